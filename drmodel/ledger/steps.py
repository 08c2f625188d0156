"""A day's three steps: enter it, record its readings, settle it. Each runs in one transaction."""

import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drmodel.clearing.reports import report_types
from drmodel.common.calendar import MarketLabel
from drmodel.common.errors import InputError, located
from drmodel.ledger import journal
from drmodel.ledger.counters import Counters
from drmodel.ledger.figures import Issued, settlement_tables
from drmodel.ledger.programme import Programme
from drmodel.ledger.readings import in_fleet_order, unusual_readings
from drmodel.ledger.terms import Terms
from formulations.common.arrays import Floats, Ints


@dataclass(frozen=True)
class Entry:
    """One market on one day."""

    entry: int
    market: int
    day: int
    market_day: int


@dataclass(frozen=True, eq=False)
class Books:
    """A ledger within a transaction. The steps say whether they wrote anything."""

    connection: sqlite3.Connection
    known_terms: dict[tuple[str, str | None], Terms]
    """By mechanism and digest. It outlives the transaction, since large bids are slow to parse."""

    @cached_property
    def programme(self) -> Programme:
        return Programme.read(self.connection)

    def terms(self, market: int) -> Terms:
        mechanism = self.programme.mechanisms[market]
        key = mechanism, journal.sealed_digest(self.connection, "terms", market)
        if key not in self.known_terms:
            what = f'the bids and rules of "{self.programme.labels[market]}"'
            tables = journal.read(self.connection, "terms", market, what)
            self.known_terms[key] = Terms.of(tables, mechanism)
        return self.known_terms[key]

    def latest(self, markets: list[int], up_to: int = 2**62) -> Entry | None:
        """The last entry of any of `markets`, on or before a day."""
        query = (
            "SELECT entry, market, day, CAST(market_day AS INTEGER) FROM days "
            "WHERE market = ? AND day <= ? ORDER BY day DESC LIMIT 1"
        )
        rows = [self.connection.execute(query, (market, up_to)).fetchone() for market in markets]
        return max((Entry(*row) for row in rows if row), key=lambda e: e.day, default=None)

    def find(self, day: int, interval: str) -> Entry | None:
        found = self.latest(self.programme.intervals[interval], day)
        return found if found and found.day == day else None

    def entered(self, day: int, interval: str) -> Entry:
        """The entry of a day that must have one."""
        if found := self.find(day, interval):
            return found
        raise InputError(
            f"{self.programme.describe(day, interval)} has not been entered. Its net demand and "
            "reports come first (drmodel ledger enter)."
        )

    def next_day(self, interval: str) -> int | None:
        """The day that is to be entered next."""
        last = self.latest(self.programme.intervals[interval])
        return self.programme.day_after(last.day if last else 0, interval)

    def has(self, step: str, entry: Entry) -> bool:
        return journal.sealed_digest(self.connection, step, entry.entry) is not None

    def unsettled(self) -> list[Entry]:
        """The entries that await settlement, by day."""
        found = []
        for market in range(len(self.programme.labels)):
            entry = self.latest([market])
            while entry and not self.has("settle", entry):
                found.append(entry)
                entry = self.latest([market], entry.day - 1)
        return sorted(found, key=lambda entry: (entry.day, entry.market))

    def describe(self, entry: Entry) -> str:
        interval = MarketLabel.parse(self.programme.labels[entry.market]).interval
        return self.programme.describe(entry.day, interval)

    def enter(
        self,
        day: int,
        interval: str,
        net_demand: float,
        reports: Mapping[str, object],
        source: str,
        holiday: bool,
        allow_gap: bool,
    ) -> tuple[Entry, bool]:
        """Clear a day and store its instructions. `source` names the reports in messages."""
        name, entry = self.programme.describe(day, interval), self.find(day, interval)
        market = entry.market if entry and not holiday else None
        if market is None:
            market = self.programme.market_on(day, interval, holiday)
        if entry is None:
            self._check_order(day, interval, allow_gap)
        elif entry.market != market:
            label = self.programme.labels[entry.market]
            raise InputError(f'{name} was entered in the market "{label}", not as a holiday.')
        terms = self.terms(market)
        with located(source):
            types = report_types(terms.fleet, reports)
        if entry:
            self._check_same_inputs(entry, net_demand, types)
            return entry, False
        with located(name):
            issued = _instruct(terms, np.array([net_demand]), types[None])
        before = self.latest([market])
        count = before.market_day + 1 if before else 1
        last = self.connection.execute("SELECT max(entry) FROM days").fetchone()[0]
        entry = Entry((last or 0) + 1, market, day, count)
        rows = issued.tables(terms.fleet, market=market, day=day, market_day=count, holiday=holiday)
        journal.write(self.connection, "enter", entry.entry, rows)
        return entry, True

    def record_readings(
        self, entry: Entry, readings: Mapping[str, float], source: str, replace: bool
    ) -> bool:
        fleet = self.terms(entry.market).fleet
        with located(source):
            values = in_fleet_order(fleet, readings)
        if self.has("readings", entry):
            stored = self._readings(entry)
            if not len(differ := np.flatnonzero(stored != values)):
                return False
            settled = self.has("settle", entry)
            if settled or not replace:
                load = differ[0]
                fix = "It is settled, so they are final."
                raise InputError(
                    f'{self.describe(entry)} has other readings already: load "{fleet.names[load]}"'
                    f" read {stored[load]}, not {values[load]}{_others(differ)}. "
                    + (fix if settled else "To correct them: drmodel ledger readings --replace.")
                )
            self.connection.execute("DELETE FROM readings WHERE entry = ?", (entry.entry,))
        table = {"load": range(fleet.size), "reading": values}
        journal.write(self.connection, "readings", entry.entry, {"readings": table})
        return True

    def reading_notes(self, entry: Entry) -> list[str]:
        """What looks like a slip in a day's stored readings."""
        fleet, day = self.terms(entry.market).fleet, self._issued(entry)
        baseline = fleet.baseline[fleet.first_row + day.reports[0]]
        instructed = baseline - day.cleared.reductions[0]
        return unusual_readings(fleet, baseline, instructed, self._readings(entry))

    def settle(self, entry: Entry) -> bool:
        if self.has("settle", entry):
            return False
        name, before = self.describe(entry), self.latest([entry.market], entry.day - 1)
        if before and not self.has("settle", before):
            first = next(other for other in self.unsettled() if other.market == entry.market)
            raise InputError(
                f"{name} is out of order: {self.describe(first)} is not settled yet. A market's "
                "days are settled in order."
            )
        if not self.has("readings", entry):
            raise InputError(f"{name} has no meter readings yet. Give them with --readings.")
        terms, counters = self.terms(entry.market), Counters(self.connection, entry.market)
        query = "SELECT counters FROM settlements WHERE entry = ?"
        left = before and self.connection.execute(query, (before.entry,)).fetchone()
        mechanism = terms.start(counters.load(left[0] if left else None), counters)
        day, metered = self._issued(entry), self._readings(entry)
        with located(name), np.errstate(over="ignore", invalid="ignore"):
            paid = mechanism.settle(day.net_demand, day.reports, day.cleared, metered[None])
            if not np.isfinite(np.abs(paid.payment).sum()):
                load = int(np.argmax(np.abs(paid.payment[0])))
                raise InputError(
                    f'the payment of load "{terms.fleet.names[load]}" is too large to represent. '
                    f"Check its reading, {metered[load]:g}."
                )
        state = mechanism.saved_state()
        digest = None if state is None else counters.save(state)
        rows = settlement_tables(paid, terms.fleet, digest)
        journal.write(self.connection, "settle", entry.entry, rows)
        return True

    def _issued(self, entry: Entry) -> Issued:
        what = f"the reports and instructions of {self.describe(entry)}"
        tables = journal.read(self.connection, "enter", entry.entry, what)
        return Issued.of(tables, self.terms(entry.market))

    def _readings(self, entry: Entry) -> Floats:
        what = f"the readings of {self.describe(entry)}"
        tables = journal.read(self.connection, "readings", entry.entry, what)
        return np.asarray(tables["readings"]["reading"])

    def _check_order(self, day: int, interval: str, allow_gap: bool) -> None:
        programme = self.programme
        name, last = programme.describe(day, interval), self.latest(programme.intervals[interval])
        if last and day < last.day:
            raise InputError(
                f"{name} is out of order: {self.describe(last)} has been entered, and a day that "
                "was skipped cannot be added later."
            )
        due = self.next_day(interval)
        if due is not None and due < day and not allow_gap:
            raise InputError(
                f"{name} is out of order: {programme.describe(due, interval)} comes next. If no "
                "market ran in between, add --allow-gap; the days skipped can never be entered."
            )

    def _check_same_inputs(self, entry: Entry, net_demand: float, types: Ints) -> None:
        stored, fleet = self._issued(entry), self.terms(entry.market).fleet
        if stored.net_demand[0] != net_demand:
            fault = f"the net demand was {stored.net_demand[0]}, not {net_demand}"
        elif len(differ := np.flatnonzero(stored.reports[0] != types)):
            load = differ[0]
            known = fleet.type_names(fleet.bid_of[load])
            fault = (
                f'load "{fleet.names[load]}" reported "{known[stored.reports[0, load]]}", not '
                f'"{known[types[load]]}"{_others(differ)}'
            )
        else:
            return
        raise InputError(
            f"{self.describe(entry)} was entered with different data: {fault}. Its instructions "
            "have been issued, so it cannot be changed."
        )


def _instruct(terms: Terms, net_demand: Floats, reports: Ints) -> Issued:
    from formulations.realtime import clear_days

    cleared = clear_days(terms.market.problem, terms.market.dispatch, net_demand, reports)
    if terms.traits.clears_without_each_load:
        # These payments need the day balanced without each load too. If it cannot be, that must
        # come out now: an entered day that cannot be settled would hold up all that follow.
        terms.start().earnings(net_demand, reports, cleared)
    return Issued(net_demand, reports, cleared)


def _others(differ: Ints) -> str:
    return f" ({len(differ):,} loads differ)" if len(differ) > 1 else ""
