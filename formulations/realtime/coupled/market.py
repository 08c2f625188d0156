"""A problem with a horizon, in the form that the compiled route reads."""

import numpy as np

from formulations.common.arrays import Bools, Floats
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.problem.coupled import (
    CoupledMarket,
    Coupling,
    Generators,
    LoadTypes,
    Quadratic,
    Reserve,
)
from formulations.problem.generators import GeneratorFleet
from formulations.realtime.coupled import tables


def why_not_compiled(problem: Problem) -> str | None:
    """Why the problem's days cannot be cleared by their prices, or None if they can."""
    if len(rows := np.flatnonzero(not_quadratic(problem.parties))):
        return f"{problem.describe(int(rows[0]))} has a cost that is not quadratic"
    return tables.declines(coupled_market(problem), problem.fleet.describe)


def not_quadratic(curves: Curves) -> Bools:
    """Which rows can move along points or a curved term."""
    return ~curves.quadratic_only & (curves.lower < curves.upper)


def coupled_market(problem: Problem) -> CoupledMarket:
    """The market, for a problem that `why_not_compiled` lets pass. It is made once."""
    return problem.derived(_coupled_market)


def load_types(baseline: Floats, curves: Curves, coupling: Coupling) -> LoadTypes:
    """The rows of a fleet, or of reports."""
    intervals = baseline.shape[1]

    def grid(column: Floats) -> Floats:
        return np.asarray(column, float).reshape(-1, intervals)

    quadratic, linear = curves.coefficients(slice(None), True)
    return LoadTypes(
        baseline,
        grid(curves.lower),
        grid(curves.upper),
        _quadratic(curves, intervals),
        Quadratic(grid(quadratic), -grid(linear), np.zeros(baseline.shape)),
        coupling.max_total_reduction,
        coupling.store,
    )


def _coupled_market(problem: Problem) -> CoupledMarket:
    fleet, reserve, intervals = problem.fleet, problem.reserve, problem.intervals
    assert fleet.coupling is not None and intervals is not None
    limits = (np.asarray(limit, float)[None] for limit in (reserve.lower, reserve.upper))
    return CoupledMarket(
        load_types(fleet.baseline, fleet.curves, fleet.coupling),
        Reserve(_quadratic(reserve, intervals), *limits),
        _generators(problem.generators, intervals),
        fleet.names,
    )


def _quadratic(curves: Curves, intervals: int) -> Quadratic:
    """The constant is the rest of the cost at the lower limit, or at 0 if there is none."""
    rows, constant = np.flatnonzero(curves.shape >= 0), np.zeros(len(curves))
    x = np.where(np.isfinite(curves.lower[rows]), curves.lower[rows], 0.0)
    quadratic, linear = curves.coefficients(rows, x < 0)
    constant[rows] = curves.value(rows, x) - (quadratic * x + linear) * x
    columns = (curves.quadratic, curves.linear, constant)
    return Quadratic(*(np.reshape(column, (-1, intervals)) for column in columns))


def _generators(fleet: GeneratorFleet | None, intervals: int) -> Generators:
    """Points become a first slope, and a rise at each later one. Curved terms are left out."""
    if fleet is None:
        return Generators.of(intervals, Quadratic.of(intervals), upper=0)
    curves = fleet.curves
    costs = [curves.cost(row * intervals) for row in range(len(fleet))]
    linear, constant = fleet.grid(curves.linear.copy()), np.zeros((len(fleet), intervals))
    knots, rises = np.zeros((2, len(fleet), max(len(cost.knots[1:-1]) for cost in costs)))
    for row, cost in enumerate(costs):
        constant[row] = cost.constant
        if cost.points:
            (start, height), count = cost.points[0], len(cost.points) - 2
            linear[row] += cost.slopes[0]
            constant[row] += height - cost.slopes[0] * start
            knots[row, :count], rises[row, :count] = cost.knots[1:-1], np.diff(cost.slopes).clip(0)
    return Generators(
        Quadratic(fleet.grid(curves.quadratic), linear, constant),
        fleet.grid(curves.lower),
        fleet.grid(curves.upper),
        fleet.ramp_up,
        fleet.ramp_down,
        fleet.initial,
        knots,
        rises,
    )
