"""Whether the generators can give a dispatch that someone else has chosen, whatever it costs."""

import numpy as np

from formulations.common.arrays import Floats
from formulations.common.errors import InputError, SolveError
from formulations.problem.generators import GeneratorFleet

_ROUNDING = 1e-7
"""The share of a dispatch by which the solver that found it may have missed a limit."""


def check_attainable(generators: GeneratorFleet, dispatch: Floats) -> None:
    """Refuse a dispatch that no outputs within the generators' limits and ramps add up to."""
    low, high = generators.total_limits
    within = np.clip(dispatch, low, high)
    outside = np.abs(dispatch - within) > _ROUNDING * (1 + np.abs(dispatch))
    if outside.any():
        t = int(outside.argmax())
        when = f" of interval {t + 1}" if generators.intervals > 1 else ""
        whose = "generators'" if generators.named and len(generators) > 1 else "generator's"
        raise InputError(
            f"the dispatch {dispatch[t]:g}{when} lies outside the {whose} limits, {low[t]:g} to "
            f"{high[t]:g}."
        )
    if not generators.ramped.any():
        return
    # A step is the difference of two outputs, each of which a solver may have rounded.
    allowed = 10 * _ROUNDING * (1 + np.abs(dispatch).max())
    if not _can_follow(generators, within, allowed):
        t = _first_interval_missed(generators, within, allowed)
        step = f" from {dispatch[t - 1]:g}" if t else ""
        raise InputError(
            f"the generators' ramps cannot take the dispatch{step} to {dispatch[t]:g} in interval "
            f"{t + 1}. Give a dispatch that changes more slowly, or widen ramp_up and ramp_down."
        )


def _first_interval_missed(generators: GeneratorFleet, dispatch: Floats, allowed: float) -> int:
    """By bisection: the first interval up to which the dispatch cannot be followed."""
    followed, missed = 0, len(dispatch)
    while missed - followed > 1:
        middle = (followed + missed) // 2
        if _can_follow(generators, dispatch[:middle], allowed):
            followed = middle
        else:
            missed = middle
    return followed


def _can_follow(generators: GeneratorFleet, dispatch: Floats, allowed: float) -> bool:
    """Whether some outputs add up to `dispatch`, which may cover only the day's first intervals.

    With several generators the sum of their ramps does not tell, since one that is at a limit
    cannot use its ramp. So this is a linear program, in the outputs and their largest miss.
    """
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    count, intervals = len(generators), generators.intervals
    scale = 1 + np.abs(dispatch).max()
    step = sparse.eye(intervals - 1, intervals, k=1) - sparse.eye(intervals - 1, intervals)
    steps = sparse.kron(sparse.eye(count), step)
    totals = sparse.kron(np.ones((1, count)), sparse.eye(len(dispatch), intervals))

    def with_miss(matrix: sparse.spmatrix, coefficient: float) -> sparse.spmatrix:
        return sparse.hstack([matrix, np.full((matrix.shape[0], 1), coefficient)])

    falls, rises = (
        ramp.repeat(intervals - 1) / scale for ramp in (generators.ramp_down, generators.ramp_up)
    )
    curves = generators.reachable
    answer = milp(
        c=np.append(np.zeros(len(curves)), 1.0),
        bounds=Bounds(np.append(curves.lower / scale, 0), np.append(curves.upper / scale, np.inf)),
        constraints=[
            LinearConstraint(with_miss(steps, 0), -falls, rises),
            LinearConstraint(with_miss(totals, 1), lb=dispatch / scale),
            LinearConstraint(with_miss(totals, -1), ub=dispatch / scale),
        ],
    )
    if not answer.success:
        raise SolveError(f"the dispatch could not be checked against the ramps: {answer.message}")
    return bool(answer.fun * scale <= allowed)
