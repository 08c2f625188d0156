"""The figures of a bid that go with its baseline, and so follow a reported one."""

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem.fleet import Fleet

_ROUNDING = 5e-5
"""Fitted bids have six digits, and a product of two such figures loses part of the last."""


def scaled_figures(fleet: Fleet, rows: Ints, baseline: Floats) -> tuple[Floats, Floats, Floats]:
    """Both limits and `quadratic` at `baseline` (by load and interval); NaN if as in `rows`.

    A limit follows the baseline if it is the same share of it in all the load's types, which must
    differ in baseline to show that. If `max_reduction` follows, and the marginal cost at it is also
    the same in all types, `quadratic` changes so as to keep that cost.
    """
    width, curves, starts = fleet.intervals or 1, fleet.curves, fleet.edges[:-1]
    use = np.maximum(fleet.baseline.reshape(-1, width), 0.0)
    moved = baseline != fleet.baseline[rows].ravel()
    if not moved.any():
        return (np.full(len(baseline), np.nan),) * 3

    def common(figure: Floats) -> Floats:
        """What the types that use something agree on, by load and interval; else NaN."""
        figure = np.where(use > 0, figure, np.nan)
        low, high = np.fmin.reduceat(figure, starts), np.fmax.reduceat(figure, starts)
        same = np.isfinite(low + high) & (high - low <= _ROUNDING * np.abs(high))
        return np.where(same, (low + high) / 2, np.nan)[fleet.bid_of].ravel()

    def in_every_type(holds: Bools) -> Bools:
        return np.asarray(np.logical_and.reduceat(holds, starts)[fleet.bid_of].ravel())

    lower, upper, quadratic, linear = (
        getattr(curves, name).reshape(-1, width)
        for name in ("lower", "upper", "quadratic", "linear")
    )
    with np.errstate(all="ignore"):
        shown = moved & np.isnan(common(use)) & in_every_type(curves.shape.reshape(-1, width) < 0)
        least, most = (
            np.where(shown & in_every_type((use > 0) | (limit == 0)), common(limit / use), np.nan)
            * np.maximum(baseline, 0.0)
            for limit in (lower, upper)
        )
        # A load that exports may still consume more, which a share of its use would forbid.
        least[(baseline < 0) & np.isclose(common(lower / use), -1)] = np.nan
        steepness = common(quadratic * upper) / most
        kept = np.isfinite(steepness + common(linear))
    return least + 0.0, most, np.where(kept, steepness, np.nan)
