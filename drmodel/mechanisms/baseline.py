"""The programme in use today: on event days, a rebate for use below an estimated baseline."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from drmodel.common.errors import InputError
from drmodel.common.text import number
from drmodel.mechanisms.balance import outcome
from drmodel.mechanisms.baseline_rules import MAX_WINDOW, BaselineRules, LikeDays
from drmodel.mechanisms.event_rebate import event_offer
from drmodel.mechanisms.posted_price import respond
from drmodel.mechanisms.protocol import Conditions, Market, Outcome, Rules, Settlement
from drmodel.mechanisms.reopening import Reopens
from drmodel.mechanisms.traits import Description, Traits
from formulations.common.arrays import Bools, Floats

__all__ = ["Baseline", "BaselineRules", "baseline_rules"]

SHARED = "baseline defaults"
"""The key of `Rules.options` for settings that a rule given by name is laid over."""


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


class Baseline(Reopens):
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
        self.problem, self.rules = market.problem, rules
        self.settings = baseline_rules(rules)
        share, trigger = self.settings.event_share, None
        if (
            history is not None
            and (market.daily or history.reserve_price is not None)
            and len(history.net_demand)
        ):
            # Peaks follow the level of net demand, and a day's case holds only its surprise.
            trigger = float(np.quantile(history.net_demand[-MAX_WINDOW:], 1 - share))
        self.offer = event_offer(
            self.problem, rules.rebate, share, rules.retail_price, market.daily, trigger
        )
        self._daily = market.daily
        self._like_days: LikeDays | None = None
        if history is not None:
            use = history.truth.baseline
            self._like_days = LikeDays.none(self.settings, use.shape[1]).after(
                use, history.earlier_use
            )
        self._days = self._events = self._unestimated = self._unadjusted = 0

    def rebid(self, market: Market, history: Conditions | None) -> "Baseline":
        """The programme with a new rebate and dispatch. Loads that stay keep their metered days."""
        new = self._reopened(market, history)
        new._days, new._events = self._days, self._events
        new._unestimated, new._unadjusted = self._unestimated, self._unadjusted
        if (old := self._like_days) is not None:
            names, known = market.problem.fleet.names, self.problem.fleet.index
            place = np.array([known.get(name, -1) for name in names], np.int64)
            fresh = new._like_days or LikeDays.none(self.settings, len(names))
            new._like_days = replace(
                fresh,
                use=np.where(place >= 0, old.use[:, place], fresh.use),
                earlier_use=np.where(place >= 0, old.earlier_use[:, place], fresh.earlier_use),
            )
        return new

    def memory(self) -> dict[str, Floats]:
        """Each load's last ordinary days."""
        known = self._like_days
        return {} if known is None else {"use": known.use, "earlier_use": known.earlier_use}

    def recall(self, memory: Mapping[str, Floats]) -> None:
        self._like_days = LikeDays(self.settings, **memory) if memory else None

    def run(self, days: Conditions) -> Outcome:
        truth, price = days.truth, self.offer.price(days.net_demand)
        consumption, true_cost = respond(days, price + self.rules.retail_price)
        event = days.net_demand >= self.offer.trigger
        estimate = self._estimates(event, consumption, days.earlier_use)
        credited = np.fmax(estimate - consumption, 0.0)
        real = np.where(event[:, None], np.fmax(truth.baseline - consumption, 0.0), 0.0)
        unpaid, rebate = np.maximum(real - credited, 0.0), price[:, None]
        self._days += len(event)
        self._events += int(event.sum())
        self._unestimated += int(np.isnan(estimate[event]).sum())
        if days.earlier_use is None:
            self._unadjusted += estimate[event].size
        else:
            self._unadjusted += int(np.isnan(days.earlier_use[event]).sum())
        return outcome(
            self.problem,
            days,
            dispatch=self.offer.dispatch,
            price=price,
            consumption=consumption,
            true_cost=true_cost,
            settlement=replace(Settlement.plain(rebate * credited), reference=estimate),
            figures={
                "phantom_payment": rebate * np.maximum(credited - real, 0.0),
                "unpaid_reduction": unpaid,
                "unpaid_value": rebate * unpaid,
            },
            retail_price=self.rules.retail_price,
        )

    def _estimates(self, event: Bools, use: Floats, earlier_use: Floats | None) -> Floats:
        """Each load's estimated baseline; NaN on ordinary days, and while it has had none."""
        like_days = self._like_days or LikeDays.none(self.settings, use.shape[1])
        estimates = np.full(use.shape, np.nan)
        starts = np.flatnonzero(np.diff(event, prepend=~event[:1])).tolist()
        for start, stop in pairwise([*starts, len(event)]):
            earlier = None if earlier_use is None else earlier_use[start:stop]
            if event[start]:
                estimates[start:stop] = like_days.estimate(earlier)
            else:
                like_days = like_days.after(use[start:stop], earlier)
        self._like_days = like_days
        return estimates

    def notes(self, days: int) -> list[str]:
        offer, settings = self.offer, self.settings
        rebate = number(offer.rebate) + (" × net demand" if offer.indexed else "")
        notes = [
            f"The baseline is {settings.name}. {'On the last day, an' if self._daily else 'An'} "
            "event is called at a net demand of "
            f"{number(offer.trigger)} or more, with a rebate of {rebate}; the dispatch is "
            f"{number(offer.dispatch)}."
        ]
        if self._days:
            notes.append(
                f"{self._events:,} of {self._days:,} days were events. The phantom payment is for "
                "reductions that never happened. The unpaid reduction is real energy that earned "
                "nothing, and the unpaid value is that energy at the rebate."
            )
        if offer.trigger <= self.problem.net_demand.support[0] and self._events == self._days:
            notes.append(
                "The case's net demand has no value below the trigger, so every day is an event "
                "and the estimates never change."
            )
        if self._unestimated:
            notes.append(
                f"{self._unestimated:,} times a load met an event with no ordinary day before it, "
                "so it had no baseline and was not paid."
            )
        if settings.adjustment != "none" and self._unadjusted:
            notes.append(
                f"{self._unadjusted:,} baselines had no day-of adjustment, for want of readings "
                "of the earlier hours. Simulated days never have them."
            )
        return notes
