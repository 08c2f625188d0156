"""How far a figure that is computed again may lie from the stored one, and still be the same.

Machines and releases differ in the last digits of sums and logarithms, and solvers stop near an
optimum. The ledger allows for both when it verifies a day, and when it looks for adjustments.
"""

from typing import NamedTuple

import numpy as np

from drmodel.ledger.running.issued_day import IssuedDay
from formulations.outcomes import Days
from formulations.problem import Problem

RELATIVE_TOLERANCE = 1e-9
"""How far a figure may differ between machines, as a share of itself."""
DAY_TOLERANCE = 1e-11
"""A further share of the day's energy or cost, since a figure may be a difference of two totals."""
_ONE_INTERVAL_TOLERANCE = 1e-8
_WHOLE_DAY_TOLERANCE = 1e-6


class Accuracy(NamedTuple):
    """How exactly the solvers clear a market's days. Each figure is a share of a day's `Scales`."""

    optimum: float
    """By how much another optimum may miss a constraint, or cost more."""
    stated_costs: float
    """By how much the costs that a solver states may differ from those of its decisions."""
    without_each_load: float
    """By how much a payment may differ that needs the day solved again without its load."""
    price_can_be_tested: bool
    """Whether the conditions for an optimum say what the price must be."""


def accuracy_of(problem: Problem) -> Accuracy:
    """The accuracy of the family of solvers that clears this market's days."""
    if problem.has_horizon:
        # These solvers stop sooner, and a whole day's prices need not be unique.
        return Accuracy(
            optimum=_WHOLE_DAY_TOLERANCE,
            stated_costs=_WHOLE_DAY_TOLERANCE,
            without_each_load=_WHOLE_DAY_TOLERANCE,
            price_can_be_tested=False,
        )
    # With blocks, the markets without each load are searched to a gap, and no price supports the
    # optimum.
    convex = problem.convex_in_real_time
    return Accuracy(
        optimum=_ONE_INTERVAL_TOLERANCE,
        stated_costs=RELATIVE_TOLERANCE,
        without_each_load=DAY_TOLERANCE if convex else _ONE_INTERVAL_TOLERANCE,
        price_can_be_tested=convex,
    )


class Scales(NamedTuple):
    """The size of a day's totals, of which the tolerances are shares."""

    energy: float
    money: float


def scales(day: IssuedDay, cleared: Days) -> Scales:
    """The day's energy and cost under the decisions `cleared`, with every term counted positive."""
    market = day.terms.market
    energy = market.problem.quantity_scale + float(np.abs(day.inputs.net_demand).sum())
    costs = [
        cleared.load_costs,
        cleared.reserve_cost,
        cleared.price * energy,
        np.array(market.generator_cost),
    ]
    money = sum(float(np.abs(cost).sum(where=np.isfinite(cost))) for cost in costs)
    return Scales(energy, money)


def payment_scale(day: IssuedDay) -> float:
    """The amount of which `DAY_TOLERANCE` is a share, for the day's payments.

    A payment that needs the day solved again without each load is only as exact as that solve, so
    its scale is raised to give the solver's tolerance.
    """
    money = scales(day, day.cleared).money
    if not day.terms.traits.clears_without_each_load:
        return money
    return money * accuracy_of(day.terms.market.problem).without_each_load / DAY_TOLERANCE
