"""Facts about a cleared market that summaries, charts and reports all work out from it."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from drmodel.case import Case
from drmodel.clearing.result import Result
from drmodel.clearing.standard_errors import student
from formulations.common.arrays import Floats, Ints
from formulations.problem.scenarios import BATCHES

_ROUNDING_ERROR = 1e-9


def negligible_energy(case: Case) -> float:
    """The energy below which a figure is a solver's rounding error, and stands for 0."""
    return _ROUNDING_ERROR * case.core.quantity_scale


def has_choice_of_dispatch(case: Case) -> bool:
    """False if there is no generator, or the output of each is fixed."""
    supply = case.core.generators.reachable
    return bool((supply.lower < supply.upper).any())


def bids_with_stores(case: Case) -> Ints:
    """The places of the bids in which some type has a store."""
    fleet = case.core.fleet
    if fleet.coupling.is_none or not fleet.size:
        return np.zeros(0, np.int64)
    return np.flatnonzero(fleet.highest(fleet.coupling.store.present) > 0)


def payments_by_bid(result: Result) -> pd.DataFrame:
    """A row of `result.payments` for each bid, with its name and its number of `copies`.

    A bid's copies are paid alike, so the first stands for them all.
    """
    fleet = result.case.core.fleet
    first_copies = result.payments.iloc[fleet.first_load]
    return first_copies.assign(name=list(fleet.bid_names), copies=fleet.count)


def highest_paid_first(payments: pd.DataFrame) -> pd.DataFrame:
    """The rows whose payment was computed, from the highest down."""
    return payments.dropna(subset="payment").sort_values("payment", ascending=False, kind="stable")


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
        """The day of a result whose case has a horizon. No other has these tables."""
        return cls(cast(pd.DataFrame, result.intervals), cast(pd.DataFrame, result.schedules))

    def by_load(self, column: str) -> Floats:
        """One column of the schedules, as load × interval."""
        return np.reshape(self.schedules[column].to_numpy(float), (-1, len(self.intervals)))

    @property
    def net_response(self) -> Floats:
        """How far below their baselines the loads together are expected to be in each interval."""
        response = self.by_load("reduction") + self.by_load("discharge") - self.by_load("charge")
        return np.asarray(response.sum(axis=0))
