"""What the books hold of the latest days, read without their bids.

Every day has bids of its own, which are slow to parse, and a run looks back over months. Nothing
that is read here is paid on: a step that books money reads its day in full, against its seals.
"""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from drmodel.common.calendar import as_date
from drmodel.fitting.forecasts.local_clock import LocalClock
from drmodel.fitting.intervals import Interval
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.daily.operation import Operation
from formulations.common.arrays import Bools, Floats

_MOVED_IN_SCHEDULES = """
    SELECT load, interval, reduction - charge + discharge AS moved FROM schedules
    WHERE entry = ? AND moved != 0"""
_MOVED_IN_INSTRUCTIONS = (
    "SELECT load, 0, reduction FROM instructions WHERE entry = ? AND reduction != 0"
)
_EVERY_READING = """
    SELECT 0 AS revision, load, reading FROM readings WHERE entry = ?1
    UNION ALL SELECT 0, load, sum(reading) FROM late_readings WHERE entry = ?1 GROUP BY load
    UNION ALL SELECT revision, load, sum(new) FROM adjustments CROSS JOIN revised_readings
        USING (revision, entry, load) WHERE entry = ?1 GROUP BY revision, load"""
_ANY_REVISED_READING = """
    SELECT 1 FROM adjustments CROSS JOIN revised_readings USING (revision, entry, load)
    WHERE entry = ? LIMIT 1"""
_PRICE_AS_CORRECTED = """
    SELECT new FROM corrected_prices WHERE correction =
        (SELECT max(correction) FROM price_corrections WHERE entry = ?) ORDER BY interval"""
_MOST_DATES_NAMED = 4
SAME = 1e-9
"""The share by which two sums of the same figures may differ."""


@dataclass(frozen=True, eq=False)
class RecentDay:
    """One market on a day that has been entered.

    Attributes:
        books: The ledger.
        entry: The day's entry in it.
        hours: The intervals that the day had, which a change of the clock may have altered.
    """

    books: Books
    entry: Entry
    hours: Interval

    @classmethod
    def of(cls, books: Books, entry: Entry, clock: LocalClock) -> "RecentDay":
        """The day of an entry, whose market keeps that `clock`."""
        return cls(books, entry, clock.hours_on(np.datetime64(books.programme.date(entry.day))))

    @cached_property
    def date(self) -> datetime.date:
        return as_date(self.books.programme.date(self.entry.day))

    @property
    def interval_label(self) -> str:
        """How the ledger's methods are told the hours."""
        return self.books.interval_of(self.entry.market)

    @cached_property
    def names(self) -> list[str]:
        """The day's loads, in order."""
        return self.books.names_on(self.entry.market, self.entry.day)

    def reductions(self) -> tuple[list[str], Floats]:
        """The loads that were to move, and their net reductions (load × interval)."""
        query = _MOVED_IN_SCHEDULES if self.hours.has_horizon else _MOVED_IN_INSTRUCTIONS
        load, interval, moved = self._table(query)
        loads, rows = np.unique(load.astype(np.int64), return_inverse=True)
        reductions = np.zeros((len(loads), self.hours.intervals))
        reductions[rows, interval.astype(np.int64)] = moved
        return [self.names[place] for place in loads.tolist()], reductions

    def stored_totals(self) -> Floats:
        """Each load's latest reading over the day, or NaN if it has none."""
        totals = np.full(len(self.names), np.nan)
        revision, load, total = self._every_reading
        for number in np.unique(revision):
            totals[load[revision == number].astype(np.int64)] = total[revision == number]
        return totals

    def has_had(self, totals: Floats) -> Bools:
        """For each load, whether this total is stored, or was until it was corrected."""
        _, load, stored = self._every_reading
        loads = load.astype(np.int64)
        known = np.zeros(len(self.names), bool)
        known[loads[np.isclose(stored, totals[loads], rtol=SAME, atol=SAME)]] = True
        return known

    def has_revised_readings(self) -> bool:
        """Whether any reading was changed, or came, after the day was first settled."""
        return bool(self._column(_ANY_REVISED_READING))

    def estimated(self) -> Bools:
        """For each load, whether its latest reading is an estimate."""
        loads = self._column("SELECT load FROM estimates WHERE entry = ?")
        return np.isin(np.arange(len(self.names)), loads)

    def price_told(self) -> Floats:
        """The price that was entered. It is NaN if there is none."""
        query = "SELECT reserve_price FROM conditions WHERE entry = ? ORDER BY interval"
        return np.array(self._column(query) or [None], float)

    def price_paid(self) -> Floats:
        """That price, or its last correction."""
        return np.array(self._column(_PRICE_AS_CORRECTED) or self.price_told(), float)

    def real_time_price(self) -> Floats:
        """The price that values the saving. It is empty until it is stored."""
        query = "SELECT price FROM real_time_prices WHERE entry = ? ORDER BY interval"
        return np.array(self._column(query), float)

    @cached_property
    def _every_reading(self) -> Floats:
        return self._table(_EVERY_READING)

    def _column(self, query: str) -> list[Any]:
        rows = self.books.connection.execute(query, (self.entry.entry,))
        return [value for (value,) in rows]

    def _table(self, query: str) -> Floats:
        """The three columns of a query about this day."""
        rows = self.books.connection.execute(query, (self.entry.entry,)).fetchall()
        return np.array(rows, float).reshape(-1, 3).T


def days_before(books: Books, operation: Operation, day: int, count: int) -> list[RecentDay]:
    """The entries of the `count` days before `day`, and any older that are not all settled."""
    clock_of = {
        market: operation.clocks[hours]
        for hours in operation.intervals
        for market in books.programme.intervals[operation.label_of(hours)]
    }
    entries = {entry for entry in books.unfinished() if entry.day < day}
    for market in clock_of:
        entries.update(books.entries(market, day - count, day - 1))
    in_order = sorted(entries, key=lambda entry: (entry.day, entry.market))
    return [RecentDay.of(books, entry, clock_of[entry.market]) for entry in in_order]


def some_dates(dates: Iterable[datetime.date]) -> str:
    """Dates as a message names them: each of a few, or else their number and their span."""
    distinct = sorted(set(dates))
    if len(distinct) <= _MOST_DATES_NAMED:
        return ", ".join(map(str, distinct))
    return f"{len(distinct):,} days from {distinct[0]} to {distinct[-1]}"
