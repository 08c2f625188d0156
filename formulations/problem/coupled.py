"""A day of coupled intervals as arrays: a row for each type or generator, a column per interval.

A type consumes baseline − reduction + charge − discharge, and its store follows

    level[t] = retention × level[t−1] + charge_efficiency × charge[t]
               − discharge[t] / discharge_efficiency.

Each class's `of` makes one row from numbers or per-interval lists, and `stack` joins rows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from formulations.common.arrays import Bools, Floats, Ints
from formulations.common.errors import InfeasibleError

_Rows = TypeVar("_Rows")


def _row(values: ArrayLike, intervals: int) -> Floats:
    return np.broadcast_to(np.asarray(values, float), (1, intervals))


def _one(value: float) -> Floats:
    return np.array([value], float)


@dataclass(frozen=True, eq=False)
class Quadratic:
    """quadratic × x² + linear × x + constant, in each row and interval."""

    quadratic: Floats
    linear: Floats
    constant: Floats

    @classmethod
    def of(
        cls,
        intervals: int,
        quadratic: ArrayLike = 0,
        linear: ArrayLike = 0,
        constant: ArrayLike = 0,
    ) -> Self:
        return cls(*(_row(values, intervals) for values in (quadratic, linear, constant)))

    def value(self, x: Floats) -> Floats:
        """The cost of `x`, whose last axes broadcast against row × interval."""
        return (self.quadratic * x + self.linear) * x + self.constant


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
            _row(max_charge, intervals),
            _row(max_discharge, intervals),
            _row(min_level, intervals),
            _row(max_level, intervals),
            cost or free,
            cost or free,
            level_cost or free,
            _one(initial),
            _one(initial if final is None else final),
            _one(shortfall_price),
            _one(retention),
            _one(charge_efficiency),
            _one(discharge_efficiency),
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
        return _first_miss(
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
        return take(cls(Stores.of(intervals), _one(np.inf)), np.zeros(rows, np.int64))

    def figures(self) -> Floats:
        """A line of numbers for each row, equal where rows are equal."""
        columns: list[Any] = [self.max_total_reduction]
        for value in vars(self.store).values():
            columns += vars(value).values() if isinstance(value, Quadratic) else [value]
        return np.column_stack(columns)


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
        baseline = _row(baseline, intervals)
        return cls(
            baseline,
            _row(min_reduction, intervals),
            np.maximum(baseline, 0) if max_reduction is None else _row(max_reduction, intervals),
            cost,
            increase_cost or Quadratic.of(intervals, cost.quadratic, -cost.linear),
            _one(max_total_reduction),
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
        return cls(cost, _row(lower, intervals), _row(upper, intervals))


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
            _row(lower, intervals),
            _row(upper, intervals),
            _one(ramp_up),
            _one(ramp_down),
            _one(initial),
            _row(knots, len(knots)),
            _row(rises, len(knots)),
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


def stack(parts: Sequence[_Rows]) -> _Rows:
    """The rows of one or more objects of one of the classes above, joined in order."""
    first: Any = parts[0]
    joined = {}
    for field in fields(first):
        values = [getattr(part, field.name) for part in parts]
        if field.name in ("knots", "rises"):
            width = max(value.shape[1] for value in values)
            values = [np.pad(value, ((0, 0), (0, width - value.shape[1]))) for value in values]
        joined[field.name] = stack(values) if is_dataclass(values[0]) else np.concatenate(values)
    result: _Rows = replace(first, **joined)
    return result


def take(table: _Rows, rows: Ints) -> _Rows:
    """Some rows of an object of one of the classes above. `rows` may be empty, or repeat."""
    source: Any = table
    values = {field.name: getattr(source, field.name) for field in fields(source)}
    taken = {name: take(v, rows) if is_dataclass(v) else v[rows] for name, v in values.items()}
    result: _Rows = replace(source, **taken)
    return result


def ramp_shortfall(generators: Any, lower: Floats, upper: Floats) -> tuple[Floats, Ints]:
    """As `Stores.shortfall`, for limits (generator × interval) that the ramps cannot reach."""
    ramps = np.array([generators.ramp_up, generators.ramp_down])
    up, down = np.repeat(ramps[..., None], lower.shape[1], axis=2)
    free = np.isnan(generators.initial)
    up[free, 0] = down[free, 0] = np.inf
    start = np.where(free, 0, generators.initial)
    return _first_miss(start, np.ones(len(free)), up, down, lower, upper)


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


def _first_miss(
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
