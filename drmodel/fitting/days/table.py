"""The table of days as users' programs see it, where only a horizon has an axis of intervals."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

from drmodel.fitting.charging.vehicles import Sessions
from drmodel.fitting.days.day_profiles import DayProfiles
from drmodel.fitting.days.tabulating import tabulate
from drmodel.fitting.intervals import Dates, Interval, one_interval
from drmodel.meters import Meters
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Bools, Floats, Ints

_BY_INTERVAL = ("use", "net_demand", "history")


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

    @classmethod
    def of(cls, core: DayProfiles) -> "DayTable":
        """The users' view of some days. No array is copied.

        Args:
            core: The days as the package itself works on them.
        """
        return cls(**_reshaped(core, core.interval.shapes.released))

    @property
    def core(self) -> DayProfiles:
        """The table as the package itself works on it: always with an axis of intervals."""
        return DayProfiles(**_reshaped(self, self.interval.shapes.core))

    @property
    def totals(self) -> Floats:
        """Each load's energy on each day."""
        return self.core.totals

    @property
    def read(self) -> Bools:
        """The days with any reading."""
        return self.core.read

    @property
    def demand_known(self) -> Bools:
        """The days on which the net demand is known."""
        return self.core.demand_known

    def of_loads(self, columns: Ints) -> "DayTable":
        """The table of some of the loads.

        Args:
            columns: Their places in `names`.
        """
        return self.of(self.core.of_loads(columns))

    def take(self, days: Any) -> "DayTable":
        """The table of some of the days, with the history of their season.

        If no day of the history is in their season, all of it is kept, and `assumed` says so.

        Args:
            days: A mask, a slice or a list of places in `dates`.
        """
        return self.of(self.core.take(days))


@names_wrong_arguments
def day_table(
    meters: Meters | None,
    net_demand: Meters | None,
    at: str | int | Interval | None = None,
    minutes: int | None = None,
    *,
    horizon: str | None = None,
    sessions: Sessions | None = None,
) -> DayTable:
    """Each load's use and the net demand on every day, for one interval or horizon.

    Args:
        meters: The readings, as `read_meters` gives them, or None if `sessions` are the only loads.
        net_demand: One series, as `read_net_demand` gives it. With None the net demand is 0.
        at: The interval, by its start ("17:00") or as a range ("17:00-19:00").
        minutes: The length of an interval. By default 60, or that of the range.
        horizon: In the place of `at`, a range of several intervals, such as "16:00-08:00".
        sessions: Charging sessions, which add a load for each user. They need a `horizon`.
    """
    interval = at if isinstance(at, Interval) else one_interval(at, minutes, horizon)
    return DayTable.of(tabulate(meters, net_demand, interval, sessions))


def _reshaped(days: DayTable | DayProfiles, reshape: Callable[[Floats], Floats]) -> dict[str, Any]:
    """The fields of `days`, with `reshape` applied to those with a figure for each interval."""
    values = {item.name: getattr(days, item.name) for item in fields(days)}
    return values | {name: reshape(values[name]) for name in _BY_INTERVAL}
