"""Facts about a cleared market that summaries, charts and reports all work out from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from drmodel.case import Case
from drmodel.clearing.result import Result
from drmodel.clearing.standard_errors import student
from drmodel.common.errors import InputError
from formulations.common.arrays import Floats, Ints
from formulations.problem.scenarios import BATCHES

_ROUNDING_ERROR = 1e-9


def interval_count(case: Case) -> int:
    """How many intervals the case clears together."""
    return int(np.size(case.problem.net_demand.mean))


def negligible_energy(case: Case) -> float:
    """The energy below which a figure is a solver's rounding error, and stands for 0."""
    return _ROUNDING_ERROR * case.problem.quantity_scale


def has_choice_of_dispatch(case: Case) -> bool:
    """False if there is no generator, or the output of each is fixed."""
    problem = case.problem
    supply = problem.generator if problem.generators is None else problem.generators.curves
    return bool((supply.lower < supply.upper).any())


def bids_with_stores(case: Case) -> Ints:
    """The places of the bids in which some type has a store."""
    fleet = case.problem.fleet
    if fleet.coupling is None or not fleet.size:
        return np.zeros(0, np.int64)
    return np.flatnonzero(fleet.highest(fleet.coupling.store.present) > 0)


def margins_of(result: Result, standard_errors: pd.Series) -> list[float | None]:
    """`margin_of` for each of a column of standard errors."""
    factor = margin_of(result, 1.0)
    return [None if factor is None else factor * error for error in standard_errors.tolist()]


def margin_of(result: Result, standard_error: float | None) -> float | None:
    """Half of the 95% interval of one of a result's figures, or None if it is not sampled."""
    if standard_error is None or result.expectation == "exact" or not result.scenarios:
        return None
    # Standard errors are taken over batches of scenarios, so those are the independent draws.
    return student(min(BATCHES, result.scenarios)) * standard_error


@dataclass(frozen=True, eq=False)
class ExpectedDay:
    """The `intervals` and `schedules` of a result that has a horizon."""

    intervals: pd.DataFrame
    schedules: pd.DataFrame

    @classmethod
    def of(cls, result: Result) -> "ExpectedDay":
        """The result's day. A user who hands a chart anything else is told what it takes."""
        if not isinstance(result, Result):
            raise InputError(f"this chart takes a result of clear, not {result!r:.60}.")
        intervals, schedules = result.intervals, result.schedules
        if intervals is None or schedules is None:
            raise InputError("this chart draws a whole day, and the case has no [horizon].")
        return cls(intervals, schedules)

    def by_load(self, column: str) -> Floats:
        """One column of the schedules, as load × interval."""
        return np.reshape(self.schedules[column].to_numpy(float), (-1, len(self.intervals)))

    @property
    def net_response(self) -> Floats:
        """How far below their baselines the loads together are expected to be in each interval."""
        response = self.by_load("reduction") + self.by_load("discharge") - self.by_load("charge")
        return np.asarray(response.sum(axis=0))
