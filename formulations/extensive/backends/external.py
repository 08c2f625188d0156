"""Running any solver that Pyomo knows on a program, and making sense of what it reports."""

import logging
import math
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.common.errors import InputError, MarketError, SolveError
from formulations.controls import Option, Status
from formulations.extensive.backends.scaled_model import Scaled
from formulations.extensive.backends.solver_settings import Settings, settings_of
from formulations.extensive.programs.program import Answer, NoSolution, Program, SolverFault
from formulations.interface import OutOfTime

# Two solves in threads deadlock inside Pyomo, which redirects the process's output.
ONE_SOLVE = threading.RLock()

_COMPLAINT = re.compile(
    r"^.*(no match for|unknown (parameter|keyword|option)|invalid option|illegal|valid range).*$",
    re.IGNORECASE | re.MULTILINE,
)
"""How solvers that carry on regardless say in their log that an option is wrong."""
_GLPK_BOUND = re.compile(r"^\+ *\d+: .* >= +(-?\d\.\d+e[+-]\d+)", re.MULTILINE)
"""When GLPK stops early, its bound is only in its log."""
_ENDS = pyo.TerminationCondition
_LIMITS = (_ENDS.maxTimeLimit, _ENDS.maxIterations, _ENDS.maxEvaluations, _ENDS.feasible)


@contextmanager
def quiet() -> Iterator[None]:
    """Keep Pyomo's log, which goes to standard output, out of a command's own."""
    with ONE_SOLVE:
        logger = logging.getLogger("pyomo")
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            yield
        finally:
            logger.setLevel(level)


def check_available(name: str) -> None:
    """Refuse the name of a solver that Pyomo cannot run."""
    with quiet():
        try:
            available = bool(pyo.SolverFactory(name).available(exception_flag=False))
        except Exception:
            available = False
    if not available:
        raise InputError(
            f'Pyomo has no working solver named "{name}". Install it and put it on PATH, or leave '
            'the solver out. "pyomo help --solvers" lists the names.'
        )


def solve_named(name: str, program: Program) -> Answer:
    """The optimum by the Pyomo solver called `name`."""
    settings, free = settings_of(name), program.lower < program.upper
    has_curves = program.quadratic[free].any() or free[program.curved.column].any()
    if settings.linear_only and (has_curves or program.nonlinear):
        raise SolverFault(
            f"through Pyomo, {name} takes only linear models, and this one has quadratic or curved "
            "terms. Leave out the solver, or name one that takes them, such as scip_direct."
        )
    seconds = program.seconds_allowed
    if not seconds:
        raise OutOfTime
    options = _options(settings, program, seconds)
    # Where the solver's own name for a time limit is not known, Pyomo is asked to impose it.
    by_pyomo = program.controls.timed and not settings.seconds
    limit = {"timelimit": math.ceil(seconds)} if by_pyomo else {}
    with quiet():
        return solve_with(pyo.SolverFactory(name), name, Scaled.of(program), options, **limit)


def _options(settings: Settings, program: Program, seconds: float) -> dict[str, Option]:
    """Our tolerances, gap and time limit, except where the user has given the same option."""
    controls, ours = program.controls, dict(settings.tolerances)
    if settings.gap:
        gap = controls.gap if program.integer.any() else 0.0
        ours[settings.gap] = max(gap, settings.least_gap)
    if controls.timed and settings.seconds:
        # GLPK takes only whole seconds.
        ours[settings.seconds] = math.ceil(seconds)
    overridden = {key.casefold() for key in controls.options}
    kept = {key: value for key, value in ours.items() if key.casefold() not in overridden}
    return {**kept, **controls.options}


def solve_with(
    solver: Any, name: str, scaled: Scaled, options: Mapping[str, Option], **arguments: Any
) -> Answer:
    """The answer of a solver object of Pyomo's, with duals or else a bound to check it by.

    `arguments` go to the solver's `solve`.
    """
    model, program = scaled.model, scaled.program
    if not len(model.x):
        return scaled.answer(pyo.value(model.cost), {}, name)
    gives_duals = not program.integer.any() and settings_of(name).duals
    if gives_duals:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    try:
        if hasattr(solver, "set_instance") and name.endswith("_persistent"):
            solver.set_instance(model)
        results = solver.solve(model, load_solutions=False, options=dict(options), **arguments)
        complaint = _complaint(solver) if program.controls.options else None
        if complaint:
            raise SolverFault(f"{name} says: {complaint}")
        status = _accept(results, name, program)
        model.solutions.load_from(results)
    except MarketError:
        raise
    except Exception as error:
        # Each interface has errors of its own for a model that it cannot take.
        cause = _complaint(solver) or str(error).strip().rstrip(".") or type(error).__name__
        raise SolverFault(f"{name} could not solve the model: {cause}.") from error

    objective = pyo.value(model.cost)
    if gives_duals and (len(model.dual) or not len(model.rows)):
        duals = {number: model.dual.get(row, 0.0) for number, row in model.rows.items()}
        return scaled.answer(objective, duals, name)
    gap = max(objective - _lower_bound(solver, results), 0.0) / scaled.scale
    if np.isinf(gap) and status == "optimal":
        raise SolverFault(
            f"{name} gave neither prices nor a bound, so its answer cannot be checked."
        )
    return replace(scaled.answer(objective, None, name), gap=gap, status=status)


def _accept(results: Any, name: str, program: Program) -> Status:
    """The status of results that hold a usable answer, which are readied for loading.

    A search that stopped at another limit than ours is called optimal here, and judged by its gap.
    """
    ending = results.solver.termination_condition
    if ending == _ENDS.infeasible:
        raise NoSolution(f"{name} finds the model infeasible.")
    if pyo.check_optimal_termination(results):
        return "optimal"
    out_of_time = program.controls.timed and not program.seconds_allowed
    has_answer = program.integer.any() and ending in _LIMITS and len(results.solution)
    if not has_answer:
        failure = OutOfTime if out_of_time else SolveError
        raise failure(f"{name} gave no proven optimum ({ending}).")
    results.solver.status = pyo.SolverStatus.ok
    return "time_limit" if out_of_time else "optimal"


def _lower_bound(solver: Any, results: Any) -> float:
    """The solver's bound on its objective, or −∞ if it gave none."""
    reported = results.problem.lower_bound
    bound = -np.inf if reported is None else float(reported)
    logged = _GLPK_BOUND.findall(_log_of(solver))
    return max(float(logged[-1]), bound) if logged else bound


def _complaint(solver: Any) -> str | None:
    """The first line of the solver's log that objects to an option."""
    match = _COMPLAINT.search(_log_of(solver))
    return match[0].strip() if match else None


def _log_of(solver: Any) -> str:
    return str(getattr(solver, "_log", ""))
