"""One pass over each file, which leaves its readings as numbers and its stamps as codes."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.tables import limits
from drmodel.common.tables.decoding import CodePageError
from drmodel.common.tables.labels import unguarded
from drmodel.common.tables.numbers import is_number, read_numbers, styled_batches
from drmodel.common.tables.opening import open_sheets, reading
from drmodel.common.tables.sheet import REMARK, TOTAL_LABEL, Batch, Sheet, as_text, listed, shown
from drmodel.meters.dates import is_date, is_numeric_date
from drmodel.meters.header import find_header, merge_unit_row
from drmodel.meters.layout import Layout, find_layout
from drmodel.meters.log import Log
from drmodel.meters.readings import names_in
from drmodel.meters.titles import meter_in_titles, unit_in_titles, words_on_stamps
from drmodel.meters.units import is_doubtful, is_scaled, unit_in
from drmodel.meters.vocabulary import NULLS

SEPARATOR = "\x1f"
_WANTED = "a header row, then rows with a date and readings"
_LARGEST_READING = 1e15


class Codebook:
    """Numbers each distinct text in order of first appearance, across batches and files."""

    def __init__(self) -> None:
        self.codes: dict[str, int] = {}
        self._last: Any = None
        self._recode = np.zeros(0, np.int32)

    def encode(self, batch: Batch, columns: Sequence[int]) -> NDArray[np.int32]:
        """The code of each row's cells in `columns`, joined by `SEPARATOR`."""
        cells = [batch.cells.column(index) for index in columns]
        if len(cells) > 1:
            cells = [pc.binary_join_element_wise(*map(as_text, cells), SEPARATOR)]
        column = cells[0].combine_chunks()
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        coded = pc.dictionary_encode(column, null_encoding="encode")
        texts = as_text(coded.dictionary)
        if self._last is None or not texts.equals(self._last):
            codes = self.codes
            found = [codes.setdefault(text, len(codes)) for text in texts.to_pylist()]
            self._last, self._recode = texts, np.array(found, np.int32)
        recoded: NDArray[np.int32] = self._recode[coded.indices.to_numpy()]
        return recoded


@dataclass
class Chunk:
    """A batch's readings, columns by rows. `stamp` and `meter` broadcast against `values`."""

    source: "Source"
    values: NDArray[np.float64]
    stamp: NDArray[np.int32]
    lines: NDArray[np.int32]
    key: NDArray[np.int32]
    meter: NDArray[np.int32] = field(default_factory=lambda: np.zeros((1, 1), np.int32))

    def place(self, row: int) -> str:
        return f"{self.source.label}: {self.source.row_word} {self.lines[row]}"


@dataclass
class Source:
    """One table of one file. A meter is a pair of one of `columns` and one of `keys`."""

    path: Path
    label: str
    sheet: str
    row_word: str
    columns: list[str]
    units: list[str | None]
    key_headers: list[str]
    guessed_keys: bool
    has_unit_column: bool
    notes: list[str]
    titled_meter: str
    keys: list[tuple[str, ...]] = field(default_factory=list)
    chunks: list[Chunk] = field(default_factory=list)


@dataclass(frozen=True)
class Form:
    """How stamps are written: a header for each role, and a row's times if it holds a day.

    `title` is what the rows above the header say of them.
    """

    roles: tuple[tuple[str, str], ...]
    slots: tuple[str, ...]
    title: str


@dataclass
class Group:
    """The tables that write their stamps alike, and so can settle one another's doubts."""

    form: Form
    stamps: Codebook = field(default_factory=Codebook)
    sources: list[Source] = field(default_factory=list)

    def chunks(self) -> Iterator[Chunk]:
        for source in self.sources:
            yield from source.chunks

    def where(self, stamp: int) -> str:
        """The file and line where a stamp first stands."""
        chunk = next(chunk for chunk in self.chunks() if (chunk.stamp == stamp).any())
        return chunk.place(int(np.argmax((chunk.stamp == stamp).any(axis=0))))


def scan_file(path: Path, groups: dict[Form, Group], room: int, log: Log) -> int:
    """Add a file's tables to their groups. Returns its count of readings, at most `room`."""
    options, count = log.options, 0
    with reading(path), _offering_encoding(log):
        finder = partial(find_header, time_column=options.time_column)
        sheets = open_sheets(path, finder, _WANTED, sheet=options.sheet, encoding=options.encoding)
    for sheet in sheets:
        label = f'{path}, sheet "{sheet.name}"' if len(sheets) > 1 else str(path)
        with reading(label), _offering_encoding(log):
            merge_unit_row(sheet)
            layout = find_layout(sheet, log)
            headers = sheet.headers
            form = Form(
                tuple((role, headers[index].lower()) for role, index in layout.stamp.items()),
                tuple(headers[index] for index in layout.values if layout.by_day),
                words_on_stamps(sheet.titles),
            )
            group = groups.get(form) or Group(form)
            source = _source(path, label, sheet, layout, log)
            count += _scan(sheet, layout, source, group.stamps, room - count, log)
            source.notes[:0] = [_described(sheet, layout), *sheet.all_notes()]
            group.sources.append(source)
            groups[form] = group
    return count


@contextmanager
def _offering_encoding(log: Log) -> Iterator[None]:
    try:
        yield
    except CodePageError as error:
        flag = log.options.flag("encoding")
        raise InputError(f"{error} Or name the code page, as in {flag} cp1251.") from error


def _source(path: Path, label: str, sheet: Sheet, layout: Layout, log: Log) -> Source:
    above = unit_in_titles(sheet.titles)
    named = _header_units(sheet, layout, log)
    columns = names_in([_name(sheet.headers[index]) for index in layout.values], sheet.headers[0])
    if layout.by_day:
        columns, named = [""], named[:1]
    name, times = Counter(columns).most_common(1)[0]
    if times > 1:
        raise InputError(f"two columns are both named {shown(name)}. Rename one.")
    notes = [f"The unit is {above}, as the title says."] if above and None in named else []
    return Source(
        path,
        label,
        sheet.name if label != str(path) else "",
        sheet.row_word,
        columns,
        [unit or above for unit in named],
        [sheet.headers[index] for index in layout.keys],
        layout.guessed_keys,
        layout.unit_column is not None,
        notes,
        meter_in_titles(sheet.titles),
    )


def _header_units(sheet: Sheet, layout: Layout, log: Log) -> list[str | None]:
    """Each column's own unit. One that may be a part of a name gives way to any that is stated."""
    stated, flag = log.options.unit or unit_in_titles(sheet.titles), log.options.flag("unit")
    units, doubtful = list[str | None](), list[str]()
    for index in layout.values:
        header = sheet.headers[index]
        below = sheet.units[index] if sheet.units else ""
        unit = unit_in(below)
        if is_scaled(written := below if unit else header):
            if not log.options.unit:
                raise InputError(
                    f"the header {shown(written)} gives a multiple of a unit. If that is itself a "
                    f"unit, as 1000 kWh is MWh, name it with {flag}. If not, rescale the readings."
                )
            units.append(None)
        elif not unit and not layout.by_day and is_doubtful(header):
            doubtful += [header] if unit_in(header) != stated else []
            units.append(None if stated else unit_in(header))
        else:
            units.append(unit or unit_in(header))
    if doubtful:
        example = f"In a header such as {shown(doubtful[0])}, {unit_in(doubtful[0])} is taken as"
        if stated:
            log.conclude(f"{example} a part of the name, since the unit is given as {stated}.")
        else:
            log.assume(f"{example} the readings' unit. If it is a part of the name, give {flag}.")
    return units


def _scan(
    sheet: Sheet, layout: Layout, source: Source, stamps: Codebook, room: int, log: Log
) -> int:
    fix = f"Say which with {log.options.flag('decimal')} point or comma."
    is_footer = partial(_is_footer, layout)
    style, batches = styled_batches(sheet, is_footer, layout.values, fix, log.options.decimal)
    key_columns = [*layout.keys, *([] if layout.unit_column is None else [layout.unit_column])]
    keys, count = Codebook(), 0
    for batch in batches:
        count += len(batch) * len(layout.values)
        if count > room:
            raise InputError(f"takes the readings past the limit of {limits.MAX_READINGS:,}.")
        values = np.require(read_numbers(sheet, batch, layout.values, style, NULLS), None, "W")
        highest, lowest = (end.reduce(values, None, initial=0) for end in (np.fmax, np.fmin))
        if max(highest, -lowest) > _LARGEST_READING:
            row, column = np.argwhere(np.abs(values.T) > _LARGEST_READING)[0]
            raise InputError(
                f"{sheet.place(batch.lines[row])}, column "
                f"{shown(sheet.headers[layout.values[column]])}: {values[column, row]:g} cannot be "
                "a reading. Correct it, or leave the cell blank."
            )
        stamp = stamps.encode(batch, list(layout.stamp.values()))[np.newaxis]
        if layout.by_day:
            slots = len(layout.values)
            stamp = stamp * slots + np.arange(slots, dtype=np.int32)[:, np.newaxis]
        key = keys.encode(batch, key_columns) if key_columns else np.zeros(1, np.int32)
        source.chunks.append(Chunk(source, values, stamp, batch.lines, key))
    if not count:
        raise InputError("has a header but no readings.")
    source.keys = [tuple(map(_name, key.split(SEPARATOR))) for key in keys.codes] or [()]
    return count


def _name(cell: str) -> str:
    # Exports write '007 or ="007" to keep a spreadsheet from dropping the zeros.
    shielded = re.fullmatch(r"""\s*(?:'(\d+)|="(\w+)")\s*""", cell)
    name = shielded[1] or shielded[2] if shielded else unguarded(cell)
    # Spellings that look the same would otherwise split one meter in two.
    return unicodedata.normalize("NFC", name).replace("\xa0", " ")


def _is_footer(layout: Layout, row: list[str], apart: bool) -> bool:
    first = next((cell for cell in row if cell), "")
    labelled = bool(TOTAL_LABEL.fullmatch(first) or REMARK.match(first))
    readings = any(is_number(row[index]) for index in layout.values)
    stamp = row[layout.stamp.get("date", layout.stamp.get("year", 0))]
    if is_date(stamp) or is_numeric_date(stamp) or (stamp.isdigit() and "year" in layout.stamp):
        return labelled and not readings
    if re.match(r"\d+[-/.]|\d+$", stamp):
        return False  # A spoilt or cut-off date is an error, not a footer.
    return apart or labelled or not readings or not (stamp or is_date(first) or layout.keys)


def _described(sheet: Sheet, layout: Layout) -> str:
    stamp = ", ".join(shown(sheet.headers[index]) for index in sorted(layout.stamp.values()))
    if layout.by_day:
        return f"A row per day, dated by {stamp}, with {len(layout.values)} columns of readings."
    if layout.keys and not layout.guessed_keys:
        values = listed([sheet.headers[index] for index in layout.values])
        meter = shown(sheet.headers[layout.keys[0]])
        return (
            f"A row per reading: the meter in {meter}, the stamp in {stamp}, readings in {values}."
        )
    return f"A column per meter, with the stamp in {stamp}."
