"""The best dispatch g of many markets at once.

One more unit of dispatch costs the generator's marginal cost, and saves the expected real-time
price. The first rises with g and the second falls, so the best g is where they cross. Finding the
expected price takes a *sweep* over all the scenarios, so the search uses as few as it can.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.bisection import bisect
from formulations.common.errors import SolveError, UnboundedError
from formulations.problem.costs import Curves

Sweep = Callable[[Ints, Floats], tuple[Floats, Floats, Floats]]
"""Given some markets and a dispatch for each: their real-time cost, price, and −d price / dg."""

_SWEEPS = 300
"""The most sweeps that a search may take."""


def generator_response(
    generator: Curves, price: Floats, rate: Floats, around: Floats, low: Floats, high: Floats
) -> Floats:
    """The g from `low` to `high` (finite) whose marginal cost is price − rate × (g − around)."""
    if generator.quadratic_only[0]:
        pull = price - generator.marginal(0, around)
        with np.errstate(all="ignore"):
            step = np.where(pull == 0, 0.0, pull / (2 * generator.quadratic[0] + rate))
        return np.asarray(np.clip(around + step, low, high))
    cost = generator.cost(0)
    return bisect(lambda g: cost.marginal(g) < price - rate * (g - around), low, high)


@dataclass(frozen=True)
class Search:
    """Where to look, for each market."""

    start: Floats
    low: Floats
    high: Floats
    reach: Floats
    """How far the first step may go."""
    tolerance: Floats
    """A Newton step this short ends the search."""


def best_dispatches(
    generator: Curves, sweep: Sweep, search: Search, quantity: float, price_scale: float
) -> tuple[Floats, Floats]:
    """Each market's optimal g, at which it was last swept, and its relative residual.

    Newton steps are taken while they halve the error. Otherwise the step goes to the least point
    of the two tangents at the bracket's ends, which lands on a kink (from step costs) exactly.
    """
    count = len(search.start)
    dispatch, residual = np.clip(search.start, search.low, search.high), np.zeros(count)
    reach, last_error, last_step = search.reach.copy(), np.full(count, np.inf), np.zeros(count)
    # For each side of the bracket: g, and the real-time cost and price there once it is swept.
    bracket = np.full((2, 3, count), np.nan)
    bracket[:, 0] = search.low, search.high
    active = np.arange(count)
    for _ in range(_SWEEPS):
        if not len(active):
            return dispatch, residual
        g = dispatch[active]
        if np.abs(g).max() > 1e12 * quantity:
            raise UnboundedError(
                "the market is unbounded: the cost keeps falling as the generator produces more. "
                "Give the generator a max, or the reserve a min or a quadratic cost."
            )
        cost, price, rate = sweep(active, g)
        # What a unit more, or less, of dispatch would save. At the optimum neither is above 0.
        gain_up = np.where(g < search.high[active], price - generator.marginal(0, g), 0.0)
        gain_down = np.where(g > search.low[active], generator.marginal(0, g, "left") - price, 0.0)
        error = np.maximum(np.maximum(gain_up, gain_down), 0) / np.maximum(
            np.abs(price), price_scale
        )
        bracket[np.where(gain_up > 0, 0, 1), :, active] = np.column_stack([g, cost, price])
        (low, _, low_price), (high, _, high_price) = bracket[:, :, active]
        bracketed = ~np.isnan(low_price + high_price)

        # The Newton step takes the expected price to be linear in g.
        near = np.maximum(low, g - reach[active]), np.minimum(high, g + reach[active])
        next_g = generator_response(generator, price, rate, g, *near)
        short_step = np.abs(next_g - g) <= search.tolerance[active]
        done = (error <= 1e-13) | ((error <= 1e-6) & short_step)

        # Where that is slow, stride out until the bracket is closed, and then cut by tangents.
        slow = (error > last_error[active] / 2) | (next_g == g)
        stride = np.maximum(np.abs(next_g - g), np.maximum(4 * last_step[active], 1e-9 * quantity))
        next_g = np.where(slow, np.clip(g + np.where(gain_up > 0, stride, -stride), *near), next_g)
        by_tangents = bracketed & (slow | (next_g <= low) | (next_g >= high)) & ~done
        if by_tangents.any():
            next_g[by_tangents] = _least_of_tangents(generator, bracket[:, :, active[by_tangents]])
        step = np.abs(next_g - g)
        done |= by_tangents & (step <= 1e-13 * np.maximum(quantity, np.abs(g)))

        residual[active] = np.where(by_tangents, step / quantity, error)
        last_error[active], last_step[active] = error, step
        reach[active] *= 4
        active = active[~done]
        dispatch[active] = next_g[~done]
    raise SolveError(f"the search for the dispatch did not converge in {_SWEEPS} sweeps.")


def _least_of_tangents(generator: Curves, bracket: Floats) -> Floats:
    """The best dispatch if the real-time cost were the higher of its tangents at a bracket's ends.

    That is where the tangents cross, unless the generator's answer to either end's price comes
    first. `bracket` is side × (g, cost, price) × market.
    """
    (low, low_cost, low_price), (high, high_cost, high_price) = bracket
    with np.errstate(all="ignore"):
        width = (low_cost - high_cost - high_price * (high - low)) / (low_price - high_price)
    crossing = np.where(np.isfinite(width), low + width, low)
    flat = np.zeros(len(low))
    least = generator_response(generator, high_price, flat, low, low, high)
    most = generator_response(generator, low_price, flat, high, low, high)
    return np.asarray(np.clip(crossing, least, np.maximum(least, most)))
