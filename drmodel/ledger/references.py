"""Members and their references.

A load is known by its name. Its reference in a market is fixed when it first bids there, and
outlasts an exit. Otherwise it could raise its payments by using more before it bids again.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drmodel.clearing.reports import read_by_load
from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.names import match_names
from drmodel.common.tables import TableSource, source_name
from drmodel.ledger import journal
from drmodel.ledger.books import Books
from drmodel.ledger.readings import some_of
from formulations.problem import Problem
from formulations.problem.demand import Discrete
from formulations.problem.fleet import Fleet


class Enrolled(NamedTuple):
    """A load's reference."""

    baseline: float
    swing: float | None
    owner: str


def references_in(fleet: Fleet) -> dict[str, Enrolled]:
    """What a fleet's own bids state."""
    swings = [None if math.isnan(swing) else swing for swing in fleet.stated_swing.tolist()]
    owners = fleet.owners or [""] * fleet.bids
    bids = list(map(Enrolled, fleet.reference_baseline.tolist(), swings, owners))
    return {name: bids[bid] for name, bid in zip(fleet.names, fleet.bid_of.tolist(), strict=True)}


def enrolments(books: Books, market: int) -> Iterator[tuple[int, str | None, dict[str, Enrolled]]]:
    """In order: the bids with which references were set, the reason for a change, and those."""
    yield 0, None, references_in(books.terms(market).fleet)
    query = "SELECT subject FROM journal WHERE step = 'enrol' ORDER BY subject"
    for (bids,) in books.connection.execute(query).fetchall():
        tables = books.read("enrol", bids, "the references")
        row, rows = journal.only_row(tables, "enrolments"), tables["enrolled"]
        if row["market"] == market:
            swings = [None if math.isnan(swing) else swing for swing in rows["swing"].tolist()]
            found = map(Enrolled, rows["baseline"].tolist(), swings, rows["owner"])
            yield bids, row["reason"], dict(zip(rows["name"], found, strict=True))


def all_names(books: Books, market: int, known: Mapping[str, Enrolled]) -> set[str]:
    """The names of all who ever enrolled, in any market."""
    if len(books.programme.labels) == 1:
        return set(known)
    query = "SELECT name FROM loads UNION SELECT name FROM enrolled"
    return {name for (name,) in books.connection.execute(query)}


def _apart(fleet: Fleet) -> Fleet:
    """`fleet` with a bid for each copy."""
    ones = np.ones(fleet.size, np.int64)
    return replace(fleet.take(fleet.bid_of), bid_names=fleet.names, count=ones)


def respelled(problem: Problem, known: set[str]) -> Problem:
    """`problem` with each name in the Unicode form in which it was enrolled."""
    fleet, demand = problem.fleet, problem.net_demand
    if (names := match_names(fleet.names, known)) == fleet.names:
        return problem
    if isinstance(demand, Discrete) and demand.types:
        types = dict(zip(match_names(demand.types, set(names)), demand.types.values(), strict=True))
        demand = replace(demand, types=types)
    return replace(problem, fleet=replace(_apart(fleet), bid_names=names), net_demand=demand)


def with_references(problem: Problem, references: Mapping[str, Enrolled]) -> Problem:
    """`problem` with these references, or itself if it has them."""
    fleet = problem.fleet
    wanted = [references[name] for name in fleet.names]
    if wanted == list(references_in(fleet).values()):
        return problem
    if any(
        own != wanted[first]
        for own, first in zip(wanted, fleet.first_load[fleet.bid_of], strict=True)
    ):
        fleet = _apart(fleet)
    baselines, swings, owners = zip(*(wanted[load] for load in fleet.first_load), strict=True)
    fleet = replace(
        fleet,
        reference_baseline=np.array(baselines),
        reference_swing=np.array(swings, float),
        owners=list(owners),
    )
    return replace(problem, fleet=fleet)


def with_index(problem: Problem, opening: Problem) -> Problem:
    """`problem` with the index's usual use as it was fixed, if references follow it."""
    fixed, index = opening.reference_index, problem.reference_index
    if opening.reference_kind != "index" or fixed is None:
        return problem
    if index is None or sorted(match_names(index.meters, fixed.meters)) != sorted(fixed.meters):
        raise InputError(
            f"references follow the meters {some_of(fixed.meters)}. Name just these in the case's "
            "[reference_index]."
        )
    if (index.baseline, index.swing) == (fixed.baseline, fixed.swing):
        return problem
    return replace(problem, reference_index=replace(fixed, values=index.values))


def read_references(
    given: TableSource, now: Mapping[str, Enrolled], notes: list[str]
) -> list[tuple[str, Enrolled]]:
    """The loads that a table names, with their references. A blank cell keeps what holds."""
    keys = {"reference_baseline": "baseline", "reference_swing": "swing", "owner": "owner"}
    table = read_by_load(given, ["owner"], ["reference_baseline", "reference_swing"])
    notes.extend(table.notes)
    found: dict[str, Enrolled] = {}
    with located(source_name(given)):
        if not (columns := [column for column in keys if column in table.frame]):
            raise InputError(f"give at least one of the columns {', '.join(keys)}.")
        names = match_names(table.frame["load"].tolist(), now)
        for row, (name, cells) in enumerate(
            zip(names, table.frame[columns].to_dict("records"), strict=True)
        ):
            if name not in now or name in found:
                fault = (
                    "is named twice. Keep one." if name in found else "is not a load on that day."
                )
                hint = "" if name in found else f" {suggestion(name, list(now))}"
                raise InputError(f'{table.place(row)}: "{name}" {fault}{hint}')
            new = {keys[str(key)]: x for key, x in cells.items() if x != "" and x == x}
            found[name] = now[name]._replace(**new)
    return list(found.items())
