"""The day-ahead price: the cost of one more unit of certain demand."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drmodel.clearing.standard_errors import standard_error
from formulations.common.arrays import Floats
from formulations.interface import Formulation
from formulations.outcomes import Solution
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios
from formulations.registry import day_ahead_price


class Price(NamedTuple):
    """Each has an entry for each interval, or is None if it is not known."""

    day_ahead: Floats | None = None
    standard_error: Floats | None = None


def price_and_error(
    formulation: Formulation,
    problem: Problem,
    scenarios: Scenarios | None,
    solution: Solution,
    batches: Sequence[Solution],
) -> Price:
    """The price, and its standard error from `batches` that were each solved alone."""
    pooled = day_ahead_price(formulation, problem, scenarios, solution)
    if scenarios is None or not batches:
        return Price(pooled)
    by_batch = [
        day_ahead_price(formulation, problem, batch, alone)
        for batch, alone in zip(scenarios.batches(), batches, strict=True)
    ]
    with np.errstate(invalid="ignore"):
        return Price(pooled, standard_error(np.array(by_batch).T, pooled))
