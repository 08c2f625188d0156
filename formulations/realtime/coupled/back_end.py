"""Reported days in the form in which the compiled route prices them all in one call."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.outcomes import Days
from formulations.problem import Problem, Reports
from formulations.realtime.coupled import clearing
from formulations.realtime.coupled.tables import Tables, why_not_compiled


@dataclass(frozen=True, eq=False)
class CoupledDays:
    """Some days of a market. A row has one baseline, so what a report adds counts as net demand.

    Attributes:
        tables: The rows that are reported, and the reserve.
        net_demand: With each day's `excess` added (day × interval).
        rows: Each load's row of `tables` (day × load).
        excess: Each reported baseline less that of its row (day × load × interval).
    """

    tables: Tables
    net_demand: Floats
    rows: Ints
    excess: Floats

    @classmethod
    def of_one_day(cls, market: Problem) -> Self:
        """A market with one net demand and one type for each load, which the route can take."""
        fleet = market.fleet
        rows, no_excess = np.arange(fleet.size)[None], np.zeros((1, *fleet.baseline.shape))
        return cls(Tables.of(market), market.net_demand.mean[None], rows, no_excess)

    @classmethod
    def of_reports(cls, problem: Problem, net_demand: Floats, reports: Reports) -> Self | None:
        """None unless the route takes the bids and every report, at the case's reserve price."""
        if reports.reserve_price is not None or problem.derived(why_not_compiled) is not None:
            return None
        used, first, row_of = np.unique(reports.rows, return_index=True, return_inverse=True)
        if not len(used):
            return None
        # A row takes the baseline of its first report. Other reports differ from it by `excess`.
        baseline = reports.baseline.reshape(reports.rows.size, -1)[first]
        market = replace(problem, fleet=reports.as_fleet(["a report"], used, baseline))
        if not market.convex_in_real_time or why_not_compiled(market) is not None:
            return None
        tables = replace(Tables.of(market), load_names=problem.fleet.names)
        rows = row_of.reshape(reports.rows.shape)
        excess = reports.baseline - baseline[rows]
        return cls(tables, net_demand + excess.sum(axis=1), rows, excess)

    def clear(self, dispatch: Floats) -> Days:
        """Each day's least-cost decisions."""
        return clearing.clear_days(self.tables, dispatch, self.net_demand, self.rows)

    def extra_costs(
        self, dispatch: Floats, dispatch_without: Floats, loads: Ints, references: Floats
    ) -> Floats:
        """How much more each day costs in real time without each of `loads` (day × load).

        `references` stand in their places (day × len(loads) × interval).
        """
        held = references - self.excess[:, loads]
        costs = clearing.costs_without(
            self.tables, dispatch, self.net_demand, self.rows, loads, dispatch_without, held
        )
        return costs - self.clear(dispatch).cost[:, None]
