"""Place numbered hours and periods, in files whose days may have 23 or 25 hours.

Markets number their hours in one of two ways:

- By elapsed time, as Britain's settlement periods are. The spring day stops at hour 23, and the
  autumn day runs on to hour 25, which is its last.
- By the clock. The spring day skips a number, and hour 25 is the extra hour of the autumn night.

The spring day shows which is meant. Without one, a mark on hour 25 or its place in the file may.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.meters.clocks.clock import RULES, Clock, Seconds
from drmodel.meters.clocks.daylight import Presence, between, candidate_clocks, is_hole
from drmodel.meters.clocks.stamps import Stamps
from drmodel.meters.log import Log
from drmodel.meters.scanning.records import Group
from drmodel.meters.text.times import DAY, HOUR


class CountedDays(NamedTuple):
    """The clock, and each stamp's `first` and `last` instant as `Timing` defines them."""

    clock: Clock
    first: Seconds
    last: Seconds


class _SpringDays(NamedTuple):
    """What the days on which a clock goes forward look like in the file."""

    stop_early: bool
    skip_a_number: bool


def counted_days(
    group: Group, stamps: Stamps, since_midnight: Seconds, seen: Presence, step: int, log: Log
) -> CountedDays | None:
    """When each interval starts, or None if no day has a 25th hour or stops an hour early.

    `since_midnight` is each interval's start within its day, going by its number.
    """
    day = stamps.day
    wall = day * DAY + since_midnight
    in_hour_25 = since_midnight >= DAY
    read_in_hour_25 = in_hour_25 & seen.active
    long_days = np.unique(day[read_in_hour_25])
    clocks = candidate_clocks(wall, log)
    if step == HOUR // 2 and not log.options.timezone:  # Half-hour periods are British.
        clocks = dict(sorted(clocks.items(), key=lambda item: item[0] != RULES["Europe/London"]))
    filled = np.unique(wall[seen.filled & ~in_hour_25])
    active = np.unique(wall[seen.active & ~in_hour_25])
    for region, clock in clocks.items():
        if not np.isin(long_days, clock.repeated_hours() // 24).all():
            continue
        spring = _spring_days(clock, filled, active, step, bool(group.stamp_format.slots))
        if not len(long_days) and not spring.stop_early:
            continue
        follows_clock = (
            spring.skip_a_number
            or _stands_in_the_night(read_in_hour_25, day, since_midnight)
            or (stamps.marked & in_hour_25).any()
        )
        if follows_clock and not spring.stop_early:
            log.conclude(
                f"Hour 25 is the hour that is repeated when the clock goes back ({region})."
            )
            return _by_the_clock(clock, day, since_midnight)
        record = log.conclude if spring.stop_early else log.assume
        record(
            f"Periods count the time since midnight, so a day has 23 or 25 hours when the "
            f"clock changes ({region}). Hour 25 is the last of its day."
        )
        return _by_elapsed_time(clock, day, since_midnight)
    if len(long_days):
        raise InputError(
            f"{group.where(int(np.argmax(read_in_hour_25)))}: this day has a 25th hour, but no "
            f"known clock goes back on it. Correct it, or give {log.options.flag('timezone')}."
        )
    return None


def _spring_days(
    clock: Clock, filled: Seconds, active: Seconds, step: int, row_per_day: bool
) -> _SpringDays:
    """Look for the clock's spring days among the sorted wall times that have readings."""
    starts, stops = clock.windows()
    forward = ~clock.goes_back()
    stop_early = skip_a_number = False
    for start, stop in zip(starts[forward], stops[forward], strict=True):
        skip_a_number |= is_hole(active, start, stop, step) or is_hole(filled, start, stop, step)
        midnight = (start // DAY + 1) * DAY
        # A row per day has a column for hour 24, which it may fill with zeros.
        lacks_hour_24 = is_hole(filled, midnight - HOUR, midnight, step) or (
            row_per_day and is_hole(active, midnight - HOUR, midnight, step)
        )
        stop_early |= lacks_hour_24 and len(between(filled, start, stop)) > 0
    return _SpringDays(stop_early, skip_a_number)


def _stands_in_the_night(
    in_hour_25: NDArray[np.bool_], day: Seconds, since_midnight: Seconds
) -> bool:
    """Whether the file puts hour 25 among its day's small hours, as in 1, 2, 25, 3."""
    following = np.flatnonzero(in_hour_25[:-1]) + 1
    same_day = day[following] == day[following - 1]
    start = since_midnight[following]
    return bool((same_day & (start > 0) & (start < 5 * HOUR)).any())


def _by_elapsed_time(clock: Clock, day: Seconds, since_midnight: Seconds) -> CountedDays:
    """Count from each day's midnight. A period that falls past the next one does not exist."""
    midnight, next_midnight = clock.instants(day * DAY)[0], clock.instants((day + 1) * DAY)[0]
    first = midnight + since_midnight
    return CountedDays(clock, first, np.where(first >= next_midnight, first - 1, first))


def _by_the_clock(clock: Clock, day: Seconds, since_midnight: Seconds) -> CountedDays:
    """Put hour 25 in the second pass of the repeated hour. On any other day it does not exist."""
    in_hour_25 = since_midnight >= DAY
    repeat_starts = clock.windows()[0][clock.goes_back()]
    next_change = np.searchsorted(repeat_starts // DAY, day).clip(max=len(repeat_starts) - 1)
    repeat_start = repeat_starts[next_change]
    wall = np.where(in_hour_25, repeat_start - DAY, day * DAY) + since_midnight
    first_pass, second_pass = clock.instants(wall)
    first = np.where(in_hour_25, second_pass, first_pass)
    on_wrong_day = in_hour_25 & (repeat_start // DAY != day)
    return CountedDays(clock, first, np.minimum(first, second_pass) - on_wrong_day)
