"""One pass over a table, which leaves its readings as numbers and its stamps as codes."""

import re
from collections import Counter
from functools import partial

import numpy as np

from drmodel.common.errors import InputError
from drmodel.common.tables import limits
from drmodel.common.tables.labels import unguarded
from drmodel.common.tables.numbers import is_number, read_numbers, styled_batches
from drmodel.common.tables.sheet import REMARK, TOTAL_LABEL, Sheet, listed, shown
from drmodel.meters.log import Log
from drmodel.meters.readings import names_in, normal_name
from drmodel.meters.scanning.key_columns import length_in
from drmodel.meters.scanning.layout import Layout
from drmodel.meters.scanning.records import SEPARATOR, Chunk, Codebook, Form, Group, Key, Source
from drmodel.meters.scanning.surplus_columns import drop_surplus_columns
from drmodel.meters.scanning.surplus_rows import settle_rows
from drmodel.meters.text import titles
from drmodel.meters.text.dates import is_date, is_numeric_date
from drmodel.meters.text.vocabulary import NULLS
from drmodel.meters.units import is_doubtful, is_scaled, unit_in

_LARGEST_READING = 1e15


class Scanner:
    """Gathers tables into groups that write their stamps alike."""

    def __init__(self, log: Log) -> None:
        self.log = log
        self.groups: dict[Form, Group] = {}
        self.room = limits.MAX_READINGS

    def scan(self, sheet: Sheet, layout: Layout, stem: str, label: str) -> Source:
        """Read a table's rows, and leave out what is not a reading."""
        headers = sheet.headers
        form = Form(
            tuple((role, headers[index].lower()) for role, index in layout.stamp.items()),
            layout.slots,
            titles.words_on_stamps(sheet.titles),
            titles.end_stamping_publisher(sheet.titles, headers),
        )
        group = self.groups.get(form) or Group(form)
        source = _source(stem, label, sheet, layout, self.log)
        self.room -= _scan(sheet, layout, source, group.stamps, self.room, self.log)
        settle_rows(source, len(layout.keys), self.log)
        drop_surplus_columns(source, self.log)
        name, times = Counter(source.columns).most_common(1)[0]
        if times > 1:
            raise InputError(f"two columns are both named {shown(name)}. Rename one.")
        source.notes[:0] = [_described(sheet, layout, source), *sheet.all_notes()]
        group.sources.append(source)
        self.groups[form] = group
        return source


def _source(stem: str, label: str, sheet: Sheet, layout: Layout, log: Log) -> Source:
    above = titles.unit_in_titles(sheet.titles)
    named = _header_units(sheet, layout, log)
    columns = names_in([_name(sheet.headers[index]) for index in layout.values], sheet.headers[0])
    if layout.slots:
        columns, named = [""], named[:1]
    sparse = set(layout.sparse)
    return Source(
        normal_name(stem),
        label,
        sheet.row_word,
        columns,
        [unit or above for unit in named],
        [sheet.headers[index] for index in (*layout.keys, *layout.possible_keys)],
        [f"The unit is {above}, as the title says."] if above and None in named else [],
        normal_name(titles.meter_in_titles(sheet.titles)),
        titles.flow_in_titles(sheet.titles),
        [place for place, index in enumerate(layout.values) if index in sparse],
    )


def _header_units(sheet: Sheet, layout: Layout, log: Log) -> list[str | None]:
    """Each column's own unit. One that may be a part of a name gives way to any that is stated."""
    stated = log.options.unit or titles.unit_in_titles(sheet.titles)
    flag = log.options.flag("unit")
    units, doubtful = list[str | None](), list[str]()
    for index in layout.values:
        header = sheet.headers[index]
        below = sheet.units[index] if sheet.units else layout.units.get(index, "")
        unit = unit_in(below)
        if is_scaled(written := below if unit else header):
            if not log.options.unit:
                raise InputError(
                    f"the header {shown(written)} gives a multiple of a unit. If that is itself a "
                    f"unit, as 1000 kWh is MWh, name it with {flag}. If not, rescale the readings."
                )
            units.append(None)
        elif not unit and not layout.slots and is_doubtful(header):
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
    described = [*layout.keys, *layout.possible_keys, layout.unit_column, layout.length_column]
    key_columns = [index for index in described if index is not None]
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
        if layout.slots:
            slots = len(layout.values)
            stamp = stamp * slots + np.arange(slots, dtype=np.int32)[:, np.newaxis]
        key = keys.encode(batch, key_columns) if key_columns else np.zeros(1, np.int32)
        source.chunks.append(Chunk(source, values, stamp, batch.lines, key))
    if not count:
        raise InputError("has a header but no readings.")
    source.keys = [_key(text.split(SEPARATOR), layout) for text in keys.codes] or [Key()]
    return count


def _key(cells: list[str], layout: Layout) -> Key:
    seconds = 0 if layout.length_column is None else length_in(cells.pop())
    unit = "" if layout.unit_column is None else cells.pop().strip()
    return Key(tuple(map(_name, cells)), "" if unit.lower() in NULLS else unit, seconds)


def _name(cell: str) -> str:
    # Exports write '007 or ="007" to keep a spreadsheet from dropping the zeros.
    shielded = re.fullmatch(r"""\s*(?:'(\d+)|="(\w+)")\s*""", cell)
    return normal_name(shielded[1] or shielded[2] if shielded else unguarded(cell))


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


def _described(sheet: Sheet, layout: Layout, source: Source) -> str:
    stamp = ", ".join(shown(sheet.headers[index]) for index in sorted(layout.stamp.values()))
    if layout.slots:
        first, last = (shown(sheet.headers[layout.values[end]]) for end in (0, -1))
        return (
            f"A row per day, dated by {stamp}, with {len(layout.values)} columns of readings "
            f"from {first} to {last}."
        )
    if not source.key_headers:
        return f"A column per meter, with the stamp in {stamp}."
    return (
        f"A row per reading: the meter in {shown(source.key_headers[0])}, the stamp in {stamp}, "
        f"readings in {listed(source.columns)}."
    )
