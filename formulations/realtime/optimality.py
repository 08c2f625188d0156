"""The real-time optimality conditions, checked on the true costs and not on their tables."""

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled, in_threads
from formulations.problem import Problem
from formulations.problem.costs.curves import Plain
from formulations.protocol import Days

_NUDGE = 1e-9


def real_time_residual(problem: Problem, rows: Ints, targets: Floats, days: Days) -> float:
    """The largest relative imbalance, or gap between a party's marginal cost and the price.

    A marginal cost is read a rounding error to either side, since it may be vertical (x^1.1 at 0).
    """
    parties, scale = problem.parties, problem.quantity_scale
    supplied = np.column_stack([days.reductions, days.reserve])
    imbalance = np.abs(supplied.sum(axis=1) - targets) / np.maximum(scale, np.abs(targets))

    def largest_saving(rows: Ints, x: Floats, price: Floats, out: Floats) -> None:
        for sign in (1.0, -1.0):
            shaped = np.zeros((0, 0))
            if not parties.all_plain:
                moved = x + sign * _NUDGE * (np.abs(x) + 1e-3 * scale)
                inside = (parties.lower[rows] < moved) & (moved < parties.upper[rows])
                shaped = parties.marginal(rows, np.where(inside, moved, x))
            _note_savings(parties.plain, sign, scale, shaped, rows, x, price, out)

    gap = np.zeros(len(targets))
    in_threads(largest_saving, (), (rows, supplied, days.price, gap), parties.array_work(rows.size))
    typical = float(np.abs(days.price).mean()) + problem.small_price
    return float(max(imbalance.max(), (gap / (np.abs(days.price) + typical)).max()))


@compiled()
def _note_savings(
    plain: Plain,
    sign: float,
    scale: float,
    shaped: Floats,
    rows: Ints,
    supplied: Floats,
    price: Floats,
    out: Floats,
) -> None:
    """Raise `out` to the most that a party would save by supplying a unit more (or less).

    `shaped` holds the marginal costs, unless all are quadratic.
    """
    limit = plain.upper if sign > 0 else plain.lower
    for day in range(len(rows)):
        most = out[day]
        for party, row in enumerate(rows[day]):
            x = supplied[day, party]
            x += sign * _NUDGE * (abs(x) + 1e-3 * scale)
            marginal = 2 * plain.quadratic[row] * x + plain.linear[row]
            if len(shaped):
                marginal = shaped[day, party]
            saving = sign * (price[day] - marginal) if sign * (limit[row] - x) > 0 else 0.0
            most = max(most, saving)
        out[day] = most
