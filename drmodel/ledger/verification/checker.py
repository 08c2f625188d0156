"""Check a ledger: its seals, which show any edit, and its arithmetic, from the first day.

The journal is checked first. Then each market's days are run again, and every step is compared with
its digest as it is read. Last, rows that no step wrote and steps whose rows are gone are reported.
"""

import re
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from drmodel.common.errors import InputError, MarketError
from drmodel.common.views import Shown
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.running.audit_counters import Counters
from drmodel.ledger.running.issued_day import IssuedDay
from drmodel.ledger.steps.comparing import drawn
from drmodel.ledger.steps.corrected_days import paid_day
from drmodel.ledger.steps.reading_state import ReadingState, has_reading
from drmodel.ledger.storage import database, journal
from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.storage.schema import REWRITTEN, STEPS, layout
from drmodel.ledger.terms.market_terms import Terms
from drmodel.ledger.verification.bid_history import BidHistory
from drmodel.ledger.verification.replay import Replay
from formulations.common.progress import report_progress

MAX_PROBLEMS = 100
# What each step stores, in the words of a message.
_CONTENTS = {
    "open": "the markets or the calendar",
    "terms": "the bids, first-stage payments or rules",
    "enter": "the net demand, reports or instructions",
    "readings": "the readings",
    "settle": "the payments or findings",
    "settings": "the rules",
    "enrol": "the references",
    "bids": "the bids or first-stage payments",
    "reports": "the reports or the price",
    "schedule": "the schedules",
    "interval readings": "the readings",
    "late readings": "the late readings",
    "estimates": "the marks of estimates",
    "breakdown": "the parts of the payments",
    "memory": "the mechanism's memories",
    "revise": "the adjustments",
    "operator": "the letters of the operator's name",
    "rota": "the seed and the owners of the hold-out",
    "membership": "the changes of members",
    "roles": "the marks of who was held out or unreported",
    "outside readings": "the readings of the outside meters",
    "measure": "the measured reductions",
    "real-time price": "the real-time prices",
    "correct price": "the corrected prices",
}
_ONLY_SEALED = ("operator", "rota", "membership", "real-time price")
"""The steps that hold only what the operator said, so that nothing in them can be recomputed."""


@dataclass(frozen=True)
class Verification(Shown):
    """What `verify` found. It is true if the ledger verifies.

    Attributes:
        days: The settled days that were recomputed, each market counted apart.
        payments: The payments of loads on those days.
        seal: The ledger's last seal.
        problems: What is wrong, in words: the first 100 problems at most.
        notes: Remarks that are no problems, such as days that have another optimum.
    """

    days: int
    payments: int
    seal: str
    problems: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether no problem was found."""
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        lists = {"problems": list(self.problems), "notes": list(self.notes)}
        return {"ok": self.ok, **asdict(self), **lists}


def verify(path: Path, wait: float, seal: str | None) -> Verification:
    """Check everything. `seal` is one that the ledger once had, or its first 16 or more digits."""
    if seal is not None:
        seal = seal.strip().lower()
        if not re.fullmatch("[0-9a-f]{16,64}", seal):
            raise InputError(
                "a seal is the 64 digits that status gave, or at least their first 16."
            )
    checker = _Checker()
    try:
        with database.reading(path, wait) as connection, np.errstate(all="ignore"):
            checker.check(connection, seal)
    except DamagedError as error:
        checker.problems.append(f"{error.fault}.")
    notes = list(checker.fallback_notes)
    if checker.ties:
        notes.append(
            f"On {checker.ties:,} days this machine would have given other instructions or another "
            "price. The stored ones are optimal too, and the payments were checked against them."
        )
    if len(checker.problems) > MAX_PROBLEMS:
        notes.append(f"{len(checker.problems) - MAX_PROBLEMS:,} more problems are not listed.")
    problems = tuple(checker.problems[:MAX_PROBLEMS])
    return Verification(checker.days, checker.payments, checker.seal, problems, tuple(notes))


@dataclass(frozen=True, eq=False)
class _CheckerBooks(Books):
    """Books that read every step through the checker, which notes an edit and does not stop."""

    reader: Callable[[str, int], journal.Step]

    def read(self, step: str, subject: int, what: str) -> journal.Step:
        return self.reader(step, subject)


class _Checker:
    """Goes on past a problem wherever it can, so that one run shows how far the harm goes.

    Attributes:
        problems: What is wrong, in words.
        days: How many settled days were recomputed, and `payments` how many payments.
        ties: On how many days the stored instructions were another optimum.
        fallback_notes: Notes on the days that a fast route failed to clear again.
        seal: The last seal that has been read.
        digests: The journal's latest digest for each step and subject.
        unread: The steps and subjects whose rows have not been read yet.
        place: What is being checked, as a message names it.
    """

    connection: sqlite3.Connection

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.days = self.payments = self.ties = 0
        self.fallback_notes: list[str] = []
        self.seal = ""
        self.digests: dict[tuple[str, int], str] = {}
        self.unread: set[tuple[str, int]] = set()
        self.place = ""

    def check(self, connection: sqlite3.Connection, seal: str | None) -> None:
        """Run every check. `seal` is one that the ledger must once have had."""
        self.connection = connection
        verdict = connection.execute("PRAGMA integrity_check(1)").fetchone()[0]
        if verdict != "ok":
            raise DamagedError(f"SQLite finds the file damaged: {' '.join(verdict.split())}")
        self._check_journal(seal)
        with self._noting("the ledger"):
            books = _CheckerBooks(connection, {}, self._read)
            books.programme.check()
            for step, subject in sorted(self.unread, key=str):
                if step in _ONLY_SEALED:
                    self._read(step, subject)
            for market, label in enumerate(books.programme.labels):
                with self._noting(f'market "{label}"'):
                    self._check_market(books, market)
            self.fallback_notes = books.fallback_notes()
            self._check_strays(len(books.programme.labels))
        if self.unread and not self.problems:
            step, subject = min(self.unread, key=str)
            self.problems.append(f"entry {subject}: {_CONTENTS.get(step, step)} were removed.")

    def _check_journal(self, wanted_seal: str | None) -> None:
        """Follow the chain of seals, and note the digest of every step."""
        had_wanted_seal = wanted_seal is None
        chain_broken = False
        lines = self.connection.execute("SELECT * FROM journal ORDER BY line")
        for place, (*line, seal) in enumerate(lines, 1):
            number, step, subject, _time, _release, digest = line
            if not chain_broken and (number != place or seal != journal.seal(self.seal, line)):
                chain_broken = True
                self.problems.append(f"the journal was changed at line {place}.")
            # Most steps are final once taken. Readings may be replaced until their day is settled.
            made_final_by = "settle" if step in ("readings", "interval readings") else step
            if step not in REWRITTEN and (made_final_by, subject) in self.digests:
                self.problems.append(f"line {number} of the journal rewrites what was final.")
            self.seal = str(seal)
            self.digests[step, subject] = digest
            if wanted_seal is not None and self.seal.startswith(wanted_seal):
                had_wanted_seal = True
        self.unread = set(self.digests)
        if not had_wanted_seal:
            self.problems.append(
                "the ledger never had the seal that was given: it is another ledger, an older "
                "copy, or was rewritten."
            )

    def _check_market(self, books: Books, market: int) -> None:
        """Run a market's days again in order, and then check its later bids and its counters."""
        programme = books.programme
        replay = Replay(books.terms(market))
        entries = books.entries(market)
        history = BidHistory(books, market)
        previous_unsettled = False
        market_revised = False
        for market_day, entry in enumerate(entries, 1):
            name = programme.describe(programme.number(entry.day), books.interval_of(market))
            with self._noting(name):
                day = self._check_instructions(books, entry, market_day, replay, history)
                state = ReadingState.of(books, entry, day.terms)
                if state.settlement or books.has("readings", entry):
                    self._check_reading_totals(entry, state)
                market_revised |= state.revised
                paid = paid_day(books, entry, day)
                if state.settlement:
                    tables = state.settlement | self._beside_payments(entry, day.terms)
                    self._note(replay.settle(paid, tables, state, market_day, market_revised))
                    if previous_unsettled:
                        self._note(["it is settled, and an earlier day is not"])
                    self._check_awaited(entry, state)
                    self.days += 1
                    self.payments += int(state.paid.sum())
                previous_unsettled = not state.settlement
            report_progress(f"Verifying {programme.labels[market]}", market_day, len(entries))
        self._note(history.check_the_rest())
        self.ties += replay.ties
        replay.check_counters(Counters(self.connection, market))

    def _check_instructions(
        self, books: Books, entry: Entry, market_day: int, replay: Replay, history: BidHistory
    ) -> IssuedDay:
        """Check a day's market, bids and instructions. Returns the day as it is stored."""
        holding_bids = history.bids_on(entry.day)
        faults = history.check_up_to(holding_bids)
        day = books.issued(entry)
        tables: journal.Step = {}
        for step in day.terms.storage.instruction_steps:
            tables |= self._read(step, entry.entry)
        faults += replay.enter(day, tables, market_day)
        programme, market = books.programme, entry.market
        holiday = bool(tables["days"]["holiday"][0])
        if programme.market_on(entry.day, books.interval_of(market), holiday) != market:
            faults.append(f'it is not a day of the market "{programme.labels[market]}"')
        if day.terms.bids != holding_bids:
            faults.append("it was not entered under the bids that held on it")
        if not np.array_equal(day.inputs.roles.held_out, drawn(books, day.terms, entry.day)):
            faults.append("the loads that were held out are not those of the draw")
        self._note(faults)
        return day

    def _check_reading_totals(self, entry: Entry, state: ReadingState) -> None:
        totals = self._read("readings", entry.entry)["readings"]["reading"]
        sums = state.original[has_reading(state.original)].sum(axis=1)
        if totals.shape != sums.shape or not np.allclose(totals, sums, rtol=1e-9, atol=1e-9):
            raise DamagedError("its readings are not the totals of their intervals")

    def _check_awaited(self, entry: Entry, state: ReadingState) -> None:
        """The table `awaited` has no digest, since its rows are deleted as readings come."""
        query = "SELECT load FROM awaited WHERE entry = ? ORDER BY load"
        awaited = [load for (load,) in self.connection.execute(query, (entry.entry,))]
        if awaited != np.flatnonzero(~state.paid).tolist():
            self._note(["the loads listed as awaited are not those that are unpaid"])

    def _beside_payments(self, entry: Entry, terms: Terms) -> journal.Step:
        """The other rows that go with a day's settlement."""
        tables: journal.Step = {}
        if ("breakdown", entry.entry) in self.digests:
            tables |= self._read("breakdown", entry.entry)
        if terms.compares:
            tables |= self._read("measure", entry.entry)
        if terms.memory == "arrays":
            tables |= self._read("memory", entry.entry)
        return tables

    def _check_strays(self, markets: int) -> None:
        """Note the rows whose subject has no line in the journal, or is no market."""
        step_of_table = {table: step for step in STEPS if step != "open" for table in STEPS[step]}
        # No digest covers these tables, but their rows can only follow these steps.
        step_of_table |= {"counters": "terms", "profiles": "terms", "awaited": "settle"}
        for table, step in step_of_table.items():
            column = layout()[table][0].name
            for (subject,) in self.connection.execute(f"SELECT DISTINCT {column} FROM {table}"):
                no_such_market = column == "market" and subject not in range(markets)
                if no_such_market or (step, subject) not in self.digests:
                    self.problems.append(
                        f'"{table}" has rows for {column} {subject} that no step wrote.'
                    )

    def _read(self, step: str, subject: int) -> journal.Step:
        """A step's rows as they stand. The first time, they are compared with their digest."""
        tables = journal.read_unchecked(self.connection, step, subject)
        key = step, subject
        read_before = key in self.digests and key not in self.unread
        self.unread.discard(key)
        if not read_before and journal.digest(step, tables) != self.digests.get(key):
            self._note([f"{_CONTENTS[step]} were changed after they were written"])
        return tables

    def _note(self, faults: list[str]) -> None:
        """List faults as problems of what is being checked."""
        self.problems += [f"{self.place}: {fault}." for fault in faults]

    @contextmanager
    def _noting(self, name: str) -> Iterator[None]:
        """Check what is called `name`. An error ends that check, and is listed as a problem."""
        outer, self.place = self.place, name
        try:
            yield
        except MarketError as error:
            fault = f"{error.fault}." if isinstance(error, DamagedError) else error
            self.problems.append(f"{name}: {fault}")
        self.place = outer
