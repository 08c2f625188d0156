"""The day-ahead price: the cost of one more unit of certain demand."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from drmodel.clearing.standard_errors import standard_error
from formulations.common.arrays import PerInterval, plain
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios
from formulations.protocol import DayFormulation, Formulation, Solution


def price_and_error(
    formulation: Formulation,
    problem: Problem,
    scenarios: Scenarios | None,
    solution: Solution,
    batches: Sequence[Solution],
) -> tuple[PerInterval, PerInterval | None]:
    """The price, and its standard error from `batches` that were each solved alone."""

    def price(scenarios: Scenarios | None, solution: Solution) -> PerInterval:
        if problem.intervals is not None and scenarios is not None:
            return cast(DayFormulation, formulation).day_ahead_price(problem, scenarios, solution)
        if scenarios is None and not len(problem.generator_names):
            return float(solution.price)
        from formulations.realtime.day_ahead_price import day_ahead_price

        return day_ahead_price(problem, scenarios, solution)

    pooled = price(scenarios, solution)
    if scenarios is None or not batches:
        return pooled, None
    by_batch = np.array([price(*pair) for pair in zip(scenarios.batches(), batches, strict=True)])
    with np.errstate(invalid="ignore"):
        return pooled, plain(standard_error(by_batch.T, pooled))
