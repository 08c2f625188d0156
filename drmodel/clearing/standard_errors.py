"""Standard errors of a sampled market, from the spread of its independent batches."""

from dataclasses import replace

import numpy as np

from formulations.common.arrays import Floats
from formulations.common.progress import report_progress
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios
from formulations.protocol import Formulation, Solution


def standard_error(by_batch: Floats, pooled: Floats | float) -> Floats:
    """The error of `pooled`, from the same figure in each batch (the last axis).

    The spread is taken about the pooled figure, not the batches' mean, so the bias that a small
    sample gives an optimum widens the error instead of hiding in it.
    """
    batches = by_batch.shape[-1]
    squares = ((by_batch - np.asarray(pooled)[..., None]) ** 2).sum(axis=-1)
    return np.asarray(np.sqrt(squares / (batches * (batches - 1))))


def student(batches: int, level: float = 0.975) -> float:
    """How many standard errors reach that level of Student's t."""
    from scipy.special import stdtrit

    return float(stdtrit(batches - 1, level))


def solve_batches(
    formulation: Formulation, problem: Problem, scenarios: Scenarios
) -> list[Solution]:
    """Each batch as a market of its own, so that the error of g* reaches every other figure."""
    solutions = []
    for batch in scenarios.batches():
        solutions.append(formulation.solve(problem, batch))
        report_progress("Sampling error", len(solutions), len(scenarios.batch_weights))
    return solutions


def split_into_batches(
    problem: Problem, scenarios: Scenarios, solution: Solution
) -> list[Solution]:
    """Each batch at the pooled dispatch, for a user's model, which cannot be solved in parts."""
    from formulations.realtime import evaluate

    if solution.recourse is None:
        return [evaluate(problem, batch, solution.dispatch) for batch in scenarios.batches()]
    parts = np.split(solution.recourse.load_costs, scenarios.batch_edges[1:-1])
    costs = solution.generator_cost + scenarios.batch_means(solution.recourse.cost)
    return [
        replace(solution, objective=float(cost), load_costs=part.mean(axis=0))
        for cost, part in zip(costs, parts, strict=True)
    ]
