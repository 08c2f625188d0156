"""Intervals for a season's figures, from resampling blocks of days."""

from dataclasses import dataclass, field

import numpy as np

from formulations.common.arrays import Floats

RESAMPLES = 2000
FEWEST_DAYS = 14
"""A shorter season gets no intervals."""

Interval = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The circular block bootstrap of Politis and Romano (1992).

    Neighbouring days are alike, so days are drawn in blocks: about √n days, in whole weeks.
    """

    block: int
    counts: Floats = field(repr=False)
    """How often each resample has each day (resample × day). It has no rows for a short season."""

    @classmethod
    def of(cls, days: int, seed: int) -> "Bootstrap":
        """The resamples of a season of that many days."""
        if days < FEWEST_DAYS:
            return cls(0, np.zeros((0, days)))
        block = min(7 * max(round(days**0.5 / 7), 1), days // 4)
        starts = np.random.default_rng(seed).integers(0, days, (RESAMPLES, -(-days // block)))
        drawn = (starts[:, :, None] + np.arange(block)).reshape(RESAMPLES, -1)[:, :days] % days
        cells = (drawn + days * np.arange(RESAMPLES)[:, None]).ravel()
        counts = np.bincount(cells, minlength=RESAMPLES * days)
        return cls(block, counts.reshape(-1, days).astype(float))

    def means(self, daily: Floats) -> Floats:
        """Each resample's mean of `daily`, whose first axis is the day."""
        return self.counts @ daily / len(daily)

    def means_at_top(self, daily: Floats, ranking: Floats, days: int) -> Floats:
        """Each resample's mean of `daily` on its `days` days of highest `ranking`."""
        order = np.argsort(-ranking, kind="stable")
        taken = np.minimum(np.cumsum(self.counts[:, order], axis=1), days)
        return np.asarray(np.diff(taken, axis=1, prepend=0) @ daily[order] / days)


def interval(resampled: Floats, found: float) -> Interval | None:
    """The middle 95% of a figure's resamples, widened if need be to hold the figure `found`."""
    if not len(resampled):
        return None
    low, high = np.quantile(resampled, [0.025, 0.975])
    return float(min(low, found)), float(max(high, found))
