"""The markets without each load of a result, under another reference."""

import numpy as np

from drmodel.clearing.one_clearing import AMENDED
from drmodel.clearing.planning import choose_formulation, make_scenarios, problem_to_price
from drmodel.clearing.result import Result
from drmodel.clearing.rounded_lines import straightened
from drmodel.common.errors import InputError, located
from formulations.common.arrays import Floats
from formulations.problem.scenarios import enumerate_scenarios


def leave_one_out(result: Result, reference: str) -> tuple[Floats, Floats]:
    """Each load's `dispatch_without` and `gain` under `reference`, on the result's scenarios.

    They are the result's own if it has them. A result without scenarios gets the default ones.
    """
    from formulations.realtime import evaluate

    payments = result.payments
    if reference == result.reference and not payments["gain"].hasnans:
        return result.dispatch_without, payments["gain"].to_numpy()
    if AMENDED in result.notes:
        raise InputError("a result from a user's model has only the payments it was cleared with.")
    with located(result.case.source):
        problem = problem_to_price(straightened(result.case.problem.with_reference(reference))[0])
        count = result.scenarios if result.expectation == "sampled" else None
        formulation, scenarios = choose_formulation(problem, "auto", count), None
        if formulation.uses_scenarios and result.scenarios is not None and count is None:
            scenarios = enumerate_scenarios(problem)
        elif formulation.uses_scenarios:
            scenarios = make_scenarios(problem, formulation, count, result.seed)
        if scenarios is None or result.scenarios is None or problem.intervals is not None:
            solution = formulation.solve(problem, scenarios)
        else:
            solution = evaluate(problem, scenarios, result.dispatch)
        fleet = problem.fleet
        if not fleet.size:
            return result.dispatch_without, np.zeros(0)
        found = formulation.solve_without(problem, scenarios, solution, fleet.first_load)
    return found.dispatch[fleet.bid_of], found.gain[fleet.bid_of]
