"""The real-time rule as users' programs call it, in the released shapes."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from formulations.common.arrays import Floats, Ints, NumberOrProfile
from formulations.common.errors import InputError
from formulations.problem import Plan
from formulations.problem.scenarios import Scenarios as CoreScenarios
from formulations.realtime import expectation
from formulations.realtime.back_end import Fallbacks, Route
from formulations.realtime.checks import check_no_stores, checked_reports
from formulations.realtime.generation import Generation
from formulations.realtime.nonconvex.back_end import BlocksBackEnd, Parties
from formulations.realtime.rule import RealTimeRule as CoreRule
from formulations.released.outcomes import Days, Solution
from formulations.released.problem import Problem, Scenarios, TypesOrReports, core_reports
from formulations.released.shapes import Shapes


@dataclass(frozen=True, eq=False)
class RealTimeRule:
    """How one problem's days are cleared.

    `types` is an array (day × load) of each type's place in its bid, or the days' `Reports`. With a
    horizon, energy and prices have a last axis of intervals, and money has none.
    """

    core: CoreRule

    @property
    def problem(self) -> Problem:
        return Problem.of(self.core.problem)

    @property
    def fallbacks(self) -> Fallbacks:
        """The days so far on which a fast route failed: their count in `days`, and `notes()`."""
        return self.core.fallbacks

    @property
    def supply(self) -> "Supply":
        """The generators at any given total."""
        return Supply(self.core.generation, self._shapes)

    @property
    def rule(self) -> "RealTimeRule":
        """This rule itself, which programs also reach as `market.day_rule.rule`."""
        return self

    def under(self, problem: Problem) -> "RealTimeRule":
        """The rule of `problem`, such as this one under another reference. It keeps its answers."""
        return RealTimeRule(CoreRule.of(problem.core, self.core.general).remembering())

    def route(self, types: TypesOrReports | None = None) -> Route:
        """Which back end clears these days, or by default any of the bids' types, and why."""
        return self.core.route(None if types is None else core_reports(self.core.problem, types))

    def clear(self, dispatch: NumberOrProfile, net_demand: Floats, types: TypesOrReports) -> Days:
        """Each day's least-cost decisions."""
        reports = core_reports(self.core.problem, types)
        days = self.core.clear(self._plan(dispatch), self._shapes.core(net_demand), reports)
        return Days.of(days, self._shapes)

    def clear_with_residual(
        self,
        dispatch: NumberOrProfile,
        net_demand: Floats,
        types: Ints,
        guesses: Floats | None = None,
    ) -> tuple[Days, float]:
        """`clear` for the problem's own scenarios, and the worst miss of the optimality conditions.

        `guesses` are prices from which a search may start. `types` are not checked.
        """
        scenarios = CoreScenarios.of_days(self._shapes.core(net_demand), types)
        parts = list(self.core.clear_scenarios(self._plan(dispatch), scenarios, guesses))
        days = Days.join([Days.of(part.days, self._shapes) for part in parts])
        return days, max(part.residual for part in parts)

    def prepare(self, net_demand: Floats, types: Ints) -> "PreparedDays":
        """Days to be cleared at many dispatches."""
        return PreparedDays(self, net_demand, types)

    def least_costs(
        self,
        dispatch: float,
        net_demand: Floats,
        types: TypesOrReports,
        absent: int | None = None,
        references: Floats | None = None,
    ) -> Floats:
        """Each day's real-time cost in one interval, in the full market or without load `absent`.

        `references` has a column for every load of the fleet. By default they are the fixed ones.
        """
        problem, with_axis = self.core.problem, self._shapes.core
        problem.need_one_interval("least_costs")
        reports = core_reports(problem, types)
        net_demand = checked_reports(problem, with_axis(net_demand), reports)
        check_no_stores(problem, reports)
        parties = Parties.of(problem, reports)
        return BlocksBackEnd(problem).least_costs(
            parties, dispatch, net_demand, reports, absent, with_axis(references)
        )

    def gains_without(
        self,
        dispatch: NumberOrProfile,
        dispatch_without: Floats,
        loads: Ints,
        net_demand: Floats,
        types: TypesOrReports,
        references: Floats | None = None,
    ) -> Floats:
        """How much more each day costs, generators included, without each of `loads` (day × load).

        `references` has a column for every load of the fleet. By default they are the problem's.
        A single number for `dispatch_without` holds in every market.
        """
        if not np.ndim(dispatch_without):
            dispatch_without = np.full(len(loads), dispatch_without)
        return self.core.gains_without(
            self._plan(dispatch),
            self._plan(dispatch_without),
            loads,
            self._shapes.core(net_demand),
            core_reports(self.core.problem, types),
            self._shapes.core(references),
        )

    def responses(self, rows: Any, prices: Any) -> Floats:
        """What each of the fleet's `rows` reduces at the matching price: the least that is best."""
        responses = self.core.responses(rows, self._shapes.core(prices))
        return cast(Floats, np.asarray(self._shapes.released(responses)))

    def attempt(self, truth: TypesOrReports, consumption: Floats) -> tuple[Floats, Floats]:
        """What each load consumes when it aims at `consumption` over a horizon, and its true cost.

        It takes the profile with the least total miss that its limits allow, in the cheapest way.
        The costs are day × load.
        """
        reports = core_reports(self.core.problem, truth)
        checked_reports(self.core.problem, np.zeros((len(reports), reports.intervals)), reports)
        if np.shape(consumption) != reports.baseline.shape:
            raise InputError("give consumption for each day, load and interval.")
        wanted = reports.baseline - consumption
        by_row = wanted.reshape(-1, reports.intervals)
        made, costs = self.core.follow(reports, reports.rows.ravel(), by_row)
        made = made.reshape(wanted.shape)
        # Subtracting from the baseline twice would move the last digit of a target that is met.
        consumed = np.where(made == wanted, consumption, reports.baseline - made)
        return consumed, costs.reshape(reports.rows.shape)

    def follow(self, truth: TypesOrReports, rows: Ints, wanted: Floats) -> tuple[Floats, Floats]:
        """The net reductions nearest to `wanted` that `rows` of `truth` can make, and their cost.

        `wanted` is len(rows) × interval.
        """
        return self.core.follow(core_reports(self.core.problem, truth), np.asarray(rows), wanted)

    @property
    def _shapes(self) -> Shapes:
        return Shapes(self.core.problem.has_horizon)

    def _plan(self, dispatch: NumberOrProfile) -> Plan:
        return _plan(dispatch, self._shapes)


@dataclass(frozen=True, eq=False)
class PreparedDays:
    """Some days, and the rule that clears them at any dispatch."""

    rule: RealTimeRule
    net_demand: Floats
    types: Ints

    @property
    def problem(self) -> Problem:
        return self.rule.problem

    @property
    def mismatch(self) -> Floats:
        """Each day's net demand plus its baselines."""
        return self.problem.mismatch(self.net_demand, self.types)

    def clear(self, dispatch: NumberOrProfile, guesses: Floats | None = None) -> Days:
        """Each day's least-cost decisions. `guesses` at the prices are accepted, and not needed."""
        return self.rule.clear(dispatch, self.net_demand, self.types)

    def clear_with_residual(
        self, dispatch: NumberOrProfile, guesses: Floats | None = None
    ) -> tuple[Days, float]:
        """The rule's `clear_with_residual`, on these days."""
        return self.rule.clear_with_residual(dispatch, self.net_demand, self.types, guesses)


@dataclass(frozen=True, eq=False)
class Supply:
    """A problem's generators. A dispatch is their total: with a horizon, in each interval."""

    core: Generation
    shapes: Shapes

    @property
    def problem(self) -> Problem:
        return Problem.of(self.core.problem)

    def outputs(self, dispatch: Floats) -> Floats:
        """Each generator's cheapest output that adds up to `dispatch`, or to each of its rows."""
        listed = len(self.core.problem.generators.listed_names)
        outputs = self.core.outputs(_plan(dispatch, self.shapes))[..., :listed, :]
        return cast(Floats, self.shapes.released(outputs))

    def cost(self, dispatch: Floats) -> float:
        """The generators' least cost of `dispatch`."""
        return float(self.costs(dispatch))

    def costs(self, dispatches: Floats) -> Floats:
        """`cost`, for each row."""
        return self.core.cost(_plan(dispatches, self.shapes))

    def nearest(self, wanted: Floats) -> Floats:
        """The dispatch within the limits and ramps nearest to `wanted`, or to each of its rows."""
        return cast(Floats, self.shapes.released(self.core.nearest(self.shapes.core(wanted))))

    def scheduled(self, loads: Ints | None = None) -> Floats:
        """What the forecast schedules, or what it does so without each of `loads`."""
        return cast(Floats, self.shapes.released(self.core.scheduled(loads).dispatch))


def _plan(dispatch: NumberOrProfile, shapes: Shapes) -> Plan:
    return Plan(shapes.core(np.asarray(dispatch, dtype=float)))


def rule_for(problem: Problem, reports: object = None) -> RealTimeRule:
    """The rule of a problem of one interval. It clears any `reports`, which need not be given."""
    problem.need_one_interval("this")
    return RealTimeRule(CoreRule.of(problem.core))


def clear_days(
    problem: Problem, dispatch: float, net_demand: Floats, types: TypesOrReports
) -> Days:
    """The least-cost decisions on any days of one interval.

    Args:
        problem: A case's `problem`.
        dispatch: The generators' total.
        net_demand: For each day.
        types: Each load's type on each day (day × load), as its place in the load's bid from 0.
    """
    return rule_for(problem).clear(dispatch, net_demand, types)


def gains_on_days(
    problem: Problem,
    dispatch: float,
    dispatch_without: Floats,
    loads: Ints,
    net_demand: Floats,
    types: TypesOrReports,
    references: Floats | None = None,
) -> Floats:
    """How much more each day costs, generators included, without each of `loads` (day × load).

    Args:
        problem: A case's `problem`, of one interval.
        dispatch: The generators' total in the full market.
        dispatch_without: Their total in the market without each of `loads`.
        loads: Places in the fleet, from 0.
        net_demand: For each day.
        types: Each load's type on each day (day × load), as its place in the load's bid from 0.
        references: What stands in the place of each load of the fleet (day × load). By default,
            the problem's own references.
    """
    markets = dispatch, dispatch_without, loads
    return rule_for(problem).gains_without(*markets, net_demand, types, references)


def evaluate(
    problem: Problem, scenarios: Scenarios, dispatch: float, guesses: Floats | None = None
) -> Solution:
    """The expected outcome of the real-time rule at a dispatch, checked against the true costs.

    Args:
        problem: A problem of one interval, as a formulation is given it.
        scenarios: Those that the formulation is given.
        dispatch: The generators' total.
        guesses: A price for each scenario, from which its search may start.
    """
    core_rule, plan = rule_for(problem).core, Plan.of_one_interval(dispatch)
    return Solution.of(expectation.evaluate(core_rule, scenarios.core, plan, guesses), problem.core)
