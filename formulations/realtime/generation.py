"""The generators at a given total: who supplies it, at what cost, and whether they can."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from formulations import feasibility
from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InfeasibleError
from formulations.problem import Plan, Problem
from formulations.problem.merit_order import MeritOrder
from formulations.realtime.day.general import (
    GeneralSolver,
    dearest,
    outputs_towards,
    penalty,
    without_costs,
)

_ROUNDING = 1e-7
"""The share of the market's size by which the generators may miss a dispatch."""


@dataclass(frozen=True, eq=False)
class Generation(ABC):
    """A problem's generators. A dispatch is their total in each interval. Make one with `of`."""

    problem: Problem
    general: GeneralSolver

    @staticmethod
    def of(problem: Problem, general: GeneralSolver) -> "Generation":
        """The kind that goes with the problem's solvers."""
        return (_OverHorizon if problem.has_horizon else _OnMergedCurve)(problem, general)

    def outputs(self, plan: Plan) -> Floats:
        """The plan's outputs (generator × interval): if it has none, the cheapest for its dispatch.

        The plans of several markets take far less time together than one by one.
        """
        generators = self.problem.generators
        if plan.outputs is not None:
            return plan.outputs
        if len(generators) == 1:
            return plan.dispatch[..., None, :]
        splits = self._split(plan.dispatch.reshape(-1, generators.intervals))
        shape = (*plan.dispatch.shape[:-1], len(generators), generators.intervals)
        return np.reshape(splits, shape)

    @abstractmethod
    def cost(self, plan: Plan) -> Floats:
        """The generators' cost of a plan, or of each of several."""

    @abstractmethod
    def dispatch_range(self, loads: Ints | None = None) -> tuple[Floats, Floats]:
        """The least and most dispatch that a solver may choose in each interval.

        That is in the full market, or (load × interval) in the market without each of `loads`.
        """

    @abstractmethod
    def _split(self, totals: Floats) -> list[Floats]:
        """The cheapest outputs for each row of `totals`."""

    def nearest(self, wanted: Floats) -> Floats:
        """The dispatch within the limits and ramps nearest to `wanted`, or to each of its rows."""
        generators = self.problem.generators
        if not generators.ramped.any() or not wanted.size:
            return np.asarray(np.clip(wanted, *generators.total_limits))
        free = replace(generators, curves=without_costs(generators.curves))
        miss = penalty(generators.intervals, quadratic=1.0)
        outputs = outputs_towards(self.general, free, np.atleast_2d(wanted), miss)
        total = outputs.sum(axis=1).reshape(wanted.shape)
        return np.where(np.abs(total - wanted) < 1e-9 * self.problem.quantity_scale, wanted, total)

    def scheduled(self, loads: Ints | None = None) -> Plan:
        """What the forecast schedules, or what it does so without each of `loads`."""
        problem = self.problem
        forecast = problem.forecast if loads is None else problem.forecasts_without(loads)
        return Plan(self.nearest(forecast))


@dataclass(frozen=True, eq=False)
class _OnMergedCurve(Generation):
    """In one interval the generators are one supply curve, on which the dispatch is chosen."""

    def cost(self, plan: Plan) -> Floats:
        if plan.outputs is not None:
            return self.problem.generators.cost(plan.outputs)
        return self.problem.generators.merged.value(0, plan.dispatch[..., 0])

    def dispatch_range(self, loads: Ints | None = None) -> tuple[Floats, Floats]:
        """It leaves every day that can occur balanceable, whether a scenario holds it or not."""
        if loads is None:
            low, high = feasibility.dispatch_range(self.problem)
            return np.array([low]), np.array([high])
        lows, highs = feasibility.dispatch_ranges_without(self.problem, loads)
        return lows[:, None], highs[:, None]

    def _split(self, totals: Floats) -> list[Floats]:
        return [self.problem.generators.shares_of(total) for total in totals.ravel().tolist()]


@dataclass(frozen=True, eq=False)
class _OverHorizon(Generation):
    """Ramps tie the intervals together, so splitting a dispatch may take a solver."""

    _splits: dict[bytes, Floats] = field(default_factory=dict)
    """The outputs found so far for a day's dispatch, by its bytes."""

    def cost(self, plan: Plan) -> Floats:
        return self.problem.generators.cost(self.outputs(plan))

    def dispatch_range(self, loads: Ints | None = None) -> tuple[Floats, Floats]:
        """Only a forecast narrows it. The generators' limits are the solver's to keep."""
        if self.problem.scheduled:
            dispatch = self.scheduled(loads).dispatch
            return dispatch, dispatch
        intervals = self.problem.intervals
        unlimited = np.full(intervals if loads is None else (len(loads), intervals), np.inf)
        return -unlimited, unlimited

    def _split(self, totals: Floats) -> list[Floats]:
        """By merit order where that keeps the ramps, and the rest together by the solver."""
        unsplit = {}
        for total in totals:
            key = total.tobytes()
            if key in self._splits or key in unsplit:
                continue
            outputs = self._by_merit(total)
            if outputs is None:
                unsplit[key] = total
            else:
                self._splits[key] = outputs
        if unsplit:
            solved = self._by_solver(np.array(list(unsplit.values())))
            self._splits.update(zip(unsplit, solved, strict=True))
        return [self._splits[total.tobytes()] for total in totals]

    @cached_property
    def _merit_orders(self) -> list[MeritOrder]:
        """One for each interval, or none if they would not be exact."""
        curves, intervals = self.problem.generators.reachable, self.problem.intervals
        if curves.curved.any() or not np.isfinite(curves.lower).all():
            return []
        by_interval = (curves.take(slice(t, None, intervals)) for t in range(intervals))
        return [MeritOrder(offers, self.problem.quantity_scale) for offers in by_interval]

    def _by_merit(self, dispatch: Floats) -> Floats | None:
        """Each interval's cheapest outputs. They are the day's, unless they break a ramp."""
        if not self._merit_orders:
            return None
        generators, scale = self.problem.generators, self.problem.quantity_scale
        within = np.clip(dispatch, *generators.total_limits).tolist()
        outputs = np.column_stack(
            [order.outputs(total) for order, total in zip(self._merit_orders, within, strict=True)]
        )
        meets_dispatch = np.abs(outputs.sum(axis=0) - dispatch).max() <= _ROUNDING * scale
        keeps_ramps = (generators.ramp_room(outputs) >= -1e-12 * scale).all()
        return outputs if meets_dispatch and keeps_ramps else None

    def _by_solver(self, totals: Floats) -> Floats:
        """A miss is allowed at a high price, so that a solver's rounding is never infeasible."""
        generators, size = self.problem.generators, float(np.abs(totals).max())
        price = dearest(generators.curves, size) or 1.0
        allowed = _ROUNDING * max(size, self.problem.quantity_scale)
        outputs = np.zeros((len(totals), len(generators), generators.intervals))
        unmet = np.arange(len(totals))
        for factor in (1e1, 1e3, 1e5):
            miss = penalty(generators.intervals, linear=factor * price)
            outputs[unmet] = outputs_towards(self.general, generators, totals[unmet], miss)
            missed = np.abs(outputs.sum(axis=1) - totals)
            unmet = np.flatnonzero(~(missed.max(axis=1) <= allowed))
            if not len(unmet):
                return outputs
        first_miss = missed[unmet[0]]
        raise InfeasibleError(
            f"the generators miss the dispatch by {first_miss.max():.6g} in interval "
            f"{first_miss.argmax() + 1}. Give one within their limits and ramps."
        )
