"""Points that bend down only because their figures were rounded."""

from dataclasses import replace
from decimal import Decimal
from itertools import pairwise

import numpy as np

from formulations.common.arrays import Floats
from formulations.problem import Problem
from formulations.problem.costs import Cost, Curves

_MOST = 1e-4
"""The largest share of a cost's range that is put down to rounding, however few its digits."""


def straightened(problem: Problem) -> tuple[Problem, list[str]]:
    """The problem with such points on their convex hull and a note, if that makes it convex.

    Otherwise a spreadsheet's straight line would need integers, and get a far smaller sample.
    """
    if (party := problem.first_where("convex", False)) is None:
        return problem, []
    moves: list[float] = []

    def lowered(curves: Curves) -> Curves:
        shapes = list(curves.shapes)
        for k in np.unique(curves.shape[~curves.convex & (curves.shape >= 0)]).tolist():
            shapes[k], move = _on_hull(shapes[k])
            moves.append(move)
        return replace(curves, shapes=tuple(shapes))

    fleet = replace(problem.fleet, curves=lowered(problem.fleet.curves))
    generators = problem.generators
    if not generators.named:  # Named generators are always solved as they are stated.
        generators = replace(generators, curves=lowered(generators.curves))
    other = replace(problem, generators=generators, reserve=lowered(problem.reserve), fleet=fleet)
    if other.first_where("convex", False):
        return problem, []
    others = f" and of {len(moves) - 1:,} more" if len(moves) > 1 else ""
    return other, [
        f"The points of {party}{others} bend down by no more than the rounding of their figures, "
        f"so the market was solved as convex, with costs lowered by at most {max(moves):.1g}."
    ]


def _on_hull(cost: Cost) -> tuple[Cost, float]:
    """The cost with the points above its hull left out, and how far above they were."""
    if not cost.points:
        return cost, 0.0
    hull: list[tuple[float, float]] = []
    for x, y in cost.points:
        hull.append((x, y))
        while len(hull) > 2 and _bends_down(hull[-3:]):
            del hull[-2]
    knots, heights = np.array(cost.points).T
    move = float(np.max(heights - np.interp(knots, *np.array(hull).T)))
    rounding = _last_digit(heights) + _last_digit(knots) * np.abs(cost.slopes).max()
    if move > min(rounding, _MOST * np.ptp(heights)):
        return cost, 0.0
    return replace(cost, points=hull), move


def _bends_down(points: list[tuple[float, float]]) -> bool:
    before, after = ((b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(points))
    return after < before


def _last_digit(figures: Floats) -> float:
    """What 1 in the last place is worth, or 0 if all are whole numbers and so taken to be exact.

    Figures cut to some significant digits have the fewest decimals where they are largest.
    """
    large = figures[np.abs(figures) >= 10 ** np.floor(np.log10(np.abs(figures).max() or 1.0))]
    for some in (large, figures):
        if places := [Decimal(repr(x)).as_tuple().exponent for x in some.tolist() if x % 1]:
            return float(10.0 ** int(min(places)))
    return 0.0
