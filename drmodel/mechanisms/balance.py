"""What a day really costs, once the loads have consumed what they did."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from drmodel.mechanisms.protocol import Conditions, Outcome, Settlement
from formulations.common.arrays import Floats
from formulations.problem import Problem


def reserve_cost(problem: Problem, output: Any) -> Floats:
    """c_r at each output. Beyond the reserve's limits it goes on at the last marginal cost."""
    reserve = problem.reserve
    within = np.clip(output, reserve.lower[0], reserve.upper[0])
    cost = reserve.value(0, within)
    beyond = output - within
    if beyond.any():
        cost += np.maximum(beyond, 0) * reserve.marginal(0, within, "left")
        cost += np.minimum(beyond, 0) * reserve.marginal(0, within, "right")
    return cost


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
) -> Outcome:
    """The outcome of `days`, with the reserve meeting whatever the loads left unmet."""
    reserve = days.net_demand + consumption.sum(axis=1) - dispatch
    beyond = reserve - np.clip(reserve, problem.reserve.lower[0], problem.reserve.upper[0])
    return Outcome(
        price=price,
        dispatch=dispatch,
        reserve=reserve,
        unbalanced=np.where(np.abs(beyond) > 1e-7 * problem.quantity_scale, beyond, 0.0),
        supply_cost=problem.generator.value(0, dispatch) + reserve_cost(problem, reserve),
        consumption=consumption,
        reduction=days.truth.baseline - consumption,
        true_cost=true_cost,
        settlement=settlement,
        figures=figures or {},
    )
