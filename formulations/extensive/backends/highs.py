"""Linear and quadratic programs on HiGHS, with the settings that keep its answers right.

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

from formulations.common.errors import InputError, SolveError
from formulations.controls import Option, Status
from formulations.extensive.backends.chords import solve_by_chords
from formulations.extensive.programs.optimality import NEGLIGIBLE, TOLERANCE, residual
from formulations.extensive.programs.program import Answer, NoSolution, Program, SolverFault
from formulations.protocol import OutOfTime

SOLVER = f"HiGHS {highspy.HIGHS_VERSION_MAJOR}.{highspy.HIGHS_VERSION_MINOR}"

_ACTIVE_SET_COLUMNS = 2000
_GOOD = 1e-8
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
    """The optimum of a linear or quadratic program, by the first method that passes the check."""
    methods: list[dict[str, Any]] = [_INTERIOR]
    if not program.quadratic[program.lower < program.upper].any():
        methods = [_SIMPLEX, _SIMPLEX | {"presolve": "off"}]
    elif len(program.lower) <= _ACTIVE_SET_COLUMNS // 10:
        # It ends exactly on the limits that bind, but slows steeply with size.
        methods = [_ACTIVE_SET, _INTERIOR]
    elif len(program.lower) <= 5 * _ACTIVE_SET_COLUMNS:
        # The interior method can stall on stores.
        methods = [_INTERIOR, _ACTIVE_SET]
    # A smaller factor is kinder to HiGHS's absolute tolerances, and less exact in rare scenarios.
    full = objective_scale(program)
    scales = (full, np.sqrt(full), 1.0)
    found: list[tuple[float, Answer]] = []
    failures: list[SolveError] = []
    for scale, options in product(scales, methods):
        try:
            solve = partial(run, options=options, scale=scale)
            large = options is _ACTIVE_SET and len(program.lower) > _ACTIVE_SET_COLUMNS
            answer = program.solved_without_fixed(solve) if large else solve(program)
        except OutOfTime:
            raise
        except SolveError as error:
            failures.append(error)
            continue
        found.append((residual(program, answer), answer))
        if found[-1][0] <= _GOOD:
            break
    missed = min((miss for miss, _ in found), default=np.inf) > TOLERANCE
    small = len(program.lower) <= _ACTIVE_SET_COLUMNS
    if missed and small and _SIMPLEX not in methods and not program.controls.options:
        try:
            answer = solve_by_chords(program, solve_continuous, _GOOD)
            found.append((residual(program, answer), answer))
        except OutOfTime:
            raise
        except SolveError as error:
            failures.append(error)
    if not found:
        raise failures[0]
    return min(found, key=lambda pair: pair[0])[1]


def objective_scale(program: Program) -> float:
    """The factor that brings the costs of the least likely scenario near 1."""
    return 1 / max(float(program.worth[program.lower < program.upper].min(initial=1)), NEGLIGIBLE)


def run(program: Program, options: dict[str, Any], scale: float, start: Any = None) -> Answer:
    """One solve, of `scale` times the objective. Only a search may stop short of the optimum."""
    # The subclass `Highs` prints a banner on standard output before it can be told not to.
    highs = highspy._Highs()
    controls, whole = program.controls, bool(program.integer.any())
    seconds = controls.seconds_of_turn if whole else controls.seconds_left
    if not seconds:
        raise OutOfTime
    for name, value in (_COMMON | options).items():
        # HiGHS reports an unknown option, or a method that is not installed, only by this status.
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverFault(
                f"{SOLVER} refuses the option {name} = {value}. Install it with: "
                'pip install --upgrade "highspy[extras]"'
            )
    set_options(highs, controls.options)
    highs.setOptionValue("time_limit", min(seconds, highs.getOptionValue("time_limit")[1]))
    if highs.passModel(_as_model(program, scale)) == highspy.HighsStatus.kError:
        raise SolveError(f"{SOLVER} cannot take the model: its numbers span too wide a range.")
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    with _interruptible(highs) if whole else nullcontext():
        highs.run()
    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    if status == highspy.HighsModelStatus.kInfeasible:
        raise NoSolution(f"{SOLVER} finds the model infeasible.")
    stopped: Status = "optimal"
    if status != highspy.HighsModelStatus.kOptimal:
        late = status.name == "kTimeLimit" and highs.getOptionValue("time_limit")[1] == seconds
        limited = late or (bool(controls.options) and status.name.endswith(("Limit", "Target")))
        if not (whole and limited and info.primal_solution_status == _FEASIBLE):
            words = highs.modelStatusToString(status).lower()
            raise (OutOfTime if late else SolveError)(f"{SOLVER} gave no proven optimum ({words}).")
        stopped = "time_limit" if late else "solver_limit"
    objective = info.objective_function_value / scale
    return Answer(
        x=np.array(solution.col_value),
        objective=objective,
        duals=None if whole else np.array(solution.row_dual) / scale,
        solver=SOLVER,
        gap=max(objective - info.mip_dual_bound / scale, 0.0) if whole else 0.0,
        status=stopped,
    )


def set_options(highs: Any, options: Mapping[str, Option]) -> None:
    """Set a user's options. HiGHS reports a wrong one only by a status, and reads "x" as 0."""
    for name, value in options.items():
        known, usual = highs.getOptionValue(name)
        if known != highspy.HighsStatus.kOk:
            raise InputError(f'{SOLVER} has no option "{name}". Its manual lists them.')
        fits = all(isinstance(value, kind) == isinstance(usual, kind) for kind in (str, bool))
        if not fits or highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(
                f"{SOLVER} refuses {value!r} for its option {name}, which is {usual!r} now."
            )


def check_options(options: Mapping[str, Option]) -> None:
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
    model, matrix = highspy.HighsModel(), program.matrix.tocsc()
    fixed = program.lower == program.upper
    lp = model.lp_
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.offset_ = scale * (program.constant + program.quadratic[fixed] @ program.lower[fixed] ** 2)
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = (
        scale * program.linear,
        program.lower,
        program.upper,
    )
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    if program.integer.any():
        lp.integrality_ = [highspy.HighsVarType(int(whole)) for whole in program.integer]
    if (squared := (program.quadratic > 0) & ~fixed).any():
        hessian = model.hessian_
        hessian.dim_ = len(squared)
        hessian.start_ = np.concatenate([[0], np.cumsum(squared)])
        hessian.index_ = np.flatnonzero(squared)
        hessian.value_ = 2 * scale * program.quadratic[squared]
    return model
