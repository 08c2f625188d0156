"""The day-ahead market, as a mechanism is given it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from drmodel.common.errors import InputError
from formulations.common.arrays import Floats, Ints
from formulations.feasibility import dispatch_ranges_without
from formulations.problem import Problem, Reports

if TYPE_CHECKING:
    from drmodel.clearing.result import Result
    from formulations.realtime import RealTimeRule


@dataclass(frozen=True, eq=False)
class Market:
    """What the day-ahead market fixed from the bids. Arrays have an entry for each load.

    A load whose leave-one-out market was not solved has NaN for `gain` and `dispatch_without`,
    and so for its payments. Both are under the reference of `problem`.
    """

    problem: Problem
    dispatch: float
    gain: Floats
    """W*(θ₋ᵢ) − W*."""
    expected_cost: Floats
    """E[cᵢ]. The first-stage payment is `gain + expected_cost`."""
    dispatch_without: Floats
    solve_without: Callable[[str], tuple[Floats, Floats]] | None = field(default=None, repr=False)
    """Gives `dispatch_without` and `gain` under the named reference."""
    daily: bool = False
    """The bids serve one day only, so a mechanism should search less hard for its settings."""

    @classmethod
    def of(cls, result: "Result", *, daily: bool = False) -> "Market":
        """The market that `drmodel.clear` solved."""
        from drmodel.clearing.leave_one_out import leave_one_out

        columns = ("gain", "expected_cost", "dispatch_without")
        gain, cost, without = (result.payments[name].to_numpy(dtype=float) for name in columns)
        problem = result.case.problem.with_reference(result.reference)
        solve = partial(leave_one_out, result)
        return cls(problem, float(result.dispatch), gain, cost, without, solve, daily)

    @classmethod
    def unsolved(cls, problem: Problem) -> "Market":
        """A market with no figures, on which to see whether a mechanism can be opened."""
        unknown = np.full(problem.fleet.size, np.nan)

        def check(reference: str) -> tuple[Floats, Floats]:
            dispatch_ranges_without(problem.with_reference(reference), problem.fleet.first_load)
            return unknown, unknown

        return cls(problem, np.nan, unknown, unknown, unknown, check)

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
            self._under[reference] = replace(
                self, problem=problem, gain=gain, dispatch_without=without
            )
        return self._under[reference]

    def rule(self, reports: Ints | Reports | None = None) -> "RealTimeRule":
        """The real-time rule for the bids' types, or one that can also clear `reports`."""
        from formulations.realtime import rule_for

        return rule_for(self.problem, reports)

    @cached_property
    def _under(self) -> dict[str, "Market"]:
        return {}
