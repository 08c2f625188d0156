"""What ties a load's intervals together: its store, and its daily limit on shedding.

A type consumes baseline − reduction + charge − discharge, and its store follows

    level[t] = retention × level[t−1] + charge_efficiency × charge[t]
               − discharge[t] / discharge_efficiency.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from formulations.common.arrays import Bools, Floats, Ints
from formulations.common.errors import InfeasibleError
from formulations.problem.coupled.rows import Quadratic, as_one, as_row, take


@dataclass(frozen=True, eq=False)
class Stores:
    """Each type's store. A type without one has limits of 0."""

    max_charge: Floats
    max_discharge: Floats
    min_level: Floats
    max_level: Floats
    charge_cost: Quadratic
    discharge_cost: Quadratic
    level_cost: Quadratic
    """Of the level less `initial`."""
    initial: Floats
    """This and the fields below hold one number for each row."""
    final: Floats
    shortfall_price: Floats
    """Of each unit by which the last level is below `final`. Infinite where that is forbidden."""
    retention: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats

    @classmethod
    def of(
        cls,
        intervals: int,
        *,
        max_charge: ArrayLike = 0,
        max_discharge: ArrayLike = 0,
        min_level: ArrayLike = 0,
        max_level: ArrayLike = 0,
        cost: Quadratic | None = None,
        level_cost: Quadratic | None = None,
        initial: float = 0,
        final: float | None = None,
        shortfall_price: float = np.inf,
        retention: float = 1,
        charge_efficiency: float = 1,
        discharge_efficiency: float = 1,
    ) -> Self:
        free = Quadratic.of(intervals)
        return cls(
            as_row(max_charge, intervals),
            as_row(max_discharge, intervals),
            as_row(min_level, intervals),
            as_row(max_level, intervals),
            cost or free,
            cost or free,
            level_cost or free,
            as_one(initial),
            as_one(initial if final is None else final),
            as_one(shortfall_price),
            as_one(retention),
            as_one(charge_efficiency),
            as_one(discharge_efficiency),
        )

    @property
    def least_level(self) -> Floats:
        """`min_level`, raised in the last interval to a `final` that must be met."""
        least = self.min_level.copy()
        target = np.where(np.isinf(self.shortfall_price), self.final, -np.inf)
        least[:, -1] = np.maximum(least[:, -1], target)
        return least

    @property
    def present(self) -> Bools:
        """Which rows have a store."""
        limits = (self.max_charge, self.max_discharge, self.min_level, self.max_level)
        return np.asarray(np.any(limits, axis=(0, 2)) | (self.initial != 0) | (self.final != 0))

    def cost(self, rows: Ints, charge: Floats, discharge: Floats, level: Floats) -> Floats:
        """What the schedules (… × interval) cost each of `rows` over the day."""
        own = take(self, rows)
        total = own.charge_cost.value(charge) + own.discharge_cost.value(discharge)
        total += own.level_cost.value(level - own.initial[..., None])
        price = np.where(np.isinf(own.shortfall_price), 0.0, own.shortfall_price)
        return np.asarray(total.sum(axis=-1) + price * np.maximum(own.final - level[..., -1], 0))

    def shortfall(self) -> tuple[Floats, Ints]:
        """For each row, by how much its level must first miss a limit or target, and the interval.

        The amount is 0 for a store that can meet them all, and below 0 for one that stays too full.
        """
        return first_miss(
            self.initial,
            self.retention,
            self.charge_efficiency[:, None] * self.max_charge,
            self.max_discharge / self.discharge_efficiency[:, None],
            self.least_level,
            self.max_level,
        )


@dataclass(frozen=True, eq=False)
class Coupling:
    """What ties together the intervals of each type."""

    store: Stores
    max_total_reduction: Floats
    """For each row, the limit on the day's sum of max(reduction, 0)."""

    @classmethod
    def none(cls, rows: int, intervals: int) -> Self:
        """Types whose intervals are independent."""
        return take(cls(Stores.of(intervals), as_one(np.inf)), np.zeros(rows, np.int64))

    def figures(self) -> Floats:
        """A line of numbers for each row, equal where rows are equal."""
        columns: list[Any] = [self.max_total_reduction]
        for value in vars(self.store).values():
            columns += vars(value).values() if isinstance(value, Quadratic) else [value]
        return np.column_stack(columns)


def check_coupling(
    coupling: Coupling, lower: Floats, upper: Floats, name: Callable[[int], str]
) -> None:
    """Refuse a type that cannot keep its own limits at any price. The limits are of reductions."""
    amount, interval = coupling.store.shortfall()
    if amount.any():
        row = int(np.flatnonzero(amount)[0])
        miss = f"by {abs(amount[row]):.6g} in interval {interval[row] + 1}"
        if amount[row] < 0:
            raise InfeasibleError(f"{name(row)}: its store is too full {miss}. Widen its limits.")
        raise InfeasibleError(
            f"{name(row)}: its store falls short {miss}. Widen its limits, or make its final "
            "level soft with shortfall_price."
        )
    broken = np.maximum(lower, 0).sum(axis=1) > coupling.max_total_reduction * (1 + 1e-12)
    broken |= (lower > upper).any(axis=1)
    if broken.any():
        raise InfeasibleError(
            f"{name(int(broken.argmax()))}: its min_reduction is more than its max_reduction or "
            "max_total_reduction allows. Lower it."
        )


def first_miss(
    start: Floats, retention: Floats, up: Floats, down: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Ints]:
    """Follow the range that x[t] = retention × x[t−1] + a step in [−down, up] can reach."""
    low = high = start
    amount, interval = np.zeros(len(start)), np.zeros(len(start), np.int64)
    size, kept = np.abs(start), retention > 0
    for t in range(lower.shape[1]):
        low = np.maximum(retention * np.where(kept, low, 0) - down[:, t], lower[:, t])
        reach = retention * np.where(kept, high, 0) + up[:, t]
        high = np.minimum(reach, upper[:, t])
        size = np.maximum(size, np.minimum(np.abs(low), np.abs(high)))
        missed = (amount == 0) & (low - high > 1e-11 * size)
        amount[missed] = np.where(low > lower[:, t], high - low, low - high)[missed]
        interval[missed] = t
    return amount, interval
