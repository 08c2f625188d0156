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
    """What the first rows show of a table's columns. The layout is chosen from this alone.

    Attributes:
        headers: Each column's header.
        rows: The table's first rows, a few hundred at most.
        samples: For each column, the filled cells of a few dozen rows spread over `rows`.
        kinds: What each column holds: "blank", "date", "time", "number" or "text".
    """

    headers: list[str]
    rows: Rows
    samples: list[list[str]]
    kinds: list[str]

    def cells(self, index: int) -> list[str]:
        """A column's filled cells in all of `rows`."""
        return [row[index] for row in self.rows if _is_filled(row[index])]

    def named(self, name: str) -> list[int]:
        """The columns with a header that the user gave. An exact match comes before a loose one."""
        exact = [index for index, header in enumerate(self.headers) if header == name]
        if exact:
            return exact
        key = header_key(name)
        alike = [index for index, header in enumerate(self.headers) if header_key(header) == key]
        if not alike:
            raise InputError(f"has no column {shown(name)}. {suggestion(name, self.headers)}")
        return alike


def survey(sheet: Sheet) -> Columns:
    """Sample every column, leaving out the footer, whose cells say nothing of the columns."""
    dated = [row for row in sheet.sample if any(map(is_date, row[:LEADING_COLUMNS]))]
    rows = dated if 2 * len(dated) >= len(sheet.sample) else sheet.sample
    # An odd stride meets both kinds of row where they alternate, as import and export do.
    stride = max(1, len(rows) // _SAMPLE_ROWS) | 1
    sampled_rows = rows[::stride]
    samples = [
        [row[index] for row in sampled_rows if _is_filled(row[index])]
        for index in range(len(sheet.headers))
    ]
    kinds = [_kind(header, cells) for header, cells in zip(sheet.headers, samples, strict=True)]
    return Columns(sheet.headers, rows, samples, kinds)


def _is_filled(cell: str) -> bool:
    return bool(cell) and cell.lower() not in words.NULLS


def _kind(header: str, cells: list[str]) -> str:
    """What at least half of a column's filled cells are. The header settles doubtful cases."""
    if not cells:
        return "blank"
    half = len(cells) / 2
    if words.names_only_stamp(header) and sum(map(is_numeric_date, cells)) > half:
        return "date"
    if sum(map(is_number, cells)) >= half:
        return "number"
    if words.surely_names_meters(header):  # An identifier such as 10-11-12 is no date.
        return "text"
    if sum(map(is_date, cells)) >= half:
        return "date"
    times = map(parse_time, (cell for cell in cells if not unit_in(cell)))  # Not "0.10 kWh".
    if sum(time is not None and time.number is None for time in times) >= half:
        return "time"
    return "number" if _holds_spoilt_readings(header, cells) else "text"


def _holds_spoilt_readings(header: str, cells: list[str]) -> bool:
    """Whether cells such as "<0.1" or "1.2 est" are meant as readings.

    They must be refused by name, and not be passed over as a column of notes.
    """
    expected = words.is_reading(header) or header[:1].isdigit() or any(map(is_number, cells))
    start_as_numbers = sum(re.match(r"[-+(<>$ ]*[.,]?\d", cell) is not None for cell in cells)
    return expected and 2 * start_as_numbers >= len(cells) and words.identity_rank(header) is None
