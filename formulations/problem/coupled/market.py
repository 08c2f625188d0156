"""All the parties of a day with quadratic costs, as the compiled route reads them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from formulations.common.arrays import Floats, Ints
from formulations.problem.coupled.rows import Quadratic, as_one, as_row
from formulations.problem.coupled.stores import Stores, first_miss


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

    def value(self, outputs: Floats) -> Floats:
        """The cost of `outputs` (… × generator × interval), in the same shape."""
        beyond = np.maximum(outputs[..., None] - self.knots[:, None], 0)
        total: Floats = self.cost.value(outputs) + (beyond * self.rises[:, None]).sum(axis=-1)
        return total


@dataclass(frozen=True, eq=False)
class CoupledMarket:
    """Every party's costs and limits. Net demand and the loads' rows come with each day."""

    types: LoadTypes
    reserve: Reserve
    generators: Generators
    load_names: Sequence[str] = ()
    """For messages."""

    @property
    def intervals(self) -> int:
        return int(self.reserve.lower.shape[1])


def ramp_shortfall(generators: Any, lower: Floats, upper: Floats) -> tuple[Floats, Ints]:
    """As `Stores.shortfall`, for limits (generator × interval) that the ramps cannot reach."""
    ramps = np.array([generators.ramp_up, generators.ramp_down])
    up, down = np.repeat(ramps[..., None], lower.shape[1], axis=2)
    free = np.isnan(generators.initial)
    up[free, 0] = down[free, 0] = np.inf
    start = np.where(free, 0, generators.initial)
    return first_miss(start, np.ones(len(free)), up, down, lower, upper)
