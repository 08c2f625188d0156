"""Turn statements into a day's `Reports`, taking from the bids whatever they leave out.

Each load starts from one row of its bid: the type that it named, or else the type that is nearest
to its baseline. The figures that it stated then take the place of that row's.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from drmodel.case.building.stores import LIMITS
from drmodel.case.checking.stores import check_stores
from drmodel.case.values import first_unusable
from drmodel.clearing.reports.curves import reported_curves
from drmodel.clearing.reports.statements import (
    FIGURES,
    STORE_FIGURES,
    MissingReportError,
    Statements,
)
from drmodel.common.errors import InputError, suggestion
from drmodel.common.names import match_names
from formulations.common.arrays import Floats, Ints
from formulations.problem import Problem, Reports
from formulations.problem.costs import Curves
from formulations.problem.coupled import Coupling
from formulations.problem.fleet import TYPE, Fleet
from formulations.problem.reports import NO_TYPE


def complete_reports(problem: Problem, statements: Statements, notes: list[str]) -> Reports:
    """One day's `Reports`. Every load needs a statement. Remarks are added to `notes`."""
    fleet = problem.fleet
    statements = dict(statements)
    index = _take_index(problem, statements)
    _check_reporters(fleet, statements)
    types, stated = _as_columns(fleet, statements)
    only_types = all(np.isnan(column).all() for column in stated.values())
    if only_types:
        # With `index`, even as None, they are not bare types. So a day is cleared by the same
        # arithmetic, and seals the same digits in a ledger, whether or not a load gave a number.
        return Reports.of_types(fleet, types[None], index=index)

    has_baseline = ~np.isnan(stated["baseline"])
    if unusable := first_unusable(np.where(has_baseline, stated["baseline"], 0.0), "baseline"):
        load, fault = unusable
        raise InputError(f'load "{fleet.names[load]}": {fault}')
    rows = fleet.first_row + types
    for load in np.flatnonzero(types == NO_TYPE).tolist():
        rows[load] = nearest_row(fleet, load, stated["baseline"][load])
    baseline = np.where(has_baseline, stated["baseline"], fleet.baseline[rows])
    curves = reported_curves(fleet, rows, baseline, stated, notes)
    coupling = _reported_coupling(fleet, rows, curves, stated)
    return Reports.of_numbers(baseline[None], curves, coupling, types=types[None], index=index)


def _take_index(problem: Problem, statements: Statements) -> Floats | None:
    """The total of the reference index, whose meters are removed from `statements`."""
    meters = problem.reference_index.meters if problem.reference_index else ()
    if not any(meter in statements for meter in meters):
        return None
    uses = [statements.pop(meter, {}).get("baseline", math.nan) for meter in meters]
    for meter, use in zip(meters, uses, strict=True):
        if first_unusable(np.ravel(use), "baseline"):
            raise InputError(
                f'the meter "{meter}" of the reference index has no finite baseline. Give one for '
                "every meter of the index."
            )
    by_meter = np.array([np.broadcast_to(use, problem.intervals) for use in uses])
    return np.array([[math.fsum(interval) for interval in by_meter.T]])


def _check_reporters(fleet: Fleet, statements: Statements) -> None:
    """Refuse a report from a stranger, and a load without one."""
    for name in statements:
        if name not in fleet.index:
            hint = suggestion(str(name), fleet.names)
            raise InputError(f'there is a report from "{name}", which is not a load. {hint}')
    if missing := [name for name in fleet.names if name not in statements]:
        others = f" and {len(missing) - 1:,} more" if len(missing) > 1 else ""
        raise MissingReportError(
            f'there is no report from load "{missing[0]}"{others}. Give one for every load.',
            missing[0],
        )


def _as_columns(fleet: Fleet, statements: Statements) -> tuple[Ints, dict[str, Floats]]:
    """Each load's type or `NO_TYPE`, and an array for each figure, with NaN where not stated."""
    types = np.full(fleet.size, NO_TYPE, TYPE)
    shape = (fleet.size, fleet.intervals)
    stated = {key: np.full(shape, np.nan) for key in (*FIGURES, *STORE_FIGURES)}
    for load, name in enumerate(fleet.names):
        for key, value in statements[name].items():
            if key == "type":
                types[load] = type_place(fleet, load, value)
            else:
                stated[key][load] = value
    return types, stated


def type_place(fleet: Fleet, load: int, kind: str) -> int:
    """The place of the type named `kind` among the load's types."""
    known = fleet.type_names(int(fleet.bid_of[load]))
    (kind,) = match_names([kind], known)
    if kind not in known:
        hint = f" As a baseline, write {kind}.0." if kind.isdigit() else ""
        raise InputError(
            f'load "{fleet.names[load]}" reports the type "{kind}", which it did not bid. '
            f"{suggestion(kind, known)}{hint}"
        )
    return known.index(kind)


def nearest_row(fleet: Fleet, load: int, baseline: Floats) -> int:
    """The row of the first of the load's possible types that is nearest in baseline."""
    bid_rows = fleet.rows(int(fleet.bid_of[load]))
    distance = np.abs(fleet.baseline[bid_rows] - baseline).sum(axis=1)
    distance = np.where(fleet.probability[bid_rows] > 0, distance, np.inf)
    return int(bid_rows.start + distance.argmin())


def _reported_coupling(
    fleet: Fleet, rows: Ints, curves: Curves, stated: Mapping[str, Floats]
) -> Coupling:
    """The stores and daily limits of `rows`, with the `stated` figures (load × interval)."""
    bid = fleet.coupling.take(rows)
    if bid.is_none and all(np.isnan(stated[key]).all() for key in STORE_FIGURES):
        return bid

    def stated_or(key: str, as_bid: Floats) -> Floats:
        figure = stated[key]
        one_for_the_day = as_bid.ndim == 1
        if one_for_the_day:
            uneven = np.flatnonzero(np.diff(np.nan_to_num(figure)).any(axis=1))
            if len(uneven):
                raise InputError(f'load "{fleet.names[uneven[0]]}": {key} must be one number.')
            figure = figure[:, 0]
        return np.where(np.isnan(figure), as_bid, figure)

    store_figures: Any = {
        key: stated_or(key, getattr(bid.store, key)) for key in (*LIMITS, "initial", "final")
    }
    daily_limit = stated_or("max_total_reduction", bid.max_total_reduction)
    coupling = Coupling(replace(bid.store, **store_figures), daily_limit)
    check_stores(coupling, curves.lower, curves.upper, lambda load: f'load "{fleet.names[load]}"')
    return coupling
