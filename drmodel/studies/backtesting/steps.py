"""What a replay is given: markets, each a series of bids with the real days that follow them.

A *season* is the replayed days of one market. It is cut into *steps*, each with one set of bids and
so one day-ahead clearing. A step's `place` is its position in the season, from 0.

`fitted_days` and `forecast_days` make the two kinds of season.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from drmodel.case import Case
from drmodel.fitting.intervals import Dates, Interval
from drmodel.fitting.supply.daily_prices import DailyPrices
from drmodel.mechanisms.protocol import Conditions
from formulations.common.arrays import Bools
from formulations.problem.fleet import Fleet


@dataclass(frozen=True, eq=False)
class Posed:
    """One set of bids, and the days that they are tried on.

    Attributes:
        case: The bids, with the supply.
        days: The replayed days, as honest loads meet them.
        history: Makes the earlier days, which only some mechanisms need.
    """

    case: Case
    days: Conditions
    history: Callable[[], Conditions]


@dataclass(frozen=True, eq=False)
class Step:
    """One clearing of a market, and the days that are run under it.

    Attributes:
        dates: The replayed days.
        frozen: The bids with references fixed before the replay, and days on which each load's true
            costs follow its reading.
        as_fitted: The bids with the fit's own references, and days on which each load reports
            only its type. None if every mechanism must face `frozen`.
        seen: The days that the bids came from.
        missing: The readings that were not there (day × load).
        prices: The real prices in the days' intervals, or None if the supply is assumed.
        covered: Whether each forecast's 90% interval held, by what was forecast.
        vehicles: The loads that come from charging sessions.
    """

    dates: Dates
    frozen: Posed
    as_fitted: Posed | None
    seen: Dates
    missing: Bools = field(repr=False)
    prices: DailyPrices | None = field(repr=False)
    covered: dict[str, Bools] = field(default_factory=dict, repr=False)
    vehicles: Bools | bool = field(default=False, repr=False)


class Season(Protocol):
    """The replayed days of one market: one class of day, at one interval."""

    @property
    def label(self) -> str:
        """The market's name, such as "weekday@17:00"."""

    @property
    def interval(self) -> Interval:
        """The time of day that the market covers."""

    @property
    def names(self) -> tuple[str, ...]:
        """Every load that takes part on some day."""

    @property
    def dates(self) -> Dates:
        """The days that are replayed."""

    @property
    def daily(self) -> bool:
        """Whether each day has its own clearing."""

    @property
    def enrolled(self) -> np.datetime64:
        """The day for which its references were frozen."""

    @property
    def lag(self) -> int:
        """A day's readings and prices are known to the bids of the day this many days later."""

    def __len__(self) -> int:
        """The number of steps."""

    def enrolled_fleets(self) -> list[Fleet]:
        """The loads with the references frozen for `enrolled`, in every market that they serve."""

    def describe(self, place: int) -> str:
        """A step, as messages name it."""

    def cases(self, place: int) -> tuple[Case, Case | None]:
        """The cases of a step's `frozen` and `as_fitted`."""

    def step(self, place: int) -> Step:
        """The bids and the days of the step at `place`."""
