"""The model of any market, and what a day's rule and price need of it."""

from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from formulations.common.arrays import Floats, Ints, PerInterval
from formulations.common.errors import InputError, SolveError
from formulations.extensive.backends import ipopt
from formulations.extensive.backends.highs import objective_scale
from formulations.extensive.backends.piqp_backend import solve_piqp
from formulations.extensive.compiling.compiled_model import CompiledModel
from formulations.extensive.compiling.from_pyomo import compile_model
from formulations.extensive.model.building import curved_forms, state_model
from formulations.extensive.programs.program import Answer
from formulations.extensive.proof import agreement, proven
from formulations.feasibility import dispatch_range, dispatch_ranges_without
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios
from formulations.realtime.day import DayRule, Solved

_AT_LIMIT = 1e-6


def build_model(problem: Problem, scenarios: Scenarios) -> Any:
    """The scenario-expanded model. Constraints may be added to it, and its bounds tightened."""
    return state_model(problem, scenarios, *range_of(problem))


def range_of(problem: Problem, loads: Ints | None = None) -> tuple[PerInterval, PerInterval]:
    """The least and most dispatch of the full market, or of that without each of `loads`."""
    if problem.intervals is None:
        return dispatch_range(problem) if loads is None else dispatch_ranges_without(problem, loads)
    if problem.scheduled:
        dispatch = DayRule(problem, solve_generally).supply.scheduled(loads)
        return dispatch, dispatch
    most = np.full(problem.intervals if loads is None else (len(loads), problem.intervals), np.inf)
    return -most, most


def solve_generally(problem: Problem, scenarios: Scenarios, absent: Sequence[int]) -> Solved:
    """The `GeneralSolver`: PIQP, or Ipopt if a cost is curved."""
    curved = curved_forms(problem)
    if curved and (reason := ipopt.why_missing()):
        raise InputError(f"the cost of {curved[0][0]} needs Ipopt over a horizon. {reason}.")
    backend, ends = ipopt.solve_ipopt if curved else solve_piqp, range_of(problem)
    compiled = compile_model(state_model(problem, scenarios, *ends))
    found, supplied = [], []
    for load in (None, *absent):
        answer, _ = proven(backend, compiled, load, *ends)
        days, outputs = compiled.recourse(answer, load), compiled.outputs(answer)
        supply = 0.0 if problem.generators is None else problem.generators.cost(outputs)
        agreement(compiled, load, answer, supply + float(scenarios.weights @ days.cost))
        found.append(days.cost)
        supplied.append(outputs)
        if load is None:
            full = days
    return Solved(full, np.array(supplied), np.array(found).T[:, 1:])


def prices_of_more(compiled: CompiledModel, answer: Answer, known: Floats) -> Floats:
    """The cost of one more unit in each interval, where `known` has NaN.

    That is the largest expected price among all duals that support the optimum. They are the
    solver's own, moved in any way that keeps each limit's multiplier on its proper side: a linear
    program for each interval, started from the last.
    """
    program, found = compiled.program, known.copy()
    if answer.duals is None or program.nonlinear or not np.isnan(found).any():
        return found
    x, scale = answer.x, min(objective_scale(program), 1e4)
    duals, level = scale * answer.duals, program.matrix @ x
    reduced = scale * (program.linear + program.bend_slopes(x)) - program.matrix.T @ duals
    free = program.lower < program.upper
    matrix = sparse.csr_array(program.matrix[:, free].T)
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = np.zeros(len(duals))
    lp.col_lower_ = np.where(program.row_upper - level < _AT_LIMIT, -np.inf, -duals.clip(0))
    lp.col_upper_ = np.where(level - program.row_lower < _AT_LIMIT, np.inf, -duals.clip(None, 0))
    at_lower, at_upper = x - program.lower < _AT_LIMIT, program.upper - x < _AT_LIMIT
    lp.row_lower_ = np.where(at_lower, -np.inf, np.where(at_upper, reduced.clip(None, 0), 0))[free]
    lp.row_upper_ = np.where(at_upper, np.inf, np.where(at_lower, reduced.clip(0), 0))[free]
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    highs = highspy._Highs()
    highs.setOptionValue("output_flag", False)
    highs.passModel(lp)
    balances = np.arange(compiled.record.rules["balance"], dtype=np.int32).reshape(-1, len(found))
    inside = ~(at_lower | at_upper)[compiled.record.layout.columns["reserve"]]
    reserve = compiled.record.problem.reserve
    smooth = inside.all(axis=0) & (reserve.shape < 0) & ~reserve.two_sided
    for t in np.flatnonzero(np.isnan(found)).tolist():
        rows = np.ascontiguousarray(balances[:, t])
        weights, rise = 1 / compiled.row_unit[rows], 0.0
        if not smooth[t]:
            highs.changeColsCost(len(rows), rows, -weights / weights.max())
            highs.run()
            rise = _most(highs) * weights.max()
            highs.changeColsCost(len(rows), rows, 0 * weights)
        found[t] = (weights @ duals[rows] + rise) * compiled.money / scale
    return found


def _most(highs: highspy._Highs) -> float:
    """The maximum of a program that was given negated, and that 0 satisfies."""
    status, known = highs.getModelStatus(), highspy.HighsModelStatus
    if status in (known.kUnbounded, known.kUnboundedOrInfeasible):
        return np.inf
    if status != known.kOptimal:
        raise SolveError(f"HiGHS did not find the day-ahead price ({status.name}).")
    return -float(highs.getInfo().objective_function_value)
