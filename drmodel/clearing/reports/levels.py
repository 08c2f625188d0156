"""Where the loads stand part of the way through a day: their stores' levels, and what they shed."""

import math
import numbers
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from drmodel.case.values import as_number
from drmodel.clearing.reports.by_load import is_table, mapping_by_load, read_by_load
from drmodel.clearing.reports.reading import GivenReports
from drmodel.clearing.reports.statements import is_blank
from drmodel.common.errors import InfeasibleError, InputError, located, suggestion
from drmodel.common.names import match_keys
from drmodel.common.tables import Table, TableSource, source_name
from formulations.common.arrays import Bools, Floats
from formulations.problem import Problem, Reports
from formulations.problem.coupled import Stores
from formulations.problem.fleet import Fleet
from formulations.realtime.day.replanning import Start

_KEYS = ("level", "shed")
_REST_OF_INSTRUCTIONS = ("type", "start", "baseline", "charge", "discharge", "consumption")
"""The columns of earlier instructions that are not used, and whose presence needs no note."""
_ROUNDING = 1e-6
"""The share of a load's size by which its figures may miss a limit, as a solver's can."""


def read_start(
    problem: Problem,
    reports: Reports,
    from_interval: int | None,
    levels: GivenReports | None,
    notes: list[str],
) -> Start:
    """The checked start of the rest of one day. What a load has shed is NaN if it is not known.

    Args:
        problem: The market.
        reports: The day's.
        from_interval: Counted from 1.
        levels: As `Policy.instruct` takes them, with earlier instructions as their table.
        notes: A list to which remarks on a table are added.
    """
    first = _first_interval(problem, from_interval)
    fleet = reports.as_fleet(problem.fleet.names, reports.rows[0], reports.baseline[0])
    if levels is None and not first:
        return Start.of_day(fleet)
    with located(source_name(levels) if is_table(levels) else ""):
        if is_table(levels):
            by_load = _read_table(levels, first, notes)
        else:
            by_load = {} if levels is None else mapping_by_load(levels)
        level, shed = _in_fleet_order(fleet, by_load)
        if not first:
            shed = np.nan_to_num(shed)
        _check_levels(fleet.names, fleet.coupling.store, first, level)
        _check_shed(fleet, first, shed)
    return Start(first, np.nan_to_num(level), shed)


def _first_interval(problem: Problem, from_interval: int | None) -> int:
    """`from_interval` counted from 0."""
    if not problem.has_horizon:
        raise InputError(
            "this policy is for one interval, so its day has no rest to plan. Leave out "
            "--from-interval and --levels."
        )
    if from_interval is None:
        raise InputError("--levels needs --from-interval N: the interval that is about to begin.")
    if not (
        isinstance(from_interval, numbers.Integral) and 1 <= from_interval <= problem.intervals
    ):
        raise InputError(
            f"--from-interval must be a whole number from 1 to {problem.intervals}, not "
            f"{from_interval!r:.60}."
        )
    return int(from_interval) - 1


def _read_table(given: TableSource, first: int, notes: list[str]) -> Mapping[str, object]:
    """Each load's figures after `first` intervals, from measurements or earlier instructions."""
    table = read_by_load(given, _REST_OF_INSTRUCTIONS, ("interval", "reduction", *_KEYS))
    if not isinstance(given, pd.DataFrame):
        notes += [f"{source_name(given)}: {note}" for note in table.notes]
    rows = _rows_of_interval(table, first) if "interval" in table.frame else table.frame
    by_load: dict[str, object] = {}
    for row, load, *figures in rows.reindex(columns=["load", *_KEYS]).itertuples():
        with located(table.place(row)):
            if not load:
                raise InputError("the load is blank. Fill it in.")
            if load in by_load:
                raise InputError(f'load "{load}" is given twice. Keep one.')
        by_load[load] = dict(zip(_KEYS, figures, strict=True))
    return by_load


def _rows_of_interval(table: Table, interval: int) -> pd.DataFrame:
    """A schedule's rows for one interval. One for a whole day has no `shed`, so that is summed."""
    frame = table.frame
    rows = frame[frame["interval"] == interval]
    if rows.empty:
        raise InputError(
            f"there is no row for interval {interval}, at whose end the plan starts. Give "
            "instructions that cover it, or measured levels without the column interval."
        )
    if "shed" in frame or "reduction" not in frame:
        return rows
    past = frame[frame["interval"].between(1, interval)]
    reductions = past["reduction"].clip(lower=0).groupby(past["load"], observed=True)
    totals = reductions.sum().where(reductions.count() == interval)
    return rows.assign(shed=totals.reindex(rows["load"]).to_numpy())


def _in_fleet_order(fleet: Fleet, by_load: Mapping[str, object]) -> Floats:
    """The levels, and what was shed (2 × load). A figure that is not given is NaN."""
    figures = np.full((len(_KEYS), fleet.size), np.nan)
    for name, given in match_keys(by_load, fleet.index).items():
        if name not in fleet.index:
            raise InputError(f'there is no load "{name}". {suggestion(str(name), fleet.names)}')
        by_key = given if isinstance(given, Mapping) else {"level": given}
        with located(f'load "{name}"'):
            for key, cell in by_key.items():
                if key not in _KEYS:
                    raise InputError(f'unknown key "{key}". {suggestion(str(key), _KEYS)}')
                figure = math.nan if is_blank(cell) else as_number(cell, key)
                if math.isinf(figure):
                    raise InputError(f"{key} must be a finite number, not {figure}.")
                figures[_KEYS.index(key), fleet.index[name]] = figure
    return figures


def _check_levels(names: Sequence[str], stores: Stores, first: int, given: Floats) -> None:
    """Refuse a level that is missing, that a store cannot have, or from which it has no plan."""
    if (load := _first(stores.present & np.isnan(given))) is not None:
        raise InputError(
            f'load "{names[load]}" has a store, but no level. Give its level at the start of '
            f"interval {first + 1} in --levels."
        )
    levels = np.nan_to_num(given)
    if (load := _first(~stores.present & (np.abs(levels) > _ROUNDING))) is not None:
        raise InputError(
            f'load "{names[load]}" has a level of {levels[load]:g}, but reports no store. Leave '
            "its level blank, or report a type that has one."
        )

    if first:
        least, most = stores.min_level[:, first - 1], stores.max_level[:, first - 1]
    else:
        least = np.minimum(stores.min_level.min(axis=1), stores.initial)
        most = np.maximum(stores.max_level.max(axis=1), stores.initial)
    rounding = _ROUNDING * (1 + np.abs(levels) + stores.largest_flow.max(axis=1))
    if (load := _first((levels < least - rounding) | (levels > most + rounding))) is not None:
        raise InputError(
            f'load "{names[load]}": its level, {levels[load]:g}, lies outside its limits at the '
            f"start of interval {first + 1}, {least[load]:g} to {most[load]:g}. Check the level "
            "and its unit, or report another min_level or max_level."
        )

    rest = stores.starting_at(first, levels)
    reached = rest.within_reach()
    too_low = rest.least_level - reached.least_level > rounding[:, None]
    too_high = reached.max_level - rest.max_level > rounding[:, None]
    for load, t in np.argwhere(too_low | too_high)[:1]:
        if too_low[load, t]:
            miss = f"reach only {reached.least_level[load, t]:g}"
            limit, fix = rest.least_level[load, t], "a lower final or min_level"
        else:
            miss = f"fall only to {reached.max_level[load, t]:g}"
            limit, fix = rest.max_level[load, t], "a higher max_level"
        raise InfeasibleError(
            f'load "{names[load]}": from a level of {levels[load]:g} its store can {miss} by the '
            f"end of interval {first + t + 1}, not {limit:g}. Check the level, or report {fix}."
        )


def _check_shed(fleet: Fleet, first: int, shed: Floats) -> None:
    """Refuse an amount shed that is missing where it matters, or that breaks a daily limit."""
    limits = fleet.coupling.max_total_reduction
    if (load := _first(np.isfinite(limits) & np.isnan(shed))) is not None:
        raise InputError(
            f'load "{fleet.names[load]}" has a max_total_reduction. Give what it has shed before '
            f"interval {first + 1}, as shed in --levels."
        )
    if (load := _first(shed < 0)) is not None:
        raise InputError(
            f'load "{fleet.names[load]}": shed is {shed[load]:g}. Give the sum of its reductions '
            "so far, without the intervals in which it consumed more."
        )
    must_shed = np.maximum(fleet.curves.lower, 0).reshape(fleet.baseline.shape)[:, first:]
    least_total = shed + must_shed.sum(axis=1)
    if (load := _first(least_total > limits + _ROUNDING * (1 + limits))) is not None:
        raise InfeasibleError(
            f'load "{fleet.names[load]}" has shed {shed[load]:g}, so it cannot keep to its '
            f"max_total_reduction of {limits[load]:g}. Check the figure, or report a "
            f"max_total_reduction of at least {least_total[load]:g}."
        )


def _first(faulty: Bools) -> int | None:
    return int(faulty.argmax()) if faulty.any() else None
