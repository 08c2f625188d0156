"""A model as a solver sees it: arrays of numbers near 1, with no trace of the case's units."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints
from formulations.common.errors import SolveError
from formulations.controls import Controls, Status
from formulations.extensive.programs.nonlinear import NonlinearRow
from formulations.problem.costs import Curves


@dataclass(frozen=True, eq=False)
class Curved:
    """The objective's curved terms: weight × the cost of unit × x[column], for each row."""

    column: Ints
    unit: Floats
    weight: Floats
    curves: Curves

    def take(self, rows: Ints) -> "Curved":
        """The given terms."""
        return Curved(self.column[rows], self.unit[rows], self.weight[rows], self.curves.take(rows))

    def values(self, x: Floats) -> Floats:
        """The sum of the terms of each column."""
        return self._gather(self.curves.value(self._rows, self.unit * x[self.column]), len(x))

    def slopes(self, x: Floats) -> Floats:
        """The derivative of those sums."""
        marginal = self.curves.marginal(self._rows, self.unit * x[self.column])
        return self._gather(self.unit * marginal, len(x))

    @property
    def _rows(self) -> Ints:
        return np.arange(len(self.column))

    def _gather(self, figures: Floats, size: int) -> Floats:
        return np.bincount(self.column, self.weight * figures, size).astype(float)


@dataclass(frozen=True, eq=False)
class Program:
    """min constant + Σ (linear·x + quadratic·x²) + `curved`.

    Subject to lower ≤ x ≤ upper, row_lower ≤ matrix·x ≤ row_upper, and each of `nonlinear`.
    """

    constant: float
    linear: Floats
    quadratic: Floats
    curved: Curved
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: Any
    """A SciPy CSR array."""
    row_lower: Floats
    row_upper: Floats
    worth: Floats
    """What a unit of each column typically costs, its scenario's probability included."""
    nonlinear: tuple[NonlinearRow, ...] = ()
    controls: Controls = field(default_factory=Controls)

    @property
    def seconds_allowed(self) -> float:
        """The time for one solve. A search over integers gets its turn, and any other all left."""
        return self.controls.seconds_of_turn if self.integer.any() else self.controls.seconds_left

    def bends(self, x: Floats) -> Floats:
        """The part of each column's cost that is not linear."""
        return self.quadratic * x * x + self.curved.values(x)

    def bend_slopes(self, x: Floats) -> Floats:
        """The derivative of `bends`."""
        return 2 * self.quadratic * x + self.curved.slopes(x)

    def value(self, x: Floats) -> float:
        """The objective at x."""
        return float(self.constant + self.linear @ x + self.bends(x).sum())

    def solved_without_fixed(self, solve: Callable[["Program"], "Answer"]) -> "Answer":
        """`solve` on a quadratic program less its fixed columns, and the rows that say nothing.

        An interior-point method needs room inside every limit.
        """
        free = self.lower < self.upper
        x = np.where(free, 0.0, self.lower)
        matrix = self.matrix[:, free]
        from_fixed = self.matrix @ x
        limited = np.isfinite(self.row_lower) | np.isfinite(self.row_upper)
        used = (np.diff(matrix.indptr) > 0) & limited
        names = ("linear", "quadratic", "lower", "upper", "integer", "worth")
        rest = replace(
            self,
            constant=self.value(x),
            matrix=matrix[used],
            row_lower=(self.row_lower - from_fixed)[used],
            row_upper=(self.row_upper - from_fixed)[used],
            **{name: getattr(self, name)[free] for name in names},
        )
        answer = solve(rest)
        duals = np.zeros(len(self.row_lower))
        x[free], duals[used] = answer.x, answer.duals
        return replace(answer, x=x, duals=duals)

    def relaxed(self) -> "Program":
        """The convex program in which the integers may take any value between their limits."""
        return replace(self, integer=np.zeros_like(self.integer))

    def fixed_at(self, x: Floats) -> "Program":
        """The convex program that is left when the integers take their values in `x`.

        It has no time limit, since it completes an answer that has been found.
        """
        whole = np.round(x)
        return replace(
            self,
            lower=np.where(self.integer, whole, self.lower),
            upper=np.where(self.integer, whole, self.upper),
            integer=np.zeros_like(self.integer),
            controls=Controls(options=self.controls.options),
        )


@dataclass(frozen=True, eq=False)
class Answer:
    """What a solver calls optimal, or the best that it had when it was stopped."""

    x: Floats
    objective: float
    duals: Floats | None
    """How the optimum moves with each row's limit: the matrix's rows, then the nonlinear ones."""
    solver: str
    gap: float = 0.0
    """With integers, how far the objective may lie above the best that is possible."""
    status: Status = "optimal"


Backend = Callable[[Program], Answer]
"""A solver. It raises a `SolveError` if it has no answer."""


class NoSolution(SolveError):
    """A solver finds that nothing meets all the constraints."""


class SolverFault(SolveError):
    """A solver did not run, or cannot take this kind of model. Its numbers are not to blame."""
