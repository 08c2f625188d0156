"""The generators of a day at a given total: who supplies it, and what a forecast schedules."""

from dataclasses import dataclass, field, replace

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InfeasibleError
from formulations.problem import Problem
from formulations.realtime.day.general import (
    GeneralSolver,
    dearest,
    generators_alone,
    penalty,
    without_costs,
)


@dataclass(frozen=True, eq=False)
class DaySupply:
    """A problem's generators. A dispatch is their total in each interval."""

    problem: Problem
    general: GeneralSolver
    _known: dict[bytes, Floats] = field(default_factory=dict)

    def outputs(self, dispatch: Floats) -> Floats:
        """The cheapest outputs (generator × interval) that add up to `dispatch`."""
        generators, dispatch = self.problem.generators, np.asarray(dispatch, float)
        if generators is None or len(generators) == 1:
            return dispatch[None][: len(generators or ())]
        if (key := dispatch.tobytes()) not in self._known:
            self._known[key] = self._split(dispatch)
        return self._known[key]

    def cost(self, dispatch: Floats) -> float:
        """The generators' least cost of `dispatch`."""
        generators = self.problem.generators
        return 0.0 if generators is None else generators.cost(self.outputs(dispatch))

    def nearest(self, wanted: Floats) -> Floats:
        """The dispatch within the limits and ramps nearest to `wanted`, by least squares."""
        generators = self.problem.generators
        if generators is None:
            return np.zeros(len(wanted))
        curves = generators.reachable
        low, high = (generators.grid(limit).sum(axis=0) for limit in (curves.lower, curves.upper))
        if not generators.ramped.any():
            return np.asarray(np.clip(wanted, low, high))
        free = replace(generators, curves=without_costs(generators.curves))
        miss = penalty(len(wanted), quadratic=1.0)
        found = self.general(
            *generators_alone(replace(self.problem, generators=free), wanted, miss), ()
        )
        total = found.outputs.sum(axis=0)
        return np.where(np.abs(total - wanted) < 1e-9 * self.problem.quantity_scale, wanted, total)

    def scheduled(self, loads: Ints | None = None) -> Floats:
        """What the forecast schedules, or (load × interval) does so without each of `loads`."""
        if loads is None:
            return self.nearest(self.problem.forecast)
        return np.array([self.nearest(one) for one in self.problem.forecasts_without(loads)])

    def _split(self, dispatch: Floats) -> Floats:
        """A miss is allowed at a high price, so that a solver's rounding is never infeasible."""
        generators, size = self.problem.generators, float(np.abs(dispatch).max())
        assert generators is not None
        price = dearest(generators.curves, size) or 1.0
        for factor in (1e1, 1e3, 1e5):
            miss = penalty(len(dispatch), linear=factor * price)
            found = self.general(*generators_alone(self.problem, dispatch, miss), ())
            missed = np.abs(found.days.reserve[0])
            if missed.max() <= 1e-7 * max(size, self.problem.quantity_scale):
                return found.outputs
        raise InfeasibleError(
            f"the generators miss the dispatch by {missed.max():.6g} in interval "
            f"{missed.argmax() + 1}. Give one within their limits and ramps."
        )
