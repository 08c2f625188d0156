"""Handing a program to any solver that Pyomo knows, as a model of scaled numbers."""

import logging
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
from formulations.extensive.costs import bounds, curved_expression
from formulations.extensive.highs import objective_scale
from formulations.extensive.program import Answer, NoSolution, Program

# Two solves in threads deadlock inside Pyomo, which redirects the process's output.
ONE_SOLVE = threading.RLock()


@dataclass(frozen=True, eq=False)
class Scaled:
    """A program as a Pyomo model: variables `x`, constraints `rows`, objective × `scale`."""

    program: Program
    model: Any
    scale: float

    @classmethod
    def of(cls, program: Program) -> "Scaled":
        model, scale = pyo.ConcreteModel(name="scaled"), objective_scale(program)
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
        row_duals = None
        if duals is not None:
            row_duals = np.zeros(len(program.row_lower) + len(program.nonlinear))
            row_duals[list(duals)] = np.array(list(duals.values())) / self.scale
        return Answer(x, objective / self.scale, row_duals, solver)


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
    """The optimum by the Pyomo solver called `name`, with that solver's own settings."""
    with quiet():
        return solve_with(pyo.SolverFactory(name), name, program)


def solve_with(solver: Any, name: str, program: Program) -> Answer:
    """The optimum by a solver object of Pyomo's. Anything but "optimal" is an error."""
    scaled, whole = Scaled.of(program), program.integer.any()
    model = scaled.model
    if not len(model.x):
        return scaled.answer(pyo.value(model.cost), {}, name)
    if not whole:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    try:
        results = solver.solve(model, load_solutions=False)
        status = results.solver.termination_condition
        if status == pyo.TerminationCondition.infeasible:
            raise NoSolution(f"{name} finds the model infeasible.")
        if not pyo.check_optimal_termination(results):
            raise SolveError(f"{name} gave no proven optimum ({status}).")
        model.solutions.load_from(results)
    except MarketError:
        raise
    except Exception as error:
        # Each interface has errors of its own for a model that it cannot take.
        raise SolveError(f"{name} could not solve the model: {error}") from error
    objective = pyo.value(model.cost)
    if whole:
        bound = results.problem.lower_bound
        gap = np.inf if bound is None else max(objective - bound, 0.0) / scaled.scale
        return replace(scaled.answer(objective, None, name), gap=gap)
    if len(model.rows) and not len(model.dual):
        raise SolveError(f"{name} gave no prices, so its answer cannot be checked.")
    return scaled.answer(
        objective, {k: model.dual.get(row, 0.0) for k, row in model.rows.items()}, name
    )
