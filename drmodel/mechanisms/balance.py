"""What a day really costs, once the loads have consumed what they did."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from drmodel.mechanisms.checks import by_day_and_load
from drmodel.mechanisms.protocol import Conditions, Market, Outcome, Settlement
from drmodel.mechanisms.whole_days import day_total
from formulations.common.arrays import Floats, PerInterval
from formulations.problem import Problem


def reserve_rows(problem: Problem) -> Any:
    """The reserve's row, or with a horizon that of each interval."""
    return 0 if problem.intervals is None else np.arange(problem.intervals)


def reserve_limits(problem: Problem) -> tuple[PerInterval, PerInterval]:
    """The least and the most that the reserve can supply."""
    rows = reserve_rows(problem)
    return problem.reserve.lower[rows], problem.reserve.upper[rows]


def reserve_cost(problem: Problem, output: Any, price: Floats | None = None) -> Floats:
    """c_r at each output. Beyond the reserve's limits it goes on at the last marginal cost.

    `price` is the linear cost at each output, in place of the case's. With a horizon, the last
    axis of all three is the interval.
    """
    reserve, rows = problem.reserve, reserve_rows(problem)
    within = np.clip(output, *reserve_limits(problem))
    cost = reserve.value(rows, within)
    beyond = output - within
    if beyond.any():
        cost += np.maximum(beyond, 0) * reserve.marginal(rows, within, "left")
        cost += np.minimum(beyond, 0) * reserve.marginal(rows, within, "right")
    return cost if price is None else cost + (price - reserve.linear[rows]) * output


def outcome(
    problem: Problem,
    days: Conditions,
    *,
    dispatch: PerInterval,
    price: Floats,
    consumption: Floats,
    true_cost: Floats,
    settlement: Settlement,
    figures: Mapping[str, Floats] | None = None,
    retail_price: float = 0.0,
    generator_cost: float | None = None,
) -> Outcome:
    """The outcome of `days`, with the reserve meeting whatever the loads left unmet.

    Give `Market.generator_cost` to save splitting a whole day's dispatch among generators again.
    """
    if generator_cost is None:
        generator_cost = replace(Market.unsolved(problem), dispatch=dispatch).generator_cost
    consumption = by_day_and_load("consumption", consumption, days.truth.baseline.shape)
    reserve = days.net_demand + consumption.sum(axis=1) - dispatch
    beyond = reserve - np.clip(reserve, *reserve_limits(problem))
    return Outcome(
        price=price,
        dispatch=dispatch,
        reserve=reserve,
        unbalanced=np.where(np.abs(beyond) > 1e-7 * problem.quantity_scale, beyond, 0.0),
        supply_cost=generator_cost + day_total(reserve_cost(problem, reserve, days.reserve_price)),
        consumption=consumption,
        reduction=days.truth.baseline - consumption,
        true_cost=true_cost,
        settlement=settlement,
        figures=figures or {},
        retail_price=retail_price,
    )
