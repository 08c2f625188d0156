"""The expected outcome of a day's dispatch, and the price of demand that a forecast follows."""

from collections.abc import Iterable, Iterator

import numpy as np

from formulations.common.arrays import Floats, reduce_runs
from formulations.common.errors import InfeasibleError
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios, chunks
from formulations.protocol import Days, Profiles, Solution
from formulations.realtime.day.rule import DayRule

_LOADS_FIGURES = ("load_costs", "reductions", "charge", "discharge", "level")


def cleared_by_rule(
    rule: DayRule, scenarios: Scenarios, dispatch: Floats
) -> Iterator[tuple[slice, Days]]:
    """The rule's decisions, in few enough scenarios at a time to keep memory small."""
    for part in chunks(len(scenarios), rule.problem.fleet.size * len(dispatch)):
        yield part, rule.clear(dispatch, scenarios.net_demand[part], scenarios.types(part))


def expected(
    problem: Problem, scenarios: Scenarios, outputs: Floats, parts: Iterable[tuple[slice, Days]]
) -> Solution:
    """The solution in which the generators give `outputs`, and the scenarios are cleared so."""
    fleet, costs = problem.fleet, np.zeros(len(scenarios))
    means = dict.fromkeys((*_LOADS_FIGURES, "price", "reserve", "reserve_cost"), np.zeros(()))
    both_ways = np.zeros(fleet.size)
    for part, days in parts:
        costs[part] = days.cost
        both_ways += days.simultaneous.any(axis=(0, 2))
        for name, total in means.items():
            means[name] = total + np.einsum(
                "s,s...->...", scenarios.weights[part], getattr(days, name)
            )
    if fleet.size > fleet.bids:
        copies = np.append(fleet.first_load, fleet.size)
        both_ways = reduce_runs(np.add, both_ways, copies)
        for name in _LOADS_FIGURES:
            means[name] = (reduce_runs(np.add, means[name], copies).T / fleet.count).T
    generator_cost = 0.0 if problem.generators is None else problem.generators.cost(outputs)
    reserve, charge, discharge, level = (means[name] for name in ("reserve", *_LOADS_FIGURES[2:]))
    return Solution(
        dispatch=outputs.sum(axis=0),
        objective=generator_cost + float(np.sum(scenarios.weights * costs)),
        generator_cost=generator_cost,
        reserve_cost=float(means["reserve_cost"]),
        load_costs=means["load_costs"],
        reductions=means["reductions"],
        price=means["price"],
        scenario_costs=costs,
        residual=0.0,
        solver="price search",
        variables=outputs.size + scenarios.net_demand.size,
        profiles=Profiles(outputs, reserve, charge, discharge, level, both_ways > 0),
    )


def scheduled_price(rule: DayRule, scenarios: Scenarios, solution: Solution) -> Floats:
    """The day-ahead price when one more unit of demand also raises the forecast."""
    problem, supply = rule.problem, rule.supply
    assert solution.profiles is not None and problem.generators is not None
    step, dispatch = 1e-4 * problem.quantity_scale, solution.dispatch
    price = problem.generators.free_marginal_costs(solution.profiles.outputs, step / 100)
    followed = np.abs(dispatch - problem.forecast) < step / 100

    def real_time(dispatch: Floats) -> float:
        parts = cleared_by_rule(rule, scenarios, dispatch)
        return sum(float(scenarios.weights[part] @ days.cost) for part, days in parts)

    def extra_cost(more: Floats) -> float:
        moved = supply.nearest(problem.forecast + more)
        extra = supply.cost(moved) - supply.cost(dispatch)
        if np.abs(moved - more - dispatch).max() > 1e-5 * step:
            extra += real_time(moved - more) - (solution.objective - solution.generator_cost)
        return extra

    for t in np.flatnonzero(np.isnan(price) | ~followed).tolist():
        more = np.where(np.arange(len(price)) == t, step, 0.0)
        try:
            # This difference is exact for a quadratic cost.
            price[t] = (4 * extra_cost(more) - extra_cost(2 * more)) / (2 * step)
        except InfeasibleError:
            price[t] = np.inf
    return price
