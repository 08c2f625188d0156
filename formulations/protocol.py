"""What a formulation is, and what it returns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Protocol

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints, PerInterval
from formulations.common.errors import SolveError
from formulations.controls import Controls, Status
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Works like `map`, in order, perhaps in other processes: function and items must be picklable."""


@dataclass(frozen=True, eq=False)
class Days:
    """Real-time decisions and their costs. The first axis is the day, the second the load.

    With a horizon, energy and prices have a last axis of intervals. Money is for the whole day.
    """

    price: Floats
    reserve: Floats
    reductions: Floats
    reserve_cost: Floats
    load_costs: Floats
    _: KW_ONLY
    charge: Floats | None = None
    """This and the next two are those of the loads' stores, if there is a horizon."""
    discharge: Floats | None = None
    level: Floats | None = None

    @classmethod
    def join(cls, parts: Sequence["Days"]) -> "Days":
        """The days of one or more, in order."""
        names = [name for name, value in vars(parts[0]).items() if value is not None]
        return cls(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})

    @property
    def net_reductions(self) -> Floats:
        """Each load's baseline less its consumption: its reduction and its store together."""
        if self.charge is None or self.discharge is None:
            return self.reductions
        return self.reductions - self.charge + self.discharge

    @property
    def simultaneous(self) -> Bools:
        """Where a store charges and discharges at once, as one with losses may at a price < 0."""
        if self.charge is None or self.discharge is None:
            return np.zeros(self.reductions.shape, bool)
        size = np.maximum(self.charge, self.discharge).max(axis=-1, keepdims=True)
        return np.asarray(np.minimum(self.charge, self.discharge) > 1e-6 * size + 1e-9)

    @property
    def cost(self) -> Floats:
        """Each day's real-time cost: all but the generator's."""
        total: Floats = self.load_costs.sum(axis=1)
        return total + self.reserve_cost


@dataclass(frozen=True, eq=False)
class Profiles:
    """A day's outputs, and what is expected in each of its intervals, which are the last axis."""

    outputs: Floats
    """For each generator."""
    reserve: Floats
    charge: Floats
    """This and the next two are for each bid, the mean over its copies."""
    discharge: Floats
    level: Floats
    simultaneous: Bools
    """For each bid, whether its store charges and discharges at once in some scenario."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The optimum of the full market. Costs, reductions and the price are expectations."""

    dispatch: PerInterval
    objective: float
    """W*, as this formulation found it."""
    generator_cost: float
    reserve_cost: float
    load_costs: Floats
    """For each bid, the mean over its copies. Ties are shared pro rata."""
    reductions: Floats
    """For each bid, the mean over its copies."""
    price: PerInterval
    scenario_costs: Floats | None
    """Each scenario's real-time cost, if there are scenarios."""
    residual: float
    """The largest relative violation of the optimality conditions."""
    solver: str
    variables: int
    """How many unknowns the formulation works with."""
    build_seconds: float = 0.0
    recourse: Days | None = None
    """Each scenario's decisions, only if a user's constraints make them differ from the policy."""
    reusable: object = field(default=None, repr=False)
    """Work that `solve_without` may reuse, such as a compiled model. It is not pickled."""
    profiles: Profiles | None = None
    """If there is a horizon. `reductions` then has a last axis of intervals too."""
    status: Status = "optimal"
    """Anything else only under `Controls`. The figures are then those of the best answer found."""
    gap: float = 0.0
    """The most by which `objective` exceeds the optimum: infinite if no bound was proven."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"reusable": None}


@dataclass(frozen=True, eq=False)
class LeaveOneOut:
    """The optima of markets that each lack one load."""

    dispatch: Floats
    gain: Floats
    """W*(θ₋ᵢ) − W*."""
    batch_gains: Floats
    """The gain within each batch of scenarios (market × batch), at the dispatches above."""
    error_bound: Floats | None = None
    """The most by which each payment can be wrong on these scenarios, if that is proven."""
    status: Status = "optimal"
    """Anything else only under `Controls`. A market that had no answer in time is NaN above."""
    gaps: Floats | None = None
    """The most by which each market's cost exceeds its optimum. None stands for 0."""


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
