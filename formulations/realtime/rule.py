"""The real-time rule: given the dispatch, the net demand and the reports, who supplies what."""

from typing import Any, Protocol

from formulations.common.arrays import Floats, Ints, PerInterval
from formulations.problem import Problem, Reports
from formulations.protocol import Days
from formulations.realtime.convex import ConvexRule
from formulations.realtime.nonconvex import NonConvexRule


class RealTimeRule(Protocol):
    """How one problem's days are cleared.

    `types` is the days' `Reports`, or an array (day × load) of each type's place in its bid. With
    a horizon, energy and prices have a last axis of intervals, and money has none.
    """

    @property
    def problem(self) -> Problem: ...

    def clear(self, dispatch: PerInterval, net_demand: Floats, types: Ints | Reports) -> Days:
        """Each day's least-cost decisions."""

    def clear_with_residual(
        self, dispatch: PerInterval, net_demand: Floats, types: Ints, guesses: Floats | None = None
    ) -> tuple[Days, float]:
        """`clear` for the problem's own scenarios, and the worst miss of the optimality conditions.

        `guesses` are prices from which a search may start. `types` need not be checked.
        """

    def gains_without(
        self,
        dispatch: PerInterval,
        dispatch_without: Floats,
        loads: Ints,
        net_demand: Floats,
        types: Ints | Reports,
        references: Floats | None = None,
    ) -> Floats:
        """How much more each day costs, generator included, without each of `loads` (day × load).

        `references` has a column for every load of the fleet. By default they are the problem's.
        """

    def responses(self, rows: Any, prices: Any) -> Floats:
        """What each of the fleet's `rows` reduces at the matching price: the least that is best."""


def rule_for(problem: Problem, reports: object = None) -> RealTimeRule:
    """The rule that suits the problem's costs, and those of `reports`. Making one is cheap.

    It is for one interval. `registry.real_time_rule` takes a horizon too.
    """
    problem.need_one_interval("this")
    convex = problem.convex_in_real_time
    if isinstance(reports, Reports):
        convex = convex and bool(reports.curves.convex.all())
    return ConvexRule(problem) if convex else NonConvexRule(problem)


def clear_days(
    problem: Problem, dispatch: float, net_demand: Floats, types: Ints | Reports
) -> Days:
    """The least-cost decisions for any days. `types` is day × load."""
    return rule_for(problem, types).clear(dispatch, net_demand, types)


def gains_on_days(
    problem: Problem,
    dispatch: float,
    dispatch_without: Floats,
    loads: Ints,
    net_demand: Floats,
    types: Ints | Reports,
    references: Floats | None = None,
) -> Floats:
    """How much more each day costs, generator included, without each of `loads` (day × load)."""
    rule = rule_for(problem, types)
    return rule.gains_without(dispatch, dispatch_without, loads, net_demand, types, references)
