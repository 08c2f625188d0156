"""The search for the rebate of least expected social cost."""

from collections.abc import Callable

import numpy as np

from drmodel.mechanisms.offers import Offer
from drmodel.mechanisms.rebate_cost import Costing
from formulations.common.arrays import Floats
from formulations.common.progress import report_progress
from formulations.problem import Problem

_STEPS_TRIED = 200
_QUICK_GRID, _QUICK_STEPS = 12, 10
_SAME = 1e-12
"""Costs that differ by less than this share are a tie, which the lower rebate wins."""


def prices_to_try(problem: Problem, retail_price: float = 0.0, quick: bool = False) -> Floats:
    """A rising grid of rebates that, with the retail price, spans the market's marginal costs."""
    curves = problem.parties
    rows = np.arange(len(curves))
    reach = 4 * problem.quantity_scale
    low, high = (np.clip(x, curves.lower, curves.upper) for x in (0.0, reach))
    with np.errstate(all="ignore"):
        # A response starts or jumps at a marginal cost, or for a block at an average cost.
        steps = [curves.marginal(rows, low), curves.marginal(rows, high, "left")]
        for end in (high, np.minimum(low + curves.block, high)):
            steps.append((curves.value(rows, end) - curves.value(rows, low)) / (end - low))
    steps += [
        curves.cost(row).marginal(curves.cost(row).knots) for row in _rows_with_shapes(problem)
    ]
    prices = np.unique(np.concatenate(steps)) - retail_price
    prices = prices[(prices > 0) & (prices < 1e100)]
    top, bottom = (prices[-1], prices[0]) if len(prices) else (1.0, 1.0)
    if quick:
        # Where loads start to respond and reach their limits, and a little below all of those.
        spread = np.quantile(prices, np.linspace(0, 1, _QUICK_GRID - 4)) if len(prices) else [top]
        return np.unique(np.r_[0.0, bottom / 100, bottom / 10, spread, 2 * top] * (1 + 2e-5))
    bottom *= 1e-3 / max(problem.fleet.size, 1)
    grid = np.geomspace(bottom, 2 * top, int(min(4 * np.log10(2 * top / bottom), 80)) + 2)
    prices = prices[:: len(prices) // _STEPS_TRIED + 1]
    # At exactly its cost a load is indifferent, and is taken not to respond. The margin shows
    # in a rebate printed to six figures, so that the printed one has the same effect.
    return np.unique(np.concatenate([[0.0], grid, prices * (1 + 2e-5)]))


def _rows_with_shapes(problem: Problem) -> list[int]:
    """One row for each of the first few costs that are not plain quadratics."""
    shapes, rows = np.unique(problem.fleet.curves.shape, return_index=True)
    return [int(row) for row in rows[shapes >= 0][:_STEPS_TRIED]]


def best_indexed(costing: Costing, fixed: Offer, quick: bool = False) -> Offer:
    """The best max(0, base + rebate × z) found, starting from the best `fixed` rebate."""
    from scipy.optimize import minimize

    demand = costing.problem.net_demand
    best = costing.offer(0.0, True, fixed.rebate)
    low, high = demand.support
    if low == high:
        return best
    prices = prices_to_try(costing.problem, costing.retail_price, quick)
    prices = prices[:: max(len(prices) // 40, 1)]
    proportional = best
    # Each start is a net demand below which nothing is paid.
    starts = (0.0, *np.unique(demand.quantile(np.array([0.02, 0.5]))).tolist())
    for start in starts[-1:] if quick else starts:
        if start < high:

            def at(slope: float, start: float = start) -> Offer:
                return costing.offer(slope, True, -slope * start + 0.0)

            found = line_search(at, prices / (high - start), refine=start == 0, quick=quick)
            proportional = found if start == 0 else proportional
            best = found if found.expected_cost < best.expected_cost else best
    scale = float(best.price(np.array([high]))[0])
    if not scale or not np.isfinite(best.expected_cost):
        return best

    def through(ends: Floats) -> Offer:
        """The rebate whose line has these prices, over `scale`, at the ends of z's range."""
        slope = float(ends[1] - ends[0]) * scale / (high - low)
        return costing.offer(slope, True, float(ends[0]) * scale - slope * low)

    ends = (best.base + best.rebate * np.array([low, high])) / scale
    size = abs(best.expected_cost) or 1.0
    search = minimize(
        lambda ends: min(through(ends).expected_cost / size, 1e100),
        ends,
        method="Nelder-Mead",
        options={
            "initial_simplex": ends + np.array([[0, 0], [-0.3, 0], [0, 0.3]]),
            "xatol": 1e-5,
            "fatol": 1e-10,
            "maxfev": 2 * _QUICK_STEPS if quick else 200,
        },
    )
    return _first_best([proportional, best, through(search.x)], 1e-9)


def line_search(
    offer: Callable[[float], Offer], grid: Floats, refine: bool = True, quick: bool = False
) -> Offer:
    """The cheapest offer on `grid`, or with `refine` between the best one's neighbours.

    A `quick` search refines in a few steps, to about three figures.
    """
    from scipy.optimize import minimize_scalar

    offers = []
    for done, rebate in enumerate(grid.tolist(), 1):
        offers.append(offer(rebate))
        if not quick:
            report_progress("Choosing the rebate", done, len(grid))
    best = _first_best(offers, _SAME)
    if not refine or not np.isfinite(best.expected_cost):
        return best
    for zoom in (False,) if quick else (True, False):
        rebates = sorted({tried.rebate for tried in offers})
        place = rebates.index(best.rebate)
        low, high = rebates[max(place - 1, 0)], rebates[min(place + 1, len(rebates) - 1)]
        if zoom:
            offers += [offer(rebate) for rebate in np.linspace(low, high, 18)[1:-1].tolist()]
        else:
            found = minimize_scalar(
                lambda rebate: min(offer(rebate).expected_cost, 1e100),
                bounds=(low, high),
                options={"xatol": 1e-3 * high, "maxiter": _QUICK_STEPS}
                if quick
                else {"xatol": 1e-9 * high},
            )
            offers.append(offer(float(found.x)))
        best = _first_best(sorted(offers, key=lambda tried: tried.rebate), _SAME)
    return best


def _first_best(offers: list[Offer], tie: float) -> Offer:
    least = min(offer.expected_cost for offer in offers)
    return next(offer for offer in offers if offer.expected_cost <= least + tie * abs(least))
