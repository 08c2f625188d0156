"""The named generators, whose outputs are decided a day ahead and add up to the dispatch."""

import numpy as np

from formulations.extensive.algebra.component import Component
from formulations.extensive.algebra.decisions import GENERATOR, INTERVALS, Decision
from formulations.extensive.algebra.layout import Layout
from formulations.extensive.algebra.rows import Rows, Term, each_along, equal
from formulations.extensive.components.dispatch import GENERATOR_COST

GENERATORS = "generators"


class Generators(Component):
    """`output[generator, interval]`. They reach the power balance through the dispatch."""

    def sets(self) -> dict[str, list[str]]:
        generators = self.problem.generators
        return {GENERATORS: list(generators.names)} if generators.named else {}

    def decisions(self) -> list[Decision]:
        generators = self.problem.generators
        if not generators.named:
            return []
        curves, cells = generators.reachable, self.market.cells(np.arange(len(generators)))
        indices = (GENERATORS, INTERVALS)
        return [Decision("output", indices, curves, cells, GENERATOR, GENERATOR_COST)]

    def constraints(self, layout: Layout) -> dict[str, Rows]:
        """dispatch[t] = Σ output[generator, t]."""
        if not self.problem.generators.named:
            return {}
        dispatch = Term(1.0, layout.columns["dispatch"])
        less_outputs = each_along(0, layout.columns["output"], -1.0)
        return {"total_output": equal([dispatch, *less_outputs], 0.0).with_whole_zeros().listed()}
