"""What the mechanisms that instruct loads share: clear the reports, read the meters, settle."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from drmodel.mechanisms.audit import Audit, AuditState, Findings, ProfileCounts
from drmodel.mechanisms.balance import outcome, reserve_cost
from drmodel.mechanisms.protocol import AUDIT_OFF, Conditions, Market, Outcome, Rules, Settlement
from drmodel.mechanisms.traits import Traits
from formulations.common.arrays import Bools, Floats, Ints
from formulations.protocol import Days


class Audited(Protocol):
    """What a mechanism has if its `saved_state` is not None."""

    audit: Audit


class Instructed(ABC):
    """A mechanism that tells each load what to consume. Subclasses say what that earns."""

    traits = Traits(instructs=True)

    def __init__(self, market: Market, rules: Rules, history: Conditions | None = None) -> None:
        self.market = market
        self.rules = rules.for_market(market)

    @abstractmethod
    def earnings(self, net_demand: Floats, reports: Ints, cleared: Days) -> Floats:
        """What each load earns by following its instruction, before any fine."""

    def inspect(self, net_demand: Floats, reports: Ints) -> Findings | None:
        """Audit the next days' reports, if this mechanism has an audit."""
        return None

    def saved_state(self) -> AuditState | None:
        """What a ledger must store to go on after the days settled so far."""
        return None

    def resume(self, state: AuditState | None, profiles: ProfileCounts | None) -> None:
        """Go on from `saved_state` (None before the first day), counting profiles in `profiles`."""
        return

    def notes(self, days: int) -> list[str]:
        return []

    def instruct(self, net_demand: Floats, reports: Ints) -> tuple[Days, Floats]:
        """The policy's decisions, and what each load must consume. Nothing is remembered."""
        from formulations.realtime import clear_days

        problem = self.market.problem
        cleared = clear_days(problem, self.market.dispatch, net_demand, reports)
        return cleared, self._baselines(reports) - cleared.reductions

    def settle(
        self, net_demand: Floats, reports: Ints, cleared: Days, metered: Floats
    ) -> Settlement:
        """Settle the next days, and count them in the audit. `cleared` comes from `instruct`."""
        earned = self.earnings(net_demand, reports, cleared)
        compliant, charge = self._check_meters(reports, cleared, metered, earned)
        findings = None if AUDIT_OFF in self.rules.options else self.inspect(net_demand, reports)
        fine = np.broadcast_to(0.0, earned.shape)
        if findings is not None and len(findings):
            fine = findings.fined * self.rules.audit.fine(findings.day_numbers)[:, None]
        return Settlement(earned, fine, charge, compliant, findings)

    def run(self, days: Conditions) -> Outcome:
        cleared, target = self.instruct(days.net_demand, days.reports)
        if days.extra_use is not None:
            target += days.extra_use
        metered, true_cost = days.truth.attempt(target)
        return outcome(
            self.market.problem,
            days,
            dispatch=self.market.dispatch,
            price=cleared.price,
            consumption=metered,
            true_cost=true_cost,
            settlement=self.settle(days.net_demand, days.reports, cleared, metered),
        )

    def _baselines(self, reports: Ints) -> Floats:
        fleet = self.market.problem.fleet
        return np.asarray(fleet.baseline[fleet.first_row + reports])

    def _check_meters(
        self, reports: Ints, cleared: Days, metered: Floats, earned: Floats
    ) -> tuple[Bools, Floats]:
        """Who complied, and what the others are charged.

        They lose what they would have been paid. That alone would not deter a load whose payment
        is small or negative, so they also pay for the miss: the extra cost of the reserve, or the
        missing energy at the day's price if that is more.
        """
        baseline = self._baselines(reports)
        miss = metered - (baseline - cleared.reductions)
        compliant, charge = np.ones(miss.shape, bool), np.broadcast_to(0.0, miss.shape)
        if not miss.any():
            return compliant, charge
        size = np.maximum(np.abs(baseline), np.abs(cleared.reductions))
        rounding = 1e-12 * self.market.problem.quantity_scale
        compliant = np.abs(miss) <= (self.rules.tolerance + 1e-9) * size + rounding
        day, load = np.nonzero(~compliant)
        missed, planned = miss[day, load], cleared.reserve[day]
        problem, price = self.market.problem, cleared.price[day]
        harm = reserve_cost(problem, planned + missed) - reserve_cost(problem, planned)
        harm = np.maximum(harm, np.where(np.isfinite(price), price, 0.0) * missed)
        charge = np.zeros(miss.shape)
        charge[day, load] = np.maximum(earned[day, load], 0) + np.maximum(harm, 0)
        return compliant, charge
