"""Linear and quadratic programs on HiGHS, with the settings that keep its answers right.

No one method or scale is reliable on every program, so several are tried. An answer is judged by
its *residual*: how far it misses the optimality conditions. The tries stop at `GOOD_ENOUGH`, and
the best is accepted up to `TOLERANCE`. `integer.py` also calls `run`, for mixed-integer programs.

Each solve has a solver object of its own, so no Hessian and no used-up time limit is carried over.
"""

import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import product
from typing import Any

import highspy
import numpy as np

from formulations.common.arrays import Floats
from formulations.common.errors import InputError, SolveError
from formulations.controls import Option, Status
from formulations.extensive.backends.attempts import GOOD_ENOUGH, Attempts
from formulations.extensive.backends.chords import solve_by_chords
from formulations.extensive.programs.optimality import NEGLIGIBLE, TOLERANCE, residual
from formulations.extensive.programs.program import (
    Answer,
    Backend,
    NoSolution,
    Program,
    SolverFault,
)
from formulations.interface import OutOfTime

SOLVER = f"HiGHS {highspy.HIGHS_VERSION_MAJOR}.{highspy.HIGHS_VERSION_MINOR}"

_ACTIVE_SET_COLUMNS = 2000
"""About the size at which HiGHS's active-set method becomes too slow."""
_ACTIVE_SET_FIRST_UP_TO = _ACTIVE_SET_COLUMNS // 10
_ACTIVE_SET_TRIED_UP_TO = 5 * _ACTIVE_SET_COLUMNS
_FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)
_COMMON = {
    "output_flag": False,
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    # The default shifts the price of an unlikely scenario.
    "qp_regularization_value": 0.0,
}
_SIMPLEX = {"solver": "simplex"}
_INTERIOR = {"solver": "hipo", "ipm_optimality_tolerance": 1e-12, "ipm_iteration_limit": 300}
_ACTIVE_SET = {"solver": "qpasm", "qp_iteration_limit": 20 * _ACTIVE_SET_COLUMNS}


def solve_continuous(program: Program) -> Answer:
    """The optimum of a linear or quadratic program, by the first method that is good enough."""
    methods, attempts = _methods_for(program), Attempts()
    # A smaller factor is kinder to HiGHS's absolute tolerances, and less exact in rare scenarios.
    full_scale = objective_scale(program)
    for scale, method in product((full_scale, np.sqrt(full_scale), 1.0), methods):
        _attempt(partial(_solve_by, method, scale), program, attempts)
        if attempts.least_residual <= GOOD_ENOUGH:
            break
    small_quadratic = _SIMPLEX not in methods and len(program.lower) <= _ACTIVE_SET_COLUMNS
    if attempts.least_residual > TOLERANCE and small_quadratic and not program.controls.options:
        # The last resort replaces the squares by straight lines, in a series of linear programs.
        _attempt(partial(solve_by_chords, solve_linear=solve_continuous), program, attempts)
    return attempts.best()


def _methods_for(program: Program) -> list[dict[str, Any]]:
    """HiGHS's options for each method that is worth trying, with the most promising first."""
    if not program.quadratic[program.lower < program.upper].any():
        return [_SIMPLEX, _SIMPLEX | {"presolve": "off"}]
    if len(program.lower) <= _ACTIVE_SET_FIRST_UP_TO:
        # The active-set method ends exactly on the limits that bind, but slows steeply with size.
        return [_ACTIVE_SET, _INTERIOR]
    if len(program.lower) <= _ACTIVE_SET_TRIED_UP_TO:
        # The interior method can stall on batteries and other stores of energy.
        return [_INTERIOR, _ACTIVE_SET]
    return [_INTERIOR]


def _solve_by(method: dict[str, Any], scale: float, program: Program) -> Answer:
    """One solve. The active-set method is spared the fixed columns of a large program."""
    solve = partial(run, options=method, scale=scale)
    if method is _ACTIVE_SET and len(program.lower) > _ACTIVE_SET_COLUMNS:
        return program.solved_without_fixed(solve)
    return solve(program)


def _attempt(solve: Backend, program: Program, attempts: Attempts) -> None:
    """Add the answer or the failure to `attempts`. Only running out of time ends the tries."""
    try:
        answer = solve(program)
    except OutOfTime:
        raise
    except SolveError as error:
        attempts.add_failure(error)
    else:
        attempts.add(answer, residual(program, answer))


def objective_scale(program: Program) -> float:
    """The factor that brings the costs of the least likely scenario near 1.

    A column's `worth` is the typical cost of one unit of it, times its scenario's probability.
    """
    return 1 / max(float(program.worth[program.lower < program.upper].min(initial=1)), NEGLIGIBLE)


def run(
    program: Program, options: dict[str, Any], scale: float, start: Floats | None = None
) -> Answer:
    """One solve, of `scale` times the objective, from the point `start` if one is given.

    Only a search over integers may stop short of the optimum.
    """
    has_integers, seconds = bool(program.integer.any()), program.seconds_allowed
    if not seconds:
        raise OutOfTime
    highs = _new_solver(options, program.controls.options, seconds)
    if highs.passModel(_as_model(program, scale)) == highspy.HighsStatus.kError:
        raise SolveError(f"{SOLVER} cannot take the model: its numbers span too wide a range.")
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    with _interruptible(highs) if has_integers else nullcontext():
        highs.run()
    status = _why_stopped(highs, program, seconds)
    info, solution = highs.getInfo(), highs.getSolution()
    objective = info.objective_function_value / scale
    return Answer(
        x=np.array(solution.col_value),
        objective=objective,
        duals=None if has_integers else np.array(solution.row_dual) / scale,
        solver=SOLVER,
        gap=max(objective - info.mip_dual_bound / scale, 0.0) if has_integers else 0.0,
        status=status,
    )


def _new_solver(options: dict[str, Any], user_options: Mapping[str, Option], seconds: float) -> Any:
    """A solver with our options, then the user's, and the shorter of the two time limits."""
    # The subclass `Highs` prints a banner on standard output before it can be told not to.
    highs = highspy._Highs()
    for name, value in (_COMMON | options).items():
        # HiGHS reports an unknown option, or a method that is not installed, only by this status.
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverFault(
                f"{SOLVER} refuses the option {name} = {value}. Install it with: "
                'pip install --upgrade "highspy[extras]"'
            )
    set_options(highs, user_options)
    highs.setOptionValue("time_limit", min(seconds, _time_limit(highs)))
    return highs


def _time_limit(highs: Any) -> float:
    _, seconds = highs.getOptionValue("time_limit")
    return float(seconds)


def _why_stopped(highs: Any, program: Program, seconds: float) -> Status:
    """The status of the solver's answer. If it has none that can be used, an error is raised."""
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kOptimal:
        return "optimal"
    if status == highspy.HighsModelStatus.kInfeasible:
        raise NoSolution(f"{SOLVER} finds the model infeasible.")
    at_our_limit = status == highspy.HighsModelStatus.kTimeLimit and _time_limit(highs) == seconds
    at_users_limit = bool(program.controls.options) and status.name.endswith(("Limit", "Target"))
    has_answer = program.integer.any() and highs.getInfo().primal_solution_status == _FEASIBLE
    if has_answer and at_our_limit:
        return "time_limit"
    if has_answer and at_users_limit:
        return "solver_limit"
    failure = OutOfTime if at_our_limit else SolveError
    raise failure(f"{SOLVER} gave no proven optimum ({highs.modelStatusToString(status).lower()}).")


def set_options(highs: Any, options: Mapping[str, Option]) -> None:
    """Set a user's options. HiGHS reports a wrong one only by a status, and reads "x" as 0."""
    for name, value in options.items():
        status, present = highs.getOptionValue(name)
        if status != highspy.HighsStatus.kOk:
            raise InputError(f'{SOLVER} has no option "{name}". Its manual lists them.')
        fits = all(isinstance(value, kind) == isinstance(present, kind) for kind in (str, bool))
        if not fits or highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(
                f"{SOLVER} refuses {value!r} for its option {name}, which is {present!r} now."
            )


def check_options(options: Mapping[str, Option]) -> None:
    """Refuse an option that HiGHS does not know, or a value that it does not take."""
    highs = highspy._Highs()
    highs.setOptionValue("output_flag", False)
    set_options(highs, options)


@contextmanager
def _interruptible(highs: Any) -> Iterator[None]:
    """Let Ctrl-C stop a long search. HiGHS would swallow an exception raised in its callback."""
    handler = signal.getsignal(signal.SIGINT)
    pressed: list[int] = []
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return

    def poll(kind: int, message: str, state: Any, reply: Any, data: object) -> None:
        reply.user_interrupt = bool(pressed)

    highs.setCallback(poll, None)
    highs.startCallback(highspy.cb.HighsCallbackType.kCallbackMipInterrupt)
    signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)


def _as_model(program: Program, scale: float) -> Any:
    """The program as HiGHS takes it. The square of a fixed column joins the constant."""
    model, matrix = highspy.HighsModel(), program.matrix.tocsc()
    fixed = program.lower == program.upper
    lp = model.lp_
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.offset_ = scale * (program.constant + program.quadratic[fixed] @ program.lower[fixed] ** 2)
    lp.col_cost_ = scale * program.linear
    lp.col_lower_, lp.col_upper_ = program.lower, program.upper
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    if program.integer.any():
        lp.integrality_ = [highspy.HighsVarType(int(whole)) for whole in program.integer]
    squared = (program.quadratic > 0) & ~fixed
    if squared.any():
        hessian = model.hessian_
        hessian.dim_ = len(squared)
        hessian.start_ = np.concatenate([[0], np.cumsum(squared)])
        hessian.index_ = np.flatnonzero(squared)
        hessian.value_ = 2 * scale * program.quadratic[squared]
    return model
