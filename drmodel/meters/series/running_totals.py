"""Turn registers' running totals into the energy of each interval.

5000.1, 5000.4, 5000.5 becomes 0.3, 0.1. `total_verdicts.py` says which series are totals, and
`repeated_totals.py` finds those that give another column's energy again.

A real total sometimes falls: at a *slip* (a bad reading), a *restart* (from 0, as a daily total
does) or a *break* (a new meter). `total_shapes.py` finds these, and has already put each faulty
reading back on the line between its neighbours. `wall` is the local time of each of the grid's
intervals, in seconds.
"""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import listed
from drmodel.common.text import counted
from drmodel.meters.log import Log
from drmodel.meters.readings import Finding, written
from drmodel.meters.scanning.surplus_columns import FEW_COLUMNS
from drmodel.meters.series.combining import without_rows
from drmodel.meters.series.energy import Traits
from drmodel.meters.series.grid import Grid
from drmodel.meters.series.naming import Series
from drmodel.meters.series.repeated_totals import repeated_columns
from drmodel.meters.series.total_shapes import TotalShape
from drmodel.meters.series.total_verdicts import Candidate, Verdict, judge_candidates, near_midnight
from drmodel.meters.text.times import DAY

_HIGH_REGISTER = 20
"""A series that stays this many usual rises above 0 is taken for a register, and not for a load."""
_FEWEST_DAILY_RESTARTS = 3
"""Fewer restarts than this do not show that a total starts again each day."""


def difference_running_totals(
    grid: Grid, series: list[Series], traits: Traits, wall: NDArray[np.int64], log: Log
) -> tuple[Grid, list[Series]]:
    """Difference the running totals in place, and drop those that repeat another column."""
    choice, flag = log.options.running_totals, log.options.flag("running-totals")
    if choice == "no":
        return grid, series

    candidates = judge_candidates(grid, series, traits, wall, log)
    totals = [
        row
        for row, candidate in candidates.items()
        if not traits.power[row]
        and (candidate.verdict is Verdict.TOTAL or (choice == "yes" and candidate.shape.rises))
    ]
    if choice == "yes" and not totals:
        raise InputError(
            f"{series[0].table}: no energy moves like a running total. If a column is one, read it "
            f"alone with {log.options.flag('column')}. If each reading is an interval's own, or is "
            f"power, drop {flag}."
        )
    totals += _idle_registers(candidates, totals, series, traits)
    for row in candidates.keys() - set(totals):
        _note_doubt(candidates[row], series[row], bool(traits.power[row]), log)
    if not totals:
        return grid, series
    coarse = [series[row].name for row in totals if traits.coarse[row]]
    if coarse:
        raise InputError(
            f"{series[totals[0]].table}: {listed(coarse)} is a running total whose step changes or "
            "is longer than the others'. Read each step from a file of its own."
        )

    # Keep the totals that may repeat another column, to compare them after the differencing.
    series_per_owner = Counter(each.owner for each in series)
    undifferenced = {
        row: grid.values[row].copy()
        for row in totals
        if 1 < series_per_owner[series[row].owner] <= FEW_COLUMNS
    }
    for row in totals:
        _difference(
            grid, row, candidates[row].shape, bool(traits.closing[row]), series[row], wall, log
        )
    restarting = {row for row in totals if len(candidates[row].shape.restarts)}
    repeated = repeated_columns(grid, series, totals, restarting, undifferenced, traits, log)
    names = [series[row].name for row in totals if row not in repeated]
    if names:
        log.conclude(
            f"Running totals, read as the rise over each interval: {listed(names, 6)}. If they are "
            f"not, give {flag} no."
        )
    return without_rows(grid, series, repeated, log)


def _idle_registers(
    candidates: dict[int, Candidate], totals: list[int], series: list[Series], traits: Traits
) -> list[int]:
    """The rows that move too seldom to be judged alone, but stand beside a sure total.

    In winter, for example, an export register may stand still for weeks. Such a row must be of the
    same site as a sure total, or else be in a table with no ordinary loads.
    """
    usual_rise = {series[row].table: candidates[row].shape.usual_rise for row in totals}
    sites = {(series[row].owner, series[row].channel.subject) for row in totals}
    tables_with_loads = {each.table for row, each in enumerate(series) if row not in candidates}
    registers = []
    for row in sorted(candidates.keys() - set(totals)):
        table, shape = series[row].table, candidates[row].shape
        of_same_site = (series[row].owner, series[row].channel.subject) in sites
        if table not in usual_rise or (table in tables_with_loads and not of_same_site):
            continue
        if candidates[row].net or traits.power[row] or len(shape.breaks) or shape.slips > 1:
            continue
        counts_from_zero = shape.totals[0] == 0 and not len(shape.restarts)
        stands_high = shape.totals.min() >= _HIGH_REGISTER * max(
            shape.usual_rise, usual_rise[table]
        )
        if counts_from_zero or stands_high:
            registers.append(row)
    return registers


def _note_doubt(candidate: Candidate, series: Series, power: bool, log: Log) -> None:
    """Warn of a series that may be a total but is read as it stands."""
    flag = log.options.flag("running-totals")
    if candidate.verdict is Verdict.TOTAL or (candidate.verdict is Verdict.DOUBTFUL and not power):
        fix = f"Say whether they are a running total with {flag} yes or no."
        if power:
            fix = f"Power cannot be a running total: correct the unit, or give {flag} no."
        message = f"The readings move like a register's, and were not differenced. {fix}"
        log.findings.append(Finding("cumulative", series.name, len(candidate.shape.at), message))
    elif candidate.verdict is Verdict.UNLIKELY and not power:
        log.assume(
            f"Readings in {series.table} move like a total, and are taken as they stand. If they "
            f"are one, give {flag} yes."
        )


def _difference(
    grid: Grid,
    row: int,
    shape: TotalShape,
    closing: bool,
    series: Series,
    wall: NDArray[np.int64],
    log: Log,
) -> None:
    """Replace one row of the grid by its rises, and report its slips.

    `closing` says that each total was read at its interval's end, and not at its start. A rise
    across a gap cannot be given to any one interval, so it is set aside.
    """
    at, totals, restarts = shape.at, shape.totals, shape.restarts
    opens_day = wall[at[restarts]] % DAY == 0
    # A total that restarts with the day and is already above 0 includes its own interval.
    closing = closing or (opens_day.any() and (totals[restarts][opens_day] > 0).mean() > 0.5)
    rise = np.round(np.diff(totals), shape.decimals)
    rise[shape.breaks - 1] = np.nan
    # Across a restart the rise is the new total. But a 0 that is read as the day opens says
    # nothing of the last interval of the day before.
    rise_is_known = closing | (totals[restarts] > 0) | ~opens_day
    rise[restarts - 1] = np.where(rise_is_known, totals[restarts], np.nan)
    if len(restarts) < _FEWEST_DAILY_RESTARTS:
        # A restart that is neither daily nor at midnight is a new meter's.
        rise[restarts[~near_midnight(wall[at[restarts]])] - 1] = np.nan
    adjacent = np.diff(at) == 1
    grid.values[row] = np.nan
    grid.values[row, (at[1:] if closing else at[:-1])[adjacent]] = rise[adjacent]
    grid.set_aside[row] = np.nansum(rise[~adjacent])
    # There is one rise fewer than there are totals.
    grid.first[row] = at[0] + 1 if closing else at[0]
    grid.last[row] = at[-1] if closing else at[-1] - 1
    if closing and opens_day.any() and wall[at[0]] % DAY == 0:
        # A daily total that begins at midnight has risen from 0.
        grid.values[row, at[0]] = totals[0]
        grid.first[row] = at[0]
    if len(shape.faults):
        message = (
            f"{counted(len(shape.faults), 'total')} out of line with the rest, "
            f"{'first ' * (len(shape.faults) > 1)}at {written(wall[at[shape.faults[0]]])}. The "
            "rise across each is shared evenly."
        )
        log.findings.append(Finding("slip", series.name, len(shape.faults), message))
