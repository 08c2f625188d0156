"""A ledger within one transaction: where its days stand, and its sealed rows as objects.

Every step reads the file through `Books`, which checks rows against their digest as it reads them.
"""

import sqlite3
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from drmodel.common.calendar import MarketLabel
from drmodel.common.errors import InputError
from drmodel.ledger.running.issued_day import IssuedDay
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.terms.market_terms import Terms
from drmodel.ledger.terms.programme import END_OF_TIME, Programme
from drmodel.ledger.terms.stored_rules import stored_rules
from drmodel.mechanisms import Rules, Traits
from drmodel.mechanisms.protocol.market import fallback_notes
from drmodel.mechanisms.protocol.traits import UNDECLARED
from drmodel.mechanisms.registry import registered_names, traits_named

if TYPE_CHECKING:
    from formulations.realtime.back_end import Fallbacks

_TERMS_KEPT = 200  # Enough for the opening and the latest bids of 48 intervals in two classes.
_ENTRIES = "SELECT entry, market, day, CAST(market_day AS INTEGER) FROM days"


@dataclass(frozen=True)
class Entry:
    """One market on one day that has been entered.

    Attributes:
        entry: Its number, by which the other tables refer to it.
        market: The market's number.
        day: The day's number in the ledger, from 1.
        market_day: The market's own count of the days on which it ran, from 1.
    """

    entry: int
    market: int
    day: int
    market_day: int


@dataclass(frozen=True, eq=False)
class Books:
    """An open ledger.

    Attributes:
        connection: The file, within a transaction.
        known_terms: Terms that were read before, by their digests. This cache outlives the
            transaction, since large bids are slow to parse.
        dry_run: Whether everything that the transaction writes will be undone.
    """

    connection: sqlite3.Connection
    known_terms: dict[tuple[object, ...], Terms]
    dry_run: bool = field(default=False, kw_only=True)
    _fallbacks_of_dropped_terms: list["Fallbacks"] = field(default_factory=list, init=False)

    def read(self, step: str, subject: int, what: str) -> journal.Step:
        """A step's rows, which must be as they were sealed. `what` names them in the error."""
        return journal.read(self.connection, step, subject, what)

    def read_if_taken(self, step: str, subject: int, what: str) -> journal.Step | None:
        """As `read`, but None if the step has not been taken."""
        taken = journal.sealed_digest(self.connection, step, subject) is not None
        return self.read(step, subject, what) if taken else None

    @cached_property
    def programme(self) -> Programme:
        """The ledger's markets and calendar."""
        return Programme.of(self.read("open", 0, "the markets and the calendar"))

    @cached_property
    def operator(self) -> str:
        """Who runs the programme, or "" if the ledger does not say."""
        tables = self.read_if_taken("operator", 0, "the letters of the operator's name")
        return str(journal.only_row(tables, "operators")["name"]) if tables else ""

    def terms(self, market: int, bids: int = 0) -> Terms:
        """A market's terms under one set of its bids: by default, those it was opened with."""
        steps = ("terms", market), ("settings", market), ("bids", bids)
        digests = tuple(journal.sealed_digest(self.connection, *step) for step in steps)
        key = (self.programme.mechanisms[market], steps, digests)
        terms = self.known_terms.get(key)
        if terms is None:
            terms = self._read_terms(market, bids)
            for oldest in list(self.known_terms)[:-_TERMS_KEPT]:
                if dropped := self.known_terms.pop(oldest, None):
                    self._fallbacks_of_dropped_terms.extend(dropped.market.fallbacks)
            self.known_terms[key] = terms
        return terms

    def rules(self, market: int) -> Rules:
        """A market's rules, which no change of bids touches."""
        what = self._describe_terms(market)
        row = journal.only_row(self.read("terms", market, what), "terms")
        return stored_rules(row, self.read_if_taken("settings", market, what))

    def traits(self, market: int) -> Traits:
        """What the market's mechanism does. The bids are parsed only if it declares nothing."""
        name = self.programme.mechanisms[market]
        declared = traits_named(name) if name in registered_names() else UNDECLARED
        return self.terms(market).traits if declared is UNDECLARED else declared

    def bids_on(self, market: int, day: int = END_OF_TIME) -> int:
        """The number of the bids that hold on a day; by default, of the last that were written."""
        row = self.connection.execute(
            "SELECT bids FROM bids WHERE market = ? AND first_day <= ? ORDER BY bids DESC LIMIT 1",
            (market, day),
        ).fetchone()
        return int(row[0]) if row else 0

    def names_on(self, market: int, day: int) -> list[str]:
        """The loads of the bids that hold on a day, in order. The bids are not parsed."""
        execute = self.connection.execute
        if bids := self.bids_on(market, day):
            rows = execute("SELECT name FROM members WHERE bids = ? ORDER BY load", (bids,))
        else:
            rows = execute("SELECT name FROM loads WHERE market = ? ORDER BY load", (market,))
        return [name for (name,) in rows]

    def first_day_of(self, bids: int) -> int:
        """The day from which a set of bids holds. The opening bids hold from day 1."""
        query = "SELECT first_day FROM bids WHERE bids = ?"
        row = self.connection.execute(query, (bids,)).fetchone()
        return int(row[0]) if row else 1

    def terms_on(self, market: int, day: int = END_OF_TIME) -> Terms:
        """The terms that hold on a day; by default, the last that were written."""
        return self.terms(market, self.bids_on(market, day))

    def terms_of(self, entry: Entry) -> Terms:
        """The terms under which a day was entered."""
        return self._terms_named_in(self._reports(entry), entry.market)

    def issued(self, entry: Entry) -> IssuedDay:
        """A day's inputs and instructions, as they were stored."""
        what = self._describe_instructions(entry)
        reports = self._reports(entry)
        terms = self._terms_named_in(reports, entry.market)
        tables: journal.Step = {}
        for step in terms.storage.instruction_steps:
            tables |= self.read(step, entry.entry, what)
        for step in ("roles", "outside readings"):
            tables |= self.read_if_taken(step, entry.entry, what) or {}
        return IssuedDay.of(tables | (reports or {}), terms)

    def latest(self, markets: list[int], up_to: int = END_OF_TIME) -> Entry | None:
        """The last entry of any of `markets`, on or before the day `up_to`."""
        query = f"{_ENTRIES} WHERE market = ? AND day <= ? ORDER BY day DESC LIMIT 1"
        rows = [self.connection.execute(query, (market, up_to)).fetchone() for market in markets]
        return max((Entry(*row) for row in rows if row), key=lambda entry: entry.day, default=None)

    def entries(self, market: int, first: int = 1, last: int = END_OF_TIME) -> list[Entry]:
        """A market's entries from the day `first` to the day `last`, in order."""
        query = f"{_ENTRIES} WHERE market = ? AND day BETWEEN ? AND ? ORDER BY day"
        return [Entry(*row) for row in self.connection.execute(query, (market, first, last))]

    def find(self, day: int, interval: str) -> Entry | None:
        """The entry of a day and interval, if it has been entered."""
        entry = self.latest(self.programme.intervals[interval], day)
        return entry if entry and entry.day == day else None

    def entered(self, day: int, interval: str) -> Entry:
        """The entry of a day that must have one."""
        if entry := self.find(day, interval):
            return entry
        raise InputError(
            f"{self.programme.describe(day, interval)} has not been entered. Its net demand and "
            "reports come first (drmodel ledger enter)."
        )

    def next_day(self, interval: str) -> int | None:
        """The day that is to be entered next, or None if no market will run again."""
        last_entered = self._latest_day(self.programme.intervals[interval])
        return self.programme.day_after(last_entered, interval)

    def has(self, step: str, entry: Entry) -> bool:
        """Whether a step, such as "readings" or "settle", has been taken for this entry."""
        return journal.sealed_digest(self.connection, step, entry.entry) is not None

    def has_any(self, table: str) -> bool:
        """Whether a table has any rows."""
        return self.connection.execute(f"SELECT 1 FROM {table}").fetchone() is not None

    def highest(self, table: str, column: str) -> int:
        """The highest number in a table's key column, or 0 if it has no rows."""
        (number,) = self.connection.execute(f"SELECT max({column}) FROM {table}").fetchone()
        return int(number or 0)

    def unsettled(self) -> list[Entry]:
        """The entries that are settled for no load, by day."""
        entries = []
        for market in range(len(self.programme.labels)):
            # A market's days are settled in order, so the unsettled ones are its last.
            entry = self.latest([market])
            while entry and not self.has("settle", entry):
                entries.append(entry)
                entry = self.latest([market], entry.day - 1)
        return sorted(entries, key=lambda entry: (entry.day, entry.market))

    def unfinished(self) -> list[Entry]:
        """The entries that are settled for no load, or for only some, by day."""
        query = f"{_ENTRIES} WHERE entry IN (SELECT entry FROM awaited)"
        entries = {*self.unsettled(), *(Entry(*row) for row in self.connection.execute(query))}
        return sorted(entries, key=lambda entry: (entry.day, entry.market))

    def open_day(self) -> int:
        """The first day that may yet be settled. Statements that end before it are final.

        It is `END_OF_TIME` if all is settled and no market will run again.
        """
        days = [entry.day for entry in self.unsettled()]
        for interval, markets in self.programme.intervals.items():
            following = self._latest_day(markets) + 1
            # Any day may yet be declared a holiday, and so get a market.
            if self.programme.runs_on_holiday(following, interval):
                days.append(following)
            elif next_day := self.next_day(interval):
                days.append(next_day)
        return min(days, default=END_OF_TIME)

    def booking_day(self) -> int:
        """The day on whose statement a late payment or a correction is shown.

        It comes after every day that any market has settled, and is not before the open day, so
        that no final statement changes.
        """
        unsettled = self.unsettled()
        last_settled = 0
        for market in range(len(self.programme.labels)):
            unsettled_days = [entry.day for entry in unsettled if entry.market == market]
            first_unsettled = min(unsettled_days, default=END_OF_TIME)
            last_settled = max(last_settled, self._latest_day([market], first_unsettled - 1))
        open_day = self.open_day()
        if open_day == END_OF_TIME:
            return last_settled + 1
        return max(last_settled + 1, open_day)

    def interval_of(self, market: int) -> str:
        """The interval in a market's label, or "" if it names none."""
        return MarketLabel.parse(self.programme.labels[market]).interval

    def describe(self, entry: Entry) -> str:
        """An entry as messages name it, such as "day 3 (2027-01-06) at 17:00"."""
        return self.programme.describe(entry.day, self.interval_of(entry.market))

    def fallback_notes(self) -> list[str]:
        """Notes on the days that a fast route has failed to clear in this transaction."""
        return fallback_notes(self._fallbacks())

    def forget_fallbacks(self) -> None:
        """Clear their counts. They outlive the transaction with `known_terms`."""
        for fallbacks in self._fallbacks():
            fallbacks.days.clear()
            fallbacks.first_cause.clear()

    def _fallbacks(self) -> list["Fallbacks"]:
        markets = [terms.market for terms in list(self.known_terms.values())]
        of_known_terms = [fallbacks for market in markets for fallbacks in market.fallbacks]
        return self._fallbacks_of_dropped_terms + of_known_terms

    def _latest_day(self, markets: list[int], up_to: int = END_OF_TIME) -> int:
        entry = self.latest(markets, up_to)
        return entry.day if entry else 0

    def _read_terms(self, market: int, bids: int) -> Terms:
        what = self._describe_terms(market)
        if bids:
            tables = self.read("bids", bids, what)
            row, loads = journal.only_row(tables, "bids"), tables["members"]
            if row["market"] != market:
                raise DamagedError(f"{what} belong to another market")
        else:
            tables = self.read("terms", market, what)
            row, loads = journal.only_row(tables, "terms"), tables["loads"]
        return Terms.of(row, loads, self.programme.mechanisms[market], self.rules(market), bids)

    def _describe_terms(self, market: int) -> str:
        return f'the bids and rules of "{self.programme.labels[market]}"'

    def _describe_instructions(self, entry: Entry) -> str:
        return f"the reports and instructions of {self.describe(entry)}"

    def _reports(self, entry: Entry) -> journal.Step | None:
        return self.read_if_taken("reports", entry.entry, self._describe_instructions(entry))

    def _terms_named_in(self, reports: journal.Step | None, market: int) -> Terms:
        """The terms of a day's step "reports". A day without that step had the opening bids."""
        bids = int(reports["conditions"]["bids"].max(initial=0)) if reports else 0
        return self.terms(market, bids)
