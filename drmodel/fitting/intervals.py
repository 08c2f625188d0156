"""The part of the day that a market covers, and the energy that meters record in it."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.meters import Meters
from formulations.common.arrays import Floats

Dates = NDArray[np.datetime64]

_DAY = 1440
_TIME = re.compile(r"(\d\d?)(?:[:.h]?(\d\d))?(?::00)? *(?:([ap])\.?m\.?)?", re.I | re.A)


@dataclass(frozen=True)
class Interval:
    """`minutes` long, from `start` minutes after midnight on the local clock."""

    start: int
    minutes: int

    def __str__(self) -> str:
        return f"{_clock(self.start)}-{_clock(self.start + self.minutes)}"


def intervals_at(at: str | int, minutes: int | None = None) -> list[Interval]:
    """The intervals that "17:00", "5pm", "17:00-19:00", several with commas, or "all" name."""
    if minutes is not None and not (isinstance(minutes, int) and 1 <= minutes <= _DAY):
        raise InputError(f"--minutes must be a whole number from 1 to {_DAY}, not {minutes}.")
    length = minutes or 60
    if str(at).strip().casefold() == "all":
        if _DAY % length:
            raise InputError(
                f"--at all needs --minutes to divide the day, which {length} does not."
            )
        return [Interval(start, length) for start in range(0, _DAY, length)]
    intervals = []
    for text in str(at).split(","):
        first, dash, last = text.replace("–", "-").partition("-")
        start = time_of_day(first)
        end = (time_of_day(last) or _DAY) if dash else start + length
        if not start < end <= _DAY:
            raise InputError(f'the interval "{text}" must end after it starts, and by 24:00.')
        if minutes is not None and end - start != minutes:
            raise InputError(
                f'the interval "{text}" is not {minutes} minutes long. Drop --minutes.'
            )
        intervals.append(Interval(start, end - start))
    return list(dict.fromkeys(intervals))


def time_of_day(text: str, flag: str = "--at") -> int:
    """The minutes after midnight of "17:00" or "5pm". A message names `flag`."""
    if found := _TIME.fullmatch(str(text).strip()):
        hour, minute, half = int(found[1]), int(found[2] or 0), (found[3] or "").lower()
        if minute < 60 and (1 <= hour <= 12 if half else hour * 60 + minute <= _DAY):
            return (hour % 12 + 12 * (half == "p") if half else hour) * 60 + minute
    examples = "17:00, 17:00-19:00 or all" if flag == "--at" else "12:00"
    raise InputError(f'"{text}" is not a time of day. Write {flag} {examples}.')


def _clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


def lines_up(meters: Meters, interval: Interval) -> bool:
    """Whether the interval is made of whole readings."""
    step = meters.interval_minutes
    first = int(meters.starts[0].astype("datetime64[m]").astype(np.int64)) % _DAY
    return (interval.start - first) % step == 0 and interval.minutes % step == 0


def daily_energy(meters: Meters, interval: Interval) -> tuple[Dates, Floats]:
    """The dates that have the interval, and the energy in it by date and meter.

    It is NaN if any part is missing. A reading that lies partly inside counts pro rata. Of an
    interval that autumn repeats, the first is taken; one that a clock change cuts is left out.
    """
    step = meters.interval_minutes
    wall = meters.starts.astype("datetime64[m]").astype(np.int64)
    lead = (interval.start - wall) % _DAY
    first = np.flatnonzero(lead < step)
    days, once = np.unique((wall + lead)[first] // _DAY, return_index=True)
    first = first[once]
    parts = -(-(lead[first] + interval.minutes) // step)
    last = np.minimum(first + parts - 1, len(wall) - 1)
    whole = wall[last] - wall[first] == (parts - 1) * step
    first, days = first[whole], days[whole]
    energy = np.zeros((len(meters.names), len(first)))
    for part in range(parts[whole].max(initial=0)):
        opens = part * step - lead[first]
        inside = np.minimum(opens + step, interval.minutes) - np.maximum(opens, 0)
        readings = meters.values[:, np.minimum(first + part, len(wall) - 1)]
        energy += np.where(inside > 0, readings * (inside / step), 0.0)
    return days.astype("datetime64[D]"), energy.T
