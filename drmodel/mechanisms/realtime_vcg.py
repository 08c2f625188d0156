"""VCG on each day's reports, after Ieong, So and Sundararajan's two-stage stochastic VCG."""

import numpy as np

from drmodel.mechanisms.instructed import Instructed
from drmodel.mechanisms.protocol import Conditions, Market, Rules
from formulations.common.arrays import Floats, Ints
from formulations.protocol import Days


class RealtimeVCG(Instructed):
    """Each load is paid what its presence saves everyone else that day. There is no audit."""

    def __init__(self, market: Market, rules: Rules, history: Conditions | None = None) -> None:
        super().__init__(market, rules)
        self.days_below_zero = 0

    def earnings(self, net_demand: Floats, reports: Ints, cleared: Days) -> Floats:
        from formulations.realtime import gains_on_days

        market = self.market
        self.days_below_zero += int((cleared.price < 0).sum())
        loads = np.flatnonzero(~np.isnan(market.dispatch_without))
        without = market.dispatch_without[loads]
        gains = np.full(reports.shape, np.nan)
        if len(loads):
            gains[:, loads] = gains_on_days(
                market.problem, market.dispatch, without, loads, net_demand, reports
            )
        return gains + cleared.load_costs

    def rebid(self, market: Market, history: Conditions | None = None) -> "RealtimeVCG":
        successor = RealtimeVCG(market, self.rules)
        successor.days_below_zero = self.days_below_zero
        return successor

    def notes(self, days: int) -> list[str]:
        if not self.days_below_zero:
            return []
        return [
            f"The price was below 0 on {self.days_below_zero:,} of {days:,} days. On those, a load "
            "can gain by reporting a higher baseline and wasting the difference."
        ]
