"""VCG on each day's reports, after Ieong, So and Sundararajan's two-stage stochastic VCG."""

import numpy as np

from drmodel.common.errors import InputError
from drmodel.mechanisms.instructed import ClearedDays, Instructed, with_reports
from drmodel.mechanisms.protocol import Conditions, Market, Rules
from drmodel.mechanisms.traits import Description, Traits
from drmodel.mechanisms.whole_days import in_any_interval
from formulations.common.arrays import Floats, Ints
from formulations.protocol import Days


def _refuse_setting(rules: Rules, setting: str) -> Rules:
    raise InputError("this mechanism has no setting. Leave out the colon and what follows it.")


def vcg_payments(market: Market, net_demand: Floats, cleared: ClearedDays) -> Floats:
    """What each load's presence saves the others. NaN if its leave-one-out market is unsolved."""
    loads, reports = np.flatnonzero(market.solved), cleared.reports
    gains = np.full(cleared.load_costs.shape, np.nan)
    if len(loads):
        gains[:, loads] = market.rule(reports).gains_without(
            market.dispatch, market.dispatch_without[loads], loads, net_demand, reports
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

    def __init__(self, market: Market, rules: Rules, history: Conditions | None = None) -> None:
        super().__init__(market, rules)
        self.days_below_zero = 0

    def earnings(self, net_demand: Floats, reports: Ints, cleared: Days) -> Floats:
        self.days_below_zero += int(in_any_interval(cleared.price < 0).sum())
        return vcg_payments(self.market, net_demand, with_reports(cleared, reports))

    def rebid(self, market: Market, history: Conditions | None = None) -> "RealtimeVCG":
        successor = self._successor(market, history)
        successor.days_below_zero = self.days_below_zero
        return successor

    def notes(self, days: int) -> list[str]:
        if not self.days_below_zero:
            return []
        return [
            f"The price was below 0 on {self.days_below_zero:,} of {days:,} days. On those, a load "
            "can gain by reporting a higher baseline and wasting the difference."
        ]
