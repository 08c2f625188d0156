"""Place a vehicle's reported arrival and departure in the day, as real hours from its start."""

import datetime
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

from drmodel.case import Case
from drmodel.case.declaring.clock import Clock, clock_of
from drmodel.case.values import as_number, usable
from drmodel.common.clock_changes import MINUTES_A_DAY, RealDay, first_instant
from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import shown
from drmodel.meters import ReadOptions
from drmodel.meters.log import Log
from drmodel.meters.text.dates import day_numbers, split_stamps
from drmodel.meters.text.times import parse_time

_ISO_STAMP = re.compile(r"(\d{4}-\d\d-\d\d)[T ](.+)")
_HOURS = re.compile(r"-?\d+(\.\d+)?")
_EPOCH = datetime.date(1970, 1, 1)
_UTC_IS_LOCAL = (
    "The market has no time zone, so the sessions' times in UTC are taken as its local clock's."
)


class _Written(NamedTuple):
    """A time as it was written."""

    minutes: float
    """After midnight."""
    dates: list[datetime.date]
    """Empty for a time of day. There are two for a date such as 03/04/2026."""
    offset: int | None
    """From UTC, in seconds."""


@dataclass(frozen=True)
class DayTimes:
    """What is known of when a market's day runs.

    Attributes:
        clock: Its intervals.
        date: The date on which it begins, on the local clock.
        begins: The instant at which it begins.
    """

    clock: Clock
    date: datetime.date | None
    begins: datetime.datetime | None

    @classmethod
    def on(cls, case: Case, date: datetime.date | None = None, zone: str = "") -> "DayTimes":
        """The case's day on a date in a time zone, which by default are those of its forecast."""
        clock, forecast = clock_of(case.horizon, case.units), case.forecast
        if forecast is not None:
            date, zone = date or forecast.day, zone or forecast.timezone
        if not (date and zone and clock.real_day):
            return cls(clock, date, None)
        return cls(clock, date, first_instant(date, clock.real_day.start, zone))

    @classmethod
    def beginning(cls, case: Case, start: datetime.datetime | str) -> "DayTimes":
        """The case's day that begins at `start`, which may be written in another time zone."""
        begins = as_start(start)
        first_minute = clock_of(case.horizon, case.units).first_minute or 0
        date = (begins + datetime.timedelta(hours=12, minutes=-first_minute)).date()
        day = cls.on(case, date)
        return day if begins.utcoffset() is None else cls(day.clock, date, begins)

    @property
    def length(self) -> float:
        """In hours."""
        return self.clock.intervals * self.clock.hours

    def stay(self, arrival: object, departure: object, notes: list[str]) -> tuple[float, float]:
        """The hours from the day's start to an arrival, and to its departure.

        An arrival that has no date is the first such time within the day, or failing that the last
        before it. A departure that has none is the first such time after the arrival.
        """
        arrivals = self._candidates(arrival, "arrival", 0.0, notes)
        arrives = next((hours for hours in arrivals if hours >= 0), arrivals[0])
        if arrives >= self.length:
            arrives = max((hours for hours in arrivals if hours < arrives), default=arrives)
        departures = self._candidates(departure, "departure", arrives, notes)
        return arrives, next((hours for hours in departures if hours > arrives), departures[0])

    def _candidates(self, time: object, key: str, near: float, notes: list[str]) -> list[float]:
        """The hours that `time` may mean, in order: for a time of day, those around `near`."""
        day = self.clock.real_day
        if not isinstance(time, str | datetime.datetime | datetime.time):
            return [usable(as_number(time, key), key)]
        text = str(time).strip()
        if day is None:
            if _HOURS.fullmatch(text):
                return [usable(float(text), key)]
            raise InputError(
                f'{key} is {shown(text)}, but the case\'s [horizon] has no start such as "16:00". '
                "Give it one, or give the hours since the start."
            )
        written = _written(text, key)
        if written.dates:
            return [self._dated(day, written, key, notes)]
        today = math.floor((day.start + 60 * near) / MINUTES_A_DAY)
        times = (written.minutes + MINUTES_A_DAY * days for days in range(today - 1, today + 3))
        return [_elapsed(day, minutes, key) for minutes in times]

    def _dated(self, day: RealDay, written: _Written, key: str, notes: list[str]) -> float:
        """The hours to a full stamp. A date that can be read two ways is the one nearer the day."""
        today = self.date
        if today is None:
            raise InputError(
                f"{key} has a date, but the market's day has none. Give a time of day such as "
                "18:30, or date the day with the --start of dispatch or of ledger open."
            )
        date = min(written.dates, key=lambda date: abs(date - today))
        if written.offset is not None and self.begins is not None:
            midnight = datetime.datetime.combine(date, datetime.time(), datetime.UTC)
            seconds = (midnight - self.begins).total_seconds() - written.offset
            return (seconds / 60 + written.minutes) / 60
        if written.offset == 0 and _UTC_IS_LOCAL not in notes:
            notes.append(_UTC_IS_LOCAL)
        return _elapsed(day, (date - today).days * MINUTES_A_DAY + written.minutes, key)


def as_start(start: datetime.datetime | str) -> datetime.datetime:
    """The start of a day as a user gave it. Its days must lie within the calendar."""
    with suppress(ValueError):
        begins = datetime.datetime.fromisoformat(str(start).strip().upper())
        if datetime.MINYEAR < begins.year < datetime.MAXYEAR:
            return begins
    raise InputError(f'the start "{start}" is not a time. Write it as in 2026-07-01T17:00-04:00.')


def _elapsed(day: RealDay, minutes: float, key: str) -> float:
    """The hours to a time on the local clock. One that comes twice gives the shorter stay."""
    elapsed, change = float(day.elapsed(minutes)), day.change
    if key == "arrival" and change and change.at + change.by <= minutes < change.at:
        elapsed -= change.by
    return float(elapsed / 60)


def _written(text: str, key: str) -> _Written:
    """Read a time of day or a full stamp, in any of the ways in which meter files write them."""
    dates: list[datetime.date] = []
    time = parse_time(text) if text else None
    if time is None:
        dates, time_text = _dates_and_time(text)
        time = parse_time(time_text) if dates and time_text else None
    is_range = time is not None and time.end is not None and not time.dashed
    if time is None or time.number is not None or is_range or time.marked:
        raise InputError(f"{key} is {shown(text)}. Write it like 18:30, or 2026-07-01 18:30.")
    if time.offset is not None and not dates:
        raise InputError(f"{key} is {shown(text)}. Give its date too, or leave out its offset.")
    return _Written(time.seconds / 60, dates, time.offset)


def _dates_and_time(text: str) -> tuple[list[datetime.date], str]:
    """The dates that a stamp may have, of which there are none if it is no stamp, and its time."""
    if iso := _ISO_STAMP.fullmatch(text):  # The general reader is slow for one cell at a time.
        try:
            return [datetime.date.fromisoformat(iso[1])], iso[2]
        except ValueError:
            return [], ""
    date, time = split_stamps(pa.array([text]), Log(ReadOptions()))
    dates = []
    for order in () if date.null_count else ("day-first", "month-first"):
        try:
            (days,) = day_numbers(date, str, Log(ReadOptions(dates=order))).tolist()
        except InputError:
            continue
        dates.append(_EPOCH + datetime.timedelta(days))
    return dates, time[0].as_py()
