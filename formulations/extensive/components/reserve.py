"""The reserve, which is bought in real time to meet whatever the others leave."""

from formulations.extensive.algebra.component import Component
from formulations.extensive.algebra.decisions import (
    INTERVALS,
    RESERVE,
    SCENARIOS,
    Account,
    Decision,
)
from formulations.extensive.algebra.layout import Layout
from formulations.extensive.algebra.rows import Term

RESERVE_COST = Account("reserve_cost", (SCENARIOS,))


class Reserve(Component):
    """`reserve[scenario, interval]`."""

    def decisions(self) -> list[Decision]:
        curves, rows = self.problem.reserve, self.market.cells(0)
        return [Decision("reserve", (SCENARIOS, INTERVALS), curves, rows, RESERVE, RESERVE_COST)]

    def injections(self, layout: Layout) -> list[Term]:
        return [Term(1.0, layout.columns["reserve"])]
