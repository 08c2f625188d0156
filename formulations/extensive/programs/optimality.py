"""The optimality conditions, checked here because solvers call some wrong answers "optimal"."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from formulations.common.arrays import Floats
from formulations.extensive.programs.program import Answer, Program

TOLERANCE = 1e-6
"""The largest relative violation that is accepted."""

NEGLIGIBLE = 1e-7
"""A column that costs less than this share of the objective is checked as if it cost that."""


def infeasibility(program: Program, x: Floats) -> float:
    """The largest violation of a limit or a row, the balances among them."""
    level = program.matrix @ x
    excess = [
        np.maximum(program.lower - x, x - program.upper) / np.maximum(1, np.abs(x)),
        np.maximum(program.row_lower - level, level - program.row_upper)
        / np.maximum(1, abs(program.matrix) @ np.abs(x)),
        np.abs(x - np.round(x))[program.integer],
        [row.value(x[row.columns]) for row in program.nonlinear],
    ]
    return _largest(np.concatenate(excess))


def residual(program: Program, answer: Answer) -> float:
    """The largest relative violation of feasibility, or of "marginal cost equals price".

    A party may differ from the price only at a limit, and a row may have a price only where it
    binds. Each column is measured against its own scenario's probability, so that an unlikely
    scenario cannot hide a wrong price.
    """
    x = answer.x
    if answer.duals is None:
        return infeasibility(program, x)
    if program.nonlinear:
        return max(infeasibility(program, x), residual(_linearised(program, x), answer))
    matrix, duals = program.matrix, answer.duals
    marginal = program.linear + program.bend_slopes(x)
    worth = np.maximum(program.worth, NEGLIGIBLE)
    # A column's reduced cost is measured against the sizes of the terms that make it up.
    size = worth + np.abs(marginal) + abs(matrix).T @ np.abs(duals)
    columns = _slackness((marginal - matrix.T @ duals) / size, x, program.lower, program.upper)
    # A row's price counts by the most that it shifts any of its columns.
    pull = (abs(matrix) @ sparse.diags_array(1 / size)).max(axis=1).toarray()
    rows = _slackness(duals * pull, matrix @ x, program.row_lower, program.row_upper)
    return max(infeasibility(program, x), _largest(columns), _largest(rows))


def _slackness(push: Floats, level: Floats, lower: Floats, upper: Floats) -> Floats:
    """The gain from moving `level` against `push`, as far as its limit but by no more than 1."""
    room = np.where(push > 0, level - lower, upper - level)
    return np.asarray(np.abs(push) * np.clip(room, 0, 1))


def _largest(violations: Floats) -> float:
    """The largest violation. One that is not a number counts as infinite."""
    return float(np.nan_to_num(violations, nan=np.inf, posinf=np.inf).max(initial=0))


def _linearised(program: Program, x: Floats) -> Program:
    """The program with each nonlinear row replaced by its tangent at x."""
    tangents = sparse.lil_array((len(program.nonlinear), len(x)))
    for k, row in enumerate(program.nonlinear):
        tangents[k, row.columns] = row.gradient(x[row.columns])
    values = np.array([row.value(x[row.columns]) for row in program.nonlinear])
    return replace(
        program,
        matrix=sparse.vstack([program.matrix, tangents], format="csr"),
        row_lower=np.append(program.row_lower, np.full(len(values), -np.inf)),
        row_upper=np.append(program.row_upper, tangents @ x - values),
        nonlinear=(),
    )
