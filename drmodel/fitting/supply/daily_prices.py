"""Real prices in each interval of a market's days, and the supply side that they give a day."""

from dataclasses import dataclass, field, replace

import numpy as np

from drmodel.common.errors import InputError
from drmodel.fitting.days.date_matching import on_dates
from drmodel.fitting.intervals import Dates, Interval, daily_profiles
from drmodel.fitting.market_kinds import market_kind
from drmodel.fitting.rounding import significant
from drmodel.fitting.supply.gap_forecast import RECENT_DAYS, GapForecast
from drmodel.meters import Meters
from drmodel.meters.units import UNITS
from formulations.common.arrays import Floats
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.problem.generators import GeneratorFleet

INSTRUCT_ON = ("price", "day-ahead", "latest")
"""What an operator may know when it instructs: see `DailyPrices.told`."""

Priced = tuple[Dates, Floats]
"""Dates in rising order, and the prices of each (date × interval)."""


@dataclass(frozen=True, eq=False)
class DailyPrices:
    """Dates and their prices, for one unit of the meters' energy. Gaps are absent.

    Prices have a last axis of intervals, and a day is whole or absent.
    """

    real_time: Priced = field(repr=False)
    day_ahead: Priced | None = field(repr=False)
    impact: float
    interval: Interval
    gap_forecast: GapForecast = field(repr=False)

    def real_time_on(self, dates: Dates) -> Floats:
        """The real-time price on each of `dates`, or NaN in a gap."""
        return on_dates(dates, *self.real_time)

    def day_ahead_on(self, dates: Dates) -> Floats:
        """The day-ahead price on each of `dates`: NaN in a gap, or if there is no such series."""
        known, prices = self.real_time
        known, prices = self.day_ahead or (known[:0], prices[:0])
        return on_dates(dates, known, prices)

    def told(self, dates: Dates, instruct_on: str, lag: int) -> Floats:
        """The prices on which the operator instructs (day × interval × interval).

        Entry [d, k, t] is the price that it expects for interval t when it instructs interval k.
        For t < k it is what it told at t, so the diagonal and the last row are the prices told.

        Args:
            dates: The days.
            instruct_on: "price" is the real-time price, or NaN on a day that lacks it. "day-ahead"
                is the price that `priced` expects, with no term for the impact. "latest" adds to
                that a forecast of the gap between the two, from the last gap that has ended.
            lag: A day's real-time prices enter the recent mean this many days later.
        """
        if instruct_on not in INSTRUCT_ON:
            raise InputError(
                f'--instruct-on cannot be "{instruct_on}". Give one of {", ".join(INSTRUCT_ON)}.'
            )
        intervals = self.interval.intervals
        outlook = np.empty((len(dates), intervals, intervals))
        if instruct_on == "price":
            outlook[:] = self.real_time_on(dates)[:, None]
            return outlook
        past = np.tri(intervals, k=-1, dtype=bool)
        for place, day in enumerate(dates):
            outlook[place], _ = self._expected(day, lag)
            if instruct_on == "latest":
                gaps = self.gap_forecast.on(day)
                outlook[place] += np.where(past, gaps.diagonal(), gaps)
        return outlook

    def priced(self, problem: Problem, day: np.datetime64, lag: int) -> Problem:
        """`problem` with the supply of `day`, as it is known `lag` days before.

        The forecast is bought at the day-ahead price, which the reserve is expected to have too.
        With no such price nothing is bought ahead, and the reserve is expected to cost the mean of
        the latest real-time prices.
        """
        price, sold_ahead = self._expected(day, lag)
        if sold_ahead:
            ahead = GeneratorFleet.unnamed(Curves.of_columns(0.0, price, 0.0, np.inf))
            generators, schedule = ahead, "forecast"
        else:
            # The reserve's price rises with what it supplies, and reaches the mean at the forecast.
            price = price - self.impact * problem.forecast
            generators, schedule = GeneratorFleet.none(problem.intervals), "optimal"
        reserve = Curves.of_columns(self.impact / 2, price, -np.inf, np.inf)
        generators = market_kind(self.interval).stated_generators(generators)
        return replace(problem, generators=generators, reserve=reserve, schedule=schedule)

    def _expected(self, day: np.datetime64, lag: int) -> tuple[Floats, bool]:
        """The prices expected for `day` beforehand, and whether they are day-ahead ones."""
        day_ahead = self.day_ahead_on(np.array([day]))[0]
        if np.isnan(day_ahead).any():
            return self._recent_mean(day, lag), False
        return day_ahead, True

    def _recent_mean(self, day: np.datetime64, lag: int) -> Floats:
        """The mean of the latest real-time prices up to `lag` days before `day`, or else 0."""
        dates, prices = self.real_time
        known = np.searchsorted(dates, day - np.timedelta64(lag, "D"), "right")
        recent = prices[:known][-RECENT_DAYS:] if known else np.zeros(prices[:1].shape)
        return significant(recent.mean(axis=0), 8)


def daily_means(series: Meters, interval: Interval, unit: str) -> Priced:
    """The mean price of one `unit` in each interval, on the days that have them all."""
    dates, total = daily_profiles(series, interval)
    mean = total[:, 0] * (series.interval_minutes / interval.step) * UNITS[unit]
    known = np.isfinite(mean.sum(axis=-1))
    return dates[known], significant(mean[known], 12)
