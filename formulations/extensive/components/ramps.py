"""The limits on how fast a generator changes its output from one interval to the next."""

from formulations.extensive.algebra.component import Component
from formulations.extensive.algebra.layout import Layout
from formulations.extensive.algebra.rows import Rows, Term, between


class Ramps(Component):
    """The ramp into the first interval is not here: it is part of that interval's limits."""

    needs_horizon = True

    def constraints(self, layout: Layout) -> dict[str, Rows]:
        """−ramp_down ≤ output[t] − output[t−1] ≤ ramp_up."""
        generators = self.problem.generators
        if not generators.named:
            return {"ramps": Rows.none()}
        output = layout.columns["output"]
        step = [Term(1.0, output[:, 1:]), Term(-1.0, output[:, :-1])]
        ramps = between(-generators.ramp_down[:, None], step, generators.ramp_up[:, None])
        return {"ramps": ramps.where(generators.ramped[:, None]).listed()}
