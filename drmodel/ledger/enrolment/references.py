"""Members and their references.

A load is known by its name. Its reference in a market is fixed when it first bids there, and
outlasts an exit. Otherwise it could raise its payments by using more before it bids again.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from drmodel.clearing.reports.by_load import read_by_load
from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.names import match_names
from drmodel.common.tables import TableSource, source_name
from drmodel.ledger.books import Books
from drmodel.ledger.running.issued_day import shaped
from drmodel.ledger.steps.given_readings import some_of
from drmodel.ledger.storage import journal
from formulations.common.arrays import Floats
from formulations.problem import Problem
from formulations.problem.demand import Discrete
from formulations.problem.fleet import Fleet


class Enrolled(NamedTuple):
    """A load's reference, with a figure for each interval."""

    baseline: tuple[float, ...]
    swing: tuple[float | None, ...]
    owner: str


def references_in(fleet: Fleet) -> dict[str, Enrolled]:
    """What a fleet's own bids state."""
    width, owners = fleet.intervals or 1, fleet.owners or [""] * fleet.bids
    bids = _enrolled(fleet.reference_baseline, fleet.stated_swing, owners, width)
    return {name: bids[bid] for name, bid in zip(fleet.names, fleet.bid_of.tolist(), strict=True)}


def enrolled_table(references: Mapping[str, Enrolled]) -> journal.Table:
    """The rows of `enrolled`."""
    rows = [
        (name, place, baseline, own.swing[place], own.owner)
        for name, own in sorted(references.items())
        for place, baseline in enumerate(own.baseline)
    ]
    columns = ("name", "interval", "baseline", "swing", "owner")
    return dict(zip(columns, zip(*rows, strict=True), strict=True))


def _enrolled(baseline: Floats, swing: Floats, owners: Sequence[str], width: int) -> list[Enrolled]:
    baselines, swings = (shaped(one, (len(owners), width)).tolist() for one in (baseline, swing))
    return [
        Enrolled(tuple(usual), tuple(None if math.isnan(x) else x for x in own), owner)
        for usual, own, owner in zip(baselines, swings, owners, strict=True)
    ]


def enrolments(books: Books, market: int) -> Iterator[tuple[int, str | None, dict[str, Enrolled]]]:
    """In order: the bids with which references were set, the reason for a change, and those."""
    fleet = books.terms(market).fleet
    yield 0, None, references_in(fleet)
    width = fleet.intervals or 1
    query = "SELECT subject FROM journal WHERE step = 'enrol' ORDER BY subject"
    for (bids,) in books.connection.execute(query).fetchall():
        tables = books.read("enrol", bids, "the references")
        row, rows = journal.only_row(tables, "enrolments"), tables["enrolled"]
        if row["market"] == market:
            found = _enrolled(rows["baseline"], rows["swing"], rows["owner"][::width], width)
            yield bids, row["reason"], dict(zip(rows["name"][::width], found, strict=True))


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
        reference_baseline=np.reshape(baselines, fleet.reference_baseline.shape),
        reference_swing=np.array(swings, float).reshape(fleet.reference_baseline.shape),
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
    if all(np.array_equal(getattr(index, k), getattr(fixed, k)) for k in ("baseline", "swing")):
        return problem
    return replace(problem, reference_index=replace(fixed, values=index.values))


def read_references(
    given: TableSource, now: Mapping[str, Enrolled], notes: list[str]
) -> list[tuple[str, Enrolled]]:
    """The loads that a table names, with their references. A blank cell keeps what holds."""
    figures = {"reference_baseline": "baseline", "reference_swing": "swing"}
    table = read_by_load(given, ["owner"], [*figures, "interval"])
    notes.extend(table.notes)
    found: dict[str, Enrolled] = {}
    seen: set[tuple[str, int]] = set()
    with located(source_name(given)):
        if not {"owner", *figures} & set(table.frame):
            raise InputError(f"give at least one of the columns {', '.join(figures)}, owner.")
        names = match_names(table.frame["load"].tolist(), now)
        for row, cells in enumerate(table.frame.to_dict("records")):
            name, place = names[row], cells.get("interval", math.nan)
            with located(table.place(row)):
                if name not in now:
                    hint = suggestion(name, list(now))
                    raise InputError(f'"{name}" is not a load on that day. {hint}')
                own = found.get(name, now[name])
                places = [
                    t for t in range(len(own.baseline)) if math.isnan(place) or place == t + 1
                ]
                if not places:
                    raise InputError(f"interval is {place:g}, not 1 to {len(own.baseline)}.")
                if seen & (mine := {(name, t) for t in places}):
                    raise InputError(f'"{name}" is named twice. Keep one.')
            seen |= mine
            new: dict[str, Any] = {"owner": cells.get("owner") or own.owner}
            for column, key in figures.items():
                if not math.isnan(value := cells.get(column, math.nan)):
                    kept = enumerate(getattr(own, key))
                    new[key] = tuple(value if t in places else x for t, x in kept)
            found[name] = own._replace(**new)
    return list(found.items())
