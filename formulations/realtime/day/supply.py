"""The generators of a day at a given total: who supplies it, and what a forecast schedules."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InfeasibleError
from formulations.problem import Problem
from formulations.problem.generators import GeneratorFleet, MeritOrder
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
class DaySupply:
    """A problem's generators. A dispatch is their total in each interval."""

    problem: Problem
    general: GeneralSolver
    _known: dict[bytes, Floats] = field(default_factory=dict)

    def outputs(self, dispatch: Floats) -> Floats:
        """The cheapest outputs (generator × interval) that add up to `dispatch`.

        For many dispatches (a row each) they have a first axis too, and take far less time.
        """
        generators, dispatch = self.problem.generators, np.asarray(dispatch, float)
        if generators is None or len(generators) == 1:
            return dispatch[..., None, :][..., : len(generators or ()), :]
        totals = dispatch.reshape(-1, dispatch.shape[-1])
        new = {key: one for one in totals if (key := one.tobytes()) not in self._known}
        for key in list(new):
            if (found := self._by_merit(generators, new[key])) is not None:
                self._known[key] = found
                del new[key]
        if new:
            split = self._by_solver(generators, np.array(list(new.values())))
            self._known.update(zip(new, split, strict=True))
        shape = (*dispatch.shape[:-1], len(generators), dispatch.shape[-1])
        return np.reshape([self._known[one.tobytes()] for one in totals], shape)

    def cost(self, dispatch: Floats) -> float:
        """The generators' least cost of `dispatch`."""
        return float(self.costs(np.asarray(dispatch)[None])[0])

    def costs(self, dispatches: Floats) -> Floats:
        """`cost`, for each row."""
        if (generators := self.problem.generators) is None:
            return np.zeros(len(dispatches))
        return np.array([generators.cost(one) for one in self.outputs(dispatches)])

    def nearest(self, wanted: Floats) -> Floats:
        """The dispatch within the limits and ramps nearest to `wanted`, or to each of its rows."""
        generators = self.problem.generators
        if generators is None or not wanted.size:
            return np.zeros(wanted.shape)
        if not generators.ramped.any():
            return np.asarray(np.clip(wanted, *_range(generators)))
        free = replace(generators, curves=without_costs(generators.curves))
        miss = penalty(wanted.shape[-1], quadratic=1.0)
        found = outputs_towards(self.general, free, np.atleast_2d(wanted), miss)
        total = found.sum(axis=1).reshape(wanted.shape)
        return np.where(np.abs(total - wanted) < 1e-9 * self.problem.quantity_scale, wanted, total)

    def scheduled(self, loads: Ints | None = None) -> Floats:
        """What the forecast schedules, or (load × interval) does so without each of `loads`."""
        problem = self.problem
        return self.nearest(problem.forecast if loads is None else problem.forecasts_without(loads))

    @cached_property
    def _merit_orders(self) -> list[MeritOrder]:
        """One for each interval, or none if they would not be exact."""
        assert self.problem.generators is not None and self.problem.intervals is not None
        curves, intervals = self.problem.generators.reachable, self.problem.intervals
        if curves.curved.any() or not np.isfinite(curves.lower).all():
            return []
        each = (curves.take(slice(t, None, intervals)) for t in range(intervals))
        return [MeritOrder(one, self.problem.quantity_scale) for one in each]

    def _by_merit(self, generators: GeneratorFleet, dispatch: Floats) -> Floats | None:
        """Each interval's cheapest outputs. They are the day's, unless they break a ramp."""
        if not self._merit_orders:
            return None
        scale, within = self.problem.quantity_scale, np.clip(dispatch, *_range(generators))
        pairs = zip(self._merit_orders, within.tolist(), strict=True)
        outputs = np.column_stack([order.outputs(total) for order, total in pairs])
        steps = np.diff(outputs)
        excess = np.maximum(steps.T - generators.ramp_up, -steps.T - generators.ramp_down)
        met = np.abs(outputs.sum(axis=0) - dispatch).max() <= _ROUNDING * scale
        return outputs if met and (excess <= 1e-12 * scale).all() else None

    def _by_solver(self, generators: GeneratorFleet, totals: Floats) -> Floats:
        """A miss is allowed at a high price, so that a solver's rounding is never infeasible."""
        size = float(np.abs(totals).max())
        price, left = dearest(generators.curves, size) or 1.0, np.arange(len(totals))
        outputs = np.zeros((len(totals), len(generators), totals.shape[1]))
        for factor in (1e1, 1e3, 1e5):
            miss = penalty(totals.shape[1], linear=factor * price)
            outputs[left] = outputs_towards(self.general, generators, totals[left], miss)
            missed = np.abs(outputs.sum(axis=1) - totals)
            met = missed.max(axis=1) <= _ROUNDING * max(size, self.problem.quantity_scale)
            if not len(left := np.flatnonzero(~met)):
                return outputs
        raise InfeasibleError(
            f"the generators miss the dispatch by {missed[left[0]].max():.6g} in interval "
            f"{missed[left[0]].argmax() + 1}. Give one within their limits and ramps."
        )


def _range(generators: GeneratorFleet) -> tuple[Floats, Floats]:
    """The least and the most total in each interval, whatever the others' totals."""
    curves = generators.reachable
    return generators.grid(curves.lower).sum(axis=0), generators.grid(curves.upper).sum(axis=0)
