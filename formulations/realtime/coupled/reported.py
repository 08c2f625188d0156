"""Many days' reports as one market, so that the compiled route prices them all in one call."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from formulations.common.arrays import Floats, Ints, cells
from formulations.problem import Problem, Reports
from formulations.problem.coupled import CoupledMarket, take
from formulations.protocol import Days
from formulations.realtime.coupled import rule
from formulations.realtime.coupled.market import (
    coupled_market,
    load_types,
    not_quadratic,
    why_not_compiled,
)
from formulations.realtime.coupled.tables import declines


@dataclass(frozen=True, eq=False)
class ReportedDays:
    """A row has one baseline, so what a day's report adds to that counts as net demand."""

    market: CoupledMarket
    net_demand: Floats
    rows: Ints
    excess: Floats
    """Each reported baseline less that of its row."""

    @classmethod
    def of(cls, problem: Problem, net_demand: Floats, reports: Reports) -> Self | None:
        """None unless the reports have quadratic costs, at the case's own reserve price."""
        assert reports.coupling is not None
        if reports.reserve_price is not None or problem.derived(why_not_compiled) is not None:
            return None
        used, first, back = np.unique(reports.rows, return_index=True, return_inverse=True)
        curves = reports.curves.take(cells(used, problem.intervals).ravel())
        if not len(used) or not_quadratic(curves).any() or not curves.convex.all():
            return None
        baseline = reports.baseline.reshape(reports.rows.size, -1)[first]
        types = load_types(baseline, curves, take(reports.coupling, used))
        market, rows = (
            replace(coupled_market(problem), types=types),
            back.reshape(reports.rows.shape),
        )
        if declines(market) is not None:
            return None
        excess = reports.baseline - baseline[rows]
        return cls(market, net_demand + excess.sum(axis=1), rows, excess)

    def clear(self, dispatch: Floats) -> Days:
        """Each day's least-cost decisions."""
        return rule.clear_days(self.market, dispatch, self.net_demand, self.rows)

    def extra_costs(
        self, dispatch: Floats, dispatch_without: Floats, loads: Ints, references: Floats
    ) -> Floats:
        """How much more each day costs in real time without each of `loads` (day × load).

        `references` has a column for every load.
        """
        days = (self.market, dispatch, self.net_demand, self.rows)
        held = (references - self.excess)[:, loads]
        without = rule.costs_without(*days, loads, dispatch_without, held)
        return without - self.clear(dispatch).cost[:, None]
