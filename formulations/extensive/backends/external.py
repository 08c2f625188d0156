"""Handing a program to any solver that Pyomo knows, as a model of scaled numbers."""

import logging
import math
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.common.arrays import Floats
from formulations.common.errors import InputError, MarketError, SolveError
from formulations.controls import Option, Status
from formulations.extensive.algebra.cost_forms import bounds, curved_expression
from formulations.extensive.backends.highs import objective_scale
from formulations.extensive.backends.solver_settings import settings_of
from formulations.extensive.programs.program import Answer, NoSolution, Program, SolverFault
from formulations.protocol import OutOfTime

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


@dataclass(frozen=True, eq=False)
class Scaled:
    """A program as a Pyomo model: variables `x`, constraints `rows`, objective × `scale`."""

    program: Program
    model: Any
    scale: float

    @classmethod
    def of(cls, program: Program, scale: float | None = None) -> "Scaled":
        model, scale = pyo.ConcreteModel(name="scaled"), scale or objective_scale(program)
        free = np.flatnonzero(program.lower < program.upper).tolist()
        start, ends = _start(program), list(map(bounds, program.lower, program.upper))
        model.x = pyo.Var(free, bounds=lambda _, j: ends[j])
        x: list[Any] = start.tolist()
        for j in free:
            model.x[j].set_value(x[j])
            if program.integer[j]:
                model.x[j].domain = pyo.Integers
            x[j] = model.x[j]

        matrix = program.matrix
        places, factors = matrix.indices.tolist(), matrix.data.tolist()
        bodies = [
            sum(factors[k] * x[places[k]] for k in range(*span))
            for span in pairwise(matrix.indptr.tolist())
        ] + [row.over(x) for row in program.nonlinear]
        limits = list(map(bounds, program.row_lower, program.row_upper))
        limits += [(None, 0.0)] * len(program.nonlinear)
        model.rows = pyo.Constraint(range(len(bodies)))
        for k, (body, (low, high)) in enumerate(zip(bodies, limits, strict=True)):
            # A row of constants is left to the check that follows every solve.
            if pyo.is_potentially_variable(body) and (low, high) != (None, None):
                model.rows[k] = body == low if low == high else (low, body, high)

        curved = program.curved
        costs = [float(program.linear[j]) * x[j] for j in np.flatnonzero(program.linear)]
        costs += [
            float(program.quadratic[j]) * x[j] ** 2 for j in np.flatnonzero(program.quadratic)
        ]
        for k, j in enumerate(curved.column.tolist()):
            cost = curved.curves.shapes[curved.curves.shape[k]]
            costs.append(
                float(curved.weight[k]) * curved_expression(cost, float(curved.unit[k]) * x[j])
            )
        model.cost = pyo.Objective(expr=scale * (program.constant + sum(costs)))
        return cls(program, model, scale)

    def answer(self, objective: float, duals: Mapping[int, float] | None, solver: str) -> Answer:
        """The values now in the model, with the duals of its rows by number."""
        program, x = self.program, self.program.lower.copy()
        for j, variable in self.model.x.items():
            x[j] = variable.value
        # At a steep cost, a rounding error outside a limit would be worth real money.
        inside = np.clip(x, program.lower, program.upper)
        objective = objective / self.scale + program.value(inside) - program.value(x)
        row_duals = None
        if duals is not None:
            row_duals = np.zeros(len(program.row_lower) + len(program.nonlinear))
            row_duals[list(duals)] = np.array(list(duals.values())) / self.scale
        return Answer(inside, objective, row_duals, solver)


def _start(program: Program) -> Floats:
    """A starting point near 0, so exponentials are small, but off it, where |x|^p is not smooth."""
    margin = np.minimum(1e-3, (program.upper - program.lower) / 2)
    start = np.clip(1e-3, program.lower + margin, program.upper - margin)
    nearest = np.clip(0.0, program.lower, program.upper)
    return np.asarray(np.where(program.integer, nearest, start))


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
    """The optimum by the Pyomo solver called `name`. The user's options go before drmodel's."""
    settings, controls, whole = settings_of(name), program.controls, program.integer.any()
    free = program.lower < program.upper
    bent = program.quadratic[free].any() or free[program.curved.column].any()
    if settings.linear_only and (bent or program.nonlinear):
        raise SolverFault(
            f"through Pyomo, {name} takes only linear models, and this one has quadratic or curved "
            "terms. Leave out the solver, or name one that takes them, such as scip_direct."
        )
    options = dict(settings.tolerances)
    if settings.gap:
        options[settings.gap] = max(controls.gap if whole else 0.0, settings.least_gap)
    seconds = controls.seconds_of_turn if whole else controls.seconds_left
    if not seconds:
        raise OutOfTime
    if controls.timed and settings.seconds:
        # GLPK takes only whole seconds.
        options[settings.seconds] = math.ceil(seconds)
    own = {key.casefold() for key in controls.options}
    options = {key: value for key, value in options.items() if key.casefold() not in own}
    limit = {"timelimit": math.ceil(seconds)} if controls.timed and not settings.seconds else {}
    with quiet():
        solver = pyo.SolverFactory(name)
        return solve_with(
            solver, name, Scaled.of(program), {**options, **controls.options}, **limit
        )


def solve_with(
    solver: Any, name: str, scaled: Scaled, options: Mapping[str, Option], **more: Any
) -> Answer:
    """The answer of a solver object of Pyomo's, with duals or else a bound to check it by."""
    model, whole, controls = scaled.model, scaled.program.integer.any(), scaled.program.controls
    if not len(model.x):
        return scaled.answer(pyo.value(model.cost), {}, name)
    priced = not whole and settings_of(name).duals
    if priced:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    status: Status = "optimal"
    try:
        if hasattr(solver, "set_instance") and name.endswith("_persistent"):
            solver.set_instance(model)
        results = solver.solve(model, load_solutions=False, options=dict(options), **more)
        if controls.options and (complaint := _complaint(solver)):
            raise SolverFault(f"{name} says: {complaint}")
        end = results.solver.termination_condition
        if end == _ENDS.infeasible:
            raise NoSolution(f"{name} finds the model infeasible.")
        if not pyo.check_optimal_termination(results):
            late = controls.timed and not (
                controls.seconds_of_turn if whole else controls.seconds_left
            )
            if not (whole and end in _LIMITS and len(results.solution)):
                raise (OutOfTime if late else SolveError)(f"{name} gave no proven optimum ({end}).")
            status = "time_limit" if late else "optimal"
            results.solver.status = pyo.SolverStatus.ok
        model.solutions.load_from(results)
    except MarketError:
        raise
    except Exception as error:
        # Each interface has errors of its own for a model that it cannot take.
        cause = _complaint(solver) or str(error).strip().rstrip(".") or type(error).__name__
        raise SolverFault(f"{name} could not solve the model: {cause}.") from error
    objective = pyo.value(model.cost)
    if priced and (len(model.dual) or not len(model.rows)):
        duals = {k: model.dual.get(row, 0.0) for k, row in model.rows.items()}
        return scaled.answer(objective, duals, name)
    bound = results.problem.lower_bound
    if logged := _GLPK_BOUND.findall(str(getattr(solver, "_log", ""))):
        bound = max(float(logged[-1]), -np.inf if bound is None else bound)
    gap = np.inf if bound is None else max(objective - bound, 0.0) / scaled.scale
    if np.isinf(gap) and status == "optimal":
        raise SolverFault(
            f"{name} gave neither prices nor a bound, so its answer cannot be checked."
        )
    return replace(scaled.answer(objective, None, name), gap=gap, status=status)


def _complaint(solver: Any) -> str | None:
    found = _COMPLAINT.search(str(getattr(solver, "_log", "")))
    return found and found[0].strip()
