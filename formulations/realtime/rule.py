"""The real-time rule: given the plan, the net demand and the reports, who supplies what.

It checks its input once, and hands the days to the back end that suits them:

    convex   one interval, convex costs: one price clears each day
    blocks   one interval, some cost not convex: branch and bound
    coupled  a horizon, strictly convex quadratic costs: Newton's method on the day's prices
    general  a horizon, any convex costs: a general solver

With a horizon it sees the whole day's net demand when the day begins. It sees the day's prices
too, unless the reports have a `price_outlook`: it then plans again at each interval.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InputError
from formulations.outcomes import Days
from formulations.problem import Plan, Problem, Reports
from formulations.problem.scenarios import Scenarios, chunks
from formulations.realtime.back_end import Absent, BackEnd, Fallbacks, Route
from formulations.realtime.checks import (
    check_no_stores,
    check_plan,
    check_plans_without,
    checked_references,
    checked_reports,
)
from formulations.realtime.convex import ConvexBackEnd
from formulations.realtime.day.back_end import WholeDayBackEnd
from formulations.realtime.day.following import follow
from formulations.realtime.day.general import GeneralSolver, no_general_solver
from formulations.realtime.day.memory import Memory, RememberingBackEnd
from formulations.realtime.day.replanning import Start
from formulations.realtime.generation import Generation
from formulations.realtime.nonconvex.back_end import BlocksBackEnd


class ClearedScenarios(NamedTuple):
    """Some of the scenarios, their decisions, and the worst miss of the optimality conditions."""

    part: slice
    days: Days
    residual: float = 0.0


@dataclass(frozen=True, eq=False)
class RealTimeRule:
    """How one problem's days are cleared. Make one with `registry.real_time_rule`.

    Making one is cheap, but keep it: it remembers how it has split dispatches among generators.

    Attributes:
        problem: The market.
        general: The solver for whole days that the compiled route cannot take.
        generation: The generators at any given total.
        fallbacks: The days on which a fast route has failed so far.
        memory: The answers for whole days so far, if they are to be kept: see `remembering`.
    """

    problem: Problem
    general: GeneralSolver
    generation: Generation
    fallbacks: Fallbacks = field(default_factory=Fallbacks)
    memory: Memory | None = None

    @classmethod
    def of(cls, problem: Problem, general: GeneralSolver = no_general_solver) -> "RealTimeRule":
        """The problem's rule. One without a horizon needs no general solver."""
        return cls(problem, general, Generation.of(problem, general))

    def remembering(self) -> "RealTimeRule":
        """This rule, made to solve no whole day twice. For simulations, in which days repeat."""
        return replace(self, memory=self.memory or Memory())

    def with_reference(self, kind: str) -> "RealTimeRule":
        """The rule of the same market under another reference. It shares what this one knows."""
        problem = self.problem.with_reference(kind)
        return replace(self, problem=problem, generation=replace(self.generation, problem=problem))

    def route(self, reports: Reports | None = None) -> Route:
        """Which back end clears `reports`, or by default the bids' own types, and why."""
        return self._back_end(reports).route(reports)

    def clear(self, plan: Plan, net_demand: Floats, reports: Reports) -> Days:
        """Each day's least-cost decisions. `net_demand` is day × interval."""
        check_plan(self.problem, plan)
        net_demand = checked_reports(self.problem, net_demand, reports)
        return self._back_end(reports).clear(plan.dispatch, net_demand, reports)

    def clear_from(self, plan: Plan, net_demand: Floats, reports: Reports, start: Start) -> Days:
        """The least-cost decisions in the intervals of one day from `start` on.

        The other arguments cover the whole day. The caller must have checked that the loads can
        keep their limits from `start`, since any that they cannot keep give way.
        """
        check_plan(self.problem, plan)
        net_demand = checked_reports(self.problem, net_demand, reports)
        whole_days = WholeDayBackEnd(self.problem, self.general, self.fallbacks)
        return whole_days.clear_from(plan.dispatch, net_demand, reports, start)

    def clear_scenarios(
        self, plan: Plan, scenarios: Scenarios, guesses: Floats | None = None
    ) -> Iterator[ClearedScenarios]:
        """The problem's own scenarios, few enough at a time to keep memory small.

        Equal loads that take turns from day to day are each given their mean. `guesses` are
        prices, one for each scenario, from which a search may start.
        """
        back_end = self._back_end(None)
        for part in chunks(len(scenarios), self.problem.fleet.size * self.problem.intervals):
            days, residual = back_end.clear_scenarios(
                plan.dispatch,
                scenarios.net_demand[part],
                scenarios.types(part),
                None if guesses is None else guesses[part],
            )
            yield ClearedScenarios(part, days, residual)

    def gains_without(
        self,
        plan: Plan,
        plans_without: Plan,
        loads: Ints,
        net_demand: Floats,
        reports: Reports,
        references: Floats | None = None,
    ) -> Floats:
        """How much more each day costs, generators included, without each of `loads` (day × load).

        Args:
            plan: Of the full market.
            plans_without: Of the market without each of `loads`.
            loads: Places in the fleet.
            net_demand: Day × interval.
            reports: Those of the full market.
            references: What stands in the place of every load of the fleet (day × load ×
                interval). By default, the problem's own references on these days.
        """
        if reports.price_outlook is not None:
            raise InputError(
                "a day that is planned again at each interval is no optimum, so its cost without a "
                "load gives no payment. Leave out the price outlook."
            )
        problem, loads = self.problem, np.asarray(loads)
        check_plan(problem, plan)
        check_plans_without(problem, plans_without, loads)
        net_demand = checked_reports(problem, net_demand, reports)
        references = checked_references(problem, reports, references)
        absent = Absent(loads, plans_without.dispatch, references)
        generators = self.generation.cost(plans_without) - self.generation.cost(plan)
        real_time = self._back_end(reports).extra_costs(plan.dispatch, net_demand, reports, absent)
        return np.asarray(real_time + generators)

    def responses(self, rows: Any, prices: Any) -> Floats:
        """The least net reduction that is best for each of the fleet's `rows` at posted prices.

        `prices` and the answer have a last axis of intervals. Its other axes broadcast with `rows`.
        """
        return self._back_end(None).responses(rows, np.asarray(prices, dtype=float))

    def follow(self, truth: Reports, rows: Ints, wanted: Floats) -> tuple[Floats, Floats]:
        """The net reductions nearest to `wanted` that rows of `truth` can make, and their cost.

        `wanted` is len(rows) × interval. Each row takes the profile with the least total miss that
        its limits and store allow, in the cheapest way. The costs must be convex.
        """
        return follow(self.general, truth, rows, wanted, self.memory)

    def _back_end(self, reports: Reports | None) -> BackEnd:
        problem = self.problem
        if problem.has_horizon:
            whole_days = WholeDayBackEnd(problem, self.general, self.fallbacks)
            return RememberingBackEnd(whole_days, self.memory) if self.memory else whole_days
        convex = problem.convex_in_real_time
        if reports is not None:
            check_no_stores(problem, reports)
            convex = convex and bool(reports.curves.convex.all())
        return ConvexBackEnd(problem) if convex else BlocksBackEnd(problem)
