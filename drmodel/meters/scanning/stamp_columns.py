"""Which columns give a row's date and time, and which stand for times of day."""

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
_AFFIXED = re.compile(r"(\D*)(\d\d?[:.h]\d\d(?: ?- ?\d\d?[:.h]\d\d)?|\d{1,4})(\D*)")
_SPARE = words.word_set("dst extra repeated repeat additional spare")


def find_stamp(
    columns: Columns, free: list[int], options: ReadOptions
) -> tuple[dict[str, int], dict[int, str]]:
    """The column of each role of the stamp; and if a row holds a day, each column's time."""
    stamp = _date_columns(columns, free, options)
    timed = "date" in stamp and _is_timed(columns.samples[stamp["date"]])
    _time_columns(columns, free, stamp, timed)
    if timed or {"time", "hour", "period"} & stamp.keys():
        return stamp, {}
    slots = _slots(columns, [index for index in free if columns.kinds[index] != "date"])
    return {role: index for role, index in stamp.items() if index not in slots}, slots


def _is_timed(cells: list[str]) -> bool:
    return len({_time_in(cell) for cell in cells}) > 1


def _time_in(cell: str) -> str:
    """The part of a stamp that changes within a day. Unix time has one, and 20230713 none."""
    found = re.search(r"\d\d?:\d\d.*|\d ?[ap]m|(?<=\d{5})[.,]\d+$|(?<=\d{7})\d\d+$", cell, re.I)
    return found[0] if found else ""


def _range_among(columns: Columns, indices: list[int]) -> tuple[int, int] | None:
    """Two columns of which the second is one step after the first, whatever they are called."""
    indices = [i for i in indices if not re.search("utc|gmt|lo[ck]al", columns.headers[i], re.I)]
    for start, end in permutations(indices[:4], 2):
        pairs = [(_clock_seconds(row[start]), _clock_seconds(row[end])) for row in columns.rows]
        spans = Counter((b - a) % DAY for a, b in pairs if a is not None and b is not None)
        starts = sorted({a for a, _ in pairs if a is not None})
        gaps = {later - earlier for earlier, later in pairwise(starts)}
        fitting = sum(
            count
            for span, count in spans.items()
            if 0 < span <= HOUR and (not gaps or gaps & {span, span + 1, span + 60})
        )
        dates = [[re.split(r"\d\d?:", row[i])[0] for i in (start, end)] for row in columns.rows]
        if fitting > 0.8 * len(pairs) and any(first == second for first, second in dates):
            return start, end
    return None


def _clock_seconds(cell: str) -> float | None:
    found = re.search(r"\d\d?:\d\d.*", cell)
    time = parse_time(found[0]) if found else None
    return None if time is None else time.seconds - (time.offset or 0)


def _date_columns(columns: Columns, free: list[int], options: ReadOptions) -> dict[str, int]:
    headers, flag = columns.headers, options.flag("time-column")
    dates = [index for index in free if columns.kinds[index] == "date"]
    if options.time_column:
        named = columns.named(options.time_column)[0]
        pair = None if options.labels else _range_among(columns, dates)
        return {"date": pair[0], "end": pair[1]} if pair and named == pair[1] else {"date": named}
    dates = [index for index in dates if not words.says(headers[index], words.BOOKKEEPING)] or dates
    if not dates:
        parts = {words.stamp_part(headers[index]): index for index in reversed(free)}
        if all(part in parts for part in words.DATE_PARTS):
            return {part: parts[part] for part in words.DATE_PARTS}
        raise InputError(
            f"no column holds dates. The header has {listed(headers)}. If one of these does, "
            f"name it with {flag}."
        )
    dates = [index for index in dates if "utc" not in headers[index].lower()] or dates
    ends = [index for index in dates if words.says(headers[index], words.END)]
    if not ends and (unnamed := _range_by_values(columns, free, dates)):
        return unnamed
    starts = [index for index in dates if index not in ends] or ends
    cells = {index: tuple(row[index] for row in columns.rows) for index in dates}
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


def _range_by_values(columns: Columns, free: list[int], dates: list[int]) -> dict[str, int]:
    """The date columns of a start and an end whose headers are in no known language."""
    if pair := _range_among(columns, dates):
        return {"date": pair[0], "end": pair[1]}
    times = _range_among(columns, [index for index in free if columns.kinds[index] == "time"])
    if times and len(dates) == 2 and not any(_is_timed(columns.samples[i]) for i in dates):
        alike = sum(row[dates[0]] == row[dates[1]] for row in columns.rows)
        if 2 * alike >= len(columns.rows):
            return {"date": dates[0] if times[0] < times[1] else dates[1]}
    return {}


def _time_columns(columns: Columns, free: list[int], stamp: dict[str, int], timed: bool) -> None:
    headers, kinds, samples = columns.headers, columns.kinds, columns.samples
    others = [index for index in free if index not in stamp.values()]
    times = [
        index
        for index in others
        if kinds[index] == "time"
        and not words.says(headers[index], words.BOOKKEEPING)
        and not words.is_zone_column(headers[index])
    ]
    ends = [index for index in times if words.says(headers[index], words.END)]
    if not ends and (pair := _range_among(columns, times)):
        ends = [pair[1]]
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


def _slot_time(header: str) -> Time | None:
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
    return slots | _spare_slots(
        columns, slots, [i for i in after if words.says(headers[i], _SPARE)]
    )


def _is_a_day(slots: dict[int, str]) -> bool:
    numbers = {time.number for time in map(parse_time, slots.values()) if time}
    if numbers == {None}:
        return len(slots) > 1
    # Meters can be numbered too, so numbers must run through a day.
    return len(numbers) >= 23 and bool(numbers & {0, 1, 15, 30, 100})


def _affixed_slots(columns: Columns, indices: list[int]) -> dict[int, str]:
    """A day of headers that differ only in a time or a number: "Wert 00:15", "Uur 1"."""
    families: dict[str, dict[int, str]] = defaultdict(dict)
    for index in indices:
        if columns.kinds[index] != "text" and (found := _AFFIXED.fullmatch(columns.headers[index])):
            families[f"{found[1]} {found[3]}".strip()][index] = found[2]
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
    if last.number == count:
        return {index: f"{count + place} dst" for place, index in enumerate(spare, 1)}
    if last.number is None and last.end is None and last.seconds % DAY == 0:
        ends = {index: 1440 + place * 1440 // count for place, index in enumerate(spare, 1)}
        return {index: f"{end // 60}:{end % 60:02} dst" for index, end in ends.items()}
    raise InputError(
        f"the columns {listed([columns.headers[index] for index in spare])} do not say which time "
        'they repeat. Head each with its time, as in "01:00 DST".'
    )
