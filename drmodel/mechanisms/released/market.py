"""The day-ahead market, as a user's mechanism is given it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import numpy as np

from drmodel.mechanisms.protocol import market as inside
from formulations.common.arrays import Bools, Floats, NumberOrProfile
from formulations.problem import Plan
from formulations.released.problem import Problem
from formulations.released.shapes import Shapes

if TYPE_CHECKING:
    from drmodel.clearing.result import Result
    from formulations.realtime import RealTimeRule


@dataclass(frozen=True, eq=False)
class Market:
    """What the day-ahead market fixed from the bids.

    A load whose leave-one-out market was not solved has NaN for `gain` and `dispatch_without`,
    and so for its payments.

    Attributes:
        problem: The bids, as arrays. Its reference is that of `gain` and `dispatch_without`.
        dispatch: The generators' total: with a horizon, in each interval.
        gain: For each load, how much more the market would cost without it.
        expected_cost: Each load's expected cost of responding. Its first-stage payment is this
            plus its gain.
        dispatch_without: The dispatch of the market without each load.
        solve_without: Gives `dispatch_without` and `gain` under the named reference. Without it,
            the market has only the reference of `problem`.
        daily: The bids serve one day only, so a mechanism should search less hard for its settings.
        known_days: The `day_rule` of another `Market` of the same bids, whose answers are shared.
    """

    problem: Problem
    dispatch: NumberOrProfile
    gain: Floats
    expected_cost: Floats
    dispatch_without: Floats
    solve_without: Callable[[str], tuple[Floats, Floats]] | None = field(default=None, repr=False)
    daily: bool = False
    known_days: "RealTimeRule | None" = field(default=None, repr=False)

    @classmethod
    def of(cls, result: "Result", *, daily: bool = False) -> "Market":
        """The market that `drmodel.clear` solved.

        Args:
            result: It must have a policy.
            daily: Whether its bids serve one day only.
        """
        return cls.of_core(inside.Market.of(result, daily=daily))

    @classmethod
    def unsolved(cls, problem: Problem) -> "Market":
        """A market with no figures, on which to see whether a mechanism can be opened.

        Args:
            problem: A case's `problem`.
        """
        return cls.of_core(inside.Market.unsolved(problem.core))

    @classmethod
    def of_core(cls, core: inside.Market) -> "Market":
        """The view of `core`: the very same object, for as long as someone holds it."""
        view = _VIEWS.get(id(core))
        if view is None:
            problem = Problem.of(core.problem)
            shapes, solve = problem.shapes, core.solve_without
            view = _VIEWS[id(core)] = cls(
                problem=problem,
                dispatch=shapes.released(core.plan.dispatch),
                gain=core.gain,
                expected_cost=core.expected_cost,
                dispatch_without=shapes.released(core.plans_without.dispatch),
                solve_without=None if solve is None else partial(_solve_for_user, solve, shapes),
                daily=core.daily,
            )
            vars(view)["core"] = core
        return view

    @cached_property
    def core(self) -> inside.Market:
        shapes, solve, known = self.problem.shapes, self.solve_without, self.known_days
        shared_rule = None if known is None else inside.SharedRule(known.core.problem, known.core)
        core = inside.Market(
            problem=self.problem.core,
            plan=plan_of(self.dispatch, shapes),
            gain=self.gain,
            expected_cost=self.expected_cost,
            plans_without=plan_of(self.dispatch_without, shapes),
            solve_without=None if solve is None else partial(_solve_for_core, solve, shapes),
            daily=self.daily,
            shared_rule=shared_rule,
        )
        _VIEWS[id(core)] = self
        return core

    @property
    def solved(self) -> Bools:
        """The loads whose leave-one-out market was solved."""
        return self.core.solved

    @property
    def generator_cost(self) -> float:
        """The cost of the dispatch."""
        return self.core.generator_cost

    @cached_property
    def day_rule(self) -> "RealTimeRule":
        """The real-time rule, which clears this market's days."""
        from formulations.realtime import RealTimeRule

        return RealTimeRule(self.core.rule)

    def rule(self, reports: object = None) -> "RealTimeRule":
        """The same as `day_rule`.

        Args:
            reports: Those to be cleared. They need not be given, as the rule clears any.
        """
        return self.day_rule

    def under(self, reference: str) -> "Market":
        """This market with the leave-one-out markets of another reference, which are solved once.

        Args:
            reference: "fixed", "peers" or "index".
        """
        return self.of_core(self.core.under(reference))


_VIEWS: WeakValueDictionary[int, Market] = WeakValueDictionary()
"""By the id of the core, which stays its own for as long as the view keeps it alive."""


def plan_of(dispatch: Any, shapes: Shapes) -> Plan:
    """The plan of a dispatch that a user gave, or of several."""
    return Plan(shapes.core(np.asarray(dispatch, dtype=float)))


def _solve_for_user(
    solve: Callable[[str], tuple[Plan, Floats]], shapes: Shapes, reference: str
) -> tuple[Floats, Floats]:
    plans, gain = solve(reference)
    return shapes.released(plans.dispatch), gain


def _solve_for_core(
    solve: Callable[[str], tuple[Floats, Floats]], shapes: Shapes, reference: str
) -> tuple[Plan, Floats]:
    dispatch, gain = solve(reference)
    return plan_of(dispatch, shapes), gain
