"""VCG on each day's reports, after Ieong, So and Sundararajan's two-stage stochastic VCG."""

import numpy as np

from drmodel.mechanisms.instructed import Instructed
from drmodel.mechanisms.protocol import Conditions, Market, Rules
from formulations.arrays import Floats, Ints
from formulations.protocol import Days


class RealtimeVCG(Instructed):
    """Each load is paid what its presence saves everyone else that day. There is no audit."""

    def __init__(self, market: Market, rules: Rules, history: Conditions | None = None) -> None:
        super().__init__(market, rules)

    def earnings(self, net_demand: Floats, reports: Ints, cleared: Days) -> Floats:
        from formulations.realtime import gains_on_days

        market = self.market
        loads = np.flatnonzero(~np.isnan(market.dispatch_without))
        without = market.dispatch_without[loads]
        gains = np.full(reports.shape, np.nan)
        if len(loads):
            gains[:, loads] = gains_on_days(
                market.problem, market.dispatch, without, loads, net_demand, reports
            )
        return gains + cleared.load_costs
