"""How much work a stress test does by default, which depends on what clears its days.

One interval is cleared by a search for one price, which is quick and exact to rounding. A whole day
takes an iterative solver, which is far slower and less precise, so its test has fewer seasons.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from drmodel.clearing.result import Result
from drmodel.mechanisms.protocol import Traits
from drmodel.studies.incentives.screening import most_dangerous, most_flexible
from formulations.problem import Problem


@dataclass(frozen=True)
class Effort:
    """The sizes of a stress test. A *load-day* is one load on one day.

    Attributes:
        precision: The share of a day's social cost that is the solver's rounding.
        training_days: The most days over all the training seasons.
        training_load_days: The most load-days over them.
        scoring_load_days: The load-days over all the scored seasons, from which their default
            number follows. It is never below a least number.
        search_load_days: The most load-days in a season for which the searches run by default.
        why_no_searches: What the reader is told if they do not.
        screen: Given the honest market, the mechanisms and a number, that many loads to test.
    """

    precision: float
    training_days: int
    training_load_days: float
    scoring_load_days: int
    search_load_days: int
    why_no_searches: str
    screen: Callable[[Result, Sequence[Traits], int], list[int]]


_ONE_PRICE = Effort(
    precision=1e-11,
    training_days=1800,
    training_load_days=1_000_000,
    scoring_load_days=6_000_000,
    search_load_days=500_000,
    why_no_searches="A season is large, so the searches are left out.",
    screen=most_dangerous,
)
_WHOLE_DAY = Effort(
    precision=1e-7,
    training_days=365,
    training_load_days=math.inf,
    scoring_load_days=0,
    search_load_days=0,
    why_no_searches="For a whole day the searches are left out.",
    screen=most_flexible,
)


def effort_for(problem: Problem) -> Effort:
    """The effort that suits the solver of the problem's days."""
    return _WHOLE_DAY if problem.has_horizon else _ONE_PRICE
