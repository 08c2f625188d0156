"""The posted price, as users' programs open and subclass it, and the search for its rebate."""

from drmodel.mechanisms.protocol import Rules
from drmodel.mechanisms.rebates import posted_price as inside
from drmodel.mechanisms.rebates.offers import Offer
from drmodel.mechanisms.rebates.posted_price import best_rebate, offer_at, offer_for, rebate_costs
from drmodel.mechanisms.rebates.search import line_search, prices_to_try
from drmodel.mechanisms.released.conditions import Conditions, Truth
from drmodel.mechanisms.released.market import Market
from drmodel.mechanisms.released.outcomes import Outcome
from drmodel.mechanisms.released.stand_ins import StandIn
from formulations.common.arrays import Floats
from formulations.released.problem import Problem

__all__ = [
    "Offer",
    "PostedPrice",
    "best_rebate",
    "best_responses",
    "line_search",
    "offer_at",
    "offer_for",
    "prices_to_try",
    "rebate_costs",
    "respond",
]


class _StandIn(StandIn, inside.PostedPrice):
    """The built-in posted price, working on the attributes of the object that a user holds.

    `_StandIn(self)` is cheap to make, and whatever it sets is set on `self`. See `stand_ins`.
    """


class PostedPrice:
    """Posts a rebate for each unit cut below the true baseline. Each load reduces as it likes.

    Args:
        market: A market of one interval. Only its bids are read: a rebate has its own dispatch.
        rules: The operator's settings, of which it reads `rebate` and `retail_price`.
        history: The days before the programme began, which this class does not read.
    """

    traits = inside.PostedPrice.traits
    problem: Problem
    retail_price: float
    offer: Offer

    def __init__(self, market: Market, rules: Rules, history: Conditions | None = None) -> None:
        inside.PostedPrice.__init__(_StandIn(self), market.core, rules)

    def run(self, days: Conditions) -> Outcome:
        """Post each day's rebate, and pay for what the loads cut.

        Args:
            days: Those that follow the days of the last call.
        """
        return Outcome.of_core(_StandIn(self).run(days.core), self.problem.shapes)

    def notes(self, days: int) -> list[str]:
        """The rebate, its dispatch and its expected cost, in words.

        Args:
            days: How many days were run.
        """
        return _StandIn(self).notes(days)


def respond(days: Conditions, price: Floats) -> tuple[Floats, Floats]:
    """What each load consumes, and its true cost (each day × load).

    Args:
        days: Days of one interval.
        price: What a load gains on each day for each unit that it cuts.
    """
    consumption, true_cost = inside.respond(days.core, price)
    return consumption[..., 0], true_cost


def best_responses(truth: Truth, price: Floats) -> Floats:
    """What each load chooses to reduce (day × load).

    Args:
        truth: What the loads are, on days of one interval.
        price: What a load gains on each day for each unit that it cuts.
    """
    return inside.best_responses(truth.core, price)
