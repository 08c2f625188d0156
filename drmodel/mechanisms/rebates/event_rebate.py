"""The rebate of a programme that pays on event days only, and the dispatch that suits it."""

from dataclasses import dataclass, replace

import numpy as np

from drmodel.common.errors import InfeasibleError
from drmodel.mechanisms.rebates.costing import Costing, Response
from drmodel.mechanisms.rebates.offers import EventOffer, Offer
from drmodel.mechanisms.rebates.search import line_search, prices_to_try
from formulations.common.arrays import Floats
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class _EventCosting(Costing):
    """Costs rebates that are paid only at a net demand of `trigger` or more."""

    trigger: float

    def _response(self, prices: Floats) -> Response:
        return super()._response(np.where(self._nodes.net_demand >= self.trigger, prices, 0.0))

    def _sampled_demand(self, sample: Scenarios, offer: Offer) -> Floats:
        ordinary = super()._sampled_demand(sample, replace(offer, rebate=0.0))
        event = super()._sampled_demand(sample, offer)
        return np.where(sample.net_demand[:, 0] >= self.trigger, event, ordinary)


def event_trigger(problem: Problem, event_share: float) -> float:
    """The net demand from which an event is called. Days that tie with it are all events."""
    # The nudge keeps 0.3 + 0.5 from rounding to either side of 1 − 0.2.
    ordinary_share = min(1 - event_share + 1e-12, 1)
    return float(problem.net_demand.total.quantile(np.array([ordinary_share]))[0])


def event_offer(
    problem: Problem,
    rebate: float | str,
    event_share: float,
    retail_price: float = 0.0,
    quick: bool = False,
    trigger: float | None = None,
) -> EventOffer:
    """The given rebate, or the best fixed or proportional one, with the dispatch best for it.

    Events are called from a net demand of `trigger`, which by default leaves `event_share` of the
    problem's days above it. The other arguments are as for `posted_price.offer_for`.
    """
    trigger = event_trigger(problem, event_share) if trigger is None else trigger
    known, key = problem.derived(_known_offers), (rebate, trigger, retail_price, quick)
    if key not in known:
        known[key] = _find_offer(problem, rebate, trigger, retail_price, quick)
    return known[key]


def _known_offers(problem: Problem) -> dict[tuple[float | str, float, float, bool], EventOffer]:
    """Where a problem keeps the offers found for it."""
    return {}


def _find_offer(
    problem: Problem, rebate: float | str, trigger: float, retail_price: float, quick: bool
) -> EventOffer:
    peak = float(problem.net_demand.total.support[1])
    # An event that no scenario foresees still needs a rebate: that of the highest one.
    costing = _EventCosting(problem, min(trigger, peak), retail_price=retail_price)
    if isinstance(rebate, str):
        indexed = rebate == "indexed" and peak > 0
        prices = prices_to_try(problem, retail_price, quick) / (peak if indexed else 1)
        offer = line_search(lambda price: costing.offer(price, indexed), prices, quick=quick)
    else:
        offer = costing.offer(rebate)
    if trigger > peak:
        # The dispatch must not count on that event, if the reserve can do without it.
        with_no_events = _EventCosting(problem, trigger, retail_price=retail_price)
        ordinary = with_no_events.offer(offer.rebate, offer.indexed)
        if np.isfinite(ordinary.expected_cost):
            offer = ordinary
    if not np.isfinite(offer.expected_cost):
        raise InfeasibleError(
            "under the baseline programme some day cannot be balanced: the reserve passes its "
            "limits, or a load changes its use without end. Widen the reserve's min and max, "
            "give the loads limits, call events on more days, or try another rebate."
        )
    return EventOffer(**vars(offer), trigger=trigger)
