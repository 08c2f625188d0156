"""Costs multiplied by a factor, whatever their terms."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from formulations.common.arrays import Floats
from formulations.problem.costs.cost import Cost
from formulations.problem.costs.curves import Curves
from formulations.problem.costs.terms import CostTerm


def scaled_curves(curves: Curves, factor: float, plus_price: float = 0.0) -> Curves:
    """`factor` × c(x) + `plus_price` × x, for each cost c of `curves`. The limits stay."""
    # Only the shapes in use are scaled, and numbered afresh. Appending -1, for no shape,
    # makes sure that it sorts first and so is -1 again.
    used, place = np.unique(np.append(curves.shape, -1), return_inverse=True)
    scaled = replace(
        curves,
        quadratic=curves.quadratic * factor,
        linear=curves.linear * factor + plus_price,
        shape=(place[:-1] - 1).astype(np.int32),
        shapes=tuple(_scaled_shape(curves.shapes[shape], factor) for shape in used[1:]),
    )
    if curves.increase_linear is None:
        return scaled
    # An increase cost is written in −x.
    quadratic, linear = curves.increase_columns
    return replace(
        scaled, increase_quadratic=quadratic * factor, increase_linear=linear * factor - plus_price
    )


@dataclass(frozen=True)
class _Scaled:
    """A cost term times a factor."""

    term: CostTerm
    factor: float

    def value(self, x: Floats) -> Floats:
        return self.factor * self.term.value(x)

    def marginal(self, x: Floats) -> Floats:
        return self.factor * self.term.marginal(x)


class _ScaledExpression(_Scaled):
    """For a term that Pyomo can take."""

    def expression(self, x: Any) -> Any:
        return self.factor * self.term.expression(x)  # type: ignore[attr-defined]


def _scaled_shape(shape: Cost, factor: float) -> Cost:
    """The points, the further terms and the constant of a cost, multiplied by `factor`."""
    terms = [
        (_ScaledExpression if hasattr(term, "expression") else _Scaled)(term, factor)
        for term in shape.terms
    ]
    points = [(x, factor * cost) for x, cost in shape.points]
    return Cost(points=points, terms=terms, constant=factor * shape.constant)
