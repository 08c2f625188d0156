"""Wall clocks, which skip an hour in spring and repeat one in autumn."""

import datetime
from bisect import bisect_left
from dataclasses import dataclass
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from drmodel.common.errors import InputError, suggestion
from drmodel.meters.text.times import DAY

Seconds = NDArray[np.int64]

# One zone for each rule of daylight saving that a file is checked against, the commonest first.
RULES = {
    "America/New_York": "North America",
    "Europe/Berlin": "central Europe",
    "Europe/London": "Britain, Ireland and Portugal",
    "Europe/Helsinki": "eastern Europe",
    "Australia/Sydney": "south-east Australia",
    "Pacific/Auckland": "New Zealand",
    "America/Santiago": "Chile",
    "America/Mexico_City": "Mexico",
    "America/Sao_Paulo": "Brazil",
    "Asia/Jerusalem": "Israel",
}
_MORE_ZONES = (
    *("America/Chicago", "America/Denver", "America/Los_Angeles", "America/Halifax"),
    *("America/Anchorage", "Australia/Adelaide"),
)


@dataclass(frozen=True, eq=False)
class Clock:
    """The instants at which a clock changes, and its offset from UTC before, between and after.

    A clock that is not `anchored` was inferred from wall-clock stamps: its changes are right, but
    its offsets may not be the meter's.
    """

    changes: Seconds
    offsets: Seconds
    anchored: bool = False

    def wall(self, instants: Seconds) -> Seconds:
        return instants + self.offsets[np.searchsorted(self.changes, instants, "right")]

    def instants(self, wall: Seconds) -> tuple[Seconds, Seconds]:
        """When the clock first and last shows `wall`. If it never does, the last comes first."""
        low, high = self.windows()
        return (
            wall - self.offsets[np.searchsorted(high, wall, "right")],
            wall - self.offsets[np.searchsorted(low, wall, "right")],
        )

    def windows(self) -> tuple[Seconds, Seconds]:
        """The wall-clock bounds of the hour that each change skips or repeats."""
        before, after = self.offsets[:-1], self.offsets[1:]
        return self.changes + np.minimum(before, after), self.changes + np.maximum(before, after)

    def goes_back(self) -> NDArray[np.bool_]:
        return np.diff(self.offsets) < 0


def fixed_clock(offset: int = 0, anchored: bool = False) -> Clock:
    return Clock(np.zeros(0, np.int64), np.array([offset], np.int64), anchored)


def zone_clock(name: str, times: Seconds, anchored: bool = False) -> Clock:
    """A time zone's clock over the years of `times`."""
    if name.lower() == "none":
        return fixed_clock()
    zone = _zone(name)
    bounds = np.array([times.min() - 2 * DAY, times.max() + 2 * DAY], "datetime64[s]")
    first, last = bounds.astype("datetime64[Y]").astype(int) + 1970
    changes = [change for year in range(first, last + 1) for change in _changes(zone, year)]
    offsets = [_offset(zone, instant) for instant in (_new_year(first), *changes)]
    return Clock(np.array(changes, np.int64), np.array(offsets, np.int64), anchored)


def clock_of_offsets(instants: Seconds, offsets: Seconds) -> Clock | None:
    """The clock that stamps with these offsets were read from, if they come from just one."""
    if (offsets == offsets[0]).all():
        return fixed_clock(int(offsets[0]), anchored=True)
    for name in (*RULES, *_MORE_ZONES):
        clock = zone_clock(name, instants, anchored=True)
        # A stamp that ends an interval at the very change may carry either offset.
        now, just_before = clock.wall(instants), clock.wall(instants - 1) + 1
        if ((now == instants + offsets) | (just_before == instants + offsets)).all():
            return clock
    order = np.argsort(instants, kind="stable")
    turns = order[np.flatnonzero(np.diff(offsets[order])) + 1]
    if (np.diff(instants[turns]) < 7 * DAY).any():
        return None
    return Clock(instants[turns], offsets[np.append(order[0], turns)], anchored=True)


@cache
def _zone(name: str) -> ZoneInfo:
    if name in RULES:
        return ZoneInfo(name)
    known = {zone.lower(): zone for zone in available_timezones()}
    if name.lower() not in known:
        hint = suggestion(name, ["America/Chicago", "Europe/London", "UTC", *known.values()])
        raise InputError(f'"{name}" is not a time zone. {hint}')
    return ZoneInfo(known[name.lower()])


def _new_year(year: int) -> int:
    return int(datetime.datetime(year, 1, 1, tzinfo=datetime.UTC).timestamp())


def _offset(zone: ZoneInfo, instant: int) -> int:
    epoch = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
    offset = (epoch + datetime.timedelta(seconds=instant)).astimezone(zone).utcoffset()
    return int(offset.total_seconds()) if offset else 0


@cache
def _changes(zone: ZoneInfo, year: int) -> tuple[int, ...]:
    start, stop, changes = _new_year(year), _new_year(year + 1), []
    for week in range(start, stop, 7 * DAY):
        moments = range(week, min(week + 7 * DAY, stop) + 1)
        after = _offset(zone, moments[-1])
        if _offset(zone, week) != after:
            found = bisect_left(moments, True, key=lambda at: _offset(zone, at) == after)
            changes.append(moments[found])
    return tuple(changes)
