"""What a cleared day holds for each of its intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from formulations.common.arrays import Floats, Ints
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios
from formulations.protocol import Formulation, LeaveOneOut, Mapper, Solution

LOAD_FIGURES = ("baseline", "reduction", "charge", "discharge", "level")


@dataclass(frozen=True, eq=False)
class DayPlan:
    """The last axis is the interval. All but `outputs` and `dispatch_without` are expectations."""

    outputs: Floats
    """For each generator."""
    reserve: Floats
    dispatch_without: Floats
    """For each load, and NaN if its payment was not asked for."""
    loads: dict[str, Floats]
    """Each of `LOAD_FIGURES`, for each load."""


def schedule_table(
    names: Sequence[str], labels: Sequence[str], figures: dict[str, Floats]
) -> pd.DataFrame:
    """A row for each load and interval, from `LOAD_FIGURES` (load × interval)."""
    use = figures["baseline"] - figures["reduction"] + figures["charge"] - figures["discharge"]
    return pd.DataFrame(
        {
            "name": pd.array(np.repeat(np.array(names, object), len(labels)), dtype="str"),
            "interval": np.tile(np.arange(len(labels)) + 1, len(names)),
            "start": pd.array(list(labels) * len(names), dtype="str"),
            **{key: figures[key].ravel() for key in LOAD_FIGURES},
            "consumption": use.ravel(),
        }
    )


@dataclass(eq=False)
class InTotals:
    """A day's formulation as the table of payments sees it, with energy summed over the day.

    It keeps what that leaves out.
    """

    formulation: Formulation
    solution: Solution
    found: list[tuple[Ints, LeaveOneOut]] = field(default_factory=list)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.formulation, name)

    @property
    def totals(self) -> Solution:
        return replace(self.solution, reductions=self.solution.reductions.sum(axis=-1))

    def solve_without(
        self, problem: Problem, scenarios: Scenarios, _: Solution, loads: Ints, mapper: Mapper = map
    ) -> LeaveOneOut:
        found = self.formulation.solve_without(problem, scenarios, self.solution, loads, mapper)
        self.found.append((problem.fleet.bid_of[loads], found))
        return replace(found, dispatch=found.dispatch.sum(axis=-1))

    def plan(self, problem: Problem) -> tuple[DayPlan, Floats]:
        """The day's plan, and the bound on each load's payment, or NaN if none was proven."""
        fleet, profiles = problem.fleet, self.solution.profiles
        assert profiles is not None
        without = np.full((fleet.bids, len(profiles.reserve)), np.nan)
        bounds = np.full(fleet.bids, np.nan)
        for bids, found in self.found:
            without[bids] = found.dispatch
            bounds[bids] = np.nan if found.error_bound is None else found.error_bound
        means = [fleet.mean(fleet.baseline), self.solution.reductions]
        means += [profiles.charge, profiles.discharge, profiles.level]
        loads = {key: one[fleet.bid_of] for key, one in zip(LOAD_FIGURES, means, strict=True)}
        plan = DayPlan(profiles.outputs, profiles.reserve, without[fleet.bid_of], loads)
        return plan, bounds[fleet.bid_of]
