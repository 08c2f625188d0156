"""The least cost of a day if parties could mix their choices: the best bound that a price gives.

At any price, let each party make the choice that pays it best, and let what is still needed be
bought at that price. No balanced day costs less than that. The bound is highest at the price where
the total of the best choices crosses the need. The choices just below and just above that price,
mixed so as to balance, cost exactly the bound.

A *node* is a day with narrowed limits for its parties. Many nodes are relaxed at once.
"""

from dataclasses import dataclass

import numpy as np

from formulations.common.arrays import Floats, Ints, offsets, runs
from formulations.common.errors import SolveError
from formulations.problem.supply import supply_at
from formulations.realtime.nonconvex.kinds import Kinds

ACCURACY = 1e-11
"""A day's cost is proven to this share of the money that changes hands."""

_STEPS = 400
"""The most prices that are tried for a node."""


@dataclass(frozen=True, eq=False)
class Relaxed:
    """The relaxation of some nodes.

    Attributes:
        supply: Each party's choice at a price just too low and just too high (side × node × party).
        cost: The cost of those choices.
        share: The mixture of the two sides that balances each node: 0 is all of the first.
        bound: No choice within the node's limits costs less.
        price: The last price tried.
        tolerance: The money within which the node's cost counts as proven.
    """

    supply: Floats
    cost: Floats
    share: Floats
    bound: Floats
    price: Floats
    tolerance: Floats


class _Offers:
    """The pieces open to each party of each node, as flat arrays."""

    def __init__(self, kinds: Kinds, kind: Ints, lower: Floats, upper: Floats) -> None:
        self.kinds, self.shape = kinds, kind.shape
        kind, pieces = kind.ravel(), kinds.pieces
        counts = np.diff(kinds.edges)[kind]
        piece = runs(kinds.edges[kind], counts)
        owner = np.repeat(np.arange(len(kind)), counts)
        low = np.maximum(pieces.lower[piece], lower.ravel()[owner])
        high = np.minimum(pieces.upper[piece], upper.ravel()[owner])
        block = kinds.curves.block[kind][owner]
        in_blocks = block > 0
        low[in_blocks] = np.ceil(low[in_blocks] / block[in_blocks] - 1e-9) * block[in_blocks]
        high[in_blocks] = np.floor(high[in_blocks] / block[in_blocks] + 1e-9) * block[in_blocks]
        kept = low <= high
        self.piece, self.block = piece[kept], block[kept]
        self.low, self.high = low[kept], high[kept]
        self.counts = np.bincount(owner[kept], minlength=len(kind)).reshape(self.shape)
        self.sizes = self.counts.sum(axis=1)
        self.starts = offsets(self.sizes)

    def at(self, nodes: Ints, price: Floats) -> tuple[Floats, Floats]:
        """What each party of `nodes` does best to supply at the node's price, and its cost."""
        offers = runs(self.starts[nodes], self.sizes[nodes])
        piece, low, high, block = (
            self.piece[offers],
            self.low[offers],
            self.high[offers],
            self.block[offers],
        )
        pieces, price = self.kinds.pieces, np.repeat(price, self.sizes[nodes])
        x = low.copy()
        free = np.flatnonzero(low < high)
        x[free] = np.clip(supply_at(pieces, piece[free], price[free]), low[free], high[free])
        # An amount between whole blocks goes to the better of its two neighbours.
        between = np.flatnonzero((block > 0) & (low < x) & (x < high))
        if len(between):
            levels = np.add.outer([0, 1], np.floor(x[between] / block[between])) * block[between]
            net = pieces.value(piece[between], levels) - price[between] * levels
            x[between] = np.where(net[1] < net[0], levels[1], levels[0])
        cost = pieces.value(piece, x) + self.kinds.constant[piece]
        counts = self.counts[nodes].ravel()
        if len(counts) < len(x):
            # A party with several pieces takes the first of those that pay it best.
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
    """Search for the price that gives each node its highest bound.

    `kind`, `lower` and `upper` are node × party, and each node's `need` lies within its limits. The
    search starts at the price `guess`, and gives up on a node once its bound reaches `cutoff`.
    """
    offers, count = _Offers(kinds, kind, lower, upper), len(need)
    supply, cost = np.zeros((2, 2, *kind.shape))
    # The bracket on each price (side × node), with the total supply and cost at its ends. Side 0
    # supplies too little and side 1 too much. A side is NaN until it has been found.
    prices, totals, spent = np.full((3, 2, count), np.nan)
    bound, share, tolerance = np.full(count, -np.inf), np.zeros(count), np.zeros(count)
    price, reach = guess.copy(), 0.05 * np.maximum(np.abs(guess), kinds.price)
    rounding = 1e-14 * (kinds.size + np.abs(need))
    live = np.arange(count)
    for step in range(_STEPS):
        x, costs = offers.at(live, price[live])
        total, total_cost = x.sum(axis=1), costs.sum(axis=1)
        unmet = need[live] - total
        bound[live] = np.fmax(bound[live], total_cost + price[live] * unmet)
        allowance = rounding[live] + 1e-15 * np.abs(x).sum(axis=1)
        for side, on_side in enumerate((unmet >= -allowance, unmet <= allowance)):
            nodes = live[on_side]
            supply[side, nodes], cost[side, nodes] = x[on_side], costs[on_side]
            prices[side, nodes], totals[side, nodes] = price[nodes], total[on_side]
            spent[side, nodes] = total_cost[on_side]

        low, high = prices[:, live]
        less, more = totals[:, live]
        cheap, dear = spent[:, live]
        width = np.where(more > less, more - less, np.inf)
        share[live] = np.clip((need[live] - less) / width, 0, 1)
        mixed_cost = cheap + share[live] * (dear - cheap)
        turnover = np.maximum(np.abs(price[live]), 1e-3 * kinds.price) * kinds.size
        tolerance[live] = ACCURACY * (turnover + np.abs(bound[live]))
        # The chord's slope lands on a jump in supply, and interpolation on a smooth crossing.
        trial = (dear - cheap) / width if step % 2 else low + share[live] * (high - low)
        trial = np.where((low < trial) & (trial < high), trial, (low + high) / 2)
        done = (mixed_cost - bound[live] <= tolerance[live] / 4) | (trial <= low) | (trial >= high)
        done |= bound[live] >= cutoff[live] - tolerance[live]
        # Until both sides are found, move towards the missing one in growing steps.
        outward = np.where(np.isnan(high), low + reach[live], high - reach[live])
        price[live] = np.where(done, price[live], np.where(np.isnan(trial), outward, trial))
        reach[live] *= 4
        live = live[~done]
        if not len(live):
            return Relaxed(supply, cost, np.nan_to_num(share), bound, price, tolerance)
    raise SolveError("no clearing price was found: a day's cost is too large to represent.")
