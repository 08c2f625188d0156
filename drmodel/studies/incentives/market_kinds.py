"""Where the stress test of a whole day differs from that of one interval.

One interval is cleared by a search for one price, which is quick and exact to rounding. A whole day
takes an iterative solver, which is far slower and less precise, so its test has fewer seasons. A
horizon of one interval counts as a whole day.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from drmodel.clearing.result import Result
from drmodel.mechanisms.protocol import Conditions, Traits
from drmodel.studies.incentives.conduct import WASTE_PREMIUM, SeasonRecord
from drmodel.studies.incentives.screening import most_dangerous, most_flexible
from drmodel.studies.incentives.seasons import crowds
from formulations.common.arrays import Floats, Ints
from formulations.problem import Problem


@dataclass(frozen=True)
class MarketKind:
    """The sizes, steps and notes of a stress test. A *load-day* is one load on one day.

    Attributes:
        precision: The share of a day's social cost that is the solver's rounding.
        training_days: The most days over all the training seasons.
        training_load_days: The most load-days over them.
        scoring_load_days: The load-days over all the scored seasons, from which their default
            number follows. It is never below a least number.
        search_load_days: The most load-days in a season for which the searches run by default.
        why_no_searches: What the reader is told if they do not.
        screen: Given the honest market, the mechanisms and a number, that many loads to test.
        crowds: The bids whose copies can be merged.
        charge_waste: Given some days and the premium on a wasted unit (day × interval), the days
            to run, and any premium that is still to be charged on their outcome.
        only_against_estimates: The strategies that are left out under a mechanism that estimates
            no baselines.
        notes_if_no_store: What the reader is told of a load that has no store to misstate. The
            braces take its name.
        limits: Given an honest season and the waste price, the notes on what limits the test.
    """

    precision: float
    training_days: int
    training_load_days: float
    scoring_load_days: int
    search_load_days: int
    why_no_searches: str
    screen: Callable[[Result, Sequence[Traits], int], list[int]]
    crowds: Callable[[Problem], Ints]
    charge_waste: Callable[[Conditions, Floats], tuple[Conditions, Floats | None]]
    only_against_estimates: tuple[str, ...]
    notes_if_no_store: tuple[str, ...]
    limits: Callable[[SeasonRecord, float | None], list[str]]


def _charge_as_true_cost(days: Conditions, premium: Floats) -> tuple[Conditions, None]:
    """On a whole day, only the solver that follows an instruction knows what was wasted."""
    return replace(days, truth=replace(days.truth, waste_price=premium[:, None])), None


def _limits_of_whole_day(honest: SeasonRecord, waste_price: float | None) -> list[str]:
    notes = [
        "Over a whole day, a liar goes by the day's total net demand and misstates every interval "
        "alike. One that picks its intervals may gain more."
    ]
    if waste_price is None and (honest.price < 0).any():
        notes.append(WASTE_PREMIUM)
    return notes


_ONE_INTERVAL = MarketKind(
    precision=1e-11,
    training_days=1800,
    training_load_days=1_000_000,
    scoring_load_days=6_000_000,
    search_load_days=500_000,
    why_no_searches="A season is large, so the searches are left out.",
    screen=most_dangerous,
    crowds=crowds,
    # What was wasted can be worked out from the outcome, under any mechanism.
    charge_waste=lambda days, premium: (days, premium),
    only_against_estimates=(),
    notes_if_no_store=(),
    limits=lambda honest, waste_price: [],
)
_WHOLE_DAY = MarketKind(
    precision=1e-7,
    training_days=365,
    training_load_days=math.inf,
    scoring_load_days=0,
    search_load_days=0,
    why_no_searches="For a whole day the searches are left out.",
    screen=most_flexible,
    # A crowd has one interval, and no store or daily limit.
    crowds=lambda problem: np.zeros(0, np.int64),
    charge_waste=_charge_as_true_cost,
    only_against_estimates=("waste", "day-of-adjustment"),
    notes_if_no_store=('"{}" has no store, so it has no size of one to misstate.',),
    limits=_limits_of_whole_day,
)


def kind_of(problem: Problem) -> MarketKind:
    """The kind of that market."""
    return _WHOLE_DAY if problem.has_horizon else _ONE_INTERVAL
