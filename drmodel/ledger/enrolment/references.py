"""The references that loads were enrolled with, and how they are imposed on later bids.

A reference is the use against which a load's reductions are paid. It is fixed when the load first
bids in a market, and outlasts an exit. Otherwise a load could raise its payments by using more
before it bids again. A load is known by its name.

References are enrolled by usual interval. Bids for a day on which the clock skips an interval state
none for it, so a load that enrols then gets that one from its first later bids.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drmodel.case import Case
from drmodel.case.real_days import index_on
from drmodel.case.timing import changed_day
from drmodel.common.clock_changes import RealDay
from drmodel.common.errors import InputError
from drmodel.common.names import match_names
from drmodel.ledger.books import Books
from drmodel.ledger.name_lists import some_of
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.terms.market_terms import Terms
from formulations.common.arrays import Floats
from formulations.problem import Problem, ReferenceIndex
from formulations.problem.demand import Discrete
from formulations.problem.fleet import Fleet


class Enrolled(NamedTuple):
    """What is fixed for a load when it enrols."""

    baseline: tuple[float | None, ...]
    """Its `reference_baseline` in each interval, or None in one that no bid has had yet."""
    swing: tuple[float | None, ...]
    """Its `reference_swing` in each interval, or None if its bid states none."""
    owner: str
    """Who owns it, or ""."""

    def at(self, places: Sequence[int | None]) -> "Enrolled":
        """The figures of the intervals at those places. A place of None has none."""
        baseline, swing = (
            tuple(None if place is None else profile[place] for place in places)
            for profile in (self.baseline, self.swing)
        )
        return Enrolled(baseline, swing, self.owner)

    def completed_by(self, later: "Enrolled") -> "Enrolled":
        """This reference, with the figures of `later` in any interval that it lacks."""
        if None not in self.baseline:
            return self
        sources = [later if figure is None else self for figure in self.baseline]
        baseline = tuple(source.baseline[place] for place, source in enumerate(sources))
        swing = tuple(source.swing[place] for place, source in enumerate(sources))
        return Enrolled(baseline, swing, self.owner)


class Enrolment(NamedTuple):
    """References that were set together."""

    bids: int
    """The first set of bids that had them."""
    reason: str | None
    """Why they were changed, or None if these loads joined."""
    references: dict[str, Enrolled]


def references_in(fleet: Fleet) -> dict[str, Enrolled]:
    """Each load's reference, as the fleet's own bids state it."""
    owners = fleet.owners or [""] * fleet.bids
    by_bid = _enrolled(fleet.reference_baseline, fleet.stated_swing, owners)
    return {name: by_bid[bid] for name, bid in zip(fleet.names, fleet.bid_of.tolist(), strict=True)}


def by_usual_interval(references: dict[str, Enrolled], case: Case) -> dict[str, Enrolled]:
    """References in the intervals of `case`, as they are enrolled."""
    day = changed_day(case)
    if day is None:
        return references
    places = _real_places(day)
    return {name: reference.at(places) for name, reference in references.items()}


def by_real_interval(references: dict[str, Enrolled], case: Case) -> dict[str, Enrolled]:
    """Enrolled references in the intervals of `case`."""
    day = changed_day(case)
    if day is None:
        return references
    places = day.stands_for.tolist()
    return {name: reference.at(places) for name, reference in references.items()}


def _real_places(day: RealDay) -> list[int | None]:
    """The place of each usual interval's first real one, or None if the clock skips it."""
    stands_for = day.stands_for.tolist()
    return [stands_for.index(usual) if usual in stands_for else None for usual in range(day.usual)]


def with_joiners(fixed: dict[str, Enrolled], stated: dict[str, Enrolled]) -> dict[str, Enrolled]:
    """The `fixed` references, with whatever `stated` has that is not fixed yet."""
    return fixed | {
        name: fixed.get(name, reference).completed_by(reference)
        for name, reference in stated.items()
    }


def enrolled_table(references: Mapping[str, Enrolled]) -> journal.Table:
    """The rows of the table `enrolled`: one for each load and interval."""
    rows = [
        (name, interval, baseline, reference.swing[interval], reference.owner)
        for name, reference in sorted(references.items())
        for interval, baseline in enumerate(reference.baseline)
        if baseline is not None
    ]
    columns = ("name", "interval", "baseline", "swing", "owner")
    return dict(zip(columns, zip(*rows, strict=True), strict=True))


def _enrolled(baseline: Floats, swing: Floats, owners: Sequence[str]) -> list[Enrolled]:
    """A reference for each of `owners`, from arrays of load × interval. NaN is no figure."""
    baselines, swings = (
        np.where(np.isnan(figures), np.array(None), figures).tolist()
        for figures in (baseline, swing)
    )
    return [
        Enrolled(tuple(baselines[row]), tuple(swings[row]), owner)
        for row, owner in enumerate(owners)
    ]


def _stored_references(rows: journal.Table, intervals: int) -> dict[str, Enrolled]:
    """The references in some rows of the table `enrolled`, for so many usual intervals."""
    # A load's name and owner are repeated in the row of each interval.
    owners = dict(zip(rows["name"], rows["owner"], strict=True))
    place_of = {name: place for place, name in enumerate(owners)}
    if not np.isin(rows["interval"], range(intervals)).all():
        raise DamagedError("a reference is for an interval that its market lacks")
    cells = [place_of[name] for name in rows["name"]], rows["interval"]
    baseline, swing = np.full((2, len(owners), intervals), np.nan)
    baseline[cells], swing[cells] = rows["baseline"], rows["swing"]
    return dict(zip(owners, _enrolled(baseline, swing, list(owners.values())), strict=True))


def enrolments(books: Books, market: int) -> Iterator[Enrolment]:
    """A market's enrolments and changes of reference in order, starting with its opening."""
    case = books.terms(market).case
    opening = by_usual_interval(references_in(case.core.fleet), case)
    yield Enrolment(0, None, opening)
    intervals = len(next(iter(opening.values())).baseline)
    query = "SELECT subject FROM journal WHERE step = 'enrol' ORDER BY subject"
    for (bids,) in books.connection.execute(query).fetchall():
        tables = books.read("enrol", bids, "the references")
        heading = journal.only_row(tables, "enrolments")
        if heading["market"] == market:
            references = _stored_references(tables["enrolled"], intervals)
            yield Enrolment(bids, heading["reason"], references)


def all_names(books: Books, known: Mapping[str, Enrolled]) -> set[str]:
    """The names of all who ever enrolled, in any market. `known` are those of this one."""
    if len(books.programme.labels) == 1:
        return set(known)
    query = "SELECT name FROM loads UNION SELECT name FROM enrolled"
    return {name for (name,) in books.connection.execute(query)}


def respelled(problem: Problem, known: set[str]) -> Problem:
    """`problem` with each name in the Unicode form in which it was enrolled."""
    names = match_names(problem.fleet.names, known)
    if names == problem.fleet.names:
        return problem
    fleet = replace(problem.with_copies_apart().fleet, bid_names=names)
    demand = problem.net_demand.stated
    if isinstance(demand, Discrete) and demand.types:  # Its scenarios name loads too.
        types = dict(zip(match_names(demand.types, set(names)), demand.types.values(), strict=True))
        demand = replace(demand, types=types)
    return replace(problem, fleet=fleet, net_demand=replace(problem.net_demand, stated=demand))


def with_references(problem: Problem, references: Mapping[str, Enrolled]) -> Problem:
    """`problem` with these references, or itself if it has them."""
    fleet = problem.fleet
    wanted = [references[name] for name in fleet.names]
    if wanted == list(references_in(fleet).values()):
        return problem
    of_first_copies = [wanted[first] for first in fleet.first_load[fleet.bid_of]]
    if wanted != of_first_copies:  # The copies of some bid differ, so each needs a bid of its own.
        fleet = problem.with_copies_apart().fleet
    baselines, swings, owners = zip(*(wanted[load] for load in fleet.first_load), strict=True)
    fleet = replace(
        fleet,
        reference_baseline=np.array(baselines, float),
        reference_swing=np.array(swings, float),
        owners=list(owners),
    )
    return replace(problem, fleet=fleet)


def with_index(problem: Problem, case: Case, opening: Terms) -> Problem:
    """`problem`, of `case`, with the opening's reference index, if references follow an index.

    The index's meters and their usual use are fixed like any other reference.
    """
    fixed, index = opening.case.core.reference_index, problem.reference_index
    if opening.market.problem.reference_kind != "index" or fixed is None:
        return problem
    if index is None or sorted(match_names(index.meters, fixed.meters)) != sorted(fixed.meters):
        raise InputError(
            f"references follow the meters {some_of(fixed.meters)}. Name just these in the case's "
            "[reference_index]."
        )
    fixed = _index_by_real_interval(fixed, opening.case, index, case)
    if all(
        np.array_equal(getattr(index, name), getattr(fixed, name)) for name in ("baseline", "swing")
    ):
        return problem
    return replace(problem, reference_index=replace(fixed, values=index.values))


def _index_by_real_interval(
    fixed: ReferenceIndex, opening: Case, stated: ReferenceIndex, case: Case
) -> ReferenceIndex:
    """The opening's index in the intervals of `case`. In one that it lacked, `stated` holds."""
    opening_day, day = changed_day(opening), changed_day(case)
    if opening_day is None:
        return fixed if day is None else index_on(fixed, day.stands_for)
    usual = np.arange(opening_day.usual) if day is None else day.stands_for
    fixed = index_on(fixed, opening_day.first_of_usual[usual])
    is_fixed = np.isin(usual, opening_day.stands_for)
    swings = [index.baseline if index.swing is None else index.swing for index in (fixed, stated)]
    baseline = np.where(is_fixed, fixed.baseline, stated.baseline)
    return replace(fixed, baseline=baseline, swing=np.where(is_fixed, swings[0], swings[1]))
