"""What each column of a meter file is for."""

import re
from dataclasses import dataclass
from itertools import pairwise

from drmodel.common.errors import InputError, suggestion
from drmodel.common.tables.numbers import is_number
from drmodel.common.tables.read import header_key
from drmodel.common.tables.sheet import Sheet, listed, shown
from drmodel.meters import vocabulary as words
from drmodel.meters.dates import is_date, is_numeric_date
from drmodel.meters.header import LEADING_COLUMNS
from drmodel.meters.log import Log
from drmodel.meters.times import Time, parse_time
from drmodel.meters.units import is_power, unit_in

_SAMPLE_ROWS = 24
_ONE = re.compile(r"\s*1([.,]0*)?\s*")


@dataclass(frozen=True)
class Layout:
    """Columns by their position.

    `stamp` maps a role (date, or year, month and day; time, hour or period; minute; end; suffix;
    repeat) to its column. With `by_day`, the headers of the `values` are times of day. `keys` name
    a row's meter, the chief one first; `guessed_keys` says that no header announced them.
    """

    stamp: dict[str, int]
    values: list[int]
    by_day: bool
    keys: list[int]
    guessed_keys: bool
    unit_column: int | None


def find_layout(sheet: Sheet, log: Log) -> Layout:
    """Give every column a role, from its header and its first cells."""
    headers, options = sheet.headers, log.options
    dated = [row for row in sheet.sample if any(map(is_date, row[:LEADING_COLUMNS]))]
    if 2 * len(dated) >= len(sheet.sample):
        sheet.sample = dated  # Without the footer, whose cells say nothing of the columns.
    rows = sheet.sample[:: max(1, len(sheet.sample) // _SAMPLE_ROWS) | 1]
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
        and not _repeats_stamp(headers[index], samples[index])
    ]
    numbers = [
        i for i in rest if kinds[i] != "text" and not words.is_other_quantity(headers[i], headers)
    ]
    guessed = False
    if not keys:
        spare = by_day or bool(chosen) or len(numbers) > 1
        keys = _key_columns(sheet, kinds, stamp, rest, spare, by_day)
    if not keys:
        keys = [i for i in rest if kinds[i] == "text" and not words.is_remark(headers[i])]
        guessed = bool(keys)
    numbers = [index for index in numbers if index not in keys]
    if unit_column is None and keys and not guessed:
        # "Active Import (kW)" under "Read Type" gives both the channel and its unit.
        texts = (i for i in rest if kinds[i] == "text" and words.identity_rank(headers[i]) is None)
        unit_column = next((i for i in texts if all(map(unit_in, samples[i]))), None)
        keys += [] if unit_column is None or unit_column in keys else [unit_column]
    # "Usage (kWh)" beside "Demand (kW)" is one meter twice.
    if (keys and not guessed) or all(words.is_only_unit(headers[index]) for index in numbers):
        numbers = _best_readings(headers, kinds, numbers)
    numbers = _without_power_twins(headers, numbers)
    values = slots if by_day else list(dict.fromkeys(chosen)) or numbers
    if not values:
        raise InputError(
            f"no column holds readings. The header has {listed(headers)}. If one of these does, "
            f"name it with {options.flag('column')}."
        )
    used = {*stamp.values(), *values, *keys, unit_column}
    if not chosen:
        _check_unread(sheet, samples, values, used, options.flag("column"))
    unread = [
        header or f"column {index + 1}"
        for index, header in enumerate(headers)
        if index not in used and (header or samples[index])
    ]
    if unread:
        sheet.note(f"Columns not read: {listed(unread)}.")
    return Layout(stamp, values, by_day, keys, guessed, unit_column)


def _check_unread(
    sheet: Sheet, samples: list[list[str]], values: list[int], used: set[int | None], flag: str
) -> None:
    """Stop at a column that holds no readings, yet seems to change what they are."""
    as_they_are = f"To take the readings as they stand, name their column with {flag}."
    for index, (header, cells) in enumerate(zip(sheet.headers, samples, strict=True)):
        if "multiplier" in header_key(header) and not all(_ONE.fullmatch(cell) for cell in cells):
            raise InputError(
                f"the column {shown(header)} is not always 1, and the file does not say whether "
                f"the readings include it. If not, multiply them and remove it. {as_they_are}"
            )
        whole = index - 1 in values and all(map(str.isdigit, samples[index - 1] + cells))
        last = index == len(sheet.headers) - 1 and index not in used
        spare = not header or words.is_remark(header)
        if sheet.delimiter == "," and last and spare and whole and len(set(cells)) > 5:
            raise InputError(
                f"the whole numbers under {shown(sheet.headers[index - 1])} and in the last column "
                "look like readings split at a decimal comma. Save the file with semicolons, or "
                f"with decimal points. {as_they_are}"
            )


def _repeats_stamp(header: str, cells: list[str]) -> bool:
    """Whether a column gives a part of the stamp again. A meter may be called "H" or "SP"."""
    if words.stamp_part(header) is None:
        return False
    return len(header) > 2 or all(cell.isdecimal() and int(cell[:9]) <= 50 for cell in cells)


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
    if words.names_only_stamp(header) and sum(map(is_numeric_date, cells)) > half:
        return "date"
    if sum(map(is_number, cells)) >= half:
        return "number"
    if words.identity_rank(header) in (0, 1):
        return "text"
    if sum(map(is_date, cells)) >= half:
        return "date"
    if sum(time is not None and time.number is None for time in map(parse_time, cells)) >= half:
        return "time"
    # Readings that are spoilt must be refused by name, not passed over as a column of notes.
    spoilt = words.is_reading(header) or header[:1].isdigit() or any(map(is_number, cells))
    numeric = sum(re.match(r"[-+(<>$ ]*[.,]?\d", cell) is not None for cell in cells) >= half
    return "number" if spoilt and numeric and words.identity_rank(header) is None else "text"


def _time_in(cell: str) -> str:
    """The part of a stamp that changes within a day. Unix time has one, and 20230713 none."""
    found = re.search(r"\d\d?:\d\d.*|\d ?[ap]m|(?<=\d{5})[.,]\d+$|(?<=\d{7})\d\d+$", cell, re.I)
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
        if all(part in parts for part in words.DATE_PARTS):
            return {part: parts[part] for part in words.DATE_PARTS}
        raise InputError(
            f"no column holds dates. The header has {listed(headers)}. If one of these does, "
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
            f"the columns {listed([headers[index] for index in best])} all hold dates. "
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
        if samples[index] and {cell.lower() for cell in samples[index]} <= {"am", "pm"}:
            stamp["suffix"] = index
        elif part in ("hour", "minute", "period") and not timed and index not in times:
            if samples[index] and parse_time(samples[index][0]) and "time" not in stamp:
                stamp.setdefault(part, index)
        elif words.is_repeat_flag(header) and len(set(samples[index])) <= 2:
            stamp["repeat"] = index
        elif words.is_zone_column(header) and samples[index]:
            time = parse_time(f"00:00:00 {samples[index][0]}")
            if time and time.offset is not None:
                stamp["suffix"] = index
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
    sheet: Sheet,
    kinds: list[str],
    stamp: dict[str, int],
    rest: list[int],
    spare: bool,
    by_day: bool,
) -> list[int]:
    """The columns that name the meter. Numbers can only if there are readings to `spare`."""
    stamps = {tuple(row[index] for index in stamp.values()) for row in sheet.sample}
    repeating = len(stamps) < 0.75 * len(sheet.sample)
    ranks = {}
    for index in rest:
        header, kind = sheet.headers[index], kinds[index]
        rank = words.identity_rank(header)
        if rank is not None and (kind == "text" or (kind == "blank" and rank == 0 and spare)):
            ranks[index] = rank
        elif kind == "number" and spare and rank is not None:
            # "id" may count the rows and "building" may hold kWh, but then they keep changing.
            cells = [row[index].removesuffix(".0") for row in sheet.sample if row[index].strip()]
            steady = 4 * sum(a != b for a, b in pairwise(cells)) < len(cells)
            sure = rank < 2 and (words.is_identifier(header) or (by_day and header.lower() != "id"))
            whole = 2 * sum(map(str.isdigit, cells)) > len(cells) and "." not in "".join(cells[:9])
            if whole and (sure or repeating or (steady and rank < 2)):
                ranks[index] = rank
        elif words.says(header, words.CHANNEL) and (
            kind == "text" or (spare and words.words(header) == ["channel"])
        ):
            ranks[index] = 3
    return sorted(ranks, key=lambda index: ranks[index])


def _without_power_twins(headers: list[str], numbers: list[int]) -> list[int]:
    """Leave out "Lab kW" where there is "Lab kWh"."""
    units = {index: unit_in(headers[index]) for index in numbers}
    metered = {words.subject(headers[i]) for i in numbers if units[i] and not is_power(units[i])}
    return [i for i in numbers if not (is_power(units[i]) and words.subject(headers[i]) in metered)]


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
