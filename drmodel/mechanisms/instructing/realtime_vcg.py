"""VCG on each day's reports, after Ieong, So and Sundararajan's two-stage stochastic VCG."""

from typing import Self

import numpy as np

from drmodel.common.errors import InputError
from drmodel.mechanisms.instructing.instructed import Instructed
from drmodel.mechanisms.protocol import ClearedDays, Description, Market, Rules, Traits
from formulations.common.arrays import Floats, Ints


def _refuse_setting(rules: Rules, setting: str) -> Rules:
    raise InputError("this mechanism has no setting. Leave out the colon and what follows it.")


def vcg_payments(
    market: Market, net_demand: Floats, cleared: ClearedDays, references: Floats | None = None
) -> Floats:
    """What each load's presence saves the others. NaN if its leave-one-out market is unsolved.

    That is how much more the day would cost without the load, plus the load's own cost. In its
    place stand its `references`, which by default are those of the market's problem.
    """
    reports = cleared.reports
    if reports.price_outlook is not None:
        # A day that is planned again takes its prices. No other load would act differently without
        # this one, so it saves just the price of the energy that it leaves.
        if references is None:
            references = market.problem.reference.on(reports.baseline, reports.index)
        price = market.weighting.price(cleared.price_at_loads())
        return np.asarray((price * (references - cleared.consumption)).sum(axis=-1))
    loads = np.flatnonzero(market.solved)
    gains = np.full(cleared.load_costs.shape, np.nan)
    if len(loads):
        gains[:, loads] = market.rule.gains_without(
            market.plan, market.plans_without.take(loads), loads, net_demand, reports, references
        )
    return gains + cleared.load_costs


class RealtimeVCG(Instructed):
    """Each load is paid what its presence saves everyone else that day. There is no audit."""

    traits = Traits(
        takes_numbers=True,
        takes_horizon=True,
        takes_rebate=False,
        instructs=True,
        pays_first_stage=False,
        clears_without_each_load=True,
        needs_history=False,
        anonymous=True,
        saves_state=True,
        read_setting=_refuse_setting,
        descriptions={
            "realtime-vcg": Description(
                "Real-time VCG",
                "real-time VCG mechanism",
                "each day a load is paid what it saved the others, with no audit",
            )
        },
    )
    days_below_zero = 0
    """How many of the days so far had a price below 0."""

    def earnings(self, net_demand: Floats, types: Ints, cleared: ClearedDays) -> Floats:
        self.days_below_zero += int((cleared.price < 0).any(axis=-1).sum())
        return vcg_payments(self.market, net_demand, cleared)

    def take_over_from(self, earlier: Self, market: Market) -> None:
        super().take_over_from(earlier, market)
        self.days_below_zero = earlier.days_below_zero

    def notes(self, days: int) -> list[str]:
        notes = super().notes(days)
        if self.days_below_zero:
            notes.append(
                f"The price was below 0 on {self.days_below_zero:,} of {days:,} days. On those, a "
                "load can gain by reporting a higher baseline and wasting the difference."
            )
        return notes
