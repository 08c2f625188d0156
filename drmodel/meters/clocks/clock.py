"""Wall clocks, which skip an hour in spring and repeat one in autumn.

Times are whole seconds since 1970. A wall time is what the clock shows, and an instant is the wall
time less the clock's offset from UTC.
"""

import datetime
from bisect import bisect_left
from dataclasses import dataclass
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from drmodel.common.clock_changes import time_zone
from drmodel.meters.text.times import DAY, HOUR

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
# These change on the same days as a zone above, but at other offsets from UTC.
_MORE_ZONES = (
    *("America/Chicago", "America/Denver", "America/Los_Angeles", "America/Halifax"),
    *("America/Anchorage", "Australia/Adelaide"),
)
COMMON_ZONES = (*RULES, *_MORE_ZONES)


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
        """What the clock shows at each instant."""
        return instants + self.offsets[np.searchsorted(self.changes, instants, "right")]

    def instants(self, wall: Seconds) -> tuple[Seconds, Seconds]:
        """The first and the last instant at which the clock shows each wall time.

        They are equal, except in a repeated hour. In a skipped hour, which the clock never shows,
        the last is before the first.
        """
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
        """For each change, whether it repeats an hour. The others skip one."""
        return np.diff(self.offsets) < 0

    def repeated_hours(self) -> Seconds:
        """Each repeated hour, as a count of wall-clock hours since 1970."""
        return self.windows()[0][self.goes_back()] // HOUR


def fixed_clock(offset: int = 0, anchored: bool = False) -> Clock:
    """A clock that never changes."""
    return Clock(np.zeros(0, np.int64), np.array([offset], np.int64), anchored)


def zone_name(name: str | None) -> str | None:
    """The standard spelling of the time zone that a user gave, or None for no zone or "none"."""
    if not name or name.lower() == "none":
        return None
    return time_zone(name).key


def zone_clock(name: str, times: Seconds, anchored: bool = False) -> Clock:
    """A time zone's clock over the years of `times`."""
    if name.lower() == "none":
        return fixed_clock()
    zone = ZoneInfo(name) if name in RULES else time_zone(name)
    bounds = np.array([times.min() - 2 * DAY, times.max() + 2 * DAY], "datetime64[s]")
    first, last = bounds.astype("datetime64[Y]").astype(int) + 1970
    changes = [change for year in range(first, last + 1) for change in _changes(zone, year)]
    offsets = [_offset(zone, instant) for instant in (_new_year(first), *changes)]
    return Clock(np.array(changes, np.int64), np.array(offsets, np.int64), anchored)


def clock_of_offsets(instants: Seconds, offsets: Seconds) -> Clock | None:
    """The clock that stamps with these offsets were read from, if they come from just one.

    A known zone is tried first, since it also gives the changes that fall in a gap of the readings.
    Failing that, the clock changes wherever the offset does.
    """
    if (offsets == offsets[0]).all():
        return fixed_clock(int(offsets[0]), anchored=True)
    for name in COMMON_ZONES:
        clock = zone_clock(name, instants, anchored=True)
        # A stamp that ends an interval at the very change may carry either offset.
        now, just_before = clock.wall(instants), clock.wall(instants - 1) + 1
        if ((now == instants + offsets) | (just_before == instants + offsets)).all():
            return clock
    order = np.argsort(instants, kind="stable")
    turns = order[np.flatnonzero(np.diff(offsets[order])) + 1]
    if (np.diff(instants[turns]) < 7 * DAY).any():  # No clock changes twice in a week.
        return None
    return Clock(instants[turns], offsets[np.append(order[0], turns)], anchored=True)


def _new_year(year: int) -> int:
    return int(datetime.datetime(year, 1, 1, tzinfo=datetime.UTC).timestamp())


def _offset(zone: ZoneInfo, instant: int) -> int:
    epoch = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
    offset = (epoch + datetime.timedelta(seconds=instant)).astimezone(zone).utcoffset()
    return int(offset.total_seconds()) if offset else 0


@cache
def _changes(zone: ZoneInfo, year: int) -> tuple[int, ...]:
    """The instants at which a zone's offset changes in a year.

    `zoneinfo` does not list them, so each week that holds one is searched by bisection.
    """
    start, stop = _new_year(year), _new_year(year + 1)
    changes = []
    for week in range(start, stop, 7 * DAY):
        moments = range(week, min(week + 7 * DAY, stop) + 1)
        new_offset = _offset(zone, moments[-1])
        if _offset(zone, week) != new_offset:
            position = bisect_left(moments, True, key=lambda at: _offset(zone, at) == new_offset)
            changes.append(moments[position])
    return tuple(changes)
