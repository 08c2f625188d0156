"""The intervals of a case's day: how many there are, their times, and what the parts may say.

A case that states no horizon has a day of one interval, with no label and nothing that ties
intervals together. `clock_of` chooses between the two kinds of clock.
"""

import math
import re
from dataclasses import dataclass
from functools import cached_property

from drmodel.case.declaring.parts import Horizon, Units
from drmodel.case.limits import MAX_CELLS, MAX_INTERVALS, check_size
from drmodel.case.values import as_instance, as_number, as_text, usable
from drmodel.common.clock_changes import MINUTES_A_DAY, ClockChange, RealDay, time_text
from drmodel.common.errors import InputError, located
from formulations.problem import Problem
from formulations.released.shapes import Shapes, stated_intervals

_TIME_OF_DAY = re.compile(r"\s*(\d{1,2}):([0-5]\d)(?::00)?\s*")


@dataclass(frozen=True)
class Clock:
    """The intervals of a case's day.

    Attributes:
        horizon: As checked. A case that states none has a day of one interval.
        minutes: How long an interval lasts, if the case says.
        stated: The number of intervals that the case states, or None if it has no horizon. Only
            with one may a figure be a list.
    """

    horizon: Horizon
    minutes: float | None
    stated: int | None

    @property
    def intervals(self) -> int:
        return self.horizon.intervals

    @property
    def hours(self) -> float:
        """The length of an interval in hours. Refuses a case that does not state it."""
        if self.minutes is None:
            raise InputError("power and times need interval_minutes. Give it in [units].")
        return self.minutes / 60

    def need_horizon(self, reason: str) -> None:
        """Refuse a case that states no horizon. The message begins with `reason`."""

    def check_cells(self, types: int) -> None:
        """Refuse too many types for the horizon, before their figures fill the memory."""
        fix = "Use count for copies, or fewer types or intervals."
        check_size(types * self.intervals, MAX_CELLS, "types times intervals or more", fix)

    def horizon_of(self, problem: Problem) -> Horizon | None:
        """The horizon that a case of `problem` has. Refuses a problem of another length."""
        if stated_intervals(problem) != self.intervals:
            raise InputError("the horizon and the problem differ in their intervals.")
        return self.horizon

    @property
    def first_minute(self) -> int | None:
        """How long after midnight the day begins, if every interval's time of day is known."""
        return None if self.real_day is None else int(self.real_day.times[0])

    @cached_property
    def real_day(self) -> RealDay | None:
        """The intervals on the wall clock, if every one's time of day is known."""
        start = minutes_after_midnight(self.horizon.start)
        if start is None or self.minutes is None or self.minutes % 1:
            if self.horizon.clock_change:
                raise InputError(
                    'clock_change needs a start such as "16:00", and whole interval_minutes in '
                    "[units]."
                )
            return None
        step = int(self.minutes)
        if not self.horizon.clock_change:
            return RealDay(start, step, self.intervals)
        change = _stated_change(self.horizon.clock_change, start)
        day = RealDay(start, step, self.intervals + change.by // step).with_change(change)
        if (
            day.change is None
            or day.intervals != self.intervals
            or day.usual * step > MINUTES_A_DAY
        ):
            raise InputError(
                f'clock_change is "{self.horizon.clock_change}", which does not lie within '
                f"{self.intervals} intervals from {self.horizon.start}, or they last more than a "
                "day. Correct it, or leave it out."
            )
        return day

    def labels(self) -> list[str]:
        """When each interval begins, if that is known, or else its number from 1.

        A time that the clock shows for the second time is marked, as in "01:00 again".
        """
        day = self.real_day
        if day is None:
            return [str(interval + 1) for interval in range(self.intervals)]
        longer_than_a_day = day.end - day.start > MINUTES_A_DAY
        labels = []
        for time, is_repeat in zip(day.times.tolist(), day.is_repeat, strict=True):
            label = f"{time_text(time)} again" if is_repeat else time_text(time)
            days_later = time // MINUTES_A_DAY
            labels.append(f"day {days_later + 1} {label}" if longer_than_a_day else label)
        return labels

    def elapsed(self, time: object, key: str, after: float | None = None) -> float:
        """The real hours from the horizon's start to `time`.

        Args:
            time: A number of hours, or a time of day such as "18:30".
            key: What messages call the time.
            after: A time of day means its first occurrence later than this many hours. With None
                it means the first in the horizon.
        """
        if not isinstance(time, str):
            return float(usable(as_number(time, key), key, least=0))
        wanted = minutes_after_midnight(time)
        start = minutes_after_midnight(self.horizon.start)
        if wanted is None:
            raise InputError(f'{key} is "{time}". Write a time as "18:30", or a number of hours.')
        if start is None:
            raise InputError(f'{key} is a time of day, so [horizon] needs one: start = "16:00".')
        hours = (wanted - start) % MINUTES_A_DAY / 60
        if self.horizon.clock_change and self.real_day:
            today = start + (wanted - start) % MINUTES_A_DAY
            first, second = self.real_day.elapsed([today, today + MINUTES_A_DAY]) / 60
            return float(second if after is not None and first <= after else first)
        if after is None:
            return hours
        days_later = (after - hours) // 24 + 1
        return hours + 24 * days_later


class _NoHorizon(Clock):
    """The day of a case that states no horizon."""

    def need_horizon(self, reason: str) -> None:
        raise InputError(f"{reason} Add a [horizon].")

    def check_cells(self, types: int) -> None:
        """Only the larger limit on types applies, which is checked with the whole fleet."""

    def horizon_of(self, problem: Problem) -> Horizon | None:
        """A problem that is given as arrays may bring a horizon of its own."""
        return Shapes(problem.has_horizon).with_horizon_only(Horizon(problem.intervals))

    def labels(self) -> list[str]:
        return []


def clock_of(horizon: Horizon | None, units: Units) -> Clock:
    """The day of a case with that horizon, or with none."""
    if horizon is None:
        return _NoHorizon(Horizon(1), None, stated=None)
    horizon = checked_horizon(horizon)
    clock = Clock(horizon, checked_units(units).interval_minutes, horizon.intervals)
    with located("horizon"):
        _ = clock.real_day  # Refuses a clock change that does not fit.
    return clock


def horizon_on(day: RealDay) -> Horizon:
    """The horizon by which a case states those intervals."""
    return Horizon(day.intervals, time_text(day.start), str(day.change or ""))


def checked_horizon(horizon: Horizon) -> Horizon:
    """`horizon` with a plain whole number of intervals, which must be within the limit."""
    as_instance(horizon, Horizon, "horizon")
    with located("horizon"):
        count = as_number(horizon.intervals, "intervals")
        if not (count >= 1 and count.is_integer()):
            raise InputError(f"intervals must be a whole number, 1 or more, not {count:g}.")
        check_size(count, MAX_INTERVALS, "intervals", "Use longer intervals, or fewer days.")
        start = as_text(horizon.start, "start")
        return Horizon(int(count), start, as_text(horizon.clock_change, "clock_change"))


def checked_units(units: Units) -> Units:
    """`units` with plain values. Whole minutes become an int, so that files say 30 and not 30.0."""
    minutes = as_instance(units, Units, "units").interval_minutes
    with located("units"):
        if minutes is not None:
            minutes = as_number(minutes, "interval_minutes")
            if not 0 < minutes < math.inf:
                raise InputError(f"interval_minutes must be above 0, not {minutes:g}.")
            minutes = int(minutes) if minutes.is_integer() else minutes
        return Units(as_text(units.energy, "energy"), as_text(units.currency, "currency"), minutes)


def _stated_change(text: str, start: int) -> ClockChange:
    """The change that `text` states, in a horizon that begins `start` minutes after midnight."""
    first, _, second = text.partition(" to ")
    before, after = minutes_after_midnight(first), minutes_after_midnight(second)
    if before is None or after is None or before == after:
        raise InputError(f'clock_change is "{text}". Write it as "01:00 to 02:00".')
    half_a_day = MINUTES_A_DAY // 2
    change = ClockChange(before, (after - before + half_a_day) % MINUTES_A_DAY - half_a_day)
    is_next_day = change.window[1] <= start or change.at < start
    return change._replace(at=before + MINUTES_A_DAY) if is_next_day else change


def minutes_after_midnight(text: str) -> int | None:
    """The minutes of a time such as "18:30", or None if it is no time. "24:00" is midnight."""
    match = _TIME_OF_DAY.fullmatch(text)
    if match is None:
        return None
    minutes = 60 * int(match[1]) + int(match[2])
    return minutes % MINUTES_A_DAY if minutes <= MINUTES_A_DAY else None
