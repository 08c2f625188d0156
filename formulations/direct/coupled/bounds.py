"""How far each load's own cost can be from that at the true optimum, given the duality gap G.

At the prices λ found, the true optimum costs the parties at most G more than their responses do,
energy included. Strict convexity then bounds a load's E[Σ q Δx²] by G, and the Cauchy–Schwarz
inequality turns that distance into money.
"""

import numpy as np

from formulations.common.arrays import Floats
from formulations.direct.coupled.markets import CoupledSolution
from formulations.realtime.coupled.kernels import layout
from formulations.realtime.coupled.pricing import Pricing


def own_cost_bounds(pricing: Pricing, weights: Floats, solution: CoupledSolution) -> Floats:
    """The most by which each load's expected cost can be wrong."""
    tables, prices, gap = pricing.tables, solution.scenario_prices, solution.error_bound
    parts = tables.flows
    # 1 / q for each flow that can move, and 0 for any other.
    inverse_curvature = 2 * parts[..., : layout.LEVEL, layout.SLOPE]
    summed_inverse = inverse_curvature.sum(axis=-1)
    gap_share = np.ones(len(inverse_curvature))
    if _reserve_is_free(pricing, weights, prices, gap):
        # Then G bounds E[Σ Δλ² / 4 q_r] too, and a load moves by at most Δλ / 2 q.
        gap_share = np.minimum(
            gap_share, (summed_inverse * tables.reserve.cost.quadratic).max(axis=1)
        )
    # A move costs at most the load's own steepest marginal cost; or the price, give or take G.
    by_marginal_cost = (_steepest(parts, tables.facts) ** 2 * inverse_curvature).sum(axis=(1, 2))
    bounds = np.empty(pricing.rows.shape[1])
    for load, rows in enumerate(pricing.rows.T):
        reach = weights @ np.minimum(
            by_marginal_cost[rows], (prices**2 * summed_inverse[rows]).sum(axis=1)
        )
        distance = np.sqrt(gap_share[rows].max() * gap) + np.sqrt(solution.response_gap)
        bounds[load] = 2 * gap + distance * np.sqrt(reach)
    return bounds


def _reserve_is_free(pricing: Pricing, weights: Floats, prices: Floats, gap: float) -> bool:
    """Whether the reserve is clear of its limits in every scenario, at the true optimum too."""
    reserve, output = pricing.tables.reserve, pricing.reserve(prices)
    room = np.minimum(output - reserve.lower, reserve.upper - output)
    limited, steepness = np.isfinite(room), weights[:, None] * reserve.cost.quadratic
    return bool((steepness[limited] * room[limited] ** 2 > gap).all())


def _steepest(parts: Floats, facts: Floats) -> Floats:
    """The most that a unit of each flow can cost, its effect on the store's level included."""
    quadratic, linear = parts[..., [layout.QUADRATIC]], parts[..., [layout.LINEAR]]
    steepest = np.abs(2 * quadratic * parts[..., [layout.LOW, layout.HIGH]] + linear).max(axis=-1)
    level = steepest[..., layout.LEVEL].sum(axis=1) + facts[:, layout.PENALTY]
    for flow, effect in ((layout.CHARGE, layout.STORED), (layout.DISCHARGE, layout.DRAWN)):
        steepest[..., flow] += (level * facts[:, effect])[:, None]
    return np.asarray(steepest[..., : layout.LEVEL])
