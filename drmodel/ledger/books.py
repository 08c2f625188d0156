"""A ledger within one transaction: where its days stand, and its sealed rows as objects."""

import sqlite3
from dataclasses import dataclass
from functools import cached_property

from drmodel.common.calendar import MarketLabel
from drmodel.common.errors import InputError
from drmodel.ledger.running.issued_day import Issued
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.terms.market_terms import Terms
from drmodel.ledger.terms.programme import Programme
from drmodel.ledger.terms.stored_rules import stored_rules
from drmodel.mechanisms import Rules, Traits
from drmodel.mechanisms.registry import registered_names, traits_named
from drmodel.mechanisms.traits import UNDECLARED

_TERMS_KEPT = 200  # Enough for the opening and the latest bids of 48 intervals in two classes.
_ENTRIES = "SELECT entry, market, day, CAST(market_day AS INTEGER) FROM days"


@dataclass(frozen=True)
class Entry:
    """One market on one day."""

    entry: int
    market: int
    day: int
    market_day: int


@dataclass(frozen=True, eq=False)
class Books:
    connection: sqlite3.Connection
    known_terms: dict[tuple[object, ...], Terms]
    """By their digests. It outlives the transaction, since large bids are slow to parse."""

    def read(self, step: str, subject: int, what: str) -> journal.Step:
        """A step's rows, if they are as they were sealed."""
        return journal.read(self.connection, step, subject, what)

    def read_if_taken(self, step: str, subject: int, what: str) -> journal.Step | None:
        taken = journal.sealed_digest(self.connection, step, subject) is not None
        return self.read(step, subject, what) if taken else None

    @cached_property
    def programme(self) -> Programme:
        return Programme.of(self.read("open", 0, "the markets and the calendar"))

    def terms(self, market: int, bids: int = 0) -> Terms:
        """A market's terms under one set of its bids: by default, those it was opened with."""
        mechanism, known = self.programme.mechanisms[market], self.known_terms
        steps = ("terms", market), ("settings", market), ("bids", bids)
        key = mechanism, steps, *(journal.sealed_digest(self.connection, *step) for step in steps)
        if (terms := known.get(key)) is None:
            what = f'the bids and rules of "{self.programme.labels[market]}"'
            tables = self.read("bids" if bids else "terms", bids or market, what)
            row = journal.only_row(tables, "bids" if bids else "terms")
            if row.get("market", market) != market:
                raise DamagedError(f"{what} belong to another market")
            loads = tables["members" if bids else "loads"]
            terms = Terms.of(row, loads, mechanism, self.rules(market), bids)
            for old in list(known)[:-_TERMS_KEPT]:
                known.pop(old, None)
            known[key] = terms
        return terms

    def rules(self, market: int) -> Rules:
        """A market's rules, which no change of bids touches."""
        what = f'the bids and rules of "{self.programme.labels[market]}"'
        row = journal.only_row(self.read("terms", market, what), "terms")
        return stored_rules(row, self.read_if_taken("settings", market, what))

    def traits(self, market: int) -> Traits:
        """What the market's mechanism does. Its bids are parsed only if it does not say."""
        name = self.programme.mechanisms[market]
        declared = traits_named(name) if name in registered_names() else UNDECLARED
        return self.terms(market).traits if declared is UNDECLARED else declared

    def bids_on(self, market: int, day: int = 2**62) -> int:
        """The bids that hold on a day; by default, the last written."""
        query = "SELECT bids FROM bids WHERE market = ? AND first_day <= ? ORDER BY bids DESC"
        return int(
            (self.connection.execute(f"{query} LIMIT 1", (market, day)).fetchone() or [0])[0]
        )

    def terms_on(self, market: int, day: int = 2**62) -> Terms:
        return self.terms(market, self.bids_on(market, day))

    def terms_of(self, entry: Entry) -> Terms:
        """The terms under which a day was entered."""
        return self._terms_in(entry, self._reports(entry))

    def issued(self, entry: Entry) -> Issued:
        """A day's inputs and instructions, as they were stored."""
        what, reports = self._instructions_of(entry), self._reports(entry)
        tables, terms = self.read("enter", entry.entry, what), self._terms_in(entry, reports)
        if terms.fleet.intervals is not None:
            tables |= self.read("schedule", entry.entry, what)
        return Issued.of(tables | (reports or {}), terms)

    def latest(self, markets: list[int], up_to: int = 2**62) -> Entry | None:
        """The last entry of any of `markets`, on or before a day."""
        query = f"{_ENTRIES} WHERE market = ? AND day <= ? ORDER BY day DESC LIMIT 1"
        rows = [self.connection.execute(query, (market, up_to)).fetchone() for market in markets]
        return max((Entry(*row) for row in rows if row), key=lambda e: e.day, default=None)

    def entries(self, market: int, first: int = 1, last: int = 2**62) -> list[Entry]:
        query = f"{_ENTRIES} WHERE market = ? AND day BETWEEN ? AND ? ORDER BY day"
        return [Entry(*row) for row in self.connection.execute(query, (market, first, last))]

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

    def has_any(self, table: str) -> bool:
        return self.connection.execute(f"SELECT 1 FROM {table}").fetchone() is not None

    def unsettled(self) -> list[Entry]:
        """The entries that are settled for nobody, by day."""
        found = []
        for market in range(len(self.programme.labels)):
            entry = self.latest([market])
            while entry and not self.has("settle", entry):
                found.append(entry)
                entry = self.latest([market], entry.day - 1)
        return sorted(found, key=lambda entry: (entry.day, entry.market))

    def unfinished(self) -> list[Entry]:
        """Those, and the entries that are settled for only some loads."""
        query = f"{_ENTRIES} WHERE entry IN (SELECT entry FROM awaited)"
        found = {*self.unsettled(), *(Entry(*row) for row in self.connection.execute(query))}
        return sorted(found, key=lambda entry: (entry.day, entry.market))

    def open_day(self) -> int:
        """The first day that may yet be settled. Statements that end before it are final."""
        days = [entry.day for entry in self.unsettled()]
        for interval, markets in self.programme.intervals.items():
            last = getattr(self.latest(markets), "day", 0)
            # Any day may yet be declared a holiday, and so get a market.
            declared = self.programme.runs_on_holiday(last + 1, interval)
            days += filter(None, [last + 1 if declared else self.next_day(interval)])
        return min(days, default=2**62)

    def booking_day(self) -> int:
        """The day whose statement shows what is paid now for an earlier one."""
        unsettled, last = self.unsettled(), 0
        for market in range(len(self.programme.labels)):
            first = min((one.day for one in unsettled if one.market == market), default=2**62)
            last = max(last, getattr(self.latest([market], first - 1), "day", 0))
        return max(last + 1, self.open_day() % 2**62)

    def interval_of(self, market: int) -> str:
        return MarketLabel.parse(self.programme.labels[market]).interval

    def describe(self, entry: Entry) -> str:
        return self.programme.describe(entry.day, self.interval_of(entry.market))

    def _instructions_of(self, entry: Entry) -> str:
        return f"the reports and instructions of {self.describe(entry)}"

    def _reports(self, entry: Entry) -> journal.Step | None:
        return self.read_if_taken("reports", entry.entry, self._instructions_of(entry))

    def _terms_in(self, entry: Entry, reports: journal.Step | None) -> Terms:
        return self.terms(
            entry.market, int(reports["conditions"]["bids"].max(initial=0)) if reports else 0
        )
