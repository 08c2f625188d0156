"""What a user's own formulation is, and what it returns.

It sees a market without a horizon as having no axis of intervals: see `formulations.released`.
"""

from typing import Any, Protocol

from formulations.common.arrays import Floats, Ints
from formulations.controls import Controls
from formulations.interface import (
    CONVEX_MODEL_BUDGET,
    COUPLED_BUDGET,
    DIRECT_BUDGET,
    INTEGER_MODEL_BUDGET,
    Abilities,
    Mapper,
    OutOfTime,
    ScenarioBudget,
)
from formulations.released.outcomes import Days, LeaveOneOut, Profiles, Solution
from formulations.released.problem import Problem, Scenarios

__all__ = [
    "CONVEX_MODEL_BUDGET",
    "COUPLED_BUDGET",
    "DIRECT_BUDGET",
    "INTEGER_MODEL_BUDGET",
    "Abilities",
    "ControlledFormulation",
    "DayFormulation",
    "Days",
    "Formulation",
    "LeaveOneOut",
    "Mapper",
    "ModelFormulation",
    "OutOfTime",
    "Problem",
    "Profiles",
    "ScenarioBudget",
    "Scenarios",
    "Solution",
]


class Formulation(Protocol):
    """A way to solve the day-ahead problem. It raises rather than return an unproven optimum.

    It may also have `abilities`, an `Abilities`.
    """

    @property
    def name(self) -> str: ...

    @property
    def uses_scenarios(self) -> bool:
        """False if it takes expectations by itself; it is then given None for scenarios."""

    def declines(self, problem: Problem, scenario_count: int) -> str | None:
        """Why it cannot solve `problem` with that many scenarios, or None if it can."""

    def solve(self, problem: Problem, scenarios: Scenarios | None) -> Solution:
        """The full market, with g within `feasibility.dispatch_range`."""

    def solve_without(
        self,
        problem: Problem,
        scenarios: Scenarios | None,
        solution: Solution,
        loads: Ints,
        mapper: Mapper = map,
    ) -> LeaveOneOut:
        """The market without each of `loads`, on the same scenarios, with g optimised afresh."""


class ModelFormulation(Formulation, Protocol):
    """A formulation that declares `takes_model`."""

    def with_model(self, model: Any, solver: str | None = None) -> Formulation:
        """This formulation on a model from `build_model`, and on that Pyomo solver if named."""


class ControlledFormulation(Formulation, Protocol):
    """A formulation that declares `takes_controls`."""

    def with_controls(self, controls: Controls) -> Formulation:
        """This formulation under `controls`. With no answer in time, it raises `OutOfTime`."""

    def check_controls(self, controls: Controls) -> list[str]:
        """Refuse what its solver would ignore, and give notes on what cannot be checked."""


class DayFormulation(Formulation, Protocol):
    """A formulation that declares `horizons`."""

    def day_ahead_price(self, problem: Problem, scenarios: Scenarios, solution: Solution) -> Floats:
        """The cost of one more unit of certain demand in each interval, or infinity."""
