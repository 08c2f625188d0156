"""The general route of a day's rule, for the days that the compiled kernels decline.

It builds no Pyomo model: a day's numbers go from the components' arrays straight into a program,
which then serves the full market and each that lacks a load. Nothing is kept from one day to the
next, so no answer can depend on which days came before it.
"""

from collections.abc import Sequence

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InputError
from formulations.extensive.backends import ipopt
from formulations.extensive.backends.piqp_backend import solve_piqp
from formulations.extensive.compiling.from_statement import compile_statement
from formulations.extensive.model.refusals import curved_forms
from formulations.extensive.model.statement import state_market
from formulations.extensive.programs.program import Backend
from formulations.extensive.proof import agreement, proven
from formulations.outcomes import Days
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios
from formulations.realtime.day.general import Solved
from formulations.realtime.generation import Generation


def solve_generally(problem: Problem, scenarios: Scenarios, absent: Sequence[int]) -> Solved:
    """The `GeneralSolver`. Each answer is proven optimal, and its cost checked against the bids."""
    backend, generation = _backend_for(problem), Generation.of(problem, solve_generally)
    low, high = generation.dispatch_range()
    compiled = compile_statement(state_market(problem, scenarios))

    def solve_without(load: int | None) -> tuple[Days, Floats]:
        answer, _ = proven(backend, compiled, load, low, high)
        days, plan = compiled.recourse(answer, load), compiled.plan(answer, low, high)
        generator_cost = float(generation.cost(plan))
        agreement(compiled, load, answer, generator_cost + float(scenarios.weights @ days.cost))
        return days, generation.outputs(plan)

    full_days, full_outputs = solve_without(None)
    outputs, costs_without = [full_outputs], np.empty((len(scenarios), len(absent)))
    for place, load in enumerate(absent):
        days, outputs_without = solve_without(load)
        costs_without[:, place] = days.cost
        outputs.append(outputs_without)
    return Solved(full_days, np.array(outputs), costs_without)


def _backend_for(problem: Problem) -> Backend:
    """PIQP, or Ipopt if a cost is curved."""
    curved = curved_forms(problem)
    if not curved:
        return solve_piqp
    if reason := ipopt.why_missing():
        party, _ = curved[0]
        raise InputError(f"the cost of {party} needs Ipopt over a horizon. {reason}.")
    return ipopt.solve_ipopt


def dispatch_bounds(problem: Problem, loads: Ints | None = None) -> tuple[Floats, Floats]:
    """The least and most dispatch in each interval: of the full market, or without each load."""
    return Generation.of(problem, solve_generally).dispatch_range(loads)
