"""Real days as the types of a load over a horizon."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drmodel.fitting.days.table import DayTable
from drmodel.fitting.model.quantise import Levels
from formulations.common.arrays import Floats

# A variance below this share of the largest squared reading is left over from rounding.
_ROUNDING = 1e-20


class _Choice(NamedTuple):
    """A type's profile is the use of `load` on `day`, times `factor`, plus `shift`."""

    day: int
    load: int
    factor: float
    shift: float


def representatives(table: DayTable, levels: Levels) -> tuple[Floats, Floats | None, Levels]:
    """The use and leeway of each type of each load: a real day, brought to its group's mean energy.

    `levels` groups the days by their energy. They come back with the variance of the profiles in
    the place of that of the days' totals.
    """
    use, totals = table.use, table.totals
    types = levels.types_of(totals)
    choices = []
    variance, within_types = np.zeros((2, use.shape[1]))
    for load in range(use.shape[1]):
        read = use[types[:, load] >= 0, load]
        variance[load] = read.var(axis=0).sum()
        for level in np.flatnonzero(levels.days[load]):
            days = np.flatnonzero(types[:, load] == level)
            group = use[days, load]
            distance = ((group - group.mean(axis=0)) ** 2).sum(axis=1)
            within_types[load] += distance.sum() / len(read)
            best, factor, shift = _choose(group, totals[days, load], distance)
            choices.append(_Choice(days[best], load, factor, shift))
    day, column, factors, shifts = map(np.array, zip(*choices, strict=True))
    profiles = use[day, column] * factors[:, None] + shifts[:, None]
    leeway = None if table.leeway is None else table.leeway[day, column] * factors[:, None, None]
    varies = variance > _ROUNDING * np.nanmax(use**2, axis=(0, 2))
    lost = np.where(varies, np.minimum(within_types / np.where(varies, variance, 1), 1), 0.0)
    return profiles, leeway, replace(levels, variance=variance, variance_lost=lost)


def _choose(group: Floats, energy: Floats, distance: Floats) -> tuple[int, float, float]:
    """The day that stands for a `group`, and the factor and shift that give it the mean `energy`.

    It is the day at the least `distance` from the mean profile, among those with at least the mean
    energy: scaled down, it promises no power that the load did not have. In a group that exports,
    the nearest day of all is shifted instead.
    """
    # Rounding can put the mean of equal days above them all.
    mean = min(energy.mean(), energy.max())
    if (group < 0).any():
        best = int(distance.argmin())
        return best, 1.0, (mean - energy[best]) / group.shape[1]
    best = int(np.where(energy >= mean, distance, np.inf).argmin())
    factor = mean / energy[best] if mean else 1.0
    return best, factor, 0.0
