"""Check a ledger: its seals, which show any edit, and its arithmetic, from the first day."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from drmodel.common.calendar import MarketLabel
from drmodel.common.errors import InputError, MarketError
from drmodel.ledger import database, journal
from drmodel.ledger.counters import Counters
from drmodel.ledger.database import DamagedError
from drmodel.ledger.programme import Programme
from drmodel.ledger.replay import Replay
from drmodel.ledger.schema import STEPS, layout
from drmodel.ledger.terms import Terms
from formulations.common.progress import report_progress

MAX_PROBLEMS = 100
_CONTENTS = {
    "open": "the markets or the calendar",
    "terms": "the bids, first-stage payments or rules",
    "enter": "the net demand, reports or instructions",
    "readings": "the readings",
    "settle": "the payments or findings",
}


@dataclass(frozen=True)
class Verification:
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


class _Checker:
    """Goes on past a problem wherever it can, so that one run shows how far the harm goes."""

    connection: sqlite3.Connection

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.days = self.payments = self.ties = 0
        self.seal = ""
        self.digests: dict[tuple[str, int], str] = {}
        self.unread: set[tuple[str, int]] = set()

    def check(self, connection: sqlite3.Connection, seal: str | None) -> None:
        self.connection = connection
        if (verdict := connection.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
            raise DamagedError(f"SQLite finds the file damaged: {' '.join(verdict.split())}")
        self._check_journal(seal)
        with self._noting("the ledger"):
            programme = Programme.of(self._read("open", 0, "the ledger"))
            programme.check()
            for market, label in enumerate(programme.labels):
                with self._noting(f'market "{label}"'):
                    self._check_market(programme, market)
            self._check_strays(len(programme.labels))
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
            # Readings may be corrected until their day is settled. Nothing else is written twice.
            if ("settle" if step == "readings" else step, subject) in self.digests:
                self.problems.append(f"line {number} of the journal rewrites what was final.")
            self.seal, self.digests[step, subject] = str(seal), digest
            seen = seen or self.seal.startswith(wanted or "")
        self.unread = set(self.digests)
        if not seen:
            self.problems.append(
                "the ledger never had the seal that was given: it is another ledger, an older "
                "copy, or was rewritten."
            )

    def _check_market(self, programme: Programme, market: int) -> None:
        label = programme.labels[market]
        tables = self._read("terms", market, f'market "{label}"')
        replay = Replay(Terms.of(tables, programme.mechanisms[market]))
        interval, waiting = MarketLabel.parse(label).interval, False
        query = "SELECT entry, day, holiday FROM days WHERE market = ? ORDER BY day"
        entries = self.connection.execute(query, (market,)).fetchall()
        for count, (entry, day, holiday) in enumerate(entries, 1):
            name = programme.describe(programme.number(day), interval)
            with self._noting(name):
                tables = self._read("enter", entry, name)
                faults = replay.enter(tables, count)
                if programme.market_on(day, interval, bool(holiday)) != market:
                    faults.append(f'it is not a day of the market "{label}"')
                self.problems += [f"{name}: {fault}." for fault in faults]
                settled = ("settle", entry) in self.digests
                if settled or ("readings", entry) in self.digests:
                    tables |= self._read("readings", entry, name)
                if settled:
                    faults = replay.settle(tables | self._read("settle", entry, name))
                    if waiting:
                        faults.append("it is settled, and an earlier day is not")
                    self.problems += [f"{name}: {fault}." for fault in faults]
                    self.days += 1
                    self.payments += replay.terms.fleet.size
                waiting = not settled
            report_progress(f"Verifying {label}", count, len(entries))
        self.ties += replay.ties
        replay.check_counters(Counters(self.connection, market))

    def _check_strays(self, markets: int) -> None:
        owners = {table: step for step in STEPS if step != "open" for table in STEPS[step]}
        for table in (*owners, "counters", "profiles"):
            column = layout()[table][0].name
            for (subject,) in self.connection.execute(f"SELECT DISTINCT {column} FROM {table}"):
                known = column == "entry" or subject in range(markets)
                if not known or (owners.get(table, "terms"), subject) not in self.digests:
                    self.problems.append(
                        f'"{table}" has rows for {column} {subject} that no step wrote.'
                    )

    def _read(self, step: str, subject: int, name: str) -> journal.Step:
        self.unread.discard((step, subject))
        tables = journal.read_unchecked(self.connection, step, subject)
        if journal.digest(step, tables) != self.digests.get((step, subject)):
            self.problems.append(f"{name}: {_CONTENTS[step]} were changed after they were written.")
        return tables

    @contextmanager
    def _noting(self, name: str) -> Iterator[None]:
        try:
            yield
        except MarketError as error:
            fault = f"{error.fault}." if isinstance(error, DamagedError) else error
            self.problems.append(f"{name}: {fault}")
