"""Where each load stands on one day, once late payments and corrections are counted."""

from dataclasses import dataclass

import numpy as np

from drmodel.ledger.books import Books, Entry
from drmodel.ledger.running.issued_day import AMOUNTS
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.database import DamagedError
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem.fleet import Fleet


@dataclass(frozen=True, eq=False)
class Standing:
    """Readings are load × interval, even with no horizon. A load has all of its own, or NaN."""

    settled: journal.Step | None
    """The rows of the day's first settlement."""
    first: Floats
    """The readings that were stored before it."""
    readings: Floats
    """Those on which the loads are paid."""
    waiting: Floats
    """Those that are stored and not yet paid on."""
    estimated: Bools
    amounts: dict[str, Floats]
    """All that has been booked, under the names of `AMOUNTS`."""
    earlier: list[Floats]
    """`readings` as they were before each revision."""

    @classmethod
    def of(cls, books: Books, entry: Entry, fleet: Fleet) -> "Standing":
        name, key, size = books.describe(entry), entry.entry, fleet.size
        first, late = np.full((2, size, fleet.intervals or 1), np.nan)
        estimated, what = np.zeros(size, bool), f"the readings of {name}"
        for step, values in ((first_readings(fleet), first), ("late readings", late)):
            for table in (books.read_if_taken(step, key, what) or {}).values():
                values[_cells(table, slice(None), values)] = table["reading"]
        unrevised = first.copy()
        for table in (books.read_if_taken("estimates", key, what) or {}).values():
            estimated[_places(table["load"], size)] = True
        amounts: dict[str, Floats] = {column: np.zeros(size) for column in AMOUNTS}
        settled = books.read_if_taken("settle", key, f"the payments of {name}")
        if settled is None:
            return cls(None, unrevised, np.full(first.shape, np.nan), first, estimated, amounts, [])
        if not np.array_equal(settled["payments"]["load"], np.flatnonzero(present(first))):
            raise DamagedError('"payments" does not have one row for each reading')
        _add(amounts, settled["payments"], slice(None))
        query = "SELECT DISTINCT revision FROM adjustments WHERE entry = ? ORDER BY revision"
        earlier = []
        for (revision,) in books.connection.execute(query, (key,)).fetchall():
            earlier.append(first.copy())
            tables = books.read("revise", revision, f"the adjustments of {name}")
            changes, booked = tables["revised_readings"], tables["adjustments"]
            own, ours = changes["entry"] == key, booked["entry"] == key
            cells, unpaid = _cells(changes, own, first), ~present(first)
            if not np.array_equal(first[cells], changes["old"][own], equal_nan=True):
                raise DamagedError("a correction does not start from the reading before it")
            _add(amounts, booked, ours)
            if not np.array_equal(booked["late"][ours], unpaid[booked["load"][ours]]):
                raise DamagedError("a load's first payment is not marked as such")
            first[cells] = changes["new"][own]
        waiting = np.where(np.isnan(first), late, np.nan)
        return cls(settled, unrevised, first, waiting, estimated, amounts, earlier)

    def replaces_estimate(self, values: Floats) -> Bools:
        """Where `values` may take an estimate's place: not if that has itself corrected them."""
        return present(values) & self.estimated & ~self.corrected(values)

    def corrected(self, values: Floats) -> Bools:
        """Where `values` are readings that a correction has since replaced."""
        found = np.zeros(len(values), bool)
        for readings in self.earlier:
            again = np.isclose(values, readings, 1e-12, 0).all(axis=1)
            found |= again & (readings != self.readings).any(axis=1)
        return found

    @property
    def revised(self) -> bool:
        return bool(self.earlier)

    @property
    def paid(self) -> Bools:
        return present(self.readings)

    @property
    def known(self) -> Floats:
        """Each load's latest reading."""
        return np.where(self.paid[:, None], self.readings, self.waiting)


def present(readings: Floats) -> Bools:
    """The loads that have readings."""
    return np.asarray(~np.isnan(readings).any(axis=1))


def first_readings(fleet: Fleet) -> str:
    """The step that holds a day's readings in full until it is first settled."""
    return "readings" if fleet.intervals is None else "interval readings"


def _cells(table: journal.Table, rows: Bools | slice, values: Floats) -> tuple[Ints, Ints]:
    intervals = table.get("interval", np.zeros(len(table["load"]), np.int64))
    return _places(table["load"][rows], len(values)), _places(intervals[rows], values.shape[1])


def _places(loads: Ints, size: int) -> Ints:
    if len(loads) and not 0 <= loads.min() <= loads.max() < size:
        raise DamagedError("a row belongs to no load or interval")
    return loads


def _add(amounts: dict[str, Floats], table: journal.Table, rows: Bools | slice) -> None:
    for column, total in amounts.items():
        total[_places(table["load"][rows], len(total))] += table[column][rows]
