"""Linear and quadratic programs on PIQP, which is far faster than HiGHS on large quadratic ones.

As an interior-point method it also gives equal loads equal shares of a tie.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import piqp
from scipy import sparse

from formulations.common.errors import InputError, SolveError
from formulations.controls import Option
from formulations.extensive.backends.attempts import GOOD_ENOUGH, Attempts
from formulations.extensive.backends.highs import objective_scale, solve_continuous
from formulations.extensive.programs.optimality import TOLERANCE, residual
from formulations.extensive.programs.program import Answer, Program
from formulations.interface import OutOfTime

SOLVER = f"PIQP {piqp.__version__}"
LARGEST_SCALE = 1e4
"""The most by which the objective is multiplied, since PIQP's tolerances are absolute."""


def solve_piqp(program: Program) -> Answer:
    """The optimum. If PIQP's answers fail the check, HiGHS solves the program or says why not."""
    attempts = Attempts()
    for scale in dict.fromkeys((min(objective_scale(program), LARGEST_SCALE), 1.0)):
        if not program.controls.seconds_left:
            raise OutOfTime
        with suppress(SolveError):
            answer = program.solved_without_fixed(partial(run, scale=scale))
            attempts.add(answer, residual(program, answer))
        if attempts.least_residual <= GOOD_ENOUGH:
            break
    if attempts.least_residual <= TOLERANCE / 10:
        return attempts.best()
    # The user's options are PIQP's, and would mean nothing to HiGHS.
    return solve_continuous(replace(program, controls=replace(program.controls, options={})))


def _set_options(settings: object, options: Mapping[str, Option]) -> None:
    for name, value in options.items():
        if name.startswith("_") or not hasattr(settings, name):
            raise InputError(f'{SOLVER} has no option "{name}". Its manual lists them.')
        try:
            setattr(settings, name, value)
        except TypeError:
            raise InputError(f"{SOLVER} refuses {value!r} for its option {name}.") from None


def check_options(options: Mapping[str, Option]) -> None:
    """Refuse an option that PIQP does not know, or a value that it does not take."""
    solver = piqp.SparseSolver()
    _set_options(solver.settings, options)


def run(program: Program, scale: float) -> Answer:
    """One solve, of `scale` times the objective. The program must have no fixed column."""
    if not len(program.lower):
        return Answer(program.lower, program.constant, np.zeros(0), SOLVER)
    matrix = sparse.csr_matrix(program.matrix)
    low, high = program.row_lower, program.row_upper
    equal = low == high
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = 1e-11
    settings.eps_rel = settings.eps_duality_gap_rel = 1e-13
    settings.max_iter = 100
    _set_options(settings, program.controls.options)
    solver.setup(
        sparse.diags(2 * scale * program.quadratic, format="csc"),
        scale * program.linear,
        matrix[equal].tocsc(),
        low[equal],
        matrix[~equal].tocsc(),
        low[~equal],
        high[~equal],
        program.lower,
        program.upper,
    )
    # An answer at the limit of iterations may still pass the check, which is what counts.
    if solver.solve() not in (piqp.PIQP_SOLVED, piqp.PIQP_MAX_ITER_REACHED):
        raise SolveError(f"{SOLVER} gave no proven optimum.")
    result = solver.result
    x = np.clip(result.x, program.lower, program.upper)
    duals = np.zeros(len(low))
    duals[equal] = -result.y
    duals[~equal] = result.z_l - result.z_u
    return Answer(x, program.value(x), duals / scale, SOLVER)
