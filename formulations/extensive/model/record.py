"""What the builder notes about a model, so that it can be compiled and its answers read."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from formulations.common.arrays import Bools, Ints
from formulations.common.errors import InputError
from formulations.extensive.algebra.decisions import Priced, priced_decisions
from formulations.extensive.algebra.layout import Layout
from formulations.problem import Problem
from formulations.problem.costs import Cost
from formulations.problem.scenarios import Scenarios


class Part(NamedTuple):
    """A variable of `model.part`: a segment of a decision, or its side above or below 0."""

    decision: int
    """The decision's column."""
    slope: float
    """Its coefficient in the expected cost."""
    quadratic: float = 0.0
    """That of its square."""


class Choice(NamedTuple):
    """An integer of `model.choice`. It counts blocks, or if `block` is 0 marks a bend passed."""

    decision: int
    block: float
    bend: float


class CurvedTerm(NamedTuple):
    """probability × cost(variable[place]), as a term of the expected cost."""

    variable: str
    place: Any
    probability: float
    cost: Cost


@dataclass(eq=False)
class ModelRecord:
    """What a model was built from, and its expected cost as numbers. It holds nothing of Pyomo."""

    problem: Problem
    scenarios: Scenarios
    rows: Ints
    """Each load's row of the fleet in each scenario (scenario × load)."""
    constants: dict[int, float] = field(default_factory=dict)
    """Each owner's share of the expected cost's constant."""
    linear: dict[int, float] = field(default_factory=dict)
    """The coefficients of the decisions, by column."""
    quadratic: dict[int, float] = field(default_factory=dict)
    parts: list[Part] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)
    curved: list[CurvedTerm] = field(default_factory=list)
    rules: dict[str, int] = field(default_factory=dict)
    """The market's own constraints, balances first, and how many rows each was built with."""

    @cached_property
    def layout(self) -> Layout:
        problem, coupling = self.problem, self.problem.fleet.coupling
        sizes = {"scenario": len(self.scenarios), "load": problem.fleet.size}
        if problem.intervals is not None:
            sizes["interval"] = problem.intervals
        if problem.generators is not None:
            sizes["generator"] = len(problem.generators)
        return Layout(sizes, coupling is not None and bool(coupling.store.present.any()))

    @cached_property
    def decisions(self) -> dict[str, Priced]:
        """The costs and limits of each decision in the layout."""
        return priced_decisions(self.problem, self.layout, self.rows, self.scenarios.weights)

    @cached_property
    def has_store(self) -> Bools:
        """For each row of a fleet with a horizon."""
        assert self.problem.fleet.coupling is not None
        return self.problem.fleet.coupling.store.present

    def is_of(self, problem: Problem, scenarios: Scenarios | None) -> bool:
        return self.problem is problem and self.scenarios is scenarios

    def __deepcopy__(self, memo: dict[int, Any]) -> "ModelRecord":
        # A clone of a model is of the same market.
        return self


def record_of(model: Any) -> ModelRecord:
    record = getattr(model, "market", None)
    if not isinstance(record, ModelRecord):
        raise InputError("this is not a model from build_model. Build one, and add to it.")
    return record
