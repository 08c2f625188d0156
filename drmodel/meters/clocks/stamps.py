"""Parse a group's distinct stamps into days and seconds, as they are written.

"2023-07-13 17:00", "13.07.2023;17:00 - 17:30" and "7/13/23,HE18" all become a day and a time from
its midnight. What that time means, a start or an end and on which clock, is left to `timing.py`.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import shown
from drmodel.meters.clocks.clock import Seconds
from drmodel.meters.log import Log
from drmodel.meters.notes import StampNote
from drmodel.meters.scanning.records import SEPARATOR, Group
from drmodel.meters.text.dates import day_numbers, split_stamps
from drmodel.meters.text.times import DAY, HOUR, Time, parse_time

# Gives the file and line of a stamp, by its position.
Where = Callable[[int], str]
# The cells of a stamp's columns, as an Arrow array of text for each role.
_CellsByRole = dict[str, Any]
_YES = ("y", "yes", "true", "1", "x", "*", "dst")
_PERIODS_PER_HOUR = (1, 2, 4, 6, 12, 3, 5, 10, 15, 20, 30, 60)
_JITTER_SECONDS = 5


@dataclass(frozen=True)
class Stamps:
    """A group's distinct stamps. Each array has an entry for each.

    Attributes:
        day: The date, in days since 1970.
        seconds: The time from the midnight that opens `day`. It may be 24 hours or more.
        marked: Whether a mark or a flag singles out one pass of a repeated hour.
        length: The length in seconds, if the stamps are ranges.
        offset: The offset from UTC in seconds, if the stamps or their header give one.
        period: The length in seconds of the hours or periods, if they are numbered.
    """

    day: Seconds
    seconds: Seconds
    marked: NDArray[np.bool_]
    length: Seconds | None = None
    offset: Seconds | None = None
    period: int | None = None

    @property
    def wall(self) -> Seconds:
        return self.day * DAY + self.seconds


def read_stamps(group: Group, log: Log) -> Stamps:
    """Parse each distinct stamp once."""
    slots = group.stamp_format.slots
    cells = _cells_by_role(group)
    day, times = _days_and_times(cells, group, log)
    if slots:
        # A row holds a day, so each date is paired with every slot.
        times = pa.array(list(slots) * len(day))
        date_of_stamp = np.arange(len(times)) // len(slots)
        cells = {"suffix": cells["suffix"].take(date_of_stamp)} if "suffix" in cells else {}
        day = np.repeat(day, len(slots))
    elif cells.keys() & {"period", "hour", "time"} and _varies(times):
        # The first rows all stood at midnight, but the dates turn out to give the time too.
        cells = {role: cells[role] for role in cells.keys() & {"suffix", "repeat", "end"}}
    for role in ("period", "hour", "time"):  # Of several, the last is the time.
        if role in cells:
            times = cells[role]
            first_blank = pc.index(times, "").as_py()
            if first_blank >= 0:
                raise InputError(f"{group.where(first_blank)}: the {role} is blank.")
    if "suffix" in cells:
        times = pc.binary_join_element_wise(times, cells["suffix"], " ")
    stamps = _with_times(day, times, cells, group, log)
    if "repeat" in cells:
        flagged = pc.is_in(pc.utf8_lower(cells["repeat"]), pa.array(_YES))
        stamps = replace(stamps, marked=stamps.marked | flagged.to_numpy(zero_copy_only=False))
    return _closing_midnights(stamps, len(slots), log)


def _cells_by_role(group: Group) -> _CellsByRole:
    """Split the distinct stamps into their columns, and join year, month and day into a date."""
    roles = group.stamp_format.roles
    texts = pa.array(list(group.stamps.codes), pa.string())
    pieces = pc.split_pattern(texts, SEPARATOR, max_splits=len(roles) - 1)
    cells = {
        role: pc.utf8_trim_whitespace(pc.list_element(pieces, position))
        for position, (role, _) in enumerate(roles)
    }
    if "year" in cells:
        years = pc.replace_substring_regex(cells["year"], r"^(\d\d)$", r"20\1")
        cells["date"] = pc.binary_join_element_wise(years, cells["month"], cells["day"], "-")
    return cells


def _days_and_times(cells: _CellsByRole, group: Group, log: Log) -> tuple[Seconds, Any]:
    """Each date's days since 1970, and the text of any time that shares its cell."""

    def where(index: int) -> str:
        return group.where(index * max(1, len(group.stamp_format.slots)))

    dates, times = split_stamps(cells["date"], log)
    if dates.null_count:
        index = pc.index(pc.is_null(dates), True).as_py()
        cell = cells["date"][index].as_py()
        fault = f"{shown(cell)} is not a date" if cell else "the date is blank"
        raise InputError(
            f"{where(index)}: {fault}. Write it like 2024-01-31 17:00, or remove the row."
        )
    return day_numbers(dates, where, log), times


def _varies(times: Any) -> bool:
    """Whether texts give more than a few times of day, going by their hours and minutes."""
    return len(pc.unique(pc.utf8_slice_codeunits(times, 0, 5))) > 3


def _parsed(texts: Any, where: Where) -> dict[str, NDArray[np.float64]]:
    """Each field of `Time` as an array, with NaN for None."""
    distinct = pc.dictionary_encode(texts)
    codes, times = distinct.indices.to_numpy(), []
    for index, text in enumerate(distinct.dictionary.to_pylist()):
        time = parse_time(text)
        if time is None:
            raise InputError(
                f"{where(int(np.argmax(codes == index)))}: {shown(text)} is not a time of day. "
                "Write it like 17:00, 5:00 PM or 17:00-05:00."
            )
        times.append(time)
    return dict(zip(Time._fields, np.array(times, np.float64)[codes].T, strict=True))


def _all_or_none(values: NDArray[np.float64], what: str, where: Where) -> bool:
    """Whether every stamp has `what`, which `values` give. It is an error if only some do."""
    given = ~np.isnan(values)
    if given.any() and not given.all():
        raise InputError(
            f"{where(int(np.argmax(given)))} has {what}, but {where(int(np.argmin(given)))} does "
            "not. Write every stamp the same way."
        )
    return bool(given.all())


def _with_times(day: Seconds, texts: Any, cells: _CellsByRole, group: Group, log: Log) -> Stamps:
    """The stamps of these days and the `texts` of their times."""
    where = group.where
    time = _parsed(texts, where)
    _settle_dashes(time)
    seconds, end, marked = time["seconds"], time["end"], time["marked"] > 0
    if _all_or_none(time["number"], "a numbered hour", where):
        counted, period = _numbered(time["number"].astype(np.int64), day, cells, group, log)
        return Stamps(day, counted, marked, period=period)
    if "end" in cells:
        end_dates, end_times = split_stamps(cells["end"], log)
        closing = _parsed(pc.if_else(pc.is_null(end_dates), cells["end"], end_times), where)
        end = closing["seconds"] + np.nan_to_num(time["offset"] - closing["offset"])
    length = None
    if _all_or_none(end, "a range", where):
        length = np.round((end - seconds) % DAY).astype(np.int64)
    offsets = _offsets(time["offset"], group)
    return Stamps(day, _without_jitter(seconds, log), marked, length, offsets)


def _settle_dashes(time: dict[str, NDArray[np.float64]]) -> None:
    """Read every time such as 05:00-06:00 as a range, or every one as a time with an offset.

    An offset stays as it is through the day, while the end of a range moves with its start.
    """
    dashed = time["dashed"] > 0
    if dashed.any():
        spans = (time["end"] - time["seconds"])[dashed] % DAY
        are_ranges = np.mean((spans > 0) & (spans <= HOUR)) > 0.5
        time["offset" if are_ranges else "end"][dashed] = np.nan


def _offsets(written: NDArray[np.float64], group: Group) -> Seconds | None:
    """The stamps' own offsets from UTC, or else that of a header such as "Time (UTC+1)"."""
    if _all_or_none(written, "an offset from UTC", group.where):
        offsets = written.astype(np.int64)
        impossible = np.abs(offsets) > 14 * HOUR
        if impossible.any():
            place = group.where(int(np.argmax(impossible)))
            raise InputError(f"{place}: no clock is over 14 hours from UTC.")
        return offsets
    headers = " ".join([*dict(group.stamp_format.roles).values(), group.stamp_format.title])
    if not re.search(r"(?<![a-z])(utc|gmt)(?![a-z])", headers):
        return None
    offset = 0
    if shift := re.search(r"(?:utc|gmt) ?([-+])(\d\d?)(?::(\d\d))?", headers):
        size = int(shift[2]) * HOUR + int(shift[3] or 0) * 60
        offset = size if shift[1] == "+" else -size
    return np.full(len(written), offset)


def _without_jitter(seconds: NDArray[np.float64], log: Log) -> Seconds:
    """Round a logger's 16:59:58 or 17:00:03 to the minute."""
    on_minute = np.round(seconds / 60) * 60
    near = np.abs(seconds - on_minute) <= _JITTER_SECONDS
    if (near & (seconds != on_minute)).any():
        log.conclude(
            StampNote(f"Stamps within {_JITTER_SECONDS} seconds of a minute were rounded to it.")
        )
    return np.where(near, on_minute, seconds).astype(np.int64)


def _numbered(
    number: NDArray[np.int64], day: Seconds, cells: _CellsByRole, group: Group, log: Log
) -> tuple[Seconds, int | None]:
    """The seconds from midnight of times that are bare numbers, and the length of a period.

    The length is None if the numbers turn out to be clock times and no count of periods.
    """
    if "hour" in cells and cells.keys() & {"minute", "period"}:
        return _hours_and_parts(number, cells, group)
    if 100 <= number.max() <= 2500 and (number % 100 < 60).all():
        return number // 100 * HOUR + number % 100 * 60, None  # 1730 for 17:30
    period = _period_length(number, day, "hour" in cells, group, log)
    too_late = number * period > 25 * HOUR
    if too_late.any():
        index = int(np.argmax(too_late))
        raise InputError(
            f"{group.where(index)}: no day has a period {number[index]} of {period // 60} minutes."
        )
    return number * period, period


def _hours_and_parts(
    hour: NDArray[np.int64], cells: _CellsByRole, group: Group
) -> tuple[Seconds, int | None]:
    """As `_numbered`, for "Hour,Minute" over "17,30" or "Hour,Interval" over "18,3"."""
    texts = cells["minute"] if "minute" in cells else cells["period"]
    numbers = _parsed(texts, group.where)["number"]
    unfit = np.isnan(numbers) | (numbers > 60)
    if unfit.any():
        index = int(np.argmax(unfit))
        cell = shown(texts[index].as_py())
        raise InputError(f"{group.where(index)}: {cell} is not a part of an hour.")
    part = numbers.astype(np.int64)
    highest = int(part.max())
    # Periods run 1, 2, 3, 4, while minutes start at 0 or skip numbers.
    are_minutes = "minute" in cells or part.min() == 0 or len(np.unique(part)) < highest
    if are_minutes:
        hours_from_one = hour.min() > 0 and ((hour == 24) & (part > 0)).any()
        return (hour - hours_from_one) * HOUR + part * 60, None
    if highest not in _PERIODS_PER_HOUR:
        raise InputError(f"{group.where(0)}: an hour cannot be split into {highest} periods.")
    period = HOUR // highest
    hours_from_one = hour.min() > 0
    return (hour - hours_from_one) * HOUR + part * period, period


def _period_length(
    number: NDArray[np.int64], day: Seconds, headed_hour: bool, group: Group, log: Log
) -> int:
    """The seconds in a period, from how far a day's numbers run: up to 48 means half hours."""
    if log.options.step:
        return log.options.step * 60
    highest_by_day = np.zeros(np.ptp(day) + 1, np.int64)
    np.maximum.at(highest_by_day, day - day.min(), number)
    # The upper quartile passes over both incomplete days and the one with 25 hours.
    usual = int(np.quantile(highest_by_day[np.unique(day) - day.min()], 0.75, method="higher"))
    fitting = [rate for rate in _PERIODS_PER_HOUR if 23 * rate - 1 <= usual <= 25 * rate]
    if fitting:
        return HOUR // min(fitting, key=lambda rate: abs(24 * rate - usual))
    if headed_hour:
        return HOUR
    raise InputError(
        f"{group.where(0)}: the periods run up to {usual} a day, which does not show their "
        f"length. Give it in minutes with {log.options.flag('step')}."
    )


def _closing_midnights(stamps: Stamps, slots: int, log: Log) -> Stamps:
    """Where 00:00 follows 23:45 under the same date, it is that day's 24:00."""
    if stamps.length is not None or stamps.period:
        return stamps
    day, seconds = stamps.day, stamps.seconds
    midnight = seconds == 0
    # The midnights that follow a late time of the same date, where times are in rising order.
    closing = np.zeros(len(day), bool)
    closing[1:] = midnight[1:] & (day[1:] == day[:-1]) & (seconds[:-1] >= 23 * HOUR)
    closing[2:] &= seconds[:-2] <= seconds[1:-1]
    if not slots:  # In a row per day, spare columns for the repeated hour may follow.
        closing[:-1] &= day[1:] != day[:-1]
    # With a stamp on each row, every midnight is moved if most of them close a day, or else none.
    if not slots and 2 * closing.sum() <= midnight.sum():
        return stamps
    if closing.any():
        log.conclude("00:00 stands last in each day, so it is the midnight that ends the day.")
    return replace(stamps, seconds=np.where(closing if slots else midnight, DAY, seconds))
