"""Cleared days and solved markets, as users' programs see and make them.

Without a horizon no array has an axis of intervals, and there are no stores. The classes of the
same names in `formulations.outcomes` describe every field.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, Self, cast

import numpy as np

from formulations import outcomes as inside
from formulations.common.arrays import Bools, Floats, NumberOrProfile, blank
from formulations.controls import Status
from formulations.problem import Plan, Problem
from formulations.released.shapes import Shapes

_SAME_IN_SOLUTION = (
    *("objective", "generator_cost", "reserve_cost", "load_costs", "scenario_costs", "residual"),
    *("solver", "variables", "build_seconds", "reusable", "status", "gap", "notes"),
)
_SAME_IN_LEAVE_ONE_OUT = ("gain", "batch_gains", "error_bound", "status", "gaps")


def _picked(source: object, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}


@dataclass(frozen=True, eq=False)
class Days:
    """Real-time decisions and their costs. The first axis is the day, the second the load.

    With a horizon, energy and prices have a last axis of intervals. Money is for the whole day.

    Attributes:
        price: Of energy.
        reserve: What the reserve supplies.
        reductions: What each load gives up.
        reserve_cost: For each day.
        load_costs: What each load's response costs it, its store included.
        charge: Of each load's store, if there is a horizon.
        discharge: Likewise.
        level: Of each store at the end of each interval.
    """

    price: Floats
    reserve: Floats
    reductions: Floats
    reserve_cost: Floats
    load_costs: Floats
    _: KW_ONLY
    charge: Floats | None = None
    discharge: Floats | None = None
    level: Floats | None = None

    @classmethod
    def of(cls, core: inside.Days, shapes: Shapes, **more: Any) -> Self:
        """`more` gives the further fields of a subclass."""
        return cls(
            shapes.released(core.price),
            shapes.released(core.reserve),
            shapes.released(core.reductions),
            core.reserve_cost,
            core.load_costs,
            charge=shapes.with_horizon_only(core.charge),
            discharge=shapes.with_horizon_only(core.discharge),
            level=shapes.with_horizon_only(core.level),
            **more,
        )

    @property
    def core(self) -> inside.Days:
        with_axis = self.shapes.core
        reductions = with_axis(self.reductions)
        charge, discharge, level = (
            blank(reductions.shape) if values is None else values
            for values in (self.charge, self.discharge, self.level)
        )
        energy = with_axis(self.price), with_axis(self.reserve), reductions
        return inside.Days(*energy, self.reserve_cost, self.load_costs, charge, discharge, level)

    @property
    def shapes(self) -> Shapes:
        return Shapes(np.ndim(self.price) > 1)

    @classmethod
    def join(cls, parts: Sequence["Days"]) -> Self:
        """The days of one or more, in order."""
        names = [item.name for item in fields(cls) if getattr(parts[0], item.name) is not None]
        joined = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return cls(**joined)

    @property
    def net_reductions(self) -> Floats:
        """Each load's baseline less its consumption: its reduction and its store together."""
        return cast(Floats, self.shapes.released(self.core.net_reductions))

    @property
    def simultaneous(self) -> Bools:
        """Where a store charges and discharges at once, as one with losses may at a price < 0."""
        return cast(Bools, self.shapes.released(self.core.simultaneous))

    @property
    def cost(self) -> Floats:
        """Each day's real-time cost: all but the generators'."""
        return self.core.cost


@dataclass(frozen=True, eq=False)
class Profiles:
    """A day's outputs, and what is expected in each of its intervals, which are the last axis.

    Attributes:
        outputs: For each generator.
        reserve: What the reserve is expected to supply.
        charge: Of each bid's store, as the mean over its copies.
        discharge: Likewise.
        level: Likewise.
        simultaneous: For each bid, whether its store charges and discharges at once in some
            scenario.
    """

    outputs: Floats
    reserve: Floats
    charge: Floats
    discharge: Floats
    level: Floats
    simultaneous: Bools


@dataclass(frozen=True, eq=False)
class Solution:
    """The optimum of the full market. Costs, reductions and the price are expectations.

    Attributes:
        dispatch: The generators' total: with a horizon, in each interval.
        objective: The least expected cost.
        generator_cost: Its part that the generators bear.
        reserve_cost: Its part that the reserve bears.
        load_costs: For each bid, the mean over its copies.
        reductions: For each bid, the mean over its copies: with a horizon, in each interval.
        price: The expected real-time price.
        scenario_costs: Each scenario's real-time cost, if there are scenarios.
        residual: The largest relative violation of the optimality conditions.
        solver: Its name, for the result.
        variables: How many unknowns the formulation works with.
        build_seconds: The time spent on setting the problem up.
        recourse: Each scenario's decisions, only if they differ from the policy's.
        reusable: Anything that `solve_without` may reuse. It is not pickled.
        profiles: Needed with a horizon.
        status: "optimal", or what stopped the search.
        gap: The most by which `objective` exceeds the optimum.
        notes: What the user should know of how it was found.
    """

    dispatch: NumberOrProfile
    objective: float
    generator_cost: float
    reserve_cost: float
    load_costs: Floats
    reductions: Floats
    price: NumberOrProfile
    scenario_costs: Floats | None
    residual: float
    solver: str
    variables: int
    build_seconds: float = 0.0
    recourse: Days | None = None
    reusable: object = field(default=None, repr=False)
    profiles: Profiles | None = None
    status: Status = "optimal"
    gap: float = 0.0
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, core: inside.Solution, problem: Problem) -> Self:
        shapes, profiles = Shapes(problem.has_horizon), None
        # Each output is chosen only over a horizon, or under a user's constraints on them.
        if core.plan.outputs is not None:
            outputs = core.plan.outputs[: len(problem.generators.listed_names)]
            profiles = Profiles(outputs, core.reserve, **vars(core.stores))
        return cls(
            dispatch=shapes.released(core.plan.dispatch),
            reductions=shapes.released(core.reductions),
            price=shapes.released(core.price),
            recourse=None if core.recourse is None else Days.of(core.recourse, shapes),
            profiles=profiles,
            **_picked(core, _SAME_IN_SOLUTION),
        )

    def core(self, problem: Problem) -> inside.Solution:
        same = _picked(self, _SAME_IN_SOLUTION) | {"recourse": self.recourse and self.recourse.core}
        profiles = self.profiles
        if profiles is None:
            problem.need_one_interval("a Solution without profiles")
            one_interval = _picked(self, ("dispatch", "reductions", "price"))
            return inside.Solution.of_one_interval(problem, **one_interval, **same)
        outputs = profiles.outputs if len(profiles.outputs) else np.zeros((1, problem.intervals))
        stores = _picked(profiles, ("charge", "discharge", "level", "simultaneous"))
        return inside.Solution(
            plan=Plan(np.atleast_1d(self.dispatch), outputs),
            reductions=np.reshape(self.reductions, (-1, problem.intervals)),
            stores=inside.ExpectedStores(**stores),
            reserve=profiles.reserve,
            price=np.atleast_1d(self.price),
            **same,
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"reusable": None}


@dataclass(frozen=True, eq=False)
class LeaveOneOut:
    """The optima of markets that each lack one load. The first axis is the market.

    Attributes:
        dispatch: Each market's: with a horizon, in each interval.
        gain: How much more each market costs than the full one.
        batch_gains: The gain within each batch of scenarios (market × batch), at `dispatch`.
        error_bound: The most by which each payment can be wrong, if that is proven.
        status: "optimal", or what stopped a search. A market with no answer in time is NaN.
        gaps: The most by which each market's cost exceeds its optimum. None stands for 0.
    """

    dispatch: Floats
    gain: Floats
    batch_gains: Floats
    error_bound: Floats | None = None
    status: Status = "optimal"
    gaps: Floats | None = None

    @classmethod
    def of(cls, core: inside.LeaveOneOut, shapes: Shapes) -> Self:
        return cls(shapes.released(core.plans.dispatch), **_picked(core, _SAME_IN_LEAVE_ONE_OUT))

    def core(self, shapes: Shapes) -> inside.LeaveOneOut:
        plans = Plan(shapes.core(self.dispatch))
        return inside.LeaveOneOut(plans, **_picked(self, _SAME_IN_LEAVE_ONE_OUT))
