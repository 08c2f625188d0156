"""The search for the rebate of least expected social cost.

The cost need not be convex or even continuous in the rebate, since a load with blocks or a linear
cost responds all at once. So a wide grid is tried first, which includes the prices at which such
responses jump, and only its best point is refined. A `quick` search, for bids that serve a single
day, tries about twenty rebates.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from drmodel.mechanisms.rebates.costing import Costing
from drmodel.mechanisms.rebates.offers import Offer
from formulations.common.arrays import Floats
from formulations.common.progress import report_progress
from formulations.problem import Problem
from formulations.released.problem import EitherProblem, core_problem

_MOST_JUMPS = 200
"""About how many of the prices at which responses jump are tried."""
_JUST_ABOVE = 1 + 2e-5
"""At exactly its cost a load is taken not to respond, so a little more is offered. The margin
shows in a rebate printed to six figures, so that the printed one has the same effect."""
_POINTS_PER_DECADE, _MOST_POINTS = 4, 80
_ZOOM_POINTS = 16
_SLOPES_TRIED = 40
_QUICK_QUANTILES, _QUICK_STEPS = 8, 10
_TIE, _TIE_OF_INDEXED = 1e-12, 1e-9
"""Costs that differ by less than this share are a tie, which the lower or simpler rebate wins."""
_HUGE = 1e100
"""Stands for infinity, which SciPy's searches cannot take."""


def prices_to_try(problem: EitherProblem, retail_price: float = 0.0, quick: bool = False) -> Floats:
    """A rising grid of rebates that, with the retail price, spans the market's marginal costs.

    Args:
        problem: A market of one interval.
        retail_price: What a load saves on its bill for each unit cut, beside the rebate.
        quick: Give only about a dozen.
    """
    problem = core_problem(problem)
    jumps = _prices_where_responses_change(problem) - retail_price
    jumps = jumps[(jumps > 0) & (jumps < _HUGE)]
    lowest, highest = (jumps[0], jumps[-1]) if len(jumps) else (1.0, 1.0)
    if quick:
        shares = np.linspace(0, 1, _QUICK_QUANTILES)
        spread = np.quantile(jumps, shares) if len(jumps) else [highest]
        return np.unique(np.r_[0.0, lowest / 100, lowest / 10, spread, 2 * highest] * _JUST_ABOVE)
    # The more loads share the work, the lower the rebate that may be enough.
    bottom, top = lowest * (1e-3 / max(problem.fleet.size, 1)), 2 * highest
    points = int(min(_POINTS_PER_DECADE * np.log10(top / bottom), _MOST_POINTS)) + 2
    some_jumps = jumps[:: len(jumps) // _MOST_JUMPS + 1]
    grid = np.geomspace(bottom, top, points)
    return np.unique(np.concatenate([[0.0], grid, some_jumps * _JUST_ABOVE]))


def _prices_where_responses_change(problem: Problem) -> Floats:
    """Marginal costs at limits and kinks, and the average costs at which a block is taken."""
    curves = problem.parties
    rows = np.arange(len(curves))
    first = np.clip(0.0, curves.lower, curves.upper)
    last = np.clip(4 * problem.quantity_scale, curves.lower, curves.upper)
    after_one_block = np.minimum(first + curves.block, last)
    with np.errstate(all="ignore"):
        prices = [curves.marginal(rows, first), curves.marginal(rows, last, "left")]
        for end in (last, after_one_block):
            prices.append((curves.value(rows, end) - curves.value(rows, first)) / (end - first))
    # One row stands for each of the first few costs that are not plain quadratics.
    shapes, shaped_rows = np.unique(problem.fleet.curves.shape, return_index=True)
    for row in shaped_rows[shapes >= 0][:_MOST_JUMPS].tolist():
        cost = curves.cost(row)
        prices.append(cost.marginal(cost.knots))
    return np.unique(np.concatenate(prices))


def line_search(
    offer: Callable[[float], Offer], grid: Floats, refine: bool = True, quick: bool = False
) -> Offer:
    """The cheapest offer found along one number, such as a fixed rebate.

    Args:
        offer: Gives the offer of a rebate.
        grid: The rebates to try, in rising order.
        refine: Search on between the neighbours of the best of them.
        quick: Refine in a few steps, to about three figures.
    """
    from scipy.optimize import minimize_scalar

    tried = []
    for done, rebate in enumerate(grid.tolist(), 1):
        tried.append(offer(rebate))
        if not quick:
            report_progress("Choosing the rebate", done, len(grid))
    best = _first_best(tried, _TIE)
    if not refine or not np.isfinite(best.expected_cost):
        return best
    if not quick:
        finer_grid = np.linspace(*_neighbours(best, tried), _ZOOM_POINTS + 2)[1:-1]
        tried += [offer(rebate) for rebate in finer_grid.tolist()]
        best = _lowest_best(tried)
    low, high = _neighbours(best, tried)
    options = {"xatol": 1e-3 * high, "maxiter": _QUICK_STEPS} if quick else {"xatol": 1e-9 * high}
    refined = minimize_scalar(
        lambda rebate: min(offer(rebate).expected_cost, _HUGE), bounds=(low, high), options=options
    )
    return _lowest_best([*tried, offer(float(refined.x))])


def best_indexed(costing: Costing, fixed: Offer, quick: bool = False) -> Offer:
    """The best max(0, base + rebate × z) found, which is no worse than the best `fixed` rebate.

    Slopes are searched for a few lines, each of which starts to pay at another net demand. The
    best line then has both its ends moved freely.
    """
    demand = costing.problem.net_demand.total
    best = proportional = costing.offer(0.0, indexed=True, base=fixed.rebate)
    low, high = map(float, demand.support)
    if low == high:
        return best
    peak_prices = prices_to_try(costing.problem, costing.retail_price, quick)
    peak_prices = peak_prices[:: max(len(peak_prices) // _SLOPES_TRIED, 1)]
    starts = [0.0, *np.unique(demand.quantile(np.array([0.02, 0.5]))).tolist()]
    for start in starts[-1:] if quick else starts:
        if start >= high:
            continue
        slopes, is_proportional = peak_prices / (high - start), start == 0
        line = line_search(partial(_line_from, costing, start), slopes, is_proportional, quick)
        if is_proportional:
            proportional = line
        if line.expected_cost < best.expected_cost:
            best = line
    peak_price = float(best.price(np.array([high]))[0])
    if not peak_price or not np.isfinite(best.expected_cost):
        return best
    moved = _with_ends_moved(costing, best, peak_price, quick)
    return _first_best([proportional, best, moved], _TIE_OF_INDEXED)


def _line_from(costing: Costing, start: float, slope: float) -> Offer:
    """The rebate that is 0 up to a net demand of `start`, and rises from there."""
    return costing.offer(slope, indexed=True, base=-slope * start + 0.0)  # 0.0 turns −0 into 0.


def _with_ends_moved(costing: Costing, line: Offer, peak_price: float, quick: bool) -> Offer:
    """Nelder and Mead's search over the line's prices at the least and the most net demand.

    Prices are in units of `peak_price` and costs in units of the line's, so both are near 1.
    """
    from scipy.optimize import minimize

    low, high = map(float, costing.problem.net_demand.total.support)

    def through(ends: Floats) -> Offer:
        slope = float(ends[1] - ends[0]) * peak_price / (high - low)
        return costing.offer(slope, indexed=True, base=float(ends[0]) * peak_price - slope * low)

    first_ends = (line.base + line.rebate * np.array([low, high])) / peak_price
    cost_unit = abs(line.expected_cost) or 1.0
    search = minimize(
        lambda ends: min(through(ends).expected_cost / cost_unit, _HUGE),
        first_ends,
        method="Nelder-Mead",
        options={
            "initial_simplex": first_ends + np.array([[0, 0], [-0.3, 0], [0, 0.3]]),
            "xatol": 1e-5,
            "fatol": 1e-10,
            "maxfev": 2 * _QUICK_STEPS if quick else 200,
        },
    )
    return through(search.x)


def _neighbours(best: Offer, tried: list[Offer]) -> tuple[float, float]:
    """The rebates tried on either side of the best. At an end of them, its own."""
    rebates = sorted({offer.rebate for offer in tried})
    place = rebates.index(best.rebate)
    return rebates[max(place - 1, 0)], rebates[min(place + 1, len(rebates) - 1)]


def _lowest_best(offers: list[Offer]) -> Offer:
    """The lowest rebate of those that tie for the least cost."""
    return _first_best(sorted(offers, key=lambda offer: offer.rebate), _TIE)


def _first_best(offers: list[Offer], tie: float) -> Offer:
    least = min(offer.expected_cost for offer in offers)
    return next(offer for offer in offers if offer.expected_cost <= least + tie * abs(least))
