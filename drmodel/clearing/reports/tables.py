"""Gather the rows of a table of reports into one report for each load.

In a market of one interval, a load's row is its report. With a horizon, a load may have a row for
each interval, and a row without an `interval` holds for the whole day. A vehicle may have a row
for each of its sessions.
"""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from drmodel.clearing.reports.by_load import read_by_load
from drmodel.clearing.reports.statements import (
    FIGURES,
    SESSION_KEYS,
    SESSIONS,
    STORE_FIGURES,
    WHOLE_DAY_FIGURES,
    MissingReportError,
    Session,
    Statements,
    is_a_report,
    is_blank,
)
from drmodel.common.errors import InputError, located
from drmodel.common.tables import Table, TableSource, source_name
from drmodel.common.tables.sheet import listed, shown
from drmodel.fitting.charging.stamps import BLANK
from drmodel.meters.units import unit_in

_TIMES = ("arrival", "departure")
_ALL_DAY = 0
"""In place of an interval's number, which counts from 1: the cell holds for every interval."""


class _Row(NamedTuple):
    place: str
    """Where it stands in the table, such as "line 17"."""
    load: str
    cells: dict[str, Any]
    """Those that are not blank, by column."""


def read_one_interval_table(
    given: TableSource, notes: list[str], allow_silent: bool, energy_unit: str
) -> Statements:
    """Each load's report. With `allow_silent`, those with no type and no baseline are left out."""
    table = read_by_load(given, ["type"], FIGURES, unit_row=True)
    notes.extend(table.notes)
    # A ledger seals each statement as text, so the order of its keys must stay as it is.
    columns = [column for column in ("type", *FIGURES) if column in table.frame]
    with located(source_name(given)):
        rows = _checked_rows(table, columns, notes, allow_silent, energy_unit)
        return _one_row_each(rows, columns)


def read_whole_day_table(
    given: TableSource, notes: list[str], allow_silent: bool, energy_unit: str, intervals: int
) -> Statements:
    """The same for a horizon of that many intervals."""
    numbers = ("interval", *FIGURES, *STORE_FIGURES, "energy", "power")
    table = read_by_load(given, ["type", *_TIMES], numbers, unit_row=True)
    notes.extend(table.notes)
    columns = [column for column in table.frame if column != "load"]
    with located(source_name(given)):
        rows = _checked_rows(table, columns, notes, allow_silent, energy_unit)
        return _rows_by_interval(rows, intervals)


def _checked_rows(
    table: Table, columns: list[str], notes: list[str], allow_silent: bool, energy_unit: str
) -> list[_Row]:
    _check_units(table, energy_unit)
    rows = _rows(table, columns, allow_silent, notes)
    _check_unread(table, rows)
    return rows


def _check_units(table: Table, energy_unit: str) -> None:
    """Refuse a column in another unit than the market's. Nothing is converted."""
    energy = unit_in(energy_unit)
    if energy is None:
        return
    for column, cell in table.units:
        wanted = energy.removesuffix("h") if column == "power" else energy
        if unit_in(cell) not in (None, wanted):
            raise InputError(
                f"the table gives {column} in {shown(cell)}, and the market counts it in "
                f"{wanted}. Convert the figures, and correct the header or the row of units."
            )


def _check_unread(table: Table, rows: list[_Row]) -> None:
    """Refuse a table that lacks a needed column, naming the headers that may be meant for it."""
    if not (table.unread and rows):
        return
    fix = f"Not recognised: {listed(table.unread)}. Rename the one that holds it, or add it"
    if not is_a_report(table.frame.columns):
        raise InputError(f'the column "type" is missing. {fix}, or a column "baseline".')
    needed = ["energy"] if any(key in row.cells for row in rows for key in _TIMES) else []
    if any(row.cells.get("energy") for row in rows):
        needed += _TIMES
    for column in needed:
        if column not in table.frame:
            raise InputError(f'the column "{column}" is missing. {fix}.')


def _rows(table: Table, columns: list[str], allow_silent: bool, notes: list[str]) -> list[_Row]:
    values = [table.frame[column].tolist() for column in ("load", *columns)]
    rows = []
    for row, (load, *cells) in enumerate(zip(*values, strict=True)):
        filled = {key: cell for key, cell in zip(columns, cells, strict=True) if not is_blank(cell)}
        for key in _TIMES:
            if key in filled and re.fullmatch(BLANK, filled[key]):
                del filled[key]
        rows.append(_Row(table.place(row), load, filled))
    if allow_silent and is_a_report(columns):
        return _without_silent_loads(rows, notes)
    return rows


def _without_silent_loads(rows: list[_Row], notes: list[str]) -> list[_Row]:
    """Drop the loads that are only listed, as in a spreadsheet with a row for every member."""
    reporting = {row.load for row in rows if is_a_report(row.cells)}
    with_figures = (row.load for row in rows if row.cells.keys() - {"interval", "power"})
    if unread := [load for load in dict.fromkeys(with_figures) if load and load not in reporting]:
        notes.append(
            f"The figures of {listed(unread, 5)} were not read: a report needs a type, a baseline "
            "or a session."
        )
    # A row that names no load is a slip, and is kept so that it is refused.
    return [row for row in rows if row.load in reporting or not row.load]


def _one_row_each(rows: list[_Row], columns: list[str]) -> Statements:
    """The reports of a market of one interval. A load's row may be repeated, if it is the same."""
    if not is_a_report(columns):
        raise InputError('the column "type" is missing. Add it, or a column "baseline".')
    statements: Statements = {}
    for place, load, cells in rows:
        if not load:
            raise InputError(f"{place}: the load is blank. Fill it in.")
        if not is_a_report(cells):
            blank = "type" if "type" in columns else "baseline"
            or_else = ", or the baseline" if blank == "type" and "baseline" in columns else ""
            raise MissingReportError(f"{place}: the {blank} is blank. Fill it in{or_else}.", load)
        above = statements.setdefault(load, cells)
        if above != cells:
            raise InputError(
                f'{place}: load "{load}" reports {_shown(cells)} here and {_shown(above)} above. '
                "Keep one of the two."
            )
    return statements


def _shown(cells: Mapping[str, Any]) -> str:
    parts = [f'"{cell}"' if key == "type" else f"{key} {cell:g}" for key, cell in cells.items()]
    return ", ".join(parts)


def _rows_by_interval(rows: list[_Row], intervals: int) -> Statements:
    """The reports of a market with a horizon. A figure is one number, or one for each interval."""
    by_load: dict[str, dict[str, dict[int, Any]]] = {}
    sessions: dict[str, dict[Session, Session]] = {}
    for place, load, cells in rows:
        with located(place):
            if not load:
                raise InputError("the load is blank. Fill it in.")
            interval = _interval_number(cells.pop("interval", math.nan), intervals)
            by_key = by_load.setdefault(load, {})
            if figures := {key: cells.pop(key) for key in SESSION_KEYS if key in cells}:
                # A session that is repeated, as on the row of each interval, counts once.
                first_rows = sessions.setdefault(load, {})
                first_rows.setdefault(Session("", **figures), Session(place, **figures))
            for key, cell in cells.items():
                holds_in = _ALL_DAY if key in ("type", *WHOLE_DAY_FIGURES) else interval
                above = by_key.setdefault(key, {}).setdefault(holds_in, cell)
                if above != cell:
                    raise InputError(f'load "{load}" reports another {key} above. Keep one.')
    reports = {
        load: {key: _profile(load, key, cells, intervals) for key, cells in by_key.items()}
        for load, by_key in by_load.items()
    }
    for load, first_rows in sessions.items():
        reports[load][SESSIONS] = list(first_rows.values())
    return reports


def _interval_number(cell: float, intervals: int) -> int:
    if math.isnan(cell):
        return _ALL_DAY
    if not (cell % 1 == 0 and 1 <= cell <= intervals):
        raise InputError(f"interval is {cell:g}. Number them from 1 to {intervals}.")
    return int(cell)


def _profile(load: str, key: str, by_interval: Mapping[int, Any], intervals: int) -> Any:
    """The value for the whole day if there is no other, or else a list whose gaps it fills."""
    all_day = by_interval.get(_ALL_DAY)
    if set(by_interval) == {_ALL_DAY}:
        return all_day
    profile = [by_interval.get(interval, all_day) for interval in range(1, intervals + 1)]
    if None in profile:
        raise InputError(
            f'load "{load}" has no {key} for interval {profile.index(None) + 1}. Give one for '
            "every interval, or for none."
        )
    return profile
