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
from formulations.realtime.nonconvex.kinds import Kinds
from formulations.realtime.nonconvex.relaxation import relax
from formulations.realtime.nonconvex.rule import NonConvexRule
from formulations.realtime.nonconvex.search import NO_HASTE, Haste, least_cost

_PARTS = 4
_RANGES_A_ROUND = 4


@dataclass(frozen=True, eq=False)
class BestDispatch:
    dispatch: float
    cost: float
    """Infinite if no dispatch balances every scenario."""
    bound: float
    """No dispatch costs less."""
    reserve: Floats
    reductions: Floats


@dataclass(frozen=True, eq=False)
class _Range:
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
        return np.asarray(self.generator.value(0, dispatches) + day_costs @ self.weights)

    def bounds(self, starts: Floats, stops: Floats, prices: Floats) -> Floats:
        """The bound in this module's formula, for each range and its prices (range × scenario)."""
        widths = np.repeat(stops - starts, len(self.demand))
        kinds, suppliers = self.kinds.with_linear_suppliers(prices.ravel(), widths)
        kind = np.column_stack([np.tile(self.kind, (len(starts), 1)), suppliers])
        need = (self.demand - starts[:, None]).ravel()
        days = least_cost(kinds, kind, need, self.haste, any_tie=True)[0]
        if np.isinf(allowed := self.haste.allowed):
            return np.full(len(starts), -np.inf)
        rows, price = np.arange(len(starts)), prices @ self.weights
        generator = replace(self.generator.take(0 * rows), lower=starts, upper=stops)
        dispatch = supply_at(generator, rows, price)
        own = generator.value(rows, dispatch) - price * (dispatch - starts)
        return np.asarray(own + days.reshape(prices.shape) @ self.weights - allowed)

    def relaxed_cost(self, dispatch: float) -> float:
        """The cost if parties could mix their choices, which is convex in the dispatch."""
        lower, upper = (limit[self.kind] for limit in self.kinds.box)
        need = np.clip(self.demand - dispatch, lower.sum(axis=1), upper.sum(axis=1))
        guess, never = np.full((2, len(need)), [[self.kinds.price], [np.inf]])
        with np.errstate(all="ignore"):
            days = relax(self.kinds, self.kind, lower, upper, need, guess, never).bound
            return float(self.generator.value(0, dispatch) + days @ self.weights)

    def worth_searching(self, low: float, high: float) -> Floats:
        """The ends of a finite range beyond which even the relaxed cost is too high."""
        if not self.generator.convex[0]:
            return np.array([low, high])
        centre = np.clip([self.demand @ self.weights], low, high)
        known = self.costs(centre, self.day_costs(centre))[0]
        ends = []
        for sign, limit in ((-1, low), (1, high)):
            for reach in self.kinds.size * 2.0 ** np.arange(-5, 12):
                end = float(np.clip(centre[0] + sign * reach, low, high))
                if end == limit or self.relaxed_cost(end) >= known:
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
    parties = NonConvexRule(problem).parties
    kind, demand = parties.on_days(
        problem, scenarios.net_demand, scenarios.types(), absent, scenarios.references(problem)
    )
    weights = scenarios.weights
    market = _DispatchCosts(problem.generator, parties.kinds, kind, demand, weights, haste)

    def at(dispatch: float, bound: float) -> BestDispatch:
        days, x = least_cost(parties.kinds, kind, demand - dispatch, haste, any_tie=True)
        cost = float(market.costs(np.array([dispatch]), days[None])[0])
        return BestDispatch(dispatch, cost, min(bound, cost), x[:, -1], x[:, parties.place])

    first = None if start is None else at(*start)
    if first and first.cost < first.bound + (tolerance if haste.allowed < np.inf else np.inf):
        return first
    dispatch, bound = _search(market, market.worth_searching(*limits), tolerance, first)
    if first and dispatch == first.dispatch:
        return replace(first, bound=bound)
    found = at(dispatch, bound)
    # In haste, a second search at one dispatch may not find what the first did.
    return replace(first, bound=bound) if first and first.cost < found.cost else found


def _search(
    market: _DispatchCosts, ends: Floats, tolerance: float, first: BestDispatch | None
) -> tuple[float, float]:
    """The best dispatch between `ends`, and the bound."""
    at_ends = market.day_costs(ends)
    cost, dispatch = min(zip(market.costs(ends, at_ends).tolist(), ends.tolist(), strict=True))
    if first:
        cost, dispatch = min((cost, dispatch), (first.cost, first.dispatch))
    known = first.bound if first else -np.inf
    ranges, narrowest = [_Range(known, ends, at_ends)], 1e-13 * market.kinds.size
    if ends[1] - ends[0] <= narrowest:
        return dispatch, max(known, cost - market.haste.allowed) if cost < np.inf else cost
    steepest, bound = 0.0, np.inf
    while time.time() < market.haste.deadline:
        live = [r.bound < cost - tolerance and r.ends[1] - r.ends[0] > narrowest for r in ranges]
        closed = (r for r, open_ in zip(ranges, live, strict=True) if not open_)
        bound = min([bound, *(r.bound for r in closed if r.bound > -np.inf)])
        ranges = [r for r, open_ in zip(ranges, live, strict=True) if open_]
        if not ranges:
            break
        ranges.sort(key=lambda r: r.bound)
        taken, ranges = ranges[:_RANGES_A_ROUND], ranges[_RANGES_A_ROUND:]

        points = np.array([np.linspace(r.ends[0], r.ends[1], _PARTS + 1) for r in taken])
        inner = points[:, 1:-1].ravel()
        at_inner = market.day_costs(inner)
        found = zip(market.costs(inner, at_inner).tolist(), inner.tolist(), strict=True)
        cost, dispatch = min((cost, dispatch), *found)
        outer = np.array([r.day_costs for r in taken])
        at_points = np.hstack(
            [outer[:, :1], at_inner.reshape(len(taken), _PARTS - 1, -1), outer[:, 1:]]
        )

        with np.errstate(invalid="ignore", divide="ignore"):
            slopes = -np.diff(at_points, axis=1) / np.diff(points)[..., None]
        slopes = np.where(np.isfinite(slopes), slopes, 0.0).reshape(-1, len(market.demand))
        # Across a jump in a day's cost the slope grows without end, and the bound would not close.
        steepest = steepest or 10 * max(float(np.abs(slopes).max()), market.kinds.price)
        starts, stops = points[:, :-1].ravel(), points[:, 1:].ravel()
        bounds = market.bounds(starts, stops, np.clip(slopes, -steepest, steepest))
        for k, (r, part) in enumerate(np.ndindex(len(taken), _PARTS)):
            both = slice(part, part + 2)
            ranges.append(
                _Range(max(bounds[k], taken[r].bound), points[r, both], at_points[r, both])
            )
    return dispatch, min([bound, cost, *(r.bound for r in ranges)])
