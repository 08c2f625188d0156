"""Check a ledger: its seals, which show any edit, and its arithmetic, from the first day."""

import re
import sqlite3
from bisect import bisect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from drmodel.common.errors import InputError, MarketError
from drmodel.common.views import Shown
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.enrolment.references import Enrolled, enrolments, references_in
from drmodel.ledger.running.audit_counters import Counters
from drmodel.ledger.steps.reading_state import Standing, present
from drmodel.ledger.storage import database, journal
from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.storage.schema import REWRITTEN, STEPS, layout
from drmodel.ledger.verification.replay import Replay
from formulations.common.progress import report_progress

MAX_PROBLEMS = 100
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
}


@dataclass(frozen=True)
class Verification(Shown):
    """What `verify` found. It lists the first `MAX_PROBLEMS` problems."""

    days: int
    """The settled days that were recomputed, each market counted apart."""
    payments: int
    seal: str
    problems: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        lists = {"problems": list(self.problems), "notes": list(self.notes)}
        return {"ok": self.ok, **asdict(self), **lists}


def verify(path: Path, wait: float, seal: str | None) -> Verification:
    """Check everything. `seal` is one that the ledger once had, or its first 16 or more digits."""
    if seal is not None and not re.fullmatch("[0-9a-f]{16,64}", seal := seal.strip().lower()):
        raise InputError("a seal is the 64 digits that status gave, or at least their first 16.")
    checker = _Checker()
    try:
        with database.reading(path, wait) as connection, np.errstate(all="ignore"):
            checker.check(connection, seal)
    except DamagedError as error:
        checker.problems.append(f"{error.fault}.")
    notes = []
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
class _Unchecked(Books):
    """Books that hand every step to the checker, and do not stop at an edited one."""

    reader: Callable[[str, int], journal.Step]

    def read(self, step: str, subject: int, what: str) -> journal.Step:
        return self.reader(step, subject)


class _Bids:
    """A market's sets of bids, each checked once and in order against the enrolled references."""

    def __init__(self, books: Books, market: int) -> None:
        self.books, self.market = books, market
        query = "SELECT bids, CAST(first_day AS INTEGER) FROM bids WHERE market = ? ORDER BY 1 DESC"
        self.unchecked = books.connection.execute(query, (market,)).fetchall()
        # Newest first, so bids hold on some day only if they start before all that were seen.
        self.holding: list[tuple[int, int]] = []
        for bids, day in self.unchecked:
            if not self.holding or day < self.holding[-1][0]:
                self.holding.append((day, bids))
        self.holding.reverse()
        self.enrolments = {bids: rest for bids, *rest in enrolments(books, market)}
        self.references: dict[str, Enrolled] = references_in(books.terms(market).fleet)

    def on(self, day: int) -> int:
        place = bisect(self.holding, (day, 2**63))
        return self.holding[place - 1][1] if place else 0

    def check_up_to(self, last: int) -> list[str]:
        faults = []
        while self.unchecked and self.unchecked[-1][0] <= last:
            bids = self.unchecked.pop()[0]
            reason, new = cast(Any, self.enrolments.get(bids, (None, {})))
            self.references = new | self.references if reason is None else self.references | new
            stated = references_in(self.books.terms(self.market, bids).fleet)
            if any(self.references.get(name) != own for name, own in stated.items()):
                faults.append("its bids have references other than those enrolled")
        return faults


class _Checker:
    """Goes on past a problem wherever it can, so that one run shows how far the harm goes."""

    connection: sqlite3.Connection

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.days = self.payments = self.ties = 0
        self.seal = ""
        self.digests: dict[tuple[str, int], str] = {}
        self.unread: set[tuple[str, int]] = set()
        self.place = ""

    def check(self, connection: sqlite3.Connection, seal: str | None) -> None:
        self.connection = connection
        if (verdict := connection.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
            raise DamagedError(f"SQLite finds the file damaged: {' '.join(verdict.split())}")
        self._check_journal(seal)
        with self._noting("the ledger"):
            books = _Unchecked(connection, {}, self._read)
            books.programme.check()
            for market, label in enumerate(books.programme.labels):
                with self._noting(f'market "{label}"'):
                    self._check_market(books, market)
            self._check_strays(len(books.programme.labels))
        if self.unread and not self.problems:
            step, subject = min(self.unread, key=str)
            self.problems.append(f"entry {subject}: {_CONTENTS.get(step, step)} were removed.")

    def _check_journal(self, wanted: str | None) -> None:
        seen, broken = wanted is None, False
        lines = self.connection.execute("SELECT * FROM journal ORDER BY line")
        for place, (*line, seal) in enumerate(lines, 1):
            number, step, subject, _, _, digest = line
            if not broken and (number != place or seal != journal.seal(self.seal, line)):
                broken = True
                self.problems.append(f"the journal was changed at line {place}.")
            # Readings may be corrected until their day is settled.
            final = "settle" if step in ("readings", "interval readings") else step
            if step not in REWRITTEN and (final, subject) in self.digests:
                self.problems.append(f"line {number} of the journal rewrites what was final.")
            self.seal, self.digests[step, subject] = str(seal), digest
            seen = seen or self.seal.startswith(wanted or "")
        self.unread = set(self.digests)
        if not seen:
            self.problems.append(
                "the ledger never had the seal that was given: it is another ledger, an older "
                "copy, or was rewritten."
            )

    def _check_market(self, books: Books, market: int) -> None:
        programme, replay = books.programme, Replay(books.terms(market))
        label, interval = programme.labels[market], books.interval_of(market)
        entries, waiting, revised = books.entries(market), False, False
        bids = _Bids(books, market)
        for count, entry in enumerate(entries, 1):
            name = programme.describe(programme.number(entry.day), interval)
            with self._noting(name):
                faults = bids.check_up_to(holding := bids.on(entry.day))
                day, tables = books.issued(entry), self._read("enter", entry.entry)
                if day.terms.fleet.intervals is not None:
                    tables |= self._read("schedule", entry.entry)
                faults += replay.enter(day, tables, count)
                holiday = bool(tables["days"]["holiday"][0])
                if programme.market_on(entry.day, interval, holiday) != market:
                    faults.append(f'it is not a day of the market "{label}"')
                if day.terms.bids != holding:
                    faults.append("it was not entered under the bids that held on it")
                self.problems += [f"{name}: {fault}." for fault in faults]
                standing = Standing.of(books, entry, day.terms.fleet)
                if day.terms.fleet.intervals is not None and books.has("readings", entry):
                    totals = self._read("readings", entry.entry)["readings"]["reading"]
                    sums = standing.first[present(standing.first)].sum(axis=1)
                    if totals.shape != sums.shape or not np.allclose(totals, sums, 1e-9, 1e-9):
                        raise DamagedError("its readings are not the totals of their intervals")
                revised |= standing.revised
                if standing.settled:
                    tables = standing.settled | self._beside_payments(entry, day.terms.memory)
                    faults = replay.settle(day, tables, standing, count, revised)
                    if waiting:
                        faults.append("it is settled, and an earlier day is not")
                    query = "SELECT load FROM awaited WHERE entry = ? ORDER BY load"
                    awaited = [load for (load,) in self.connection.execute(query, (entry.entry,))]
                    if awaited != np.flatnonzero(~standing.paid).tolist():
                        faults.append("the loads listed as awaited are not those that are unpaid")
                    self.problems += [f"{name}: {fault}." for fault in faults]
                    self.days += 1
                    self.payments += int(standing.paid.sum())
                waiting = not standing.settled
            report_progress(f"Verifying {label}", count, len(entries))
        self.problems += [f"{self.place}: {fault}." for fault in bids.check_up_to(2**62)]
        self.ties += replay.ties
        replay.check_counters(Counters(self.connection, market))

    def _beside_payments(self, entry: Entry, memory: str) -> journal.Step:
        tables = self._read("readings", entry.entry)
        if ("breakdown", entry.entry) in self.digests:
            tables |= self._read("breakdown", entry.entry)
        return tables | self._read("memory", entry.entry) if memory == "arrays" else tables

    def _check_strays(self, markets: int) -> None:
        owners = {table: step for step in STEPS if step != "open" for table in STEPS[step]}
        for table in (*owners, "counters", "profiles", "awaited"):
            column = layout()[table][0].name
            for (subject,) in self.connection.execute(f"SELECT DISTINCT {column} FROM {table}"):
                known = column != "market" or subject in range(markets)
                step = owners.get(table, "terms" if column == "market" else "settle")
                if not known or (step, subject) not in self.digests:
                    self.problems.append(
                        f'"{table}" has rows for {column} {subject} that no step wrote.'
                    )

    def _read(self, step: str, subject: int) -> journal.Step:
        tables, key = journal.read_unchecked(self.connection, step, subject), (step, subject)
        first = key in self.unread or key not in self.digests
        self.unread.discard(key)
        if first and journal.digest(step, tables) != self.digests.get(key):
            self.problems.append(
                f"{self.place}: {_CONTENTS[step]} were changed after they were written."
            )
        return tables

    @contextmanager
    def _noting(self, name: str) -> Iterator[None]:
        outer, self.place = self.place, name
        try:
            yield
        except MarketError as error:
            fault = f"{error.fault}." if isinstance(error, DamagedError) else error
            self.problems.append(f"{name}: {fault}")
        self.place = outer
