"""The markets without each load of a result, under another reference."""

import numpy as np

from drmodel.clearing.planning import choose_formulation, make_scenarios, problem_to_price
from drmodel.clearing.result import Result
from drmodel.clearing.rounded_lines import straightened
from drmodel.clearing.solver_steps import steps_for
from drmodel.common.errors import InputError, located
from formulations.common.arrays import Floats
from formulations.problem import Plan
from formulations.problem.scenarios import enumerate_scenarios


def leave_one_out(result: Result, reference: str) -> tuple[Plan, Floats]:
    """The plan without each load, and each load's gain, under `reference`.

    They are the result's own if it has them. Otherwise they are found on the result's scenarios, or
    on the default ones if it has none.
    """
    payments = result.payments
    if reference == result.reference and not payments["gain"].hasnans:
        return result.core_plans_without, payments["gain"].to_numpy()
    if result.from_model:
        raise InputError("a result from a user's model has only the payments it was cleared with.")
    with located(result.case.source):
        problem = problem_to_price(straightened(result.case.core.with_reference(reference))[0])
        count = result.scenarios if result.expectation == "sampled" else None
        formulation, scenarios = choose_formulation(problem, "auto", count), None
        if formulation.uses_scenarios and result.scenarios is not None and count is None:
            scenarios = enumerate_scenarios(problem)
        elif formulation.uses_scenarios:
            scenarios = make_scenarios(problem, formulation, count, result.seed)
        if scenarios is None or result.scenarios is None:
            solution = formulation.solve(problem, scenarios)
        else:
            solution = steps_for(problem).solution_again(
                formulation, problem, scenarios, result.core_plan
            )
        fleet = problem.fleet
        if not fleet.size:
            return result.core_plans_without, np.zeros(0)
        markets = formulation.solve_without(problem, scenarios, solution, fleet.first_load)
    return Plan(markets.plans.dispatch[fleet.bid_of]), markets.gain[fleet.bid_of]
