"""Read a day's reports, from a table or a mapping, into checked statements."""

import datetime
import numbers
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from drmodel.case import Case
from drmodel.case.timing import interval_starts
from drmodel.case.values import as_number, is_listed, per_interval, usable
from drmodel.clearing.reports.by_load import is_table, mapping_by_load
from drmodel.clearing.reports.completion import complete_reports
from drmodel.clearing.reports.device_limits import with_device_limits
from drmodel.clearing.reports.session_times import DayTimes
from drmodel.clearing.reports.statements import (
    FIGURES,
    SESSION_KEYS,
    SESSIONS,
    STORE_FIGURES,
    MissingReportError,
    Session,
    Statements,
    is_a_report,
    is_blank,
)
from drmodel.clearing.reports.tables import read_one_interval_table, read_whole_day_table
from drmodel.clearing.reports.unreported import with_forecasts
from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.files import PathLike
from drmodel.common.names import match_keys
from drmodel.common.tables import TableSource, source_name
from formulations.common.arrays import Bools
from formulations.problem import Problem, Reports
from formulations.problem.fleet import Fleet
from formulations.released.shapes import stated_intervals

GivenReports: TypeAlias = Mapping[str, object] | pd.DataFrame | PathLike


class _Form(NamedTuple):
    """What a report may hold in one kind of market, and how a table of them is read."""

    keys: tuple[str, ...]
    is_baseline: Callable[[object], bool]
    """Whether a report that is not a mapping can be a baseline. If not, it is a type's name."""
    read_table: Callable[[TableSource, list[str], bool, str], Statements]


def _form_for(problem: Problem) -> _Form:
    if problem.has_horizon:
        read_table = partial(read_whole_day_table, intervals=problem.intervals)
        keys = ("type", *FIGURES, *STORE_FIGURES, *SESSION_KEYS)
        return _Form(keys, _is_number_or_list, read_table)
    return _Form(("type", *FIGURES), _is_number, read_one_interval_table)


def _is_number(report: object) -> bool:
    return isinstance(report, numbers.Real)


def _is_number_or_list(report: object) -> bool:
    return _is_number(report) or is_listed(report)


class DayReports(NamedTuple):
    """One day's `Reports`, and for each load whether it gave none."""

    reports: Reports
    unreported: Bools


def read_day(
    case: Case,
    given: GivenReports,
    notes: list[str],
    start: datetime.datetime | str | None = None,
    most_silent: float = 0.0,
) -> DayReports:
    """Read one day's reports, and complete them from the bids.

    Args:
        case: The market.
        given: A table, its path, or a mapping from each load to its report.
        notes: A list to which remarks are added.
        start: When the day begins, if that is not known from the case's forecast.
        most_silent: The share of the loads that may give no report. They are planned at their
            forecasts.
    """
    problem, names = case.core, case.core.fleet.names
    day = DayTimes.on(case) if start is None else DayTimes.beginning(case, start)
    if start is not None:
        interval_starts(case, day.date)  # Refuses bids that lack the day's change of the clock.
    statements, source = read_statements(
        problem, given, notes, allow_silent=most_silent > 0, energy_unit=case.units.energy
    )
    unreported = np.array([name not in statements for name in names], bool)
    with located(source):
        statements = with_device_limits(problem, statements, day, notes)
        if not (most_silent and unreported.any()):
            return DayReports(complete_reports(problem, statements, notes), unreported)
        # A misspelt name is refused here, before it is counted as a load's silence.
        reports = with_forecasts(problem, statements, notes)
        silent = [names[load] for load in np.flatnonzero(unreported)]
        if len(silent) > most_silent * len(names):
            others = f" and {len(silent) - 1:,} more" if len(silent) > 1 else ""
            raise MissingReportError(
                f'there is no report from load "{silent[0]}"{others}, of {len(names):,} in all. '
                "Check that the reports are complete. To go on without, add --partial.",
                silent[0],
            )
    return DayReports(reports, unreported)


def read_statements(
    problem: Problem,
    given: GivenReports,
    notes: list[str],
    *,
    allow_silent: bool = False,
    energy_unit: str = "",
) -> tuple[Statements, str]:
    """Read what each load reported. Whether any load is absent is not checked here.

    Args:
        problem: The market, whose spelling of each name is used.
        given: A table, its path, or a mapping from each load to its report.
        notes: A list to which remarks on the table are added.
        allow_silent: Leave out a load that is listed with a blank report, and do not refuse it.
        energy_unit: The market's, with which any units in a table must agree.

    Returns:
        The statements, and the table's name for messages, which is "" for a mapping.

    Raises:
        MissingReportError: A listed load gives neither a type nor a baseline.
    """
    reports: Mapping[str, Any]
    form, horizon = _form_for(problem), stated_intervals(problem)
    if is_table(given):
        source = source_name(given)
        reports = form.read_table(given, notes, allow_silent, energy_unit)
    else:
        source = ""
        reports = mapping_by_load(given)
        if allow_silent:
            reports = {name: report for name, report in reports.items() if not _is_silent(report)}
    fleet, index = problem.fleet, problem.reference_index
    known_names = {*fleet.index, *index.meters} if index else fleet.index
    with located(source):
        reports = match_keys(reports, known_names)
        statements = {
            name: _statement(fleet, form, horizon, name, report) for name, report in reports.items()
        }
    return statements, source


def _is_silent(report: object) -> bool:
    if isinstance(report, Mapping):
        return all(map(_is_silent, report.values()))
    return is_blank(report)


def _statement(
    fleet: Fleet, form: _Form, horizon: int | None, name: str, report: object
) -> dict[str, Any]:
    """Check a report: a type's name, a baseline, or one or more mappings like a table's row."""
    if isinstance(report, list | tuple) and report and all(isinstance(r, Mapping) for r in report):
        return _joined(name, [_statement(fleet, form, horizon, name, row) for row in report])
    if not isinstance(report, Mapping):
        if not form.is_baseline(report) or _names_a_type(fleet, name, report):
            return {"type": str(report)}
        report = {"baseline": report}
    report = dict(report)
    sessions = report.pop(SESSIONS, [])  # A table's reader has gathered them already.
    for key in report:
        if key not in form.keys:
            hint = suggestion(str(key), form.keys)
            raise InputError(f'load "{name}": unknown key "{key}". {hint}')
    filled = {key: value for key, value in report.items() if not is_blank(value)}
    with located(f'load "{name}"'):
        if not (sessions or is_a_report(filled)):
            message = "its report has neither a type nor a baseline. Give one."
            raise MissingReportError(message, name)
        if figures := {key: filled.pop(key) for key in SESSION_KEYS if key in filled}:
            sessions = [Session("", **figures)]
        statement = {
            key: str(value) if key == "type" else _figure(value, key, horizon)
            for key, value in filled.items()
        }
    return statement | {SESSIONS: sessions} if sessions else statement


def _joined(name: str, rows: list[dict[str, Any]]) -> dict[str, Any]:
    """One statement from several of one load, each of which may have a session."""
    joined: dict[str, Any] = {}
    for number, row in enumerate(rows, 1):
        for session in row.pop(SESSIONS, []):
            joined.setdefault(SESSIONS, []).append(session._replace(place=f"session {number}"))
        for key, value in row.items():
            if joined.setdefault(key, value) != value:
                raise InputError(f'load "{name}" reports two values of {key}. Keep one.')
    return joined


def _figure(value: object, key: str, intervals: int | None) -> Any:
    """A number, or a list with a number for each interval."""
    if not is_listed(value):
        return as_number(value, key)
    no_limit = -np.inf if key.startswith("min") else np.inf
    return usable(per_interval(value, key, intervals), key, no_limit).tolist()


def _names_a_type(fleet: Fleet, name: str, number: object) -> bool:
    """Where a load's types are numbered, a whole number is a type: 2.0 is a baseline, 2 is not."""
    if name not in fleet.index:
        return False
    names = fleet.type_names(int(fleet.bid_of[fleet.index[name]]))
    numbered = isinstance(number, numbers.Integral) and any(map(str.isdigit, names))
    return numbered or str(number) in names
