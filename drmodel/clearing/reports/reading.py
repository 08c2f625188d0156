"""A day's reports as numbers: read them, and fill in what they leave out from the bids."""

import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from drmodel.case.assembly import default_min_reduction
from drmodel.case.curve_limits import cut_to_limits, narrowed_limits
from drmodel.case.values import as_number, first_unusable, is_listed, per_interval, usable
from drmodel.clearing.reports.by_load import by_load, check_reporters, read_by_load, type_place
from drmodel.clearing.reports.tables import STORE_FIGURES, read_rows, reported_coupling
from drmodel.clearing.scaled_bids import scaled_figures
from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.files import PathLike
from drmodel.common.names import match_keys
from drmodel.common.tables import source_name
from formulations.common.arrays import Floats, Ints, PerInterval, cells
from formulations.problem import Problem, Reports
from formulations.problem.costs import Curves
from formulations.problem.costs.curves import INCREASE_COLUMNS
from formulations.problem.fleet import TYPE, Fleet
from formulations.problem.reports import NO_TYPE

FIGURES = ("baseline", "quadratic", "linear", "min_reduction", "max_reduction", *INCREASE_COLUMNS)
"""The numbers that a report may give, beside its `type`."""

GivenReports: TypeAlias = Mapping[str, object] | pd.DataFrame | PathLike
Statements = dict[str, dict[str, Any]]
"""For each name, the `type` and `FIGURES` that it gave: plain data, as a ledger can keep it."""


def read_day(
    problem: Problem, given: GivenReports, notes: list[str], price: PerInterval | None = None
) -> Reports:
    """One day's `Reports`, from a table or a mapping. What was concluded is added to `notes`."""
    statements, source = read_statements(problem, given, notes)
    if price is not None:
        price = usable(per_interval(price, "the price", problem.intervals), "the price")
    with located(source):
        reports = complete_reports(problem, statements, notes)
    return reports if price is None else replace(reports, reserve_price=np.array([price]))


def read_statements(
    problem: Problem, given: GivenReports, notes: list[str]
) -> tuple[Statements, str]:
    """What each load said, under the case's spelling of its name, and the file's name if any.

    It is not yet checked who is missing.
    """
    fleet, index = problem.fleet, problem.reference_index
    said: Mapping[str, Any]
    if isinstance(given, pd.DataFrame | str | os.PathLike):
        source = source_name(given)
        if problem.intervals is None:
            said = _read_table(given, notes)
        else:
            said = read_rows(given, FIGURES, problem.intervals, notes)
    else:
        said, source = by_load(given, _read_table, notes)
    statements: Statements = {}
    with located(source):
        known = {*fleet.index, *index.meters} if index else fleet.index
        for name, report in match_keys(said, known).items():
            statements[name] = _statement(fleet, name, report)
    return statements, source


def _read_table(given: PathLike | pd.DataFrame, notes: list[str]) -> Statements:
    if isinstance(given, pd.DataFrame) and given.index.name == "load" and "load" not in given:
        given = given.reset_index()
    table = read_by_load(given, ["type"], FIGURES)
    frame, statements = table.frame, Statements()
    keys = [key for key in ("type", *FIGURES) if key in frame]
    with located(source_name(given)):
        if "type" not in keys and "baseline" not in keys:
            raise InputError('the column "type" is missing. Add it, or a column "baseline".')
        rows = zip(*(frame[key].tolist() for key in ("load", *keys)), strict=True)
        for row, (load, *figures) in enumerate(rows):
            said = {key: cell for key, cell in zip(keys, figures, strict=True) if not _blank(cell)}
            if not load or not said.keys() & {"type", "baseline"}:
                blank = keys[0] if load else "load"
                fix = ", or the baseline" if load and keys[:2] == ["type", "baseline"] else ""
                raise InputError(f"{table.place(row)}: the {blank} is blank. Fill it in{fix}.")
            if statements.setdefault(load, said) != said:
                raise InputError(
                    f'{table.place(row)}: load "{load}" reports {_shown(said)} here and '
                    f"{_shown(statements[load])} above. Keep one of the two."
                )
    notes.extend(table.notes)
    return statements


def _blank(cell: object) -> bool:
    return (
        cell is None
        or cell is pd.NA
        or (isinstance(cell, str) and not cell)
        or (isinstance(cell, float) and math.isnan(cell))
    )


def _shown(said: Mapping[str, Any]) -> str:
    return ", ".join(f'"{x}"' if key == "type" else f"{key} {x:g}" for key, x in said.items())


def _statement(fleet: Fleet, name: str, report: object) -> dict[str, Any]:
    if not isinstance(report, Mapping):
        figure = isinstance(report, numbers.Real) or (fleet.intervals and is_listed(report))
        if not figure or _names_a_type(fleet, name, report):
            return {"type": str(report)}
        report = {"baseline": report}
    known = ("type", *FIGURES, *(STORE_FIGURES if fleet.intervals else ()))
    for key in report:
        if key not in known:
            hint = suggestion(str(key), known)
            raise InputError(f'load "{name}": unknown key "{key}". {hint}')
    with located(f'load "{name}"'):
        said = {
            key: str(value) if key == "type" else _figure(value, key, fleet.intervals)
            for key, value in report.items()
            if not _blank(value)
        }
        if not said.keys() & {"type", "baseline"}:
            raise InputError("its report has neither a type nor a baseline. Give one.")
    return said


def _figure(value: object, key: str, intervals: int | None) -> Any:
    if intervals is None or not is_listed(value):
        return as_number(value, key)
    return usable(
        per_interval(value, key, intervals), key, -np.inf if key[:3] == "min" else np.inf
    ).tolist()


def _names_a_type(fleet: Fleet, name: str, number: object) -> bool:
    """Where a load's types are numbered, a whole number is a type: 2.0 is a baseline, 2 is not."""
    if name not in fleet.index:
        return False
    names = fleet.type_names(int(fleet.bid_of[fleet.index[name]]))
    numbered = isinstance(number, numbers.Integral) and any(map(str.isdigit, names))
    return numbered or str(number) in names


def complete_reports(problem: Problem, statements: Statements, notes: list[str]) -> Reports:
    """One day's `Reports`. What a load left out is its type's, or that of the nearest type."""
    fleet, statements = problem.fleet, dict(statements)
    index = _take_index(problem, statements)
    check_reporters(fleet, statements)
    types = np.full(fleet.size, NO_TYPE, TYPE)
    shape = (fleet.size, *fleet.baseline.shape[1:])
    keys = (*FIGURES, *(STORE_FIGURES if fleet.intervals else ()))
    given = {key: np.full(shape, np.nan) for key in keys}
    for load, name in enumerate(fleet.names):
        for key, value in statements[name].items():
            if key == "type":
                types[load] = type_place(fleet, load, value)
            else:
                given[key][load] = value
    if all(np.isnan(column).all() for column in given.values()):
        return Reports.of_types(fleet, types[None], index=index)
    stated = ~np.isnan(given["baseline"])
    if fault := first_unusable(np.where(stated, given["baseline"], 0.0), "baseline"):
        raise InputError(f'load "{fleet.names[fault[0]]}": {fault[1]}')
    rows = fleet.first_row + types
    for load in np.flatnonzero(types == NO_TYPE).tolist():
        rows[load] = _nearest_row(fleet, load, given["baseline"][load])
    baseline = np.where(stated, given["baseline"], fleet.baseline[rows])
    curves = _reported_curves(fleet, rows, baseline, given, notes)
    coupling = None if fleet.coupling is None else reported_coupling(fleet, rows, curves, given)
    return Reports.of_numbers(
        baseline[None], curves, types=types[None], index=index, coupling=coupling
    )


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
    if problem.intervals is not None:
        return np.array([sum(np.broadcast_to(use, problem.intervals) for use in uses)])
    return np.array([math.fsum(uses)])


def _nearest_row(fleet: Fleet, load: int, baseline: PerInterval) -> int:
    """The first of the load's possible types that is nearest in baseline."""
    own = fleet.rows(int(fleet.bid_of[load]))
    apart = np.abs(fleet.baseline[own] - baseline).reshape(own.stop - own.start, -1).sum(axis=1)
    distance = np.where(fleet.probability[own] > 0, apart, np.inf)
    return int(own.start + distance.argmin())


def _reported_curves(
    fleet: Fleet, rows: Ints, baseline: Floats, given: Mapping[str, Floats], notes: list[str]
) -> Curves:
    """The costs of `rows` with the given figures, and with limits that follow the baselines."""
    width = fleet.intervals or 1
    bid, usual = (
        fleet.curves.take(cells(rows, fleet.intervals).ravel()),
        fleet.baseline[rows].ravel(),
    )
    baseline, given = baseline.ravel(), {key: given[key].ravel() for key in FIGURES}
    stores = False if fleet.coupling is None else fleet.coupling.store.present[rows]

    def is_default(limit: Floats, default: Floats) -> Any:
        """In every interval. Beside a store, a limit of 0 means what it says."""
        same = (limit == default).reshape(-1, width).all(axis=1)
        return (same & (limit.reshape(-1, width).any(axis=1) | ~np.array(stores))).repeat(width)

    stated = {key: ~np.isnan(column) for key, column in given.items()}

    def either(key: str, otherwise: Any) -> Floats:
        return np.where(stated[key], given[key], otherwise)

    two_sided = bid.two_sided | stated["increase_quadratic"] | stated["increase_linear"]
    more_quadratic, more_linear = (
        np.where(two_sided, either(key, np.nan_to_num(column)), np.nan)
        for key, column in zip(INCREASE_COLUMNS, bid.increase_columns, strict=True)
    )
    # A bid's limits were cut to its points and blocks, so the defaults are too, to be recognised.
    least, most = narrowed_limits(
        replace(bid, lower=default_min_reduction(usual, bid.two_sided), upper=usual)
    )
    moved = baseline != usual
    follows = is_default(bid.lower, least) & (moved | (two_sided != bid.two_sided))
    lower = np.where(follows, default_min_reduction(baseline, two_sided), bid.lower)
    upper = np.where(is_default(bid.upper, most) & moved, baseline, bid.upper)
    least, most, steepness = scaled_figures(fleet, rows, baseline)
    lower = np.where(np.isnan(least) | (two_sided != bid.two_sided), lower, least)
    upper = either("max_reduction", np.where(np.isnan(most), upper, most))
    use = np.maximum(baseline, 0.0)
    if len(over := np.unique(np.flatnonzero(given["max_reduction"] > use) // width)):
        others = f" and {len(over) - 1:,} more" if len(over) > 1 else ""
        notes.append(
            f'For load "{fleet.names[over[0]]}"{others}, max_reduction was above the baseline, '
            "and was cut to it."
        )
    capped = stated["baseline"] | stated["max_reduction"]
    upper = np.where(capped, np.clip(upper, np.where(baseline < 0, 0.0, -np.inf), use), upper)
    curves = replace(
        bid,
        quadratic=either("quadratic", np.where(np.isnan(steepness), bid.quadratic, steepness)),
        linear=either("linear", bid.linear),
        lower=either("min_reduction", np.minimum(lower, upper)),
        upper=upper,
        increase_quadratic=more_quadratic,
        increase_linear=more_linear,
    )
    keys = ("min_reduction", "max_reduction")
    return cut_to_limits(curves, lambda k: f'load "{fleet.names[k // width]}"', keys, baseline)
