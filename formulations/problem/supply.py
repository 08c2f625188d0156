"""What a party supplies when it is offered a price."""

from collections.abc import Callable
from typing import Any

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.bisection import bisect
from formulations.common.errors import InputError
from formulations.problem.costs import Curves

_MAX_CHOICES = 100_000
"""The most whole blocks between a row's limits, since each amount is tried in turn."""


def supply_at(curves: Curves, rows: Any, price: Any) -> Floats:
    """The least x within each row's limits that maximises price × x − cost(x), convex or not.

    `rows` and `price` broadcast together. The answer is infinite where the gain has no end.
    """
    rows, price = np.broadcast_arrays(rows, np.asarray(price, dtype=float))
    shape = rows.shape
    rows, price = rows.ravel(), price.ravel()
    check_blocks(curves, lambda _: "a load")
    x = _convex_supply(curves, rows, price, curves.lower[rows], curves.upper[rows])
    for row in np.unique(rows[~curves.convex[rows]]).tolist():
        places = np.flatnonzero(rows == row)
        x[places] = _best_of_stretches(curves, row, price[places])
    return x.reshape(shape)


def check_blocks(curves: Curves, name: Callable[[int], str]) -> None:
    """Refuse a row with more whole blocks than can be tried. `name` names it."""
    rows = np.flatnonzero(curves.block)
    too_many = rows[curves.upper[rows] - curves.lower[rows] > _MAX_CHOICES * curves.block[rows]]
    if len(too_many):
        raise InputError(
            f"{name(int(too_many[0]))}: its limits are more than {_MAX_CHOICES:,} blocks apart. "
            "Narrow them, or leave out block."
        )


def _convex_supply(curves: Curves, rows: Ints, price: Floats, low: Floats, high: Floats) -> Floats:
    """`supply_at` between `low` and `high`, where each row's cost is convex."""
    below: Any = False
    if curves.has_increase_costs:
        # The price says on which side of 0 the answer lies.
        below = (price <= -curves.increase_columns[1][rows]) & (low < 0)
        above = curves.two_sided[rows] & ~below
        low = np.where(above, np.clip(0.0, low, high), low)
        high = np.where(below, np.minimum(high, 0.0), high)
    quadratic, linear = curves.coefficients(rows, below)
    with np.errstate(all="ignore"):
        x = (price - linear) / (2 * quadratic)
    # A party indifferent over an endless range has no least x; it stays nearest to 0.
    if_indifferent = np.where(np.isinf(low), 0.0, low)
    x = np.clip(np.where(np.isnan(x), if_indifferent, x), low, high)
    shaped = np.flatnonzero(~curves.quadratic_only[rows])
    if len(shaped):
        x[shaped] = _at_marginal_cost(
            curves, rows[shaped], price[shaped], low[shaped], high[shaped]
        )
    return np.asarray(x)


def _at_marginal_cost(
    curves: Curves, rows: Ints, price: Floats, low: Floats, high: Floats
) -> Floats:
    """The least x whose marginal cost reaches the price. Past ±1e150 it counts as infinite."""
    low, high = np.clip([low, high], -1e150, 1e150)
    x = bisect(lambda x: curves.marginal(rows, x) < price, low, high)
    x = np.where(np.abs(x) < 1e-150, 0, x)
    return np.where(np.abs(x) >= 1e150, np.copysign(np.inf, x), x)


def _best_of_stretches(curves: Curves, row: int, price: Floats) -> Floats:
    """The best of a row's whole blocks, or of the convex stretches between its points."""
    lower, upper, block = curves.lower[row], curves.upper[row], curves.block[row]
    if block:
        starts = ends = lower + block * np.arange(round((upper - lower) / block) + 1)
    else:
        knots = np.unique(np.clip(curves.cost(row).knots, lower, upper))
        starts, ends = knots[:-1], knots[1:]
    rows = np.full(len(price), row)
    best, best_gain = np.zeros(len(price)), np.full(len(price), -np.inf)
    for start, end in zip(starts, ends, strict=True):
        x = np.full(len(price), start)
        if end > start:
            x = _convex_supply(curves, rows, price, x, np.full(len(price), end))
        gain = price * x - curves.value(rows, x)
        # A larger amount must be better by more than rounding, so that a tie goes to the least.
        better = gain - 1e-13 * np.abs(price * x) > best_gain
        best[better], best_gain[better] = x[better], gain[better]
    return best
