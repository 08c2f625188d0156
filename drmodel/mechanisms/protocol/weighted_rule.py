"""The real-time rule of a market in which the operator keeps a share."""

from dataclasses import dataclass, fields, replace
from typing import Self

from drmodel.mechanisms.protocol.weighting import Weighting
from formulations.common.arrays import Floats, Ints
from formulations.outcomes import Days
from formulations.problem import Plan, Reports
from formulations.realtime.rule import RealTimeRule
from formulations.registry import real_time_rule


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedRule(RealTimeRule):
    """Decides as the weighted market does. It takes and gives true prices and costs.

    Only `gains_without` stays in weighted money, which is what the loads are paid in.
    """

    weighting: Weighting
    weighted: RealTimeRule

    @classmethod
    def around(cls, rule: RealTimeRule, weighting: Weighting) -> Self:
        """From the `rule` of the true market, in whose `fallbacks` slow days are counted."""
        weighted = real_time_rule(weighting.problem(rule.problem)).remembering()
        return cls(
            **{item.name: getattr(rule, item.name) for item in fields(RealTimeRule)},
            weighting=weighting,
            weighted=replace(weighted, fallbacks=rule.fallbacks),
        )

    def clear(self, plan: Plan, net_demand: Floats, reports: Reports) -> Days:
        days = self.weighted.clear(plan, net_demand, self.weighting.reports(reports))
        return self.weighting.true_days(days)

    def gains_without(
        self,
        plan: Plan,
        plans_without: Plan,
        loads: Ints,
        net_demand: Floats,
        reports: Reports,
        references: Floats | None = None,
    ) -> Floats:
        reports = self.weighting.reports(reports)
        return self.weighted.gains_without(
            plan, plans_without, loads, net_demand, reports, references
        )
