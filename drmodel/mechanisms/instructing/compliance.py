"""Whether each load kept to its instruction, and what it is charged if it did not."""

import numpy as np

from drmodel.mechanisms.protocol import ClearedDays
from drmodel.mechanisms.protocol.balance import reserve_cost
from drmodel.mechanisms.protocol.day_kinds import day_kind
from formulations.common.arrays import Bools, Floats, blank
from formulations.problem import Problem

_ROUNDING_OF_TOLERANCE = 1e-9
"""Added to the tolerance, so that a reading exactly on its edge complies."""


def check_meters(
    problem: Problem, tolerance: float, cleared: ClearedDays, metered: Floats, earned: Floats
) -> tuple[Bools, Floats]:
    """Who complied in every interval, and what the others are charged (each day × load).

    They lose what they would have been paid. That alone would not deter a load whose payment is
    small or negative, so they also pay for each interval that they miss: the extra cost of the
    reserve, or the missing energy at the interval's price if that is more.
    """
    miss = metered - cleared.consumption
    if not miss.any():
        return np.ones(earned.shape, bool), blank(earned.shape)
    # Written with `~` so that a reading of NaN is a miss.
    outside = ~(np.abs(miss) <= _allowed_miss(problem, tolerance, cleared))
    compliant = np.asarray(~outside.any(axis=-1))

    day, load = np.nonzero(~compliant)
    missed = np.where(outside[day, load], miss[day, load], 0.0)
    planned, price = cleared.reserve[day], cleared.price_at_loads()[day, load]
    real_prices = cleared.reports.reserve_price
    reserve_price = None if real_prices is None else real_prices[day]
    cost_with_miss = reserve_cost(problem, planned + missed, reserve_price)
    extra_cost = cost_with_miss - reserve_cost(problem, planned, reserve_price)
    harm = np.maximum(extra_cost, np.where(np.isfinite(price), price, 0.0) * missed)

    charge = np.zeros(earned.shape)
    charge[day, load] = np.maximum(earned[day, load], 0) + np.maximum(harm, 0).sum(axis=-1)
    return compliant, charge


def _allowed_miss(problem: Problem, tolerance: float, cleared: ClearedDays) -> Floats:
    size = np.maximum(np.abs(cleared.reports.baseline), np.abs(cleared.net_reductions))
    rounding = day_kind(problem).rounding * problem.quantity_scale
    return (tolerance + _ROUNDING_OF_TOLERANCE) * size + rounding
