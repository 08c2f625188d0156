"""The real-time rule of a whole day. It sees the day's net demand when the day begins."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InfeasibleError, InputError, SolveError
from formulations.feasibility import SLACK, check_bounded
from formulations.problem import NO_GENERATOR, Problem, Reports
from formulations.problem.coupled import check_coupling
from formulations.problem.demand import Discrete
from formulations.problem.fleet import TYPE
from formulations.problem.scenarios import Scenarios
from formulations.protocol import Days
from formulations.realtime import coupled
from formulations.realtime.checks import checked_days, checked_references, checked_reports
from formulations.realtime.coupled.market import coupled_market, why_not_compiled
from formulations.realtime.coupled.reported import ReportedDays
from formulations.realtime.day.general import (
    GeneralSolver,
    Solved,
    dearest,
    fleet_of_reports,
    penalty,
    reported_day,
    with_ties_shared,
)
from formulations.realtime.day.supply import DaySupply

_PROFILES_AT_ONCE = 50


@dataclass(frozen=True, eq=False)
class DayRule:
    """The `RealTimeRule` of a market with a horizon. Each day is cleared by itself."""

    problem: Problem
    general: GeneralSolver

    @cached_property
    def supply(self) -> DaySupply:
        """The generators. It remembers each dispatch that it has split, so keep the rule."""
        return DaySupply(self.problem, self.general)

    def clear(self, dispatch: Floats, net_demand: Floats, types: Ints | Reports) -> Days:
        left, reports = self._checked(dispatch, net_demand, types)
        with suppress(SolveError, InfeasibleError):
            if together := ReportedDays.of(self.problem, np.asarray(net_demand, float), reports):
                return together.clear(dispatch)
        return Days.join([self._clear_day(left, reports, day) for day in range(len(left))])

    def clear_with_residual(
        self, dispatch: Floats, net_demand: Floats, types: Ints, guesses: Floats | None = None
    ) -> tuple[Days, float]:
        """The residual is 0: both routes prove their optimum, or raise."""
        return self.clear(dispatch, net_demand, types), 0.0

    def gains_without(
        self,
        dispatch: Floats,
        dispatch_without: Floats,
        loads: Ints,
        net_demand: Floats,
        types: Ints | Reports,
        references: Floats | None = None,
    ) -> Floats:
        left, reports = self._checked(dispatch, net_demand, types)
        loads, references = np.asarray(loads), checked_references(self.problem, types, references)
        if np.shape(dispatch_without) != (len(loads), left.shape[1]):
            raise InputError("dispatch_without needs a row for each load, and its intervals.")
        held = self.problem.reference.usual[None] if references is None else references
        held, without = np.broadcast_to(held, reports.baseline.shape), np.asarray(dispatch_without)
        generators = self.supply.costs(without) - self.supply.cost(dispatch)
        with suppress(SolveError, InfeasibleError):
            if together := ReportedDays.of(self.problem, np.asarray(net_demand, float), reports):
                return together.extra_costs(dispatch, without, loads, held) + generators
        # A smaller dispatch is the same to real time as a larger reference.
        held = held[:, loads] + (dispatch - without)
        extra = [self._extra_costs(left, reports, d, loads, held[d]) for d in range(len(left))]
        return np.asarray(np.array(extra) + generators)

    def responses(self, rows: Any, prices: Any) -> Floats:
        """Net reductions, the store's included. `prices` broadcast to `rows` × interval."""
        fleet, intervals = self.problem.fleet, self.problem.intervals
        shape = np.broadcast_shapes((*np.shape(rows), intervals or 1), np.shape(prices))
        rows = np.broadcast_to(rows, shape[:-1]).ravel()
        prices = np.broadcast_to(prices, shape).reshape(len(rows), -1)
        distinct, which = np.unique(prices, axis=0, return_inverse=True)
        found = np.empty(prices.shape)
        for k, price in enumerate(distinct):
            places = np.flatnonzero(which.ravel() == k)
            own, back = np.unique(rows[places], return_inverse=True)
            said = Reports(
                fleet.baseline[own][None], fleet.curves, own[None], coupling=fleet.coupling
            )
            takers = fleet_of_reports(said, own, said.baseline[0], [str(row) for row in own])
            reserve = replace(penalty(len(price)), increase_quadratic=None, increase_linear=None)
            market = Problem(
                NO_GENERATOR, replace(reserve, linear=price), Discrete([0 * price]), takers
            )
            days = DayRule(market, self.general).clear(
                0 * price, 0 * price[None], np.zeros((1, len(own)), TYPE)
            )
            found[places] = days.net_reductions[0, back]
        return found.reshape(shape)

    def attempt(self, truth: Reports, consumption: Floats) -> tuple[Floats, Floats]:
        """What each load consumes when it aims at `consumption`, and what that truly costs it.

        It takes the profile with the least total miss that its limits allow, in the cheapest way.
        The costs are day × load.
        """
        assert truth.coupling is not None
        checked_reports(self.problem, np.zeros(truth.baseline.shape[::2]), truth)
        if np.shape(consumption) != truth.baseline.shape or not np.isfinite(consumption).all():
            raise InputError("consumption must be finite, for each day, load and interval.")
        wanted, curves = truth.baseline - consumption, truth.curves
        net = np.clip(wanted, curves.lower[truth.cells], curves.upper[truth.cells])
        costs, coupling = truth.cost(net), truth.coupling
        tied = coupling.store.present[truth.rows]
        tied |= np.maximum(net, 0).sum(axis=-1) > coupling.max_total_reduction[truth.rows]
        days, loads = np.nonzero(tied)
        for start in range(0, len(days), _PROFILES_AT_ONCE):
            place = days[start:][:_PROFILES_AT_ONCE], loads[start:][:_PROFILES_AT_ONCE]
            found = self._follow(truth, truth.rows[place], wanted[place])
            net[place], costs[place] = found.net_reductions[:, 0], found.load_costs[:, 0]
        followed = np.abs(net - wanted) <= 1e-8 * np.abs(wanted).max(axis=-1, keepdims=True)
        return np.where(followed, consumption, truth.baseline - net), costs

    def _follow(self, truth: Reports, rows: Ints, wanted: Floats) -> Days:
        """Each row as a scenario of a market with one load, whose reserve is a fine on the miss."""
        fleet = fleet_of_reports(truth, rows, np.zeros(wanted.shape), ["the load"])
        assert fleet.coupling is not None
        store, intervals = fleet.coupling.store, wanted.shape[1]
        size = float(np.abs([wanted, store.max_charge, store.max_discharge]).max())
        price = dearest(fleet.curves, size) + np.nan_to_num(store.shortfall_price, posinf=0).max()
        for cost, span in ((store.charge_cost, 1), (store.level_cost, intervals)):
            price += span * (2 * cost.quadratic * size * span + np.abs(cost.linear)).max()
        miss = penalty(intervals, linear=1e2 * float(price or 1.0))
        market = Problem(NO_GENERATOR, miss, Discrete(wanted), fleet)
        scenarios = Scenarios.of_days(wanted, np.arange(len(rows), dtype=TYPE)[:, None])
        return self.general(market, scenarios, ()).days

    def _checked(
        self, dispatch: Floats, net_demand: Floats, types: Ints | Reports
    ) -> tuple[Floats, Reports]:
        """What the dispatch leaves of each day's net demand, and the reports."""
        problem = self.problem
        if np.shape(dispatch) != (problem.intervals,) or not np.isfinite(dispatch).all():
            raise InputError(f"the dispatch must be {problem.intervals} finite numbers.")
        if isinstance(types, Reports):
            net_demand = checked_reports(problem, net_demand, types)
        else:
            net_demand, types = checked_days(problem, net_demand, types)
            types = Reports.of_types(problem.fleet, types)
        if not len(net_demand):
            raise InputError("give one or more days.")
        return net_demand - dispatch, types

    def _day(self, left: Floats, reports: Reports, day: int) -> tuple[Problem, Scenarios]:
        market, scenarios = reported_day(self.problem, left[day], reports.take(slice(day, day + 1)))
        fleet, shape = market.fleet, market.fleet.baseline.shape
        assert fleet.coupling is not None
        if not market.convex_in_real_time:
            raise InputError("a whole day takes convex costs only, and no blocks.")
        limits = fleet.curves.lower.reshape(shape), fleet.curves.upper.reshape(shape)
        check_coupling(fleet.coupling, *limits, fleet.describe)
        check_bounded(market)
        return market, scenarios

    def _clear_day(self, left: Floats, reports: Reports, day: int) -> Days:
        market, scenarios = self._day(left, reports, day)
        if why_not_compiled(market) is None:
            with suppress(SolveError, InfeasibleError):
                rows = np.arange(market.fleet.size)[None]
                return coupled.clear_days(coupled_market(market), 0 * left[0], left[[day]], rows)
        return with_ties_shared(market.fleet, self._solve(market, scenarios, day, ()).days)

    def _extra_costs(
        self, left: Floats, reports: Reports, day: int, loads: Ints, held: Floats
    ) -> Floats:
        """How much more one day costs in real time, with `held` in the place of each load."""
        market, scenarios = self._day(left, reports, day)
        if why_not_compiled(market) is None:
            with suppress(SolveError, InfeasibleError):
                rows = np.arange(market.fleet.size)[None]
                full = (coupled_market(market), 0 * left[0], left[[day]], rows)
                without = coupled.costs_without(*full, loads, np.zeros(held.shape), held)
                return np.asarray(without[0] - coupled.clear_days(*full).cost[0])
        references = market.fleet.reference_baseline.copy()
        references[loads] = held
        market = replace(market, fleet=replace(market.fleet, reference_baseline=references))
        found = self._solve(market, scenarios, day, loads.tolist())
        return np.asarray(found.costs_without[0] - found.days.cost[0])

    def _solve(self, market: Problem, one: Scenarios, day: int, absent: Sequence[int]) -> Solved:
        with suppress(SolveError, InfeasibleError):
            return self.general(market, one, absent)
        # A dispatch that the reserve's limits have set can miss them by rounding.
        room, reserve = 10 * SLACK * self.problem.quantity_scale, market.reserve
        wider = replace(reserve, lower=reserve.lower - room, upper=reserve.upper + room)
        try:
            return self.general(replace(market, reserve=wider), one, absent)
        except InfeasibleError as error:
            raise InfeasibleError(f"day {day + 1} cannot be balanced: {error}") from error
