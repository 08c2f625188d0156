"""Which columns give a row's date and time, and which stand for times of day.

A stamp may be one column or be spread over several: "Date,Time", "Year,Month,Day,Hour" or
"Start,End". If no column gives a time, each row may hold a whole day, as in "Date,00:30,01:00,...".
Such columns of readings are called slots.
"""

import re
from collections import Counter, defaultdict
from itertools import pairwise, permutations

from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import listed
from drmodel.meters.options import ReadOptions
from drmodel.meters.scanning.columns import Columns
from drmodel.meters.text import vocabulary as words
from drmodel.meters.text.times import DAY, HOUR, Time, parse_time

_PERIODS_A_DAY = {hours * rate for hours in (24, 25) for rate in (1, 2, 4, 6, 12)}
# A time, a range or a number, with any text before and after it.
_AFFIXED = re.compile(r"(\D*)(\d\d?[:.h]\d\d(?: ?- ?\d\d?[:.h]\d\d)?|\d{1,4})(\D*)")
# Words that head the extra slots for autumn's repeated hour.
_SPARE = words.word_set("dst extra repeated repeat additional spare")


def find_stamp(
    columns: Columns, free: list[int], options: ReadOptions
) -> tuple[dict[str, int], dict[int, str]]:
    """The column of each role of the stamp; and if a row holds a day, each column's time."""
    stamp = _date_columns(columns, free, options)
    date_has_time = "date" in stamp and _has_time_of_day(columns.samples[stamp["date"]])
    _add_time_columns(columns, free, stamp, date_has_time)
    if date_has_time or {"time", "hour", "period"} & stamp.keys():
        return stamp, {}
    slots = _slots(columns, [index for index in free if columns.kinds[index] != "date"])
    return {role: index for role, index in stamp.items() if index not in slots}, slots


def _has_time_of_day(cells: list[str]) -> bool:
    """Whether dates carry a time that varies. "2023-07-13 00:00" in every row is only a date."""
    return len({_time_in(cell) for cell in cells}) > 1


def _time_in(cell: str) -> str:
    """The part of a stamp that changes within a day. Unix time has one, and 20230713 none."""
    time = re.search(r"\d\d?:\d\d.*|\d ?[ap]m|(?<=\d{5})[.,]\d+$|(?<=\d{7})\d\d+$", cell, re.I)
    return time[0] if time else ""


def _range_among(columns: Columns, indices: list[int]) -> tuple[int, int] | None:
    """The start and the end of a range, by their values alone, as under "Pradžia,Pabaiga"."""
    # "UTC time" and "Local time" may be an hour apart too, but are one moment.
    indices = [i for i in indices if not re.search("utc|gmt|lo[ck]al", columns.headers[i], re.I)]
    for start, end in permutations(indices[:4], 2):
        if _is_one_step_later(columns, start, end):
            return start, end
    return None


def _is_one_step_later(columns: Columns, start_column: int, end_column: int) -> bool:
    """Whether in most rows one column's time follows another's by the spacing of the rows."""
    cells = [(row[start_column], row[end_column]) for row in columns.rows]
    times = [(_clock_seconds(start), _clock_seconds(end)) for start, end in cells]
    spans = Counter(
        (end - start) % DAY for start, end in times if start is not None and end is not None
    )
    starts = sorted({start for start, _ in times if start is not None})
    gaps = {later - earlier for earlier, later in pairwise(starts)}
    # A quarter of an hour may end at 00:15, 00:14:59 or 00:14.
    fitting_rows = sum(
        count
        for span, count in spans.items()
        if 0 < span <= HOUR and (not gaps or gaps & {span, span + 1, span + 60})
    )
    share_a_date = any(_before_time(start) == _before_time(end) for start, end in cells)
    return fitting_rows > 0.8 * len(cells) and share_a_date


def _before_time(cell: str) -> str:
    return re.split(r"\d\d?:", cell)[0]


def _clock_seconds(cell: str) -> float | None:
    """A cell's time of day in seconds, less any offset from UTC, or None if it has none."""
    clock = re.search(r"\d\d?:\d\d.*", cell)
    time = parse_time(clock[0]) if clock else None
    return None if time is None else time.seconds - (time.offset or 0)


def _date_columns(columns: Columns, free: list[int], options: ReadOptions) -> dict[str, int]:
    """The column of the date and perhaps of the end, or those of the year, month and day."""
    headers, flag = columns.headers, options.flag("time-column")
    dates = [index for index in free if columns.kinds[index] == "date"]
    if options.time_column:
        named = columns.named(options.time_column)[0]
        pair = None if options.labels else _range_among(columns, dates)
        if pair and named == pair[1]:  # The user has named the end of a range.
            return {"date": pair[0], "end": pair[1]}
        return {"date": named}
    if not dates:
        parts = {words.stamp_part(headers[index]): index for index in reversed(free)}
        if all(part in parts for part in words.DATE_PARTS):
            return {part: parts[part] for part in words.DATE_PARTS}
        raise InputError(
            f"no column holds dates. The header has {listed(headers)}. If one of these does, "
            f"name it with {flag}."
        )
    # A "Revision date" or a stamp in UTC serves only if there is no other.
    dates = [index for index in dates if not words.says(headers[index], words.BOOKKEEPING)] or dates
    dates = [index for index in dates if "utc" not in headers[index].lower()] or dates
    ends = [index for index in dates if words.says(headers[index], words.END)]
    unnamed_range = {} if ends else _range_by_values(columns, free, dates)
    return unnamed_range or _finest_dates(columns, dates, ends, flag)


def _finest_dates(columns: Columns, dates: list[int], ends: list[int], flag: str) -> dict[str, int]:
    """Of several columns of dates, the one with the most distinct cells, and its end if it has one.

    A start is preferred, unless the end is far finer, as in "Trade date,Interval end".
    """
    headers = columns.headers
    cells = {index: tuple(row[index] for row in columns.rows) for index in dates}
    distinct = {index: len(set(cells[index])) for index in dates}
    candidates = [index for index in dates if index not in ends] or ends
    most_distinct = max(distinct[index] for index in candidates)
    if ends and distinct[ends[0]] > 2 * most_distinct:
        candidates = ends
        most_distinct = distinct[ends[0]]
    best = [index for index in candidates if distinct[index] == most_distinct]
    best = [index for index in best if words.says(headers[index], words.START)] or best
    if len({cells[index] for index in best}) > 1:
        raise InputError(
            f"the columns {listed([headers[index] for index in best])} all hold dates. "
            f"Say which stamps the readings with {flag}."
        )
    stamp = {"date": best[0]}
    if ends and best[0] not in ends and _has_time_of_day(list(cells[ends[0]])):
        stamp["end"] = ends[0]
    return stamp


def _range_by_values(columns: Columns, free: list[int], dates: list[int]) -> dict[str, int]:
    """The date columns of a start and an end whose headers are in no known language."""
    if pair := _range_among(columns, dates):
        return {"date": pair[0], "end": pair[1]}
    # Or four columns, a date and a time for each end. The dates stand in the order of the times.
    times = _range_among(columns, [index for index in free if columns.kinds[index] == "time"])
    if times and len(dates) == 2 and not any(_has_time_of_day(columns.samples[i]) for i in dates):
        alike = sum(row[dates[0]] == row[dates[1]] for row in columns.rows)
        if 2 * alike >= len(columns.rows):
            return {"date": dates[0] if times[0] < times[1] else dates[1]}
    return {}


def _add_time_columns(
    columns: Columns, free: list[int], stamp: dict[str, int], date_has_time: bool
) -> None:
    """Add to `stamp` the columns that give the time of day, or qualify it."""
    headers = columns.headers
    others = [index for index in free if index not in stamp.values()]
    times = [
        index
        for index in others
        if columns.kinds[index] == "time"
        and not words.says(headers[index], words.BOOKKEEPING)
        and not words.is_timezone_column(headers[index])
    ]
    ends = [index for index in times if words.says(headers[index], words.END)]
    if not ends:
        pair = _range_among(columns, times)
        ends = [pair[1]] if pair else []
    starts = [index for index in times if index not in ends]
    date_is_end = words.says(headers[stamp.get("date", 0)], words.END)
    if ends and (date_has_time or starts) and not date_is_end:
        stamp["end"] = ends[0]
    if not date_has_time and times:
        stamp["time"] = (starts or ends)[0]
    for index in others:
        header, cells = headers[index], columns.samples[index]
        part = words.stamp_part(header)
        if cells and {cell.lower() for cell in cells} <= {"am", "pm"}:
            stamp["suffix"] = index
        elif part in ("hour", "minute", "period") and not date_has_time and index not in times:
            if cells and parse_time(cells[0]) and "time" not in stamp:
                stamp.setdefault(part, index)
        elif words.is_repeat_flag(header) and len(set(cells)) <= 2:
            stamp["repeat"] = index
        elif words.is_timezone_column(header) and cells and _is_offset(cells[0]):
            stamp["suffix"] = index
    if "hour" not in stamp:
        stamp.pop("minute", None)


def _is_offset(cell: str) -> bool:
    """Whether a cell gives an offset from UTC, as "-05:00" and "CEST" do."""
    time = parse_time(f"00:00:00 {cell}")
    return time is not None and time.offset is not None


def _slot_time(header: str) -> Time | None:
    """The time in a header. pandas adds ".1" to the second of two equal ones, as in "01:00.1"."""
    return parse_time(header.removesuffix(".1")) if header and len(header) < 40 else None


def _slots(columns: Columns, indices: list[int]) -> dict[int, str]:
    """The columns of a row that holds a day, each with its time as `parse_time` reads it."""
    headers = columns.headers
    slots = {i: headers[i].removesuffix(".1") for i in indices if _slot_time(headers[i])}
    if not _is_a_day(slots):
        slots = _affixed_slots(columns, indices)
    if not _is_a_day(slots):
        return {}
    after = [i for i in indices if i > max(slots) and columns.kinds[i] in ("number", "blank")]
    spare = [index for index in after if words.says(headers[index], _SPARE)]
    return slots | _spare_slots(columns, slots, spare)


def _is_a_day(slots: dict[int, str]) -> bool:
    """Whether headers are times of day, or numbers that count a day's hours or periods."""
    numbers = {time.number for time in map(parse_time, slots.values()) if time}
    if numbers == {None}:
        return len(slots) > 1
    # Meters can be numbered too, so numbers must run through a day, and open it as a count does
    # (0 or 1) or as a time without its colon does (0015, 0030 or 0100).
    return len(numbers) >= 23 and bool(numbers & {0, 1, 15, 30, 100})


def _affixed_slots(columns: Columns, indices: list[int]) -> dict[int, str]:
    """A day of headers that differ only in a time or a number: "Wert 00:15", "Uur 1"."""
    families: dict[str, dict[int, str]] = defaultdict(dict)
    for index in indices:
        affixed = _AFFIXED.fullmatch(columns.headers[index])
        if affixed and columns.kinds[index] != "text":
            prefix, time, suffix = affixed.groups()
            families[f"{prefix} {suffix}".strip()][index] = time
    days = {
        affix: slots
        for affix, slots in families.items()
        if len(slots) in _PERIODS_A_DAY
        and all(map(parse_time, slots.values()))
        and words.identity_rank(affix) is None
        and not words.is_other_quantity(affix, ())
    }
    if len(days) > 1:
        raise InputError(
            f"a row holds a day of readings under each of {listed(list(days))}. Save each set of "
            "columns as a file of its own."
        )
    return next(iter(days.values()), {})


def _spare_slots(columns: Columns, slots: dict[int, str], spare: list[int]) -> dict[int, str]:
    """Columns such as "DST 1" to "DST 4", as a 25th hour that is marked as the repeated one."""
    count, last = len(slots), parse_time(slots[max(slots)])
    if last is None or not spare or len(spare) * 24 != count:
        return {}
    if not all(2 * len(columns.cells(i)) <= len(columns.rows) + 1 for i in spare):
        return {}  # A flag on every row.
    if last.number == count:  # Periods 1 to 48 go on as 49 and 50.
        return {index: f"{count + place} dst" for place, index in enumerate(spare, 1)}
    if last.number is None and last.end is None and last.seconds % DAY == 0:
        # Times that end at midnight go on as 24:30 and 25:00. `ends` are in minutes.
        ends = {index: 1440 + place * 1440 // count for place, index in enumerate(spare, 1)}
        return {index: f"{end // 60}:{end % 60:02} dst" for index, end in ends.items()}
    raise InputError(
        f"the columns {listed([columns.headers[index] for index in spare])} do not say which time "
        'they repeat. Head each with its time, as in "01:00 DST".'
    )
