"""A horizon's intervals as times of day."""

import re
from dataclasses import dataclass

from drmodel.case.declaring.parts import Horizon
from drmodel.case.limits import MAX_INTERVALS, check_size
from drmodel.case.values import as_instance, as_number, as_text, usable
from drmodel.common.errors import InputError, located

_TIME = re.compile(r"\s*(\d{1,2}):([0-5]\d)(?::00)?\s*")
_DAY = 24 * 60


def checked_horizon(horizon: Horizon) -> Horizon:
    """`horizon` with plain figures, if it is within the limit."""
    as_instance(horizon, Horizon, "horizon")
    with located("horizon"):
        count = as_number(horizon.intervals, "intervals")
        if not (count >= 1 and count.is_integer()):
            raise InputError(f"intervals must be a whole number, 1 or more, not {count:g}.")
        check_size(count, MAX_INTERVALS, "intervals", "Use longer intervals, or fewer days.")
        return Horizon(int(count), as_text(horizon.start, "start"))


@dataclass(frozen=True)
class Clock:
    """A checked horizon, and the length of an interval if the case states it."""

    horizon: Horizon
    minutes: float | None

    @property
    def hours(self) -> float:
        """The length of an interval."""
        if self.minutes is None:
            raise InputError("power and times need interval_minutes. Give it in [units].")
        return self.minutes / 60

    def labels(self) -> list[str]:
        """When each interval begins, if that is known, or else its number from 1."""
        start, count = _minutes(self.horizon.start), self.horizon.intervals
        if start is None or self.minutes is None or self.minutes % 1:
            return [str(t + 1) for t in range(count)]
        times = [divmod(start + t * int(self.minutes), _DAY) for t in range(count)]
        several = count * self.minutes > _DAY
        return [f"{f'day {d + 1} ' if several else ''}{m // 60:02}:{m % 60:02}" for d, m in times]

    def elapsed(self, time: object, key: str, after: float | None = None) -> float:
        """Hours from the horizon's start to `time`: a clock's next such time, past `after`."""
        if not isinstance(time, str):
            return float(usable(as_number(time, key), key, least=0))
        wanted, start = _minutes(time), _minutes(self.horizon.start)
        if wanted is None:
            raise InputError(f'{key} is "{time}". Write a time as "18:30", or a number of hours.')
        if start is None:
            raise InputError(f'{key} is a time of day, so [horizon] needs one: start = "16:00".')
        hours = (wanted - start) % _DAY / 60
        return hours if after is None else hours + 24 * ((after - hours) // 24 + 1)


def _minutes(text: str) -> int | None:
    found = _TIME.fullmatch(text)
    minutes = found and 60 * int(found[1]) + int(found[2])
    return minutes % _DAY if isinstance(minutes, int) and minutes <= _DAY else None
