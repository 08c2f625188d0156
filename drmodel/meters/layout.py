"""Which row is the header, and what each column is for."""

import re
from collections import Counter
from dataclasses import dataclass

from drmodel.errors import InputError, suggestion
from drmodel.meters import vocabulary as words
from drmodel.meters.dates import is_date, is_numeric_date
from drmodel.meters.log import Log
from drmodel.meters.times import Time, parse_time
from drmodel.meters.units import unit_in
from drmodel.tables.numbers import is_number
from drmodel.tables.read import header_key
from drmodel.tables.sheet import Rows, Sheet, shown

_DATE_PARTS = ("year", "month", "day")
_SAMPLE_ROWS = 24
_LEADING_COLUMNS = 30


@dataclass(frozen=True)
class Layout:
    """Columns by their position.

    `stamp` maps a role (date, or year, month and day; time, hour or period; minute; end; zone;
    repeat) to its column. With `by_day`, the headers of the `values` are times of day. `keys` name
    a row's meter, the chief one first; `guessed_keys` says that no header announced them.
    """

    stamp: dict[str, int]
    values: list[int]
    by_day: bool
    keys: list[int]
    guessed_keys: bool
    unit_column: int | None


def find_header(rows: Rows, time_column: str | None = None) -> int | None:
    """The row above the first of the rows that hold a date and a reading."""
    for index, row in enumerate(rows[:-1]):
        if time_column and header_key(time_column) in map(header_key, row):
            return index
        cells = row[:_LEADING_COLUMNS]
        if any(is_date(cell) for cell in cells):
            continue
        if set(_DATE_PARTS) <= {words.stamp_part(cell) for cell in cells if cell[:1].isalpha()}:
            return index
        below = zip(cells, rows[index + 1], strict=False)
        if any(is_numeric_date(cell) and words.names_stamp(name) for name, cell in below):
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
        spoilt = all(_is_reading(cell) or not cell for cell in row[column + 1 :])
        if spoilt and index and not words.names_stamp(above) and len(rows[index - 1]) == len(row):
            upper = rows[index - 1]
            if words.names_stamp(upper[column]):
                continue
        return index
    return None


def _is_reading(cell: str) -> bool:
    return is_number(cell) or cell.lower() in words.NULLS


def merge_unit_row(sheet: Sheet) -> None:
    """Where the row above the data holds only units or rules, the names stand above that."""
    below = [cell for cell in sheet.headers[1:] if cell]
    bare = re.compile(r"[(\[]?(?:[kmg]?wh?|°[cf]|kvarh?|%|hh:mm)[)\]]?|[-=_]{2,}", re.I)
    if not sheet.titles or not below or not all(bare.fullmatch(cell) for cell in below):
        return
    names = (sheet.titles[-1] + [""] * len(sheet.headers))[: len(sheet.headers)]
    if not all(name for name, unit in zip(names[1:], sheet.headers[1:], strict=True) if unit):
        return
    if not any(map(words.names_stamp, names)) or words.names_stamp(sheet.headers[0]):
        return
    sheet.units, sheet.headers = sheet.headers, names
    sheet.titles = sheet.titles[:-1]


def find_layout(sheet: Sheet, log: Log) -> Layout:
    """Give every column a role, from its header and its first cells."""
    headers, options = sheet.headers, log.options
    dated = [row for row in sheet.sample if any(map(is_date, row[:_LEADING_COLUMNS]))]
    rows = dated if 2 * len(dated) >= len(sheet.sample) else sheet.sample
    rows = rows[:: max(1, len(rows) // _SAMPLE_ROWS) | 1]
    samples = [
        [row[index] for row in rows if row[index] and row[index].lower() not in words.NULLS]
        for index in range(len(headers))
    ]
    kinds = [_kind(header, cells) for header, cells in zip(headers, samples, strict=True)]
    chosen = [_named(sheet, name) for name in options.columns]
    keys = [_named(sheet, options.meter_column)] if options.meter_column else []
    free = dict.fromkeys(index for index in range(len(headers)) if index not in {*chosen, *keys})
    stamp = _date_columns(sheet, kinds, free, log)
    slots = _slots(headers, kinds, free)
    timed = "date" in stamp and len({_time_in(cell) for cell in samples[stamp["date"]]}) > 1
    _time_columns(headers, kinds, samples, free, stamp, timed)
    by_day = bool(slots) and not timed and not {"time", "hour", "period"} & stamp.keys()
    unit_column = next(
        (i for i in free if words.is_unit_column(headers[i]) and any(map(unit_in, samples[i]))),
        None,
    )
    for index in (*stamp.values(), unit_column, *(slots if by_day else ())):
        free.pop(-1 if index is None else index, None)
    rest = [
        index
        for index in free
        if kinds[index] in ("number", "blank", "text")
        and headers[index]
        and words.stamp_part(headers[index]) is None
    ]
    numbers = [i for i in rest if kinds[i] != "text" and not words.is_other_quantity(headers[i])]
    guessed = False
    if not keys:
        spare = by_day or bool(chosen) or len(numbers) > 1
        keys = _key_columns(headers, kinds, samples, rest, spare)
    if not keys:
        keys = [i for i in rest if kinds[i] == "text" and not words.is_remark(headers[i])]
        guessed = bool(keys)
    numbers = [index for index in numbers if index not in keys]
    if keys and not guessed:
        numbers = _best_readings(headers, kinds, numbers)
    values = slots if by_day else list(dict.fromkeys(chosen)) or numbers
    if not values:
        raise InputError(
            f"no column holds readings. The header has {_listed(headers)}. If one of these does, "
            f"name it with {options.flag('column')}."
        )
    used = {*stamp.values(), *values, *keys, unit_column}
    unread = [
        header or f"column {index + 1}"
        for index, header in enumerate(headers)
        if index not in used and (header or samples[index])
    ]
    if unread:
        sheet.note(f"Columns not read: {_listed(unread)}.")
    return Layout(stamp, values, by_day, keys, guessed, unit_column)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
    return ", ".join(map(shown, names[:12])) + more


def _named(sheet: Sheet, name: str) -> int:
    if name in sheet.headers:
        return sheet.headers.index(name)
    keys = [header_key(header) for header in sheet.headers]
    if header_key(name) not in keys:
        raise InputError(f"has no column {shown(name)}. {suggestion(name, sheet.headers)}")
    return keys.index(header_key(name))


def _kind(header: str, cells: list[str]) -> str:
    if not cells:
        return "blank"
    half = len(cells) / 2
    if words.names_stamp(header) and sum(map(is_numeric_date, cells)) > half:
        return "number" if unit_in(header) or words.is_reading(header) else "date"
    if sum(map(is_number, cells)) >= half:
        return "number"
    if sum(map(is_date, cells)) >= half:
        return "date"
    if sum(time is not None and time.number is None for time in map(parse_time, cells)) >= half:
        return "time"
    # Readings that are spoilt must be refused by name, not passed over as a column of notes.
    spoilt = words.is_reading(header) or header[:1].isdigit() or any(map(is_number, cells))
    numeric = sum(re.match(r"[-+(<>$ ]*[.,]?\d", cell) is not None for cell in cells) >= half
    return "number" if spoilt and numeric and words.identity_rank(header) is None else "text"


def _time_in(cell: str) -> str:
    found = re.search(r"\d\d?:\d\d.*|\d ?[ap]m|(?<=\d{5})[.,]\d+$|(?<=\d{7})\d+$", cell, re.I)
    return found[0] if found else ""


def _date_columns(
    sheet: Sheet, kinds: list[str], free: dict[int, None], log: Log
) -> dict[str, int]:
    headers, flag = sheet.headers, log.options.flag("time-column")
    if log.options.time_column:
        return {"date": _named(sheet, log.options.time_column)}
    dates = [index for index in free if kinds[index] == "date"]
    parts = {words.stamp_part(headers[index]): index for index in reversed(free)}
    dates = [index for index in dates if not words.says(headers[index], words.BOOKKEEPING)] or dates
    if not dates:
        if all(part in parts for part in _DATE_PARTS):
            return {part: parts[part] for part in _DATE_PARTS}
        raise InputError(
            f"no column holds dates. The header has {_listed(headers)}. If one of these does, "
            f"name it with {flag}."
        )
    dates = [index for index in dates if "utc" not in headers[index].lower()] or dates
    ends = [index for index in dates if words.says(headers[index], words.END)]
    starts = [index for index in dates if index not in ends] or ends
    cells = {index: tuple(row[index] for row in sheet.sample) for index in dates}
    finest = max(len(set(cells[index])) for index in starts)
    if ends and len(set(cells[ends[0]])) > 2 * finest:
        starts, finest = ends, len(set(cells[ends[0]]))
    best = [index for index in starts if len(set(cells[index])) == finest]
    best = [index for index in best if words.says(headers[index], words.START)] or best
    if len({cells[index] for index in best}) > 1:
        raise InputError(
            f"the columns {_listed([headers[index] for index in best])} all hold dates. "
            f"Say which stamps the readings with {flag}."
        )
    stamp = {"date": best[0]}
    if ends and best[0] not in ends and len({_time_in(cell) for cell in cells[ends[0]]}) > 1:
        stamp["end"] = ends[0]
    return stamp


def _time_columns(
    headers: list[str],
    kinds: list[str],
    samples: list[list[str]],
    free: dict[int, None],
    stamp: dict[str, int],
    timed: bool,
) -> None:
    others = [index for index in free if index not in stamp.values()]
    times = [
        index
        for index in others
        if kinds[index] == "time"
        and not words.says(headers[index], words.BOOKKEEPING)
        and not words.is_zone_column(headers[index])
    ]
    ends = [index for index in times if words.says(headers[index], words.END)]
    starts = [index for index in times if index not in ends]
    if ends and (timed or starts) and not words.says(headers[stamp.get("date", 0)], words.END):
        stamp["end"] = ends[0]
    if not timed and times:
        stamp["time"] = (starts or ends)[0]
    for index in others:
        header = headers[index]
        part = words.stamp_part(header)
        if part in ("hour", "minute", "period") and not timed and index not in times:
            if samples[index] and parse_time(samples[index][0]) and "time" not in stamp:
                stamp.setdefault(part, index)
        elif words.is_repeat_flag(header):
            stamp["repeat"] = index
        elif words.is_zone_column(header) and samples[index]:
            time = parse_time(f"00:00:00 {samples[index][0]}")
            if time and time.offset is not None:
                stamp["zone"] = index
    if "hour" not in stamp:
        stamp.pop("minute", None)


def slot_time(header: str) -> Time | None:
    """The time of day that a header names, in a file with a row per day."""
    return parse_time(header.removesuffix(".1")) if header and len(header) < 40 else None


def _slots(headers: list[str], kinds: list[str], free: dict[int, None]) -> list[int]:
    times = {
        index: time
        for index in free
        if kinds[index] != "date" and (time := slot_time(headers[index])) is not None
    }
    numbers = {time.number for time in times.values()}
    if numbers == {None}:
        return list(times) if len(times) > 1 else []
    # Meters can be numbered too, so numbers must run through a day.
    return list(times) if len(numbers) >= 23 and bool(numbers & {0, 1, 15, 30, 100}) else []


def _key_columns(
    headers: list[str], kinds: list[str], samples: list[list[str]], rest: list[int], spare: bool
) -> list[int]:
    ranks = {}
    for index in rest:
        rank, cells = words.identity_rank(headers[index]), samples[index]
        if kinds[index] == "text" and rank is not None:
            ranks[index] = rank
        elif kinds[index] == "number" and rank in (0, 1) and spare:
            # A column "id" that differs on every row counts rows, and "building" may hold kWh.
            vague = len(words.words(headers[index])) == 1 and rank == 1
            counting = vague and len(set(cells)) == len(cells) > 1
            if all(cell.isdigit() for cell in cells) and not counting:
                ranks[index] = rank
        elif words.says(headers[index], words.CHANNEL) and (
            kinds[index] == "text" or (spare and words.words(headers[index]) == ["channel"])
        ):
            ranks[index] = 3
    return sorted(ranks, key=lambda index: ranks[index])


def _best_readings(headers: list[str], kinds: list[str], numbers: list[int]) -> list[int]:
    """Of a long table's columns of numbers, those most surely its readings."""
    units = {index: unit_in(headers[index]) or "" for index in numbers}
    return (
        [index for index in numbers if units[index].endswith("h")]
        or [index for index in numbers if units[index]]
        or [index for index in numbers if words.is_reading(headers[index])]
        or [index for index in numbers if kinds[index] == "number"]
        or numbers
    )
