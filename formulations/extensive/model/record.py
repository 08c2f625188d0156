"""What is kept about a stated market, so that it can be compiled and its answers read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from formulations.common.errors import InputError
from formulations.extensive.algebra.cost_writer import Costs
from formulations.extensive.algebra.decisions import Decision
from formulations.extensive.algebra.layout import Layout
from formulations.extensive.algebra.market import Market
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class ModelRecord:
    """A market's variables and its expected cost, as numbers. It holds nothing of Pyomo."""

    market: Market
    layout: Layout
    decisions: Mapping[str, Decision]
    costs: Costs
    row_counts: Mapping[str, int]
    """The market's own constraints, balances first, and how many rows each has."""

    @property
    def problem(self) -> Problem:
        return self.market.problem

    @property
    def scenarios(self) -> Scenarios:
        return self.market.scenarios

    @property
    def auxiliaries(self) -> list[str]:
        """The names of the variables that are not decisions."""
        return [name for name in self.layout.columns if name not in self.decisions]

    @property
    def decision_count(self) -> int:
        """The number of columns that the decisions have. They come first."""
        return sum(self.layout.columns[name].size for name in self.decisions)

    def is_of(self, problem: Problem, scenarios: Scenarios | None) -> bool:
        """Whether it was made from these very objects."""
        return self.problem is problem and self.scenarios is scenarios

    def __deepcopy__(self, memo: dict[int, Any]) -> "ModelRecord":
        # A clone of a model is of the same market.
        return self


def record_of(model: Any) -> ModelRecord:
    """The record that a model from `build_model` carries."""
    record = getattr(model, "market", None)
    if not isinstance(record, ModelRecord):
        raise InputError("this is not a model from build_model. Build one, and add to it.")
    return record
