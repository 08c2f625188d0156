"""How good a dispatch is: its optimality gap, and what modelling and information are worth."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from drmodel.clearing.planning import choose_formulation, scenario_plan
from drmodel.clearing.result import Result
from drmodel.clearing.rounded_lines import straightened
from drmodel.clearing.standard_errors import standard_error, student
from drmodel.common.errors import InfeasibleError, InputError, UnboundedError, located
from drmodel.common.views import Shown
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats
from formulations.common.errors import BeyondReachError
from formulations.common.progress import report_progress
from formulations.controls import Controls
from formulations.feasibility import SLACK, dispatch_range
from formulations.interface import DIRECT_BUDGET, INTEGER_MODEL_BUDGET
from formulations.problem import Plan, Problem
from formulations.problem.scenarios import Scenarios, enumerate_scenarios, sample_scenarios
from formulations.realtime.expectation import evaluate
from formulations.realtime.hindsight import costs_with_hindsight, mean_value_problem
from formulations.registry import real_time_rule, under

_REPLICATIONS = 20
"""How many fresh samples the gap is measured on."""


@dataclass(frozen=True)
class Estimate:
    """A figure that may be sampled.

    Attributes:
        value: The figure.
        interval: Its 95% interval, or None if it is exact.
    """

    value: float
    interval: tuple[float, float] | None


@dataclass(frozen=True)
class Certificate(Shown):
    """What `certify` found. Money is expected, for one day.

    Attributes:
        gap: How much more the dispatch is estimated to cost than the true optimum.
        gap_bound: The gap is below this with 95% confidence. It is 0 if the market was proven
            without sampling.
        value_of_stochastic_solution: What is saved against dispatching for the mean day. None if it
            has no bound.
        value_of_perfect_information: What more would be saved if each day were known before the
            dispatch. None if it has no bound.
        notes: Why a value is None, and whether the result was proven.
        currency: The case's currency.
    """

    gap: float
    gap_bound: float
    value_of_stochastic_solution: Estimate | None
    value_of_perfect_information: Estimate | None
    notes: tuple[str, ...]
    currency: str = ""

    def to_dict(self) -> dict[str, Any]:
        """Every field but the currency, ready for JSON."""
        return {key: value for key, value in asdict(self).items() if key != "currency"}


@names_wrong_arguments
def certify(result: Result) -> Certificate:
    """Judge a result's dispatch on scenarios that it has not seen.

    The gap is bounded as by Mak, Morton and Wood: on each of 20 fresh samples, the cost of the
    dispatch less that sample's own optimum. It judges against the case alone, so for a user's model
    it includes the cost of the added constraints.

    Args:
        result: From `clear`. It must be of one interval, have a policy, and be proven or have a
            bound on its cost.
    """
    if not isinstance(result, Result):
        raise InputError(f"certify takes a Result, not {result!r:.60}. Get one from clear first.")
    result.case.core.need_one_interval("certify")
    result.need_policy("it cannot be certified")
    if result.status != "optimal" and result.expected_cost_bound is None:
        raise InputError("a result with no bound on its cost cannot be certified. Allow more time.")
    problem, _ = straightened(result.case.core)
    notes = []
    cost_bound = result.expected_cost_bound
    # What the solver itself left unproven, on the result's own scenarios.
    open_gap = 0.0 if cost_bound is None else result.expected_cost - cost_bound
    if open_gap:
        notes.append("The result is not proven, so its gap is measured against bounds, not optima.")
    with located(result.case.source):
        gap = gap_bound = open_gap
        if result.expectation == "sampled":
            gap, gap_bound = _gap(result, problem, open_gap)
        scenarios = _scenarios_for_values(problem, result.seed)
        planned = _costs(problem, scenarios, result.core_plan)

        def worth(difference: Callable[[], Floats], note_if_unbounded: str) -> Estimate | None:
            try:
                return _estimate(scenarios, difference())
            except (InfeasibleError, UnboundedError, BeyondReachError):
                notes.append(note_if_unbounded)
                return None

        modelling = worth(
            lambda: _costs(problem, scenarios, _mean_day_plan(problem)) - planned,
            "The dispatch that suits the mean day cannot balance every day.",
        )
        information = worth(
            lambda: planned - costs_with_hindsight(problem, scenarios),
            "With each day known ahead, the cost would have no lower bound.",
        )
    return Certificate(
        gap, gap_bound, modelling, information, tuple(notes), result.case.units.currency
    )


def _scenarios_for_values(problem: Problem, seed: int) -> Scenarios:
    """Every scenario if they are few enough, and else a sample that the result has not seen."""
    budget = DIRECT_BUDGET if problem.convex_in_real_time else INTEGER_MODEL_BUDGET
    count, sampled = scenario_plan(problem, budget, None)
    if sampled:
        return sample_scenarios(problem, count, seed, "values")
    return enumerate_scenarios(problem)


def _gap(result: Result, problem: Problem, open_gap: float) -> tuple[float, float]:
    """The mean gap on fresh samples, and its upper 95% bound.

    Each sample is solved only as closely as the result was, which left `open_gap` unproven.
    """
    count = result.scenarios or 0
    controls = Controls(open_gap / (abs(result.expected_cost) or 1))
    formulation = choose_formulation(problem, "auto", count)
    if not formulation.uses_scenarios:
        formulation = choose_formulation(problem, "decomposition", count)
    gaps = np.zeros(_REPLICATIONS)
    for index in range(_REPLICATIONS):
        scenarios = sample_scenarios(problem, count, result.seed, f"certificate {index}")
        solution = under(controls, formulation).solve(problem, scenarios)
        least_possible = solution.objective - solution.gap
        cost = evaluate(real_time_rule(problem), scenarios, result.core_plan).objective
        gaps[index] = max(cost - least_possible, 0.0)
        report_progress("Fresh samples", index + 1, _REPLICATIONS)
    margin = student(_REPLICATIONS, 0.95) * standard_error(gaps, gaps.mean())
    return float(gaps.mean()), float(gaps.mean() + margin)


def _mean_day_plan(problem: Problem) -> Plan:
    """The plan that is best for the mean day. It is refused if some day cannot be balanced."""
    mean_day = mean_value_problem(problem)
    formulation = choose_formulation(mean_day, "auto", None)
    plan = formulation.solve(mean_day, enumerate_scenarios(mean_day)).plan
    low, high = dispatch_range(problem)
    slack = SLACK * problem.quantity_scale
    if not low - slack <= plan.dispatch[0] <= high + slack:
        raise InfeasibleError("the mean day's dispatch cannot balance every day.")
    return plan


def _costs(problem: Problem, scenarios: Scenarios, plan: Plan) -> Floats:
    """The whole cost of each scenario under that plan."""
    solution = evaluate(real_time_rule(problem), scenarios, plan)
    assert solution.scenario_costs is not None
    return solution.generator_cost + solution.scenario_costs


def _estimate(scenarios: Scenarios, values: Floats) -> Estimate:
    estimate = Estimate(float(np.sum(scenarios.weights * values)), None)
    if not scenarios.sampled:
        return estimate
    means = scenarios.batch_means(values)
    margin = student(len(means)) * float(standard_error(means, estimate.value))
    return replace(estimate, interval=(estimate.value - margin, estimate.value + margin))
