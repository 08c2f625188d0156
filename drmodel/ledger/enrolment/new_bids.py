"""Change a market's bids from a given day, or the references of its loads.

Either way the day-ahead market is cleared again, and stored as a new set of bids. Days that have
been entered keep the bids that they were entered under.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from drmodel.case import Case
from drmodel.clearing.result import Result
from drmodel.common.errors import InputError, located
from drmodel.common.tables import TableSource, source_name
from drmodel.ledger.books import Books
from drmodel.ledger.enrolment.reference_table import read_references
from drmodel.ledger.enrolment.references import (
    Enrolled,
    all_names,
    by_real_interval,
    by_usual_interval,
    enrolled_table,
    enrolments,
    references_in,
    respelled,
    with_index,
    with_joiners,
    with_references,
)
from drmodel.ledger.market_hours import check_same_hours
from drmodel.ledger.name_lists import some_of
from drmodel.ledger.storage import journal
from drmodel.ledger.terms.market_terms import (
    Given,
    Solving,
    Terms,
    as_case,
    cautions,
    cleared_terms,
    other_day_notes,
    packed_policy,
)
from drmodel.ledger.terms.user_models import model_would_be_dropped, was_from_model

_NOTHING_CHANGED = "These bids hold already. Nothing changed."


@dataclass(frozen=True)
class MarketChange:
    """What new bids did to one market. `joined` and `left` are names of loads."""

    market: int
    changed: bool
    notes: list[str]
    joined: list[str] = field(default_factory=list)
    left: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _NewBids:
    """A set of bids that is to be stored."""

    market: int
    first_day: int
    given: Given
    solving: Solving
    references: dict[str, Enrolled]
    """The references that it sets: those of loads that join, or those that are changed."""
    reason: str | None = None
    """Why references are changed, or None if loads only join."""


def rebid(books: Books, market: int, day: int, given: Given, solving: Solving) -> MarketChange:
    """Make `given` the market's bids from `day`. A load that is enrolled keeps its reference."""
    fixed = _fixed_references(books, market, day)
    case = as_case(given)
    notes = other_day_notes(case, books.programme.date(day))
    with located(case.source):
        check_same_hours(books, market, case)
        problem = respelled(case.core, all_names(books, fixed))
        stated = references_in(problem.fleet)
        enrolled = with_joiners(fixed, by_usual_interval(stated, case))
        imposed = by_real_interval(enrolled, case)
        problem = with_references(problem, imposed)
        problem = with_index(problem, case, books.terms(market))
    overruled = [name for name in stated if stated[name] != imposed[name]]
    if overruled:
        notes.append(
            f"The case has other references for {some_of(overruled, 3)}. They stay as they were "
            "fixed at enrolment; drmodel ledger references changes them."
        )
    if problem is not case.core:
        if isinstance(given, Result):
            with located(case.source):
                _refuse_if_from_model(given, overruled)
            notes.append("The case was cleared again, under the references that were fixed.")
            solving = _solving_as_before(given.summary())
        given = case.with_problem(problem)
    joining = {name: enrolled[name] for name in stated if enrolled[name] != fixed.get(name)}
    return _store(books, _NewBids(market, day, given, solving, joining), notes)


def _refuse_if_from_model(result: Result, overruled: list[str]) -> None:
    """Refuse a model's result whose case departs from the enrolment, as `overruled` loads do."""
    if not result.from_model:
        return
    if overruled:
        raise model_would_be_dropped(
            f"the references of {some_of(overruled, 3)} must be put back to those enrolled",
            'Build the model from a case with the references in the ledger\'s table "references"',
        )
    raise model_would_be_dropped(
        "the reference index, or the Unicode form of a name, must be put back to that enrolled",
        "Build the model from a case with those of the ledger's policy().case",
    )


def change_references(
    books: Books, market: int, day: int, table: TableSource, reason: str
) -> MarketChange:
    """Record new references from `day`, and clear the bids that hold then under them."""
    terms = books.terms_on(market, day)
    newest_bids = books.bids_on(market)
    if newest_bids != terms.bids:
        raise InputError(
            f"there are bids from {books.programme.describe(books.first_day_of(newest_bids))}. "
            "Change references from that day or a later one."
        )
    notes: list[str] = []
    fixed = _fixed_references(books, market, day)
    current = {name: fixed[name] for name in terms.fleet.names}
    named = read_references(table, current, notes)
    changed = {name: reference for name, reference in named.items() if reference != current[name]}
    if not changed:
        return MarketChange(market, False, [*notes, _NOTHING_CHANGED])
    if was_from_model(terms.clearing):
        raise model_would_be_dropped(
            "new references change the day-ahead market",
            "Rebid with the case alone, change the references, and then rebid with the result of "
            "a model that has them",
        )
    with located(source_name(table)):
        imposed = by_real_interval(current | changed, terms.case)
        case = terms.case.with_problem(with_references(terms.case.core, imposed))
    solving = _solving_as_before(terms.clearing)
    return _store(books, _NewBids(market, day, case, solving, changed, reason), notes)


def _fixed_references(books: Books, market: int, day: int) -> dict[str, Enrolled]:
    """The reference of every load that ever enrolled in the market, for bids that start on `day`.

    Such bids replace any that start later, so they may not start before a change of reference.
    """
    fixed: dict[str, Enrolled] = {}
    for enrolment in enrolments(books, market):
        fixed |= enrolment.references
        if enrolment.reason is None:
            continue
        changed_on = books.first_day_of(enrolment.bids)
        if changed_on > day:
            raise InputError(
                f"references were changed from {books.programme.describe(changed_on)}. New bids "
                "cannot start before that."
            )
    return fixed


def _store(books: Books, new: _NewBids, notes: list[str]) -> MarketChange:
    """Clear and store the bids, unless they hold already or come too late."""
    programme, market = books.programme, new.market
    before = books.terms_on(market, new.first_day)
    newest_bids = books.bids_on(market)
    has_later_bids = newest_bids != before.bids
    last_entry = books.latest([market])
    too_late = last_entry is not None and last_entry.day >= new.first_day
    # The same bids again are still a change if they can cancel others that were to start later.
    if _hold_already(new.given, before) and (too_late or not has_later_bids):
        return MarketChange(market, False, [*notes, _NOTHING_CHANGED])
    if last_entry and too_late:
        raise InputError(
            f"{books.describe(last_entry)} has been entered under the bids that held then. New "
            f"ones can start on {programme.describe(last_entry.day + 1)} at the earliest (--from)."
        )
    if has_later_bids:
        later = programme.describe(books.first_day_of(newest_bids))
        notes.append(f"These bids also take the place of those that were to start on {later}.")
    terms, members = cleared_terms(new.given, before.mechanism, books.rules(market), new.solving)
    if was_from_model(before.clearing) and not was_from_model(terms.clearing):
        notes.append("The bids until then were cleared with a model. These lack its constraints.")
    _write(books, new, terms, members)
    joined = [name for name in terms.fleet.names if name not in before.fleet.index]
    left = [name for name in before.fleet.names if name not in terms.fleet.index]
    return MarketChange(market, True, notes + cautions(terms), joined, left)


def _write(books: Books, new: _NewBids, terms: Terms, members: journal.Table) -> None:
    bids = books.highest("bids", "bids") + 1
    if new.references:
        tables = {
            "enrolments": journal.as_table(market=new.market, reason=new.reason),
            "enrolled": enrolled_table(new.references),
        }
        journal.write(books.connection, "enrol", bids, tables)
    row = journal.as_table(
        market=new.market,
        first_day=new.first_day,
        clearing=journal.as_json(terms.clearing),
        policy=packed_policy(terms),
    )
    journal.write(books.connection, "bids", bids, {"bids": row, "members": members})


def _solving_as_before(summary: Mapping[str, Any]) -> Solving:
    """The options that clear a case on as many scenarios as the result with this summary had."""
    sampled = summary["expectation"] == "sampled"
    return "auto", summary["scenarios"] if sampled else None, summary["seed"]


def _hold_already(given: Given, terms: Terms) -> bool:
    """Whether `terms` have these bids. One case can have many models, so their figures count."""
    if not _same_bids(as_case(given), terms.case):
        return False
    if not (isinstance(given, Result) and given.from_model):
        return not was_from_model(terms.clearing)
    market = terms.market
    return (
        np.array_equal(given.core_plan.dispatch, market.plan.dispatch)
        and np.array_equal(given.core_plans_without.dispatch, market.plans_without.dispatch)
        and np.array_equal(given.payments["gain"], market.gain)
    )


def _same_bids(case: Case, other: Case) -> bool:
    same_references = references_in(case.core.fleet) == references_in(other.core.fleet)
    return same_references and case.fingerprint == other.fingerprint
