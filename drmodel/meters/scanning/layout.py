"""What each column of a meter file is for."""

from collections import Counter
from dataclasses import dataclass, field

from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import Sheet, listed
from drmodel.meters.log import Log
from drmodel.meters.scanning import key_columns
from drmodel.meters.scanning.ambiguous_names import namesakes
from drmodel.meters.scanning.columns import Columns, survey
from drmodel.meters.scanning.reading_columns import (
    check_multiplier,
    check_unread,
    reading_columns,
    without_unitless,
)
from drmodel.meters.scanning.records import NoEnergyError
from drmodel.meters.scanning.stamp_columns import find_stamp
from drmodel.meters.text import vocabulary as words
from drmodel.meters.text.titles import unit_in_titles
from drmodel.meters.units import unit_in


@dataclass(frozen=True)
class Layout:
    """Columns by their position.

    `stamp` maps a role (date, or year, month and day; time, hour or period; minute; end; suffix;
    repeat) to its column. If a row holds a day, `slots` are the times of its `values`. `keys` name
    a row's meter, the chief one first, and `possible_keys` may. `units` are those that stand in a
    column beside each of the `values`, of which `sparse` are mostly blank.
    """

    stamp: dict[str, int]
    values: list[int]
    keys: list[int]
    possible_keys: list[int] = field(default_factory=list)
    slots: tuple[str, ...] = ()
    unit_column: int | None = None
    length_column: int | None = None
    units: dict[int, str] = field(default_factory=dict)
    sparse: list[int] = field(default_factory=list)


def find_layout(sheet: Sheet, log: Log) -> Layout:
    """Give every column a role, from its header and its first cells."""
    columns, headers, options = survey(sheet), sheet.headers, log.options
    chosen = list(dict.fromkeys(i for name in options.columns for i in columns.named(name)))
    named = columns.named(options.meter_column)[:1] if options.meter_column else []
    free = _without(list(range(len(headers))), *chosen, *named)
    stamp, slots = find_stamp(columns, free, options)
    free = _without(free, *stamp.values(), *slots)
    with_units = key_columns.unit_columns(columns, free)
    length_column = key_columns.length_column(columns, free)
    unit_column, units = _row_or_column_units(columns, with_units)
    rest = [
        index
        for index in _without(free, *with_units, length_column)
        if columns.kinds[index] in ("number", "blank", "text")
        and headers[index]
        and not _repeats_stamp(headers[index], columns.samples[index])
        and not _counts_rows(columns, index, stamp)
    ]
    numeric = [index for index in rest if columns.kinds[index] != "text"]
    meters = [] if slots or chosen else namesakes(columns, numeric, log)
    numbers = [
        index
        for index in numeric
        if (index in meters or not words.is_other_quantity(headers[index], headers))
        and unit_in(units.get(index, "kW"))
    ]
    spare = bool(slots or chosen) or len(numbers) > 1
    found = key_columns.sure_keys(columns, stamp, rest, spare, bool(slots))
    keys = named or list(found)
    possible = _without(found, *keys)
    possible += key_columns.possible_keys(columns, _without(rest, *found), bool(keys))
    if unit_column is None and not units:
        unit_column = _channel_with_unit(columns, rest)
    if keys and unit_column in possible:
        possible, keys = _without(possible, unit_column), [*keys, unit_column]
    values = list(slots) or chosen
    if not values:
        numbers = _without(numbers, *found)
        planned = [i for i in _without(numbers, *meters) if words.is_planned(headers[i], headers)]
        numbers = _without(numbers, *planned) or numbers
        stated = unit_column is not None or bool(units or sheet.units or options.unit)
        if not (stated or unit_in_titles(sheet.titles)):
            numbers = without_unitless(headers, numbers, log)
        values = reading_columns(columns, numbers, bool(keys), unit_column is not None, log)
    if not values:
        raise (NoEnergyError if _is_other_commodity(headers, numeric) else InputError)(
            f"no column holds readings. The header has {listed(headers)}. If one of these does, "
            f"name it with {options.flag('column')}."
        )
    used = {*stamp.values(), *values, *keys, *possible, *with_units, unit_column}
    check_multiplier(columns, values, log)
    if not chosen:
        check_unread(sheet, columns.samples, values, used, options.flag("column"))
    unread = [
        header or f"column {index + 1}"
        for index, header in enumerate(headers)
        if index not in used and (header or columns.samples[index])
    ]
    if unread:
        sheet.note(f"Columns not read: {listed(unread)}.")
    most = max(map(len, columns.samples))
    sparse = [] if slots else [i for i in values if len(columns.samples[i]) <= 0.6 * most]
    times = tuple(slots.values())
    return Layout(stamp, values, keys, possible, times, unit_column, length_column, units, sparse)


def _without(indices: list[int], *taken: int | None) -> list[int]:
    gone = set(taken)
    return [index for index in indices if index not in gone]


def _row_or_column_units(
    columns: Columns, with_units: list[int]
) -> tuple[int | None, dict[int, str]]:
    """The column with each row's unit; or, of several, each column's: the one after it."""
    usual = {index: Counter(columns.cells(index)).most_common(1)[0][0] for index in with_units}
    if len({unit_in(unit) for unit in usual.values()}) > 1:
        return None, {index - 1: unit for index, unit in usual.items()}
    if len(usual) > 1:
        return None, dict.fromkeys(range(len(columns.headers)), usual[with_units[0]])
    return next(iter(with_units), None), {}


def _channel_with_unit(columns: Columns, rest: list[int]) -> int | None:
    """A column such as "Read Type", whose "Active Import (kW)" gives a channel and its unit."""
    for index in rest:
        if (
            columns.kinds[index] != "text"
            or words.identity_rank(columns.headers[index]) is not None
        ):
            continue
        cells = [c for c in set(columns.samples[index]) if not words.labels_other_quantity(c)]
        if cells and all(map(unit_in, cells)):
            return index
    return None


def _is_other_commodity(headers: list[str], numeric: list[int]) -> bool:
    """Whether there are numbers, and each header says that they are not electricity."""
    return bool(numeric) and all(words.is_other_quantity(headers[i], headers) for i in numeric)


def _repeats_stamp(header: str, cells: list[str]) -> bool:
    """Whether a column gives a part of the stamp again. A meter may be called "H" or "Day"."""
    if words.stamp_part(header) is None:
        return False
    if len(header) <= 2:
        return all(cell.isdecimal() and int(cell[:9]) <= 50 for cell in cells)
    return words.stamp_part(header) != "day" or (bool(cells) and all(map(str.isalnum, cells)))


def _counts_rows(columns: Columns, index: int, stamp: dict[str, int]) -> bool:
    """Whether an "id", or a column before the stamp, runs 1, 2, 3 while the stamps move on."""
    header, rows = columns.headers[index], columns.rows
    if len(rows) < 3 or not rows[0][index].isdecimal() or words.is_reading(header):
        return False
    if index > min(stamp.values()) and header.lower() not in ("id", "nr", "no"):
        return False
    first, stamps = int(rows[0][index][:18]), {tuple(r[i] for i in stamp.values()) for r in rows}
    counting = all(row[index] == str(first + place) for place, row in enumerate(rows))
    return counting and len(stamps) > 0.75 * len(rows)
