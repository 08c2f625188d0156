"""A hash of what a market says, whichever way it was written."""

import dataclasses
import hashlib
import json
import numbers
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from drmodel.case.documents.cost_tables import term_fields
from formulations.common.arrays import Ints
from formulations.problem import Problem
from formulations.problem.costs import Cost, CostTerm, Curves
from formulations.problem.demand import Discrete

_CHUNK = 2**20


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
    """Each only if it is used, so that a case of format 1 keeps its fingerprint."""
    fleet, curves = problem.fleet, problem.fleet.curves
    if curves.has_increase_costs:
        yield from ("increase", curves.two_sided, *map(np.nan_to_num, curves.increase_columns))
    if (named := problem.generators) is not None:
        initial = np.nan_to_num(named.initial, nan=-1.0)
        yield from ("generators", list(named.names), named.ramp_up, named.ramp_down, initial)
    if fleet.coupling is not None:
        yield from ("horizon", fleet.intervals, fleet.coupling.figures())
    if fleet.owners is not None:
        yield from ("owners", list(fleet.owners))
    if fleet.reference_swing is not None:
        yield from ("swing", np.nan_to_num(fleet.reference_swing, nan=-1.0))
    if problem.scheduled:
        yield from ("schedule", problem.schedule)
    if (index := problem.reference_index) is not None:
        yield from ("index", list(index.meters), index.baseline, index.swing, problem.index_values)


def _curves(curves: Curves) -> Iterator[Any]:
    yield from (curves.quadratic, curves.linear, curves.lower, curves.upper, curves.block)
    yield from _coded(curves.shape, [*map(_shape, curves.shapes), ""])


def _coded(codes: Ints, names: Sequence[str]) -> Iterator[Any]:
    """The names in use, sorted, and each row's place among them."""
    used = np.zeros(len(names), bool)
    used[codes] = True
    order = sorted({name for name, in_use in zip(names, used, strict=True) if in_use})
    place = {name: index for index, name in enumerate(order)}
    yield order
    yield np.array([place.get(name, 0) for name in names], np.int32)[codes]


def _shape(cost: Cost) -> str:
    constant = [float(cost.constant)] if cost.constant else []
    points = [[x + 0.0, y + 0.0] for x, y in cost.points]
    return json.dumps([points, sorted(map(_term, cost.terms)), *constant])


def _term(term: CostTerm) -> str:
    if not dataclasses.is_dataclass(term):
        return repr(term)
    figures = [getattr(term, field.name) for field in term_fields(type(term))]
    plain = [float(x) + 0.0 if isinstance(x, numbers.Real) else repr(x) for x in figures]
    return json.dumps([type(term).__name__, plain])
