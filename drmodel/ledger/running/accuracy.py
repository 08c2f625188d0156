"""How exactly a market's days are solved, which depends on the family of solvers that clears them.

Each family is held to its own tolerances. They must never be tightened, or a ledger that has
verified could fail. `accuracy_of` is the only place that chooses between the families.
"""

from collections.abc import Callable
from typing import NamedTuple

from drmodel.ledger.running.issued_day import IssuedDay
from drmodel.ledger.running.optimality_check import one_interval_is_optimal, whole_day_is_optimal
from drmodel.ledger.running.tolerances import (
    DAY_TOLERANCE,
    ONE_INTERVAL_TOLERANCE,
    WHOLE_DAY_TOLERANCE,
    scales,
)
from formulations.outcomes import Days
from formulations.problem import Problem


class Accuracy(NamedTuple):
    """What the ledger allows for in the answers of one family of solvers."""

    without_each_load: float
    """The share of the day's cost by which a payment may differ, if it needs the day solved again
    without its load."""
    is_optimal_too: Callable[[IssuedDay, Days], bool]
    """Whether a day's stored decisions are as good as the optimum that this machine finds."""


def accuracy_of(problem: Problem) -> Accuracy:
    """The accuracy of the solvers that clear this market's days."""
    if problem.has_horizon:
        return Accuracy(WHOLE_DAY_TOLERANCE, whole_day_is_optimal)
    # With blocks, the markets without each load are searched only to a gap.
    without_each_load = DAY_TOLERANCE if problem.convex_in_real_time else ONE_INTERVAL_TOLERANCE
    return Accuracy(without_each_load, one_interval_is_optimal)


def payment_scale(day: IssuedDay) -> float:
    """The amount of which `DAY_TOLERANCE` is a share, for the day's payments.

    A payment that needs the day solved again without each load is only as exact as that solve, so
    its scale is raised to give the solver's tolerance.
    """
    money = scales(day, day.cleared).money
    if not day.terms.traits.clears_without_each_load:
        return money
    return money * accuracy_of(day.terms.market.problem).without_each_load / DAY_TOLERANCE
