"""What a mechanism returns: its instructions, its payments, and what came of the days."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Self

import numpy as np

from drmodel.mechanisms.audit import Findings
from formulations.common.arrays import Bools, Floats, blank
from formulations.outcomes import Days
from formulations.problem import Plan, Reports


@dataclass(frozen=True, eq=False)
class ClearedDays(Days):
    """Real-time decisions, with the `reports` that they answer."""

    reports: Reports

    @classmethod
    def of(cls, decisions: Days, reports: Reports) -> Self:
        given = {item.name: getattr(decisions, item.name) for item in fields(Days)}
        return cls(**given, reports=reports)

    @property
    def consumption(self) -> Floats:
        """What each load is told to consume (day × load × interval)."""
        return self.reports.baseline - self.net_reductions


@dataclass(frozen=True, eq=False)
class Settlement:
    """What each load is paid on each day. Arrays are day × load unless they say otherwise.

    Attributes:
        earned: The payment before any fine or charge.
        fine: What the audit takes.
        charge: What a load pays for missing its instruction.
        compliant: Whether it kept to its instruction.
        findings: Why each fine was imposed, if there is an audit.
        reference: The use that each load was paid against, if the mechanism chooses that, and NaN
            where it had none (day × load × interval).
        parts: Amounts that add up to `earned`, by name, if the mechanism tells them apart.
    """

    earned: Floats
    fine: Floats
    charge: Floats
    compliant: Bools
    findings: Findings | None = None
    reference: Floats | None = None
    parts: Mapping[str, Floats] = field(default_factory=dict)

    @classmethod
    def plain(cls, earned: Floats) -> Self:
        """Payments with no audit and no instructions to miss.

        Args:
            earned: What each load is paid (day × load).
        """
        nothing = blank(earned.shape)
        return cls(earned, nothing, nothing, np.broadcast_to(True, earned.shape))

    @cached_property
    def payment(self) -> Floats:
        """What each load receives: `earned`, less `fine` and `charge`."""
        return self.earned - self.fine - self.charge


@dataclass(frozen=True, eq=False)
class Outcome:
    """What happened on some days. Build it with `outcome`.

    Attributes:
        price: The clearing price or the rebate (day × interval).
        plan: The generators' dispatch.
        reserve: What the reserve really had to supply (day × interval).
        unbalanced: The part of `reserve` that lay beyond the reserve's limits.
        supply_cost: Each day's cost of the generators and the reserve.
        consumption: Day × load × interval.
        reduction: The true baseline less `consumption`.
        true_cost: What its response really cost each load (day × load).
        settlement: What each load is paid.
        figures: The mechanism's own amounts (day × load). A run reports each one's daily mean.
        retail_price: As in `Rules`. A study sets it, so a mechanism need not.
        bill_protection: Likewise.
    """

    price: Floats
    plan: Plan
    reserve: Floats
    unbalanced: Floats
    supply_cost: Floats
    consumption: Floats
    reduction: Floats
    true_cost: Floats
    settlement: Settlement
    figures: Mapping[str, Floats] = field(default_factory=dict)
    retail_price: float = 0.0
    bill_protection: bool = False

    @property
    def social_cost(self) -> Floats:
        """What the generators, the reserve and the loads bore on each day."""
        return np.asarray(self.supply_cost + self.true_cost.sum(axis=1))

    @property
    def total_reduction(self) -> Floats:
        """Each load's net reduction over the day (day × load)."""
        return np.asarray(self.reduction.sum(axis=-1))

    @property
    def utility(self) -> Floats:
        """Each load's gain over staying out, before any bill protection (day × load)."""
        gain = self.settlement.payment - self.true_cost
        return gain + self.retail_price * self.total_reduction if self.retail_price else gain
