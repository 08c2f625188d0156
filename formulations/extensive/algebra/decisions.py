"""Each decision of a model as a table: its cost, its limits, its owner and its probability."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from formulations.common.arrays import Floats, Ints, cells, leading
from formulations.extensive.algebra.layout import Layout
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.problem.coupled import Quadratic, Stores

NOBODY, GENERATOR, RESERVE = -3, -2, -1
"""The owners of variables. A load is known by its place in the fleet, and a user's has nobody."""


class Priced(NamedTuple):
    """One decision. The arrays have the shape of its columns in the layout."""

    curves: Curves
    rows: Ints
    owner: Ints
    probability: Floats
    constant: Floats
    """What the cost has beyond its curve."""


def priced_decisions(
    problem: Problem, layout: Layout, rows: Ints, weights: Floats
) -> dict[str, Priced]:
    """`rows` (scenario × load) are the fleet's, and `weights` the scenarios'."""
    fleet, intervals, generators = problem.fleet, problem.intervals, problem.generators
    loads, own = np.arange(fleet.size)[None], cells(rows, intervals)
    found = {}

    def add(name: str, curves: Curves, rows: Any, owner: Any, chance: Any, more: Any = 0.0) -> None:
        columns = layout.columns[name]
        owner, chance = leading(owner, columns), leading(chance, columns)
        rows, owner, chance, more, _ = np.broadcast_arrays(rows, owner, chance, more, columns)
        found[name] = Priced(curves, rows, owner, chance, more)

    total = problem.generator if generators is None else Curves.of_columns(0, 0, -np.inf, np.inf)
    add("dispatch", total, 0, GENERATOR, 1.0)
    add("reserve", problem.reserve, cells(0, intervals), RESERVE, weights)
    add("reduction", fleet.curves, own, loads, weights)
    if generators is not None:
        each = cells(np.arange(len(generators)), intervals)
        add("output", generators.reachable, each, GENERATOR, 1.0)
    if layout.stores and fleet.coupling is not None:
        store = fleet.coupling.store
        add("charge", _curves(store.charge_cost, 0, store.max_charge), own, loads, weights)
        add("discharge", _curves(store.discharge_cost, 0, store.max_discharge), own, loads, weights)
        level, constant = _level(store)
        add("level", level, own, loads, weights, constant[rows])
        soft = np.isfinite(store.shortfall_price)
        price, most = np.where(soft, store.shortfall_price, 0), np.where(soft, np.inf, 0)
        add("shortfall", Curves.of_columns(0, price, 0, most), rows, loads, weights)
    return found


def _curves(cost: Quadratic, lower: Any, upper: Floats) -> Curves:
    return Curves.of_columns(cost.quadratic, cost.linear, lower, upper)


def _level(store: Stores) -> tuple[Curves, Floats]:
    """The cost of the level less `initial`, as a curve in the level and a constant."""
    cost, initial = store.level_cost, store.initial[:, None]
    shifted = replace(cost, linear=cost.linear - 2 * cost.quadratic * initial)
    least = np.minimum(store.least_level, store.max_level)
    return _curves(shifted, least, store.max_level), cost.value(-initial)
