"""Find a meter file's header, below any titles.

An export seldom starts with its header, and its titles may hold dates and numbers too:

    Interval data export
    Period,2023-07-13,2023-07-14        titles
    Meter,Date,Time,kWh                 the header
    007,2023-07-13,00:00,1.2            the table

Headers come in any language, so the main method does not look for their words. It finds the table,
as the commonest kind of row that holds a date, and takes the nearest row above it that can be a
header. Words decide only where the user names the stamp's column or no cell looks like a date.
"""

import re
from collections import Counter
from typing import NamedTuple

from drmodel.common.tables.numbers import is_number
from drmodel.common.tables.read import header_key
from drmodel.common.tables.sheet import NO_HEADER, UNIT_CELL, Rows, Sheet, padded
from drmodel.meters.text import vocabulary as words
from drmodel.meters.text.dates import is_date, is_numeric_date
from drmodel.meters.units import is_power, unit_in

# A stamp stands near the left, and looking further would be slow in a table of many meters.
LEADING_COLUMNS = 30
_LONG_IDENTIFIER = re.compile(r"\d{6,}")


class _DateCell(NamedTuple):
    """The position of the first date in a row."""

    row: int
    column: int


def find_header(rows: Rows, time_column: str | None = None) -> int | None:
    """The position of the header among a file's first `rows`, or None if there is none.

    `time_column` is the header of the stamps' column, if the user has named it.
    """
    for index, row in enumerate(rows[:-1]):
        if time_column and header_key(time_column) in map(header_key, row):
            return index
        if _heads_numeric_dates(row, row_below=rows[index + 1]):
            return index
    table_start = _first_date_of_table(rows)
    return None if table_start is None else _header_above(rows, table_start)


def _heads_numeric_dates(row: list[str], row_below: list[str]) -> bool:
    """Whether a row is the header over dates that are written as plain numbers.

    Only the header shows that they are dates: "Year,Month,Day" over "2023,7,13", or "Date" over
    "20230713".
    """
    cells = row[:LEADING_COLUMNS]
    if any(map(is_date, cells)):
        return False
    stamp_parts = {words.stamp_part(cell) for cell in cells if cell[:1].isalpha()}
    if stamp_parts.issuperset(words.DATE_PARTS):
        return True
    return any(
        is_numeric_date(cell_below) and words.names_only_stamp(cell)
        for cell, cell_below in zip(cells, row_below, strict=False)
    )


def _first_date_of_table(rows: Rows) -> _DateCell | None:
    """Where the table's first date stands, or None if no row has a date.

    Titles hold dates too, so rows that also hold a reading are preferred. Among those, the table's
    column of dates is the one that most rows use. On a tie it is the later row's, since titles
    come first.
    """
    dates = []
    for index, row in enumerate(rows):
        column = _first_date_column(row)
        if column is not None:
            dates.append(_DateCell(index, column))
    if not dates:
        return None
    beside_readings = [date for date in dates if any(map(_is_reading, rows[date.row]))]
    candidates = beside_readings or dates
    # Of equal counts, `most_common` gives the one that it met first.
    rows_by_column = Counter(date.column for date in reversed(candidates))
    table_column, _ = rows_by_column.most_common(1)[0]
    return next(date for date in candidates if date.column == table_column)


def _first_date_column(row: list[str]) -> int | None:
    return next((column for column, cell in enumerate(row) if is_date(cell)), None)


def _is_reading(cell: str) -> bool:
    return is_number(cell) or cell.lower() in words.NULLS


def _header_above(rows: Rows, table_start: _DateCell) -> int | None:
    """The nearest row above the table that can be its header."""
    date_column = table_start.column
    for index in reversed(range(table_start.row)):
        row = rows[index]
        if not _can_be_header(row, date_column):
            continue
        if index > 0 and _is_row_with_bad_date(row, rows[index - 1], date_column):
            continue
        return index
    return None


def _can_be_header(row: list[str], date_column: int) -> bool:
    """Whether a row names at least two columns, and has no date or number above the dates.

    The dates' column counts as named even if its cell is blank, as pandas writes it: ",Office".
    """
    above_dates = _cell(row, date_column)
    if above_dates[:1].isdigit() or is_date(above_dates):
        return False
    return any(cell for column, cell in enumerate(row) if column != date_column)


def _is_row_with_bad_date(row: list[str], row_above: list[str], date_column: int) -> bool:
    """Whether a row is the table's first, with a spoilt date: "n/a,1.2" under "Date,kWh".

    Such a row must be refused later, by its line, and not be taken for the header.
    """
    after_date = row[date_column + 1 :]
    holds_readings_or_blanks = any(map(is_number, after_date)) or not any(after_date)
    return (
        holds_readings_or_blanks
        and len(row_above) == len(row)
        and words.names_stamp(_cell(row_above, date_column))
        and not words.names_stamp(_cell(row, date_column))
    )


def _cell(row: list[str], column: int) -> str:
    """A row's cell, which is blank if the row stops short of it."""
    return row[column] if column < len(row) else ""


def find_headerless(rows: Rows, columns_named: bool) -> int | None:
    """NO_HEADER if the rows can be read without a header, and otherwise None.

    The first row must hold a date, and only one column can hold the readings, as in
    "1234567,2023-07-13 00:00,1.2". If the user has named the columns, several may hold numbers.
    """
    if not rows:
        return None
    date_column = _first_date_column(rows[0][:LEADING_COLUMNS])
    if date_column is None:
        return None
    numeric = {column for row in rows for column, cell in enumerate(row) if is_number(cell)}
    identifiers = {
        column for column in range(date_column) if _LONG_IDENTIFIER.fullmatch(rows[0][column])
    }
    reading_columns = numeric - identifiers
    if len(reading_columns) == 1 or (columns_named and reading_columns):
        return NO_HEADER
    return None


def merge_unit_row(sheet: Sheet) -> None:
    """Correct a sheet whose header has two rows: the columns' names, and their units below.

    `find_header` takes the row nearest the readings, so the units became the header and the names
    became the last title. This moves each to its place.
    """
    if not sheet.titles:
        return
    lower = sheet.headers
    upper = padded(sheet.titles[-1], len(lower))
    if _is_meter_names_over_units(upper, lower):
        upper[0] = lower[0]  # The stamps' header is in the lower row.
    elif not _is_header_over_units(upper, lower):
        return
    sheet.headers = upper
    sheet.units = lower
    sheet.titles = sheet.titles[:-1]


def _is_header_over_units(upper: list[str], lower: list[str]) -> bool:
    """Whether two rows are like "Time,Office,Lab" over ",kWh,kWh"."""
    return (
        not any(words.says(cell, words.STAMP) for cell in lower)
        and all(name for name, unit in zip(upper, lower, strict=True) if unit)
        and any(map(words.names_stamp, upper))
        and any(map(UNIT_CELL.fullmatch, lower))
    )


def _is_meter_names_over_units(upper: list[str], lower: list[str]) -> bool:
    """Whether two rows are like "Meter,Office,Lab" over "Time,kWh,kWh".

    The units must be all energy or all power. "Time,kWh,kW" is one meter's header under a title.
    """
    units = [unit_in(cell) if UNIT_CELL.fullmatch(cell) else None for cell in lower[1:]]
    return (
        len(units) > 1
        and all(units)
        and len(set(map(is_power, units))) == 1
        and all(upper[1:])
        and (not upper[0] or words.identity_rank(upper[0]) is not None)
    )
