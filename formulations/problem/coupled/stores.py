"""What ties a load's intervals together: its store, and its daily limit on shedding.

A type consumes baseline − reduction + charge − discharge, and its store follows

    level[t] = retention × level[t−1] + charge_efficiency × charge[t]
               − discharge[t] / discharge_efficiency.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from formulations.common.arrays import Bools, Floats, Ints
from formulations.common.errors import InfeasibleError
from formulations.problem.coupled.rows import (
    Quadratic,
    as_one,
    as_row,
    of_intervals,
    repeat,
    stack,
    take,
)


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
        present: Bools = (self.initial != 0) | (self.final != 0)
        for limit in (self.max_charge, self.max_discharge, self.min_level, self.max_level):
            present |= limit.any(axis=1)
        return present

    @property
    def largest_flow(self) -> Floats:
        """About the most that each row can charge or discharge in each interval."""
        depth = (self.max_level - self.min_level).max(axis=1, keepdims=True)
        return np.asarray(np.minimum(np.maximum(self.max_charge, self.max_discharge), depth))

    def cost(self, rows: Ints, charge: Floats, discharge: Floats, level: Floats) -> Floats:
        """What the schedules (… × interval) cost each of `rows` over the day."""
        stores = take(self, rows)
        running = stores.charge_cost.value(charge) + stores.discharge_cost.value(discharge)
        running += stores.level_cost.value(level - stores.initial[..., None])
        price = np.where(np.isinf(stores.shortfall_price), 0.0, stores.shortfall_price)
        shortfall = np.maximum(stores.final - level[..., -1], 0)
        return np.asarray(running.sum(axis=-1) + price * shortfall)

    def starting_at(self, interval: int, levels: Floats) -> Self:
        """The stores for the rest of a day, if they hold `levels` when `interval` begins.

        Each level costs what it did, though `level_cost` is counted from the new initial level.
        """
        rest = of_intervals(self, slice(interval, None))
        cost, moved = rest.level_cost, (levels - self.initial)[:, None]
        linear = cost.linear + 2 * cost.quadratic * moved
        level_cost = Quadratic(cost.quadratic, linear, cost.value(moved))
        return replace(rest, initial=levels, level_cost=level_cost)

    def within_reach(self) -> Self:
        """The stores, with each limit on a level that cannot be met moved to where it just can."""
        if not self.shortfall()[0].any():
            return self
        least, most = self.least_level, self.max_level.copy()
        low = high = self.initial
        kept = self.retention > 0
        for t in range(least.shape[1]):
            fall = self.max_discharge[:, t] / self.discharge_efficiency
            rise = self.max_charge[:, t] * self.charge_efficiency
            low = self.retention * np.where(kept, low, 0) - fall
            high = self.retention * np.where(kept, high, 0) + rise
            least[:, t], most[:, t] = np.minimum(least[:, t], high), np.maximum(most[:, t], low)
            low, high = np.maximum(low, least[:, t]), np.minimum(high, most[:, t])
        must_end_at = np.isinf(self.shortfall_price)
        final = np.where(must_end_at, np.minimum(self.final, least[:, -1]), self.final)
        return replace(self, min_level=least, max_level=most, final=final)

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
    is_none: bool = field(default=False, init=False)
    """Whether `none` made it, so that work on its stores and limits can be skipped."""

    @staticmethod
    @lru_cache(maxsize=64)
    def none(rows: int, intervals: int) -> "Coupling":
        """Types with no store and no daily limit. It takes no memory, however many the rows."""
        one_row = Coupling(Stores.of(intervals), as_one(np.inf))
        coupling = repeat(one_row, rows)
        object.__setattr__(coupling, "is_none", True)
        return coupling

    @staticmethod
    def or_none(coupling: "Coupling | None", rows: int, intervals: int) -> "Coupling":
        """`coupling`, or `none` if a user's program has left it out."""
        return coupling or Coupling.none(rows, intervals)

    @staticmethod
    def join(parts: Sequence["Coupling"]) -> "Coupling":
        """The rows of one or more, in order."""
        if all(part.is_none for part in parts):
            return Coupling.none(sum(len(part.store.initial) for part in parts), parts[0].intervals)
        return stack(parts)

    def take(self, rows: Ints) -> "Coupling":
        """The given rows."""
        return Coupling.none(len(rows), self.intervals) if self.is_none else take(self, rows)

    @property
    def intervals(self) -> int:
        return int(self.store.max_charge.shape[1])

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
    """Where a quantity that moves in limited steps first cannot stay within its limits.

    It follows the range that x[t] = retention × x[t−1] + a step in [−down, up] can reach from
    `start`. For each row it gives the amount of the first miss, which is above 0 where x stays
    too low, below 0 where it stays too high and 0 where it never misses, and the interval.
    """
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
