"""The programme in use today: on event days, a rebate for use below an estimated baseline."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from drmodel.common.errors import InputError
from drmodel.common.text import number
from drmodel.mechanisms.protocol import Conditions, Market, Outcome, Rules, Settlement
from drmodel.mechanisms.protocol.balance import outcome
from drmodel.mechanisms.protocol.traits import Description, Traits
from drmodel.mechanisms.rebates.baseline_rules import MAX_WINDOW, BaselineRules, LikeDays
from drmodel.mechanisms.rebates.event_rebate import event_offer
from drmodel.mechanisms.rebates.posted_price import respond
from formulations.common.arrays import Bools, Floats
from formulations.problem import Plan

__all__ = ["Baseline", "BaselineRules", "baseline_rules"]

SHARED = "baseline defaults"
"""The key in `Rules.options` of a `BaselineRules`, which supplies what a rule's name leaves out."""


def baseline_rules(rules: Rules) -> BaselineRules:
    """The settings in `rules.options["baseline"]`: a `BaselineRules`, or the name of a rule."""
    shared: BaselineRules = rules.options.get(SHARED, BaselineRules())
    given = rules.options.get("baseline", shared)
    if isinstance(given, str):
        return shared.with_rule(given)
    if not isinstance(given, BaselineRules):
        raise InputError(
            f'options["baseline"] must be a BaselineRules or the name of a rule, not {given!r:.60}.'
        )
    return given


def _read_rule(rules: Rules, setting: str) -> Rules:
    chosen = replace(rules, options={**rules.options, "baseline": setting})
    baseline_rules(chosen)  # Refuses a rule that does not exist.
    return chosen


def _earlier_use(days: Conditions) -> Floats | None:
    return None if days.earlier_use is None else days.earlier_use[..., 0]


def _trigger_from_history(
    market: Market, history: Conditions | None, event_share: float
) -> float | None:
    """The net demand from which events are called, if the case cannot tell it.

    Events follow the level of net demand. Bids for a single day, or for days with real prices,
    describe only how it may depart from a forecast, so the level is taken from recent days.
    """
    if history is None or not len(history.net_demand):
        return None
    if not market.daily and history.reserve_price is None:
        return None
    return float(np.quantile(history.net_demand[-MAX_WINDOW:, 0], 1 - event_share))


@dataclass
class _Counts:
    """What has happened so far, for the notes. The last two count a load once for each event."""

    days: int = 0
    events: int = 0
    without_estimate: int = 0
    without_adjustment: int = 0


class Baseline:
    """Pays rebate × max(0, estimate − consumption) on event days, which never enter an estimate.

    An honest load answers the rebate as it would a posted price, without regard to its estimate.
    """

    traits = Traits(
        takes_bids=False,
        takes_reports=False,
        pays_first_stage=False,
        estimates_baselines=True,
        needs_payments=False,
        anonymous=True,
        saves_state=True,
        read_setting=_read_rule,
        descriptions={
            "baseline": Description(
                "Baseline scheme",
                "baseline scheme",
                "on event days, a rebate for use below a baseline estimated from earlier days",
            )
        },
    )

    def __init__(self, market: Market, rules: Rules, history: Conditions | None = None) -> None:
        market.problem.need_one_interval("the baseline programme")
        self.problem = market.problem
        self.rules = rules
        self.settings = baseline_rules(rules)
        share = self.settings.event_share
        trigger = _trigger_from_history(market, history, share)
        self.offer = event_offer(
            self.problem, rules.rebate, share, rules.retail_price, market.daily, trigger
        )
        self._daily = market.daily
        self._counts = _Counts()
        self._like_days: LikeDays | None = None
        if history is not None:
            use = history.truth.baseline[..., 0]
            no_days = LikeDays.none(self.settings, use.shape[1])
            self._like_days = no_days.after(use, _earlier_use(history))

    def rebid(self, market: Market, history: Conditions | None) -> Self:
        """The programme with a new rebate and dispatch."""
        successor = type(self)(market, self.rules, history)
        successor.take_over_from(self)
        return successor

    def take_over_from(self, earlier: Self) -> None:
        """Go on from the programme of earlier bids. Loads that stay keep their metered days."""
        self._counts = replace(earlier._counts)
        metered = earlier._like_days
        if metered is None:
            return
        names, old_place_of = self.problem.fleet.names, earlier.problem.fleet.index
        old_place = np.array([old_place_of.get(name, -1) for name in names], np.int64)
        stays = old_place >= 0
        fresh = self._like_days or LikeDays.none(self.settings, len(names))
        self._like_days = replace(
            fresh,
            use=np.where(stays, metered.use[:, old_place], fresh.use),
            earlier_use=np.where(stays, metered.earlier_use[:, old_place], fresh.earlier_use),
        )

    def memory(self) -> dict[str, Floats]:
        """Each load's last ordinary days."""
        days = self._like_days
        return {} if days is None else {"use": days.use, "earlier_use": days.earlier_use}

    def recall(self, memory: Mapping[str, Floats]) -> None:
        self._like_days = LikeDays(self.settings, **memory) if memory else None

    def run(self, days: Conditions) -> Outcome:
        net_demand, earlier_use = days.net_demand[:, 0], _earlier_use(days)
        price = self.offer.price(net_demand)
        consumption, true_cost = respond(days, price + self.rules.retail_price)
        baseline, use = days.truth.baseline[..., 0], consumption[..., 0]
        event = net_demand >= self.offer.trigger
        estimate = self._estimates(event, use, earlier_use)
        self._count(event, estimate, earlier_use)
        credited_cut = np.fmax(estimate - use, 0.0)  # `fmax` makes it 0 where there is no estimate.
        real_cut = np.where(event[:, None], np.fmax(baseline - use, 0.0), 0.0)
        unpaid_cut = np.maximum(real_cut - credited_cut, 0.0)
        rebate = price[:, None]
        paid = Settlement.plain(rebate * credited_cut)
        return outcome(
            self.problem,
            days,
            plan=Plan.of_one_interval(self.offer.dispatch),
            price=rebate,
            consumption=consumption,
            true_cost=true_cost,
            settlement=replace(paid, reference=estimate[..., None]),
            figures={
                "phantom_payment": rebate * np.maximum(credited_cut - real_cut, 0.0),
                "unpaid_reduction": unpaid_cut,
                "unpaid_value": rebate * unpaid_cut,
            },
            retail_price=self.rules.retail_price,
        )

    def _estimates(self, event: Bools, use: Floats, earlier_use: Floats | None) -> Floats:
        """Each load's estimated baseline; NaN on ordinary days, and while it has had none.

        The days are taken in runs: ordinary ones are remembered, and events are estimated.
        """
        like_days = self._like_days or LikeDays.none(self.settings, use.shape[1])
        estimates = np.full(use.shape, np.nan)
        run_starts = np.flatnonzero(np.diff(event, prepend=~event[:1])).tolist()
        for start, stop in pairwise([*run_starts, len(event)]):
            earlier = None if earlier_use is None else earlier_use[start:stop]
            if event[start]:
                estimates[start:stop] = like_days.estimate(earlier)
            else:
                like_days = like_days.after(use[start:stop], earlier)
        self._like_days = like_days
        return estimates

    def _count(self, event: Bools, estimate: Floats, earlier_use: Floats | None) -> None:
        counts = self._counts
        counts.days += len(event)
        counts.events += int(event.sum())
        counts.without_estimate += int(np.isnan(estimate[event]).sum())
        if earlier_use is None:
            counts.without_adjustment += estimate[event].size
        else:
            counts.without_adjustment += int(np.isnan(earlier_use[event]).sum())

    def notes(self, days: int) -> list[str]:
        offer, settings, counts = self.offer, self.settings, self._counts
        rebate = number(offer.rebate) + (" × net demand" if offer.indexed else "")
        an_event = "On the last day, an event" if self._daily else "An event"
        notes = [
            f"The baseline is {settings.name}. {an_event} is called at a net demand of "
            f"{number(offer.trigger)} or more, with a rebate of {rebate}; the dispatch is "
            f"{number(offer.dispatch)}."
        ]
        if counts.days:
            notes.append(
                f"{counts.events:,} of {counts.days:,} days were events. The phantom payment is "
                "for reductions that never happened. The unpaid reduction is real energy that "
                "earned nothing, and the unpaid value is that energy at the rebate."
            )
        least_net_demand = self.problem.net_demand.total.support[0]
        if offer.trigger <= least_net_demand and counts.events == counts.days:
            notes.append(
                "The case's net demand has no value below the trigger, so every day is an event "
                "and the estimates never change."
            )
        if counts.without_estimate:
            notes.append(
                f"{counts.without_estimate:,} times a load met an event with no ordinary day "
                "before it, so it had no baseline and was not paid."
            )
        if settings.adjustment != "none" and counts.without_adjustment:
            notes.append(
                f"{counts.without_adjustment:,} baselines had no day-of adjustment, for want of "
                "readings of the earlier hours. Simulated days never have them."
            )
        return notes
