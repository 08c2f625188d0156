"""The real-time optimality conditions, checked on the true costs and not on their tables."""

import numpy as np

from formulations.arrays import Floats, Ints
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
    price, gap = days.price[:, None], np.zeros(len(targets))
    nudge = _NUDGE * (np.abs(supplied) + 1e-3 * scale)
    for sign, limit in ((1, parties.upper), (-1, parties.lower)):
        moved = supplied + sign * nudge
        can_move = sign * (limit[rows] - moved) > 0
        saving = sign * (price - parties.marginal(rows, np.where(can_move, moved, supplied)))
        gap = np.maximum(gap, saving.max(axis=1, where=can_move, initial=0))
    typical = float(np.abs(days.price).mean()) or 1.0
    return float(max(imbalance.max(), (gap / (np.abs(days.price) + typical)).max()))
