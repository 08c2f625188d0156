"""The references that loads were enrolled with, and how they are imposed on later bids.

A reference is the use against which a load's reductions are paid. It is fixed when the load first
bids in a market, and outlasts an exit. Otherwise a load could raise its payments by using more
before it bids again. A load is known by its name.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drmodel.common.errors import InputError
from drmodel.common.names import match_names
from drmodel.ledger.books import Books
from drmodel.ledger.name_lists import some_of
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.cells import shaped
from formulations.common.arrays import Floats
from formulations.problem import Problem
from formulations.problem.demand import Discrete
from formulations.problem.fleet import Fleet


class Enrolled(NamedTuple):
    """What is fixed for a load when it enrols."""

    baseline: tuple[float, ...]
    """Its `reference_baseline` in each interval."""
    swing: tuple[float | None, ...]
    """Its `reference_swing` in each interval, or None if its bid states none."""
    owner: str
    """Who owns it, or ""."""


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
    by_bid = _enrolled(fleet.reference_baseline, fleet.stated_swing, owners, fleet.intervals)
    return {name: by_bid[bid] for name, bid in zip(fleet.names, fleet.bid_of.tolist(), strict=True)}


def enrolled_table(references: Mapping[str, Enrolled]) -> journal.Table:
    """The rows of the table `enrolled`: one for each load and interval."""
    rows = [
        (name, interval, baseline, reference.swing[interval], reference.owner)
        for name, reference in sorted(references.items())
        for interval, baseline in enumerate(reference.baseline)
    ]
    columns = ("name", "interval", "baseline", "swing", "owner")
    return dict(zip(columns, zip(*rows, strict=True), strict=True))


def _enrolled(
    baseline: Floats, swing: Floats, owners: Sequence[str], intervals: int
) -> list[Enrolled]:
    """A reference for each of `owners`, from arrays that have a figure for each interval."""
    shape = (len(owners), intervals)
    baselines = shaped(baseline, shape).tolist()
    swings = [
        [None if math.isnan(figure) else figure for figure in profile]
        for profile in shaped(swing, shape).tolist()
    ]
    return [
        Enrolled(tuple(baselines[row]), tuple(swings[row]), owner)
        for row, owner in enumerate(owners)
    ]


def enrolments(books: Books, market: int) -> Iterator[Enrolment]:
    """A market's enrolments and changes of reference in order, starting with its opening."""
    fleet = books.terms(market).fleet
    yield Enrolment(0, None, references_in(fleet))
    intervals = fleet.intervals
    query = "SELECT subject FROM journal WHERE step = 'enrol' ORDER BY subject"
    for (bids,) in books.connection.execute(query).fetchall():
        tables = books.read("enrol", bids, "the references")
        heading, rows = journal.only_row(tables, "enrolments"), tables["enrolled"]
        if heading["market"] == market:
            # A load's name and owner are repeated in the row of each interval.
            names, owners = rows["name"][::intervals], rows["owner"][::intervals]
            references = _enrolled(rows["baseline"], rows["swing"], owners, intervals)
            yield Enrolment(bids, heading["reason"], dict(zip(names, references, strict=True)))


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


def with_index(problem: Problem, opening: Problem) -> Problem:
    """`problem` with the opening's reference index, if references follow an index.

    The index's meters and their usual use are fixed like any other reference.
    """
    fixed, index = opening.reference_index, problem.reference_index
    if opening.reference_kind != "index" or fixed is None:
        return problem
    if index is None or sorted(match_names(index.meters, fixed.meters)) != sorted(fixed.meters):
        raise InputError(
            f"references follow the meters {some_of(fixed.meters)}. Name just these in the case's "
            "[reference_index]."
        )
    if all(
        np.array_equal(getattr(index, name), getattr(fixed, name)) for name in ("baseline", "swing")
    ):
        return problem
    return replace(problem, reference_index=replace(fixed, values=index.values))
