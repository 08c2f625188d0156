"""Formulations across the edge: a user's in our hands, and ours in a user's."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, TypeVar

import numpy as np

from formulations import outcomes
from formulations.common.arrays import Floats, Ints
from formulations.controls import Controls
from formulations.interface import Abilities, Formulation, Mapper
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios
from formulations.released import outcomes as released_outcomes
from formulations.released import problem as released
from formulations.released.shapes import Shapes

_Class = TypeVar("_Class", bound=type)

_METHODS = ("declines", "solve", "solve_batches", "solve_without", "day_ahead_price")
_BUILT_IN: set[type] = set()


def built_in(cls: _Class) -> _Class:
    """Mark one of the package's formulations, and let its methods take released shapes too.

    A user's formulation may wrap or extend it, and then passes on what it was given.
    """
    for name in _METHODS:
        if hasattr(cls, name):
            setattr(cls, name, _taking_released_shapes(getattr(cls, name)))
    _BUILT_IN.add(cls)
    return cls


def is_adapted(formulation: object) -> bool:
    """Whether it takes the package's own shapes. A user's subclass of a built-in one does not."""
    return type(formulation) in _BUILT_IN or isinstance(formulation, UsersFormulation)


def _taking_released_shapes(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def call(self: Any, problem: released.EitherProblem, *arguments: Any, **keywords: Any) -> Any:
        if isinstance(problem, Problem):
            return method(self, problem, *arguments, **keywords)
        core = problem.core
        arguments = tuple(_inward(value, core) for value in arguments)
        keywords = {name: _inward(value, core) for name, value in keywords.items()}
        return _outward(method(self, core, *arguments, **keywords), core)

    return call


def _inward(value: Any, problem: Problem) -> Any:
    """An argument or answer of a formulation, in the package's shapes."""
    if isinstance(value, released.Scenarios):
        return value.core
    if isinstance(value, released_outcomes.Solution):
        return value.core(problem)
    return value


def _outward(value: Any, problem: Problem) -> Any:
    """An argument or answer of a formulation, in the released shapes."""
    if isinstance(value, Scenarios):
        return released.Scenarios.of(value, Shapes(problem.has_horizon))
    if isinstance(value, outcomes.Solution):
        return value.as_written or released_outcomes.Solution.of(value, problem)
    if isinstance(value, outcomes.LeaveOneOut):
        return released_outcomes.LeaveOneOut.of(value, Shapes(problem.has_horizon))
    if isinstance(value, Iterator):
        return (_outward(item, problem) for item in value)
    return value


@dataclass(frozen=True, eq=False)
class UsersFormulation:
    """A user's formulation, with the methods of a built-in one."""

    formulation: Any
    abilities: Abilities

    @property
    def name(self) -> str:
        return str(self.formulation.name)

    @property
    def uses_scenarios(self) -> bool:
        return bool(self.formulation.uses_scenarios)

    def declines(self, problem: Problem, scenario_count: int) -> str | None:
        reason: str | None = self._call("declines", problem, scenario_count)
        return reason

    def solve(self, problem: Problem, scenarios: Scenarios | None) -> outcomes.Solution:
        return _core_solution(self._call("solve", problem, scenarios), problem)

    def solve_batches(
        self, problem: Problem, scenarios: Scenarios, solution: outcomes.Solution
    ) -> Iterator[outcomes.Solution]:
        if not hasattr(self.formulation, "solve_batches"):
            return (self.solve(problem, batch) for batch in scenarios.batches())
        solutions = self._call("solve_batches", problem, scenarios, solution)
        return (_core_solution(batch, problem) for batch in solutions)

    def solve_without(
        self,
        problem: Problem,
        scenarios: Scenarios | None,
        solution: outcomes.Solution,
        loads: Ints,
        mapper: Mapper | None = None,
    ) -> outcomes.LeaveOneOut:
        """A mapper is passed on only if one is given, since the user's method may take none."""
        optional = () if mapper is None else (mapper,)
        markets = self._call("solve_without", problem, scenarios, solution, loads, *optional)
        return released_outcomes.LeaveOneOut.core(markets, Shapes(problem.has_horizon))

    def day_ahead_price(
        self, problem: Problem, scenarios: Scenarios, solution: outcomes.Solution
    ) -> Floats:
        return np.asarray(self._call("day_ahead_price", problem, scenarios, solution))

    def with_model(self, model: Any, solver: str | None = None) -> Formulation:
        return self._changed_to(self.formulation.with_model(model, solver))

    def with_controls(self, controls: Controls) -> Formulation:
        return self._changed_to(self.formulation.with_controls(controls))

    def check_controls(self, controls: Controls) -> list[str]:
        return list(self.formulation.check_controls(controls))

    def _call(self, method: str, problem: Problem, *arguments: Any) -> Any:
        seen = (_outward(value, problem) for value in arguments)
        return getattr(self.formulation, method)(released.Problem.of(problem), *seen)

    def _changed_to(self, formulation: Any) -> Formulation:
        return UsersFormulation(formulation, getattr(formulation, "abilities", self.abilities))


def _core_solution(solution: released_outcomes.Solution, problem: Problem) -> outcomes.Solution:
    return replace(solution.core(problem), as_written=solution)
