"""The general route of a day's rule, for the days that the compiled kernels decline.

It builds no Pyomo model: a day's numbers go from the components' arrays straight into a program,
which then serves the full market and each that lacks a load. Nothing is kept from one day to the
next, so no answer can depend on which days came before it.
"""

from collections.abc import Sequence

import numpy as np

from formulations.common.arrays import Floats, Ints, PerInterval
from formulations.common.errors import InputError
from formulations.extensive.backends import ipopt
from formulations.extensive.backends.piqp_backend import solve_piqp
from formulations.extensive.compiling.from_statement import compile_statement
from formulations.extensive.model.refusals import curved_forms
from formulations.extensive.model.statement import state_market
from formulations.extensive.programs.program import Backend
from formulations.extensive.proof import agreement, proven
from formulations.feasibility import dispatch_range, dispatch_ranges_without
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios
from formulations.protocol import Days
from formulations.realtime.day import DayRule, Solved


def solve_generally(problem: Problem, scenarios: Scenarios, absent: Sequence[int]) -> Solved:
    """The `GeneralSolver`. Each answer is proven optimal, and its cost checked against the bids."""
    backend = _backend_for(problem)
    low, high = range_of(problem)
    compiled = compile_statement(state_market(problem, scenarios))

    def solve_without(load: int | None) -> tuple[Days, Floats]:
        answer, _ = proven(backend, compiled, load, low, high)
        days, outputs = compiled.recourse(answer, load), compiled.outputs(answer)
        generator_cost = 0.0 if problem.generators is None else problem.generators.cost(outputs)
        agreement(compiled, load, answer, generator_cost + float(scenarios.weights @ days.cost))
        return days, outputs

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


def range_of(problem: Problem, loads: Ints | None = None) -> tuple[PerInterval, PerInterval]:
    """The least and most dispatch of the full market, or of that without each of `loads`."""
    if problem.intervals is None:
        return dispatch_range(problem) if loads is None else dispatch_ranges_without(problem, loads)
    if problem.scheduled:
        dispatch = DayRule(problem, solve_generally).supply.scheduled(loads)
        return dispatch, dispatch
    most = np.full(problem.intervals if loads is None else (len(loads), problem.intervals), np.inf)
    return -most, most
