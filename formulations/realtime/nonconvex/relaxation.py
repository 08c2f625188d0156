"""The least cost of a day if parties could mix their choices: the best bound that a price gives."""

from dataclasses import dataclass

import numpy as np

from formulations.common.arrays import Floats, Ints, offsets, runs
from formulations.common.errors import SolveError
from formulations.problem.supply import supply_at
from formulations.realtime.nonconvex.kinds import Kinds

ACCURACY = 1e-11
"""A day's cost is proven to this share of the money that changes hands."""

_STEPS = 400


@dataclass(frozen=True, eq=False)
class Relaxed:
    """Each party's choice at a price just too low and just too high (side × node × party)."""

    supply: Floats
    cost: Floats
    share: Floats
    """The mixture of the two that balances the day: 0 is all of the first."""
    bound: Floats
    price: Floats
    tolerance: Floats


class _Offers:
    """The pieces open to each party of each node, as flat arrays."""

    def __init__(self, kinds: Kinds, kind: Ints, lower: Floats, upper: Floats) -> None:
        self.kinds, self.shape = kinds, kind.shape
        kind, pieces = kind.ravel(), kinds.pieces
        counts = np.diff(kinds.edges)[kind]
        piece, cell = runs(kinds.edges[kind], counts), np.repeat(np.arange(len(kind)), counts)
        low = np.maximum(pieces.lower[piece], lower.ravel()[cell])
        high = np.minimum(pieces.upper[piece], upper.ravel()[cell])
        block = kinds.curves.block[kind][cell]
        whole = block > 0
        low[whole] = np.ceil(low[whole] / block[whole] - 1e-9) * block[whole]
        high[whole] = np.floor(high[whole] / block[whole] + 1e-9) * block[whole]
        kept = low <= high
        self.piece, self.block = piece[kept], block[kept]
        self.low, self.high = low[kept], high[kept]
        self.counts = np.bincount(cell[kept], minlength=len(kind)).reshape(self.shape)
        self.sizes = self.counts.sum(axis=1)
        self.starts = offsets(self.sizes)

    def at(self, nodes: Ints, price: Floats) -> tuple[Floats, Floats]:
        """What each party of `nodes` does best to supply at the node's price, and its cost."""
        own = runs(self.starts[nodes], self.sizes[nodes])
        piece, low, high, block = self.piece[own], self.low[own], self.high[own], self.block[own]
        pieces, price = self.kinds.pieces, np.repeat(price, self.sizes[nodes])
        x = low.copy()
        free = np.flatnonzero(low < high)
        x[free] = np.clip(supply_at(pieces, piece[free], price[free]), low[free], high[free])
        between = np.flatnonzero((block > 0) & (low < x) & (x < high))
        if len(between):
            levels = np.add.outer([0, 1], np.floor(x[between] / block[between])) * block[between]
            net = pieces.value(piece[between], levels) - price[between] * levels
            x[between] = np.where(net[1] < net[0], levels[1], levels[0])
        cost = pieces.value(piece, x) + self.kinds.constant[piece]
        counts = self.counts[nodes].ravel()
        if len(counts) < len(x):
            net, first = cost - price * x, offsets(counts)[:-1]
            best = net <= np.repeat(np.minimum.reduceat(net, first), counts)
            chosen = np.minimum.reduceat(np.where(best, np.arange(len(x)), len(x) - 1), first)
            x, cost = x[chosen], cost[chosen]
        return x.reshape(len(nodes), -1), cost.reshape(len(nodes), -1)


def best_choices(
    kinds: Kinds, kind: Ints, lower: Floats, upper: Floats, price: Floats
) -> tuple[Floats, Floats]:
    """What each party does best to supply at its day's price, and its cost."""
    return _Offers(kinds, kind, lower, upper).at(np.arange(len(price)), price)


def relax(
    kinds: Kinds,
    kind: Ints,
    lower: Floats,
    upper: Floats,
    need: Floats,
    guess: Floats,
    cutoff: Floats,
) -> Relaxed:
    """Search each node's price, giving up on a node once its bound reaches `cutoff`."""
    offers, count = _Offers(kinds, kind, lower, upper), len(need)
    supply, cost = np.zeros((2, 2, *kind.shape))
    prices, totals, spent = np.full((3, 2, count), np.nan)
    bound, share, tolerance = np.full(count, -np.inf), np.zeros(count), np.zeros(count)
    price, reach = guess.copy(), 0.05 * np.maximum(np.abs(guess), kinds.price)
    rounding = 1e-14 * (kinds.size + np.abs(need))
    live = np.arange(count)
    for step in range(_STEPS):
        x, paid = offers.at(live, price[live])
        total, whole = x.sum(axis=1), paid.sum(axis=1)
        unmet = need[live] - total
        bound[live] = np.fmax(bound[live], whole + price[live] * unmet)
        near = rounding[live] + 1e-15 * np.abs(x).sum(axis=1)
        for side, here in enumerate((unmet >= -near, unmet <= near)):
            nodes = live[here]
            supply[side, nodes], cost[side, nodes] = x[here], paid[here]
            prices[side, nodes], totals[side, nodes] = price[nodes], total[here]
            spent[side, nodes] = whole[here]

        (low, high), (less, more), (cheap, dear) = prices[:, live], totals[:, live], spent[:, live]
        width = np.where(more > less, more - less, np.inf)
        share[live] = np.clip((need[live] - less) / width, 0, 1)
        mixed = cheap + share[live] * (dear - cheap)
        worth = np.maximum(np.abs(price[live]), 1e-3 * kinds.price) * kinds.size
        tolerance[live] = ACCURACY * (worth + np.abs(bound[live]))
        # The chord's slope lands on a jump in supply, and interpolation on a smooth crossing.
        trial = (dear - cheap) / width if step % 2 else low + share[live] * (high - low)
        trial = np.where((low < trial) & (trial < high), trial, (low + high) / 2)
        done = (mixed - bound[live] <= tolerance[live] / 4) | (trial <= low) | (trial >= high)
        done |= bound[live] >= cutoff[live] - tolerance[live]
        outward = np.where(np.isnan(high), low + reach[live], high - reach[live])
        price[live] = np.where(done, price[live], np.where(np.isnan(trial), outward, trial))
        reach[live] *= 4
        live = live[~done]
        if not len(live):
            return Relaxed(supply, cost, np.nan_to_num(share), bound, price, tolerance)
    raise SolveError("no clearing price was found: a day's cost is too large to represent.")
