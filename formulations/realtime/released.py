"""The real-time rule as users' programs call it, in the released shapes."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from formulations.common.arrays import Floats, Ints, NumberOrProfile
from formulations.common.errors import InputError
from formulations.problem import Plan
from formulations.problem.scenarios import Scenarios as CoreScenarios
from formulations.realtime import expectation, rule
from formulations.realtime.back_end import Fallbacks, Route
from formulations.realtime.checks import checked_reports
from formulations.released.outcomes import Days, Solution
from formulations.released.problem import Problem, Scenarios, TypesOrReports, core_reports
from formulations.released.shapes import Shapes


@dataclass(frozen=True, eq=False)
class RealTimeRule:
    """How one problem's days are cleared.

    `types` is an array (day × load) of each type's place in its bid, or the days' `Reports`. With a
    horizon, energy and prices have a last axis of intervals, and money has none.
    """

    core: rule.RealTimeRule

    @property
    def problem(self) -> Problem:
        return Problem.of(self.core.problem)

    @property
    def fallbacks(self) -> Fallbacks:
        """The days so far on which a fast route failed: their count in `days`, and `notes()`."""
        return self.core.fallbacks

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

    @property
    def _shapes(self) -> Shapes:
        return Shapes(self.core.problem.has_horizon)

    def _plan(self, dispatch: NumberOrProfile) -> Plan:
        return Plan(self._shapes.core(np.asarray(dispatch, dtype=float)))


def rule_for(problem: Problem, reports: object = None) -> RealTimeRule:
    """The rule of a problem of one interval. It clears any `reports`, which need not be given."""
    problem.need_one_interval("this")
    return RealTimeRule(rule.RealTimeRule.of(problem.core))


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
