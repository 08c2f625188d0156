"""One interval or horizon of each day: what each load used in it, and the net demand."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from drmodel.fitting.days.date_matching import in_season
from drmodel.fitting.intervals import (
    Dates,
    Interval,
)
from formulations.common.arrays import Bools, Floats, Ints

_OTHER_SEASON = (
    "The net demand is of another season than the meters' days. For a fit that holds in theirs, "
    "give a history of the same months (--net-demand)."
)


@dataclass(frozen=True, eq=False)
class DayTable:
    """Each load's energy and the net demand on each day, in one interval or horizon.

    NaN marks what is missing. With a horizon, `use`, `net_demand` and `history` have a last axis of
    intervals, and a load's day is whole or missing.

    Attributes:
        names: The loads.
        dates: The days, in rising order.
        use: The energy by day and load, in `unit`.
        net_demand: The net demand of each day, in `unit`. With no history at all it is 0.
        interval: The part of the day that the table covers.
        unit: The unit of energy, such as "kWh".
        same_days: False if the history of net demand shares no date with the meters. Each day then
            has the net demand of the same weekday in the same week of another year.
        history_dates: The history's own dates. There are none if no history was given.
        history: The net demand on those dates.
        notes: What was done with the data.
        assumed: What had to be taken on trust.
        vehicles: The names of the loads that come from charging sessions.
        leeway: How far each load's charging can move, if there are vehicles: see `Sessions.on`.
        other_season: Whether `take` found no history in the season of the days that it picked.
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

    @property
    def totals(self) -> Floats:
        """Each load's energy on each day."""
        return self.interval.total(self.use)

    @property
    def read(self) -> Bools:
        """The days with any reading."""
        return np.asarray(np.isfinite(self.totals).any(axis=1))

    @property
    def demand_known(self) -> Bools:
        """The days on which the net demand is known."""
        return np.isfinite(self.interval.total(self.net_demand))

    def of_loads(self, columns: Ints) -> "DayTable":
        """The table of some of the loads.

        Args:
            columns: Their places in `names`.
        """
        return replace(
            self,
            names=tuple(self.names[column] for column in columns),
            use=self.use[:, columns],
            leeway=None if self.leeway is None else self.leeway[:, columns],
        )

    def take(self, days: Any) -> "DayTable":
        """The table of some of the days, with the history of their season.

        If no day of the history is in their season, all of it is kept, and `assumed` says so.

        Args:
            days: A mask, a slice or a list of places in `dates`.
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
