"""How one party's cost is written in a model: as a polynomial, in segments, or in blocks."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from formulations.problem.costs import Cost, CostTerm, Curves, Power

MAX_LISTED_BLOCKS = 32
"""Up to this many blocks, a cost is written as the list of its values, and so is linear."""


@dataclass(frozen=True)
class Segment:
    """A straight part of a cost. `bends_down` if it starts where the slope falls."""

    start: float
    width: float
    slope: float
    bends_down: bool


@dataclass(frozen=True)
class Form:
    """constant + linear·x + quadratic·x² + `terms` + the segments, filled in order from `lower`."""

    lower: float
    upper: float
    constant: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0
    terms: tuple[CostTerm, ...] = ()
    segments: tuple[Segment, ...] = ()
    block: float = 0.0
    sides: tuple["Form", ...] = ()
    """The forms below and above 0, if they differ. x is then the sum of a part for each."""

    @property
    def split(self) -> bool:
        """Whether x is written as a part above 0 and a part below.

        |x|^p with p < 2 has no second derivative at 0. Newton's method circles such a point
        inside the range, but never reaches it at a bound.
        """
        return self.lower < 0 < self.upper and any(
            isinstance(term, Power) and term.exponent < 2 for term in self.terms
        )

    @property
    def integers(self) -> int:
        return bool(self.block) + sum(segment.bends_down for segment in self.segments)

    @property
    def variables(self) -> int:
        sides = sum(side.variables for side in self.sides)
        return 1 + len(self.segments) + 2 * self.split + self.integers + sides


def form_of(curves: Curves, row: int) -> Form:
    """The plainest exact way to write one row's cost."""
    cost = curves.cost(row)
    lower, upper, block = (float(a[row]) for a in (curves.lower, curves.upper, curves.block))
    if lower == upper:
        return Form(lower, upper, constant=float(curves.value(row, lower)))
    more = curves.increase_cost(row) if lower < 0 else None
    bends = cost.quadratic or cost.terms or cost.points or more
    if block and bends and upper - lower < (MAX_LISTED_BLOCKS + 0.5) * block:
        levels = np.linspace(lower, upper, round((upper - lower) / block) + 1)
        cost = Cost(points=list(zip(levels, curves.value(row, levels), strict=True)))
    elif more:
        at_zero, end = float(curves.value(row, 0.0)), min(upper, 0.0)
        if upper <= 0:
            return Form(lower, end, at_zero, -more.linear, more.quadratic, block=block)
        below = Form(lower, end, 0.0, -more.linear, more.quadratic)
        return Form(lower, upper, block=block, sides=(below, _form(cost, 0.0, upper, 0.0)))
    return _form(cost, lower, upper, block)


def _form(cost: Cost, lower: float, upper: float, block: float) -> Form:
    constant, linear, segments = cost.constant, cost.linear, _segments(cost, lower, upper)
    if segments:
        constant += float(Cost(points=cost.points).value(np.array([lower]))[0])
    if len(segments) == 1:
        slope = segments[0].slope
        constant, linear, segments = constant - slope * lower, linear + slope, ()
    return Form(lower, upper, constant, linear, cost.quadratic, tuple(cost.terms), segments, block)


def _segments(cost: Cost, lower: float, upper: float) -> tuple[Segment, ...]:
    if not cost.points:
        return ()
    inner = cost.knots[(lower < cost.knots) & (cost.knots < upper)]
    edges = [lower, *inner.tolist(), upper]
    slopes = cost.slopes[np.searchsorted(cost.knots[1:-1], edges[:-1], "right")]
    # The same allowance as Cost.convex_between, so that both agree on what is convex.
    falls = np.diff(slopes, prepend=slopes[0]) < -1e-12 * np.abs(cost.slopes).max()
    return tuple(
        Segment(start, stop - start, float(slope), bool(fall))
        for (start, stop), slope, fall in zip(pairwise(edges), slopes, falls, strict=True)
    )


def curved_expression(cost: Cost, x: Any) -> Any:
    """The curved terms of `cost`, as a Pyomo expression."""
    terms: Any = cost.terms
    return sum(term.expression(x) for term in terms)


def bounds(lower: float, upper: float) -> tuple[float | None, float | None]:
    """Limits as Pyomo takes them."""
    return (None if lower == -np.inf else float(lower), None if upper == np.inf else float(upper))
