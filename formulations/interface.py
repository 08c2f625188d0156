"""What a formulation is, and the abilities that it declares.

A user's own formulation has the same methods, and sees the shapes of `formulations.protocol`.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import SolveError
from formulations.controls import Controls
from formulations.outcomes import LeaveOneOut, Solution
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Works like `map`, in order, perhaps in other processes: function and items must be picklable."""


@dataclass(frozen=True)
class ScenarioBudget:
    """How many scenarios a formulation gets when the user does not say.

    A size is scenarios × parties, where the parties are the loads and the reserve, × intervals.
    """

    enumerated_size: int
    """Up to this size, every scenario is listed. Past it they are sampled."""
    sample_size: int
    """The size at which a sample aims."""
    fewest_sampled: int
    most_sampled: int


DIRECT_BUDGET = ScenarioBudget(1_000_000, 210_000, 1_000, 10_000)
COUPLED_BUDGET = ScenarioBudget(500_000, 250_000, 40, 1_000)
CONVEX_MODEL_BUDGET = ScenarioBudget(20_000, 10_000, 20, 1_000)
INTEGER_MODEL_BUDGET = ScenarioBudget(5_000, 1_000, 20, 200)


@dataclass(frozen=True)
class Abilities:
    """What a formulation declares as its attribute `abilities`. See `registry.abilities_of`."""

    budget: ScenarioBudget = DIRECT_BUDGET
    uses_workers: bool = True
    """Whether `solve_without` uses its mapper. If not, no workers are started for it."""
    merge_twins: bool = False
    """Whether a solve is slow enough that equal bids should be found and share one."""
    takes_model: bool = False
    """Whether it solves a user's Pyomo model, by the method of `ModelFormulation`."""
    increase_costs: bool = False
    """Whether it reads the increase columns of `Curves`."""
    moving_references: bool = False
    """Whether its markets without a load hold `Scenarios.references`, not the fixed ones."""
    forecast_schedule: bool = False
    """Whether it keeps every market's dispatch to the range that `feasibility` gives."""
    horizons: bool = False
    """Whether it takes a whole day, and has the method of `DayFormulation`."""
    takes_controls: bool = False
    """Whether it can stop at a gap or a time, by the method of `ControlledFormulation`."""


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


class OutOfTime(SolveError):
    """The time has passed with no answer."""


class DayFormulation(Formulation, Protocol):
    """A formulation that declares `horizons`."""

    def day_ahead_price(self, problem: Problem, scenarios: Scenarios, solution: Solution) -> Floats:
        """The cost of one more unit of certain demand in each interval, or infinity."""
