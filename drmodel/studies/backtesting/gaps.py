"""Counts of what the data lacked, none of which stops a season."""

import datetime
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from drmodel.common.tables.sheet import listed
from drmodel.fitting import Selection
from drmodel.fitting.days.day_profiles import DayProfiles
from drmodel.fitting.intervals import Dates
from drmodel.fitting.supply.daily_prices import DailyPrices
from drmodel.meters import Meters
from formulations.common.arrays import Bools

SILENT_DAYS = 7
"""A load is silent once it has missed, or read 0 on, that many days of one market in a row."""

_NOTES = {
    "days_without_price": "Days left out for having no real-time price: {}.",
    "days_without_day_ahead_price": "Days with no day-ahead price, so nothing bought ahead: {}.",
    "days_without_net_demand_forecast": "Days on which drmodel forecast the net demand, for a gap "
    "in the given forecast: {}.",
    "clock_changes": "Clock changes in the replay: {}. A forecast horizon has its real intervals "
    "on such a day. Otherwise, of an hour that repeats, the first is used.",
    "days_cut_by_clock_change": "Days left out because a clock change cut the interval: {}.",
    "days_past_reserve_limits": "Days that could not be cleared within the reserve's limits, and "
    "were cleared without them: {}.",
}
"""The note on each kind of gap, by its key. The braces take the count."""
_KEYS = ("readings_missing", "days_without_readings", "days_without_net_demand", *_NOTES)


def usable_days(table: DayProfiles, prices: DailyPrices | None) -> Bools:
    """The days that can be replayed: those with readings, net demand and any real-time price."""
    usable = table.read & table.demand_known
    if prices is not None:
        usable &= np.isfinite(prices.real_time_on(table.dates).sum(axis=-1))
    return usable


@dataclass(eq=False)
class Gaps:
    """What a backtest's data lacked. A day with markets at several intervals counts once for each.

    Attributes:
        counts: How often each kind of gap occurred, by its key in the JSON.
        silent: The names of the silent loads, as an ordered set.
        far: The meters far from their references, each with a far reading as a multiple of it.
    """

    counts: Counter[str] = field(default_factory=Counter)
    silent: dict[str, None] = field(default_factory=dict)
    far: dict[str, float] = field(default_factory=dict)

    def count_unusable_days(
        self,
        table: DayProfiles,
        selection: Selection,
        prices: DailyPrices | None,
        start: datetime.date | np.datetime64,
    ) -> None:
        """Count the chosen days from `start` on that cannot be replayed, by what they lack."""

        def wanted(dates: Dates) -> Bools:
            return np.asarray((selection.classify(dates) >= 0) & (dates >= np.datetime64(start)))

        chosen = wanted(table.dates)
        complete = table.read & table.demand_known
        usable = usable_days(table, prices)
        self.add("days_without_readings", chosen & ~table.read)
        self.add("days_without_net_demand", chosen & table.read & ~table.demand_known)
        self.add("days_without_price", chosen & complete & ~usable)
        if prices is not None and prices.day_ahead is not None:
            ahead = np.isfinite(prices.day_ahead_on(table.dates).sum(axis=-1))
            self.add("days_without_day_ahead_price", chosen & usable & ~ahead)
        # A date is absent from the table only if a clock change cut its interval.
        absent = np.setdiff1d(np.arange(table.dates[0], table.dates[-1]), table.dates)
        self.add("days_cut_by_clock_change", wanted(absent))

    def add(self, key: str, occurred: Bools) -> None:
        """Count a gap of the kind `key` wherever `occurred` is true."""
        self.counts[key] += int(np.sum(occurred))

    def add_clock_changes(self, meters: Meters, replayed: Dates) -> None:
        """Count the clock changes from the first replayed day to the last."""
        jumps = np.diff(meters.starts) != np.timedelta64(meters.interval_minutes, "m")
        days = meters.starts[1:][jumps].astype("datetime64[D]")
        self.add("clock_changes", (days >= replayed[0]) & (days <= replayed[-1]))

    def add_missing(self, names: list[str], missing: Bools, in_a_row: Counter[str]) -> None:
        """Count the missing readings (day × load) of a market's next days.

        `in_a_row` holds for how many days each load has been missing, and is brought up to date.
        """
        self.add("readings_missing", missing)
        for row in missing:
            absent = [names[load] for load in np.flatnonzero(row)]
            lengths = {name: in_a_row[name] + 1 for name in absent}
            in_a_row.clear()
            in_a_row.update(lengths)
            self.silent |= {name: None for name in absent if lengths[name] >= SILENT_DAYS}

    def to_dict(self) -> dict[str, int]:
        """Every count, including those of 0, as `Backtest.gaps` gives them."""
        loads = {"silent_loads": len(self.silent), "loads_far_from_reference": len(self.far)}
        return {key: self.counts[key] for key in _KEYS} | loads

    def notes(self, stand_in: str) -> list[str]:
        """A note for each kind of gap. `stand_in` says what took the place of a missing reading."""
        notes = [
            template.format(f"{self.counts[key]:,}")
            for key, template in _NOTES.items()
            if self.counts[key]
        ]
        missing = self.counts["readings_missing"]
        if missing:
            notes.append(
                f"Readings missing on replayed days: {missing:,}. Each was replaced by {stand_in}."
            )
        if self.silent:
            notes.append(
                f"Loads silent for {SILENT_DAYS} days or more in a row, whose outcome therefore "
                f"rests on estimates or on readings of 0: {len(self.silent):,} "
                f"({listed(list(self.silent), 5)})."
            )
        return notes
