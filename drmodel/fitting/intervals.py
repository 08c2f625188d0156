"""The part of the day that a market covers, and the energy that meters record in it."""

import re
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drmodel.case import Horizon
from drmodel.case.declaring.clock import horizon_on
from drmodel.common.clock_changes import MINUTES_A_DAY, ClockChange, RealDay
from drmodel.common.errors import InputError
from drmodel.fitting.series_clock import SeriesClock, as_minutes
from drmodel.meters import Meters
from formulations.common.arrays import Floats, Ints
from formulations.released.shapes import Shapes

Dates = NDArray[np.datetime64]

GATE_CLOSURE = "12:00"
"""The default time, on the day before, by which the bids must be in."""
# "17", "17:00", "17.00", "17h00", "17:00:00" or "5 p.m.": the hour, the minute, and a or p.
_TIME = re.compile(r"(\d\d?)(?:[:.h]?(\d\d))?(?::00)? *(?:([ap])\.?m\.?)?", re.I | re.A)
_AT_OR_HORIZON = (
    "give either --at 17:00, for one interval, or --horizon 16:00-08:00, for several that are "
    "cleared together."
)


@dataclass(frozen=True)
class Interval:
    """The part of each day that a market covers: one interval, or a horizon of several.

    Attributes:
        start: The minutes after midnight, on the local clock.
        minutes: Its whole length.
        parts: How many intervals a horizon has, or None for a single interval. A horizon may run
            past midnight, and then its date is that of its start.
        follows_clock: Whether a horizon has a market on a day whose clock change cuts an interval.
        change: For the hours of one such day, how the clock changes. `minutes` and `parts` remain
            the usual ones.
    """

    start: int
    minutes: int
    parts: int | None = None
    follows_clock: bool = field(default=False, repr=False, compare=False)
    change: ClockChange | None = field(default=None, repr=False)

    def __str__(self) -> str:
        end = self.start + self.minutes
        return f"{self.start_time}-{_clock(end - MINUTES_A_DAY if end > MINUTES_A_DAY else end)}"

    @property
    def intervals(self) -> int:
        """How many intervals the market's day has."""
        return self.real_day.intervals

    @property
    def real_day(self) -> RealDay:
        """Its intervals on the wall clock, and the usual one that each stands for."""
        return RealDay(self.start, self.step, self.parts or 1, self.change)

    @property
    def has_horizon(self) -> bool:
        """Whether it was asked for as a horizon, be it of one interval."""
        return self.parts is not None

    @property
    def shapes(self) -> Shapes:
        """The shapes in which users give and are given its figures."""
        return Shapes(self.has_horizon)

    @property
    def start_time(self) -> str:
        """When it starts, as "16:00"."""
        return _clock(self.start)

    @property
    def step(self) -> int:
        """The minutes of one interval of the market."""
        return self.minutes // (self.parts or 1)

    @property
    def horizon(self) -> Horizon | None:
        """The horizon as a case states it, or None for a single interval."""
        return self.shapes.with_horizon_only(horizon_on(self.real_day))

    def lag(self, gate_closure: str, overrun: int = 0) -> int:
        """How many days before a market's day lies the latest that is known at its gate closure.

        The gate closes on the day before, at the time `gate_closure`. So the lag is 1 for an
        interval that ends before that time of day, and 2 for one that ends then or later. A
        reading that outlasts the interval is known up to `overrun` minutes after its end.
        """
        end = self.start + self.minutes + overrun
        return (end - time_of_day(gate_closure, "--gate-closure")) // MINUTES_A_DAY + 2

    def total(self, energy: Any) -> Floats:
        """Each day's total of `energy`, which is in the shapes that users see."""
        return np.asarray(self.shapes.core(energy).sum(axis=-1))


def intervals_at(
    at: str | int | None,
    minutes: int | None = None,
    horizon: str | None = None,
    default_at: str | None = None,
) -> list[Interval]:
    """The intervals that "17:00", "5pm", "17:00-19:00", several with commas, or "all" name.

    A `horizon` such as "16:00-08:00", in the place of `at`, is one market of several intervals.
    `default_at` is the caller's default for `at`, which yields to a horizon.
    """
    if horizon is not None:
        if at not in (None, default_at):
            raise InputError(_AT_OR_HORIZON)
        return [_horizon(str(horizon), _checked_length(minutes))]
    if at is None:
        raise InputError(_AT_OR_HORIZON)
    length = _checked_length(minutes)
    if str(at).strip().casefold() == "all":
        if MINUTES_A_DAY % length:
            raise InputError(
                f"--at all needs --minutes to divide the day, which {length} does not."
            )
        return [Interval(start, length) for start in range(0, MINUTES_A_DAY, length)]
    intervals = [_interval(text, minutes, length) for text in str(at).split(",")]
    return list(dict.fromkeys(intervals))


def one_interval(at: str | int | None, minutes: int | None, horizon: str | None) -> Interval:
    """As `intervals_at`, where the arguments must name a single interval or horizon."""
    intervals = intervals_at(at, minutes, horizon)
    if len(intervals) > 1:
        raise InputError(f'"{at}" names {len(intervals)} intervals. Give one, such as 17:00.')
    return intervals[0]


def _checked_length(minutes: int | None) -> int:
    """The minutes of an interval: those given, or else an hour."""
    if minutes is not None and not (isinstance(minutes, int) and 1 <= minutes <= MINUTES_A_DAY):
        raise InputError(
            f"--minutes must be a whole number from 1 to {MINUTES_A_DAY}, not {minutes}."
        )
    return minutes or 60


def _interval(text: str, minutes: int | None, default_length: int) -> Interval:
    """The interval of a start ("17:00") or a range, which must agree with any `minutes`."""
    first, dash, last = text.replace("–", "-").partition("-")
    start = time_of_day(first)
    end = start + default_length
    if dash:
        end = time_of_day(last) or MINUTES_A_DAY  # An end of 00:00 is the next midnight.
    if not start < end <= MINUTES_A_DAY:
        raise InputError(
            f'the interval "{text}" must end after it starts, and by 24:00. Only a --horizon '
            "can run past midnight."
        )
    if minutes is not None and end - start != minutes:
        raise InputError(f'the interval "{text}" is not {minutes} minutes long. Drop --minutes.')
    return Interval(start, end - start)


def _horizon(text: str, step: int) -> Interval:
    whole_day = text.strip().casefold() == "all"
    first, dash, last = ("0-24" if whole_day else text).replace("–", "-").partition("-")
    if not dash:
        raise InputError(f'"{text}" is not a range of hours. Write --horizon 16:00-08:00, or all.')
    start = time_of_day(first, "--horizon") % MINUTES_A_DAY
    end = time_of_day(last, "--horizon") % MINUTES_A_DAY
    length = (end - start) % MINUTES_A_DAY or MINUTES_A_DAY
    if length % step:
        raise InputError(
            f'the horizon "{text}" is not made of {step}-minute intervals. Change it or --minutes.'
        )
    return Interval(start, length, length // step)


def time_of_day(text: str, flag: str = "--at") -> int:
    """The minutes after midnight of "17:00" or "5pm". A message names `flag`."""
    if match := _TIME.fullmatch(str(text).strip()):
        hour, minute = int(match[1]), int(match[2] or 0)
        am_or_pm = (match[3] or "").lower()
        if am_or_pm:
            valid_hour = 1 <= hour <= 12
            hour = hour % 12 + (12 if am_or_pm == "p" else 0)
        else:
            valid_hour = hour * 60 + minute <= MINUTES_A_DAY
        if valid_hour and minute < 60:
            return hour * 60 + minute
    ranges = {"--at": "17:00, 17:00-19:00 or all", "--horizon": "16:00-08:00, or all"}
    examples = ranges.get(flag, GATE_CLOSURE)
    raise InputError(f'"{text}" is not a time of day. Write {flag} {examples}.')


def _clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


def lines_up(meters: Meters, interval: Interval) -> bool:
    """Whether the interval is made of whole readings."""
    step = meters.interval_minutes
    first = int(as_minutes(meters.starts[0])) % MINUTES_A_DAY
    return (interval.start - first) % step == 0 and interval.step % step == 0


def daily_energy(meters: Meters, interval: Interval) -> tuple[Dates, Floats]:
    """The dates that have one interval, which ends by midnight, and its energy by date and meter.

    It is NaN if any part is missing. A reading that lies partly inside counts pro rata. Of an
    interval that autumn repeats, the first is taken; one that a clock change cuts is left out.
    """
    step = meters.interval_minutes
    starts = as_minutes(meters.starts)
    # On each day, the interval opens `lead` minutes into the reading `first`.
    lead = (interval.start - starts) % MINUTES_A_DAY
    first = np.flatnonzero(lead < step)
    days, first_of_day = np.unique((starts + lead)[first] // MINUTES_A_DAY, return_index=True)
    first = first[first_of_day]
    count = -(-(lead[first] + interval.minutes) // step)  # The readings it touches, rounded up.
    last = np.minimum(first + count - 1, len(starts) - 1)
    unbroken = starts[last] - starts[first] == (count - 1) * step
    first, days = first[unbroken], days[unbroken]
    energy = _energy_from(meters, first * step + lead[first], interval.minutes)
    return days.astype("datetime64[D]"), energy.T


def _energy_from(meters: Meters, opens: Ints, minutes: int) -> Floats:
    """The energy (meter × span) in spans that open so many minutes after the first reading."""
    step, count = meters.interval_minutes, len(meters.starts)
    first, lead = np.divmod(opens, step)
    energy = np.zeros((len(meters.names), len(first)))
    for later in range(-(-(lead.max(initial=0) + minutes) // step)):
        begins = later * step - lead
        minutes_inside = np.minimum(begins + step, minutes) - np.maximum(begins, 0)
        readings = meters.values[:, np.clip(first + later, 0, count - 1)]
        energy += np.where(minutes_inside > 0, readings * (minutes_inside / step), 0.0)
    energy[:, (opens < 0) | (opens + minutes > count * step)] = np.nan
    return energy


def real_profile(meters: Meters, date: np.datetime64, day: RealDay) -> Floats:
    """The energy (meter × interval) in the real intervals of one date, or NaN in a gap."""
    return _energy_from(meters, SeriesClock(meters).opens(date, day), day.step)


def changed_days(meters: Meters, hours: Interval) -> dict[np.datetime64, RealDay]:
    """The dates on which the readings show a clock change that alters a horizon's intervals."""
    clock, usual = SeriesClock(meters), replace(hours.real_day, change=None)
    days: dict[np.datetime64, RealDay] = {}
    for change in clock.changes:
        for date in np.datetime64(change.at // MINUTES_A_DAY, "D") - np.arange(2):
            in_day = clock.change_in(date, usual)
            if usual.survives(in_day, as_horizon=True) and clock.covers(date, usual):
                days[date] = usual.with_change(in_day)
    return {date: day for date, day in days.items() if day.change}


def daily_profiles(meters: Meters, hours: Interval) -> tuple[Dates, Floats]:
    """The dates that have `hours`, and the energy (date × meter × interval).

    A gap in one interval makes the meter's whole day NaN. Of an interval that the clock repeats the
    first is taken. A date that lacks one is left out, unless the hours follow the clock: then the
    next interval stands in for it. For the hours of a day with a clock change, a date with such a
    change has its own readings, and any other has those of the usual intervals.
    """
    dates, profiles = _whole_days(meters, hours)
    changed = changed_days(meters, hours) if hours.follows_clock else {}
    for date, day in changed.items():
        if date not in dates:
            place = np.searchsorted(dates, date)
            as_usual = real_profile(meters, date, day)[:, day.first_of_usual]
            dates, profiles = np.insert(dates, place, date), np.insert(profiles, place, as_usual, 0)
    if hours.change:
        profiles = profiles[..., hours.real_day.stands_for]
        for date, day in changed.items():
            if day.intervals == hours.intervals:
                profiles[np.searchsorted(dates, date)] = real_profile(meters, date, day)
    profiles[np.isnan(profiles).any(axis=-1)] = np.nan
    return dates, profiles


def _whole_days(meters: Meters, hours: Interval) -> tuple[Dates, Floats]:
    """The dates that have every usual interval of `hours`, and the energy in those."""
    parts = []
    for opens in range(hours.start, hours.start + hours.minutes, hours.step):
        days, energy = daily_energy(meters, Interval(opens % MINUTES_A_DAY, hours.step))
        # An interval after midnight belongs to the day on which the horizon started.
        parts.append((days - np.timedelta64(opens // MINUTES_A_DAY, "D"), energy))
    dates = reduce(np.intersect1d, (days for days, _ in parts))
    # Each meter's days lie together in memory. That sets the order in which numpy adds them up,
    # and so the last digits of their mean.
    profiles = np.empty((len(meters.names), len(dates), len(parts))).swapaxes(0, 1)
    for place, (days, energy) in enumerate(parts):
        profiles[..., place] = energy[np.searchsorted(days, dates)]
    return dates, profiles
