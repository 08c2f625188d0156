"""The paper's comparison: post a rebate, and let each load reduce as it likes.

As in the paper, the operator is taken to know every load's true baseline.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from drmodel.common.errors import InfeasibleError, UnboundedError
from drmodel.common.text import number
from drmodel.mechanisms.balance import outcome
from drmodel.mechanisms.offers import Offer
from drmodel.mechanisms.protocol import Conditions, Market, Outcome, Rules, Settlement, Truth
from drmodel.mechanisms.rebate_cost import Costing
from drmodel.mechanisms.rebate_search import best_indexed, line_search, prices_to_try
from drmodel.mechanisms.traits import Description, Traits
from formulations.common.arrays import Floats
from formulations.problem import Problem
from formulations.problem.supply import supply_at


def _read_rebate(rules: Rules, setting: str) -> Rules:
    return replace(rules, rebate=setting)


class PostedPrice:
    """Each load chooses the x that maximises (rebate + retail price)·x − c(x, δ), for rebate·x."""

    traits = Traits(
        takes_bids=False,
        takes_reports=False,
        pays_first_stage=False,
        knows_baselines=True,
        needs_history=False,
        needs_payments=False,
        anonymous=True,
        saves_state=True,
        read_setting=_read_rebate,
        descriptions={
            "posted-price:indexed": Description(
                "Indexed rebate",
                "indexed rebate",
                "a rebate for each unit cut, which follows the day's net demand",
            ),
            "posted-price": Description(
                "Fixed rebate", "fixed rebate", "one rebate for each unit cut, the same every day"
            ),
        },
    )

    def __init__(self, market: Market, rules: Rules, history: Conditions | None = None) -> None:
        market.problem.need_one_interval("posted-price")
        self.problem, self.retail_price = market.problem, rules.retail_price
        self.offer = offer_for(market.problem, rules.rebate, rules.retail_price, market.daily)

    def run(self, days: Conditions) -> Outcome:
        truth, price = days.truth, self.offer.price(days.net_demand)
        consumption, true_cost = respond(days, price + self.retail_price)
        return outcome(
            self.problem,
            days,
            dispatch=self.offer.dispatch,
            price=price,
            consumption=consumption,
            true_cost=true_cost,
            settlement=Settlement.plain(price[:, None] * (truth.baseline - consumption)),
            retail_price=self.retail_price,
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


def offer_for(
    problem: Problem, rebate: float | str, retail_price: float = 0.0, quick: bool = False
) -> Offer:
    """The offer that `Rules.rebate` asks for. One that cannot be balanced is refused."""
    if isinstance(rebate, str):
        offer = best_rebate(problem, rebate == "indexed", retail_price, quick)
        which = "any rebate that was tried"
    else:
        offer = Costing(problem, retail_price=retail_price).offer(float(rebate))
        which = f"a rebate of {rebate:g}"
    if not np.isfinite(offer.expected_cost):
        raise InfeasibleError(
            f"posted-price fails: with {which}, some day cannot be balanced. The reserve "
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


def best_rebate(
    problem: Problem, indexed: bool = False, retail_price: float = 0.0, quick: bool = False
) -> Offer:
    """The fixed rebate of least expected cost, or the best max(0, base + rebate × z) found.

    The cost need not be convex or continuous in the rebate, so this is a search: a wide grid and
    the prices at which loads' responses jump, refined around the best of them. A `quick` one tries
    about twenty rebates. The problem keeps the answer.
    """
    known, key = problem.derived(_known_offers), (indexed, retail_price, quick)
    if key not in known:
        costing = Costing(problem, retail_price=retail_price)
        if indexed:
            fixed = best_rebate(problem, False, retail_price, quick)
            known[key] = best_indexed(costing, fixed, quick)
        else:
            prices = prices_to_try(problem, retail_price, quick)
            known[key] = line_search(costing.offer, prices, quick=quick)
    return known[key]


def _known_offers(problem: Problem) -> dict[tuple[bool, float, bool], Offer]:
    """Where a problem keeps the offers found for it."""
    return {}
