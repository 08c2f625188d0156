"""The expected outcome of a plan: the mean of its cleared scenarios."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from formulations.common.arrays import Floats, leading
from formulations.outcomes import ExpectedStores, Solution
from formulations.problem import Plan, Problem
from formulations.problem.scenarios import Scenarios
from formulations.realtime.rule import ClearedScenarios, RealTimeRule

_MARKET_FIGURES = ("price", "reserve", "reserve_cost")
_LOAD_FIGURES = ("load_costs", "reductions")
_STORE_FIGURES = ("charge", "discharge", "level")


def evaluate(
    rule: RealTimeRule, scenarios: Scenarios, plan: Plan, guesses: Floats | None = None
) -> Solution:
    """The expected outcome of `plan` when the rule clears each scenario.

    `guesses` are prices, one for each scenario, from which a search may start.
    """
    cleared = rule.clear_scenarios(plan, scenarios, guesses)
    generator_cost = float(rule.generation.cost(plan))
    solution = expected_outcome(rule.problem, scenarios, plan, generator_cost, cleared)
    return replace(solution, notes=tuple(rule.fallbacks.notes()))


def expected_outcome(
    problem: Problem,
    scenarios: Scenarios,
    plan: Plan,
    generator_cost: float,
    cleared: Iterable[ClearedScenarios],
) -> Solution:
    """The solution that has `plan`, and in which the scenarios are cleared as given."""
    fleet = problem.fleet
    has_stores = not fleet.coupling.is_none
    by_load = _LOAD_FIGURES + _STORE_FIGURES if has_stores else _LOAD_FIGURES
    # The two differ only in the last digit, which ledgers seal.
    market_mean = _sum_in_order if problem.has_horizon else _sum_in_pairs
    means: dict[str, Any] = defaultdict(float)
    scenario_costs, both_ways, residual = np.zeros(len(scenarios)), np.zeros(fleet.size), 0.0
    for part, days, missed in cleared:
        weights = scenarios.weights[part]
        for name in _MARKET_FIGURES:
            means[name] += market_mean(weights, getattr(days, name))
        for name in by_load:
            means[name] += _sum_in_order(weights, getattr(days, name))
        if has_stores:
            both_ways += days.simultaneous.any(axis=(0, 2))
        scenario_costs[part] = days.cost
        residual = max(residual, missed)

    by_bid = {name: fleet.mean_of_copies(means[name]) for name in by_load}
    stores = ExpectedStores.idle(fleet.bids, problem.intervals)
    if has_stores:
        simultaneous = fleet.mean_of_copies(both_ways) > 0
        stores = ExpectedStores(
            by_bid["charge"], by_bid["discharge"], by_bid["level"], simultaneous
        )
    plan_size = plan.dispatch.size if plan.outputs is None else plan.outputs.size
    return Solution(
        plan=plan,
        objective=generator_cost + float(np.sum(scenarios.weights * scenario_costs)),
        generator_cost=generator_cost,
        reserve_cost=float(means["reserve_cost"]),
        load_costs=by_bid["load_costs"],
        reductions=by_bid["reductions"],
        stores=stores,
        reserve=means["reserve"],
        price=means["price"],
        scenario_costs=scenario_costs,
        residual=residual,
        solver="price search",
        variables=plan_size + scenarios.net_demand.size,
    )


def _sum_in_order(weights: Floats, values: Floats) -> Floats:
    """Σ weights × values over the first axis. BLAS would add in an order set by the threads."""
    return np.asarray(np.einsum("s,s...->...", weights, values))


def _sum_in_pairs(weights: Floats, values: Floats) -> Floats:
    """The same by NumPy's pairwise sum."""
    return np.asarray(np.sum(leading(weights, values) * values, axis=0))
