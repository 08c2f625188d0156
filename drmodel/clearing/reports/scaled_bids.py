"""The figures of a bid that go with its baseline, and so follow a reported one."""

from typing import NamedTuple

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem.fleet import Fleet

_ROUNDING = 5e-5
"""Fitted bids have six digits, and a product of two such figures loses part of the last."""


class ScaledFigures(NamedTuple):
    """Flat, with an entry for each load and interval. NaN where a figure stays as it was bid."""

    min_reduction: Floats
    max_reduction: Floats
    quadratic: Floats


def scaled_figures(fleet: Fleet, rows: Ints, baseline: Floats) -> ScaledFigures:
    """The figures of each load's entry of `rows`, at a reported `baseline` (flat, as they are).

    A fitted bid says "I can shed a fifth of my use" by giving every type a limit that is a fifth
    of its baseline. So a limit follows the baseline if it is the same share of it in all the load's
    types, which must differ in baseline to show that. If `max_reduction` follows, and the marginal
    cost at it is also the same in all types, `quadratic` changes so as to keep that cost.
    """
    moved = baseline != fleet.baseline[rows].ravel()
    if not moved.any():
        as_bid = np.full(len(baseline), np.nan)
        return ScaledFigures(as_bid, as_bid, as_bid)
    first_rows, use = fleet.edges[:-1], np.maximum(fleet.baseline, 0.0)
    lower, upper, quadratic, linear, shape = (
        getattr(fleet.curves, name).reshape(use.shape)
        for name in ("lower", "upper", "quadratic", "linear", "shape")
    )

    def agreed(figure: Floats) -> Floats:
        """What a load's types that use something agree on, by load and interval; else NaN."""
        figure = np.where(use > 0, figure, np.nan)
        low, high = np.fmin.reduceat(figure, first_rows), np.fmax.reduceat(figure, first_rows)
        same = np.isfinite(low + high) & (high - low <= _ROUNDING * np.abs(high))
        return np.where(same, (low + high) / 2, np.nan)[fleet.bid_of].ravel()

    def in_every_type(holds: Bools) -> Bools:
        return np.asarray(np.logical_and.reduceat(holds, first_rows)[fleet.bid_of].ravel())

    def scaled(limit: Floats) -> Floats:
        baselines_differ = np.isnan(agreed(use))
        purely_quadratic = in_every_type(shape < 0)
        zero_when_idle = in_every_type((use > 0) | (limit == 0))
        follows = moved & baselines_differ & purely_quadratic & zero_when_idle
        return np.where(follows, agreed(limit / use), np.nan) * np.maximum(baseline, 0.0)

    with np.errstate(all="ignore"):
        least, most = scaled(lower), scaled(upper)
        # A load that exports may still consume more, which a share of its use would forbid.
        least[(baseline < 0) & np.isclose(agreed(lower / use), -1)] = np.nan
        steepness = agreed(quadratic * upper) / most
        keeps_marginal_cost = np.isfinite(steepness + agreed(linear))
    # Adding 0 turns −0 into 0.
    return ScaledFigures(least + 0.0, most, np.where(keeps_marginal_cost, steepness, np.nan))
