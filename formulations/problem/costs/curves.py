"""Many costs, each with its limits, as arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem.costs.cost import Cost

_COLUMNS = ("quadratic", "linear", "lower", "upper", "block", "shape")


class Plain(NamedTuple):
    """The columns that compiled code can read."""

    quadratic: Floats
    linear: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Curves:
    """A row for each cost. A column that is the same in all rows may be a broadcast view.

    `lower` and `upper` lie within the range of the row's points, and are whole multiples of
    `block` where that is not 0. `shape` indexes `shapes`, which hold the points and curved terms
    (no quadratic or linear part), or is -1.
    """

    quadratic: Floats
    linear: Floats
    lower: Floats
    upper: Floats
    block: Floats
    shape: Ints
    shapes: tuple[Cost, ...] = ()

    @classmethod
    def of(cls, costs: Sequence[Cost], lower: Any, upper: Any, block: Any = 0.0) -> "Curves":
        """A table of `costs`, with limits (numbers or arrays) cut to each cost's points."""
        shapes: dict[Cost, int] = {}
        shape = [
            shapes.setdefault(replace(cost, quadratic=0.0, linear=0.0), len(shapes))
            if cost.points or cost.terms
            else -1
            for cost in costs
        ]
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
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    def cost(self, row: int) -> Cost:
        """One row's cost."""
        shape = self.shapes[self.shape[row]] if self.shape[row] >= 0 else Cost()
        return replace(shape, quadratic=float(self.quadratic[row]), linear=float(self.linear[row]))

    def value(self, rows: Any, x: Any) -> Floats:
        """The cost of each of `rows` at the matching x (arrays that broadcast together)."""
        rows, x = np.broadcast_arrays(rows, np.asarray(x, dtype=float))
        total = np.array((self.quadratic[rows] * x + self.linear[rows]) * x, order="C")
        for shape, places in self._by_shape(rows):
            total.flat[places] += shape.value(x.flat[places])
        return total

    def marginal(self, rows: Any, x: Any, side: Literal["left", "right"] = "right") -> Floats:
        """The marginal cost of each of `rows` at the matching x, whatever the limits."""
        rows, x = np.broadcast_arrays(rows, np.asarray(x, dtype=float))
        total = np.array(2 * self.quadratic[rows] * x + self.linear[rows], order="C")
        for shape, places in self._by_shape(rows):
            total.flat[places] += shape.marginal(x.flat[places], side)
        return total

    def array_work(self, entries: int) -> int:
        """The work on that many entries that threads can share: each shape is a Python call."""
        return entries // (1 + len(self.shapes) // 20)

    @cached_property
    def plain(self) -> Plain:
        return Plain._make(
            np.require(getattr(self, name), float, ["C", "W"]) for name in Plain._fields
        )

    @cached_property
    def curved(self) -> Bools:
        """Which rows have a term beyond quadratic, linear and points."""
        return np.array([bool(shape.terms) for shape in self.shapes] + [False])[self.shape]

    @cached_property
    def convex(self) -> Bools:
        """Which rows are convex within their limits: no blocks, and no points that bend down."""
        convex = (self.block == 0) | (self.lower == self.upper)
        bent = [not shape.convex_between(-np.inf, np.inf) for shape in self.shapes]
        for row in np.flatnonzero(np.array([*bent, False])[self.shape]):
            shape = self.shapes[self.shape[row]]
            convex[row] &= shape.convex_between(self.lower[row], self.upper[row])
        return np.asarray(convex)

    def _by_shape(self, rows: Ints) -> Iterator[tuple[Cost, Ints]]:
        """Each shape among `rows`, with its places in the flattened array."""
        if not self.shapes:
            return
        shape = self.shape[rows].ravel()
        places = np.flatnonzero(shape >= 0)
        places = places[np.argsort(shape[places], kind="stable")]
        if len(places):
            for group in np.split(places, np.flatnonzero(np.diff(shape[places])) + 1):
                yield self.shapes[shape[group[0]]], group
