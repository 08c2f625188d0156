"""Clearing whole days by the fastest route that takes them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InfeasibleError, InputError, SolveError
from formulations.feasibility import SLACK, check_bounded
from formulations.outcomes import Days
from formulations.problem import Problem, Reports
from formulations.problem.costs import Curves
from formulations.problem.coupled import check_coupling
from formulations.problem.fleet import TYPE
from formulations.problem.scenarios import Scenarios
from formulations.realtime.back_end import Absent, Fallbacks, Route
from formulations.realtime.coupled.back_end import CoupledDays
from formulations.realtime.coupled.tables import why_not_compiled
from formulations.realtime.day.general import GeneralSolver, Solved, with_ties_shared
from formulations.realtime.day.replanning import Start, replan, rest_of_day

_Answer = TypeVar("_Answer")
_FAILURES = (SolveError, InfeasibleError)
"""How the compiled route fails. It may take a hard day for one that cannot be balanced."""


@dataclass(frozen=True, eq=False)
class WholeDayBackEnd:
    """Tries three routes in turn, and records in `fallbacks` each one that fails.

    They are the compiled route on all the days in one call, the same on each day as a market of
    its own, and the general solver. A route that declines a day's costs has not failed.
    """

    problem: Problem
    general: GeneralSolver
    fallbacks: Fallbacks

    def route(self, reports: Reports | None) -> Route:
        markets = [self.problem]
        if reports is not None:
            nothing = np.zeros(self.problem.intervals)
            markets = [self._day_market(nothing, reports, day) for day in range(len(reports))]
        for market in markets:
            reason = why_not_compiled(market)
            if reason is not None:
                return Route("general", reason)
        return Route("coupled", "every cost is quadratic and strictly convex")

    def clear(self, dispatch: Floats, net_demand: Floats, reports: Reports) -> Days:
        def one_day(day: int) -> Days:
            market = self._day_market(net_demand[day] - dispatch, reports, day)
            if reports.price_outlook is None:
                return self._clear_market(market, day)
            return self._replan(market, np.asarray(reports.price_outlook[day], dtype=float), day)

        return self._together_or_apart(
            net_demand,
            reports,
            lambda days: days.clear(dispatch),
            lambda: Days.join([one_day(day) for day in range(len(reports))]),
        )

    def clear_from(
        self, dispatch: Floats, net_demand: Floats, reports: Reports, start: Start
    ) -> Days:
        """See `RealTimeRule.clear_from`."""
        market = self._day_market(net_demand[0] - dispatch, reports, 0)
        return self._clear_market(rest_of_day(market, start), 0)

    def clear_scenarios(
        self, dispatch: Floats, net_demand: Floats, types: Ints, guesses: Floats | None
    ) -> tuple[Days, float]:
        """The residual is 0: every route proves its optimum, or raises."""
        return self.clear(dispatch, net_demand, Reports.of_types(self.problem.fleet, types)), 0.0

    def extra_costs(
        self, dispatch: Floats, net_demand: Floats, reports: Reports, absent: Absent
    ) -> Floats:
        references = absent.references
        if references is None:
            references = np.broadcast_to(self.problem.reference.usual, reports.baseline.shape)
        loads, held = absent.loads, references[:, absent.loads]

        def one_day(day: int) -> Floats:
            market = self._day_market(net_demand[day] - dispatch, reports, day)
            # A smaller dispatch is the same to real time as a larger reference.
            shifted = held[day] + (dispatch - absent.dispatch)
            return self._by_fastest_route(
                market,
                lambda days: days.extra_costs(0 * dispatch, 0 * shifted, loads, shifted[None])[0],
                lambda: self._extra_costs_by_solver(market, day, loads, shifted),
            )

        return self._together_or_apart(
            net_demand,
            reports,
            lambda days: days.extra_costs(dispatch, absent.dispatch, loads, held),
            lambda: np.array([one_day(day) for day in range(len(reports))]),
        )

    def responses(self, rows: Any, prices: Floats) -> Floats:
        """Each distinct profile of prices is a market whose reserve trades any amount at them."""
        fleet, intervals = self.problem.fleet, self.problem.intervals
        shape = np.broadcast_shapes((*np.shape(rows), intervals), prices.shape)
        rows = np.broadcast_to(rows, shape[:-1]).ravel()
        prices = np.broadcast_to(prices, shape).reshape(len(rows), intervals)
        profiles, profile_of = np.unique(prices, axis=0, return_inverse=True)
        responses, nothing = np.empty(prices.shape), np.zeros((1, intervals))
        for number, profile in enumerate(profiles):
            places = np.flatnonzero(profile_of.ravel() == number)
            asked, row_of = np.unique(rows[places], return_inverse=True)
            reports = Reports(
                fleet.baseline[asked][None], fleet.curves, fleet.coupling, asked[None]
            )
            takers = reports.as_fleet([str(row) for row in asked], asked, reports.baseline[0])
            reserve = Curves.of_columns(0.0, profile, -np.inf, np.inf)
            market = Problem.of_real_time(reserve, nothing, takers, has_horizon=True)
            types = np.zeros((1, len(asked)), TYPE)
            days, _ = replace(self, problem=market).clear_scenarios(
                nothing[0], nothing, types, None
            )
            responses[places] = days.net_reductions[0, row_of]
        return responses.reshape(shape)

    def _together_or_apart(
        self,
        net_demand: Floats,
        reports: Reports,
        together: Callable[[CoupledDays], _Answer],
        apart: Callable[[], _Answer],
    ) -> _Answer:
        if not len(reports):
            raise InputError("give one or more days.")
        try:
            days = CoupledDays.of_reports(self.problem, net_demand, reports)
            if days is not None:
                return together(days)
        except _FAILURES as failure:
            answer = apart()
            if len(reports) > 1:
                self.fallbacks.record("one at a time", len(reports), failure)
            return answer
        return apart()

    def _clear_market(self, market: Problem, day: int) -> Days:
        """The decisions in one day's market, or in that of the rest of the day."""
        return self._by_fastest_route(
            market,
            lambda days: days.clear(np.zeros(market.intervals)),
            lambda: with_ties_shared(market.fleet, self._solve(market, day, ()).days),
        )

    def _replan(self, market: Problem, outlook: Floats, day: int) -> Days:
        """A day that is planned again. It is one day in `fallbacks`, however many plans fail."""
        of_day = replace(self, fallbacks=Fallbacks())
        days = replan(market, outlook, lambda rest: of_day._clear_market(rest, day))
        for slower_way, cause in of_day.fallbacks.first_cause.items():
            self.fallbacks.record(slower_way, 1, cause)
        return days

    def _by_fastest_route(
        self,
        market: Problem,
        compiled: Callable[[CoupledDays], _Answer],
        general: Callable[[], _Answer],
    ) -> _Answer:
        if market.derived(why_not_compiled) is not None:
            return general()
        try:
            return compiled(CoupledDays.of_one_day(market))
        except _FAILURES as failure:
            answer = general()
            self.fallbacks.record("by a general solver", 1, failure)
            return answer

    def _day_market(self, unmet_demand: Floats, reports: Reports, day: int) -> Problem:
        """One day's reports as a market with no generator, if it can have an optimum.

        `unmet_demand` is what the dispatch leaves of the day's net demand.
        """
        reports = reports.take(slice(day, day + 1))
        fleet = reports.as_fleet(self.problem.fleet.names, reports.rows[0], reports.baseline[0])
        reserve = reports.reserves(self.problem.reserve)
        market = Problem.of_real_time(reserve, unmet_demand[None], fleet, has_horizon=True)
        if not market.convex_in_real_time:
            raise InputError("a whole day takes convex costs only, and no blocks.")
        lower, upper = (
            x.reshape(fleet.baseline.shape) for x in (fleet.curves.lower, fleet.curves.upper)
        )
        check_coupling(fleet.coupling, lower, upper, fleet.describe)
        check_bounded(market)
        return market

    def _extra_costs_by_solver(
        self, market: Problem, day: int, loads: Ints, references: Floats
    ) -> Floats:
        """How much more one day's market costs with `references` in the place of each load."""
        all_references = market.fleet.reference_baseline.copy()
        all_references[loads] = references
        market = replace(market, fleet=replace(market.fleet, reference_baseline=all_references))
        solved = self._solve(market, day, loads.tolist())
        return np.asarray(solved.costs_without[0] - solved.days.cost[0])

    def _solve(self, market: Problem, day: int, absent: Sequence[int]) -> Solved:
        """One day's market, and that without each of `absent`, by the general solver."""
        types = np.zeros((1, market.fleet.size), TYPE)
        scenario = Scenarios.of_days(market.net_demand.mean[None], types)
        try:
            return self.general(market, scenario, absent)
        except _FAILURES:
            # A dispatch that the reserve's limits have set can miss them by rounding.
            room, reserve = 10 * SLACK * self.problem.quantity_scale, market.reserve
            wider = replace(reserve, lower=reserve.lower - room, upper=reserve.upper + room)
        try:
            return self.general(replace(market, reserve=wider), scenario, absent)
        except InfeasibleError as error:
            raise InfeasibleError(f"day {day + 1} cannot be balanced: {error}") from error
