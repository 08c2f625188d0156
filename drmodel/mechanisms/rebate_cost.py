"""The expected social cost of a posted rebate, with the generator scheduled best for it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from drmodel.mechanisms.balance import reserve_cost
from drmodel.mechanisms.offers import Offer
from formulations.common.arrays import Floats, Ints, reduce_runs
from formulations.feasibility import SLACK
from formulations.problem import Problem
from formulations.problem.demand import NORMAL_REACH, Discrete, NetDemand, Uniform
from formulations.problem.scenarios import (
    Scenarios,
    chunks,
    enumerate_scenarios,
    enumeration_size,
    sample_scenarios,
)
from formulations.realtime.responses import responses

_PANELS = 32
_SCENARIOS = 4000
_ENTRIES = 1_000_000
"""About the most scenarios times loads that one rebate is costed on."""


@dataclass(frozen=True, eq=False)
class Costing:
    """Costs many rebates in one market.

    Given z the loads act independently, so their cost, and the mean and variance of their use,
    are sums. That is all that a quadratic reserve needs. Any other is costed on scenarios.
    """

    problem: Problem
    retail_price: float = field(default=0.0, kw_only=True)
    """A load answers the rebate together with the bill that it saves."""

    def offer(self, rebate: float, indexed: bool = False, base: float = 0.0) -> Offer:
        """The dispatch and cost of one rebate."""
        problem = self.problem
        unbalanced = Offer(rebate, indexed, np.nan, np.inf, base)
        z, weights = self._nodes
        with np.errstate(all="ignore"):
            cost, mean, variance, least, most = self._response(unbalanced.price(z))
        if not np.isfinite([cost, mean, variance, least, most]).all():
            return unbalanced
        low = max((z + most).max() - problem.reserve.upper[0], problem.generator.lower[0])
        high = min((z + least).min() - problem.reserve.lower[0], problem.generator.upper[0])
        if low - high > SLACK * problem.quantity_scale:
            return unbalanced
        if problem.scheduled:
            held = np.clip(problem.forecast, problem.generator.lower[0], problem.generator.upper[0])
            if max(low - held, held - high) > SLACK * problem.quantity_scale:
                return unbalanced
            low = high = held
        sample = self._sample
        if sample is None:
            centre = weights @ (z + mean)
            spread = np.sqrt(weights @ ((z + mean - centre) ** 2 + variance))
            demand, chances = np.array([centre - spread, centre + spread]), np.full(2, 0.5)
        else:
            demand, chances = self._sampled_demand(sample, unbalanced), sample.weights
        with np.errstate(over="ignore", invalid="ignore"):
            dispatch, supply = _schedule(problem, demand, chances, min(low, high), high)
        if not np.isfinite(supply):
            return unbalanced
        error = None
        if sample is not None and sample.sampled:
            means = sample.batch_means(reserve_cost(problem, demand - dispatch))
            error = float(means.std(ddof=1) / np.sqrt(len(means)))
        return Offer(rebate, indexed, dispatch, float(supply + weights @ cost), base, error)

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        return _quadrature(self.problem.net_demand)

    def _response(self, prices: Floats) -> Floats:
        """At each node: the loads' mean cost, and their use's mean, variance, least and most."""
        fleet, demand = self.problem.fleet, self.problem.net_demand
        given, table = self.problem.joint
        figures = (
            self._independent(prices) if fleet.size > len(given) else np.zeros((5, len(prices)))
        )
        if isinstance(demand, Discrete) and len(given):
            cost, use = self._at(fleet.first_row[given] + table[demand.possible], prices[:, None])
            figures[0] += cost.sum(axis=1)
            figures[[1, 3, 4]] += use.sum(axis=1)
        return figures

    def _independent(self, prices: Floats) -> Floats:
        """`_response` of the loads whose types no table of scenarios gives."""
        fleet, given = self.problem.fleet, self.problem.joint[0]
        figures = np.zeros((5, len(prices)))
        copies = fleet.count - np.bincount(fleet.bid_of[given], minlength=fleet.bids)
        rows = np.flatnonzero(fleet.probability > 0)
        edges, chance = np.searchsorted(rows, fleet.edges), fleet.probability[rows, None]
        distinct, place = np.unique(prices, return_inverse=True)
        for part in chunks(len(distinct), len(rows)):
            cost, use = self._at(rows[:, None], distinct[part])
            mean = reduce_runs(np.add, chance * use, edges)
            apart = use - np.repeat(mean, np.diff(edges), axis=0)
            figures[:, part] = copies @ np.stack(
                [
                    reduce_runs(np.add, chance * cost, edges),
                    mean,
                    reduce_runs(np.add, chance * apart**2, edges),
                    reduce_runs(np.minimum, use, edges),
                    reduce_runs(np.maximum, use, edges),
                ]
            )
        return figures[:, place]

    def _at(self, rows: Ints, prices: Floats) -> tuple[Floats, Floats]:
        """The cost and the use of each of `rows` at the matching price."""
        fleet = self.problem.fleet
        reduction = responses(self.problem, rows, prices + self.retail_price)
        return fleet.curves.value(rows, reduction), fleet.baseline[rows] - reduction

    @cached_property
    def _sample(self) -> Scenarios | None:
        problem = self.problem
        if problem.reserve.shape[0] < 0:
            return None
        width = max(min(problem.fleet.size, len(problem.fleet.baseline)), 1)
        count = int(np.clip(_ENTRIES // width, 200, _SCENARIOS))
        if enumeration_size(problem) <= 5 * count:
            return enumerate_scenarios(problem)
        return sample_scenarios(problem, count, 0, "posted price")

    @cached_property
    def _sampled_rows(self) -> tuple[Ints, Floats]:
        """Each scenario's rows, and the loads in each row: one, or in a large fleet a count."""
        fleet, sample = self.problem.fleet, self._sample
        assert sample is not None
        width = len(fleet.baseline)
        if fleet.size <= width:
            return fleet.first_row + sample.types(), np.ones((1, 1))
        copies = [
            np.bincount(fleet.first_row + types, minlength=width)
            for part in chunks(len(sample), fleet.size)
            for types in sample.types(part)
        ]
        used = np.flatnonzero(np.any(copies, axis=0))
        return used[None], np.array(copies, dtype=float)[:, used]

    def _sampled_demand(self, sample: Scenarios, offer: Offer) -> Floats:
        """What the generator and the reserve must meet in each scenario."""
        fleet = self.problem.fleet
        rows, copies = self._sampled_rows
        if offer.indexed:
            prices = offer.price(sample.net_demand)[:, None] + self.retail_price
            reduction = responses(self.problem, rows, prices)
        else:
            every = np.arange(len(fleet.baseline))
            reduction = responses(self.problem, every, offer.rebate + self.retail_price)[rows]
        return np.asarray(sample.net_demand + (copies * (fleet.baseline[rows] - reduction)).sum(1))


def _quadrature(demand: NetDemand) -> tuple[Floats, Floats]:
    """Values of z and their weights. The ends of its range are among them, for feasibility."""
    if isinstance(demand, Discrete):
        return demand.values[demand.possible], demand.probabilities[demand.possible]
    nodes, weights = np.polynomial.legendre.leggauss(4)
    share = ((np.arange(_PANELS)[:, None] + (nodes + 1) / 2) / _PANELS).ravel()
    weights = np.tile(weights, _PANELS)
    if not isinstance(demand, Uniform):
        weights = weights * np.exp(-(((2 * share - 1) * NORMAL_REACH) ** 2) / 2)
    low, high = demand.support
    return low + (high - low) * np.r_[0, share, 1], np.r_[0, weights / weights.sum(), 0]


def _schedule(
    problem: Problem, demand: Floats, chances: Floats, low: float, high: float
) -> tuple[float, float]:
    """The g in [low, high] that minimises c_g(g) + E c_r(demand − g), and that minimum."""
    generator, reserve = problem.generator, problem.reserve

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
    high = _bracket(slope, start, high, problem.quantity_scale)
    low = _bracket(slope, start, low, -problem.quantity_scale)
    if not np.isfinite([low, high]).all():
        return np.nan, np.inf
    stops = [low, high]
    if not generator.convex[0]:
        stops += generator.cost(0).knots.tolist()
    if not reserve.convex[0]:
        stops += np.linspace(low, high, 33).tolist()
    stops = np.unique(np.clip(stops, low, high)).tolist()
    dispatch = min(stops + [_root(slope, *piece) for piece in pairwise(stops)], key=cost)
    return float(dispatch), cost(dispatch)


def _bracket(slope: Callable[[float], float], start: float, limit: float, step: float) -> float:
    """`limit` if finite; else a point towards it where the cost has stopped falling, if any."""
    if np.isfinite(limit):
        return limit
    for doubling in range(60):
        if slope(point := start + step * 2**doubling) * step >= 0:
            return float(point)
    return limit


def _root(slope: Callable[[float], float], low: float, high: float) -> float:
    """Where the slope passes 0 from below, or `low` if it does not."""
    from scipy.optimize import brentq

    def bounded(point: float) -> float:
        return float(np.clip(np.nan_to_num(slope(point)), -1e150, 1e150))

    inside = float(np.nextafter(high, low))
    if not bounded(low) < 0 < bounded(inside):
        return low
    return float(brentq(bounded, low, inside, xtol=1e-13 * (high - low), maxiter=500))
