"""Find a meter file's header, below any titles."""

import re
from collections import Counter

from drmodel.common.tables.numbers import is_number
from drmodel.common.tables.read import header_key
from drmodel.common.tables.sheet import NO_HEADER, Rows, Sheet
from drmodel.meters.text import vocabulary as words
from drmodel.meters.text.dates import is_date, is_numeric_date
from drmodel.meters.units import is_power, unit_in

# A stamp stands near the left, and looking further would be slow in a table of many meters.
LEADING_COLUMNS = 30
_UNIT_CELL = re.compile(r"[(\[].*[)\]]|[kmg]?wh?|[-=_]+", re.I)


def find_header(rows: Rows, time_column: str | None = None) -> int | None:
    """The row above the first of the rows that hold a date and a reading."""
    for index, row in enumerate(rows[:-1]):
        if time_column and header_key(time_column) in map(header_key, row):
            return index
        cells = row[:LEADING_COLUMNS]
        if any(is_date(cell) for cell in cells):
            continue
        if set(words.DATE_PARTS) <= {
            words.stamp_part(cell) for cell in cells if cell[:1].isalpha()
        }:
            return index
        below = zip(cells, rows[index + 1], strict=False)
        if any(is_numeric_date(cell) and words.names_only_stamp(name) for name, cell in below):
            return index
    dated = [
        next((column for column, cell in enumerate(row) if is_date(cell)), None) for row in rows
    ]
    full = [
        (index, column)
        for index, column in enumerate(dated)
        if column is not None and any(_is_reading(cell) for cell in rows[index])
    ] or [(index, column) for index, column in enumerate(dated) if column is not None]
    if not full:
        return None
    # Titles hold dates too, so the table is the commonest kind of row, and the later on a tie.
    column = Counter(column for _, column in reversed(full)).most_common(1)[0][0]
    first = next(index for index, at in full if at == column)
    for index in range(first - 1, -1, -1):
        row = rows[index]
        above = row[column] if column < len(row) else ""
        if sum(map(bool, row)) + (not above) < 2 or above[:1].isdigit() or is_date(above):
            continue
        # A first row with a spoilt date must be refused later, not taken for the header.
        spoilt = any(map(is_number, row[column + 1 :])) or not any(row[column + 1 :])
        if spoilt and index and not words.names_stamp(above) and len(rows[index - 1]) == len(row):
            upper = rows[index - 1]
            if column < len(upper) and words.names_stamp(upper[column]):
                continue
        return index
    return None


def find_headerless(rows: Rows, chosen: bool) -> int | None:
    """NO_HEADER, if the rows start with a date and only one column can hold the readings.

    If the user has `chosen` the columns, there may be any number of them.
    """
    if not rows or not any(map(is_date, rows[0][:LEADING_COLUMNS])):
        return None
    numeric = {index for row in rows for index, cell in enumerate(row) if is_number(cell)}
    # Long whole numbers before the date are identifiers.
    date = next(index for index, cell in enumerate(rows[0]) if is_date(cell))
    numeric -= {index for index in range(date) if re.fullmatch(r"\d{6,}", rows[0][index])}
    return NO_HEADER if len(numeric) == 1 or (chosen and numeric) else None


def _is_reading(cell: str) -> bool:
    return is_number(cell) or cell.lower() in words.NULLS


def merge_unit_row(sheet: Sheet) -> None:
    """Where the row above the data holds only units or rules, the names stand above that."""
    if not sheet.titles:
        return
    names = (sheet.titles[-1] + [""] * len(sheet.headers))[: len(sheet.headers)]
    if _names_over_units(names, sheet.headers):
        names[0] = sheet.headers[0]
    elif not _header_over_units(names, sheet.headers):
        return
    sheet.units, sheet.headers, sheet.titles = sheet.headers, names, sheet.titles[:-1]


def _header_over_units(upper: list[str], lower: list[str]) -> bool:
    """As in "Time,Office,Lab" over ",kWh,kWh"."""
    return (
        not any(words.says(cell, words.STAMP) for cell in lower)
        and all(name for name, unit in zip(upper, lower, strict=True) if unit)
        and any(map(words.names_stamp, upper))
        and any(map(_UNIT_CELL.fullmatch, lower))
    )


def _names_over_units(upper: list[str], lower: list[str]) -> bool:
    """As in "Meter,Office,Lab" over "Time,kWh,kWh". Under a title, "kWh,kW" is one meter."""
    units = [unit_in(cell) if _UNIT_CELL.fullmatch(cell) else None for cell in lower[1:]]
    return (
        len(units) > 1
        and all(units)
        and len(set(map(is_power, units))) == 1
        and all(upper[1:])
        and (not upper[0] or words.identity_rank(upper[0]) is not None)
    )
