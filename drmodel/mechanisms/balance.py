"""What a day really costs, once the loads have consumed what they did."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from drmodel.mechanisms.checks import by_day_and_load
from drmodel.mechanisms.protocol import Conditions, Outcome, Settlement
from formulations.common.arrays import Floats
from formulations.problem import Problem


def reserve_cost(problem: Problem, output: Any, price: Floats | None = None) -> Floats:
    """c_r at each output. Beyond the reserve's limits it goes on at the last marginal cost.

    `price` is the linear cost at each output, in place of the case's.
    """
    reserve = problem.reserve
    within = np.clip(output, reserve.lower[0], reserve.upper[0])
    cost = reserve.value(0, within)
    beyond = output - within
    if beyond.any():
        cost += np.maximum(beyond, 0) * reserve.marginal(0, within, "left")
        cost += np.minimum(beyond, 0) * reserve.marginal(0, within, "right")
    return cost if price is None else cost + (price - reserve.linear[0]) * output


def outcome(
    problem: Problem,
    days: Conditions,
    *,
    dispatch: float,
    price: Floats,
    consumption: Floats,
    true_cost: Floats,
    settlement: Settlement,
    figures: Mapping[str, Floats] | None = None,
    retail_price: float = 0.0,
) -> Outcome:
    """The outcome of `days`, with the reserve meeting whatever the loads left unmet."""
    consumption = by_day_and_load("consumption", consumption, days.truth.baseline.shape)
    reserve = days.net_demand + consumption.sum(axis=1) - dispatch
    beyond = reserve - np.clip(reserve, problem.reserve.lower[0], problem.reserve.upper[0])
    return Outcome(
        price=price,
        dispatch=dispatch,
        reserve=reserve,
        unbalanced=np.where(np.abs(beyond) > 1e-7 * problem.quantity_scale, beyond, 0.0),
        supply_cost=problem.generator.value(0, dispatch)
        + reserve_cost(problem, reserve, days.reserve_price),
        consumption=consumption,
        reduction=days.truth.baseline - consumption,
        true_cost=true_cost,
        settlement=settlement,
        figures=figures or {},
        retail_price=retail_price,
    )
