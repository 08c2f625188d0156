"""The typical quantity and price of a market, by which a model's numbers are brought near 1."""

import numpy as np

from formulations.common.arrays import Floats
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.problem.scenarios import chunks
from formulations.problem.supply import supply_at

_PRICES = 10.0 ** np.arange(-18, 18.1, 0.5)


def typical_quantity(problem: Problem) -> float:
    """The size of a day's demand, in this market or in one that lacks a load."""
    return max(
        problem.quantity_scale, float(np.abs(problem.fleet.reference_baseline).max(initial=0))
    )


def typical_price(problem: Problem) -> float:
    """Within a small factor, the size of the prices that clear days of high and of low demand.

    Marginal costs themselves are no guide: a bid of 10⁹ that is never taken says nothing.
    """
    fleet, size = problem.fleet, typical_quantity(problem)
    generators = problem.generator if problem.generators is None else problem.generators.curves
    curves, intervals = Curves.join([generators, problem.parties]), problem.intervals or 1
    loads = np.repeat(np.repeat(fleet.count, fleet.type_counts) * fleet.probability, intervals)
    # With a horizon this is the mean interval, without its stores.
    shares = np.concatenate([np.ones(len(generators)), loads, np.ones(intervals)]) / intervals
    prices = np.concatenate([-_PRICES[::-1], _PRICES])
    supply = np.zeros(len(prices))
    for part in chunks(len(prices), len(curves)):
        with np.errstate(all="ignore"):
            offered = supply_at(curves, np.arange(len(curves)), prices[part, None])
        supply[part] = np.clip(offered, -1e3 * size, 1e3 * size) @ shares
    mean = np.mean(problem.forecast)
    spread = np.sqrt(np.mean(problem.net_demand.variance)) + 0.05 * size
    demands = np.clip(
        [mean - spread, mean + spread], supply[0] + 1e-6 * size, supply[-1] - 1e-6 * size
    )
    found = np.abs(prices[np.searchsorted(supply, demands).clip(max=len(prices) - 1)])
    found = found[(found > _PRICES[0]) & (found < _PRICES[-1])]
    return float(found.max()) if len(found) else _median_marginal(curves, size)


def _median_marginal(curves: Curves, size: float) -> float:
    """A price to scale by, for a market that clears at a price of 0."""
    with np.errstate(all="ignore"):
        ends: Floats = np.clip([[-size], [size]], curves.lower, curves.upper)
        marginal = np.abs(curves.marginal(np.arange(len(curves)), ends))
    marginal = marginal[np.isfinite(marginal) & (marginal > 0)]
    return float(np.median(marginal)) if len(marginal) else 1.0
