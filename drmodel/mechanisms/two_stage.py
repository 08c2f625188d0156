"""The paper's mechanism: a day-ahead VCG payment, the day's reported cost, and an audit."""

from drmodel.mechanisms.audit import Audit, AuditState, Findings, ProfileCounts
from drmodel.mechanisms.instructed import Instructed
from drmodel.mechanisms.protocol import Conditions, Market, Rules
from formulations.common.arrays import Floats, Ints
from formulations.protocol import Days


class TwoStage(Instructed):
    """p¹ + p² = [W*(θ₋ᵢ) − W* + E cᵢ] + [cᵢ(πᵢ, reported type) − E cᵢ − J(l)·1{E(l)}].

    Give `state` and `profiles` to go on from stored counters.
    """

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
        self.audit = Audit(market.problem, self.rules.audit, state, profiles)

    def earnings(self, net_demand: Floats, reports: Ints, cleared: Days) -> Floats:
        return self.market.gain + cleared.load_costs

    def inspect(self, net_demand: Floats, reports: Ints) -> Findings:
        return self.audit.observe(net_demand, reports)

    def rebid(self, market: Market, history: Conditions | None = None) -> "TwoStage":
        """The mechanism for new bids, with the same penalty and the audit going on."""
        successor = TwoStage(market, self.rules)
        successor.audit = self.audit.rebid(market.problem)
        return successor

    def notes(self, days: int) -> list[str]:
        return self.audit.notes(days)
