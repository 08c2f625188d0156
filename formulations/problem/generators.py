"""Several generators, and the one supply curve that they make in a single interval."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from formulations.common.arrays import Bools, Floats
from formulations.problem.costs import Cost, Curves

_FAR = 1e6
"""A generator without a max is followed to this many times the market's size."""
_Side = Literal["left", "right"]


@dataclass(frozen=True, eq=False)
class GeneratorFleet:
    """Those that are dispatched a day ahead. `curves` has a row for each one and interval."""

    names: Sequence[str]
    curves: Curves
    ramp_up: Floats
    ramp_down: Floats
    initial: Floats
    """The output just before the first interval, or NaN if the first is free."""

    def __len__(self) -> int:
        return len(self.names)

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
    def ramped(self) -> Bools:
        return np.asarray(np.isfinite(self.ramp_up) | np.isfinite(self.ramp_down))

    def cost(self, outputs: Floats) -> float:
        """The cost of `outputs` (generator, or generator × interval)."""
        return float(self.curves.value(np.arange(len(self.curves)), outputs.ravel()).sum())

    def free_marginal_costs(self, outputs: Floats, margin: float) -> Floats:
        """In each interval, the marginal cost of a generator that can move either way, or NaN.

        It must be `margin` clear of its limits, its ramps and the kinks of its cost.
        """
        curves, x = self.reachable, outputs.ravel()
        rows = np.arange(len(x))
        free = (curves.lower + margin < x) & (x < curves.upper - margin)
        for row in np.flatnonzero(free & (curves.shape >= 0)).tolist():
            free[row] = (np.abs(curves.shapes[curves.shape[row]].knots - x[row]) > margin).all()
        free, steps = free.reshape(len(self), -1), np.diff(self.grid(x))
        slack = np.minimum(self.ramp_up[:, None] - steps, self.ramp_down[:, None] + steps) > margin
        free[:, 1:] &= slack
        free[:, :-1] &= slack
        return np.asarray(
            np.fmin.reduce(np.where(free, self.grid(curves.marginal(rows, x)), np.nan))
        )

    def merged(self, scale: float) -> Curves:
        """The least cost of each total output in a single interval, as one row."""
        curves = self.reachable
        if len(self) == 1:
            return curves
        cost = Cost(terms=[MeritOrder(curves, scale)])
        return Curves.of([cost], curves.lower.sum(), curves.upper.sum())


class MeritOrder:
    """Convex generators as one cost term: a table of total output against marginal cost.

    Between its rows the marginal cost is a straight line. That is exact for quadratic costs and
    points; a curved term gets a row at every 0.1% of its output.
    """

    def __init__(self, curves: Curves, scale: float) -> None:
        self._offers = [_offer(curves, row, scale) for row in range(len(curves))]
        ends = [marginal[-1] for _, marginal in self._offers]
        highest = np.min(ends, where=np.isinf(curves.upper), initial=np.inf)
        prices = np.unique(np.concatenate([marginal for _, marginal in self._offers]))
        prices = prices[prices <= highest]
        total, cost = np.zeros((2, 2 * len(prices)))
        for row, offer in enumerate(self._offers):
            x = np.column_stack([_supply(offer, prices, "left"), _supply(offer, prices, "right")])
            total += x.ravel()
            cost += curves.cost(row).value(x.ravel())
        # Segment k runs from row starts[k] to the next. Those of no width are steps in the price.
        self._price = prices.repeat(2)
        starts = np.flatnonzero(np.diff(total) > 0)
        self._starts = starts if len(starts) else np.zeros(1, np.int64)
        self._from, self._cost = total[self._starts], cost[self._starts]
        self._width = np.maximum(np.diff(total)[self._starts], 1e-300)
        self._rate = np.diff(self._price)[self._starts] / self._width

    def _on(self, x: Floats, side: _Side) -> tuple[Floats, Floats, Floats, Floats]:
        k = np.searchsorted(self._from[1:], x, side)
        return x - self._from[k], self._cost[k], self._price[self._starts[k]], self._rate[k]

    def value(self, x: Floats) -> Floats:
        past, cost, price, rate = self._on(x, "right")
        return cost + past * (price + rate * past / 2)

    def marginal(self, x: Floats, side: _Side = "right") -> Floats:
        past, _, price, rate = self._on(x, side)
        return price + rate * past

    def left_marginal(self, x: Floats) -> Floats:
        return self.marginal(x, "left")

    def outputs(self, total: float) -> Floats:
        """Each generator's share of `total`. Those tied at the margin share pro rata."""
        k = int(np.searchsorted(self._from[1:], total))
        low, high = (
            np.concatenate(
                [
                    _supply(offer, self._price[[row]], "right" if row % 2 else "left")
                    for offer in self._offers
                ]
            )
            for row in (self._starts[k], self._starts[k] + 1)
        )
        return np.asarray(low + (high - low) * (total - self._from[k]) / self._width[k])


def _offer(curves: Curves, row: int, scale: float) -> tuple[Floats, Floats]:
    """One generator's outputs and marginal costs, both rising, with straight lines between."""
    cost, low, high = curves.cost(row), curves.lower[row], curves.upper[row]
    high = low + _FAR * scale if np.isinf(high) else high
    knots = [cost.knots, np.array([low, high])]
    if cost.terms and low < high:
        start = max(low, 1e-7 * min(high, scale))
        knots.append(np.geomspace(start, high, 2 + int(1000 * np.log(high / start))))
    x = np.unique(np.clip(np.concatenate(knots), low, high))
    with np.errstate(all="ignore"):
        x = x[(np.abs(cost.marginal(x)) < 1e60) | (x == low)]
    if len(x) == 1:
        return x.repeat(2), cost.marginal(x).repeat(2)
    marginal = np.column_stack([cost.marginal(x, "left"), cost.marginal(x)]).ravel()[1:-1]
    return x.repeat(2)[1:-1], np.maximum.accumulate(marginal)


def _supply(offer: tuple[Floats, Floats], prices: Floats, side: _Side) -> Floats:
    """The least ("left") or the most that a generator supplies at each price."""
    x, marginal = offer
    place = np.searchsorted(marginal, prices, side)
    before, after = np.maximum(place - 1, 0), np.minimum(place, len(x) - 1)
    rise = marginal[after] - marginal[before]
    share = np.divide(prices - marginal[before], rise, out=np.zeros(len(prices)), where=rise > 0)
    return np.asarray(np.where(share >= 1, x[after], x[before] + share * (x[after] - x[before])))
