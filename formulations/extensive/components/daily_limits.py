"""The limit on what a load sheds over a whole day."""

import numpy as np

from formulations.common.arrays import Floats
from formulations.extensive.algebra.component import Component
from formulations.extensive.algebra.decisions import Auxiliary
from formulations.extensive.algebra.layout import NO_COLUMN, Layout
from formulations.extensive.algebra.rows import Rows, Term, between, each_along
from formulations.extensive.components.loads import BY_LOAD


class DailyLimits(Component):
    """Σ max(reduction[t], 0) ≤ max_total_reduction.

    Consuming more in one interval earns no room to shed in another. So where a reduction can be
    below 0, the sum counts `shed[load, scenario, interval]`, which is at least 0 and at least it.
    """

    needs_horizon = True

    @property
    def _limits(self) -> Floats:
        """Each load's limit, infinite where it has none (scenario × load)."""
        return self.problem.fleet.coupling.max_total_reduction[self.market.rows]

    def auxiliaries(self) -> list[Auxiliary]:
        market, limits = self.market, self._limits[..., None]
        can_consume_more = self.problem.fleet.curves.lower[market.cells(market.rows)] < 0
        needed = can_consume_more & np.isfinite(limits)
        return [Auxiliary("shed", BY_LOAD, needed, 0.0, limits, market.loads)]

    def constraints(self, layout: Layout) -> dict[str, Rows]:
        reduction, shed = layout.indexed_columns("reduction"), layout.indexed_columns("shed")
        has_shed, limits = shed != NO_COLUMN, self._limits.T
        uncovered = [Term(1.0, reduction), Term(-1.0, shed)]
        covers = between(-np.inf, uncovered, 0.0).with_whole_zeros().where(has_shed)
        counted = each_along(-1, np.where(has_shed, shed, reduction))
        totals = between(-np.inf, counted, limits).where(np.isfinite(limits))
        return {"daily_limits": covers.followed_by(totals).listed()}
