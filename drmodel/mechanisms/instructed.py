"""What the mechanisms that instruct loads share: clear the reports, read the meters, settle."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Protocol, Self

import numpy as np

from drmodel.common.errors import InputError
from drmodel.mechanisms.audit import Audit, AuditState, Findings, ProfileCounts
from drmodel.mechanisms.balance import outcome, reserve_cost
from drmodel.mechanisms.checks import by_day_and_load
from drmodel.mechanisms.protocol import (
    AUDIT_OFF,
    NEEDS_TYPE,
    Conditions,
    Market,
    Outcome,
    Rules,
    Settlement,
)
from drmodel.mechanisms.reopening import Reopens
from drmodel.mechanisms.traits import Traits, traits_of
from drmodel.mechanisms.whole_days import day_total, in_any_interval
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem import Reports
from formulations.problem.fleet import Fleet
from formulations.problem.reports import NO_TYPE
from formulations.protocol import Days


@dataclass(frozen=True, eq=False)
class ClearedDays(Days):
    """Real-time decisions, with the types or the `Reports` that they answer."""

    reports: Ints | Reports

    def as_numbers(self, fleet: Fleet) -> Reports:
        reports = self.reports
        return reports if isinstance(reports, Reports) else Reports.of_types(fleet, reports)


def with_reports(cleared: Days, reports: Ints | Reports) -> ClearedDays:
    """`cleared` with `reports`, unless those are mere types and it has its own already."""
    if isinstance(cleared, ClearedDays) and not isinstance(reports, Reports):
        return cleared
    decisions = {field.name: getattr(cleared, field.name) for field in fields(Days)}
    return ClearedDays(**decisions, reports=reports)


def _types(reports: Ints | Reports) -> Ints:
    if not isinstance(reports, Reports):
        return reports
    return np.full(reports.rows.shape, NO_TYPE) if reports.types is None else reports.types


class Audited(Protocol):
    """What a mechanism has if its `saved_state` is not None."""

    audit: Audit


class Instructed(Reopens, ABC):
    """A mechanism that tells each load what to consume. Subclasses say what that earns."""

    traits = Traits(instructs=True)
    _passed_over_numbers = False

    def __init__(self, market: Market, rules: Rules, history: Conditions | None = None) -> None:
        self.market = market
        self.rules = rules.for_market(market)

    @abstractmethod
    def earnings(self, net_demand: Floats, reports: Ints, cleared: Days) -> Floats:
        """What each load earns by following its instruction, before any fine.

        `reports` are types. Any numbers and real prices are in `cleared.reports`.
        """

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
        if not self._passed_over_numbers:
            return []
        return [
            "It needs a type of each load's bid, so it read those and not the numbers reported."
        ]

    def instruct(self, net_demand: Floats, reports: Ints | Reports) -> tuple[Days, Floats]:
        """The policy's decisions, and what each load must consume. Nothing is remembered."""
        market, fleet = self.market, self.market.problem.fleet
        needs_types = not self.traits.takes_numbers
        if needs_types and isinstance(reports, Reports) and reports.bid_types(fleet) is None:
            raise InputError(f"a load {NEEDS_TYPE}")
        decisions = market.rule(reports).clear(market.dispatch, net_demand, reports)
        cleared = with_reports(decisions, reports)
        return cleared, cleared.as_numbers(fleet).baseline - cleared.net_reductions

    def settle(
        self, net_demand: Floats, reports: Ints | Reports, cleared: Days, metered: Floats
    ) -> Settlement:
        """Settle the next days, and count them in the audit. `cleared` comes from `instruct`."""
        cleared, reports = with_reports(cleared, reports), _types(reports)
        earned = self._earned(net_demand, reports, cleared)
        compliant, charge = self._check_meters(cleared, metered, earned)
        findings = None if AUDIT_OFF in self.rules.options else self.inspect(net_demand, reports)
        fine = np.broadcast_to(0.0, earned.shape)
        if findings is not None and len(findings):
            fine = findings.fined * self.rules.audit.fine(findings.day_numbers)[:, None]
        return Settlement(earned, fine, charge, compliant, findings)

    def run(self, days: Conditions) -> Outcome:
        numbers = self.traits.takes_numbers
        self._passed_over_numbers |= days.reported is not None and not numbers
        market, fleet = self.market, self.market.problem.fleet
        if days.day is not None and not traits_of(type(self)).anonymous:
            # Turns need `Reports`, where a subclass's own `instruct` may expect bare types.
            days = replace(days, day=None)
        reports = days.to_clear(fleet, numbers)
        cleared, target = self.instruct(days.net_demand, reports)
        cleared = with_reports(cleared, reports)
        if days.extra_use is not None:
            target += days.extra_use
        if fleet.intervals is None:
            metered, true_cost = days.truth.attempt(target)
        else:
            said = cleared.as_numbers(fleet)
            metered, true_cost = days.truth.attempt_days(target, market.day_rule, said, cleared)
        return outcome(
            market.problem,
            days,
            dispatch=market.dispatch,
            generator_cost=market.generator_cost,
            price=cleared.price,
            consumption=metered,
            true_cost=true_cost,
            settlement=self.settle(days.net_demand, days.reports, cleared, metered),
            retail_price=self.rules.retail_price,
        )

    def _successor(self, market: Market, history: Conditions | None) -> Self:
        """For `rebid`: this mechanism under new bids, with the same rules and penalty."""
        successor = self._reopened(market, history)
        successor.rules, successor._passed_over_numbers = self.rules, self._passed_over_numbers
        return successor

    def _earned(self, net_demand: Floats, reports: Ints | Reports, cleared: Days) -> Floats:
        earned = self.earnings(net_demand, _types(reports), cleared)
        return by_day_and_load("earnings", earned, cleared.load_costs.shape)

    def _check_meters(
        self, cleared: ClearedDays, metered: Floats, earned: Floats
    ) -> tuple[Bools, Floats]:
        """Who complied, and what the others are charged.

        They lose what they would have been paid. That alone would not deter a load whose payment
        is small or negative, so they also pay for the miss: the extra cost of the reserve, or the
        missing energy at the day's price if that is more. With a horizon, a load must comply in
        every interval, and pays so for each one that it misses.
        """
        said = cleared.as_numbers(self.market.problem.fleet)
        baseline, reductions = said.baseline, cleared.net_reductions
        miss = metered - (baseline - reductions)
        compliant, charge = np.ones(earned.shape, bool), np.broadcast_to(0.0, earned.shape)
        if not miss.any():
            return compliant, charge
        size = np.maximum(np.abs(baseline), np.abs(reductions))
        problem = self.market.problem
        # A whole day's instructions are only as exact as the solver that found them.
        rounding = (1e-12 if problem.intervals is None else 1e-7) * problem.quantity_scale
        outside = ~(np.abs(miss) <= (self.rules.tolerance + 1e-9) * size + rounding)
        compliant = ~in_any_interval(outside, 2)
        day, load = np.nonzero(~compliant)
        missed = np.where(outside[day, load], miss[day, load], 0.0)
        planned, price = cleared.reserve[day], cleared.price[day]
        real = None if said.reserve_price is None else said.reserve_price[day]
        harm = reserve_cost(problem, planned + missed, real) - reserve_cost(problem, planned, real)
        harm = np.maximum(harm, np.where(np.isfinite(price), price, 0.0) * missed)
        charge = np.zeros(earned.shape)
        charge[day, load] = np.maximum(earned[day, load], 0) + day_total(np.maximum(harm, 0))
        return compliant, charge
