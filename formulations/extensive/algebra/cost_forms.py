"""How one party's cost is written in a model: as a polynomial, in segments, or in blocks."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from formulations.common.arrays import Bools, Ints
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
    def parts(self) -> int:
        """The number of continuous variables that it adds to x."""
        of_sides = sum(1 + side.parts for side in self.sides)
        return len(self.segments) + 2 * self.split + of_sides

    @property
    def integers(self) -> int:
        """The number of integers that it adds: one to count blocks, and one for each bend."""
        bends = sum(segment.bends_down for segment in self.segments)
        return bool(self.block) + bends + sum(side.integers for side in self.sides)

    @property
    def variables(self) -> int:
        """The number of variables that it takes, x included."""
        return 1 + self.parts + self.integers


def is_plain(curves: Curves) -> Bools:
    """Which rows need no `Form`: the cost is linear·x + quadratic·x², or x is held at 0.

    A row whose coefficients no `Cost` may have is not plain, so that `form_of` refuses it.
    """
    one_piece = (curves.shape < 0) & (curves.block == 0) & ~(curves.two_sided & (curves.lower < 0))
    valid = np.isfinite(curves.linear) & np.isfinite(curves.quadratic) & (curves.quadratic >= 0)
    held_at_zero = (curves.lower == 0) & (curves.upper == 0)
    return np.asarray(one_piece & valid & ((curves.lower < curves.upper) | held_at_zero))


def forms_of(curves: Curves, rows: Ints) -> list[Form]:
    """The form of each of `rows`. Rows with the very same numbers share one."""
    if not len(rows):
        return []
    contents = [figures.tobytes() for figures in curves.take(rows).figures()]
    row_with = dict(zip(contents, rows.tolist(), strict=True))
    forms = {content: form_of(curves, row) for content, row in row_with.items()}
    return [forms[content] for content in contents]


def form_of(curves: Curves, row: int) -> Form:
    """The plainest exact way to write one row's cost."""
    cost = curves.cost(row)
    lower, upper, block = (float(a[row]) for a in (curves.lower, curves.upper, curves.block))
    if lower == upper:
        return Form(lower, upper, constant=float(curves.value(row, lower)))
    increase = curves.increase_cost(row) if lower < 0 else None
    bends = cost.quadratic or cost.terms or cost.points or increase
    few_blocks = block and upper - lower < (MAX_LISTED_BLOCKS + 0.5) * block
    if bends and few_blocks:
        levels = np.linspace(lower, upper, round((upper - lower) / block) + 1)
        listed = Cost(points=list(zip(levels, curves.value(row, levels), strict=True)))
        return _one_sided(listed, lower, upper, block)
    if not increase:
        return _one_sided(cost, lower, upper, block)
    # The increase is −x, so its linear cost changes sign.
    quadratic, linear = increase.coefficients
    if upper <= 0:
        at_zero = float(curves.value(row, 0.0))
        return Form(lower, upper, at_zero, -linear, quadratic, block=block)
    below = Form(lower, 0.0, 0.0, -linear, quadratic)
    return Form(lower, upper, block=block, sides=(below, _one_sided(cost, 0.0, upper, 0.0)))


def _one_sided(cost: Cost, lower: float, upper: float, block: float) -> Form:
    """The form of one `Cost` over a range. A lone segment needs no variable, and joins `linear`."""
    constant, (quadratic, linear) = cost.constant, cost.coefficients
    segments = _segments(cost, lower, upper)
    if segments:
        constant += float(Cost(points=cost.points).value(np.array([lower]))[0])
    if len(segments) == 1:
        slope = segments[0].slope
        constant -= slope * lower
        linear += slope
        segments = ()
    return Form(lower, upper, constant, linear, quadratic, tuple(cost.terms), segments, block)


def _segments(cost: Cost, lower: float, upper: float) -> tuple[Segment, ...]:
    """The straight lines between the cost's points, cut to the range."""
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
