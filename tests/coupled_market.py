"""A day with quadratic costs as plain tables: how the peer reads it, apart from any `Problem`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from formulations.common.arrays import Floats
from formulations.problem import Problem
from formulations.problem.costs import Cost, Curves
from formulations.problem.coupled import Coupling, Stores, stack
from formulations.problem.coupled.rows import Quadratic, as_one, as_row
from formulations.problem.demand import DailyDemand, Discrete
from formulations.problem.fleet import Fleet
from formulations.problem.generators import GeneratorFleet
from formulations.realtime.coupled.tables import Tables


@dataclass(frozen=True, eq=False)
class LoadTypes:
    """The types of all loads. A day names one row for each load."""

    baseline: Floats
    min_reduction: Floats
    max_reduction: Floats
    cost: Quadratic
    """Of max(reduction, 0)."""
    increase_cost: Quadratic
    """Of max(−reduction, 0)."""
    max_total_reduction: Floats
    """For each row, the limit on the day's sum of max(reduction, 0)."""
    store: Stores

    @classmethod
    def of(
        cls,
        intervals: int,
        *,
        baseline: ArrayLike = 0,
        min_reduction: ArrayLike = 0,
        max_reduction: ArrayLike | None = None,
        cost: Quadratic | None = None,
        increase_cost: Quadratic | None = None,
        max_total_reduction: float = np.inf,
        store: Stores | None = None,
    ) -> Self:
        """By default the whole baseline can be shed, and `cost` carries on below 0."""
        cost = cost or Quadratic.of(intervals)
        baseline = as_row(baseline, intervals)
        return cls(
            baseline,
            as_row(min_reduction, intervals),
            np.maximum(baseline, 0) if max_reduction is None else as_row(max_reduction, intervals),
            cost,
            increase_cost or Quadratic.of(intervals, cost.quadratic, -cost.linear),
            as_one(max_total_reduction),
            store or Stores.of(intervals),
        )


@dataclass(frozen=True, eq=False)
class Reserve:
    """The real-time reserve, as one row."""

    cost: Quadratic
    lower: Floats
    upper: Floats

    @classmethod
    def of(
        cls, intervals: int, cost: Quadratic, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Self:
        return cls(cost, as_row(lower, intervals), as_row(upper, intervals))


@dataclass(frozen=True, eq=False)
class Generators:
    """The generators that are dispatched a day ahead."""

    cost: Quadratic
    lower: Floats
    upper: Floats
    ramp_up: Floats
    """This, `ramp_down` and `initial` hold one number for each row."""
    ramp_down: Floats
    initial: Floats
    """The output just before the first interval, or NaN if the first is free."""
    knots: Floats
    """Row × knot. Each interval costs a further Σ rises × max(output − knots, 0)."""
    rises: Floats
    """The rise in marginal cost at each knot. Unused places hold 0."""

    @classmethod
    def of(
        cls,
        intervals: int,
        cost: Quadratic,
        *,
        lower: ArrayLike = 0,
        upper: ArrayLike = np.inf,
        ramp_up: float = np.inf,
        ramp_down: float = np.inf,
        initial: float = np.nan,
        knots: Sequence[float] = (),
        rises: Sequence[float] = (),
    ) -> Self:
        return cls(
            cost,
            as_row(lower, intervals),
            as_row(upper, intervals),
            as_one(ramp_up),
            as_one(ramp_down),
            as_one(initial),
            as_row(knots, len(knots)),
            as_row(rises, len(knots)),
        )


@dataclass(frozen=True, eq=False)
class PeerMarket:
    """Every party's costs and limits. Net demand and the loads' rows come with each day."""

    types: LoadTypes
    reserve: Reserve
    generators: Generators

    @property
    def intervals(self):
        return self.reserve.lower.shape[1]

    @cached_property
    def problem(self):
        """Each type is a load named by its number from 1, so a day may pick any rows."""
        types, reserve, units = self.types, self.reserve, self.generators
        more = types.increase_cost
        curves = replace(
            _curves(types.cost, types.min_reduction, types.max_reduction),
            increase_quadratic=more.quadratic.flatten(),
            increase_linear=more.linear.flatten(),
        )
        names = [str(row + 1) for row in range(len(types.baseline))]
        coupling = Coupling(types.store, types.max_total_reduction)
        points = [
            _points(knots, rises) for knots, rises in zip(units.knots, units.rises, strict=True)
        ]
        generators = GeneratorFleet(
            [f"g{row}" for row in range(len(points))],
            _curves(units.cost, units.lower, units.upper, points),
            units.ramp_up,
            units.ramp_down,
            units.initial,
        )
        return Problem(
            generators,
            _curves(reserve.cost, reserve.lower, reserve.upper),
            DailyDemand(Discrete(np.zeros((1, self.intervals)))),
            Fleet.of_rows(names, types.baseline, curves, coupling),
            has_horizon=True,
        )

    @property
    def tables(self):
        return Tables.of(self.problem)


def stack_generators(parts):
    """`stack`, with unused knots added to those that have fewer."""
    width = max(part.knots.shape[1] for part in parts)

    def padded(values):
        return np.pad(values, ((0, 0), (0, width - values.shape[1])))

    return stack([replace(one, knots=padded(one.knots), rises=padded(one.rises)) for one in parts])


def _points(knots, rises):
    if not rises.any():
        return ()
    x = np.unique([0, *knots[rises != 0], 2**14])
    return np.column_stack([x, np.maximum(x[:, None] - knots, 0) @ rises]).tolist()


def _curves(cost, lower, upper, points=None):
    shapes = [
        Cost(points=points[row] if points else (), constant=constant)
        for row in range(len(lower))
        for constant in cost.constant[row].tolist()
    ]
    curves = Curves.of(shapes, lower.ravel(), upper.ravel())
    return replace(curves, quadratic=cost.quadratic.flatten(), linear=cost.linear.flatten())
