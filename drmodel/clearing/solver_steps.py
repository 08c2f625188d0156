"""The steps of a clearing that differ between the solvers of one interval and those of a horizon.

In one interval, the real-time rule can say all there is to say of a dispatch. Over a horizon, the
price and the markets without each load rest on the formulation's own solution.
"""

from typing import Protocol

import numpy as np

from drmodel.clearing.prices import Price, price_and_error
from formulations.common.arrays import Ints
from formulations.interface import Formulation
from formulations.outcomes import Solution
from formulations.problem import Plan, Problem
from formulations.problem.fleet import Fleet
from formulations.problem.scenarios import Scenarios
from formulations.registry import real_time_rule


class SolverSteps(Protocol):
    """How one family of solvers takes each step."""

    def first_twins(self, fleet: Fleet, bids: Ints) -> Ints:
        """For each of `bids`, the first of them that is known to differ from it in name alone."""

    def price_under_model(
        self,
        formulation: Formulation,
        problem: Problem,
        scenarios: Scenarios | None,
        solution: Solution,
    ) -> Price:
        """The day-ahead price, where `formulation` holds a user's Pyomo model."""

    def solution_again(
        self, formulation: Formulation, problem: Problem, scenarios: Scenarios, plan: Plan
    ) -> Solution:
        """The solution of a market whose best `plan` on these scenarios was found before."""


class _OneInterval(SolverSteps):
    def first_twins(self, fleet: Fleet, bids: Ints) -> Ints:
        table = np.column_stack([fleet.probability, fleet.baseline, fleet.curves.figures()])
        first_with: dict[object, int] = {}
        twins = []
        for bid in bids.tolist():
            figures = table[fleet.rows(bid)].tobytes(), fleet.reference_baseline[bid].item()
            twins.append(first_with.setdefault(figures, bid))
        return np.array(twins, np.int64)

    def price_under_model(
        self,
        formulation: Formulation,
        problem: Problem,
        scenarios: Scenarios | None,
        solution: Solution,
    ) -> Price:
        """It is not known: it would come from the plain rule, which the model may not obey."""
        return Price()

    def solution_again(
        self, formulation: Formulation, problem: Problem, scenarios: Scenarios, plan: Plan
    ) -> Solution:
        from formulations.realtime.expectation import evaluate

        return evaluate(real_time_rule(problem), scenarios, plan)


class _WholeDay(SolverSteps):
    def first_twins(self, fleet: Fleet, bids: Ints) -> Ints:
        """Twins are not looked for, so each bid has a market of its own."""
        return bids

    def price_under_model(
        self,
        formulation: Formulation,
        problem: Problem,
        scenarios: Scenarios | None,
        solution: Solution,
    ) -> Price:
        return price_and_error(formulation, problem, scenarios, solution, batches=[])

    def solution_again(
        self, formulation: Formulation, problem: Problem, scenarios: Scenarios, plan: Plan
    ) -> Solution:
        return formulation.solve(problem, scenarios)


def steps_for(problem: Problem) -> SolverSteps:
    """The steps of the solvers that clear `problem`."""
    return _WholeDay() if problem.has_horizon else _OneInterval()
