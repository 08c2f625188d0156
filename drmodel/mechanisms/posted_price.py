"""The paper's comparison: post a rebate, and let each load reduce as it likes.

As in the paper, the operator is taken to know every load's true baseline.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from drmodel.common.errors import InfeasibleError, UnboundedError
from drmodel.common.text import number
from drmodel.mechanisms.balance import outcome
from drmodel.mechanisms.offers import Offer
from drmodel.mechanisms.protocol import Conditions, Market, Outcome, Rules, Settlement, Truth
from drmodel.mechanisms.rebate_cost import Costing
from drmodel.mechanisms.traits import Description, Traits
from formulations.common.arrays import Floats
from formulations.common.progress import report_progress
from formulations.problem import Problem
from formulations.problem.supply import supply_at

_STEPS_TRIED = 200
_SAME = 1e-12
"""Costs that differ by less than this share are a tie, which the lower rebate wins."""


def _read_rebate(rules: Rules, setting: str) -> Rules:
    return replace(rules, rebate=setting)


class PostedPrice:
    """Each load chooses the x that maximises price·x − c(x, δ), and is paid price·x."""

    traits = Traits(
        takes_bids=False,
        takes_reports=False,
        pays_first_stage=False,
        knows_baselines=True,
        needs_history=False,
        needs_payments=False,
        anonymous=True,
        read_setting=_read_rebate,
        descriptions={
            "posted-price:indexed": Description(
                "Indexed rebate",
                "indexed rebate",
                "a posted price that follows the day's net demand",
            ),
            "posted-price": Description(
                "Fixed rebate", "fixed rebate", "the best single posted price"
            ),
        },
    )

    def __init__(self, market: Market, rules: Rules, history: Conditions | None = None) -> None:
        self.problem = market.problem
        self.offer = offer_for(market.problem, rules.rebate)

    def run(self, days: Conditions) -> Outcome:
        truth, price = days.truth, self.offer.price(days.net_demand)
        consumption, true_cost = respond(days, price)
        return outcome(
            self.problem,
            days,
            dispatch=self.offer.dispatch,
            price=price,
            consumption=consumption,
            true_cost=true_cost,
            settlement=Settlement.plain(price[:, None] * (truth.baseline - consumption)),
        )

    def notes(self, days: int) -> list[str]:
        offer = self.offer
        rebate = number(offer.rebate) + (" × net demand" if offer.indexed else "")
        if offer.indexed and not offer.rebate:
            rebate = f"{number(offer.base)} whatever the net demand"
        elif offer.base:
            rebate += f" {'+' if offer.base > 0 else '−'} {number(abs(offer.base))}, or 0 if less"
        cost = number(offer.expected_cost)
        if offer.standard_error is not None:
            cost += f" (sampled, standard error {number(offer.standard_error, 2)})"
        return [
            f"The rebate is {rebate}; with a dispatch of {number(offer.dispatch)} its expected "
            f"social cost is {cost}. The operator is taken to know the true baselines."
        ]


def respond(days: Conditions, price: Floats) -> tuple[Floats, Floats]:
    """What each load consumes at each day's price, and its true cost."""
    truth = days.truth
    target = truth.baseline - best_responses(truth, price)
    if not np.isfinite(target).all():
        raise UnboundedError(
            "at this rebate a load would change its use without end. Give it limits or a "
            "quadratic cost."
        )
    if days.extra_use is not None:
        target += days.extra_use
    return truth.attempt(target)


def best_responses(truth: Truth, price: Floats) -> Floats:
    """What each load chooses to reduce at each day's price."""
    prices, place = np.unique(price, return_inverse=True)
    if len(prices) * len(truth.curves) >= truth.rows.size:
        return supply_at(truth.curves, truth.rows, price[:, None])
    table = supply_at(truth.curves, np.arange(len(truth.curves)), prices[:, None])
    return table[place[:, None], truth.rows]


def offer_for(problem: Problem, rebate: float | str) -> Offer:
    """The offer that `Rules.rebate` asks for. One that cannot be balanced is refused."""
    if isinstance(rebate, str):
        offer = best_rebate(problem, rebate == "indexed")
        which = "any rebate that was tried"
    else:
        offer, which = offer_at(problem, rebate), f"a rebate of {rebate:g}"
    if not np.isfinite(offer.expected_cost):
        raise InfeasibleError(
            f"the posted price fails: with {which}, some day cannot be balanced. The reserve "
            "passes its limits, or a load changes its use without end. Widen the reserve's min and "
            "max, give the loads limits, or try another rebate."
        )
    return offer


def offer_at(problem: Problem, rebate: float, indexed: bool = False) -> Offer:
    """The best dispatch and the expected cost at a price of `rebate`, or of `rebate` × z."""
    return Costing(problem).offer(float(rebate), indexed)


def rebate_costs(problem: Problem, rebates: Iterable[float], indexed: bool = False) -> Floats:
    """The expected social cost at each rebate; infinite where some day cannot be balanced."""
    costing = Costing(problem)
    return np.array([costing.offer(float(rebate), indexed).expected_cost for rebate in rebates])


def best_rebate(problem: Problem, indexed: bool = False) -> Offer:
    """The fixed rebate of least expected cost, or the best max(0, base + rebate × z) found.

    The cost need not be convex or continuous in the rebate, so this is a search: a wide grid and
    the prices at which loads' responses jump, refined around the best of them. The problem keeps
    the answer.
    """
    return problem.derived(_best_indexed if indexed else _best_fixed)


def prices_to_try(problem: Problem) -> Floats:
    """A rising grid of prices that spans the market's marginal costs."""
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
    prices = np.unique(np.concatenate(steps))
    prices = prices[(prices > 0) & (prices < 1e100)]
    top, bottom = (prices[-1], prices[0]) if len(prices) else (1.0, 1.0)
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


def _best_fixed(problem: Problem) -> Offer:
    return line_search(Costing(problem).offer, prices_to_try(problem))


def _best_indexed(problem: Problem) -> Offer:
    from scipy.optimize import minimize

    costing, demand = Costing(problem), problem.net_demand
    best = costing.offer(0.0, True, best_rebate(problem).rebate)
    low, high = demand.support
    if low == high:
        return best
    prices = prices_to_try(problem)
    prices = prices[:: max(len(prices) // 40, 1)]
    proportional = best
    # Each start is a net demand below which nothing is paid.
    for start in (0.0, *np.unique(demand.quantile(np.array([0.02, 0.5]))).tolist()):
        if start < high:

            def at(slope: float, start: float = start) -> Offer:
                return costing.offer(slope, True, -slope * start + 0.0)

            found = line_search(at, prices / (high - start), refine=start == 0)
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
            "maxfev": 200,
        },
    )
    return _first_best([proportional, best, through(search.x)], 1e-9)


def line_search(offer: Callable[[float], Offer], grid: Floats, refine: bool = True) -> Offer:
    """The cheapest offer on `grid`, or with `refine` between the best one's neighbours."""
    from scipy.optimize import minimize_scalar

    offers = []
    for done, rebate in enumerate(grid.tolist(), 1):
        offers.append(offer(rebate))
        report_progress("Choosing the rebate", done, len(grid))
    best = _first_best(offers, _SAME)
    if not refine or not np.isfinite(best.expected_cost):
        return best
    for zoom in (True, False):
        rebates = sorted({tried.rebate for tried in offers})
        place = rebates.index(best.rebate)
        low, high = rebates[max(place - 1, 0)], rebates[min(place + 1, len(rebates) - 1)]
        if zoom:
            offers += [offer(rebate) for rebate in np.linspace(low, high, 18)[1:-1].tolist()]
        else:
            found = minimize_scalar(
                lambda rebate: min(offer(rebate).expected_cost, 1e100),
                bounds=(low, high),
                options={"xatol": 1e-9 * high},
            )
            offers.append(offer(float(found.x)))
        best = _first_best(sorted(offers, key=lambda tried: tried.rebate), _SAME)
    return best


def _first_best(offers: list[Offer], tie: float) -> Offer:
    least = min(offer.expected_cost for offer in offers)
    return next(offer for offer in offers if offer.expected_cost <= least + tie * abs(least))
