"""Many costs, each with its limits, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem.costs.cost import Cost
from formulations.problem.costs.stacking import StackedShapes

_COLUMNS = ("quadratic", "linear", "lower", "upper", "block", "shape")
INCREASE_COLUMNS = ("increase_quadratic", "increase_linear")


class Plain(NamedTuple):
    """The quadratic part of some `Curves`, and their limits."""

    quadratic: Floats
    linear: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Curves:
    """A row for each cost. A column that is the same in all rows may be a broadcast view.

    `lower` and `upper` lie within the range of the row's points, and are whole multiples of
    `block` where that is not 0. `shape` indexes `shapes`, which hold the points, curved terms and
    constant (no quadratic or linear part), or is -1.

    A row may have a cost of its own for consuming y = −x more: `increase_quadratic` y² +
    `increase_linear` y, beyond its cost at 0. Its other terms then cover x ≥ 0 only. Both columns
    are NaN in a row that has none, and may be None if no row has one.
    """

    quadratic: Floats
    linear: Floats
    lower: Floats
    upper: Floats
    block: Floats
    shape: Ints
    shapes: tuple[Cost, ...] = ()
    increase_quadratic: Floats | None = None
    increase_linear: Floats | None = None

    @classmethod
    def of_columns(
        cls,
        quadratic: Any,
        linear: Any,
        lower: Any,
        upper: Any,
        increase_quadratic: Any = None,
        increase_linear: Any = None,
    ) -> "Curves":
        """Quadratic and linear costs, from arrays that broadcast together and are flattened."""
        given = [quadratic, linear, lower, upper]
        if increase_quadratic is not None or increase_linear is not None:
            given += [
                0.0 if part is None else part for part in (increase_quadratic, increase_linear)
            ]
        columns = [np.array(column, dtype=float).ravel() for column in np.broadcast_arrays(*given)]
        quadratic, linear, lower, upper, *increase = columns
        no_block, no_shape = np.zeros(len(linear)), np.full(len(linear), -1, np.int32)
        return cls(quadratic, linear, lower, upper, no_block, no_shape, (), *increase)

    @classmethod
    def of(cls, costs: Sequence[Cost], lower: Any, upper: Any, block: Any = 0.0) -> "Curves":
        """A table of `costs`, with limits (numbers or arrays) cut to each cost's points."""
        shapes: dict[Cost, int] = {}
        shape = [-1] * len(costs)
        for row, cost in enumerate(costs):
            if cost.points or cost.terms or cost.constant:
                rest = replace(cost, quadratic=0.0, linear=0.0)
                shape[row] = shapes.setdefault(rest, len(shapes))
        domain = np.array([cost.domain for cost in costs], dtype=float).reshape(-1, 2)
        low, high = np.maximum(lower, domain[:, 0]), np.minimum(upper, domain[:, 1])
        size = np.full(len(costs), block, dtype=float)
        whole = size > 0
        # The allowance keeps three blocks of 0.1 within a limit of 0.3.
        low[whole] = np.ceil(low[whole] / size[whole] - 1e-9) * size[whole] + 0.0
        high[whole] = np.floor(high[whole] / size[whole] + 1e-9) * size[whole]
        return cls(
            quadratic=np.array([cost.quadratic for cost in costs], dtype=float),
            linear=np.array([cost.linear for cost in costs], dtype=float),
            lower=low,
            upper=high,
            block=size,
            shape=np.array(shape, dtype=np.int32),
            shapes=tuple(shapes),
        )

    @classmethod
    def join(cls, tables: Sequence["Curves"]) -> "Curves":
        """The rows of several tables, in order."""
        columns = {name: [getattr(table, name) for table in tables] for name in _COLUMNS}
        if any(table.increase_linear is not None for table in tables):
            for side, name in enumerate(INCREASE_COLUMNS):
                columns[name] = [table.increase_columns[side] for table in tables]
        shapes: tuple[Cost, ...] = ()
        for index, table in enumerate(tables):
            columns["shape"][index] = np.where(table.shape < 0, -1, table.shape + len(shapes))
            shapes += table.shapes
        return cls(
            **{name: np.concatenate(parts) for name, parts in columns.items()}, shapes=shapes
        )

    def __len__(self) -> int:
        return len(self.quadratic)

    def take(self, rows: Ints | slice) -> "Curves":
        """The given rows."""
        names = _COLUMNS if self.increase_linear is None else _COLUMNS + INCREASE_COLUMNS
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    @property
    def increase_columns(self) -> tuple[Floats, Floats]:
        """`increase_quadratic` and `increase_linear`, as arrays even if no row has them."""
        if self.increase_quadratic is None or self.increase_linear is None:
            none = np.broadcast_to(np.nan, len(self))
            return none, none
        return self.increase_quadratic, self.increase_linear

    @cached_property
    def two_sided(self) -> Bools:
        """Which rows have an increase cost."""
        if self.increase_linear is None:
            return np.broadcast_to(False, len(self))
        return np.asarray(~np.isnan(self.increase_linear))

    @cached_property
    def has_increase_costs(self) -> bool:
        return self.increase_linear is not None and bool(self.two_sided.any())

    def figures(self) -> Floats:
        """A line of numbers for each row, equal where rows of one table are equal."""
        columns = [getattr(self, name) for name in _COLUMNS]
        if self.has_increase_costs:
            columns += [self.two_sided, *map(np.nan_to_num, self.increase_columns)]
        return np.column_stack(columns)

    def coefficients(self, rows: Any, below: Any) -> tuple[Floats, Floats]:
        """q and b of q x² + b x for each of `rows`, on the side of 0 that `below` marks."""
        quadratic, linear = self.quadratic[rows], self.linear[rows]
        if not self.has_increase_costs:
            return quadratic, linear
        more_quadratic, more_linear = self.increase_columns
        below = below & self.two_sided[rows]
        return (
            np.where(below, more_quadratic[rows], quadratic),
            np.where(below, -more_linear[rows], linear),
        )

    def bends_down_at_zero(self) -> Bools:
        """Which rows would gain by reducing and consuming more at once. No solver takes them."""
        bent = np.zeros(len(self), bool)
        if self.has_increase_costs:
            rows = np.flatnonzero(self.two_sided & (self.lower < 0) & (self.upper > 0))
            left, right = self.marginal(rows, 0.0, "left"), self.marginal(rows, 0.0)
            bent[rows] = left - right > 1e-13 * np.abs(right)
        return bent

    def increase_cost(self, row: int) -> Cost | None:
        """One row's cost of consuming more, if it has its own."""
        if not self.two_sided[row]:
            return None
        quadratic, linear = self.increase_columns
        return Cost(float(quadratic[row]), float(linear[row]))

    def cost(self, row: int) -> Cost:
        """One row's cost. If it has an `increase_cost`, this covers x ≥ 0 only."""
        shape = self.shapes[self.shape[row]] if self.shape[row] >= 0 else Cost()
        return replace(shape, quadratic=float(self.quadratic[row]), linear=float(self.linear[row]))

    def value(self, rows: Any, x: Any) -> Floats:
        """The cost of each of `rows` at the matching x (arrays that broadcast together)."""
        rows, x = np.broadcast_arrays(rows, np.asarray(x, dtype=float))
        quadratic, linear = self.coefficients(rows, self.has_increase_costs and x < 0)
        total = np.array((quadratic * x + linear) * x, order="C")
        if self.shapes and self.has_increase_costs:
            # Below 0, a two-sided row's other terms keep their value at 0.
            x = np.where(self.two_sided[rows] & (x < 0), 0.0, x)
        if self.shapes:
            self._stacked.add("value", self.shape[rows], x, total)
        return total

    def marginal(self, rows: Any, x: Any, side: Literal["left", "right"] = "right") -> Floats:
        """The marginal cost of each of `rows` at the matching x, whatever the limits."""
        rows, x = np.asarray(rows), np.asarray(x, dtype=float)
        below: Any = self.has_increase_costs and (x <= 0 if side == "left" else x < 0)
        quadratic, linear = self.coefficients(rows, below)
        total = np.array(2 * quadratic * x + linear, order="C")
        if self.shapes:
            shape = self.shape[rows]
            if self.has_increase_costs:
                shape = np.where(below & self.two_sided[rows], -1, shape)
            self._stacked.add("marginal", shape, x, total, side)
        return total

    def array_work(self, entries: int) -> int:
        """The `work` to tell `in_threads` for evaluating that many entries.

        Threads cannot share time spent in Python, so it is less where the shapes take many calls.
        """
        return entries // (1 + self._stacked.calls // 20)

    @cached_property
    def plain(self) -> Plain:
        """For users' programs: the columns that compiled code can read, never broadcast views."""
        return Plain._make(
            np.require(getattr(self, name), float, ["C", "W"]) for name in Plain._fields
        )

    @cached_property
    def curved(self) -> Bools:
        """Which rows have a term beyond quadratic, linear and points."""
        # The last entry is read by the rows whose shape is -1.
        return np.array([bool(shape.terms) for shape in self.shapes] + [False])[self.shape]

    @cached_property
    def quadratic_only(self) -> Bools:
        """Which rows have neither points nor a curved term. They may have a constant."""
        only_constant = [not (shape.points or shape.terms) for shape in self.shapes]
        return np.array([*only_constant, True])[self.shape]

    @cached_property
    def convex(self) -> Bools:
        """Which rows are convex within their limits: no blocks, and no points that bend down."""
        convex = (self.block == 0) | (self.lower == self.upper)
        bent = [
            bool(cost.points) and not cost.convex_between(-np.inf, np.inf) for cost in self.shapes
        ]
        for row in np.flatnonzero(np.array([*bent, False])[self.shape]):
            shape = self.shapes[self.shape[row]]
            convex[row] &= shape.convex_between(self.lower[row], self.upper[row])
        return np.asarray(convex)

    @cached_property
    def _stacked(self) -> StackedShapes:
        return StackedShapes(self.shapes)
