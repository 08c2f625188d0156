"""The expected social cost of a posted rebate, with the generator scheduled best for it.

Given the net demand z, the loads answer a rebate independently. So their expected cost, and the
mean and variance of their use, are sums over the loads, which are then averaged over values of z.
A quadratic reserve's expected cost depends on that mean and variance alone, so it is exact however
many loads there are. Any other reserve is costed on scenarios.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from drmodel.mechanisms.protocol.balance import reserve_cost
from drmodel.mechanisms.rebates.dispatch import best_dispatch, dispatch_limits
from drmodel.mechanisms.rebates.offers import Offer
from formulations.common.arrays import Floats, Ints, reduce_runs
from formulations.problem import Problem
from formulations.problem.demand import NORMAL_REACH, Discrete, NetDemand, Uniform
from formulations.problem.scenarios import (
    Scenarios,
    chunks,
    enumerate_scenarios,
    enumeration_size,
    sample_scenarios,
)
from formulations.registry import real_time_rule

_PANELS, _POINTS_PER_PANEL = 32, 4
"""A continuous net demand is integrated by Gauss-Legendre quadrature on equal panels."""
_FEWEST_SCENARIOS, _MOST_SCENARIOS = 200, 4000
_ENTRIES = 1_000_000
"""About the most scenarios times loads that one rebate is costed on."""
_WORTH_ENUMERATING = 5
"""All the scenarios are taken, and the cost is exact, if they are at most this many samples."""


class Nodes(NamedTuple):
    """The values of net demand over which expectations are taken, and their weights."""

    net_demand: Floats
    weights: Floats


class Response(NamedTuple):
    """The whole fleet's answer to the price at each node."""

    mean_cost: Floats
    mean_use: Floats
    variance_of_use: Floats
    least_use: Floats
    most_use: Floats


@dataclass(frozen=True, eq=False)
class Costing:
    """Costs many rebates in one market, on the same nodes and scenarios.

    Attributes:
        problem: A market of one interval.
        retail_price: A load answers the rebate together with the bill that it saves.
    """

    problem: Problem
    retail_price: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        self.problem.need_one_interval("a rebate")

    def offer(self, rebate: float, indexed: bool = False, base: float = 0.0) -> Offer:
        """The best dispatch and expected cost of one rebate. The arguments are as in `Offer`."""
        unbalanced = Offer(rebate, indexed, dispatch=np.nan, expected_cost=np.inf, base=base)
        net_demand, weights = self._nodes
        with np.errstate(all="ignore"):
            response = self._response(unbalanced.price(net_demand))
        if not np.isfinite(response).all():
            return unbalanced
        limits = dispatch_limits(
            self.problem,
            least_demand=(net_demand + response.least_use).min(),
            most_demand=(net_demand + response.most_use).max(),
        )
        if limits is None:
            return unbalanced
        demand, chances = self._total_demand(response, unbalanced)
        with np.errstate(over="ignore", invalid="ignore"):
            dispatch, supply_cost = best_dispatch(self.problem, demand, chances, *limits)
        if not np.isfinite(supply_cost):
            return unbalanced
        return replace(
            unbalanced,
            dispatch=dispatch,
            expected_cost=float(supply_cost + weights @ response.mean_cost),
            standard_error=self._standard_error(demand - dispatch),
        )

    @cached_property
    def _nodes(self) -> Nodes:
        return _quadrature(self.problem.net_demand.total)

    def _response(self, prices: Floats) -> Response:
        """The fleet's answer to a price for each node."""
        fleet, demand = self.problem.fleet, self.problem.net_demand.listed
        tied_loads, their_types = self.problem.joint
        response = self._independent_response(prices)
        if demand is None or not len(tied_loads):
            return response
        # At each node, the table of scenarios leaves no doubt of these loads' types.
        rows = fleet.first_row[tied_loads] + their_types[demand.possible]
        cost, use = self._cost_and_use(rows, prices[:, None])
        response.mean_cost[:] += cost.sum(axis=1)
        for total in (response.mean_use, response.least_use, response.most_use):
            total[:] += use.sum(axis=1)
        return response

    def _independent_response(self, prices: Floats) -> Response:
        """The answer of the loads whose types no table of scenarios gives."""
        fleet, tied_loads = self.problem.fleet, self.problem.joint[0]
        totals = np.zeros((len(Response._fields), len(prices)))
        if fleet.size == len(tied_loads):
            return Response(*totals)
        copies = fleet.count - np.bincount(fleet.bid_of[tied_loads], minlength=fleet.bids)
        rows = np.flatnonzero(fleet.probability > 0)
        edges, chance = np.searchsorted(rows, fleet.edges), fleet.probability[rows, None]
        distinct_prices, place = np.unique(prices, return_inverse=True)
        for part in chunks(len(distinct_prices), len(rows)):
            cost, use = self._cost_and_use(rows[:, None], distinct_prices[part])
            mean_use = reduce_runs(np.add, chance * use, edges)
            deviation = use - np.repeat(mean_use, np.diff(edges), axis=0)
            of_each_bid = Response(
                mean_cost=reduce_runs(np.add, chance * cost, edges),
                mean_use=mean_use,
                variance_of_use=reduce_runs(np.add, chance * deviation**2, edges),
                least_use=reduce_runs(np.minimum, use, edges),
                most_use=reduce_runs(np.maximum, use, edges),
            )
            totals[:, part] = copies @ np.stack(of_each_bid)
        return Response(*totals[:, place])

    def _cost_and_use(self, rows: Ints, prices: Floats) -> tuple[Floats, Floats]:
        """Those of each of `rows` at the matching rebate."""
        fleet = self.problem.fleet
        reduction = self._reductions(rows, prices)
        return fleet.curves.value(rows, reduction), fleet.baseline[rows, 0] - reduction

    def _reductions(self, rows: Ints, rebates: Any) -> Floats:
        """What each of `rows` reduces at the matching rebate."""
        prices = np.asarray(rebates + self.retail_price)[..., None]
        return real_time_rule(self.problem).responses(rows, prices)[..., 0]

    def _total_demand(self, response: Response, offer: Offer) -> tuple[Floats, Floats]:
        """Values of what the generator and the reserve must meet, and their chances."""
        if self._sample is not None:
            return self._sampled_demand(self._sample, offer), self._sample.weights
        # Two points with the right mean and variance cost a quadratic reserve just as much.
        weights, at_nodes = self._nodes.weights, self._nodes.net_demand + response.mean_use
        mean = weights @ at_nodes
        spread = np.sqrt(weights @ ((at_nodes - mean) ** 2 + response.variance_of_use))
        return np.array([mean - spread, mean + spread]), np.full(2, 0.5)

    def _standard_error(self, reserve: Floats) -> float | None:
        """That of the reserve's expected cost, given its output in each scenario, if sampled."""
        if self._sample is None or not self._sample.sampled:
            return None
        means = self._sample.batch_means(reserve_cost(self.problem, reserve[:, None])[:, 0])
        return float(means.std(ddof=1) / np.sqrt(len(means)))

    @cached_property
    def _sample(self) -> Scenarios | None:
        """The scenarios on which the reserve is costed. None if it needs none."""
        problem = self.problem
        is_plain_quadratic = problem.reserve.shape[0] < 0
        if is_plain_quadratic:
            return None
        width = max(min(problem.fleet.size, len(problem.fleet.baseline)), 1)
        count = int(np.clip(_ENTRIES // width, _FEWEST_SCENARIOS, _MOST_SCENARIOS))
        if enumeration_size(problem) <= _WORTH_ENUMERATING * count:
            return enumerate_scenarios(problem)
        return sample_scenarios(problem, count, 0, "posted price")

    @cached_property
    def _sampled_rows(self) -> tuple[Ints, Floats]:
        """Rows of the fleet, and how many loads are of each. They broadcast to scenario × row.

        A small fleet has a row for each load. One with more loads than rows is counted by row.
        """
        fleet, sample = self.problem.fleet, self._sample
        assert sample is not None
        row_count = len(fleet.baseline)
        if fleet.size <= row_count:
            return fleet.first_row + sample.types(), np.ones((1, 1))
        copies = [
            np.bincount(fleet.first_row + types, minlength=row_count)
            for part in chunks(len(sample), fleet.size)
            for types in sample.types(part)
        ]
        used = np.flatnonzero(np.any(copies, axis=0))
        return used[None], np.array(copies, dtype=float)[:, used]

    def _sampled_demand(self, sample: Scenarios, offer: Offer) -> Floats:
        """What the generator and the reserve must meet in each scenario."""
        baseline, net_demand = self.problem.fleet.baseline[:, 0], sample.net_demand[:, 0]
        rows, copies = self._sampled_rows
        if offer.indexed:
            reduction = self._reductions(rows, offer.price(net_demand)[:, None])
        else:
            reduction = self._reductions(np.arange(len(baseline)), offer.rebate)[rows]
        return np.asarray(net_demand + (copies * (baseline[rows] - reduction)).sum(axis=1))


def _quadrature(demand: NetDemand) -> Nodes:
    """The ends of a continuous range are nodes of no weight, since they too must be balanced."""
    if isinstance(demand, Discrete):
        return Nodes(demand.values[demand.possible], demand.probabilities[demand.possible])
    points, weights = np.polynomial.legendre.leggauss(_POINTS_PER_PANEL)
    share_of_range = ((np.arange(_PANELS)[:, None] + (points + 1) / 2) / _PANELS).ravel()
    weights = np.tile(weights, _PANELS)
    if not isinstance(demand, Uniform):
        standard_scores = (2 * share_of_range - 1) * NORMAL_REACH
        weights = weights * np.exp(-(standard_scores**2) / 2)
    low, high = demand.support
    values = low + (high - low) * np.r_[0, share_of_range, 1]
    return Nodes(values, np.r_[0, weights / weights.sum(), 0])
