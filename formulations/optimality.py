"""The real-time optimality conditions, checked on the true costs and not on their tables."""

import numpy as np

from formulations.arrays import Floats, Ints
from formulations.compiled import in_threads
from formulations.problem import Problem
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
        nudge = _NUDGE * (np.abs(x) + 1e-3 * scale)
        for sign, limit in ((1, parties.upper), (-1, parties.lower)):
            moved = x + sign * nudge
            can_move = (np.less if sign > 0 else np.greater)(moved, limit[rows])
            saving = price[:, None] - parties.marginal(rows, np.where(can_move, moved, x))
            np.maximum(out, np.where(can_move, sign * saving, 0).max(axis=1), out=out)

    gap = np.zeros(len(targets))
    in_threads(largest_saving, (), (rows, supplied, days.price, gap), parties.array_work(rows.size))
    typical = float(np.abs(days.price).mean()) + problem.small_price
    return float(max(imbalance.max(), (gap / (np.abs(days.price) + typical)).max()))
