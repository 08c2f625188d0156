"""One cost function: the sum of the terms that it names."""

import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, cast

import numpy as np

from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats
from formulations.common.errors import InputError
from formulations.problem.costs.terms import CostTerm


@names_wrong_arguments
@dataclass(frozen=True)
class Cost:
    """quadratic·x² + linear·x + straight lines through `points` + each of `terms` + `constant`.

    x is the energy supplied or given up in one interval, and the cost is in the case's currency.

    Args:
        quadratic: The coefficient of x², 0 or more. With a horizon, it may be a list with a number
            for each interval.
        linear: The cost of each unit. With a horizon, it too may be a list.
        points: (x, cost) pairs in rising x, of any shape. They confine x to their range.
        terms: Curved terms, such as `Power` and `Exponential`.
        constant: Paid in each interval, whatever x is.
    """

    quadratic: float | Sequence[float] = 0.0
    linear: float | Sequence[float] = 0.0
    points: Sequence[Sequence[float]] = ()
    terms: Sequence[CostTerm] = ()
    constant: float = 0.0

    def __post_init__(self) -> None:
        for name in ("quadratic", "linear", "constant"):
            given = getattr(self, name)
            is_list = isinstance(given, Iterable) and not isinstance(given, str)
            if is_list and name != "constant":
                for figure in given:
                    _check_finite(name, figure)
                object.__setattr__(self, name, tuple(map(float, given)))
            else:
                _check_finite(name, given)
        least = np.min(self.quadratic, initial=0)
        if least < 0:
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

    @property
    def coefficients(self) -> tuple[float, float]:
        """`quadratic` and `linear`, of a cost in which neither is a list, such as a row's."""
        return cast(float, self.quadratic), cast(float, self.linear)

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
        """Whether no point inside the range bends the cost down by more than rounding.

        Args:
            lower: The least x of the range.
            upper: The greatest.
        """
        inside = (lower < self.knots[1:-1]) & (self.knots[1:-1] < upper)
        rounding = 1e-12 * np.abs(self.slopes).max(initial=0)
        return bool(np.all(np.diff(self.slopes)[inside] >= -rounding))

    def value(self, x: Floats) -> Floats:
        """The cost at each x.

        Args:
            x: Amounts of energy in one interval.
        """
        total: Floats = (np.multiply(self.quadratic, x) + self.linear) * x + self.constant
        if self.points:
            total = total + np.interp(x, self.knots, [cost for _, cost in self.points])
        for term in self.terms:
            total = total + term.value(x)
        return total

    def marginal(self, x: Floats, side: Literal["left", "right"] = "right") -> Floats:
        """The derivative of the cost at each x.

        Args:
            x: Amounts of energy in one interval.
            side: Which slope to give at a point where two lines meet. By default it is "right", the
                cost of a unit more.
        """
        rise = 2 * np.multiply(self.quadratic, x) if self.quadratic else np.zeros_like(x)
        total: Floats = rise + self.linear
        if self.points:
            total = total + self.slopes[np.searchsorted(self.knots[1:-1], x, side)]
        for term in self.terms:
            # Only the merged curve of several generators has kinks, and so a left derivative.
            left = getattr(term, "left_marginal", None) if side == "left" else None
            total = total + (left or term.marginal)(x)
        return total


def _check_finite(name: str, figure: object) -> None:
    if not isinstance(figure, numbers.Real) or not math.isfinite(figure):
        shown = figure if isinstance(figure, float) else repr(figure)
        raise InputError(f"{name} must be a finite number, not {shown}.")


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
