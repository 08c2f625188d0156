"""What a part of the market declares, so that a model can be made from a list of them."""

from collections.abc import Mapping, Sequence
from typing import Any

from formulations.extensive.algebra.decisions import Auxiliary, Decision
from formulations.extensive.algebra.layout import Layout
from formulations.extensive.algebra.market import Market
from formulations.extensive.algebra.rows import Rows, Term


class Component:
    """One part of a market. A subclass overrides the methods for what it has.

    It speaks in arrays and never in Pyomo, so that one statement serves both the model that users
    amend and the days that go straight to a solver.
    """

    needs_horizon = False
    """Whether it ties intervals together, and so is left out of a market without a horizon."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self.problem = market.problem

    def sets(self) -> Mapping[str, Sequence[Any]]:
        """The indices that it brings, each with its members."""
        return {}

    def decisions(self) -> Sequence[Decision]:
        """Its variables, with their limits and costs."""
        return ()

    def auxiliaries(self) -> Sequence[Auxiliary]:
        """The further variables that its constraints need."""
        return ()

    def injections(self, layout: Layout) -> Sequence[Term]:
        """What it supplies to the power balance. Each term broadcasts to scenario × interval."""
        return ()

    def constraints(self, layout: Layout) -> Mapping[str, Rows]:
        """Its constraints, by the names that they have in the Pyomo model."""
        return {}
