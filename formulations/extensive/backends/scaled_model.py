"""A program written back as a Pyomo model, which is how solvers outside this package take it.

The objective is scaled up, since an unlikely scenario's costs would otherwise fall below a solver's
tolerances. The answer is scaled back.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.common.arrays import Floats
from formulations.extensive.algebra.cost_forms import bounds, curved_expression
from formulations.extensive.backends.highs import objective_scale
from formulations.extensive.programs.program import Answer, Program


@dataclass(frozen=True, eq=False)
class Scaled:
    """A program as a Pyomo model: variables `x`, constraints `rows`, and `cost` × `scale`."""

    program: Program
    model: Any
    scale: float

    @classmethod
    def of(cls, program: Program, scale: float | None = None) -> "Scaled":
        """By default `scale` is the program's `objective_scale`."""
        scale = scale or objective_scale(program)
        model = pyo.ConcreteModel(name="scaled")
        x = _add_variables(model, program)
        _add_rows(model, program, x)
        model.cost = pyo.Objective(expr=scale * _cost(program, x))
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


def _add_variables(model: Any, program: Program) -> list[Any]:
    """What stands for each column: a variable at its starting value, or a number if it is fixed."""
    free = np.flatnonzero(program.lower < program.upper).tolist()
    limits = list(map(bounds, program.lower, program.upper))
    model.x = pyo.Var(free, bounds=lambda _, column: limits[column])
    x: list[Any] = _start(program).tolist()
    for column in free:
        model.x[column].set_value(x[column])
        if program.integer[column]:
            model.x[column].domain = pyo.Integers
        x[column] = model.x[column]
    return x


def _add_rows(model: Any, program: Program, x: list[Any]) -> None:
    """The linear rows and then the nonlinear ones, each under its number."""
    matrix = program.matrix
    columns, factors = matrix.indices.tolist(), matrix.data.tolist()
    bodies = [
        sum(factors[term] * x[columns[term]] for term in range(start, stop))
        for start, stop in pairwise(matrix.indptr.tolist())
    ]
    limits = list(map(bounds, program.row_lower, program.row_upper))
    for nonlinear in program.nonlinear:
        bodies.append(nonlinear.over(x))
        limits.append((None, 0.0))
    model.rows = pyo.Constraint(range(len(bodies)))
    for row, (body, (low, high)) in enumerate(zip(bodies, limits, strict=True)):
        # Pyomo refuses a row of constants. The optimality check after the solve covers it.
        if pyo.is_potentially_variable(body) and (low, high) != (None, None):
            model.rows[row] = body == low if low == high else (low, body, high)


def _cost(program: Program, x: list[Any]) -> Any:
    linear, quadratic, curved = program.linear, program.quadratic, program.curved
    terms = [float(linear[column]) * x[column] for column in np.flatnonzero(linear)]
    terms += [float(quadratic[column]) * x[column] ** 2 for column in np.flatnonzero(quadratic)]
    for row, column in enumerate(curved.column.tolist()):
        shape_number = curved.curves.shape[row]  # Which of the distinct costs this term has.
        cost = curved.curves.shapes[shape_number]
        amount = float(curved.unit[row]) * x[column]
        terms.append(float(curved.weight[row]) * curved_expression(cost, amount))
    return program.constant + sum(terms)
