"""A forecast of the gap between the real-time and day-ahead prices, from the last gap known.

Time is counted in elapsed minutes from a series' first interval, so a change of the clocks needs
no care beyond `SeriesClock`.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from drmodel.common.clock_changes import MINUTES_A_DAY
from drmodel.fitting.intervals import Dates, Interval
from drmodel.fitting.series_clock import SeriesClock, as_minutes
from drmodel.meters import Meters
from formulations.common.arrays import Floats, Ints

RECENT_DAYS = 40
"""With no day-ahead price, the real-time price is expected to be the mean of this many days."""
_FEWEST_DAYS = 7
"""A slope needs this many days' worth of gaps. Until then it is 0."""


@dataclass(frozen=True, eq=False)
class GapForecast:
    """The gap that is expected some intervals ahead is the last known gap times that lead's slope.

    A day's slopes are fitted by least squares on all the gaps, at any time of day, that had ended
    when its horizon began.

    Attributes:
        real_time: The whole series of prices, at the file's own step.
        day_ahead: Likewise, or None.
        hours: The market's.
        scale: Turns a price of the series into one for the market's unit of energy.
    """

    real_time: Meters
    day_ahead: Meters | None
    hours: Interval
    scale: float

    def on(self, day: np.datetime64) -> Floats:
        """Entry [k, t] is the gap expected in interval t when interval k begins, for t ≥ k."""
        step, hours = self.real_time.interval_minutes, self.hours
        opens = self._clock.opens(day, hours.real_day)
        last = self._last_known[np.clip(opens // step, 0, len(self._gaps))]
        last_gap = np.where(last >= 0, self._gaps[last], 0.0)

        # An interval of the market may cover several of the file's, or parts of them. So it takes
        # the mean slope over its span of leads, as a difference of the slopes' running total.
        place = np.clip((day - self._dates[0]).astype(int), 0, len(self._dates) - 1)
        running_total = np.append(0.0, self._slopes[place].cumsum())
        leads, span = opens / step - last[:, None], hours.step / step
        before, after = np.interp([leads, leads + span], range(len(running_total)), running_total)
        return np.asarray(self.scale * last_gap[:, None] * (after - before) / span)

    @cached_property
    def _clock(self) -> SeriesClock:
        return SeriesClock(self.real_time)

    @cached_property
    def _gaps(self) -> Floats:
        """The real-time price less that which was expected a day ahead, or NaN."""
        prices = pd.Series(self.real_time.values[0])
        at_same_time = prices.groupby(self._clock.starts % MINUTES_A_DAY)
        expected = at_same_time.transform(
            lambda days: days.shift().rolling(RECENT_DAYS, min_periods=1).mean()
        ).to_numpy()
        if self.day_ahead is not None:
            day_ahead = _on_grid_of(self.real_time, self.day_ahead)
            expected = np.where(np.isnan(day_ahead), expected, day_ahead)
        return np.asarray(prices.to_numpy() - expected)

    @cached_property
    def _last_known(self) -> Ints:
        """Entry n is the place of the last gap among the first n that is not missing, or -1."""
        places = np.where(np.isnan(self._gaps), -1, np.arange(len(self._gaps)))
        return np.maximum.accumulate(np.append(-1, places))

    @cached_property
    def _dates(self) -> Dates:
        """From a day on which no price is known to one on which all are."""
        first, last = self.real_time.starts[[0, -1]].astype("datetime64[D]")
        return np.arange(first - 1, last + 3)

    @cached_property
    def _slopes(self) -> Floats:
        """For each of `_dates` and each lead, in the file's steps. A gap a day old says nothing."""
        step, known = self.real_time.interval_minutes, ~np.isnan(self._gaps)
        gaps = np.where(known, self._gaps, 0.0)
        opens = self._clock.elapsed(as_minutes(self._dates) + self.hours.start)
        ended = np.clip(opens // step, 0, len(gaps))
        slopes = np.zeros((len(ended), (self.hours.minutes + MINUTES_A_DAY) // step + 2))
        for lead in range(1, min(slopes.shape[1], len(gaps))):
            paired = known[:-lead] & known[lead:]
            earlier, later = gaps[:-lead] * paired, gaps[lead:]
            terms = np.pad([paired, earlier * later, earlier**2], [(0, 0), (lead + 1, 0)])
            pairs, products, squares = terms.cumsum(axis=1)[:, ended]
            enough = (pairs * step >= _FEWEST_DAYS * MINUTES_A_DAY) & (squares > 0)
            slopes[enough, lead] = products[enough] / squares[enough]
        return slopes


def _on_grid_of(grid: Meters, series: Meters) -> Floats:
    """The mean of `series` in each interval of `grid`, or NaN. Their steps and ends may differ."""
    both_begun = as_minutes(max(grid.starts[0], series.starts[0]))
    head_start = int(
        SeriesClock(series).elapsed(both_begun) - SeriesClock(grid).elapsed(both_begun)
    )
    shared_step = math.gcd(grid.interval_minutes, series.interval_minutes, head_start)
    times = head_start + np.arange(0, len(grid.starts) * grid.interval_minutes, shared_step)
    places = np.clip(times // series.interval_minutes, -1, len(series.starts))
    prices = np.append(series.values[0], np.nan)[places]
    return np.asarray(prices.reshape(len(grid.starts), -1).mean(axis=1))
