"""Confidence intervals for a season's figures, from resampling blocks of days."""

import math
from dataclasses import dataclass, field

import numpy as np

from formulations.common.arrays import Floats

RESAMPLES = 2000
FEWEST_DAYS = 14
"""A shorter season gets no intervals."""
MIDDLE_95 = (0.025, 0.975)
"""The quantiles at the ends of an interval."""
_FEWEST_BLOCKS = 4
"""Blocks are shortened so that a season has at least this many."""

Interval = tuple[float, float]
"""The low and high ends of a confidence interval, as opposed to an interval of the day."""


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The circular block bootstrap of Politis and Romano (1992).

    Neighbouring days are alike, so days are drawn in blocks: about √n days, in whole weeks.
    """

    block: int
    """The days in a block; 0 for a short season."""
    counts: Floats = field(repr=False)
    """How often each resample has each day (resample × day). It has no rows for a short season."""

    @classmethod
    def of(cls, days: int, seed: int) -> "Bootstrap":
        """The resamples of a season of that many days."""
        if days < FEWEST_DAYS:
            return cls(0, np.zeros((0, days)))
        weeks = max(round(days**0.5 / 7), 1)
        block = min(7 * weeks, days // _FEWEST_BLOCKS)
        blocks = math.ceil(days / block)
        starts = np.random.default_rng(seed).integers(0, days, (RESAMPLES, blocks))
        drawn = (starts[:, :, None] + np.arange(block)).reshape(RESAMPLES, -1)
        # The last block is cut short, and a block that passes the season's end wraps round.
        drawn = drawn[:, :days] % days
        cells = (drawn + days * np.arange(RESAMPLES)[:, None]).ravel()
        counts = np.bincount(cells, minlength=RESAMPLES * days)
        return cls(block, counts.reshape(-1, days).astype(float))

    def means(self, daily: Floats) -> Floats:
        """Each resample's mean of `daily`, whose first axis is the day."""
        return self.counts @ daily / len(daily)

    def means_at_top(self, daily: Floats, ranking: Floats, days: int) -> Floats:
        """Each resample's mean of `daily` on its `days` days of highest `ranking`."""
        order = np.argsort(-ranking, kind="stable")
        # Going down the ranking, take each day as often as it was drawn, until there are enough.
        taken_so_far = np.minimum(np.cumsum(self.counts[:, order], axis=1), days)
        times_taken = np.diff(taken_so_far, axis=1, prepend=0)
        return np.asarray(times_taken @ daily[order] / days)


def interval(resampled: Floats, estimate: float) -> Interval | None:
    """The middle 95% of a figure's resamples, widened if need be to hold its `estimate`."""
    if not len(resampled):
        return None
    low, high = np.quantile(resampled, MIDDLE_95)
    return float(min(low, estimate)), float(max(high, estimate))
