"""The one supply curve that several generators make in a single interval.

The cheapest way to give a total has every generator at the same marginal cost, or at a limit. So
the generators' outputs are added up at each price, and the solvers see a single generator.
"""

from typing import Literal, NamedTuple

import numpy as np

from formulations.common.arrays import Floats
from formulations.problem.costs import Curves

_FAR = 1e6
"""A generator without a max is followed to this many times the market's size."""
_Side = Literal["left", "right"]


class _Offer(NamedTuple):
    """One generator's outputs and marginal costs, both rising, with straight lines between."""

    outputs: Floats
    marginal_costs: Floats


class MeritOrder:
    """Convex generators as one cost term: a table of total output against marginal cost.

    Between its rows the marginal cost is a straight line. That is exact for quadratic costs and
    points; a curved term gets a row at every 0.1% of its output.
    """

    def __init__(self, curves: Curves, scale: float) -> None:
        self._offers = [_offer(curves, row, scale) for row in range(len(curves))]
        # The offer of a generator without a max is cut short, so the table must end where it does.
        ends = [marginal[-1] for _, marginal in self._offers]
        highest = np.min(ends, where=np.isinf(curves.upper), initial=np.inf)
        prices = np.unique(np.concatenate([marginal for _, marginal in self._offers]))
        prices = prices[prices <= highest]
        # Each price has two rows: the least and the most that is supplied at it.
        total, cost = np.zeros((2, 2 * len(prices)))
        for row, offer in enumerate(self._offers):
            x = np.column_stack([_supply(offer, prices, "left"), _supply(offer, prices, "right")])
            total += x.ravel()
            cost += curves.cost(row).value(x.ravel())
        # Segment k runs from row starts[k] to the next. Those of no width are steps in the price.
        self._price = prices.repeat(2)
        starts = np.flatnonzero(np.diff(total) > 0)
        self._starts = starts if len(starts) else np.zeros(1, np.int64)
        self._first_total, self._cost = total[self._starts], cost[self._starts]
        self._width = np.maximum(np.diff(total)[self._starts], 1e-300)
        self._rate = np.diff(self._price)[self._starts] / self._width

    def _segment_at(self, x: Floats, side: _Side) -> tuple[Floats, Floats, Floats, Floats]:
        """How far each x is into its segment, the cost and price at its start, and its slope."""
        k = np.searchsorted(self._first_total[1:], x, side)
        return x - self._first_total[k], self._cost[k], self._price[self._starts[k]], self._rate[k]

    def value(self, x: Floats) -> Floats:
        """The least cost of each total output x."""
        past, cost, price, rate = self._segment_at(x, "right")
        return cost + past * (price + rate * past / 2)

    def marginal(self, x: Floats, side: _Side = "right") -> Floats:
        """The marginal cost at each total output x, from the given side at a step."""
        past, _, price, rate = self._segment_at(x, side)
        return price + rate * past

    def left_marginal(self, x: Floats) -> Floats:
        return self.marginal(x, "left")

    def outputs(self, total: float) -> Floats:
        """Each generator's share of `total`. Those tied at the margin share pro rata."""
        k = int(np.searchsorted(self._first_total[1:], total))
        low, high = self._outputs_in(self._starts[k]), self._outputs_in(self._starts[k] + 1)
        return np.asarray(low + (high - low) * (total - self._first_total[k]) / self._width[k])

    def _outputs_in(self, row: int) -> Floats:
        """Each generator's output in one row of the table."""
        side: _Side = "right" if row % 2 else "left"
        return np.concatenate([_supply(offer, self._price[[row]], side) for offer in self._offers])


def _offer(curves: Curves, row: int, scale: float) -> _Offer:
    """One generator's offer. Each inner output is listed twice, for its left and right slope."""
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
        return _Offer(x.repeat(2), cost.marginal(x).repeat(2))
    marginal = np.column_stack([cost.marginal(x, "left"), cost.marginal(x)]).ravel()[1:-1]
    return _Offer(x.repeat(2)[1:-1], np.maximum.accumulate(marginal))


def _supply(offer: _Offer, prices: Floats, side: _Side) -> Floats:
    """The least ("left") or the most that a generator supplies at each price."""
    x, marginal = offer
    place = np.searchsorted(marginal, prices, side)
    before, after = np.maximum(place - 1, 0), np.minimum(place, len(x) - 1)
    rise = marginal[after] - marginal[before]
    share = np.divide(prices - marginal[before], rise, out=np.zeros(len(prices)), where=rise > 0)
    return np.asarray(np.where(share >= 1, x[after], x[before] + share * (x[after] - x[before])))
