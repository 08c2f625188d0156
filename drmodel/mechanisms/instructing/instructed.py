"""What the mechanisms that instruct loads share: clear the reports, read the meters, settle."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Protocol, Self

from drmodel.common.errors import InputError
from drmodel.mechanisms.audit import Audit, AuditState, Findings, ProfileCounts
from drmodel.mechanisms.instructing.compliance import check_meters
from drmodel.mechanisms.protocol import (
    AUDIT_OFF,
    ClearedDays,
    Conditions,
    Market,
    Outcome,
    Rules,
    Settlement,
    Traits,
    outcome,
)
from drmodel.mechanisms.protocol.conditions import NEEDS_TYPE
from drmodel.mechanisms.protocol.day_kinds import day_kind
from drmodel.mechanisms.protocol.market import fallback_notes
from formulations.common.arrays import Floats, Ints, blank
from formulations.problem import Reports

if TYPE_CHECKING:
    from formulations.realtime.back_end import Fallbacks


class Audited(Protocol):
    """What a mechanism has if its `saved_state` is not None."""

    audit: Audit


class Instructed(ABC):
    """A mechanism that tells each load what to consume. Subclasses say what that earns.

    A study calls `run`. A ledger calls `instruct` on the day, and `settle` when it has the
    readings. Net demand is day × interval. `types` are those that the loads named (day × load).
    """

    traits = Traits(instructs=True)
    _passed_over_numbers = False
    _earlier_fallbacks: tuple["Fallbacks", ...] = ()
    """Where the real-time rules of earlier bids counted their slow days."""

    def __init__(self, market: Market, rules: Rules, history: Conditions | None = None) -> None:
        self.market = market
        self.rules = rules.for_market(market)

    @abstractmethod
    def earnings(self, net_demand: Floats, types: Ints, cleared: ClearedDays) -> Floats:
        """What each load earns by following its instruction, before any fine (day × load)."""

    def inspect(self, net_demand: Floats, types: Ints) -> Findings | None:
        """Audit the next days' reports, if this mechanism has an audit."""
        return None

    def instruct(self, net_demand: Floats, reports: Reports) -> tuple[ClearedDays, Floats]:
        """The policy's decisions, and what each load must consume. It settles nothing."""
        market, fleet = self.market, self.market.problem.fleet
        can_read = self.traits.takes_numbers or reports.bare_types(fleet) is not None
        if not can_read and reports.bid_types(fleet) is None:
            raise InputError(f"a load {NEEDS_TYPE}")
        cleared = ClearedDays.of(market.rule.clear(market.plan, net_demand, reports), reports)
        return cleared, cleared.consumption

    @property
    def instructs_by_policy(self) -> bool:
        """Whether `instruct` is known to give the policy's decisions. A user's own may not."""
        return True

    def settle(
        self, net_demand: Floats, types: Ints, cleared: ClearedDays, metered: Floats
    ) -> Settlement:
        """Settle the next days on their readings, and count them in the audit."""
        problem, rules = self.market.problem, self.rules
        earned = self.earnings(net_demand, types, cleared)
        compliant, charge = check_meters(problem, rules.tolerance, cleared, metered, earned)
        findings = None if AUDIT_OFF in rules.options else self.inspect(net_demand, types)
        fine = blank(earned.shape)
        if findings is not None and len(findings):
            fine = findings.fined * rules.audit.fine(findings.day_numbers)[:, None]
        return Settlement(earned, fine, charge, compliant, findings)

    def run(self, days: Conditions) -> Outcome:
        market, takes_numbers = self.market, self.traits.takes_numbers
        self._passed_over_numbers |= days.as_numbers and not takes_numbers
        reports = days.to_clear(market.problem.fleet, takes_numbers)
        cleared, target = self.instruct(days.net_demand, reports)
        metered, true_cost = self._consume(days, cleared, target)
        settlement = self.settle(days.net_demand, days.types, cleared, metered)
        return outcome(
            market.problem,
            days,
            plan=market.plan,
            generator_cost=market.generator_cost,
            price=cleared.price,
            consumption=metered,
            true_cost=true_cost,
            settlement=settlement,
            figures=self._figures(cleared, settlement, metered),
            retail_price=self.rules.retail_price,
        )

    def _consume(
        self, days: Conditions, cleared: ClearedDays, target: Floats
    ) -> tuple[Floats, Floats]:
        """What the loads consume and bear, when the decisions `cleared` give them that `target`."""
        if days.extra_use is not None:
            target = target + days.extra_use
        return day_kind(self.market.problem).attempt(days.truth, target, self.market, cleared)

    def _figures(
        self, cleared: ClearedDays, settlement: Settlement, metered: Floats
    ) -> dict[str, Floats]:
        """The mechanism's own `Outcome.figures` of some settled days."""
        return {}

    def notes(self, days: int) -> list[str]:
        notes = []
        if self._passed_over_numbers:
            notes.append(
                "It needs a type of each load's bid, so it read those and not the numbers reported."
            )
        return notes + fallback_notes(self._earlier_fallbacks + self.market.fallbacks)

    def saved_state(self) -> AuditState | None:
        """What a ledger must store to go on after the days settled so far."""
        return None

    def resume(self, state: AuditState | None, profiles: ProfileCounts | None) -> None:
        """Go on from `saved_state` (None before the first day), counting profiles in `profiles`."""
        return

    def rebid(self, market: Market, history: Conditions | None = None) -> Self:
        """The mechanism that goes on from this one under new bids."""
        successor = type(self)(market, self.rules, history)
        successor.take_over_from(self, market)
        return successor

    def take_over_from(self, earlier: Self, market: Market) -> None:
        """Having been opened on `market`, take the rules and the memory of `earlier`."""
        self.rules = earlier.rules
        self._passed_over_numbers = earlier._passed_over_numbers
        self._earlier_fallbacks = earlier._earlier_fallbacks + earlier.market.fallbacks
