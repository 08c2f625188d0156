"""The best dispatch when days are not convex, by branch and bound on the dispatch alone.

Only the dispatch ties the scenarios together, and a general solver cannot see that: it tries their
choices in combination, so its work can multiply with each scenario. Here the work adds up. On a
range [a, b] each scenario may pick a dispatch g_s of its own at a price λ_s, which gives the bound

    min_g [c_g(g) − g Σ w_s λ_s] + Σ w_s min_{g_s} [λ_s g_s + V_s(g_s)],

V_s being the day's least cost (dual decomposition; Carøe and Schultz, 1999). It holds for any
λ_s. With the slope of V_s across the range it closes as the range narrows.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.problem.scenarios import Scenarios
from formulations.problem.supply import supply_at
from formulations.realtime.nonconvex.back_end import Parties
from formulations.realtime.nonconvex.kinds import Kinds
from formulations.realtime.nonconvex.relaxation import relax
from formulations.realtime.nonconvex.search import NO_HASTE, Haste, least_cost

_PARTS = 4
"""A range is split into this many equal parts."""
_RANGES_A_ROUND = 4
"""This many ranges, those with the lowest bounds, are split together."""


@dataclass(frozen=True, eq=False)
class BestDispatch:
    """The best dispatch that was found, with its expected cost and the decisions under it."""

    dispatch: float
    cost: float
    """Infinite if no dispatch balances every scenario."""
    bound: float
    """No dispatch costs less."""
    reserve: Floats
    """In each scenario."""
    reductions: Floats
    """Scenario × load."""


@dataclass(frozen=True, eq=False)
class _Range:
    """The dispatches between two `ends`, none of which costs less than `bound`."""

    bound: float
    ends: Floats
    day_costs: Floats
    """At both ends (end × scenario)."""


@dataclass(frozen=True, eq=False)
class _DispatchCosts:
    """One market's expected cost as a function of the dispatch, and lower bounds on it."""

    generator: Curves
    kinds: Kinds
    kind: Ints
    demand: Floats
    weights: Floats
    haste: Haste

    def day_costs(self, dispatches: Floats) -> Floats:
        """Each scenario's least cost at each dispatch (dispatch × scenario)."""
        need = self.demand - dispatches[:, None]
        kind = np.tile(self.kind, (len(dispatches), 1))
        days = least_cost(self.kinds, kind, need.ravel(), self.haste, any_tie=True)[0]
        return days.reshape(need.shape)

    def costs(self, dispatches: Floats, day_costs: Floats) -> Floats:
        """The expected cost at each dispatch, given the scenarios' costs there."""
        return np.asarray(self.generator.value(0, dispatches) + day_costs @ self.weights)

    def bounds(self, starts: Floats, stops: Floats, prices: Floats) -> Floats:
        """The bound in this module's formula, for each range and its prices (range × scenario)."""
        # A scenario's own dispatch is the range's start, plus a supplier of the rest at its price.
        widths = np.repeat(stops - starts, len(self.demand))
        kinds, suppliers = self.kinds.with_linear_suppliers(prices.ravel(), widths)
        kind = np.column_stack([np.tile(self.kind, (len(starts), 1)), suppliers])
        need = (self.demand - starts[:, None]).ravel()
        days = least_cost(kinds, kind, need, self.haste, any_tie=True)[0]
        allowed = self.haste.allowed
        if np.isinf(allowed):  # Past the deadline, the days' costs bound nothing.
            return np.full(len(starts), -np.inf)
        rows, price = np.arange(len(starts)), prices @ self.weights
        generator = replace(self.generator.take(0 * rows), lower=starts, upper=stops)
        dispatch = supply_at(generator, rows, price)
        generator_part = generator.value(rows, dispatch) - price * (dispatch - starts)
        return np.asarray(generator_part + days.reshape(prices.shape) @ self.weights - allowed)

    def relaxed_cost(self, dispatch: float) -> float:
        """The cost if parties could mix their choices, which is convex in the dispatch."""
        lower, upper = (limit[self.kind] for limit in self.kinds.box)
        need = np.clip(self.demand - dispatch, lower.sum(axis=1), upper.sum(axis=1))
        guess, no_cutoff = np.full(len(need), self.kinds.price), np.full(len(need), np.inf)
        with np.errstate(all="ignore"):
            days = relax(self.kinds, self.kind, lower, upper, need, guess, no_cutoff).bound
            return float(self.generator.value(0, dispatch) + days @ self.weights)

    def worth_searching(self, low: float, high: float) -> Floats:
        """The ends of a finite range beyond which even the relaxed cost is too high."""
        if not self.generator.convex[0]:
            return np.array([low, high])
        centre = np.clip([self.demand @ self.weights], low, high)
        centre_cost = self.costs(centre, self.day_costs(centre))[0]
        ends = []
        for sign, limit in ((-1, low), (1, high)):
            for reach in self.kinds.size * 2.0 ** np.arange(-5, 12):
                end = float(np.clip(centre[0] + sign * reach, low, high))
                if end == limit or self.relaxed_cost(end) >= centre_cost:
                    break
            ends.append(end)
        return np.array(ends)


def best_dispatch(
    problem: Problem,
    scenarios: Scenarios,
    absent: int | None,
    limits: tuple[float, float],
    tolerance: float,
    haste: Haste = NO_HASTE,
    start: tuple[float, float] | None = None,
) -> BestDispatch:
    """The optimum, to `tolerance` in money, of the market without the load `absent`, if any.

    At the deadline of `haste` it returns with a bound that falls short of the cost. Its slack must
    be well within `tolerance`. `start` is a dispatch to try first, and a bound that is known.
    """
    reports, references = scenarios.reports(problem), scenarios.references(problem)
    parties, generator = Parties.of(problem, reports), problem.generators.merged
    kind, demand = parties.on_days(problem, scenarios.net_demand, reports, absent, references)
    market = _DispatchCosts(generator, parties.kinds, kind, demand, scenarios.weights, haste)

    def outcome_at(dispatch: float, bound: float) -> BestDispatch:
        days, x = least_cost(parties.kinds, kind, demand - dispatch, haste, any_tie=True)
        cost = float(market.costs(np.array([dispatch]), days[None])[0])
        return BestDispatch(dispatch, cost, min(bound, cost), x[:, -1], x[:, parties.place])

    first = None if start is None else outcome_at(*start)
    acceptable_gap = tolerance if haste.allowed < np.inf else np.inf
    if first and first.cost < first.bound + acceptable_gap:
        return first
    dispatch, bound = _search(market, market.worth_searching(*limits), tolerance, first)
    if first and dispatch == first.dispatch:
        return replace(first, bound=bound)
    searched = outcome_at(dispatch, bound)
    # In haste, a second search at one dispatch may not find what the first did.
    return replace(first, bound=bound) if first and first.cost < searched.cost else searched


def _search(
    market: _DispatchCosts, ends: Floats, tolerance: float, first: BestDispatch | None
) -> tuple[float, float]:
    """The best dispatch between `ends`, and the bound."""
    at_ends = market.day_costs(ends)
    cost, dispatch = min(zip(market.costs(ends, at_ends).tolist(), ends.tolist(), strict=True))
    if first:
        cost, dispatch = min((cost, dispatch), (first.cost, first.dispatch))
    known_bound = first.bound if first else -np.inf
    ranges = [_Range(known_bound, ends, at_ends)]
    narrowest = 1e-13 * market.kinds.size
    if ends[1] - ends[0] <= narrowest:
        bound = max(known_bound, cost - market.haste.allowed) if cost < np.inf else cost
        return dispatch, bound
    steepest, bound = 0.0, np.inf
    while time.time() < market.haste.deadline:
        # A range is closed once it cannot beat the best cost. `bound` is the least of theirs.
        live = [r.bound < cost - tolerance and r.ends[1] - r.ends[0] > narrowest for r in ranges]
        closed = (r for r, open_ in zip(ranges, live, strict=True) if not open_)
        bound = min([bound, *(r.bound for r in closed if r.bound > -np.inf)])
        ranges = [r for r, open_ in zip(ranges, live, strict=True) if open_]
        if not ranges:
            break
        ranges.sort(key=lambda r: r.bound)
        taken, ranges = ranges[:_RANGES_A_ROUND], ranges[_RANGES_A_ROUND:]

        # Try the dispatches that split the ranges taken.
        points = np.array([np.linspace(r.ends[0], r.ends[1], _PARTS + 1) for r in taken])
        inner = points[:, 1:-1].ravel()
        at_inner = market.day_costs(inner)
        candidates = zip(market.costs(inner, at_inner).tolist(), inner.tolist(), strict=True)
        cost, dispatch = min((cost, dispatch), *candidates)
        outer = np.array([r.day_costs for r in taken])
        at_points = np.hstack(
            [outer[:, :1], at_inner.reshape(len(taken), _PARTS - 1, -1), outer[:, 1:]]
        )

        # Bound each part, pricing each scenario's dispatch at the slope of its cost across it.
        with np.errstate(invalid="ignore", divide="ignore"):
            slopes = -np.diff(at_points, axis=1) / np.diff(points)[..., None]
        slopes = np.where(np.isfinite(slopes), slopes, 0.0).reshape(-1, len(market.demand))
        # Across a jump in a day's cost the slope grows without end, and the bound would not close.
        steepest = steepest or 10 * max(float(np.abs(slopes).max()), market.kinds.price)
        starts, stops = points[:, :-1].ravel(), points[:, 1:].ravel()
        bounds = market.bounds(starts, stops, np.clip(slopes, -steepest, steepest))
        for k, (parent, part) in enumerate(np.ndindex(len(taken), _PARTS)):
            both_ends = slice(part, part + 2)
            part_bound = max(bounds[k], taken[parent].bound)
            ranges.append(
                _Range(part_bound, points[parent, both_ends], at_points[parent, both_ends])
            )
    return dispatch, min([bound, cost, *(r.bound for r in ranges)])
