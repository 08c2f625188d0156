"""One cost function: the sum of the terms that it names."""

import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats, PerInterval
from formulations.common.errors import InputError
from formulations.problem.costs.terms import CostTerm


@names_wrong_arguments
@dataclass(frozen=True)
class Cost:
    """quadratic·x² + linear·x + straight lines through `points` + each of `terms` + `constant`.

    `points` are (x, cost) pairs in rising x, of any shape; they confine x to their range. With a
    horizon, `quadratic` and `linear` may be lists, and `constant` is paid in each interval.
    """

    quadratic: PerInterval = 0.0
    linear: PerInterval = 0.0
    points: Sequence[Sequence[float]] = ()
    terms: Sequence[CostTerm] = ()
    constant: float = 0.0

    def __post_init__(self) -> None:
        for name in ("quadratic", "linear", "constant"):
            given = getattr(self, name)
            listed = (
                name != "constant" and isinstance(given, Iterable) and not isinstance(given, str)
            )
            for figure in given if listed else (given,):
                if not isinstance(figure, numbers.Real) or not math.isfinite(figure):
                    shown = figure if isinstance(figure, float) else repr(figure)
                    raise InputError(f"{name} must be a finite number, not {shown}.")
            if listed:
                object.__setattr__(self, name, tuple(map(float, given)))
        listed = isinstance(self.quadratic, tuple)
        if (least := min(self.quadratic, default=0) if listed else self.quadratic) < 0:
            raise InputError(
                f"quadratic is {least:g}, so the cost is not convex. Make it 0 or more; "
                "only points can describe a cost that is not convex."
            )
        object.__setattr__(self, "points", _checked_points(self.points))
        if not isinstance(self.terms, Iterable):
            raise InputError(f"terms must be a list, as in terms=[{self.terms!r:.60}].")
        object.__setattr__(self, "terms", tuple(self.terms))
        for term in self.terms:
            if not isinstance(term, CostTerm) or type(term).__hash__ is None:
                raise InputError(
                    f"{term!r} is not a cost term: write it as a frozen dataclass with the "
                    "methods value and marginal."
                )

    @cached_property
    def knots(self) -> Floats:
        """The x of each point."""
        return np.array([x for x, _ in self.points], dtype=float)

    @cached_property
    def slopes(self) -> Floats:
        """The slope of each line between points."""
        return np.diff([cost for _, cost in self.points]) / np.diff(self.knots)

    @property
    def domain(self) -> tuple[float, float]:
        """The range to which x is confined."""
        return (self.points[0][0], self.points[-1][0]) if self.points else (-np.inf, np.inf)

    def convex_between(self, lower: float, upper: float) -> bool:
        """Whether no point inside the range bends the cost down by more than rounding."""
        inside = (lower < self.knots[1:-1]) & (self.knots[1:-1] < upper)
        rounding = 1e-12 * np.abs(self.slopes).max(initial=0)
        return bool(np.all(np.diff(self.slopes)[inside] >= -rounding))

    def value(self, x: Floats) -> Floats:
        """The cost at each x."""
        total: Floats = (self.quadratic * x + self.linear) * x + self.constant
        if self.points:
            total = total + np.interp(x, self.knots, [cost for _, cost in self.points])
        for term in self.terms:
            total = total + term.value(x)
        return total

    def marginal(self, x: Floats, side: Literal["left", "right"] = "right") -> Floats:
        """The derivative at each x, from the given side at a point."""
        total: Floats = self.linear + (
            2 * self.quadratic * x if self.quadratic else np.zeros_like(x)
        )
        if self.points:
            total = total + self.slopes[np.searchsorted(self.knots[1:-1], x, side)]
        for term in self.terms:
            # Only the merged curve of several generators has kinks, and so a left derivative.
            left = getattr(term, "left_marginal", None) if side == "left" else None
            total = total + (left or term.marginal)(x)
        return total


def _checked_points(points: Sequence[Sequence[float]]) -> tuple[tuple[float, float], ...]:
    if len(points) == 0:
        return ()
    try:
        pairs = tuple((float(x), float(cost)) for x, cost in points)
    except (TypeError, ValueError) as error:
        raise InputError("points must be pairs of numbers, as in [[0, 0], [2, 50]].") from error
    if len(pairs) < 2 or not np.isfinite(pairs).all():
        raise InputError("points needs two or more pairs of finite numbers.")
    for index in range(1, len(pairs)):
        if pairs[index][0] <= pairs[index - 1][0]:
            raise InputError(
                f"the x of points must rise, but point {index + 1} has {pairs[index][0]:g} after "
                f"{pairs[index - 1][0]:g}. Sort them, and give each x once."
            )
    return pairs
