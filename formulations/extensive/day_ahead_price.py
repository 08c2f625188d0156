"""The day-ahead price of a whole day: what one more unit of demand would cost in each interval.

Where limits bind, many duals support one optimum, and a solver returns any of them. The cost of one
more unit is the largest expected price among them. They are the solver's own duals, moved in any
way that keeps each limit's multiplier on its proper side. Finding the largest is a linear program
for each interval, and HiGHS starts each from the last.
"""

import highspy
import numpy as np
from scipy import sparse

from formulations.common.arrays import Bools, Floats, Ints
from formulations.common.errors import SolveError
from formulations.extensive.backends.highs import objective_scale
from formulations.extensive.compiling.compiled_model import CompiledModel
from formulations.extensive.programs.program import Answer, Program

_AT_LIMIT = 1e-6
"""A scaled column or row this near to a limit counts as being at it."""
_LARGEST_SCALE = 1e4


def prices_of_more(compiled: CompiledModel, answer: Answer, known: Floats) -> Floats:
    """`known`, with each NaN replaced by that interval's price, if the duals can give it."""
    program, prices = compiled.program, known.copy()
    if answer.duals is None or program.nonlinear or not np.isnan(prices).any():
        return prices
    scale = min(objective_scale(program), _LARGEST_SCALE)
    duals = scale * answer.duals
    moves = _moves_of_duals(program, answer.x, duals, scale)
    balance_count = compiled.record.row_counts["balance"]
    balances = np.arange(balance_count, dtype=np.int32).reshape(-1, len(prices))
    unique = _set_by_reserve(compiled, answer.x)
    for interval in np.flatnonzero(np.isnan(prices)).tolist():
        rows = np.ascontiguousarray(balances[:, interval])
        weights = 1 / compiled.row_unit[rows]
        rise = 0.0 if unique[interval] else _largest_rise(moves, rows, weights)
        prices[interval] = (weights @ duals[rows] + rise) * compiled.money / scale
    return prices


def _at_limits(program: Program, x: Floats) -> tuple[Bools, Bools]:
    """Which columns are at their lower limit, and which at their upper."""
    return x - program.lower < _AT_LIMIT, program.upper - x < _AT_LIMIT


def _set_by_reserve(compiled: CompiledModel, x: Floats) -> Bools:
    """The intervals whose prices cannot move, since they are the reserve's marginal cost.

    That holds if its cost has no kink, and it is inside its limits in every scenario.
    """
    at_lower, at_upper = _at_limits(compiled.program, x)
    inside = ~(at_lower | at_upper)[compiled.record.layout.columns["reserve"]]
    reserve = compiled.record.problem.reserve
    return np.asarray(inside.all(axis=0) & (reserve.shape < 0) & ~reserve.two_sided)


def _moves_of_duals(program: Program, x: Floats, duals: Floats, scale: float) -> highspy._Highs:
    """A linear program, as yet with no objective, of the changes to `duals` that keep x optimal.

    It has a column for each row of `program`, and a row for each of its columns that is not fixed.
    """
    free = program.lower < program.upper
    matrix = sparse.csr_array(program.matrix[:, free].T)
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = np.zeros(len(duals))
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data

    # A dual may be below 0 only if its row is at the upper limit, and above 0 only at the lower.
    level = program.matrix @ x
    lp.col_lower_ = np.where(program.row_upper - level < _AT_LIMIT, -np.inf, -duals.clip(0))
    lp.col_upper_ = np.where(level - program.row_lower < _AT_LIMIT, np.inf, -duals.clip(None, 0))

    # A reduced cost may be above 0 only at the lower limit, and below 0 only at the upper.
    reduced = scale * (program.linear + program.bend_slopes(x)) - program.matrix.T @ duals
    at_lower, at_upper = _at_limits(program, x)
    lp.row_lower_ = np.where(at_lower, -np.inf, np.where(at_upper, reduced.clip(None, 0), 0))[free]
    lp.row_upper_ = np.where(at_upper, np.inf, np.where(at_lower, reduced.clip(0), 0))[free]

    highs = highspy._Highs()
    highs.setOptionValue("output_flag", False)
    highs.passModel(lp)
    return highs


def _largest_rise(moves: highspy._Highs, rows: Ints, weights: Floats) -> float:
    """The most by which the weighted sum of the duals of `rows` can rise."""
    moves.changeColsCost(len(rows), rows, -weights / weights.max())
    moves.run()
    status, statuses = moves.getModelStatus(), highspy.HighsModelStatus
    # No move at all is always feasible, so "unbounded or infeasible" means unbounded.
    if status in (statuses.kUnbounded, statuses.kUnboundedOrInfeasible):
        rise = np.inf
    elif status == statuses.kOptimal:
        rise = -float(moves.getInfo().objective_function_value)
    else:
        raise SolveError(f"HiGHS did not find the day-ahead price ({status.name}).")
    moves.changeColsCost(len(rows), rows, 0 * weights)
    return float(rise * weights.max())
