"""The two VCG mechanisms, as users' programs open and subclass them."""

from functools import cached_property
from typing import Any, Self

from drmodel.mechanisms.instructing import metered_vcg, realtime_vcg
from drmodel.mechanisms.released.conditions import Conditions
from drmodel.mechanisms.released.instructed import Instructed, InstructedStandIn
from drmodel.mechanisms.released.market import Market
from drmodel.mechanisms.released.stand_ins import Forwarded
from formulations.common.arrays import Floats, Ints
from formulations.released.outcomes import Days


class _RealtimeStandIn(InstructedStandIn, realtime_vcg.RealtimeVCG):
    pass


class RealtimeVCG(Instructed):
    """Each load is paid what its presence saves everyone else that day. There is no audit.

    Args:
        market: What the day-ahead market fixed.
        rules: The operator's settings.
        history: The days before the programme began, which this class does not read.
    """

    traits = realtime_vcg.RealtimeVCG.traits
    days_below_zero = 0
    """How many of the days so far had a price below 0."""
    _built_in = realtime_vcg.RealtimeVCG
    _stand_in_class = _RealtimeStandIn

    def earnings(self, net_demand: Floats, reports: Ints, cleared: Days) -> Floats:
        return self._built_in_earnings(net_demand, reports, cleared)

    def rebid(self, market: Market, history: Conditions | None = None) -> Self:
        """The mechanism for new bids.

        Args:
            market: That of the new bids.
            history: The days before them.
        """
        return self._successor(market, history)


class _MeteredStandIn(InstructedStandIn, metered_vcg.MeteredVCG):
    miss_price: Any = Forwarded()


class MeteredVCG(Instructed):
    """The real-time VCG payment, less the cost of any miss, and net of the retail price.

    There is no tolerance, forfeit or audit, and a load's payment needs no reading but its own.

    Args:
        market: What the day-ahead market fixed. Its markets without each load are solved again if
            they are under another reference than that of `rules`.
        rules: The operator's settings.
        history: The days before the programme began, which this class does not read.
    """

    traits = metered_vcg.MeteredVCG.traits
    reference: str
    """The kind of reference in force: "fixed", "peers", "index" or "comparison"."""
    _built_in = metered_vcg.MeteredVCG
    _stand_in_class = _MeteredStandIn

    @cached_property
    def miss_price(self) -> float:
        """What each unit of a miss costs past the reserve's limits."""
        return metered_vcg.miss_price_under(self.rules, self.market.problem.core)

    def earnings(self, net_demand: Floats, reports: Ints, cleared: Days) -> Floats:
        return self._built_in_earnings(net_demand, reports, cleared)

    def rebid(self, market: Market, history: Conditions | None = None) -> Self:
        """The mechanism for new bids, under the same kind of reference.

        Args:
            market: That of the new bids.
            history: The days before them.
        """
        return self._successor(market, history)
