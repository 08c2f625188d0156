"""Forecasts from what was known at the gate closure, and joint scenarios from their errors."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from drmodel.common.errors import InputError
from drmodel.fitting.intervals import Dates
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Bools, Floats, Ints

_RECENT_DAYS = 64


@dataclass(frozen=True, eq=False)
class Past:
    """The days known at a gate closure, oldest first.

    `values` is day × series, with NaN for a gap. The series are the meters and, last, the net
    demand. `like` marks the days of the same kind, weekday or weekend, as the day to forecast.
    """

    names: tuple[str, ...] = field(repr=False)
    dates: Dates = field(repr=False)
    values: Floats = field(repr=False)
    like: Bools = field(repr=False)


class Forecaster(Protocol):
    """A way to forecast one interval of a day. It is handed nothing from after the gate closure."""

    def forecast(self, past: Past, day: datetime.date) -> Floats:
        """A figure for each series. Where it is NaN, `LikeDayAverage` stands in."""


@names_wrong_arguments
@dataclass(frozen=True)
class LikeDayAverage:
    """An exponential average of like days, in which the latest reading has `weight`.

    It passes over gaps. A series that was never read on a like day takes the other days.
    """

    weight: float = 0.6

    def __post_init__(self) -> None:
        if not (isinstance(self.weight, int | float) and 0 < self.weight <= 1):
            raise InputError(f"the weight must be above 0 and at most 1, not {self.weight!r:.60}.")

    def forecast(self, past: Past, day: datetime.date) -> Floats:
        like = np.flatnonzero(past.like)
        recent = past.values[like[-_RECENT_DAYS:]]
        level = self._average(recent)
        # Older days matter only where the recent ones leave them some weight.
        older = (1 - self.weight) ** np.isfinite(recent).sum(axis=0) > 1e-12
        if older.any():
            level[older] = self._average(past.values[np.ix_(like, np.flatnonzero(older))])
        if (unread := np.isnan(level)).any():
            level[unread] = self._average(past.values[:, unread])
        return level

    def _average(self, values: Floats) -> Floats:
        known = np.isfinite(values)
        count = known.sum(axis=0)
        later = count - np.cumsum(known, axis=0)
        decay = ((1 - self.weight) ** np.arange(len(values) + 1.0))[later]
        weights = decay * np.where(later == count - 1, 1.0, self.weight)
        total = (weights * np.where(known, values, 0.0)).sum(axis=0)
        return np.where(count > 0, total, np.nan)


@dataclass(frozen=True, eq=False)
class History:
    """Some series' days, and when each became known: at the gate closure for `lag` days later.

    With a horizon, `values` has a last axis of intervals, each of which is forecast by itself.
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
        return np.resize((like if len(like) else places)[::-1], count)[::-1]

    def forecasts(self, forecaster: Forecaster, days: Dates) -> Floats:
        """Each day's forecast (day × series). It is NaN for a series with no reading yet."""
        if self.values.ndim > 2:
            each = (replace(self, values=one) for one in np.moveaxis(self.values, -1, 0))
            return np.stack([one.forecasts(forecaster, days) for one in each], axis=-1)
        kinds, values = self.kind_of(self.dates), self.values.view()
        values.flags.writeable = False
        found = np.full((len(days), len(self.names)), np.nan)
        for row, (day, kind) in enumerate(zip(days, self.kind_of(days), strict=True)):
            if not (known := self.known(day)):
                continue
            past = Past(self.names, self.dates[:known], values[:known], kinds[:known] == kind)
            own = np.asarray(forecaster.forecast(past, day.item()), dtype=float)
            if own.shape != (len(self.names),) or np.isinf(own).any():
                raise InputError(
                    f"the forecaster must give {len(self.names):,} figures, one for each series of "
                    f"past.values and none infinite. For {day} it gave {own!r:.60}."
                )
            if np.isnan(own).any():
                own = np.where(np.isnan(own), LikeDayAverage().forecast(past, day.item()), own)
            found[row] = own
        return found


@dataclass(frozen=True, eq=False)
class Forecasts:
    """The forecast of each of `days`, which include those of the `history`."""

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
        first = np.searchsorted(history.dates, history.dates[0] + np.timedelta64(history.lag, "D"))
        known = history.known(day)
        return np.arange(max(first, known - self.errors), known)

    def scenarios(self, day: np.datetime64) -> Floats:
        """The forecast plus each of the latest days' errors (scenario × series).

        A gap counts as no error. A meter goes below 0 only if it did on one of those days.
        """
        rows, point = self.error_days(day), self.point(day)
        values = self.history.values[rows]
        errors = values - self.points[np.searchsorted(self.days, self.history.dates[rows])]
        floor = np.where((values < 0).any(axis=0) | (point < 0), -np.inf, 0.0)
        floor[-1] = -np.inf
        return np.asarray(np.maximum(point + np.nan_to_num(errors), floor))
