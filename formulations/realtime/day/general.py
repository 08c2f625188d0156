"""What a day's rule needs of a general solver, and the small markets that it gives one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from formulations.common.arrays import Floats
from formulations.outcomes import Days
from formulations.problem import Problem
from formulations.problem.costs import Cost, Curves
from formulations.problem.coupled import Coupling
from formulations.problem.fleet import TYPE, Fleet
from formulations.problem.generators import GeneratorFleet
from formulations.problem.scenarios import Scenarios

_TOTALS_A_MODEL = 32
"""Each further total adds a load to the model, so many totals are shared among several models."""


@dataclass(frozen=True, eq=False)
class Solved:
    """A general solver's proven optimum."""

    days: Days
    """The full market's decisions in each scenario."""
    outputs: Floats
    """Market × generator × interval: the full market, and that without each load asked for."""
    costs_without: Floats
    """Each scenario's real-time cost without each of the loads asked for (scenario × load)."""


GeneralSolver = Callable[[Problem, Scenarios, Sequence[int]], Solved]
"""Solves a market, and that without each of some loads. A higher layer provides it."""


def no_general_solver(problem: Problem, scenarios: Scenarios, absent: Sequence[int]) -> Solved:
    """In the place of a `GeneralSolver`, for markets of one interval, which never need one."""
    raise NotImplementedError("a whole day needs the rule that `registry.real_time_rule` makes.")


def with_ties_shared(fleet: Fleet, day: Days) -> Days:
    """The day, with loads that reported the same each given the mean of their decisions.

    A solver may split a tie unevenly. Costs are convex, so the even split is no dearer. Each load
    of `fleet` has one type.
    """
    if not fleet.size:
        return day
    figures = np.hstack([fleet.curves.figures().reshape(fleet.size, -1), fleet.coupling.figures()])
    _, group, sizes = np.unique(figures, axis=0, return_inverse=True, return_counts=True)
    shared: dict[str, Any] = {}
    for name in ("reductions", "load_costs", "charge", "discharge", "level"):
        values = getattr(day, name)[0]
        totals = np.zeros((len(sizes), *values.shape[1:]))
        np.add.at(totals, group.ravel(), values)
        shared[name] = (totals.T / sizes).T[group.ravel()][None]
    return replace(day, **shared)


def penalty(intervals: int, linear: float = 0.0, quadratic: float = 0.0) -> Curves:
    """A reserve that charges for a miss of either sign."""
    return Curves.of_columns(
        np.full(intervals, quadratic), linear, -np.inf, np.inf, quadratic, linear
    )


def outputs_towards(
    general: GeneralSolver, generators: GeneratorFleet, totals: Floats, miss: Curves
) -> Floats:
    """The cheapest outputs (total × generator × interval) if `miss` prices the rest of each total.

    One model serves many totals: each after the first is the market without a load that uses
    nothing, and whose reference is the difference.
    """
    outputs = []
    for start in range(0, len(totals), _TOTALS_A_MODEL):
        first, others = totals[start], totals[start + 1 : start + _TOTALS_A_MODEL]
        count, nothing = len(others), np.zeros(others.shape)
        names = [f"total {start + k + 2}" for k in range(count)]
        rigid = Curves.of_columns(nothing, 0.0, 0.0, 0.0)
        fleet = Fleet.of_rows(names, nothing, rigid, Coupling.none(*others.shape))
        fleet = replace(fleet, reference_baseline=others - first)
        market = Problem.of_real_time(miss, first[None], fleet, has_horizon=True)
        scenarios = Scenarios.of_days(first[None], np.zeros((1, count), TYPE))
        solved = general(replace(market, generators=generators), scenarios, range(count))
        outputs.append(solved.outputs)
    return np.concatenate(outputs)


def without_costs(curves: Curves) -> Curves:
    """The same limits, at no cost."""
    free = Curves.of([Cost()], 0, 0).take(np.zeros(len(curves), np.int64))
    return replace(free, lower=curves.lower, upper=curves.upper)


def dearest(curves: Curves, size: float) -> float:
    """The largest marginal cost of any row, up to `size` from the point nearest 0."""
    nearest = np.clip(0.0, curves.lower, curves.upper)
    ends = np.clip([nearest - size, nearest + size], curves.lower, curves.upper)
    with np.errstate(all="ignore"):
        marginal = np.abs(curves.marginal(np.arange(len(curves)), ends))
    return float(marginal[np.isfinite(marginal) & (curves.lower < curves.upper)].max(initial=0))
