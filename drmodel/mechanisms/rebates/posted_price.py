"""The paper's comparison: post a rebate, and let each load reduce as it likes.

As in the paper, the operator is taken to know every load's true baseline.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from drmodel.common.errors import InfeasibleError, UnboundedError
from drmodel.common.text import number
from drmodel.mechanisms.protocol import Conditions, Market, Outcome, Rules, Settlement, Truth
from drmodel.mechanisms.protocol.balance import outcome
from drmodel.mechanisms.protocol.traits import Description, Traits
from drmodel.mechanisms.rebates.costing import Costing
from drmodel.mechanisms.rebates.offers import Offer
from drmodel.mechanisms.rebates.search import best_indexed, line_search, prices_to_try
from formulations.common.arrays import Floats
from formulations.problem import Plan, Problem
from formulations.problem.supply import supply_at
from formulations.released.problem import EitherProblem, core_problem


def _read_rebate(rules: Rules, setting: str) -> Rules:
    return replace(rules, rebate=setting)


class PostedPrice:
    """Pays the rebate for each unit that a load cuts below its true baseline.

    Each load cuts the x that maximises (rebate + retail price) × x less its true cost of x.
    """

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
        self.problem = market.problem
        self.retail_price = rules.retail_price
        self.offer = offer_for(market.problem, rules.rebate, rules.retail_price, market.daily)

    def run(self, days: Conditions) -> Outcome:
        price = self.offer.price(days.net_demand[:, 0])
        consumption, true_cost = respond(days, price + self.retail_price)
        reduction = (days.truth.baseline - consumption)[..., 0]
        return outcome(
            self.problem,
            days,
            plan=Plan.of_one_interval(self.offer.dispatch),
            price=price[:, None],
            consumption=consumption,
            true_cost=true_cost,
            settlement=Settlement.plain(price[:, None] * reduction),
            retail_price=self.retail_price,
        )

    def notes(self, days: int) -> list[str]:
        offer = self.offer
        rebate, cost = _in_words(offer), number(offer.expected_cost)
        if offer.standard_error is not None:
            cost += f" (sampled, standard error {number(offer.standard_error, 2)})"
        return [
            f"The rebate is {rebate}; with a dispatch of {number(offer.dispatch)} its expected "
            f"social cost is {cost}. The operator is taken to know the true baselines."
        ]


def _in_words(offer: Offer) -> str:
    if not offer.indexed:
        return number(offer.rebate)
    if not offer.rebate:
        return f"{number(offer.base)} whatever the net demand"
    slope = f"{number(offer.rebate)} × net demand"
    if not offer.base:
        return slope
    sign = "+" if offer.base > 0 else "−"
    return f"{slope} {sign} {number(abs(offer.base))}, or 0 if less"


def respond(days: Conditions, price: Floats) -> tuple[Floats, Floats]:
    """What each load consumes at each day's price (day × load × interval), and its true cost."""
    truth = days.truth
    target = truth.baseline - best_responses(truth, price)[..., None]
    if not np.isfinite(target).all():
        raise UnboundedError(
            "at this rebate a load would change its use without end. Give it limits or a "
            "quadratic cost."
        )
    if days.extra_use is not None:
        target += days.extra_use
    return truth.attempt(target)


def best_responses(truth: Truth, price: Floats) -> Floats:
    """What each load chooses to reduce at each day's price (day × load)."""
    distinct_prices, place = np.unique(price, return_inverse=True)
    if len(distinct_prices) * len(truth.curves) >= truth.rows.size:
        return supply_at(truth.curves, truth.rows, price[:, None])
    # Prices and types repeat so much that it is less work to answer each pair once.
    table = supply_at(truth.curves, np.arange(len(truth.curves)), distinct_prices[:, None])
    return table[place[:, None], truth.rows]


def offer_for(
    problem: EitherProblem, rebate: float | str, retail_price: float = 0.0, quick: bool = False
) -> Offer:
    """The offer that `Rules.rebate` asks for. One that cannot be balanced is refused.

    Args:
        problem: A market of one interval.
        rebate: A price for each unit cut, "best" or "indexed".
        retail_price: What a load saves on its bill for each unit cut, beside the rebate.
        quick: Try only about twenty rebates in a search.
    """
    if isinstance(rebate, str):
        offer = best_rebate(problem, rebate == "indexed", retail_price, quick)
        rebates_tried = "any rebate that was tried"
    else:
        offer = Costing(core_problem(problem), retail_price=retail_price).offer(float(rebate))
        rebates_tried = f"a rebate of {rebate:g}"
    if not np.isfinite(offer.expected_cost):
        raise InfeasibleError(
            f"posted-price fails: with {rebates_tried}, some day cannot be balanced. The reserve "
            "passes its limits, or a load changes its use without end. Widen the reserve's min and "
            "max, give the loads limits, or try another rebate."
        )
    return offer


def offer_at(problem: EitherProblem, rebate: float, indexed: bool = False) -> Offer:
    """The best dispatch and the expected cost at one rebate.

    Args:
        problem: A market of one interval.
        rebate: The price of each unit cut.
        indexed: The price is instead `rebate` × the day's net demand, and never below 0.
    """
    return Costing(core_problem(problem)).offer(float(rebate), indexed)


def rebate_costs(problem: EitherProblem, rebates: Iterable[float], indexed: bool = False) -> Floats:
    """The expected social cost at each rebate; infinite where some day cannot be balanced.

    Args:
        problem: A market of one interval.
        rebates: Prices for each unit cut.
        indexed: Each price is instead the rebate × the day's net demand, and never below 0.
    """
    costing = Costing(core_problem(problem))
    return np.array([costing.offer(float(rebate), indexed).expected_cost for rebate in rebates])


def best_rebate(
    problem: EitherProblem, indexed: bool = False, retail_price: float = 0.0, quick: bool = False
) -> Offer:
    """The rebate of least expected cost that a search finds. That is no proof that it is best.

    The problem keeps the answer, so asking again costs nothing.

    Args:
        problem: A market of one interval.
        indexed: Search the prices max(0, base + rebate × net demand), and not only fixed ones.
        retail_price: What a load saves on its bill for each unit cut, beside the rebate.
        quick: Try only about twenty rebates.
    """
    problem = core_problem(problem)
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
