"""From the text of a group's distinct stamps to days and seconds, as they are written."""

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
from drmodel.meters.scanning.records import SEPARATOR, Group
from drmodel.meters.text.dates import day_numbers, split_stamps
from drmodel.meters.text.times import DAY, HOUR, Time, parse_time

Where = Callable[[int], str]
_YES = ("y", "yes", "true", "1", "x", "*", "dst")
_PERIODS_PER_HOUR = (1, 2, 4, 6, 12, 3, 5, 10, 15, 20, 30, 60)
_JITTER_SECONDS = 5


@dataclass(frozen=True)
class Stamps:
    """Arrays over the distinct stamps. `seconds` count from the midnight that opens `day`.

    `length` is known if the stamps are ranges, `offset` if they carry one. `period` is the length
    in seconds of the hours or periods, if they are numbered.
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
    form, slots = group.form, len(group.form.slots)
    texts = pa.array(list(group.stamps.codes), pa.string())
    pieces = pc.split_pattern(texts, SEPARATOR, max_splits=len(form.roles) - 1)
    cells = {
        role: pc.utf8_trim_whitespace(pc.list_element(pieces, position))
        for position, (role, _) in enumerate(form.roles)
    }

    def where_row(index: int) -> str:
        return group.where(index * max(1, slots))

    if "year" in cells:
        years = pc.replace_substring_regex(cells["year"], r"^(\d\d)$", r"20\1")
        cells["date"] = pc.binary_join_element_wise(years, cells["month"], cells["day"], "-")
    dates, rest = split_stamps(cells["date"], log)
    if dates.null_count:
        index = pc.index(pc.is_null(dates), True).as_py()
        cell = cells["date"][index].as_py()
        fault = f"{shown(cell)} is not a date" if cell else "the date is blank"
        raise InputError(
            f"{where_row(index)}: {fault}. Write it like 2024-01-31 17:00, or remove the row."
        )
    day = day_numbers(dates, where_row, log)
    if slots:
        rest = pa.array(list(form.slots) * len(day))
        cells = (
            {"suffix": cells["suffix"].take(np.arange(len(rest)) // slots)}
            if "suffix" in cells
            else {}
        )
        day = np.repeat(day, slots)
    elif cells.keys() & {"period", "hour", "time"} and _varies(rest):
        # The first rows all stood at midnight, but the dates turn out to give the time too.
        cells = {role: cells[role] for role in cells.keys() & {"suffix", "repeat", "end"}}
    for role in ("period", "hour", "time"):
        if role in cells:
            rest = cells[role]
            if (blank := pc.index(rest, "").as_py()) >= 0:
                raise InputError(f"{group.where(blank)}: the {role} is blank.")
    if "suffix" in cells:
        rest = pc.binary_join_element_wise(rest, cells["suffix"], " ")
    stamps = _with_times(day, rest, cells, group, log)
    if "repeat" in cells:
        flagged = pc.is_in(pc.utf8_lower(cells["repeat"]), pa.array(_YES))
        stamps = replace(stamps, marked=stamps.marked | flagged.to_numpy(zero_copy_only=False))
    return _closing_midnights(stamps, slots, log)


def _varies(times: Any) -> bool:
    return len(pc.unique(pc.utf8_slice_codeunits(times, 0, 5))) > 3


def _parsed(texts: Any, where: Where) -> dict[str, NDArray[np.float64]]:
    """Each field of `Time` as an array, with NaN for None."""
    distinct = pc.dictionary_encode(texts)
    codes, times = distinct.indices.to_numpy(), []
    for index, text in enumerate(distinct.dictionary.to_pylist()):
        if (time := parse_time(text)) is None:
            raise InputError(
                f"{where(int(np.argmax(codes == index)))}: {shown(text)} is not a time of day. "
                "Write it like 17:00, 5:00 PM or 17:00-05:00."
            )
        times.append(time)
    return dict(zip(Time._fields, np.array(times, np.float64)[codes].T, strict=True))


def _all_or_none(values: NDArray[np.float64], what: str, where: Where) -> bool:
    given = ~np.isnan(values)
    if given.any() and not given.all():
        raise InputError(
            f"{where(int(np.argmax(given)))} has {what}, but {where(int(np.argmin(given)))} does "
            "not. Write every stamp the same way."
        )
    return bool(given.all())


def _with_times(day: Seconds, rest: Any, cells: dict[str, Any], group: Group, log: Log) -> Stamps:
    where = group.where
    time = _parsed(rest, where)
    seconds, end, offset, marked = time["seconds"], time["end"], time["offset"], time["marked"] > 0
    if (dashed := time["dashed"] > 0).any():
        # An offset stays as it is through the day, while the end of a range moves with its start.
        spans = (end - seconds)[dashed] % DAY
        ranges = np.mean((spans > 0) & (spans <= HOUR)) > 0.5
        (offset if ranges else end)[dashed] = np.nan
    if _all_or_none(time["number"], "a numbered hour", where):
        counted, period = _numbered(time["number"], day, cells, group, log)
        return Stamps(day, counted, marked, period=period)
    if "end" in cells:
        end_dates, end_rest = split_stamps(cells["end"], log)
        closing = _parsed(pc.if_else(pc.is_null(end_dates), cells["end"], end_rest), where)
        end = closing["seconds"] + np.nan_to_num(offset - closing["offset"])
    length = None
    if _all_or_none(end, "a range", where):
        length = np.round((end - seconds) % DAY).astype(np.int64)
    offsets, header = None, " ".join([*dict(group.form.roles).values(), group.form.title])
    if _all_or_none(offset, "an offset from UTC", where):
        offsets = offset.astype(np.int64)
        if (wild := np.abs(offsets) > 14 * HOUR).any():
            raise InputError(f"{where(int(np.argmax(wild)))}: no clock is over 14 hours from UTC.")
    elif re.search(r"(?<![a-z])(utc|gmt)(?![a-z])", header):
        shift = re.search(r"(?:utc|gmt) ?([-+])(\d\d?)(?::(\d\d))?", header)
        hours = float(shift[1] + "1") * (int(shift[2]) + int(shift[3] or 0) / 60) if shift else 0
        offsets = np.full(len(day), round(hours * HOUR))
    minutes = np.round(seconds / 60) * 60
    near = np.abs(seconds - minutes) <= _JITTER_SECONDS
    if (near & (seconds != minutes)).any():
        log.conclude(f"Stamps within {_JITTER_SECONDS} seconds of a minute were rounded to it.")
    return Stamps(day, np.where(near, minutes, seconds).astype(np.int64), marked, length, offsets)


def _numbered(
    numbers: NDArray[np.float64], day: Seconds, cells: dict[str, Any], group: Group, log: Log
) -> tuple[Seconds, int | None]:
    number = numbers.astype(np.int64)
    if "hour" in cells and (part := cells.get("minute", cells.get("period"))) is not None:
        parts = _parsed(part, group.where)["number"]
        if np.isnan(parts).any() or parts.max() > 60:
            index = int(np.argmax(~(parts <= 60)))
            cell = shown(part[index].as_py())
            raise InputError(f"{group.where(index)}: {cell} is not a part of an hour.")
        within = parts.astype(np.int64)
        count = int(within.max())
        if "minute" in cells or within.min() == 0 or len(np.unique(within)) < count:
            from_one = number.min() > 0 and ((number == 24) & (within > 0)).any()
            return (number - from_one) * HOUR + within * 60, None
        if count in _PERIODS_PER_HOUR:
            return (number - (number.min() > 0)) * HOUR + within * (HOUR // count), HOUR // count
        raise InputError(f"{group.where(0)}: an hour cannot be split into {count} periods.")
    distinct = np.unique(number)
    if number.max() >= 100 and (distinct % 100 < 60).all() and number.max() <= 2500:
        return number // 100 * HOUR + number % 100 * 60, None  # 1730 for 17:30
    highest = np.zeros(np.ptp(day) + 1, np.int64)
    np.maximum.at(highest, day - day.min(), number)
    usual = int(np.quantile(highest[np.unique(day) - day.min()], 0.75, method="higher"))
    fitting = [rate for rate in _PERIODS_PER_HOUR if 23 * rate - 1 <= usual <= 25 * rate]
    if log.options.step:
        period = log.options.step * 60
    elif fitting:
        period = HOUR // min(fitting, key=lambda rate: abs(24 * rate - usual))
    elif "hour" in cells:
        period = HOUR
    else:
        raise InputError(
            f"{group.where(0)}: the periods run up to {usual} a day, which does not show their "
            f"length. Give it in minutes with {log.options.flag('step')}."
        )
    if (late := number * period > 25 * HOUR).any():
        index = int(np.argmax(late))
        raise InputError(
            f"{group.where(index)}: no day has a period {number[index]} of {period // 60} minutes."
        )
    return number * period, period


def _closing_midnights(stamps: Stamps, slots: int, log: Log) -> Stamps:
    """Where 00:00 follows 23:45 under the same date, it is that day's 24:00."""
    if stamps.length is not None or stamps.period:
        return stamps
    day, seconds = stamps.day, stamps.seconds
    midnight, closing = seconds == 0, np.zeros(len(day), bool)
    closing[1:] = midnight[1:] & (day[1:] == day[:-1]) & (seconds[:-1] >= 23 * HOUR)
    closing[2:] &= seconds[:-2] <= seconds[1:-1]
    if not slots:  # In a row per day, spare columns for the repeated hour may follow.
        closing[:-1] &= day[1:] != day[:-1]
    if not slots and 2 * closing.sum() <= midnight.sum():
        return stamps
    if closing.any():
        log.conclude("00:00 stands last in each day, so it is the midnight that ends the day.")
    return replace(stamps, seconds=np.where(closing if slots else midnight, DAY, seconds))
