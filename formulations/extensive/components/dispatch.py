"""The dispatch: the total that is generated in each interval, decided a day ahead."""

import numpy as np

from formulations.common.arrays import Ints
from formulations.extensive.algebra.component import Component
from formulations.extensive.algebra.decisions import GENERATOR, INTERVALS, Account, Decision
from formulations.extensive.algebra.layout import Layout
from formulations.extensive.algebra.rows import Term
from formulations.problem.costs import Curves

GENERATOR_COST = Account("generator_cost")


class Dispatch(Component):
    """`dispatch[interval]`. It bears the cost of generating, unless named generators do."""

    def decisions(self) -> list[Decision]:
        curves, account = Curves.of_columns(0, 0, -np.inf, np.inf), None
        rows: Ints = np.zeros(1, np.int64)
        if not self.problem.generators.named:
            curves, account = self.problem.generators.curves, GENERATOR_COST
            rows = self.market.cells(0)
        return [Decision("dispatch", (INTERVALS,), curves, rows, GENERATOR, account)]

    def injections(self, layout: Layout) -> list[Term]:
        return [Term(1.0, layout.columns["dispatch"])]
