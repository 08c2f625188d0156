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
    """For each day, less its rounding."""

    @classmethod
    def of(cls, kinds: Kinds, kind: Ints, need: Floats) -> "Doubts":
        """Only whole blocks with a convex cost are ever sure: the rest have no loss."""
        curves, (lower, upper) = kinds.curves, (limit[kind] for limit in kinds.box)
        need = np.clip(need, lower.sum(axis=1), upper.sum(axis=1))
        guess, never = np.full((2, len(need)), [[kinds.price], [np.inf]])
        with np.errstate(all="ignore"):
            found = relax(kinds, kind, lower, upper, need, guess, never)
            x, cost = best_choices(kinds, kind, lower, upper, found.price)
            block, loss = curves.block[kind], np.full(kind.shape, np.inf)
            for step in (-block, block):
                other = curves.value(kind, x + step) - cost - found.price[:, None] * step
                inside = (lower - block / 2 < x + step) & (x + step < upper + block / 2)
                loss = np.where(inside, np.minimum(loss, other), loss)
        loss[(block == 0) | (curves.shape[kind] >= 0)] = 0.0
        loss[lower == upper] = np.inf
        bound = cost.sum(axis=1) + found.price * (need - x.sum(axis=1)) - found.tolerance
        return cls(x, cost, loss, bound)
