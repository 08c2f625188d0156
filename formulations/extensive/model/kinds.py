"""The two kinds of Pyomo model that users know: that of one interval, and that of a horizon."""

from typing import NamedTuple

from formulations.extensive.algebra.component import Component
from formulations.extensive.algebra.decisions import INTERVALS
from formulations.extensive.components import COMPONENTS
from formulations.problem import Problem


class ModelKind(NamedTuple):
    """All that sets one kind apart from the other."""

    components: list[type[Component]]
    hidden_indices: tuple[str, ...]
    """Those that users do not write. A statement has them all."""
    usual_formulation: str
    """The one that solves it, unless it has integers or curved terms."""


def kind_of(problem: Problem) -> ModelKind:
    """The kind of the problem's model."""
    if problem.has_horizon:
        return ModelKind(COMPONENTS, (), "piqp")
    # Users of one interval may have given the names of the other components to parts of their own.
    untied = [component for component in COMPONENTS if not component.needs_horizon]
    return ModelKind(untied, (INTERVALS,), "highs")
