"""The intervals that a market's day really has, on the two days a year when the clock changes.

A programme has *usual* hours on the wall clock, such as 24 intervals from 00:00. References and
forecasts are kept by usual interval. A `RealDay` lists the intervals of one date, and says which
usual interval each stands for: one is absent in spring, and one comes twice in autumn.

Times of day are minutes after the midnight of the day's date, and pass 1440 after the next.
"""

import datetime
import re
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import ArrayLike

from drmodel.common.errors import InputError, suggestion
from formulations.common.arrays import Bools, Floats, Ints

MINUTES_A_DAY = 24 * 60
_MINUTE = datetime.timedelta(minutes=1)
_ABBREVIATION = re.compile(r"[a-z]{2,4}( ?[+-][\d:]+)?", re.I)
"""Such as "BST" or "GMT+1"."""
_WELL_KNOWN = (
    *("Europe/London", "Europe/Dublin", "Europe/Lisbon", "Europe/Berlin", "Europe/Helsinki"),
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles"),
    *("Asia/Jerusalem", "Asia/Kolkata", "Asia/Shanghai", "Asia/Tokyo", "Africa/Johannesburg"),
    *("Australia/Brisbane", "Australia/Sydney", "Pacific/Auckland"),
)


class ClockChange(NamedTuple):
    """When the clock reaches the time of day `at`, it jumps `by` minutes: forward if above 0."""

    at: int
    by: int

    @property
    def window(self) -> tuple[int, int]:
        """The times of day between which the clock is skipped or repeated."""
        return min(self.at, self.at + self.by), max(self.at, self.at + self.by)

    def touches(self, start: int, end: int) -> bool:
        """Whether it skips or repeats any time of day from `start` to `end`."""
        return self.window[0] < end and start < self.window[1]

    def __str__(self) -> str:
        return f"{time_text(self.at)} to {time_text(self.at + self.by)}"


@dataclass(frozen=True)
class RealDay:
    """Consecutive intervals of equal real length, and any change of the clock among them.

    The day runs from when the clock first shows its usual start, or a later time, until it first
    shows its usual end. So days of 24 usual hours follow each other with no gap and no overlap.

    Attributes:
        start: The usual time of day of the first interval.
        step: The minutes of an interval.
        usual: How many intervals the day has when the clock does not change.
        change: The change, as far as it adds or takes away intervals. `with_change` sets it.
    """

    start: int
    step: int
    usual: int
    change: ClockChange | None = None

    @property
    def end(self) -> int:
        """The usual time of day at which the last interval ends."""
        return self.start + self.usual * self.step

    @property
    def intervals(self) -> int:
        """How many intervals the day has. It is 0 if the clock skips them all."""
        return self.usual - (self.change.by // self.step if self.change else 0)

    @property
    def times(self) -> Ints:
        """What the clock shows when each interval begins."""
        times = self.start + self.step * np.arange(self.intervals)
        if self.change is None:
            return times
        return np.where(times >= self.change.at, times + self.change.by, times)

    @property
    def is_repeat(self) -> Bools:
        """Which intervals begin at a time that the clock has passed once already."""
        latest_before = np.maximum.accumulate(np.append(-np.inf, self.times))[:-1]
        return np.asarray(self.times <= latest_before)

    @property
    def stands_for(self) -> Ints:
        """For each interval, the place of its usual one: `profile[..., stands_for]` is the day's.

        If the clock goes back to before the start, those intervals stand for the first.
        """
        return np.asarray(np.maximum(self.times - self.start, 0) // self.step)

    @property
    def first_of_usual(self) -> Ints:
        """For each usual interval, the place of its first real one, or else of the next."""
        places = np.searchsorted(np.maximum.accumulate(self.stands_for), np.arange(self.usual))
        return np.asarray(np.minimum(places, self.intervals - 1))

    def elapsed(self, time: ArrayLike) -> Floats:
        """The real minutes from the day's start until the clock first shows `time`, or later."""
        time = np.asarray(time, float)
        if self.change:
            at, by = self.change
            time = np.where(time >= at, np.maximum(time - by, at), time)
        return np.asarray(time - self.start)

    def with_change(self, change: ClockChange | None) -> "RealDay":
        """The usual hours on a day with that change, which may lie outside them."""
        usual_day = replace(self, change=None)
        if change is None or not change.touches(self.start, self.end):
            return usual_day
        if change.by % self.step:
            raise InputError(
                f"the clock changes from {change}, which is not a whole number of {self.step}-"
                f"minute intervals. Use intervals that divide {abs(change.by)} minutes."
            )
        if change.by < 0:
            return replace(self, change=change) if change.at <= self.end else usual_day
        low, high = change.window
        skipped = int(np.sum((low <= usual_day.times) & (usual_day.times < high)))
        within = ClockChange(max(low, self.start), skipped * self.step)
        return replace(self, change=within) if skipped else usual_day

    def survives(self, change: ClockChange | None, as_horizon: bool) -> bool:
        """Whether a market in these hours can run on a day when that change touches them.

        A horizon needs whole intervals, and one at least. A single interval must have its usual
        length: if the clock goes back, its first pass serves.
        """
        if change is None:
            return True
        if as_horizon:
            return change.by % self.step == 0 and self.with_change(change).intervals > 0
        return change.by < 0 and self.end <= change.at

    def on(self, date: datetime.date, zone: str) -> "RealDay":
        """The usual hours on a date in a time zone."""
        return self.with_change(clock_change(date, self.start, self.end, zone))

    def starts(self, date: datetime.date, zone: str) -> list[datetime.datetime]:
        """When each interval begins, with the offset from UTC that the zone has then."""
        if not self.intervals:
            return []
        day_begins = first_instant(date, int(self.times[0]), zone)
        instants = (day_begins + place * self.step * _MINUTE for place in range(self.intervals))
        local_times = (instant.astimezone(time_zone(zone)) for instant in instants)
        # With a plain offset they compare and subtract as instants, also in the repeated hour.
        return [datetime.datetime.fromisoformat(time.isoformat()) for time in local_times]


def first_instant(date: datetime.date, time: int, zone: str) -> datetime.datetime:
    """When, in UTC, a zone's clock first shows a time of day. A skipped one is read as before."""
    midnight = datetime.datetime.combine(date, datetime.time(), time_zone(zone))
    return (midnight + time * _MINUTE).astimezone(datetime.UTC)


def clock_change(date: datetime.date, start: int, end: int, zone: str) -> ClockChange | None:
    """The change of a zone's clock that touches a date's day from `start` to `end`, if any."""
    margin = 180  # No clock jumps further.
    earliest = first_instant(date, start - margin, zone)
    minutes = range(end - start + 2 * margin)

    def offset_after(minute: int) -> datetime.timedelta:
        local_time = (earliest + minute * _MINUTE).astimezone(time_zone(zone))
        return local_time.utcoffset() or datetime.timedelta()

    before, after = offset_after(0), offset_after(minutes[-1])
    if before == after:
        return None
    changes = bisect_left(minutes, True, key=lambda minute: offset_after(minute) != before)
    midnight = datetime.datetime.combine(date, datetime.time(), datetime.timezone(before))
    change = ClockChange((earliest - midnight) // _MINUTE + changes, (after - before) // _MINUTE)
    return change if change.touches(start, end) else None


@cache
def time_zone(name: str) -> ZoneInfo:
    """The time zone of that name, in any mix of capitals."""
    known = _zone_names()
    if name.lower() not in known:
        raise InputError(f'"{name}" is not a time zone. {_zone_hint(name)}')
    return ZoneInfo(known[name.lower()])


def _zone_hint(name: str) -> str:
    """What an unknown zone may mean. The nearest spelling of an abbreviation is another clock."""
    if not _ABBREVIATION.fullmatch(name):
        return suggestion(
            name, ["America/Chicago", "Europe/London", "UTC", *_zone_names().values()]
        )
    seasons = [datetime.datetime(2025, month, 1) for month in (1, 7)]
    users = [zone for zone in _WELL_KNOWN if name.upper() in map(ZoneInfo(zone).tzname, seasons)]
    used_in = f" {name.upper()} is used in {', '.join(users)}." if users else ""
    return f'A zone is named by place, such as "Europe/London".{used_in}'


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def time_text(time: int) -> str:
    """A time of day as the clock shows it, such as "16:00"."""
    hour, minute = divmod(time % MINUTES_A_DAY, 60)
    return f"{hour:02}:{minute:02}"
