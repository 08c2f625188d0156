"""Real days as the types of a load over a horizon."""

from dataclasses import replace

import numpy as np

from drmodel.fitting.days.table import DayTable
from drmodel.fitting.model.quantise import Levels
from formulations.common.arrays import Floats


def representatives(table: DayTable, levels: Levels) -> tuple[Floats, Floats | None, Levels]:
    """The use and leeway of each type of each load: a real day, brought to its group's mean energy.

    `levels` groups the days by their energy. The day is the nearest to the group's mean profile,
    among those with at least its mean energy: scaled down, it promises no power that the load did
    not have. In a group that exports, the nearest of all is shifted instead. The levels come back
    with the variance of the profiles.
    """
    use, totals = table.use, table.totals
    types, found = levels.types_of(totals), []
    whole, within = np.zeros((2, use.shape[1]))
    for load in range(use.shape[1]):
        own = use[types[:, load] >= 0, load]
        whole[load] = own.var(axis=0).sum()
        for level in np.flatnonzero(levels.days[load]):
            days = np.flatnonzero(types[:, load] == level)
            group, energy = use[days, load], totals[days, load]
            distance = ((group - group.mean(axis=0)) ** 2).sum(axis=1)
            within[load] += distance.sum() / len(own)
            mean = min(energy.mean(), energy.max())
            if (group < 0).any():
                best = int(distance.argmin())
                found.append((days[best], load, 1.0, (mean - energy[best]) / use.shape[2]))
            else:
                best = int(np.where(energy >= mean, distance, np.inf).argmin())
                found.append((days[best], load, mean / energy[best] if mean else 1.0, 0.0))
    day, column, factor, shift = map(np.array, zip(*found, strict=True))
    profiles = use[day, column] * factor[:, None] + shift[:, None]
    leeway = None if table.leeway is None else table.leeway[day, column] * factor[:, None, None]
    varies = whole > 1e-20 * np.nanmax(use**2, axis=(0, 2))
    lost = np.where(varies, np.minimum(within / np.where(varies, whole, 1), 1), 0.0)
    return profiles, leeway, replace(levels, variance=whole, variance_lost=lost)
