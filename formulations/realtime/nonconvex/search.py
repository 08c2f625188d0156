"""Branch and bound over blocks and bends, for many days at once.

A *node* is a day with narrowed limits for its parties. Its relaxation gives a bound on its cost,
and a mixture of choices that balances it. A party is *torn* if it cannot really supply its part of
that mixture at the cost assumed: the amount lies between two blocks, or across a bend in its cost.
If nobody is torn, the mixture is the node's optimum.

A day has one constraint, so the mixture can be rearranged to leave one party torn, the *pivot*. The
pivot's range is split in two, which makes the node's children. Rounding the pivot gives real
choices on the way, and a node whose bound is not below the best of those is dropped.

The nodes of all days are held in arrays and relaxed together, but what happens to a day never
depends on the days solved beside it.
"""

import time
from dataclasses import dataclass, fields, replace

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints, joined_fields
from formulations.common.errors import SolveError
from formulations.feasibility import SLACK
from formulations.realtime.nonconvex.doubts import Doubts
from formulations.realtime.nonconvex.kinds import Kinds
from formulations.realtime.nonconvex.ladders import merge, share_out
from formulations.realtime.nonconvex.relaxation import Relaxed, relax

MAX_WORK = 20_000_000
"""The most nodes times parties that one day may take."""

_CELLS = 2**17
"""The most nodes times parties that are relaxed in one call."""
_OPEN_CELLS = 2**24
"""The most nodes times parties that may wait in memory."""
_CORE = 32
"""The parties that are searched first on a day that has over three times as many."""


@dataclass(frozen=True)
class Haste:
    """When a search may settle for a choice that is not the best. By default, never."""

    slack: float = 0.0
    """The money by which a day's cost may exceed its least."""
    deadline: float = np.inf
    """Past this `time.time()`, any choice that balances the day will do."""

    @property
    def allowed(self) -> float:
        """The money by which a cost may exceed the least at this moment."""
        return self.slack if time.time() < self.deadline else np.inf


NO_HASTE = Haste()


@dataclass(frozen=True, eq=False)
class _Nodes:
    """Parts of days that are still to be searched. The first axis is the node.

    Attributes:
        day: The day of which it is a part.
        lower: The least that each party may supply in it (node × party).
        upper: The most.
        bound: A bound on its cost, which is its parent's until it is relaxed.
        price: Where the search for its price starts.
        depth: How many splits made it.
    """

    day: Ints
    lower: Floats
    upper: Floats
    bound: Floats
    price: Floats
    depth: Ints

    def __getitem__(self, chosen: Ints | Bools | slice) -> "_Nodes":
        return _Nodes(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @staticmethod
    def join(parts: list["_Nodes"]) -> "_Nodes":
        return _Nodes(*joined_fields(_Nodes, parts))


def least_cost(
    kinds: Kinds, kind: Ints, need: Floats, haste: Haste = NO_HASTE, *, any_tie: bool = False
) -> tuple[Floats, Floats]:
    """Each day's least cost (infinite if nothing meets `need`), and what each party supplies.

    `kind` is day × party. Of parties that are alike, the earlier ones supply first. `any_tie`
    is faster on large days, but may pick another of two choices that cost the same. Instructions
    must do without it, since a stored ledger is verified by clearing its days again.
    """
    order = np.argsort(kind, axis=1, kind="stable")
    ordered = np.take_along_axis(kind, order, axis=1)
    # Days with the same need and the same kinds, in any order, are solved once.
    days, day_of = np.unique(np.column_stack([need, ordered]), axis=0, return_inverse=True)
    search = _core_first if any_tie else _in_parts
    cost, supply = search(kinds, days[:, 1:].astype(np.int64), days[:, 0], haste)
    supplied = np.empty(kind.shape)
    np.put_along_axis(supplied, order, supply[day_of.ravel()], axis=1)
    return cost[day_of.ravel()], supplied


def _core_first(kinds: Kinds, kind: Ints, need: Floats, haste: Haste) -> tuple[Floats, Floats]:
    """Search ever more of each day's parties, the most doubtful first, until the rest are sure."""
    size, unproven = _CORE, np.arange(len(need))
    if kind.shape[1] <= 3 * size or not len(need):
        return _in_parts(kinds, kind, need, haste)
    doubts = Doubts.of(kinds, kind, need)
    order = np.argsort(doubts.loss, axis=1, kind="stable")
    cost, supply = np.zeros(len(need)), doubts.supply.copy()
    while 2 * size < kind.shape[1] and len(unproven):
        # A core that could not hold all the parties with no loss would prove nothing.
        days = unproven[doubts.loss[unproven, order[unproven, size]] > 0]
        if len(days):
            core = days[:, None], np.sort(order[days, :size], axis=1)
            held = days[:, None], order[days, size:]
            core_need = need[days] - doubts.supply[held].sum(axis=1)
            core_cost, supply[core] = _in_parts(kinds, kind[core], core_need, haste)
            cost[days] = core_cost + doubts.cost[held].sum(axis=1)
            cost_of_any_other = doubts.bound[days] + doubts.loss[days, order[days, size]]
            unproven = np.setdiff1d(unproven, days[cost[days] < cost_of_any_other + haste.allowed])
        size *= 2
    if len(unproven):
        cost[unproven], supply[unproven] = _in_parts(kinds, kind[unproven], need[unproven], haste)
    return cost, supply


def _in_parts(kinds: Kinds, kind: Ints, need: Floats, haste: Haste) -> tuple[Floats, Floats]:
    """Search the days together, or in halves if they are too many for memory."""
    if len(need) <= 1 or kind.size <= _CELLS:
        merged_kinds, merged, mergers = merge(kinds, kind)
        optima = _Search(merged_kinds, merged, need).run(haste)
        if optima is not None:
            cost, supply = optima
            share_out(kinds, kind, mergers, supply)
            return cost, supply
    halves = (slice(len(need) // 2), slice(len(need) // 2, None))
    costs, supplies = zip(
        *(_in_parts(kinds, kind[half], need[half], haste) for half in halves), strict=True
    )
    return np.concatenate(costs), np.concatenate(supplies)


class _Search:
    """The search of some days. `cost` and `supply` hold the best choice yet found for each."""

    def __init__(self, kinds: Kinds, kind: Ints, need: Floats) -> None:
        self.kinds, self.kind, self.need = kinds, kind, need
        self.cost, self.supply = np.full(len(need), np.inf), np.zeros(kind.shape)
        self.slack = 2 * SLACK * kinds.size

    def run(self, haste: Haste) -> tuple[Floats, Floats] | None:
        """The optima, or None if there are too many days to hold all their open nodes."""
        days, parties = self.kind.shape
        lower, upper = (limit[self.kind] for limit in self.kinds.box)
        roots = _Nodes(
            day=np.arange(days),
            lower=lower,
            upper=upper,
            bound=np.full(days, -np.inf),
            price=np.full(days, self.kinds.price),
            depth=np.zeros(days, np.int64),
        )
        nodes = self._feasible(roots)
        batch = max(_CELLS // (parties * int(np.diff(self.kinds.edges).max())), 1)
        quota = 4.0  # How many nodes of each day a round expands. It grows from round to round.
        work = np.zeros(days)
        while len(nodes.day):
            crowded = nodes.lower.size > _OPEN_CELLS
            if crowded and days > 1:
                return None
            if crowded or work.max() > MAX_WORK:
                raise SolveError(
                    "a day's best choice of blocks could not be proven: too many combinations "
                    "cost almost the same. Give loads that are alike the same bid, or use fewer."
                )
            # Deepest first finds good choices early and keeps few nodes open.
            nodes = nodes[np.lexsort((nodes.bound, -nodes.depth, nodes.day))]
            rank_in_day = np.arange(len(nodes.day)) - np.searchsorted(nodes.day, nodes.day)
            this_round = rank_in_day < quota
            taken, cutoff = nodes[this_round], self.cost.copy()
            parts = range(0, len(taken.day), batch)
            children = [self._expand(taken[k : k + batch], cutoff) for k in parts]
            nodes = _Nodes.join([nodes[~this_round], *children])
            best = self.cost[nodes.day]
            promising = nodes.bound + haste.allowed < best
            # However great the haste, a day is searched until some choice balances it.
            still_needed = np.isinf(best) & (nodes.bound < best)
            nodes = nodes[promising | still_needed]
            work += parties * np.bincount(taken.day, minlength=days)
            quota = min(1.2 * quota, 2048)
        return self.cost, self.supply

    def _feasible(self, nodes: _Nodes) -> _Nodes:
        """The nodes whose limits can meet their day's need."""
        need = self.need[nodes.day]
        return nodes[
            (nodes.lower <= nodes.upper).all(axis=1)
            & (nodes.lower.sum(axis=1) - self.slack <= need)
            & (need <= nodes.upper.sum(axis=1) + self.slack)
        ]

    def _expand(self, nodes: _Nodes, cutoff: Floats) -> _Nodes:
        """Keep any better choice that these nodes show, and give their children."""
        kinds, kind = self.kinds, self.kind[nodes.day]
        need = np.clip(self.need[nodes.day], nodes.lower.sum(axis=1), nodes.upper.sum(axis=1))
        with np.errstate(all="ignore"):
            relaxed = relax(
                kinds, kind, nodes.lower, nodes.upper, need, nodes.price, cutoff[nodes.day]
            )
        nodes = replace(nodes, bound=relaxed.bound + relaxed.tolerance, price=relaxed.price)
        alive = nodes.bound < cutoff[nodes.day]
        x, torn = self._mixture(kind, relaxed, alive)
        solved = alive & ~torn.any(axis=1)
        self._keep_if_cheaper(nodes.day[solved], x[solved])

        split = np.flatnonzero(torn.any(axis=1))
        nodes, kind, x, torn = nodes[split], kind[split], x[split], torn[split]
        less, more = relaxed.supply[:, split]
        # The torn parties go all the way one after another, which leaves one between its choices.
        step = np.where(torn, more - less, 0.0)
        amount = (relaxed.share[split] * step.sum(axis=1))[:, None]
        reached = np.cumsum(step, axis=1)
        x = np.where(torn, less + np.clip(amount - (reached - step), 0, step), x)
        pivot_party = np.argmax(torn & (reached >= amount * (1 - 1e-12)), axis=1)
        pivot = (np.arange(len(x)), pivot_party)
        below, above = self._cut(kind[pivot], x[pivot], less[pivot], more[pivot])
        for level in (below, above, less[pivot], more[pivot]):
            self._try_rounding(nodes.day, x, pivot, level)

        # Among parties that are alike, an earlier one may be taken to supply no less.
        alike = kind == kind[pivot][:, None]
        place = np.arange(kind.shape[1]) - pivot_party[:, None]
        upper = np.where(alike & (place >= 0), np.minimum(nodes.upper, below[:, None]), nodes.upper)
        lower = np.where(alike & (place <= 0), np.maximum(nodes.lower, above[:, None]), nodes.lower)
        nodes = replace(nodes, depth=nodes.depth + 1)
        return self._feasible(
            _Nodes.join([replace(nodes, upper=upper), replace(nodes, lower=lower)])
        )

    def _mixture(self, kind: Ints, relaxed: Relaxed, alive: Bools) -> tuple[Floats, Bools]:
        """The relaxation's supplies, and who cannot supply that much at the cost it assumes."""
        less, more = relaxed.supply
        cheap, dear = relaxed.cost
        share = relaxed.share[:, None]
        x = np.where(alive[:, None], less + share * (more - less), 0.0)
        block, bends = self.kinds.curves.block[kind], self.kinds.bends[kind]
        across_bend = ((less[..., None] < bends) & (bends < more[..., None])).any(axis=-1)
        with np.errstate(all="ignore"):
            excess = self.kinds.curves.value(kind, x) - (cheap + share * (dear - cheap))
        dearer = excess > relaxed.tolerance[:, None] / (4 * kind.shape[1])
        level = self.kinds.nearest(kind, x)
        apart = more - less > 0.5 * block
        torn = apart & ((np.abs(x - level) > 1e-13 * self.kinds.size) | (across_bend & dearer))
        return np.where(torn, x, level), torn & alive[:, None]

    def _cut(self, kind: Ints, x: Floats, less: Floats, more: Floats) -> tuple[Floats, Floats]:
        """The top of the lower part of each pivot's range, and the bottom of the upper part.

        Those are the whole blocks or the rungs on both sides of x. For a cost that bends down, both
        are the bend nearest to x.
        """
        block, bends = self.kinds.curves.block[kind], self.kinds.bends[kind]
        inside = (less[:, None] < bends) & (bends < more[:, None])
        nearest = np.argmin(np.where(inside, np.abs(bends - x[:, None]), np.inf), axis=1)
        bend = bends[np.arange(len(x)), nearest]
        size = np.where(block > 0, block, 1)
        count = np.clip(np.floor(x / size), np.round(less / size), np.round(more / size) - 1)
        below, above = (np.where(block > 0, k * size, bend) for k in (count, count + 1))
        for rungs, places in self.kinds.on_ladders(kind):
            first = rungs.searchsorted(less[places], "right")
            last = rungs.searchsorted(more[places])
            rung = rungs.searchsorted(x[places], "right").clip(first, last)
            below[places], above[places] = rungs[rung - 1], rungs[rung]
        return below, above

    def _try_rounding(self, day: Ints, x: Floats, pivot: tuple[Ints, Ints], level: Floats) -> None:
        """Try the pivot at `level`. The cheapest party that is able to makes up the rest."""
        curves, kind, x = self.kinds.curves, self.kind[day], x.copy()
        x[pivot] = level
        x = self.kinds.nearest(kind, x)
        moved = x + (self.need[day] - x.sum(axis=1))[:, None]
        able = (
            ~self.kinds.stepped[kind]
            & (curves.lower[kind] <= moved)
            & (moved <= curves.upper[kind])
        )
        with np.errstate(all="ignore"):
            extra = np.where(able, curves.value(kind, moved) - curves.value(kind, x), np.inf)
        balancer = (pivot[0], np.argmin(extra, axis=1))
        x[balancer] = moved[balancer]
        self._keep_if_cheaper(day[able[balancer]], x[able[balancer]])

    def _keep_if_cheaper(self, day: Ints, x: Floats) -> None:
        """Record the cheapest of each day's balanced choices x, if it beats the best so far."""
        with np.errstate(all="ignore"):
            cost = self.kinds.curves.value(self.kind[day], x).sum(axis=1)
        order = np.lexsort((cost, day))
        best = order[np.unique(day[order], return_index=True)[1]]
        best = best[cost[best] < self.cost[day[best]]]
        self.cost[day[best]], self.supply[day[best]] = cost[best], x[best]
