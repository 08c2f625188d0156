"""New bids from a day, with loads that join and leave, and recorded changes of reference."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from drmodel.case import Case
from drmodel.clearing.result import Result
from drmodel.common.errors import InputError, located
from drmodel.common.tables import TableSource, source_name
from drmodel.ledger.books import Books
from drmodel.ledger.enrolment.references import (
    Enrolled,
    all_names,
    enrolled_table,
    enrolments,
    read_references,
    references_in,
    respelled,
    with_index,
    with_references,
)
from drmodel.ledger.reporting.records import DRY_RUN, Changes, changes
from drmodel.ledger.steps.given_readings import some_of
from drmodel.ledger.storage import journal
from drmodel.ledger.terms.market_terms import (
    Given,
    Solving,
    as_case,
    cautions,
    cleared_terms,
    other_day_notes,
    packed_policy,
)


@dataclass(frozen=True)
class Change:
    """What new bids did to one market."""

    market: int
    changed: bool
    joined: list[str]
    left: list[str]
    notes: list[str]


def first_day_of(books: Books, bids: int) -> int:
    """The day from which a set of bids holds."""
    found = books.connection.execute("SELECT first_day FROM bids WHERE bids = ?", (bids,))
    return int((found.fetchone() or [1])[0])


def rebid(books: Books, market: int, day: int, given: Given, solving: Solving) -> Change:
    """Make `given` the market's bids from `day`, under the references that are fixed."""
    known: dict[str, Enrolled] = {}
    for bids, reason, references in enrolments(books, market):
        known |= references
        if reason is not None and (changed_on := first_day_of(books, bids)) > day:
            raise InputError(
                f"references were changed from {books.programme.describe(changed_on)}. New bids "
                "cannot start before that."
            )
    case = as_case(given)
    notes = other_day_notes(case, books.programme.date(day))
    with located(case.source):
        opening = books.terms(market).case
        minutes = {one.units.interval_minutes for one in (case, opening)} - {None}
        if case.horizon != opening.horizon or len(minutes) > 1:
            raise InputError(
                "its [horizon] or interval_minutes are not those that the market was opened with. "
                "Give the same, or open another ledger."
            )
        problem = respelled(case.problem, all_names(books, market, known))
        stated = references_in(problem.fleet)
        problem = with_index(
            with_references(problem, stated | known), books.terms(market).market.problem
        )
    if kept := [name for name, own in stated.items() if known.get(name, own) != own]:
        notes.append(
            f"The case has other references for {some_of(kept, 3)}. They stay as they were fixed "
            "at enrolment; drmodel ledger references changes them."
        )
    if problem is not case.problem:
        if isinstance(given, Result):
            notes.append("The case was cleared again, under the references that were fixed.")
            solving = _sampling(given.summary())
        given = case.with_problem(problem)
    joining = {name: own for name, own in stated.items() if name not in known}
    return _store(books, market, day, given, solving, (joining, None), notes)


def change_references(
    books: Books, market: int, day: int, table: TableSource, reason: str
) -> Change:
    """Record new references from `day`, and clear the bids that hold then under them."""
    terms, notes = books.terms_on(market, day), list[str]()
    if (last := books.bids_on(market)) != terms.bids:
        raise InputError(
            f"there are bids from {books.programme.describe(first_day_of(books, last))}. Change "
            "references from that day or a later one."
        )
    now = references_in(terms.fleet)
    wanted = {name: new for name, new in read_references(table, now, notes) if new != now[name]}
    with located(source_name(table)):
        case = terms.case.with_problem(with_references(terms.case.problem, now | wanted))
    solving = _sampling(terms.clearing)
    return _store(books, market, day, case, solving, (wanted, reason), notes)


def _store(
    books: Books,
    market: int,
    day: int,
    given: Given,
    solving: Solving,
    enrolling: tuple[dict[str, Enrolled], str | None],
    notes: list[str],
) -> Change:
    connection, programme, before = books.connection, books.programme, books.terms_on(market, day)
    last, newest = books.latest([market]), books.bids_on(market)
    too_late = last is not None and last.day >= day
    if _same(as_case(given), before.case) and (too_late or newest == before.bids):
        return Change(market, False, [], [], [*notes, "These bids hold already. Nothing changed."])
    if last and too_late:
        raise InputError(
            f"{books.describe(last)} has been entered under the bids that held then. New ones can "
            f"start on {programme.describe(last.day + 1)} at the earliest (--from)."
        )
    if newest != before.bids:
        later = programme.describe(first_day_of(books, newest))
        notes.append(f"These bids also take the place of those that were to start on {later}.")
    terms, members = cleared_terms(given, before.mechanism, books.rules(market), solving)
    bids = (connection.execute("SELECT max(bids) FROM bids").fetchone()[0] or 0) + 1
    references, reason = enrolling
    if references:
        rows = enrolled_table(references)
        row = journal.as_table(market=market, reason=reason)
        journal.write(connection, "enrol", bids, {"enrolments": row, "enrolled": rows})
    stored = {"clearing": journal.as_json(terms.clearing), "policy": packed_policy(terms)}
    row = journal.as_table(market=market, first_day=day, **stored)
    journal.write(connection, "bids", bids, {"bids": row, "members": members})
    joined = [name for name in terms.fleet.names if name not in before.fleet.index]
    left = [name for name in before.fleet.names if name not in terms.fleet.index]
    return Change(market, True, joined, left, notes + cautions(terms))


def described(books: Books, day: int, done: list[Change], notes: list[str]) -> Changes:
    """What was changed from `day`, with a row for each market."""
    programme, rows = books.programme, []
    for change in done:
        terms, label = books.terms_on(change.market, day), programme.labels[change.market]
        rows.append(
            {"day": day, "date": programme.date(day), "market": label, "loads": terms.fleet.size}
            | {"joined": len(change.joined), "left": len(change.left)}
            | {
                "dispatch": float(np.sum(terms.market.dispatch)),
                "expected_cost": terms.clearing["expected_cost"],
            }
        )
        moves = {"Joined": change.joined, "Left": change.left}
        said = [f"{verb}: {some_of(names)}." for verb, names in moves.items() if names]
        notes += [f"{label}: {note}" if done[1:] else note for note in said + change.notes]
    others = sorted({*programme.labels} - {row["market"] for row in rows})
    joined, left = ({n for one in done for n in getattr(one, key)} for key in ("joined", "left"))
    for label in others if joined or left else ():
        members = books.terms_on(programme.market(label)).fleet.index.keys()
        for state, names in (("Still", left & members), ("Not yet", joined - members)):
            if names:
                notes.append(
                    f'{state} in "{label}", until it gets new bids: {some_of(sorted(names))}.'
                )
    changed = any(change.changed for change in done) and DRY_RUN not in notes
    return changes(books, changed, pd.DataFrame(rows), notes)


def _sampling(summary: Mapping[str, Any]) -> Solving:
    """How to clear a case again on as many scenarios as before."""
    sampled = summary["expectation"] == "sampled"
    return "auto", summary["scenarios"] if sampled else None, summary["seed"]


def _same(one: Case, other: Case) -> bool:
    fleets = one.problem.fleet, other.problem.fleet
    same_references = references_in(fleets[0]) == references_in(fleets[1])
    return same_references and one.fingerprint == other.fingerprint
