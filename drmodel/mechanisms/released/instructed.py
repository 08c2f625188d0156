"""The base of users' mechanisms that instruct loads.

Calls cross the edge both ways. A released method converts its arguments and calls the built-in
class's method on a stand-in. Where that method calls a step which users may override, such as
`earnings`, the stand-in converts back and calls the user's.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from drmodel.common.errors import InputError
from drmodel.mechanisms import instructing
from drmodel.mechanisms import protocol as inside
from drmodel.mechanisms.audit import AuditState, Findings, ProfileCounts
from drmodel.mechanisms.protocol import Rules
from drmodel.mechanisms.protocol.conditions import named_types
from drmodel.mechanisms.protocol.traits import traits_of
from drmodel.mechanisms.released.conditions import Conditions, types_or_reports
from drmodel.mechanisms.released.market import Market
from drmodel.mechanisms.released.outcomes import Outcome, Settlement, by_day_and_load
from drmodel.mechanisms.released.reopening import Reopens
from drmodel.mechanisms.released.stand_ins import StandIn
from formulations import problem as inside_problem
from formulations.common.arrays import Floats, Ints
from formulations.released.outcomes import Days
from formulations.released.problem import (
    EitherReports,
    Fleet,
    Problem,
    Reports,
    TypesOrReports,
    core_numbers,
    core_reports,
)
from formulations.released.shapes import Shapes


@dataclass(frozen=True, eq=False)
class ClearedDays(Days):
    """Real-time decisions, with the types or the `Reports` that they answer."""

    reports: TypesOrReports

    @classmethod
    def of_core(cls, core: inside.ClearedDays, fleet: Fleet) -> Self:
        return cls.of(core, fleet.shapes, reports=types_or_reports(core.reports, fleet))

    def as_numbers(self, fleet: Fleet) -> Reports:
        """The reports as numbers, even if they are types of the bids in `fleet`."""
        reports = self.reports
        if isinstance(reports, Reports):
            return reports
        if isinstance(reports, inside_problem.Reports):
            return Reports.of(core_numbers(reports), fleet.shapes)
        return Reports.of_types(fleet, reports)


def _core_cleared(cleared: Days, reports: TypesOrReports, problem: Problem) -> inside.ClearedDays:
    """`cleared` as the answer to `reports`, or to its own if those given are mere types."""
    if isinstance(cleared, ClearedDays) and not isinstance(reports, EitherReports):
        reports = cleared.reports
    return inside.ClearedDays.of(cleared.core, core_reports(problem.core, reports))


class InstructedStandIn(StandIn, instructing.Instructed):
    """Leaves to the released mechanism each step that a user may have overridden."""

    def instruct(
        self, net_demand: Floats, reports: inside_problem.Reports
    ) -> tuple[inside.ClearedDays, Floats]:
        problem: Problem = self.released.market.problem
        given = types_or_reports(reports, problem.fleet)
        cleared, target = self.released.instruct(problem.shapes.released(net_demand), given)
        return _core_cleared(cleared, given, problem), problem.shapes.core(target)

    def earnings(self, net_demand: Floats, types: Ints, cleared: inside.ClearedDays) -> Floats:
        fleet: Fleet = self.released.market.problem.fleet
        earned = self.released.earnings(
            fleet.shapes.released(net_demand), types, ClearedDays.of_core(cleared, fleet)
        )
        return by_day_and_load("earnings", earned, cleared.load_costs.shape)

    def inspect(self, net_demand: Floats, types: Ints) -> Any:
        shapes: Shapes = self.released.market.problem.shapes
        return self.released.inspect(shapes.released(net_demand), types)

    def settle(
        self,
        net_demand: Floats,
        types: Ints | Reports,
        cleared: inside.ClearedDays,
        metered: Floats,
    ) -> inside.Settlement:
        fleet: Fleet = self.released.market.problem.fleet
        without_axis = fleet.shapes.released
        settlement = self.released.settle(
            without_axis(net_demand),
            types,
            ClearedDays.of_core(cleared, fleet),
            without_axis(metered),
        )
        if not isinstance(settlement, Settlement):
            raise InputError(f"settle must return a Settlement, not {settlement!r:.60}.")
        return settlement.core


class Instructed(Reopens, ABC):
    """A mechanism that tells each load what to consume. Subclasses say what that earns.

    Arrays are day × load, and `net_demand` has an entry for each day. With a horizon, energy and
    prices have a last axis of intervals, and money has none.

    Args:
        market: What the day-ahead market fixed.
        rules: The operator's settings.
        history: The days before the programme began, which this class does not read.
    """

    traits = instructing.Instructed.traits
    market: Market
    rules: Rules
    _built_in: ClassVar[Any] = instructing.Instructed
    _stand_in_class: ClassVar[Any] = InstructedStandIn

    def __init__(self, market: Market, rules: Rules, history: Conditions | None = None) -> None:
        self._built_in.__init__(self._stand_in, market.core, rules)

    @abstractmethod
    def earnings(self, net_demand: Floats, reports: Ints, cleared: Days) -> Floats:
        """What each load earns by following its instruction, before any fine.

        Args:
            net_demand: For each day.
            reports: The type that each load named, as its place in the load's bid from 0.
            cleared: The decisions. Any numbers and real prices are in `cleared.reports`.
        """

    def inspect(self, net_demand: Floats, reports: Ints) -> Findings | None:
        """Audit the next days' reports, if this mechanism has an audit.

        Args:
            net_demand: For each day.
            reports: The type that each load named.
        """
        return None

    def instruct(self, net_demand: Floats, reports: TypesOrReports) -> tuple[Days, Floats]:
        """The policy's decisions, and what each load must consume. It settles nothing.

        Args:
            net_demand: For each day.
            reports: The type that each load named, or the days' `Reports`.
        """
        problem = self.market.problem
        cleared, target = self._built_in.instruct(
            self._stand_in, problem.shapes.core(net_demand), core_reports(problem.core, reports)
        )
        return ClearedDays.of(cleared, problem.shapes, reports=reports), self._shapes.released(
            target
        )

    def settle(
        self, net_demand: Floats, reports: TypesOrReports, cleared: Days, metered: Floats
    ) -> Settlement:
        """Settle the next days, and count them in the audit.

        Args:
            net_demand: For each day.
            reports: The type that each load named, or the days' `Reports`.
            cleared: The decisions that `instruct` gave.
            metered: What each load consumed.
        """
        settlement = self._built_in.settle(
            self._stand_in,
            self._shapes.core(net_demand),
            named_types(core_numbers(reports)) if isinstance(reports, EitherReports) else reports,
            _core_cleared(cleared, reports, self.market.problem),
            self._shapes.core(metered),
        )
        return Settlement.of_core(settlement, self._shapes)

    def run(self, days: Conditions) -> Outcome:
        """Instruct the loads, let them consume, and settle.

        Args:
            days: Those that follow the days of the last call.
        """
        core = days.core
        if not traits_of(type(self)).anonymous:
            # Turns need `Reports`, where a subclass's own `instruct` may expect bare types.
            core = replace(core, day=None)
        return Outcome.of_core(self._stand_in.run(core), self._shapes)

    def notes(self, days: int) -> list[str]:
        """What the reader of a run should know.

        Args:
            days: How many days were run.
        """
        return list(self._stand_in.notes(days))

    def saved_state(self) -> AuditState | None:
        """What a ledger must store to go on after the days settled so far."""
        return None

    def resume(self, state: AuditState | None, profiles: ProfileCounts | None) -> None:
        """Go on from stored counters, if this mechanism has an audit.

        Args:
            state: What `saved_state` gave, or None before the first day.
            profiles: Where profiles of reports are counted. None keeps them in memory.
        """
        self._stand_in.resume(state, profiles)

    @property
    def _stand_in(self) -> Any:
        return self._stand_in_class(self)

    @property
    def _shapes(self) -> Shapes:
        return self.market.problem.shapes

    def _built_in_earnings(self, net_demand: Floats, reports: Ints, cleared: Days) -> Floats:
        core = _core_cleared(cleared, reports, self.market.problem)
        earned: Floats = self._built_in.earnings(
            self._stand_in, self._shapes.core(net_demand), reports, core
        )
        return earned

    def _successor(self, market: Market, history: Conditions | None) -> Self:
        """For `rebid`: this mechanism under new bids, with the same rules and memory."""
        successor = self._reopened(market, history)
        successor._stand_in.take_over_from(self._stand_in, market.core)
        return successor
