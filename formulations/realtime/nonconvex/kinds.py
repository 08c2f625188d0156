"""The distinct costs among a market's parties, each cut into convex pieces.

Parties with the same cost and limits are of one *kind*. The search can then treat them as
interchangeable, and solve days that have the same kinds and the same need only once.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints, offsets
from formulations.problem.costs import Cost, Curves

_BOX = 1e4
"""An endless range is searched this many times the market's size, and then cleared in full."""


@dataclass(frozen=True, eq=False)
class Kinds:
    """Kind k owns the `pieces` from `edges[k]` to `edges[k + 1]`.

    Kinds are ordered by their costs and limits alone, so the order of loads leaves no trace.
    """

    curves: Curves
    """The cost and limits of each kind."""
    size: float
    """A day's typical demand."""
    pieces: Curves
    """The stretches between a kind's points. Each has a convex cost without points."""
    constant: Floats
    """What must be added to each piece's cost to give its kind's."""
    edges: Ints
    bends: Floats
    """Where each kind's cost bends down (kind × bend), padded with infinity."""
    rungs: Mapping[int, Floats] = field(default_factory=dict)
    """For a kind that stands for many blocks, the only amounts that it can supply."""
    ladders: dict[object, Any] = field(default_factory=dict)
    """Those that `ladders.merge` has built for this market, by their blocks."""

    @classmethod
    def of(cls, curves: Curves, size: float) -> tuple["Kinds", Ints]:
        """The kinds among `curves`, and the kind of each row."""
        names = np.array([*map(repr, curves.shapes), ""])
        shape = np.unique(names, return_inverse=True)[1][curves.shape]
        keys = (curves.linear, curves.quadratic, curves.lower, curves.upper, curves.block, shape)
        table = np.column_stack(keys)
        if curves.has_increase_costs:
            table = np.column_stack([table, curves.figures()])
        # Adding 0 turns −0 into 0.
        _, first, kind = np.unique(table + 0.0, axis=0, return_index=True, return_inverse=True)
        curves = curves.take(first)
        pieces_by_kind = [_pieces(curves, row) for row in range(len(curves))]
        costs, constant, start, stop = zip(
            *(piece for row in pieces_by_kind for piece in row), strict=True
        )
        bends = [_bends(curves, row) for row in range(len(curves))]
        width = max(map(len, bends)) + 1
        kinds = cls(
            curves,
            size,
            Curves.of(costs, np.array(start), np.array(stop)),
            np.array(constant),
            offsets([len(row) for row in pieces_by_kind]),
            np.array([np.pad(row, (0, width - len(row)), constant_values=np.inf) for row in bends]),
        )
        return kinds, kind.ravel()

    def with_linear_suppliers(self, price: Floats, most: Floats) -> tuple["Kinds", Ints]:
        """These kinds and new ones, each supplying from 0 to `most` at `price` a unit."""
        zeros = np.zeros(len(price))
        suppliers = Curves(zeros, price, zeros, most, zeros, np.full(len(price), -1, np.int32))
        kinds = Kinds(
            Curves.join([self.curves, suppliers]),
            self.size,
            Curves.join([self.pieces, suppliers]),
            np.append(self.constant, zeros),
            np.append(self.edges, self.edges[-1] + 1 + np.arange(len(price))),
            np.pad(self.bends, ((0, len(price)), (0, 0)), constant_values=np.inf),
            ladders=self.ladders,
        )
        return kinds, len(self.curves) + np.arange(len(price))

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """Each kind's limits, made finite."""
        curves = self.curves
        nearest = np.clip(0.0, curves.lower, curves.upper)
        reach = _BOX * self.size
        step = np.where(curves.block > 0, curves.block, reach)
        reach_of = np.ceil(reach / step) * step
        return (
            np.maximum(curves.lower, nearest - reach_of),
            np.minimum(curves.upper, nearest + reach_of),
        )

    @cached_property
    def price(self) -> float:
        """A modest marginal cost of this market, from which searches start."""
        curves = self.curves
        ends = np.clip([[0.0], [0.1 * self.size]], curves.lower, curves.upper)
        with np.errstate(all="ignore"):
            marginal = np.abs(curves.marginal(np.arange(len(curves)), ends))
        marginal = marginal[np.isfinite(marginal) & (marginal > 0)]
        return float(np.quantile(marginal, 0.25, method="lower")) if len(marginal) else 1.0

    @cached_property
    def stepped(self) -> Bools:
        """Which kinds cannot supply every amount within their limits."""
        return (self.curves.block > 0) | np.isin(np.arange(len(self.curves)), list(self.rungs))

    def nearest(self, kind: Ints, x: Floats) -> Floats:
        """The amount nearest to each x that its kind can supply."""
        block = self.curves.block[kind]
        whole_blocks = np.round(x / np.where(block > 0, block, 1)) * block
        level = np.where(block > 0, whole_blocks, x) + 0.0
        for rungs, places in self.on_ladders(kind):
            above = np.searchsorted(rungs, x.flat[places]).clip(1, len(rungs) - 1)
            nearer_below = x.flat[places] < (rungs[above - 1] + rungs[above]) / 2
            level.flat[places] = rungs[above - nearer_below]
        return np.asarray(level)

    def on_ladders(self, kind: Ints) -> Iterator[tuple[Floats, Ints]]:
        """For each ladder among `kind`: its rungs, and its places in the flattened array."""
        places = np.flatnonzero(self.stepped[kind] & (self.curves.block[kind] == 0))
        their_kinds = kind.flat[places]
        for ladder in np.unique(their_kinds).tolist():
            yield self.rungs[ladder], places[their_kinds == ladder]

    def stretch(self, kind: Ints, x: Floats) -> tuple[Floats, Floats]:
        """The widest range around each x on which the cost is convex; x itself, for a block."""
        curves, bends = self.curves, self.bends[kind]
        before = bends < x[..., None]
        lower = np.maximum(curves.lower[kind], np.where(before, bends, -np.inf).max(axis=-1))
        upper = np.minimum(curves.upper[kind], np.where(before, np.inf, bends).min(axis=-1))
        stepped, level = self.stepped[kind], self.nearest(kind, x)
        return np.where(stepped, level, lower), np.where(stepped, level, upper)


def _pieces(curves: Curves, row: int) -> list[tuple[Cost, float, float, float]]:
    """Each piece's cost, constant and range."""
    cost, lower, upper = curves.cost(row), float(curves.lower[row]), float(curves.upper[row])
    pieces: list[tuple[Cost, float, float, float]] = []
    if curves.two_sided[row] and lower < 0:
        quadratic, linear = curves.increase_columns
        below = Cost(float(quadratic[row]), -float(linear[row]))
        pieces.append((below, float(curves.value(row, 0.0)), lower, min(upper, 0.0)))
        if upper <= 0:
            return pieces
        lower = 0.0
    if not cost.points:
        return [*pieces, (cost, 0.0, lower, upper)]
    inner = cost.knots[(lower < cost.knots) & (cost.knots < upper)].tolist()
    for start, stop in pairwise([lower, *inner, upper]):
        line = int(np.searchsorted(cost.knots[1:-1], start, "right"))
        slope = float(cost.slopes[line])
        x, height = cost.points[line]
        straight = replace(cost, points=(), linear=float(curves.linear[row]) + slope)
        pieces.append((straight, height - slope * x, start, stop))
    return pieces


def _bends(curves: Curves, row: int) -> Floats:
    """The points within a row's limits at which its marginal cost falls."""
    if curves.convex[row] or curves.shape[row] < 0:
        return np.zeros(0)
    cost = curves.shapes[curves.shape[row]]
    knots = cost.knots[1:-1]
    falls = np.diff(cost.slopes) < -1e-12 * np.abs(cost.slopes).max(initial=0)
    return np.asarray(knots[falls & (curves.lower[row] < knots) & (knots < curves.upper[row])])
