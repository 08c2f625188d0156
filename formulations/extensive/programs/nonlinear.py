"""Constraints that a user has added and that are not linear."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.visitor import identify_mutable_parameters, replace_expressions

from formulations.common.arrays import Floats, Ints

_TRIALS = 24
"""How many random chords test a constraint for convexity."""


@dataclass(frozen=True, eq=False)
class NonlinearRow:
    """`body` ≤ 0. Its variables, `symbols.x`, stand for a program's `columns`."""

    columns: Ints
    symbols: Any
    body: Any

    @classmethod
    def of(cls, body: Any, variables: list[Any], columns: Ints, units: Floats) -> "NonlinearRow":
        """A copy of `body` in scaled variables, which shares nothing with the user's model."""
        symbols = pyo.ConcreteModel()
        symbols.x = pyo.Var(range(len(columns)))
        swaps = {id(given): pyo.value(given) for given in identify_mutable_parameters(body)}
        for k, variable in enumerate(variables):
            swaps[id(variable)] = float(units[k]) * symbols.x[k]
        return cls(columns, symbols, replace_expressions(body, swaps))

    def over(self, variables: Any) -> Any:
        """The body, written in another model's variables."""
        swaps = {id(self.symbols.x[k]): variables[j] for k, j in enumerate(self.columns.tolist())}
        return replace_expressions(self.body, swaps)

    def value(self, x: Floats) -> float:
        """The body at x, which holds its own columns only. It is NaN where it has no value."""
        self.symbols.x.set_values(dict(enumerate(x.tolist())))
        try:
            return float(self.body())
        except (ArithmeticError, ValueError, TypeError):
            return np.nan

    def gradient(self, x: Floats) -> Floats:
        """The body's derivative by each of its own columns, at x."""
        self.value(x)  # This sets the variables at which Pyomo differentiates.
        variables = list(self.symbols.x.values())
        return np.array(differentiate(self.body, wrt_list=variables, mode=Modes.reverse_numeric))

    def probe(self, lower: Floats, upper: Floats) -> tuple[bool, float]:
        """Whether the body is convex along chords drawn at random, and its typical slope."""
        # A range without an end is tried as far as 1 beyond 0, or beyond its other end.
        low = np.where(np.isfinite(lower), lower, np.minimum(upper, 0) - 1)
        high = np.where(np.isfinite(upper), upper, np.maximum(low, 0) + 1)
        ends = np.random.default_rng(0).uniform(low, high, (_TRIALS, 2, len(low)))
        values = np.array([[self.value(x) for x in (a, (a + b) / 2, b)] for a, b in ends])
        values = values[np.isfinite(values).all(axis=1)]
        if not len(values):
            return True, 1.0
        start, middle, end = values.T
        above_chord = middle - (start + end) / 2
        convex = bool(np.all(above_chord <= 1e-10 * np.abs(values).max(axis=1)))
        return convex, float(np.median(np.abs(start - end))) or 1.0
