"""The loads, each of which reduces its consumption at the cost of its type on the day."""

from formulations.extensive.algebra.component import Component
from formulations.extensive.algebra.decisions import INTERVALS, SCENARIOS, Account, Decision
from formulations.extensive.algebra.layout import Layout
from formulations.extensive.algebra.rows import Term, each_along

LOADS = "loads"
BY_LOAD = (LOADS, SCENARIOS, INTERVALS)
"""The indices of what a load decides in real time."""
LOAD_COST = Account("load_cost", (LOADS, SCENARIOS))


class Loads(Component):
    """`reduction[load, scenario, interval]`. The baselines are on the balance's side of demand."""

    def sets(self) -> dict[str, list[str]]:
        return {LOADS: self.problem.fleet.names}

    def decisions(self) -> list[Decision]:
        market, curves = self.market, self.problem.fleet.curves
        cells = market.cells(market.rows)
        return [Decision("reduction", BY_LOAD, curves, cells, market.loads, LOAD_COST)]

    def injections(self, layout: Layout) -> list[Term]:
        return each_along(1, layout.columns["reduction"])
