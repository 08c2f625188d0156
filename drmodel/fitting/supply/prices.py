"""A history of real prices, and the supply side that it gives a case."""

from dataclasses import dataclass, field, replace

import numpy as np

from drmodel.case import Case, Supplier, Units
from drmodel.common.errors import InputError
from drmodel.common.views import Shown
from drmodel.fitting.days.date_matching import on_dates
from drmodel.fitting.intervals import Dates, Interval, daily_energy
from drmodel.fitting.rounding import significant
from drmodel.fitting.supply.suppliers import one_generator
from drmodel.meters import Meters
from drmodel.meters.units import UNITS
from formulations.common.arrays import Floats
from formulations.problem import NO_GENERATOR, Problem
from formulations.problem.costs import Cost, Curves
from formulations.problem.demand import Discrete

# With no day-ahead price, the real-time price is expected to be the mean of this many days.
_RECENT_DAYS = 40

Priced = tuple[Dates, Floats]
"""Dates in rising order, and the price of each."""


@dataclass(frozen=True, eq=False)
class Prices(Shown):
    """A history of prices, as `read_prices` gives it.

    Attributes:
        real_time: The price of one kWh in each interval, on the local clock.
        day_ahead: The same for the day-ahead market, or None if nothing is bought ahead.
        impact: How far the price of a kWh falls for each kWh that is shed.
        source: The name of the file.
        notes: What was concluded about it.
        assumed: What had to be taken on trust.
    """

    real_time: Meters
    day_ahead: Meters | None
    impact: float
    source: str
    notes: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()

    def daily(self, interval: Interval, unit: str) -> "DailyPrices":
        """The mean prices of a part of the day, on each day.

        Args:
            interval: The interval, or the horizon, whose intervals each get a mean.
            unit: The energy that a price is to be for, such as "kWh".
        """

        def means(series: Meters) -> Priced:
            dates, total = daily_energy(series, interval)
            mean = total[:, 0] * (series.interval_minutes / interval.step) * UNITS[unit]
            known = np.isfinite(interval.total(mean))
            return dates[known], significant(mean[known], 12)

        real_time = means(self.real_time)
        priced_days, _ = real_time
        if not len(priced_days):
            raise InputError(f"{self.source}: there is no price for {interval} on any day.")
        day_ahead = None if self.day_ahead is None else means(self.day_ahead)
        return DailyPrices(real_time, day_ahead, self.impact * UNITS[unit] ** 2)

    def supply(self, given: Case | None) -> Case:
        """A free reserve that stands in as a fit's supply, until each day's prices replace it.

        Args:
            given: The user's own supply, if any. Only its currency is kept.
        """
        units = Units("", given.units.currency if given else "")
        name = f"a market at the prices of {self.source}"
        return Case(name, reserve=Supplier(Cost()), net_demand=Discrete([0]), units=units)


@dataclass(frozen=True, eq=False)
class DailyPrices:
    """Dates and their prices, for one unit of the meters' energy. Gaps are absent.

    With a horizon, prices have a last axis of intervals, and a day is whole or absent.
    """

    real_time: Priced = field(repr=False)
    day_ahead: Priced | None = field(repr=False)
    impact: float

    def real_time_on(self, dates: Dates) -> Floats:
        """The real-time price on each of `dates`, or NaN in a gap."""
        return on_dates(dates, *self.real_time)

    def day_ahead_on(self, dates: Dates) -> Floats:
        """The day-ahead price on each of `dates`: NaN in a gap, or if there is no such series."""
        known, prices = self.real_time
        known, prices = self.day_ahead or (known[:0], prices[:0])
        return on_dates(dates, known, prices)

    def priced(self, problem: Problem, day: np.datetime64, lag: int) -> Problem:
        """`problem` with the supply of `day`, as it is known `lag` days before.

        The forecast is bought at the day-ahead price, which the reserve is expected to have too.
        With no such price nothing is bought ahead, and the reserve is expected to cost the mean of
        the latest real-time prices.
        """
        price = self.day_ahead_on(np.array([day]))[0]
        problem = replace(problem, generator=NO_GENERATOR, generators=None, schedule="optimal")
        if np.isnan(price).any():
            # The reserve's price rises with what it supplies, and reaches the mean at the forecast.
            price = self._recent_mean(day, lag) - self.impact * problem.forecast
        else:
            ahead = Curves.of_columns(0.0, price, 0.0, np.inf)
            problem = replace(problem, schedule="forecast")
            if problem.intervals is None:
                problem = replace(problem, generator=ahead)
            else:
                problem = replace(problem, generators=one_generator(ahead))
        return replace(problem, reserve=Curves.of_columns(self.impact / 2, price, -np.inf, np.inf))

    def _recent_mean(self, day: np.datetime64, lag: int) -> Floats:
        """The mean of the latest real-time prices up to `lag` days before `day`, or else 0."""
        dates, prices = self.real_time
        known = np.searchsorted(dates, day - np.timedelta64(lag, "D"), "right")
        recent = prices[:known][-_RECENT_DAYS:] if known else np.zeros(prices[:1].shape)
        return significant(recent.mean(axis=0), 8)
