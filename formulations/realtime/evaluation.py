"""The expected outcome of a dispatch."""

from collections.abc import Iterable

import numpy as np

from formulations.common.arrays import Floats, reduce_runs
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios, chunks
from formulations.protocol import Days, Solution
from formulations.realtime.rule import rule_for


def evaluate(
    problem: Problem, scenarios: Scenarios, dispatch: float, guesses: Floats | None = None
) -> Solution:
    """The expected outcome of the real-time rule at `dispatch`, checked against the true costs."""
    rule = rule_for(problem)

    def clear(part: slice) -> tuple[slice, Days, float]:
        near = None if guesses is None else guesses[part]
        days = (scenarios.net_demand[part], scenarios.types(part))
        return part, *rule.clear_with_residual(dispatch, *days, near)

    cleared = map(clear, chunks(len(scenarios), problem.fleet.size))
    return expected_outcome(problem, scenarios, dispatch, cleared)


def expected_outcome(
    problem: Problem,
    scenarios: Scenarios,
    dispatch: float,
    cleared: Iterable[tuple[slice, Days, float]],
) -> Solution:
    """The mean of all the scenarios, given in parts, each with its decisions and its residual."""
    fleet = problem.fleet
    costs, reductions = np.zeros(fleet.size), np.zeros(fleet.size)
    scenario_costs = np.zeros(len(scenarios))
    reserve_cost = price = residual = 0.0
    for part, days, missed in cleared:
        weights = scenarios.weights[part]
        residual = max(residual, missed)
        # einsum, unlike BLAS, adds in the same order at any thread count.
        costs += np.einsum("s,sn->n", weights, days.load_costs)
        reductions += np.einsum("s,sn->n", weights, days.reductions)
        reserve_cost += float(np.sum(weights * days.reserve_cost))
        price += float(np.sum(weights * days.price))
        scenario_costs[part] = days.cost
    copies = np.append(fleet.first_load, fleet.size)
    generator_cost = float(problem.generator.value(0, dispatch))
    return Solution(
        dispatch=float(dispatch),
        objective=generator_cost + float(np.sum(scenarios.weights * scenario_costs)),
        generator_cost=generator_cost,
        reserve_cost=reserve_cost,
        load_costs=reduce_runs(np.add, costs, copies) / fleet.count,
        reductions=reduce_runs(np.add, reductions, copies) / fleet.count,
        price=price,
        scenario_costs=scenario_costs,
        residual=residual,
        solver="price search",
        variables=1 + len(scenarios),
    )
