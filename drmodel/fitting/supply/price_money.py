"""The money that a column of prices is written in, from what its file says.

The column's header, a row of units and a column of currencies must all agree. A title counts only
where they say nothing, since it may speak of other columns or of an exchange rate.
"""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow.compute as pc

from drmodel.common.errors import InputError, located
from drmodel.common.tables import TableSource, archives, source_name
from drmodel.common.tables.frames import open_frame
from drmodel.common.tables.opening import NoHeaderError, open_sheets
from drmodel.common.tables.read import header_key
from drmodel.common.tables.sheet import Sheet, as_text, shown
from drmodel.fitting.supply.currencies import (
    Naming,
    as_currency,
    check_one_currency,
    currencies_in,
    in_hundredths,
)
from drmodel.meters import ReadOptions
from drmodel.meters.scanning.header import find_header, merge_unit_row

ONE_CURRENCY_FIX = "Convert the prices to one currency, and name only that."
_CURRENCY_COLUMN = re.compile(
    r"(price)?(currency(code|unit)?|curr|ccy|units?|uom|währung|einheit|devise|moneda|valuta)"
)


class Money(NamedTuple):
    """The `namings` of a column's currency, which agree, and whether it is in `hundredths`."""

    namings: list[Naming]
    hundredths: bool


class _Label(NamedTuple):
    """A `text` that may name money, the `currencies` in it, and its `place` for messages."""

    text: str
    currencies: list[str]
    place: str


def money_of(path: TableSource, column: str | None, options: ReadOptions) -> Money:
    """The money of `column`, or of the table's only column of prices."""
    labels: list[_Label] = []
    scales = set()
    for member, sheet in _sheets(path, options):
        of_sheet = [*_headers(sheet, column), *_currency_cells(sheet)]
        if not any(label.currencies for label in of_sheet):
            of_sheet += [_label(cell, "the title") for row in sheet.titles for cell in row]
        labels += [label._replace(place=label.place + member) for label in of_sheet]
        scales |= _scales(of_sheet)
    namings = [Naming(currency, label.place) for label in labels for currency in label.currencies]
    with located(source_name(path)):
        check_one_currency(namings, ONE_CURRENCY_FIX)
        if len(scales) > 1:
            raise InputError(
                "some prices seem to be in pence or cents, and some not. Write them all one way, "
                "and name only that."
            )
    return Money(namings, hundredths=True in scales)


def _scales(labels: list[_Label]) -> set[bool]:
    """Whether one sheet's prices are in hundredths, by each label that says. A bare code does not.

    So "p/kWh" may stand beside "GBP", but not beside "GBP/kWh".
    """
    if not any(in_hundredths(label.text) for label in labels):
        return {False} if any(label.currencies for label in labels) else set()
    rates = (label for label in labels if label.currencies and "/" in label.text)
    return {True, *(in_hundredths(label.text) for label in rates)}


def _label(text: str, kind: str) -> _Label:
    return _Label(text, currencies_in(text), f"{kind} {shown(text)}")


def _headers(sheet: Sheet, column: str | None) -> Iterator[_Label]:
    """The header of `column` with any unit below it, or with no `column` every header."""
    for header, unit in zip(sheet.headers, sheet.units or [""] * len(sheet.headers), strict=True):
        if column is None or header_key(header) == header_key(column):
            yield _label(f"{header} {unit}".strip(), "the column")


def _currency_cells(sheet: Sheet) -> Iterator[_Label]:
    """Each distinct cell of the columns of currencies or units, at the first row that has it."""
    for index, header in enumerate(sheet.headers):
        if not _CURRENCY_COLUMN.fullmatch(header_key(header)):
            continue
        for batch in sheet.source():
            cells = as_text(batch.cells.column(index))
            for cell in pc.unique(cells).to_pylist():
                line = batch.lines[pc.index(cells, cell).as_py()]
                currency = as_currency(cell)
                place = f"{sheet.place(line)} of the column {shown(header)}"
                yield _Label(cell, [currency] if currency else [], place)


def _sheets(path: TableSource, options: ReadOptions) -> Iterator[tuple[str, Sheet]]:
    """Each table that the meter reader finds, after words that say which of several files it is."""
    if isinstance(path, pd.DataFrame | pd.Series):
        yield "", open_frame(path)
    elif not isinstance(path, str | os.PathLike):
        for item in path:
            yield from _sheets(item, options)
    elif Path(path).is_dir():
        for file in sorted(Path(path).iterdir()):
            if file.is_file() and _is_table(file.name):
                yield from ((f" of {file.name}", sheet) for _, sheet in _sheets(file, options))
    else:
        members = archives.archive_members(Path(path))
        if members is None:
            yield from (("", sheet) for sheet in _sheets_of_file(Path(path), options))
            return
        for member in members if len(members) == 1 else filter(_is_table, members):
            with archives.unpacked_member(Path(path), member) as file:
                yield from ((f" of {member}", sheet) for sheet in _sheets_of_file(file, options))


def _is_table(name: str) -> bool:
    suffixes = (*archives.TABLE_SUFFIXES, ".zip")
    return name.lower().endswith(suffixes) and not archives.is_hidden(name)


def _sheets_of_file(file: Path, options: ReadOptions) -> list[Sheet]:
    """The file's tables. One with no header, such as a folder's read-me, has none."""
    sheets = []
    with suppress(NoHeaderError):
        finder = partial(find_header, time_column=options.time_column)
        sheets = open_sheets(
            file, finder, "a header", sheet=options.sheet, encoding=options.encoding
        )
    for sheet in sheets:
        merge_unit_row(sheet)
    return sheets
