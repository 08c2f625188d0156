"""Blocks of several sizes at one price, as a common tariff gives, merged into a single party.

No bound can tell their combinations apart, so a search would try them all. Only their total
matters, and the totals that they can reach are few: the rungs of a ladder.
"""

from dataclasses import dataclass, replace

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.realtime.nonconvex.kinds import Kinds

MAX_RUNGS = 2**18
"""The most totals in one ladder. Kinds that would make more start another."""
# With fewer kinds or parties at one price, the search is quick enough without a ladder.
_FEWEST_KINDS = 3
_FEWEST_PARTIES = 8


@dataclass(frozen=True, eq=False)
class Ladder:
    """The totals that the blocks of some kinds, its *members*, can reach together.

    Attributes:
        blocks: The size of each member's block.
        rungs: The totals, rising from 0.
        member: For each rung, the last member that it uses.
        count: For each rung, how many of that member's blocks. The rest of it is a lower rung.
    """

    blocks: tuple[float, ...]
    rungs: Floats
    member: Ints
    count: Ints

    def counts_for(self, total: float) -> list[int]:
        """How many blocks of each member make up `total`."""
        counts = [0] * len(self.blocks)
        rung = self._nearest(total)
        while rung:
            member = int(self.member[rung])
            counts[member] = int(self.count[rung])
            total = self.rungs[rung] - counts[member] * self.blocks[member]
            rung = self._nearest(total)
        return counts

    def _nearest(self, total: float) -> int:
        above = min(int(self.rungs.searchsorted(total)), len(self.rungs) - 1)
        if above and total - self.rungs[above - 1] < self.rungs[above] - total:
            return above - 1
        return above


@dataclass(frozen=True, eq=False)
class Merger:
    """A ladder that stands for some parties on some `days`.

    `columns` lists the parties of each member. The very first of them takes the ladder's total, and
    the others supply nothing until `share_out`.
    """

    days: Ints
    columns: list[Ints]
    ladder: Ladder


def _ladder(members: tuple[tuple[float, int], ...], grain: float) -> Ladder:
    """The ladder of as many of `members` (a block, and how many of it) as fit.

    Totals that differ by no more than `grain` are one rung.
    """
    rungs, member, count = np.zeros(1), np.zeros(1, np.int32), np.zeros(1, np.int32)
    blocks: list[float] = []
    for block, most in members:
        if len(rungs) * most > 16 * MAX_RUNGS:
            break
        totals = np.add.outer(block * np.arange(most + 1), rungs).ravel()
        order = np.argsort(totals, kind="stable")
        starts = np.flatnonzero(np.diff(totals[order], prepend=-np.inf) > grain)
        if len(starts) > MAX_RUNGS:
            break
        # Of totals equal but for rounding, the one that takes least from the new member.
        first = np.minimum.reduceat(order, starts)
        taken, earlier = np.divmod(first, len(rungs))
        member = np.where(taken > 0, len(blocks), member[earlier]).astype(np.int32)
        count = np.where(taken > 0, taken, count[earlier]).astype(np.int32)
        rungs = totals[first]
        blocks.append(block)
    return Ladder(tuple(blocks), rungs, member, count)


def _kept_ladder(kinds: Kinds, members: tuple[tuple[float, int], ...]) -> Ladder:
    """`_ladder`, kept with the market's kinds up to about 64 MB."""
    kept = kinds.ladders
    ladder = kept.get(members)
    if ladder is None:
        if sum(len(other.rungs) + 64 for other in list(kept.values())) > 16 * MAX_RUNGS:
            kept.clear()
        ladder = kept[members] = _ladder(members, 1e-13 * kinds.size)
    return ladder


def merge(kinds: Kinds, kind: Ints) -> tuple[Kinds, Ints, list[Merger]]:
    """The same days, with the parties whose blocks have one price merged into one party."""
    curves = kinds.curves
    linear_blocks = (curves.block > 0) & (curves.quadratic == 0) & (curves.shape < 0)
    linear_blocks &= (curves.lower == 0) & (curves.upper > 0) & np.isfinite(curves.upper)
    prices, sharing = np.unique(curves.linear[linear_blocks], return_counts=True)
    crowded = linear_blocks & np.isin(curves.linear, prices[sharing >= _FEWEST_KINDS])
    if not crowded.any() or not kind.size:
        return kinds, kind, []
    # Days that have the same such parties share their ladders. Other parties are marked -1.
    crowds, crowd_of = np.unique(np.where(crowded[kind], kind, -1), axis=0, return_inverse=True)
    mergers = [
        Merger(np.flatnonzero(crowd_of.ravel() == k), columns, ladder)
        for k, crowd in enumerate(crowds)
        for columns, ladder in _ladders_of(kinds, crowd)
    ]
    price = [curves.linear[kind[merger.days[0], merger.columns[0][0]]] for merger in mergers]
    most = [merger.ladder.rungs[-1] for merger in mergers]
    # Each ladder becomes a new kind. One more, which supplies nothing, fills the places it frees.
    merged, (*stand_ins, nobody) = kinds.with_linear_suppliers(
        np.array([*price, 0.0]), np.array([*most, 0.0])
    )
    kind = kind.copy()
    for merger, stand_in in zip(mergers, stand_ins, strict=True):
        kind[np.ix_(merger.days, np.concatenate(merger.columns))] = nobody
        kind[merger.days, merger.columns[0][0]] = stand_in
    rungs = {int(k): merger.ladder.rungs for k, merger in zip(stand_ins, mergers, strict=True)}
    return replace(merged, rungs=rungs), kind, mergers


def _ladders_of(kinds: Kinds, crowd: Ints) -> list[tuple[list[Ints], Ladder]]:
    """The ladders for one day's kinds (`crowd`), each with the parties of its members."""
    curves = kinds.curves
    ladders: list[tuple[list[Ints], Ladder]] = []
    present = np.unique(crowd[crowd >= 0])
    for price in np.unique(curves.linear[present]):
        members = present[curves.linear[present] == price]
        columns: list[Ints] = [np.flatnonzero(crowd == member) for member in members]
        sizes = [
            (float(curves.block[k]), round(curves.upper[k] / curves.block[k]) * len(parties))
            for k, parties in zip(members, columns, strict=True)
        ]
        while len(sizes) >= _FEWEST_KINDS and sum(map(len, columns)) >= _FEWEST_PARTIES:
            ladder = _kept_ladder(kinds, tuple(sizes))
            used = max(len(ladder.blocks), 1)
            if used > 1:
                ladders.append((columns[:used], ladder))
            sizes, columns = sizes[used:], columns[used:]
    return ladders


def share_out(kinds: Kinds, kind: Ints, mergers: list[Merger], supply: Floats) -> None:
    """Replace each merged party's total in `supply` by its members' blocks, earlier ones first."""
    for merger in mergers:
        for day in merger.days.tolist():
            counts = merger.ladder.counts_for(supply[day, merger.columns[0][0]])
            for columns, count, block in zip(
                merger.columns, counts, merger.ladder.blocks, strict=True
            ):
                most = round(kinds.curves.upper[kind[day, columns[0]]] / block)
                supply[day, columns] = block * np.clip(
                    count - most * np.arange(len(columns)), 0, most
                )
