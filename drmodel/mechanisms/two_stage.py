"""The paper's mechanism: a day-ahead VCG payment, the day's reported cost, and an audit."""

from dataclasses import replace
from functools import cached_property

from drmodel.mechanisms.audit import Audit, AuditState, Findings, ProfileCounts
from drmodel.mechanisms.instructed import Instructed
from drmodel.mechanisms.protocol import Conditions, Market, Rules
from drmodel.mechanisms.traits import Description, Traits
from formulations.common.arrays import Floats, Ints
from formulations.protocol import Days


def _read_audit(rules: Rules, setting: str) -> Rules:
    return replace(rules, audit=replace(rules.audit, kind=setting))


class TwoStage(Instructed):
    """p¹ + p² = [W*(θ₋ᵢ) − W* + E cᵢ] + [cᵢ(πᵢ, reported type) − E cᵢ − J(l)·1{E(l)}].

    Give `state` and `profiles` to go on from stored counters.
    """

    traits = Traits(
        takes_horizon=True,
        takes_rebate=False,
        instructs=True,
        audited=True,
        needs_history=False,
        anonymous=True,
        saves_state=True,
        read_setting=_read_audit,
        descriptions={
            "two-stage": Description(
                "Two-stage",
                "two-stage mechanism",
                "loads bid a day ahead, report each day, and are audited",
            )
        },
    )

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

    def saved_state(self) -> AuditState:
        return self.audit.state

    def resume(self, state: AuditState | None, profiles: ProfileCounts | None) -> None:
        self.audit = Audit(self.market.problem, self.rules.audit, state, profiles)

    def earnings(self, net_demand: Floats, reports: Ints, cleared: Days) -> Floats:
        return self.market.gain + cleared.load_costs

    def inspect(self, net_demand: Floats, reports: Ints) -> Findings:
        return self.audit.observe(net_demand, reports)

    def rebid(self, market: Market, history: Conditions | None = None) -> "TwoStage":
        """The mechanism for new bids, with the same penalty and the audit going on."""
        successor = self._successor(market, history)
        successor.audit = self.audit.rebid(market.problem)
        return successor

    def notes(self, days: int) -> list[str]:
        return [*super().notes(days), *self.audit.notes(days)]
