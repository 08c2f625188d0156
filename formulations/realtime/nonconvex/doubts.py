"""The few parties of a large day whose choice is in doubt (the core; Balas and Zemel, 1980).

At the relaxation's price each party has a best choice, and the day's cost has a bound. A party that
takes another choice adds its loss at that price to the bound. So an optimum with the surest parties
held at their best is the day's own, if it exceeds the bound by less than any of their losses.
"""

from dataclasses import dataclass

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.realtime.nonconvex.kinds import Kinds
from formulations.realtime.nonconvex.relaxation import best_choices, relax


@dataclass(frozen=True, eq=False)
class Doubts:
    """Each party's best choice, its cost and the least loss from any other (day × party)."""

    supply: Floats
    cost: Floats
    loss: Floats
    bound: Floats
    """For each day, a cost that no choice is below."""

    @classmethod
    def of(cls, kinds: Kinds, kind: Ints, need: Floats) -> "Doubts":
        """The doubts of days whose parties have these kinds (day × party).

        Only a party with whole blocks and a quadratic or linear cost, or with no choice at all, can
        be sure. Any other is given a loss of 0, so that it is always searched.
        """
        curves = kinds.curves
        lower, upper = (limit[kind] for limit in kinds.box)
        need = np.clip(need, lower.sum(axis=1), upper.sum(axis=1))
        guess, no_cutoff = np.full(len(need), kinds.price), np.full(len(need), np.inf)
        with np.errstate(all="ignore"):
            relaxed = relax(kinds, kind, lower, upper, need, guess, no_cutoff)
            x, cost = best_choices(kinds, kind, lower, upper, relaxed.price)
            block, loss = curves.block[kind], np.full(kind.shape, np.inf)
            # The cost is convex, so the next best choice is one block down or up.
            for step in (-block, block):
                step_loss = curves.value(kind, x + step) - cost - relaxed.price[:, None] * step
                inside = (lower - block / 2 < x + step) & (x + step < upper + block / 2)
                loss = np.where(inside, np.minimum(loss, step_loss), loss)
        loss[(block == 0) | (curves.shape[kind] >= 0)] = 0.0
        loss[lower == upper] = np.inf
        bound = cost.sum(axis=1) + relaxed.price * (need - x.sum(axis=1)) - relaxed.tolerance
        return cls(x, cost, loss, bound)
