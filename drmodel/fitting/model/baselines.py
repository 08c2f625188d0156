"""The baseline of each type, from the group of days that the type stands for.

There are two methods. In a single interval a baseline is the mean of its group. Over a horizon the
mean of many days is smoother than any real one, so a real day stands for the group.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drmodel.fitting.days.day_profiles import DayProfiles
from drmodel.fitting.intervals import Interval
from drmodel.fitting.model.enrolment import References
from drmodel.fitting.model.quantise import Levels
from drmodel.fitting.rounding import significant
from formulations.common.arrays import Floats

# A variance below this share of the largest squared reading is left over from rounding.
_ROUNDING = 1e-20


class Baselines(NamedTuple):
    """What a method makes of the groups of days.

    Attributes:
        use: The baseline of each type of each load (row × interval).
        leeway: How far each row's charging can move, if there are vehicles.
        reference: Each load's mean use (load × interval).
        levels: The groups, with the variance that these baselines hide.
    """

    use: Floats
    leeway: Floats | None
    reference: Floats
    levels: Levels


class BaselineMethod(NamedTuple):
    """A way to make baselines.

    Attributes:
        baselines: Makes them from the days, and from the levels that group those by their energy.
        daily_sd: Gives the standard deviation of each load's daily energy, from that energy (day ×
            load) and the levels of the baselines.
        description: What each baseline is, as the heading of a case file says it.
    """

    baselines: Callable[[DayProfiles, Levels], Baselines]
    daily_sd: Callable[[Floats, Levels], Floats]
    description: str


def baseline_method(interval: Interval) -> BaselineMethod:
    """The method for a market of those hours."""
    if interval.has_horizon:
        return BaselineMethod(
            baselines=_real_days,
            daily_sd=lambda totals, levels: np.nanstd(totals, axis=0),
            description="a real day, brought to the mean energy of a group of the load's days",
        )
    return BaselineMethod(
        baselines=_group_means,
        daily_sd=lambda totals, levels: np.sqrt(levels.variance),
        description="the mean of a group of the load's readings",
    )


def _group_means(table: DayProfiles, levels: Levels) -> Baselines:
    """Each type's baseline is the mean of its group, which `levels` already holds."""
    shares = levels.days / levels.days.sum(axis=1, keepdims=True)
    reference = significant((shares * levels.baseline).sum(axis=1, keepdims=True), 8)
    return Baselines(levels.baseline[levels.days > 0][:, None], None, reference, levels)


class _Choice(NamedTuple):
    """A type's profile is the use of `load` on `day`, times `factor`, plus `shift`."""

    day: int
    load: int
    factor: float
    shift: float


def _real_days(table: DayProfiles, levels: Levels) -> Baselines:
    """Each type's baseline and leeway are those of a real day, brought to its group's mean energy.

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
    of_profiles = replace(levels, variance=variance, variance_lost=lost)
    return Baselines(profiles, leeway, References.of(use).baseline, of_profiles)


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
