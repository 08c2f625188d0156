"""The state of each load's reading on one day, and what has been booked for it.

A reading is first stored, and then paid on. It may come after the day was settled for others, and
it may be corrected once it is paid on. Each of these is a step of its own in the file, and nothing
settled is rewritten. This module goes through those steps in order to find where each load stands.
"""

from dataclasses import dataclass

import numpy as np

from drmodel.ledger.books import Books, Entry
from drmodel.ledger.running.settlement_rows import AMOUNTS
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.terms.market_terms import Terms
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem.fleet import Fleet

SAME_READING = 1e-12
"""The share by which two copies of one reading may differ, after a change of unit or of step."""
_ALL_ROWS = slice(None)


@dataclass(frozen=True, eq=False)
class ReadingState:
    """One day's readings and amounts, for every load.

    Readings are arrays of load × interval. A load's row is complete, or NaN.

    Attributes:
        settlement: The rows of the day's first settlement, or None if it is not settled.
        original: The readings that were stored before that settlement.
        paid_on: The readings on which loads are paid, after late payments and corrections.
        waiting: The readings that are stored, and not yet paid on.
        estimated: For each load, whether its latest reading is an estimate.
        booked: For each of `AMOUNTS`, each load's sum of its payment and its adjustments.
        before_revisions: `paid_on` as it was before each revision that concerned the day.
    """

    settlement: journal.Step | None
    original: Floats
    paid_on: Floats
    waiting: Floats
    estimated: Bools
    booked: dict[str, Floats]
    before_revisions: list[Floats]

    @classmethod
    def of(cls, books: Books, entry: Entry, terms: Terms) -> "ReadingState":
        """Read the state of a day that was entered under `terms`."""
        fleet = terms.fleet
        original = _stored_readings(books, entry, fleet, terms.storage.reading_steps[-1])
        late = _stored_readings(books, entry, fleet, "late readings")
        estimated = _stored_estimates(books, entry, fleet)
        booked: dict[str, Floats] = {amount: np.zeros(fleet.size) for amount in AMOUNTS}
        day = books.describe(entry)
        settlement = books.read_if_taken("settle", entry.entry, f"the payments of {day}")
        before_revisions = []
        if settlement is None:
            paid_on = np.full(original.shape, np.nan)
            waiting = original.copy()
        else:
            payments = settlement["payments"]
            if not np.array_equal(payments["load"], np.flatnonzero(has_reading(original))):
                raise DamagedError('"payments" does not have one row for each reading')
            _add_amounts(booked, payments, _ALL_ROWS)
            paid_on = original.copy()
            query = "SELECT DISTINCT revision FROM adjustments WHERE entry = ? ORDER BY revision"
            for (revision,) in books.connection.execute(query, (entry.entry,)).fetchall():
                before_revisions.append(paid_on.copy())
                tables = books.read("revise", revision, f"the adjustments of {day}")
                _apply_revision(tables, entry, paid_on, booked)
            waiting = np.where(np.isnan(paid_on), late, np.nan)
        return cls(settlement, original, paid_on, waiting, estimated, booked, before_revisions)

    @property
    def revised(self) -> bool:
        """Whether any adjustment has been booked for the day."""
        return bool(self.before_revisions)

    @property
    def paid(self) -> Bools:
        """For each load, whether it has been paid for the day."""
        return has_reading(self.paid_on)

    @property
    def latest(self) -> Floats:
        """Each load's latest reading, whether it is paid on or waiting."""
        return np.where(self.paid[:, None], self.paid_on, self.waiting)

    def superseded(self, readings: Floats) -> Bools:
        """For each load, whether this is an old reading that a correction has since replaced."""
        is_old = np.zeros(len(readings), bool)
        for earlier in self.before_revisions:
            same = np.isclose(readings, earlier, rtol=SAME_READING, atol=0).all(axis=1)
            was_corrected = (earlier != self.paid_on).any(axis=1)
            is_old |= same & was_corrected
        return is_old


def has_reading(readings: Floats) -> Bools:
    """For each load, whether its row of `readings` is filled."""
    return np.asarray(~np.isnan(readings).any(axis=1))


def only_for(loads: Bools, readings: Floats) -> Floats:
    """`readings` for the chosen loads, and NaN for the others."""
    return np.where(loads[:, None], readings, np.nan)


def _stored_readings(books: Books, entry: Entry, fleet: Fleet, step: str) -> Floats:
    readings = np.full((fleet.size, fleet.intervals), np.nan)
    tables = books.read_if_taken(step, entry.entry, f"the readings of {books.describe(entry)}")
    if tables:
        (table,) = tables.values()
        readings[_cells(table, _ALL_ROWS, readings)] = table["reading"]
    return readings


def _stored_estimates(books: Books, entry: Entry, fleet: Fleet) -> Bools:
    estimated = np.zeros(fleet.size, bool)
    what = f"the readings of {books.describe(entry)}"
    if tables := books.read_if_taken("estimates", entry.entry, what):
        estimated[_in_range(tables["estimates"]["load"], fleet.size)] = True
    return estimated


def _apply_revision(
    tables: journal.Step, entry: Entry, paid_on: Floats, booked: dict[str, Floats]
) -> None:
    """Update `paid_on` and `booked` by the rows of a revision that concern `entry`."""
    changes, adjustments = tables["revised_readings"], tables["adjustments"]
    change_rows = changes["entry"] == entry.entry
    adjustment_rows = adjustments["entry"] == entry.entry
    cells = _cells(changes, change_rows, paid_on)
    if not np.array_equal(paid_on[cells], changes["old"][change_rows], equal_nan=True):
        raise DamagedError("a correction does not start from the reading before it")
    _add_amounts(booked, adjustments, adjustment_rows)
    was_unpaid = ~has_reading(paid_on)[adjustments["load"][adjustment_rows]]
    if not np.array_equal(adjustments["late"][adjustment_rows], was_unpaid):
        raise DamagedError("a load's first payment is not marked as such")
    paid_on[cells] = changes["new"][change_rows]


def _add_amounts(booked: dict[str, Floats], table: journal.Table, rows: Bools | slice) -> None:
    for amount, totals in booked.items():
        totals[_in_range(table["load"][rows], len(totals))] += table[amount][rows]


def _cells(table: journal.Table, rows: Bools | slice, readings: Floats) -> tuple[Ints, Ints]:
    """Where some rows of a table belong in `readings`: their loads, and their intervals."""
    # The table `readings` has no such column. It is read here only for a day of one interval.
    intervals = table.get("interval", np.zeros(len(table["load"]), np.int64))
    load_count, interval_count = readings.shape
    return _in_range(table["load"][rows], load_count), _in_range(intervals[rows], interval_count)


def _in_range(places: Ints, count: int) -> Ints:
    if len(places) and not 0 <= places.min() <= places.max() < count:
        raise DamagedError("a row belongs to no load or interval")
    return places
