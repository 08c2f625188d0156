"""A history of real prices, and the supply side that it gives a case."""

from dataclasses import dataclass, replace

import numpy as np

from drmodel.case import Case, Supplier, Units
from drmodel.common.errors import InputError
from drmodel.common.views import Shown
from drmodel.fitting.days.shared_clock import on_clock
from drmodel.fitting.intervals import Dates, Interval
from drmodel.fitting.supply.daily_prices import DailyPrices, Priced, daily_means
from drmodel.fitting.supply.gap_forecast import GapForecast
from drmodel.meters import Meters
from drmodel.meters.units import UNITS
from formulations.common.arrays import Floats
from formulations.problem.costs import Cost
from formulations.problem.demand import Discrete
from formulations.released.problem import EitherProblem, Problem, core_problem
from formulations.released.shapes import Shapes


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
        currency: The currency that the file names: a code such as "GBP", a sign that several
            share such as "$", or "" if it names none.
    """

    real_time: Meters
    day_ahead: Meters | None
    impact: float
    source: str
    notes: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    currency: str = ""

    def daily(self, interval: Interval, unit: str) -> "ReleasedDailyPrices":
        """The mean prices of a part of the day, on each day.

        Args:
            interval: The interval, or the horizon, whose intervals each get a mean.
            unit: The energy that a price is to be for, such as "kWh".
        """
        return ReleasedDailyPrices(self.core_daily(interval, unit), interval.shapes)

    def core_daily(self, interval: Interval, unit: str) -> DailyPrices:
        """`daily` as the package itself works on it: always with an axis of intervals.

        Args:
            interval: The part of the day.
            unit: The energy that a price is to be for.
        """
        real_time = daily_means(self.real_time, interval, unit)
        priced_days, _ = real_time
        if not len(priced_days):
            raise InputError(f"{self.source}: there is no price for {interval} on any day.")
        day_ahead = None if self.day_ahead is None else daily_means(self.day_ahead, interval, unit)
        gaps = GapForecast(self.real_time, self.day_ahead, interval, UNITS[unit])
        return DailyPrices(real_time, day_ahead, self.impact * UNITS[unit] ** 2, interval, gaps)

    def supply(self, given: Case | None) -> Case:
        """A free reserve that stands in as a fit's supply, until each day's prices replace it.

        Args:
            given: The user's own supply, if any. Only its currency is kept, if it names one.
        """
        # A bare "$" leaves the currency open, so the fit takes USD and says so.
        named = "" if self.currency == "$" else self.currency
        units = Units("", (given.units.currency if given else "") or named)
        name = f"a market at the prices of {self.source}"
        return Case(name, reserve=Supplier(Cost()), net_demand=Discrete([0]), units=units)


@dataclass(frozen=True, eq=False)
class ReleasedDailyPrices:
    """`DailyPrices` as users' programs see them, where only a horizon has an axis of intervals."""

    core: DailyPrices
    shapes: Shapes

    @property
    def real_time(self) -> Priced:
        return self._released(self.core.real_time)

    @property
    def day_ahead(self) -> Priced | None:
        return None if self.core.day_ahead is None else self._released(self.core.day_ahead)

    @property
    def impact(self) -> float:
        return self.core.impact

    def real_time_on(self, dates: Dates) -> Floats:
        return np.asarray(self.shapes.released(self.core.real_time_on(dates)))

    def day_ahead_on(self, dates: Dates) -> Floats:
        return np.asarray(self.shapes.released(self.core.day_ahead_on(dates)))

    def priced(self, problem: EitherProblem, day: np.datetime64, lag: int) -> Problem:
        return Problem.of(self.core.priced(core_problem(problem), day, lag))

    def _released(self, series: Priced) -> Priced:
        dates, prices = series
        return dates, self.shapes.released(prices)


def prices_on_clock(prices: Prices, zone: str) -> Prices:
    """`prices` on the clock of `zone`, less any remark that their hours are those of UTC."""
    real_time = on_clock(prices.real_time, zone)
    outdated = tuple(set(prices.real_time.assumptions) - set(real_time.assumptions))
    return replace(
        prices,
        real_time=real_time,
        day_ahead=prices.day_ahead and on_clock(prices.day_ahead, zone),
        assumed=tuple(note for note in prices.assumed if not note.endswith(outdated)),
    )
