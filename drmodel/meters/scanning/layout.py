"""Decide what each column of a meter file is for.

Three layouts are read:

    timestamp,Office,Lab            a column per meter
    meter_id,date,time,kWh          a row per reading
    NMI,date,00:30,01:00,...        a row per day

Roles are given in turn, each from the columns that are still free: those that the user names, the
stamp, the units and lengths, the keys, and last the readings.
"""

from collections import Counter
from dataclasses import dataclass, field

from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import Sheet, listed
from drmodel.meters.log import Log
from drmodel.meters.scanning import key_columns
from drmodel.meters.scanning.ambiguous_names import ambiguously_named_meters
from drmodel.meters.scanning.columns import Columns, survey
from drmodel.meters.scanning.reading_columns import (
    check_multiplier,
    check_split_decimals,
    reading_columns,
    without_unitless,
)
from drmodel.meters.scanning.records import NoEnergyError
from drmodel.meters.scanning.stamp_columns import find_stamp
from drmodel.meters.text import vocabulary as words
from drmodel.meters.text.titles import unit_in_titles
from drmodel.meters.units import unit_in

# A column is sparse if it is filled at most this often, compared with the fullest.
_SPARSE_SHARE = 0.6


@dataclass(frozen=True)
class Layout:
    """The role of each column, by its position.

    Attributes:
        stamp: The column of each part of the stamp. The roles are date (or year, month and day);
            time, hour or period; minute; end; suffix (AM or PM, or a zone); and repeat (a flag on
            autumn's repeated hour).
        values: The columns of readings.
        keys: The columns that name a row's meter and channel, the chief one first.
        possible_keys: Columns that become keys if the whole table turns out to need them.
        slots: If a row holds a day, the time of each of `values`.
        unit_column: The column that gives each row's unit.
        length_column: The column that gives each row's length of interval.
        units: The unit of each of `values`, where the table has several columns of units.
        sparse: Those of `values` that are often blank.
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
    user_values = list(dict.fromkeys(i for name in options.columns for i in columns.named(name)))
    user_keys = columns.named(options.meter_column)[:1] if options.meter_column else []
    free = _without(list(range(len(headers))), *user_values, *user_keys)

    stamp, slots = find_stamp(columns, free, options)
    free = _without(free, *stamp.values(), *slots)

    unit_columns = key_columns.unit_columns(columns, free)
    length_column = key_columns.length_column(columns, free)
    unit_column, units = _row_or_column_units(columns, unit_columns)
    free = _possible_keys_or_readings(columns, _without(free, *unit_columns, length_column), stamp)

    # The readings are settled already if a row holds a day, or if the user has named them.
    values = list(slots) or user_values
    numeric = [index for index in free if columns.kinds[index] != "text"]
    despite_name = [] if values else ambiguously_named_meters(columns, numeric, log)
    maybe_energy = [
        index
        for index in numeric
        if (index in despite_name or not words.is_other_quantity(headers[index], headers))
        and (index not in units or unit_in(units[index]))
    ]

    numbers_to_spare = bool(values) or len(maybe_energy) > 1
    sure_keys = key_columns.sure_keys(columns, stamp, free, numbers_to_spare, bool(slots))
    keys = user_keys or list(sure_keys)
    possible_keys = _without(sure_keys, *keys)
    possible_keys += key_columns.possible_keys(columns, _without(free, *sure_keys), bool(keys))
    if unit_column is None and not units:
        unit_column = _channel_with_unit(columns, free)
    if keys and unit_column in possible_keys:
        possible_keys = _without(possible_keys, unit_column)
        keys = [*keys, unit_column]

    if not values:
        candidates = _without_plans(headers, _without(maybe_energy, *sure_keys), despite_name)
        unit_stated = unit_column is not None or bool(units or sheet.units or options.unit)
        if not (unit_stated or unit_in_titles(sheet.titles)):
            candidates = without_unitless(headers, candidates, log)
        values = reading_columns(columns, candidates, bool(keys), unit_column is not None, log)
    if not values:
        error = NoEnergyError if _is_other_commodity(headers, numeric) else InputError
        raise error(
            f"no column holds readings. The header has {listed(headers)}. If one of these does, "
            f"name it with {options.flag('column')}."
        )

    used = {*stamp.values(), *values, *keys, *possible_keys, *unit_columns, unit_column}
    check_multiplier(columns, values, log)
    if not user_values:
        check_split_decimals(sheet, columns.samples, values, used, options.flag("column"))
    _note_unread(sheet, columns, used)
    return Layout(
        stamp=stamp,
        values=values,
        keys=keys,
        possible_keys=possible_keys,
        slots=tuple(slots.values()),
        unit_column=unit_column,
        length_column=length_column,
        units=units,
        sparse=[] if slots else _sparse_columns(columns, values),
    )


def _possible_keys_or_readings(
    columns: Columns, free: list[int], stamp: dict[str, int]
) -> list[int]:
    """The free columns that have a header, and neither give a time again nor count the rows."""
    return [
        index
        for index in free
        if columns.kinds[index] in ("number", "blank", "text")
        and columns.headers[index]
        and not _repeats_stamp(columns.headers[index], columns.samples[index])
        and not _counts_rows(columns, index, stamp)
    ]


def _without_plans(headers: list[str], candidates: list[int], meters: list[int]) -> list[int]:
    """Leave out forecasts and capacities, unless the table has nothing else. `meters` stay."""
    plans = [i for i in _without(candidates, *meters) if words.is_planned(headers[i], headers)]
    return _without(candidates, *plans) or candidates


def _note_unread(sheet: Sheet, columns: Columns, used: set[int | None]) -> None:
    unread = [
        header or f"column {index + 1}"
        for index, header in enumerate(columns.headers)
        if index not in used and (header or columns.samples[index])
    ]
    if unread:
        sheet.note(f"Columns not read: {listed(unread)}.")


def _sparse_columns(columns: Columns, values: list[int]) -> list[int]:
    """The columns that are often blank, as an hourly meter is in a table of quarter hours."""
    fullest = max(map(len, columns.samples))
    return [index for index in values if len(columns.samples[index]) <= _SPARSE_SHARE * fullest]


def _without(indices: list[int], *taken: int | None) -> list[int]:
    gone = set(taken)
    return [index for index in indices if index not in gone]


def _row_or_column_units(
    columns: Columns, unit_columns: list[int]
) -> tuple[int | None, dict[int, str]]:
    """The `unit_column` and the `units` of a layout.

    A single column of units gives each row's unit. Several, as in "Usage,Units,Demand,Units", each
    give the unit of the column before them, or of every column if they agree.
    """
    commonest_unit = {
        index: Counter(columns.cells(index)).most_common(1)[0][0] for index in unit_columns
    }
    if len({unit_in(unit) for unit in commonest_unit.values()}) > 1:
        return None, {index - 1: unit for index, unit in commonest_unit.items()}
    if len(commonest_unit) > 1:
        return None, dict.fromkeys(range(len(columns.headers)), commonest_unit[unit_columns[0]])
    return next(iter(unit_columns), None), {}


def _channel_with_unit(columns: Columns, free: list[int]) -> int | None:
    """A column such as "Read Type", whose "Active Import (kW)" gives a channel and its unit."""
    for index in free:
        if (
            columns.kinds[index] != "text"
            or words.identity_rank(columns.headers[index]) is not None
        ):
            continue
        cells = [
            cell for cell in set(columns.samples[index]) if not words.labels_other_quantity(cell)
        ]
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
    if len(header) <= 2:  # "HH" or "SP" numbers half hours, of which a day has at most 50.
        return all(cell.isdecimal() and int(cell[:9]) <= 50 for cell in cells)
    return words.stamp_part(header) != "day" or (bool(cells) and all(map(str.isalnum, cells)))


def _counts_rows(columns: Columns, index: int, stamp: dict[str, int]) -> bool:
    """Whether an "id", or a column before the stamp, runs 1, 2, 3 while the stamps move on."""
    header, rows = columns.headers[index], columns.rows
    if len(rows) < 3 or not rows[0][index].isdecimal() or words.is_reading(header):
        return False
    if index > min(stamp.values()) and header.lower() not in ("id", "nr", "no"):
        return False
    first = int(rows[0][index][:18])
    stamps = {tuple(row[column] for column in stamp.values()) for row in rows}
    counting = all(row[index] == str(first + place) for place, row in enumerate(rows))
    return counting and len(stamps) > 0.75 * len(rows)
