"""Forecasts from what was known at the gate closure, and joint scenarios from their errors.

Every past day is forecast as it would have been at the time. A coming day's scenarios are then its
own forecast plus the errors of each of the latest days. One day's errors stay together, so the
scenarios keep the dependence between the loads and the net demand.
"""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from drmodel.common.errors import InputError
from drmodel.fitting.intervals import Dates
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Bools, Floats, Ints

# To save time, an average takes only this many days if the older ones have a negligible weight.
_RECENT_DAYS = 64
_NEGLIGIBLE_WEIGHT = 1e-12


@dataclass(frozen=True, eq=False)
class Past:
    """The days known at a gate closure, oldest first.

    Attributes:
        names: The series: the meters and, last, the net demand.
        dates: The days.
        values: The energy by day and series, with NaN for a gap. A vehicle is not forecast, and
            its energy is given as 0.
        like: Marks the days of the same kind, weekday or weekend, as the day to forecast.
    """

    names: tuple[str, ...] = field(repr=False)
    dates: Dates = field(repr=False)
    values: Floats = field(repr=False)
    like: Bools = field(repr=False)


class Forecaster(Protocol):
    """A way to forecast one interval of a day. It is handed nothing from after the gate closure."""

    def forecast(self, past: Past, day: datetime.date) -> Floats:
        """A figure for each series. Where it is NaN, `LikeDayAverage` stands in.

        Args:
            past: What is known at the gate closure.
            day: The day to forecast.
        """


@names_wrong_arguments
@dataclass(frozen=True)
class LikeDayAverage:
    """An exponential average of like days: weekdays for a weekday, and weekends for a weekend.

    It passes over gaps. A series that was never read on a like day takes the other days.

    Args:
        weight: The share of the latest reading in the average, above 0 and at most 1.
    """

    weight: float = 0.6

    def __post_init__(self) -> None:
        if not (isinstance(self.weight, int | float) and 0 < self.weight <= 1):
            raise InputError(f"the weight must be above 0 and at most 1, not {self.weight!r:.60}.")

    def forecast(self, past: Past, day: datetime.date) -> Floats:
        """The average of each series, or NaN for one with no reading at all.

        Args:
            past: What is known at the gate closure.
            day: The day to forecast. `past.like` says all that is needed of it.
        """
        like = np.flatnonzero(past.like)
        recent = past.values[like[-_RECENT_DAYS:]]
        level = self._average(recent)
        # Older days matter only where the recent ones leave them some weight.
        older = (1 - self.weight) ** np.isfinite(recent).sum(axis=0) > _NEGLIGIBLE_WEIGHT
        if older.any():
            level[older] = self._average(past.values[np.ix_(like, np.flatnonzero(older))])
        unread = np.isnan(level)
        if unread.any():
            level[unread] = self._average(past.values[:, unread])
        return level

    def _average(self, values: Floats) -> Floats:
        """Each column's exponential average, in which a gap does not age the readings before it.

        A reading with k later ones weighs weight·(1 − weight)^k. The oldest has (1 − weight)^k, so
        that the weights add up to 1.
        """
        known = np.isfinite(values)
        count = known.sum(axis=0)
        later = count - np.cumsum(known, axis=0)
        decay = ((1 - self.weight) ** np.arange(len(values) + 1.0))[later]
        weights = decay * np.where(later == count - 1, 1.0, self.weight)
        total = (weights * np.where(known, values, 0.0)).sum(axis=0)
        return np.where(count > 0, total, np.nan)


@dataclass(frozen=True, eq=False)
class History:
    """The days of some series, and when each became known.

    Attributes:
        names: The series.
        dates: The days, in rising order.
        values: The energy by day, series and interval. Each interval is forecast by itself.
        kind_of: Gives each date's kind, such as weekday or weekend. Like days are of one kind.
        lag: A day is first known at the gate closure for the day that is this many later.
    """

    names: tuple[str, ...] = field(repr=False)
    dates: Dates = field(repr=False)
    values: Floats = field(repr=False)
    kind_of: Callable[[Dates], Ints] = field(repr=False)
    lag: int

    def known(self, day: np.datetime64) -> int:
        """How many of the days are known at the gate closure for `day`."""
        return int(np.searchsorted(self.dates, day - np.timedelta64(self.lag, "D"), "right"))

    def like_days(self, day: np.datetime64, known: Bools, count: int) -> Ints:
        """The places of `count` days to stand for `day`: its latest like days, repeated if few.

        They are among those marked `known`, and known at its gate closure. The last is the latest.
        """
        places = np.flatnonzero(known[: self.known(day)])
        like = places[self.kind_of(self.dates[places]) == self.kind_of(np.array([day]))[0]]
        latest_first = (like if len(like) else places)[::-1]
        return np.resize(latest_first, count)[::-1]

    def forecasts(self, forecaster: Forecaster, days: Dates) -> Floats:
        """Each day's forecast (day × series × interval), or NaN for a series not yet read."""
        by_interval = np.moveaxis(self.values, -1, 0)
        return np.stack([self._forecast(forecaster, days, part) for part in by_interval], axis=-1)

    def _forecast(self, forecaster: Forecaster, days: Dates, readings: Floats) -> Floats:
        """The forecasts of one interval, whose `readings` are day × series."""
        kinds = self.kind_of(self.dates)
        # A user's forecaster must not be able to change the history.
        values = readings.view()
        values.flags.writeable = False
        points = np.full((len(days), len(self.names)), np.nan)
        for row, (day, kind) in enumerate(zip(days, self.kind_of(days), strict=True)):
            known = self.known(day)
            if known:
                past = Past(self.names, self.dates[:known], values[:known], kinds[:known] == kind)
                points[row] = _checked_forecast(forecaster, past, day.item())
        return points


def _checked_forecast(forecaster: Forecaster, past: Past, day: datetime.date) -> Floats:
    """What `forecaster` gives, with the average of like days in the place of each NaN."""
    point = np.asarray(forecaster.forecast(past, day), dtype=float)
    if point.shape != (len(past.names),) or np.isinf(point).any():
        raise InputError(
            f"the forecaster must give {len(past.names):,} figures, one for each series of "
            f"past.values and none infinite. For {day} it gave {point!r:.60}."
        )
    if np.isnan(point).any():
        return np.where(np.isnan(point), LikeDayAverage().forecast(past, day), point)
    return point


@dataclass(frozen=True, eq=False)
class Forecasts:
    """The forecast (`points`) of each of `days`, which include those of the `history`."""

    history: History
    days: Dates = field(repr=False)
    points: Floats = field(repr=False)
    errors: int
    """How many of the latest errors make the scenarios."""

    def point(self, day: np.datetime64) -> Floats:
        """The forecast of each series."""
        return np.asarray(self.points[np.searchsorted(self.days, day)])

    def error_days(self, day: np.datetime64) -> Ints:
        """The places in the history of the days whose errors make the scenarios of `day`."""
        history = self.history
        # The first days were forecast from nothing, so they have no error.
        first = np.searchsorted(history.dates, history.dates[0] + np.timedelta64(history.lag, "D"))
        known = history.known(day)
        return np.arange(max(first, known - self.errors), known)

    def scenarios(self, day: np.datetime64) -> Floats:
        """The forecast plus each of the latest days' errors (scenario × series × interval).

        A gap counts as no error. A meter goes below 0 only if it did on one of those days.
        """
        rows, point = self.error_days(day), self.point(day)
        values = self.history.values[rows]
        errors = values - self.points[np.searchsorted(self.days, self.history.dates[rows])]
        floor = np.where((values < 0).any(axis=0) | (point < 0), -np.inf, 0.0)
        floor[-1] = -np.inf  # The net demand may always be negative.
        return np.asarray(np.maximum(point + np.nan_to_num(errors), floor))
