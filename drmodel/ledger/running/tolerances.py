"""How far a figure that is computed again may lie from the stored one, and still be the same.

Machines and releases differ in the last digits of sums and logarithms, and solvers stop near an
optimum. The ledger allows for both when it verifies a day, and when it looks for adjustments.
"""

from typing import NamedTuple

import numpy as np

from drmodel.ledger.running.issued_day import IssuedDay
from formulations.outcomes import Days

RELATIVE_TOLERANCE = 1e-9
"""How far a figure may differ between machines, as a share of itself."""
DAY_TOLERANCE = 1e-11
"""A further share of the day's energy or cost, since a figure may be a difference of two totals."""
ONE_INTERVAL_TOLERANCE = 1e-8
"""The share of a day's energy or cost by which another optimum of one interval may differ."""
WHOLE_DAY_TOLERANCE = 1e-6
"""The same with a horizon, whose solvers stop sooner."""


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
