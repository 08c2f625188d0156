"""The two-stage mechanism, as users' programs open and subclass it."""

from functools import cached_property
from typing import Any, Self

from drmodel.mechanisms.audit import Audit, AuditState, Findings, ProfileCounts
from drmodel.mechanisms.instructing import two_stage as inside
from drmodel.mechanisms.protocol import Rules
from drmodel.mechanisms.released.conditions import Conditions
from drmodel.mechanisms.released.instructed import Instructed, InstructedStandIn
from drmodel.mechanisms.released.market import Market
from drmodel.mechanisms.released.stand_ins import Forwarded
from formulations.common.arrays import Floats, Ints
from formulations.released.outcomes import Days


class _StandIn(InstructedStandIn, inside.TwoStage):
    """The built-in mechanism, working on the attributes of a user's object. See `stand_ins`."""

    audit: Any = Forwarded()


class TwoStage(Instructed):
    """The paper's mechanism: it pays a day-ahead gain and the reported cost, less any fine.

    Args:
        market: What the day-ahead market fixed.
        rules: The operator's settings.
        history: The days before the programme began, which this class does not read.
        state: The audit's stored counters, to go on from. By default it starts at day 1.
        profiles: The counts of profiles that go with `state`.
    """

    traits = inside.TwoStage.traits
    _built_in = inside.TwoStage
    _stand_in_class = _StandIn

    def __init__(
        self,
        market: Market,
        rules: Rules,
        history: Conditions | None = None,
        *,
        state: AuditState | None = None,
        profiles: ProfileCounts | None = None,
    ) -> None:
        super().__init__(market, rules)
        if state is not None or profiles is not None:
            self.resume(state, profiles)

    @cached_property
    def audit(self) -> Audit:
        """A new audit, unless `resume` or `rebid` has set one that is under way."""
        return Audit(self.market.problem, self.rules.audit)

    def earnings(self, net_demand: Floats, reports: Ints, cleared: Days) -> Floats:
        return self._built_in_earnings(net_demand, reports, cleared)

    def inspect(self, net_demand: Floats, reports: Ints) -> Findings:
        return inside.TwoStage.inspect(self._stand_in, self._shapes.core(net_demand), reports)

    def saved_state(self) -> AuditState:
        return inside.TwoStage.saved_state(self._stand_in)

    def rebid(self, market: Market, history: Conditions | None = None) -> Self:
        """The mechanism for new bids, with the same penalty and the audit going on.

        Args:
            market: That of the new bids.
            history: The days before them.
        """
        return self._successor(market, history)
