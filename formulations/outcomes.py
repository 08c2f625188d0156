"""What solving a market, or clearing some of its days, gives.

Energy and prices have a last axis of intervals. Money is for the whole day.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from formulations.common.arrays import Bools, Floats, blank, is_blank, joined_fields
from formulations.controls import Status
from formulations.problem import Plan, Problem


@dataclass(frozen=True, eq=False)
class Days:
    """Real-time decisions and their costs.

    Attributes:
        price: Of energy (day × interval).
        reserve: What the reserve supplies (day × interval).
        reductions: What each load gives up (day × load × interval).
        reserve_cost: For each day.
        load_costs: What each load's response costs it, its store included (day × load).
        charge: Of each load's store, in the shape of `reductions`. 0 where it has none.
        discharge: Likewise.
        level: Of each store at the end of each interval.
    """

    price: Floats
    reserve: Floats
    reductions: Floats
    reserve_cost: Floats
    load_costs: Floats
    charge: Floats
    discharge: Floats
    level: Floats

    @classmethod
    def of_one_interval(
        cls,
        price: Floats,
        reserve: Floats,
        reductions: Floats,
        reserve_cost: Floats,
        load_costs: Floats,
    ) -> Self:
        """Days of length one with no stores, from arrays that have no axis of intervals."""
        idle = blank((*np.shape(reductions), 1))
        energy = (np.asarray(values)[..., None] for values in (price, reserve, reductions))
        price, reserve, reductions = energy
        return cls(price, reserve, reductions, reserve_cost, load_costs, idle, idle, idle)

    @classmethod
    def join(cls, parts: Sequence["Days"]) -> Self:
        """The days of one or more, in order."""
        return cls(*joined_fields(Days, parts))

    def price_at_loads(self) -> Floats:
        """The price that each load meets, in the shape of `reductions`."""
        return np.broadcast_to(self.price[:, None], self.reductions.shape)

    @property
    def stores_idle(self) -> bool:
        """True if no store can have moved, so that work on the stores can be skipped."""
        return is_blank(self.charge) and is_blank(self.discharge)

    @property
    def net_reductions(self) -> Floats:
        """Each load's baseline less its consumption: its reduction and its store together."""
        if self.stores_idle:
            return self.reductions
        return self.reductions - self.charge + self.discharge

    @property
    def simultaneous(self) -> Bools:
        """Where a store charges and discharges at once, as one with losses may at a price < 0."""
        if self.stores_idle:
            return np.zeros(self.reductions.shape, bool)
        size = np.maximum(self.charge, self.discharge).max(axis=-1, keepdims=True)
        return np.asarray(np.minimum(self.charge, self.discharge) > 1e-6 * size + 1e-9)

    @property
    def cost(self) -> Floats:
        """Each day's real-time cost: all but the generators'."""
        total: Floats = self.load_costs.sum(axis=1)
        return total + self.reserve_cost


@dataclass(frozen=True, eq=False)
class ExpectedStores:
    """What each bid's store is expected to do (bid × interval), as the mean over its copies."""

    charge: Floats
    discharge: Floats
    level: Floats
    simultaneous: Bools
    """For each bid, whether its store charges and discharges at once in some scenario."""

    @classmethod
    def idle(cls, bids: int, intervals: int) -> Self:
        """For a fleet with no stores."""
        nothing = blank((bids, intervals))
        return cls(nothing, nothing, nothing, np.zeros(bids, bool))


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """The optimum of the full market. Costs, energy and the price are expectations."""

    plan: Plan
    objective: float
    """W*, the least expected cost, as this formulation found it."""
    generator_cost: float
    reserve_cost: float
    load_costs: Floats
    """For each bid, the mean over its copies. Ties are shared pro rata."""
    reductions: Floats
    """Bid × interval, the mean over each bid's copies."""
    stores: ExpectedStores
    reserve: Floats
    price: Floats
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
    as_written: object = field(default=None, repr=False)
    """The very object that a user's formulation gave, for its `solve_without` to get back."""
    status: Status = "optimal"
    """Anything else only under `Controls`. The figures are then those of the best answer found."""
    gap: float = 0.0
    """The most by which `objective` exceeds the optimum: infinite if no bound was proven."""
    notes: tuple[str, ...] = ()
    """What the user should know of how it was found."""

    @classmethod
    def of_one_interval(
        cls, problem: Problem, *, dispatch: float, reductions: Floats, price: float, **figures: Any
    ) -> Self:
        """For a day of length one with no stores, from figures with no axis of intervals."""
        fleet, plan = problem.fleet, Plan.of_one_interval(dispatch)
        reductions = np.asarray(reductions, float)[:, None]
        consumption = fleet.count[:, None] * (fleet.mean(fleet.baseline) - reductions)
        return cls(
            plan=plan,
            reductions=reductions,
            stores=ExpectedStores.idle(fleet.bids, 1),
            reserve=problem.balance(plan, problem.net_demand.mean, consumption),
            price=np.array([price], float),
            **figures,
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"reusable": None}


@dataclass(frozen=True, eq=False)
class LeaveOneOut:
    """The optima of markets that each lack one load. The first axis is the market."""

    plans: Plan
    gain: Floats
    """W*(θ₋ᵢ) − W*: how much more the market costs without the load."""
    batch_gains: Floats
    """The gain within each batch of scenarios (market × batch), under `plans`."""
    error_bound: Floats | None = None
    """The most by which each payment can be wrong on these scenarios, if that is proven."""
    status: Status = "optimal"
    """Anything else only under `Controls`. A market that had no answer in time is NaN above."""
    gaps: Floats | None = None
    """The most by which each market's cost exceeds its optimum. None stands for 0."""
