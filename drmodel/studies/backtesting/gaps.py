"""Counts of what the data lacked, none of which stops a season."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from drmodel.common.tables.sheet import listed
from drmodel.fitting import DayTable, Selection
from drmodel.fitting.intervals import Dates
from drmodel.fitting.supply.prices import DailyPrices
from drmodel.meters import Meters
from formulations.common.arrays import Bools

SILENT_DAYS = 7
"""A load is silent once it has missed, or read 0 on, that many days of one market in a row."""

_SAID = {
    "days_without_price": "Days left out for having no real-time price: {}.",
    "days_without_day_ahead_price": "Days with no day-ahead price, so nothing bought ahead: {}.",
    "days_without_net_demand_forecast": "Days on which drmodel forecast the net demand, for a gap "
    "in the given forecast: {}.",
    "clock_changes": "Clock changes in the replay: {}. Of an hour that repeats, the first is used.",
    "days_cut_by_clock_change": "Days left out because a clock change cut the interval: {}.",
    "days_past_reserve_limits": "Days that could not be cleared within the reserve's limits, and "
    "were cleared without them: {}.",
}
_KEYS = ("readings_missing", "days_without_readings", "days_without_net_demand", *_SAID)


@dataclass(eq=False)
class Gaps:
    """A day of several intervals counts once for each."""

    counts: Counter[str] = field(default_factory=Counter)
    silent: dict[str, None] = field(default_factory=dict)
    far: dict[str, float] = field(default_factory=dict)
    """Meters far from their references, each with a far reading as a multiple of it."""
    by_load: Counter[str] = field(default_factory=Counter)

    def usable(
        self, table: DayTable, selection: Selection, prices: DailyPrices | None, start: Any
    ) -> Bools:
        """Which days of `table` can be replayed. The others from `start` on are counted."""
        read, demand = table.read, table.demand_known
        chosen = (selection.classify(table.dates) >= 0) & (table.dates >= np.datetime64(start))
        self.add("days_without_readings", chosen & ~read)
        self.add("days_without_net_demand", chosen & read & ~demand)
        usable = read & demand
        if prices is not None:
            priced = np.isfinite(table.interval.total(prices.real_time_on(table.dates)))
            self.add("days_without_price", chosen & usable & ~priced)
            usable &= priced
            if prices.day_ahead is not None:
                ahead = np.isfinite(table.interval.total(prices.day_ahead_on(table.dates)))
                self.add("days_without_day_ahead_price", chosen & usable & ~ahead)
        absent = np.setdiff1d(np.arange(table.dates[0], table.dates[-1]), table.dates)
        cut = (selection.classify(absent) >= 0) & (absent >= np.datetime64(start))
        self.add("days_cut_by_clock_change", cut)
        return np.asarray(usable)

    def add(self, key: str, found: Bools) -> None:
        self.counts[key] += int(np.sum(found))

    def add_clock_changes(self, meters: Meters, replayed: Dates) -> None:
        """Count those on the replayed days' dates, or between them."""
        jumps = np.diff(meters.starts) != np.timedelta64(meters.interval_minutes, "m")
        days = meters.starts[1:][jumps].astype("datetime64[D]")
        self.add("clock_changes", (days >= replayed[0]) & (days <= replayed[-1]))

    def add_missing(self, names: list[str], missing: Bools, running: Counter[str]) -> None:
        """Count the next days' gaps (day × load). `running` holds each load's gaps in a row."""
        self.add("readings_missing", missing)
        for row in missing:
            absent = [names[load] for load in np.flatnonzero(row)]
            lengths = {name: running[name] + 1 for name in absent}
            running.clear()
            running.update(lengths)
            self.by_load.update(absent)
            self.silent |= {name: None for name in absent if lengths[name] >= SILENT_DAYS}

    def to_dict(self) -> dict[str, int]:
        loads = {"silent_loads": len(self.silent), "loads_far_from_reference": len(self.far)}
        return {key: self.counts[key] for key in _KEYS} | loads

    def notes(self, stand_in: str) -> list[str]:
        """`stand_in` says what took the place of a missing reading."""
        notes = [said.format(f"{n:,}") for key, said in _SAID.items() if (n := self.counts[key])]
        if missing := self.counts["readings_missing"]:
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
