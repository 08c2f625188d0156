"""A first look at a table's columns: some cells of each, and what kind of thing they are."""

import re
from dataclasses import dataclass

from drmodel.common.errors import InputError, suggestion
from drmodel.common.tables.numbers import is_number
from drmodel.common.tables.read import header_key
from drmodel.common.tables.sheet import Rows, Sheet, shown
from drmodel.meters.scanning.header import LEADING_COLUMNS
from drmodel.meters.text import vocabulary as words
from drmodel.meters.text.dates import is_date, is_numeric_date
from drmodel.meters.text.times import parse_time
from drmodel.meters.units import unit_in

_SAMPLE_ROWS = 24


@dataclass(frozen=True)
class Columns:
    """`rows` are the table's first. `samples` are a few filled cells of each column.

    A column's kind is blank, date, time, number or text.
    """

    headers: list[str]
    rows: Rows
    samples: list[list[str]]
    kinds: list[str]

    def cells(self, index: int) -> list[str]:
        """A column's filled cells in all of `rows`."""
        return [row[index] for row in self.rows if _is_filled(row[index])]

    def named(self, name: str) -> list[int]:
        """The columns that have a name which the user gave."""
        found = [index for index, header in enumerate(self.headers) if header == name]
        key = header_key(name)
        found = found or [i for i, header in enumerate(self.headers) if header_key(header) == key]
        if not found:
            raise InputError(f"has no column {shown(name)}. {suggestion(name, self.headers)}")
        return found


def survey(sheet: Sheet) -> Columns:
    """Sample every column, leaving out the footer, whose cells say nothing of the columns."""
    dated = [row for row in sheet.sample if any(map(is_date, row[:LEADING_COLUMNS]))]
    rows = dated if 2 * len(dated) >= len(sheet.sample) else sheet.sample
    few = rows[:: max(1, len(rows) // _SAMPLE_ROWS) | 1]
    samples = [
        [row[index] for row in few if _is_filled(row[index])] for index in range(len(sheet.headers))
    ]
    kinds = [_kind(header, cells) for header, cells in zip(sheet.headers, samples, strict=True)]
    return Columns(sheet.headers, rows, samples, kinds)


def _is_filled(cell: str) -> bool:
    return bool(cell) and cell.lower() not in words.NULLS


def _kind(header: str, cells: list[str]) -> str:
    if not cells:
        return "blank"
    half = len(cells) / 2
    if words.names_only_stamp(header) and sum(map(is_numeric_date, cells)) > half:
        return "date"
    if sum(map(is_number, cells)) >= half:
        return "number"
    if words.identity_rank(header) in (0, 1):
        return "text"
    if sum(map(is_date, cells)) >= half:
        return "date"
    times = map(parse_time, (cell for cell in cells if not unit_in(cell)))  # Not "0.10 kWh".
    if sum(time is not None and time.number is None for time in times) >= half:
        return "time"
    # Readings that are spoilt must be refused by name, not passed over as a column of notes.
    spoilt = words.is_reading(header) or header[:1].isdigit() or any(map(is_number, cells))
    numeric = sum(re.match(r"[-+(<>$ ]*[.,]?\d", cell) is not None for cell in cells) >= half
    return "number" if spoilt and numeric and words.identity_rank(header) is None else "text"
