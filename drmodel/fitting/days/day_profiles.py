"""What each load used, and the net demand, in each interval of a market's days."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from drmodel.fitting.days.date_matching import in_season
from drmodel.fitting.intervals import Dates, Interval
from formulations.common.arrays import Bools, Floats, Ints

_OTHER_SEASON = (
    "The net demand is of another season than the meters' days. For a fit that holds in theirs, "
    "give a history of the same months (--net-demand)."
)


@dataclass(frozen=True, eq=False)
class DayProfiles:
    """The days that fitting and backtests work on. `DayTable` describes each field.

    `use` is day × load × interval, and `net_demand` and `history` are day × interval. NaN marks
    what is missing, and a load's day is whole or missing.
    """

    names: tuple[str, ...] = field(repr=False)
    dates: Dates = field(repr=False)
    use: Floats = field(repr=False)
    net_demand: Floats = field(repr=False)
    interval: Interval
    unit: str
    same_days: bool
    history_dates: Dates = field(repr=False)
    history: Floats = field(repr=False)
    notes: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    vehicles: frozenset[str] = field(default=frozenset(), repr=False)
    leeway: Floats | None = field(default=None, repr=False)
    other_season: bool = field(default=False, repr=False)

    @cached_property
    def totals(self) -> Floats:
        """Each load's energy on each day."""
        return np.asarray(self.use.sum(axis=-1))

    @property
    def read(self) -> Bools:
        """The days with any reading."""
        return np.asarray(np.isfinite(self.totals).any(axis=1))

    @property
    def demand_known(self) -> Bools:
        """The days on which the net demand is known."""
        return np.asarray(np.isfinite(self.net_demand.sum(axis=-1)))

    def of_loads(self, columns: Ints) -> "DayProfiles":
        """The days of the loads at those places in `names`."""
        return replace(
            self,
            names=tuple(self.names[column] for column in columns),
            use=self.use[:, columns],
            leeway=None if self.leeway is None else self.leeway[:, columns],
        )

    def take(self, days: Any) -> "DayProfiles":
        """The days that a mask, a slice or places in `dates` pick, with their season's history.

        If no day of the history is in their season, all of it is kept, and `assumed` says so.
        """
        dates, assumed, other_season = self.dates[days], self.assumed, self.other_season
        season = in_season(self.history_dates, dates)
        if not season.any():
            season = np.ones(len(self.history_dates), bool)
            if len(self.history_dates) and len(dates) and not other_season:
                assumed = (*assumed, _OTHER_SEASON)
                other_season = True
        return replace(
            self,
            dates=dates,
            use=self.use[days],
            leeway=None if self.leeway is None else self.leeway[days],
            net_demand=self.net_demand[days],
            history_dates=self.history_dates[season],
            history=self.history[season],
            assumed=assumed,
            other_season=other_season,
        )
