"""The paper's mechanism: a day-ahead VCG payment, the day's reported cost, and an audit."""

from dataclasses import replace
from functools import cached_property
from typing import Self

from drmodel.mechanisms.audit import Audit, AuditState, Findings, ProfileCounts
from drmodel.mechanisms.instructing.instructed import Instructed
from drmodel.mechanisms.protocol import ClearedDays, Description, Market, Rules, Traits
from formulations.common.arrays import Floats, Ints


def _read_audit(rules: Rules, setting: str) -> Rules:
    return replace(rules, audit=replace(rules.audit, kind=setting))


class TwoStage(Instructed):
    """Pays each load its day-ahead gain and the cost that it reports, less any fine.

    In the paper's terms, p¹ + p² = [W*(θ₋ᵢ) − W* + E cᵢ] + [cᵢ(πᵢ, reported type) − E cᵢ − fine],
    in which the expected cost E cᵢ cancels.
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

    @cached_property
    def audit(self) -> Audit:
        """A new audit, unless `resume` or `rebid` has set one that is under way."""
        return Audit(self.market.problem, self.rules.audit)

    def earnings(self, net_demand: Floats, types: Ints, cleared: ClearedDays) -> Floats:
        return self.market.gain + cleared.load_costs

    def inspect(self, net_demand: Floats, types: Ints) -> Findings:
        return self.audit.observe(net_demand, types)

    def saved_state(self) -> AuditState:
        return self.audit.state

    def resume(self, state: AuditState | None, profiles: ProfileCounts | None) -> None:
        self.audit = Audit(self.market.problem, self.rules.audit, state, profiles)

    def take_over_from(self, earlier: Self, market: Market) -> None:
        super().take_over_from(earlier, market)
        self.audit = earlier.audit.rebid(market.problem)

    def notes(self, days: int) -> list[str]:
        return [*super().notes(days), *self.audit.notes(days)]
