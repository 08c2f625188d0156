"""The intervals of a case's day: how many there are, their times, and what the parts may say.

A case that states no horizon has a day of one interval, with no label and nothing that ties
intervals together. `clock_of` chooses between the two kinds of clock.
"""

import math
import re
from dataclasses import dataclass

from drmodel.case.declaring.parts import Horizon, Units
from drmodel.case.limits import MAX_CELLS, MAX_INTERVALS, check_size
from drmodel.case.values import as_instance, as_number, as_text, usable
from drmodel.common.errors import InputError, located
from formulations.problem import Problem
from formulations.released.shapes import Shapes, stated_intervals

_TIME_OF_DAY = re.compile(r"\s*(\d{1,2}):([0-5]\d)(?::00)?\s*")
_MINUTES_A_DAY = 24 * 60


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
        if self.minutes is None or self.minutes % 1:
            return None
        return _minutes_after_midnight(self.horizon.start)

    def labels(self) -> list[str]:
        """When each interval begins, if that is known, or else its number from 1."""
        start, count = self.first_minute, self.intervals
        if start is None or self.minutes is None:
            return [str(interval + 1) for interval in range(count)]
        longer_than_a_day = count * self.minutes > _MINUTES_A_DAY
        labels = []
        for interval in range(count):
            day, minute = divmod(start + interval * int(self.minutes), _MINUTES_A_DAY)
            time = f"{minute // 60:02}:{minute % 60:02}"
            labels.append(f"day {day + 1} {time}" if longer_than_a_day else time)
        return labels

    def elapsed(self, time: object, key: str, after: float | None = None) -> float:
        """The hours from the horizon's start to `time`.

        Args:
            time: A number of hours, or a time of day such as "18:30".
            key: What messages call the time.
            after: A time of day means its first occurrence later than this many hours. With None
                it means the first in the horizon.
        """
        if not isinstance(time, str):
            return float(usable(as_number(time, key), key, least=0))
        wanted = _minutes_after_midnight(time)
        start = _minutes_after_midnight(self.horizon.start)
        if wanted is None:
            raise InputError(f'{key} is "{time}". Write a time as "18:30", or a number of hours.')
        if start is None:
            raise InputError(f'{key} is a time of day, so [horizon] needs one: start = "16:00".')
        hours = (wanted - start) % _MINUTES_A_DAY / 60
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
    return Clock(horizon, checked_units(units).interval_minutes, horizon.intervals)


def checked_horizon(horizon: Horizon) -> Horizon:
    """`horizon` with a plain whole number of intervals, which must be within the limit."""
    as_instance(horizon, Horizon, "horizon")
    with located("horizon"):
        count = as_number(horizon.intervals, "intervals")
        if not (count >= 1 and count.is_integer()):
            raise InputError(f"intervals must be a whole number, 1 or more, not {count:g}.")
        check_size(count, MAX_INTERVALS, "intervals", "Use longer intervals, or fewer days.")
        return Horizon(int(count), as_text(horizon.start, "start"))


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


def _minutes_after_midnight(text: str) -> int | None:
    """The minutes of a time such as "18:30", or None if it is no time. "24:00" is midnight."""
    match = _TIME_OF_DAY.fullmatch(text)
    if match is None:
        return None
    minutes = 60 * int(match[1]) + int(match[2])
    return minutes % _MINUTES_A_DAY if minutes <= _MINUTES_A_DAY else None
