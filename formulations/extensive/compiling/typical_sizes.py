"""The typical quantity and price of a market, by which a model's numbers are brought near 1."""

import numpy as np

from formulations.common.arrays import Floats
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.problem.scenarios import chunks
from formulations.problem.supply import supply_at

_PRICE_SIZES = 10.0 ** np.arange(-18, 18.1, 0.5)
_TRIAL_PRICES = np.concatenate([-_PRICE_SIZES[::-1], _PRICE_SIZES])
_MOST_SUPPLY = 1e3
"""A party without limits is taken to supply at most this many times the market's size."""


def typical_quantity(problem: Problem) -> float:
    """The size of a day's demand, in this market or in one that lacks a load."""
    return max(
        problem.quantity_scale, float(np.abs(problem.fleet.reference_baseline).max(initial=0))
    )


def typical_price(problem: Problem) -> float:
    """Within a small factor, the size of the prices that clear days of high and of low demand.

    Marginal costs themselves are no guide: a bid of 10⁹ that is never taken says nothing.
    """
    size = typical_quantity(problem)
    curves, shares = _parties_of_mean_interval(problem)
    supply = _supply_at_trial_prices(curves, shares, size)

    mean = np.mean(problem.forecast)
    spread = np.sqrt(np.mean(problem.net_demand.variance)) + 0.05 * size
    least, most = supply[0] + 1e-6 * size, supply[-1] - 1e-6 * size
    demands = np.clip([mean - spread, mean + spread], least, most)
    places = np.searchsorted(supply, demands).clip(max=len(_TRIAL_PRICES) - 1)
    clearing = np.abs(_TRIAL_PRICES[places])
    # The smallest trial price stands for 0, and the largest for a demand that is never met.
    telling = clearing[(clearing > _PRICE_SIZES[0]) & (clearing < _PRICE_SIZES[-1])]
    return float(telling.max()) if len(telling) else _median_marginal(curves, size)


def _parties_of_mean_interval(problem: Problem) -> tuple[Curves, Floats]:
    """Every cost but the stores', and the weight that each has in the mean interval's supply."""
    fleet, intervals = problem.fleet, problem.intervals
    generators = problem.generators.curves
    loads = np.repeat(np.repeat(fleet.count, fleet.type_counts) * fleet.probability, intervals)
    shares = np.concatenate([np.ones(len(generators)), loads, np.ones(intervals)]) / intervals
    return Curves.join([generators, problem.parties]), shares


def _supply_at_trial_prices(curves: Curves, shares: Floats, size: float) -> Floats:
    """The weighted sum of what the parties supply at each trial price."""
    # A cost with points takes a bisection, and is usually the same in every interval.
    _, distinct, alike = np.unique(curves.figures(), axis=0, return_index=True, return_inverse=True)
    supply, most = np.zeros(len(_TRIAL_PRICES)), _MOST_SUPPLY * size
    for part in chunks(len(_TRIAL_PRICES), len(curves)):
        with np.errstate(all="ignore"):
            offered = supply_at(curves, distinct, _TRIAL_PRICES[part, None])
        supply[part] = np.clip(offered, -most, most).take(alike.ravel(), axis=1) @ shares
    return supply


def _median_marginal(curves: Curves, size: float) -> float:
    """A price to scale by, for a market that clears at a price of 0."""
    with np.errstate(all="ignore"):
        ends: Floats = np.clip([[-size], [size]], curves.lower, curves.upper)
        marginal = np.abs(curves.marginal(np.arange(len(curves)), ends))
    marginal = marginal[np.isfinite(marginal) & (marginal > 0)]
    return float(np.median(marginal)) if len(marginal) else 1.0
