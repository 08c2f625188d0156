"""The generators that are dispatched a day ahead."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, cast

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem.costs import Cost, Curves
from formulations.problem.coupled.stores import first_miss
from formulations.problem.merit_order import MeritOrder

NO_SUPPLY = Curves.of([Cost()], 0.0, 0.0)
"""One row that is held at 0, at no cost."""


@dataclass(frozen=True, eq=False)
class GeneratorFleet:
    """One or more generators. A market that has none has one that is held at 0.

    Attributes:
        names: Each generator's.
        curves: Costs and limits, with an entry for each generator and interval: a *cell*.
        ramp_up: The most by which each output can rise from one interval to the next.
        ramp_down: The most by which it can fall.
        initial: Each output just before the first interval, or NaN if the first is free.
        named: False for the one generator of a case that gives it no name, or has none.
        market_size: The size of the market's demand, which sets how far `merged` follows a
            generator that has no max.
    """

    names: Sequence[str]
    curves: Curves
    ramp_up: Floats
    ramp_down: Floats
    initial: Floats
    named: bool = True
    market_size: float = 1.0

    @classmethod
    def unnamed(cls, curves: Curves) -> Self:
        """One generator without a name or ramps. `curves` has a row for each interval."""
        no_ramp = np.array([np.inf])
        return cls(["generator"], curves, no_ramp, no_ramp, np.array([np.nan]), named=False)

    @classmethod
    def none(cls, intervals: int) -> Self:
        """The generators of a market that has none."""
        return cls.unnamed(NO_SUPPLY.take(np.zeros(intervals, np.int64)))

    def __len__(self) -> int:
        return len(self.names)

    @property
    def intervals(self) -> int:
        return len(self.curves) // len(self)

    @property
    def absent(self) -> bool:
        """Whether the market has no generator to speak of."""
        return not self.named and not (self.curves.upper > 0).any()

    @property
    def listed_names(self) -> list[str]:
        """The generators that results list."""
        return [] if self.absent else list(self.names)

    def describe(self, cell: int) -> str:
        """The generator of an entry of `curves`, as messages name it."""
        if not self.named:
            return "the generator"
        return f'generator "{self.names[cell // self.intervals]}"'

    def grid(self, column: Floats) -> Floats:
        """A column of `curves` as generator × interval."""
        return column.reshape(len(self), -1)

    @cached_property
    def reachable(self) -> Curves:
        """`curves`, with the first interval's limits cut to what the ramps allow."""
        lower, upper = self.grid(self.curves.lower.copy()), self.grid(self.curves.upper.copy())
        upper[:, 0] = np.clip(np.fmin(upper[:, 0], self.initial + self.ramp_up), lower[:, 0], None)
        lower[:, 0] = np.minimum(np.fmax(lower[:, 0], self.initial - self.ramp_down), upper[:, 0])
        return replace(self.curves, lower=lower.ravel(), upper=upper.ravel())

    @property
    def total_limits(self) -> tuple[Floats, Floats]:
        """The least and the most dispatch in each interval, whatever it is in the others."""
        curves = self.reachable
        return self.grid(curves.lower).sum(axis=0), self.grid(curves.upper).sum(axis=0)

    @property
    def ramped(self) -> Bools:
        """Which generators have a ramp."""
        return np.asarray(np.isfinite(self.ramp_up) | np.isfinite(self.ramp_down))

    def ramp_room(self, outputs: Floats) -> Floats:
        """How far each step between intervals is within its ramps. Below 0 it breaks one."""
        steps = np.diff(outputs)
        return np.minimum(self.ramp_up[:, None] - steps, self.ramp_down[:, None] + steps)

    def ramp_shortfall(self) -> tuple[Floats, Ints]:
        """For each generator, by how much its ramps first keep it from its limits, and when.

        The amount is 0 if they never do, and below 0 if they keep it above its max.
        """
        up = np.repeat(self.ramp_up[:, None], self.intervals, axis=1)
        down = np.repeat(self.ramp_down[:, None], self.intervals, axis=1)
        starts_free = np.isnan(self.initial)
        up[starts_free, 0] = down[starts_free, 0] = np.inf
        start = np.where(starts_free, 0, self.initial)
        lower, upper = self.grid(self.curves.lower), self.grid(self.curves.upper)
        return first_miss(start, np.ones(len(self)), up, down, lower, upper)

    def cost(self, outputs: Floats) -> Floats:
        """The day's cost of `outputs` (… × generator × interval)."""
        by_cell = outputs.reshape(*outputs.shape[:-2], len(self.curves))
        return np.asarray(self.curves.value(np.arange(len(self.curves)), by_cell).sum(axis=-1))

    def free_marginal_costs(self, outputs: Floats, margin: float) -> Floats:
        """In each interval, the marginal cost of a generator that can move either way, or NaN.

        It must be `margin` clear of its limits, its ramps and the kinks of its cost.
        """
        curves, by_cell = self.reachable, outputs.ravel()
        free = (curves.lower + margin < by_cell) & (by_cell < curves.upper - margin)
        for cell in np.flatnonzero(free & (curves.shape >= 0)).tolist():
            kinks = curves.shapes[curves.shape[cell]].knots
            free[cell] = (np.abs(kinks - by_cell[cell]) > margin).all()
        free = free.reshape(len(self), -1)
        step_is_free = self.ramp_room(outputs) > margin
        free[:, 1:] &= step_is_free
        free[:, :-1] &= step_is_free
        marginal_costs = self.grid(curves.marginal(np.arange(len(curves)), by_cell))
        return np.asarray(np.fmin.reduce(np.where(free, marginal_costs, np.nan)))

    @cached_property
    def merged(self) -> Curves:
        """For a day of one interval: the least cost of each total output, as one row.

        The solvers for one interval search for the total alone, and see only this curve.
        """
        curves = self.reachable
        if len(self) == 1:
            return curves
        cost = Cost(terms=[MeritOrder(curves, self.market_size)])
        return Curves.of([cost], curves.lower.sum(), curves.upper.sum())

    def shares_of(self, dispatch: float) -> Floats:
        """For a day of one interval: each generator's output at a point of `merged`."""
        if len(self) == 1:
            return np.array([dispatch], float)
        return cast(MeritOrder, self.merged.shapes[0].terms[0]).outputs(dispatch)
