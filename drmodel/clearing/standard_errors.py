"""Standard errors of a sampled market, from the spread of its independent batches."""

import math
from dataclasses import replace

import numpy as np

from formulations.common.arrays import Floats
from formulations.common.progress import report_progress
from formulations.controls import Controls
from formulations.interface import Formulation, OutOfTime
from formulations.outcomes import Solution
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios
from formulations.registry import real_time_rule, under


def standard_error(by_batch: Floats, pooled: Floats | float) -> Floats:
    """The error of `pooled`, from the same figure in each batch (the last axis).

    The spread is taken about the pooled figure, not the batches' mean, so the bias that a small
    sample gives an optimum widens the error instead of hiding in it.
    """
    batches = by_batch.shape[-1]
    squares = ((by_batch - np.asarray(pooled)[..., None]) ** 2).sum(axis=-1)
    return np.asarray(np.sqrt(squares / (batches * (batches - 1))))


def student(batches: int, level: float = 0.975) -> float:
    """The quantile at `level` of Student's t, for a mean of that many batches."""
    freedom = batches - 1
    if not (1 <= freedom <= 100 and 0.5 <= level <= 0.999):
        from scipy.special import stdtrit

        return float(stdtrit(freedom, level))
    # Importing SciPy takes longer than clearing most markets. With t = √ν tan θ, the density of θ
    # is a multiple of cos^(ν−1) θ, whose integral is concave: Newton's steps rise to the root.
    wanted, angle = (2 * level - 1) * _cosine_integral(freedom - 1, math.pi / 2), 0.0
    for _ in range(30):
        angle += (wanted - _cosine_integral(freedom - 1, angle)) / math.cos(angle) ** (freedom - 1)
    return math.sqrt(freedom) * math.tan(angle)


def _cosine_integral(power: int, angle: float) -> float:
    """The integral of cos^power from 0 to `angle`, by the reduction formula."""
    sine, cosine = math.sin(angle), math.cos(angle)
    total = sine if power % 2 else angle
    for k in range(2 + power % 2, power + 1, 2):
        total = (cosine ** (k - 1) * sine + (k - 1) * total) / k
    return total


def solve_batches(
    formulation: Formulation, problem: Problem, scenarios: Scenarios, pooled: Solution | None = None
) -> list[Solution]:
    """Each batch as a market of its own, so that the error of g* reaches every other figure.

    A formulation that has a method `solve_batches` may start from the `pooled` solution.
    """
    found = (formulation.solve(problem, batch) for batch in scenarios.batches())
    if pooled is not None and hasattr(formulation, "solve_batches"):
        found = formulation.solve_batches(problem, scenarios, pooled)
    solutions = []
    for solution in found:
        solutions.append(solution)
        report_progress("Sampling error", len(solutions), len(scenarios.batch_weights))
    return solutions


def solve_batches_in_time(
    formulation: Formulation, problem: Problem, scenarios: Scenarios, controls: Controls
) -> list[Solution]:
    """`solve_batches` under `controls`, or nothing if the time does not suffice for them all."""
    solutions = []
    for batch in scenarios.batches():
        try:
            solutions.append(under(controls, formulation).solve(problem, batch))
        except OutOfTime:
            return []
        if solutions[-1].status == "time_limit":
            return []
        report_progress("Sampling error", len(solutions), len(scenarios.batch_weights))
    return solutions


def split_into_batches(
    problem: Problem, scenarios: Scenarios, solution: Solution
) -> list[Solution]:
    """Each batch at the pooled dispatch, where the batches cannot be solved alone."""
    from formulations.realtime.expectation import evaluate

    if solution.recourse is None:
        rule = real_time_rule(problem)
        return [evaluate(rule, batch, solution.plan) for batch in scenarios.batches()]
    parts = np.split(solution.recourse.load_costs, scenarios.batch_edges[1:-1])
    costs = solution.generator_cost + scenarios.batch_means(solution.recourse.cost)
    return [
        replace(solution, objective=float(cost), load_costs=part.mean(axis=0))
        for cost, part in zip(costs, parts, strict=True)
    ]
