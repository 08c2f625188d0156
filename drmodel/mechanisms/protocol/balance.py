"""What a day really costs, once the loads have consumed what they did."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from drmodel.mechanisms.protocol.conditions import Conditions
from drmodel.mechanisms.protocol.outcomes import Outcome, Settlement
from formulations.common.arrays import Floats
from formulations.problem import Plan, Problem

_ROUNDING = 1e-7
"""The share of the market's size by which the reserve may pass a limit and count as within it."""


def reserve_limits(problem: Problem) -> tuple[Floats, Floats]:
    """The least and the most that the reserve can supply in each interval."""
    return problem.reserve.lower, problem.reserve.upper


def reserve_cost(problem: Problem, output: Floats, price: Floats | None = None) -> Floats:
    """The reserve's cost in each interval. Beyond its limits it goes on at the last marginal cost.

    Args:
        problem: The market.
        output: What the reserve supplies, with a last axis of intervals.
        price: The linear cost at each output, in place of the case's.
    """
    reserve, intervals = problem.reserve, np.arange(problem.intervals)
    within = np.clip(output, *reserve_limits(problem))
    cost = reserve.value(intervals, within)
    beyond = output - within
    if beyond.any():
        cost += np.maximum(beyond, 0) * reserve.marginal(intervals, within, "left")
        cost += np.minimum(beyond, 0) * reserve.marginal(intervals, within, "right")
    return cost if price is None else cost + (price - reserve.linear) * output


class Supply(NamedTuple):
    """How some days' consumption was met. The fields are those of `Outcome`."""

    reserve: Floats
    unbalanced: Floats
    supply_cost: Floats


def supply_for(
    problem: Problem,
    days: Conditions,
    plan: Plan,
    consumption: Floats,
    generator_cost: float | None,
) -> Supply:
    """The reserve meets whatever the plan leaves unmet, even beyond its limits."""
    from formulations.registry import real_time_rule

    if generator_cost is None:
        generator_cost = float(real_time_rule(problem).generation.cost(plan))
    reserve = problem.balance(plan, days.net_demand, consumption)
    beyond = reserve - np.clip(reserve, *reserve_limits(problem))
    unbalanced = np.where(np.abs(beyond) > _ROUNDING * problem.quantity_scale, beyond, 0.0)
    cost = generator_cost + reserve_cost(problem, reserve, days.reserve_price).sum(axis=-1)
    return Supply(reserve, unbalanced, cost)


def outcome(
    problem: Problem,
    days: Conditions,
    *,
    plan: Plan,
    price: Floats,
    consumption: Floats,
    true_cost: Floats,
    settlement: Settlement,
    figures: Mapping[str, Floats] | None = None,
    retail_price: float = 0.0,
    generator_cost: float | None = None,
) -> Outcome:
    """The outcome of `days`. The keywords are fields of `Outcome`, apart from the last.

    Give `Market.generator_cost` to save splitting a whole day's dispatch among generators again.
    """
    supply = supply_for(problem, days, plan, consumption, generator_cost)
    return Outcome(
        price=price,
        plan=plan,
        reserve=supply.reserve,
        unbalanced=supply.unbalanced,
        supply_cost=supply.supply_cost,
        consumption=consumption,
        reduction=days.truth.baseline - consumption,
        true_cost=true_cost,
        settlement=settlement,
        figures=figures or {},
        retail_price=retail_price,
    )
