"""The generator's dispatch under a rebate, when the reserve alone makes up each day's balance."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from formulations.common.arrays import Floats
from formulations.feasibility import SLACK
from formulations.problem import Problem

_STRETCHES = 32
"""If the reserve's cost is not convex, the range is searched in this many equal stretches."""
_MOST_DOUBLINGS = 60
_STEEPEST = 1e150
"""Slopes are cut to this, so that the root finder can multiply two of them."""


def dispatch_limits(
    problem: Problem, least_demand: float, most_demand: float
) -> tuple[float, float] | None:
    """The range of dispatches that leave every day within the reserve's limits. None if empty.

    A generator that follows the forecast has a range of one point.
    """
    generator, reserve = problem.generators.merged, problem.reserve
    low = max(most_demand - reserve.upper[0], generator.lower[0])
    high = min(least_demand - reserve.lower[0], generator.upper[0])
    slack = SLACK * problem.quantity_scale
    if low - high > slack:
        return None
    if not problem.scheduled:
        return min(low, high), high
    scheduled = np.clip(problem.forecast[0], generator.lower[0], generator.upper[0])
    if max(low - scheduled, scheduled - high) > slack:
        return None
    return scheduled, scheduled


def best_dispatch(
    problem: Problem, demand: Floats, chances: Floats, low: float, high: float
) -> tuple[float, float]:
    """The g in [low, high] that minimises c_g(g) + E c_r(demand − g), and that minimum.

    The range is cut into stretches on which the cost is taken to be convex. The best g is an end
    of one, or the point within it where the slope is 0. The minimum is infinite if there is none.
    """
    generator, reserve = problem.generators.merged, problem.reserve

    def cost(dispatch: float) -> float:
        # Within the range every real day is within the reserve's limits. The two points that
        # stand for a mean and a variance need not be, so the limits are not applied here.
        return float(generator.value(0, dispatch) + chances @ reserve.value(0, demand - dispatch))

    def slope(dispatch: float) -> float:
        return float(
            generator.marginal(0, dispatch) - chances @ reserve.marginal(0, demand - dispatch)
        )

    if low == high:
        return float(low), cost(low)
    start = float(np.clip(chances @ demand, low, high))
    high = _finite_end(slope, start, high, problem.quantity_scale)
    low = _finite_end(slope, start, low, -problem.quantity_scale)
    if not np.isfinite([low, high]).all():
        return np.nan, np.inf
    ends = [low, high]
    if not generator.convex[0]:
        ends += generator.cost(0).knots.tolist()
    if not reserve.convex[0]:
        ends += np.linspace(low, high, _STRETCHES + 1).tolist()
    ends = np.unique(np.clip(ends, low, high)).tolist()
    level_points = [_level_point(slope, left, right) for left, right in pairwise(ends)]
    dispatch = min(ends + level_points, key=cost)
    return float(dispatch), cost(dispatch)


def _finite_end(slope: Callable[[float], float], start: float, limit: float, step: float) -> float:
    """`limit` if finite; else a point towards it where the cost has stopped falling, if any."""
    if np.isfinite(limit):
        return limit
    for doubling in range(_MOST_DOUBLINGS):
        point = start + step * 2**doubling
        if slope(point) * step >= 0:
            return float(point)
    return limit


def _level_point(slope: Callable[[float], float], low: float, high: float) -> float:
    """Where the slope passes 0 from below, or `low` if it does not."""
    from scipy.optimize import brentq

    def finite_slope(point: float) -> float:
        return float(np.clip(np.nan_to_num(slope(point)), -_STEEPEST, _STEEPEST))

    # At a kink the slope is that to its right, which belongs to the next stretch.
    just_below_high = float(np.nextafter(high, low))
    if not finite_slope(low) < 0 < finite_slope(just_below_high):
        return low
    return float(brentq(finite_slope, low, just_below_high, xtol=1e-13 * (high - low), maxiter=500))
