"""One pass over a table, which leaves its readings as numbers and its stamps as codes."""

import re
from collections import Counter
from functools import partial

import numpy as np
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.names import normal_name
from drmodel.common.tables import limits
from drmodel.common.tables.labels import unguarded
from drmodel.common.tables.numbers import is_number, read_numbers, styled_batches
from drmodel.common.tables.sheet import REMARK, TOTAL_LABEL, Batch, Sheet, listed, shown
from drmodel.meters.log import Log
from drmodel.meters.notes import StampNote, UnitAssumption
from drmodel.meters.readings import names_in
from drmodel.meters.scanning.key_columns import length_in
from drmodel.meters.scanning.layout import Layout
from drmodel.meters.scanning.records import (
    SEPARATOR,
    Chunk,
    Codebook,
    Group,
    Key,
    Source,
    StampFormat,
)
from drmodel.meters.scanning.surplus_columns import drop_surplus_columns
from drmodel.meters.scanning.surplus_rows import settle_rows
from drmodel.meters.text import titles
from drmodel.meters.text.dates import is_date, is_numeric_date
from drmodel.meters.text.vocabulary import NULLS
from drmodel.meters.units import is_scaled, unit_in, unit_may_be_name

_LARGEST_READING = 1e15


class Scanner:
    """Gathers tables into groups that write their stamps alike."""

    def __init__(self, log: Log) -> None:
        self.log = log
        self.groups: dict[StampFormat, Group] = {}
        self.readings_allowed = limits.MAX_READINGS

    def scan(self, sheet: Sheet, layout: Layout, stem: str, label: str) -> Source:
        """Read a table's rows, and leave out what is not a reading."""
        headers = sheet.headers
        stamp_format = StampFormat(
            roles=tuple((role, headers[index].lower()) for role, index in layout.stamp.items()),
            slots=layout.slots,
            title=titles.words_on_stamps(sheet.titles),
            publisher=titles.end_stamping_publisher(sheet.titles, headers),
        )
        group = self.groups.get(stamp_format) or Group(stamp_format)
        source = _empty_source(stem, label, sheet, layout, self.log)
        self.readings_allowed -= _read_rows(
            sheet, layout, source, group.stamps, self.readings_allowed, self.log
        )
        settle_rows(source, len(layout.keys), self.log)
        drop_surplus_columns(source, self.log)
        name, times = Counter(source.columns).most_common(1)[0]
        if times > 1:
            raise InputError(f"two columns are both named {shown(name)}. Rename one.")
        source.notes[:0] = [_described(sheet, layout, source), *sheet.all_notes()]
        group.sources.append(source)
        self.groups[stamp_format] = group
        return source


def _empty_source(stem: str, label: str, sheet: Sheet, layout: Layout, log: Log) -> Source:
    """A table's `Source` as its header and titles describe it, before any row is read."""
    title_unit = titles.unit_in_titles(sheet.titles)
    header_units = _header_units(sheet, layout, log)
    columns = names_in([_name(sheet.headers[index]) for index in layout.values], sheet.headers[0])
    if layout.slots:
        # The columns of a row that holds a day are one series, which has no header of its own.
        columns = [""]
        header_units = header_units[:1]
    notes = []
    if title_unit and None in header_units:
        notes.append(f"The unit is {title_unit}, as the title says.")
    sparse = set(layout.sparse)
    return Source(
        stem=normal_name(stem),
        label=label,
        row_word=sheet.row_word,
        columns=columns,
        units=[unit or title_unit for unit in header_units],
        key_headers=[sheet.headers[index] for index in (*layout.keys, *layout.possible_keys)],
        notes=notes,
        titled_meter=normal_name(titles.meter_in_titles(sheet.titles)),
        titled_flow=titles.flow_in_titles(sheet.titles),
        sparse=[place for place, index in enumerate(layout.values) if index in sparse],
    )


def _header_units(sheet: Sheet, layout: Layout, log: Log) -> list[str | None]:
    """Each column's own unit, from a row or a column of units, or else from its header.

    One that may be a part of a name, as in "Pump 75 kW", gives way to the user's or the title's.
    """
    stated = log.options.unit or titles.unit_in_titles(sheet.titles)
    flag = log.options.flag("unit")
    units: list[str | None] = []
    doubtful: list[str] = []
    for index in layout.values:
        header = sheet.headers[index]
        unit_cell = sheet.units[index] if sheet.units else layout.units.get(index, "")
        unit = unit_in(unit_cell)
        written = unit_cell if unit else header
        if is_scaled(written):
            if not log.options.unit:
                raise InputError(
                    f"the header {shown(written)} gives a multiple of a unit. If that is itself a "
                    f"unit, as 1000 kWh is MWh, name it with {flag}. If not, rescale the readings."
                )
            units.append(None)
        elif not unit and not layout.slots and unit_may_be_name(header):
            if unit_in(header) != stated:
                doubtful.append(header)
            units.append(None if stated else unit_in(header))
        else:
            units.append(unit or unit_in(header))
    if doubtful:
        example = f"In a header such as {shown(doubtful[0])}, {unit_in(doubtful[0])} is taken as"
        if stated:
            log.conclude(f"{example} a part of the name, since the unit is given as {stated}.")
        else:
            log.assume(
                UnitAssumption(
                    f"{example} the readings' unit. If it is a part of the name, give {flag}."
                )
            )
    return units


def _read_rows(
    sheet: Sheet, layout: Layout, source: Source, stamps: Codebook, readings_allowed: int, log: Log
) -> int:
    """Fill in the source's chunks and keys, and return how many readings the table has."""
    fix = f"Say which with {log.options.flag('decimal')} point or comma."
    is_footer = partial(_is_footer, layout)
    style, batches = styled_batches(sheet, is_footer, layout.values, fix, log.options.decimal)
    row_descriptors = [
        *layout.keys,
        *layout.possible_keys,
        layout.unit_column,
        layout.length_column,
    ]
    key_columns = [index for index in row_descriptors if index is not None]
    keys, count = Codebook(), 0
    for batch in batches:
        count += len(batch) * len(layout.values)
        if count > readings_allowed:
            raise InputError(f"takes the readings past the limit of {limits.MAX_READINGS:,}.")
        numbers = read_numbers(sheet, batch, layout.values, style, NULLS)
        values = np.require(numbers, requirements="W")  # Later steps scale them in place.
        _refuse_huge_readings(values, sheet, batch, layout)
        stamp = stamps.encode(batch, list(layout.stamp.values()))[np.newaxis]
        if layout.slots:
            slots = len(layout.values)
            stamp = stamp * slots + np.arange(slots, dtype=np.int32)[:, np.newaxis]
        key = keys.encode(batch, key_columns) if key_columns else np.zeros(1, np.int32)
        source.chunks.append(Chunk(source, values, stamp, batch.lines, key))
    if not count:
        raise InputError("has a header but no readings.")
    source.keys = [_key(text.split(SEPARATOR), layout) for text in keys.codes] or [Key()]
    return count


def _refuse_huge_readings(
    values: NDArray[np.float64], sheet: Sheet, batch: Batch, layout: Layout
) -> None:
    highest = np.fmax.reduce(values, axis=None, initial=0)
    lowest = np.fmin.reduce(values, axis=None, initial=0)
    if max(highest, -lowest) > _LARGEST_READING:
        row, column = np.argwhere(np.abs(values.T) > _LARGEST_READING)[0]
        raise InputError(
            f"{sheet.place(batch.lines[row])}, column "
            f"{shown(sheet.headers[layout.values[column]])}: {values[column, row]:g} cannot be "
            "a reading. Correct it, or leave the cell blank."
        )


def _key(cells: list[str], layout: Layout) -> Key:
    """The key of a row's `cells`: its names, then its unit and length if the layout has them."""
    seconds = 0 if layout.length_column is None else length_in(cells.pop())
    unit = "" if layout.unit_column is None else cells.pop().strip()
    return Key(tuple(map(_name, cells)), "" if unit.lower() in NULLS else unit, seconds)


def _name(cell: str) -> str:
    # Exports write '007 or ="007" to keep a spreadsheet from dropping the zeros.
    shielded = re.fullmatch(r"""\s*(?:'(\d+)|="(\w+)")\s*""", cell)
    return normal_name(shielded[1] or shielded[2] if shielded else unguarded(cell))


def _is_footer(layout: Layout, row: list[str], apart: bool) -> bool:
    """Whether one of a table's last rows is a footer, such as "Total,1234" or "Source: ...".

    `apart` says that a blank row stands between it and the table.
    """
    first = next((cell for cell in row if cell), "")
    labelled = bool(TOTAL_LABEL.fullmatch(first) or REMARK.match(first))
    has_readings = any(is_number(row[index]) for index in layout.values)
    stamp = row[layout.stamp.get("date", layout.stamp.get("year", 0))]
    if is_date(stamp) or is_numeric_date(stamp) or (stamp.isdigit() and "year" in layout.stamp):
        return labelled and not has_readings
    if re.match(r"\d+[-/.]|\d+$", stamp):
        return False  # A spoilt or cut-off date is an error, not a footer.
    # In a table with a column per meter, numbers with no stamp are an unlabelled row of totals.
    unlabelled_totals = not (stamp or is_date(first) or layout.keys)
    return apart or labelled or not has_readings or unlabelled_totals


def _described(sheet: Sheet, layout: Layout, source: Source) -> str:
    """The sentence that tells the user which layout was found."""
    stamp = ", ".join(shown(sheet.headers[index]) for index in sorted(layout.stamp.values()))
    if layout.slots:
        first, last = (shown(sheet.headers[layout.values[end]]) for end in (0, -1))
        return (
            f"A row per day, dated by {stamp}, with {len(layout.values)} columns of readings "
            f"from {first} to {last}."
        )
    if not source.key_headers:
        return StampNote(f"A column per meter, with the stamp in {stamp}.")
    return StampNote(
        f"A row per reading: the meter in {shown(source.key_headers[0])}, the stamp in {stamp}, "
        f"readings in {listed(source.columns)}."
    )
