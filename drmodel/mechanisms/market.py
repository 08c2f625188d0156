"""The day-ahead market, as a mechanism is given it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, cast

import numpy as np

from drmodel.common.errors import InputError
from drmodel.mechanisms.whole_days import RememberedDays, in_any_interval
from formulations.common.arrays import Bools, Floats, Ints, PerInterval, plain
from formulations.feasibility import dispatch_ranges_without
from formulations.problem import Problem, Reports

if TYPE_CHECKING:
    from drmodel.clearing.result import Result
    from formulations.realtime import RealTimeRule
    from formulations.realtime.day import DayRule


@dataclass(frozen=True, eq=False)
class Market:
    """What the day-ahead market fixed from the bids. Arrays have an entry for each load.

    A load whose leave-one-out market was not solved has NaN for `gain` and `dispatch_without`,
    and so for its payments. Both are under the reference of `problem`. With a horizon, dispatches
    have a last axis of intervals.
    """

    problem: Problem
    dispatch: PerInterval
    gain: Floats
    """W*(θ₋ᵢ) − W*."""
    expected_cost: Floats
    """E[cᵢ]. The first-stage payment is `gain + expected_cost`."""
    dispatch_without: Floats
    solve_without: Callable[[str], tuple[Floats, Floats]] | None = field(default=None, repr=False)
    """Gives `dispatch_without` and `gain` under the named reference."""
    daily: bool = False
    """The bids serve one day only, so a mechanism should search less hard for its settings."""
    known_days: RememberedDays | None = field(default=None, repr=False)
    """With a horizon, the rule of another `Market` of the same bids, whose answers are shared."""

    @classmethod
    def of(cls, result: "Result", *, daily: bool = False) -> "Market":
        """The market that `drmodel.clear` solved."""
        from drmodel.clearing.leave_one_out import leave_one_out

        if not result.has_policy:
            raise InputError(
                "this market has no policy, so its days cannot be run: the constraints of its "
                "model bind in real time, and would be dropped. State them as limits in the case."
            )
        gain, cost = (result.payments[name].to_numpy(float) for name in ("gain", "expected_cost"))
        problem = result.case.problem.with_reference(result.reference)
        solve = partial(leave_one_out, result)
        return cls(
            problem, plain(result.dispatch), gain, cost, result.dispatch_without, solve, daily
        )

    @classmethod
    def unsolved(cls, problem: Problem) -> "Market":
        """A market with no figures, on which to see whether a mechanism can be opened."""
        unknown = np.full(problem.fleet.size, np.nan)
        without = np.full((len(unknown), *problem.fleet.baseline.shape[1:]), np.nan)

        def check(reference: str) -> tuple[Floats, Floats]:
            market = problem.with_reference(reference)
            if market.intervals is None:
                dispatch_ranges_without(market, problem.fleet.first_load)
            return without, unknown

        return cls(problem, np.nan, unknown, unknown, without, check)

    @property
    def solved(self) -> Bools:
        """The loads whose leave-one-out market was solved."""
        return np.asarray(~in_any_interval(np.isnan(self.dispatch_without)))

    @property
    def generator_cost(self) -> float:
        """The cost of the dispatch."""
        if self.problem.intervals is None:
            return float(self.problem.generator.value(0, self.dispatch))
        return self.day_rule.rule.supply.cost(self.dispatch)

    @cached_property
    def day_rule(self) -> RememberedDays:
        """The real-time rule, if the market has a horizon."""
        from formulations.registry import real_time_rule

        if self.known_days is not None:
            return self.known_days.under(self.problem)
        return RememberedDays(cast("DayRule", real_time_rule(self.problem)))

    def under(self, reference: str) -> "Market":
        """This market with the leave-one-out markets of that reference, which are solved once."""
        if reference not in self._under:
            problem = self.problem.with_reference(reference)
            if self.solve_without is not None:
                without, gain = self.solve_without(reference)
            elif problem is self.problem:
                without, gain = self.dispatch_without, self.gain
            else:
                raise InputError(
                    f"this market was not solved under the reference {reference}. Make it with "
                    "Market.of(result)."
                )
            known = None if problem.intervals is None else self.day_rule
            self._under[reference] = replace(
                self, problem=problem, gain=gain, dispatch_without=without, known_days=known
            )
        return self._under[reference]

    def rule(self, reports: Ints | Reports | None = None) -> "RealTimeRule":
        """The real-time rule for the bids' types, or one that can also clear `reports`."""
        from formulations.realtime import rule_for

        return rule_for(self.problem, reports) if self.problem.intervals is None else self.day_rule

    @cached_property
    def _under(self) -> dict[str, "Market"]:
        return {}
