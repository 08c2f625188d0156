"""What a fit does differently for one interval (--at) and for a horizon (--horizon).

The steps of a fit work on days of any length, and ask `market_kind` for what differs. The one
other difference is the method for baselines, which `model/baselines.py` chooses.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

import numpy as np

from drmodel.case import Horizon
from drmodel.common.errors import InputError
from drmodel.fitting.intervals import Interval
from drmodel.fitting.offers.cost_table import LoadCosts, without_coupling
from formulations.common.arrays import Bools
from formulations.problem.generators import GeneratorFleet


class MarketKind(Protocol):
    """How a market of some hours of the day is fitted."""

    flag: ClassVar[str]
    """The flag that names the hours."""

    def hours_in_words(self) -> str:
        """The hours, as a case's description gives them."""

    def check_takes_sessions(self) -> None:
        """Refuse charging sessions, if the market cannot use them."""

    def check_takes_supply(self, stated: Horizon, minutes: float | None) -> None:
        """Refuse a supply whose `stated` horizon, with intervals of `minutes`, does not fit."""

    def usable_costs(self, costs: LoadCosts) -> tuple[LoadCosts, list[str]]:
        """`costs` less the figures that the market cannot use, and notes on those."""

    def stated_generators(self, generators: GeneratorFleet) -> GeneratorFleet:
        """`generators` as a case of this kind must state them."""

    def days_to_forecast(self, used: Bools) -> Bools:
        """Which days the forecaster is asked for, if the bids need those marked `used`."""

    def following_clock(self) -> Interval:
        """The hours of a market that has each day's own bids, and so can follow the clock."""


@dataclass(frozen=True)
class _OneInterval(MarketKind):
    hours: Interval

    flag = "--at"

    def hours_in_words(self) -> str:
        return str(self.hours)

    def check_takes_sessions(self) -> None:
        raise InputError(
            "charging moves between intervals, so --sessions needs --horizon in the place of --at. "
            "12:00-12:00 keeps each night whole."
        )

    def check_takes_supply(self, stated: Horizon, minutes: float | None) -> None:
        raise InputError("it has a [horizon]. Give --horizon, or remove that table.")

    def usable_costs(self, costs: LoadCosts) -> tuple[LoadCosts, list[str]]:
        return without_coupling(costs)

    def stated_generators(self, generators: GeneratorFleet) -> GeneratorFleet:
        return generators

    def days_to_forecast(self, used: Bools) -> Bools:
        """Every day, as released: a forecaster that keeps state depends on which it is asked."""
        return np.ones(len(used), bool)

    def following_clock(self) -> Interval:
        return self.hours


@dataclass(frozen=True)
class _WholeDay(MarketKind):
    hours: Interval

    flag = "--horizon"

    def hours_in_words(self) -> str:
        return f"{self.hours} in {self.hours.intervals} intervals"

    def check_takes_sessions(self) -> None:
        """A horizon takes any."""

    def check_takes_supply(self, stated: Horizon, minutes: float | None) -> None:
        hours = self.hours
        # A horizon that states no start has "", which is padded to "00000" and fits any.
        same_start = stated.start.zfill(5)[:5] in ("00000", hours.start_time)
        same_step = minutes in (None, hours.step)
        if not (stated.intervals == hours.intervals and same_start and same_step):
            raise InputError(
                f"its [horizon] is not the {hours.intervals} intervals of {hours.step} minutes "
                f"from {hours.start_time} that are fitted. Change the one, or --horizon and "
                "--minutes."
            )

    def usable_costs(self, costs: LoadCosts) -> tuple[LoadCosts, list[str]]:
        return costs, []

    def stated_generators(self, generators: GeneratorFleet) -> GeneratorFleet:
        """A horizon takes named generators, or none at all."""
        if generators.absent:
            return GeneratorFleet.none(generators.intervals)
        return replace(generators, named=True)

    def days_to_forecast(self, used: Bools) -> Bools:
        """Each interval multiplies the work, so the days that no scenario uses are passed over."""
        return used

    def following_clock(self) -> Interval:
        return replace(self.hours, follows_clock=True)


def market_kind(hours: Interval) -> MarketKind:
    """The kind for those hours. A horizon of one interval is fitted as any other horizon is."""
    return _WholeDay(hours) if hours.has_horizon else _OneInterval(hours)
