"""A hash of what a market says, whichever way it was written.

Ledgers recognise the same bids by it, and exports quote it. So what is hashed, and in what order,
must never change. A new key goes at the end, and is hashed only by a case that uses it. It
reads the problem in the released shapes, which never change either.
"""

import dataclasses
import hashlib
import json
import numbers
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from drmodel.case.documents.cost_tables import term_fields
from formulations.common.arrays import Ints
from formulations.problem.costs import Cost, CostTerm, Curves
from formulations.problem.demand import Discrete
from formulations.released.problem import Problem

_CHUNK = 2**20
"""How many numbers are hashed at once, so that a large array is never copied whole."""


def fingerprint(problem: Problem) -> str:
    """SHA-256 of every figure and name in `problem`, in hexadecimal."""
    digest = hashlib.sha256()
    for part in _parts(problem):
        if not isinstance(part, np.ndarray):
            digest.update(json.dumps(part).encode())
            continue
        digest.update(f"<{len(part)}>".encode())
        for start in range(0, len(part), _CHUNK):
            # Adding zero turns -0.0 into 0.0.
            digest.update((part[start : start + _CHUNK] + 0.0).astype("<f8", copy=False).tobytes())
    return digest.hexdigest()


def _parts(problem: Problem) -> Iterator[Any]:
    """The arrays and the JSON values to hash, in order."""
    fleet, demand = problem.fleet, problem.net_demand
    yield type(demand).__name__
    if isinstance(demand, Discrete):
        yield from (demand.values, demand.probabilities)
        yield sorted((name, list(map(str, types))) for name, types in demand.types.items())
    else:
        yield np.array(dataclasses.astuple(demand), float)
    yield list(fleet.bid_names)
    yield from (fleet.count, fleet.reference_baseline, fleet.edges)
    yield from (fleet.probability, fleet.baseline)
    yield from _coded(fleet.label, fleet.labels)
    generator = problem.generator if problem.generators is None else problem.generators.curves
    for curves in (generator, problem.reserve, fleet.curves):
        yield from _curves(curves)
    yield from _parts_of_format_2(problem)


def _parts_of_format_2(problem: Problem) -> Iterator[Any]:
    """Each part is hashed only if it is used, so that a case of format 1 keeps its fingerprint.

    A NaN has many bit patterns, so a blank is hashed as a number.
    """
    fleet, curves = problem.fleet, problem.fleet.curves
    if curves.has_increase_costs:
        yield from ("increase", curves.two_sided, *map(np.nan_to_num, curves.increase_columns))
    generators = problem.generators
    if generators is not None:
        yield from ("generators", list(generators.names), generators.ramp_up, generators.ramp_down)
        yield np.nan_to_num(generators.initial, nan=-1.0)
    if fleet.coupling is not None:
        yield from ("horizon", fleet.intervals, fleet.coupling.figures())
    if fleet.owners is not None:
        yield from ("owners", list(fleet.owners))
    if fleet.reference_swing is not None:
        yield from ("swing", np.nan_to_num(fleet.reference_swing, nan=-1.0))
    if problem.scheduled:
        yield from ("schedule", problem.schedule)
    index = problem.reference_index
    if index is not None:
        yield from ("index", list(index.meters), index.baseline, index.swing, problem.index_values)


def _curves(curves: Curves) -> Iterator[Any]:
    yield from (curves.quadratic, curves.linear, curves.lower, curves.upper, curves.block)
    # A row without points or curved terms has the shape -1, which picks the "" at the end.
    yield from _coded(curves.shape, [*map(_shape, curves.shapes), ""])


def _coded(codes: Ints, names: Sequence[str]) -> Iterator[Any]:
    """The names that `codes` use, sorted, and each row's place among them.

    So the hash depends neither on the order of `names` nor on those that are not used.
    """
    used = np.zeros(len(names), bool)
    used[codes] = True
    order = sorted({name for name, in_use in zip(names, used, strict=True) if in_use})
    place = {name: index for index, name in enumerate(order)}
    yield order
    yield np.array([place.get(name, 0) for name in names], np.int32)[codes]


def _shape(cost: Cost) -> str:
    """A cost's points, curved terms and constant, as text."""
    constant = [float(cost.constant)] if cost.constant else []
    points = [[x + 0.0, y + 0.0] for x, y in cost.points]
    return json.dumps([points, sorted(map(_term, cost.terms)), *constant])


def _term(term: CostTerm) -> str:
    if not dataclasses.is_dataclass(term):
        return repr(term)
    figures = [getattr(term, field.name) for field in term_fields(type(term))]
    plain = [float(x) + 0.0 if isinstance(x, numbers.Real) else repr(x) for x in figures]
    return json.dumps([type(term).__name__, plain])
