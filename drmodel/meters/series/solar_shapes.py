"""Recognise solar generation and export by their daily shape, whatever their labels say.

"Solar Lab" and "Export Hall" may be buildings, and a column headed "AS" may be export. Panels give
nothing at night and most at noon, while a building never quite stops.
"""

import numpy as np
from numpy.typing import NDArray

from drmodel.meters.text.times import DAY, HOUR
from formulations.common.arrays import Floats


def is_dark_at_night(values: Floats, wall: NDArray[np.int64]) -> bool:
    """Whether a series is 0 before 03:00 and often not from 11:00 to 14:00, as solar power is."""
    hour, size = wall % DAY // HOUR, np.abs(values)
    night = size[(hour < 3) & ~np.isnan(size)]
    noon = size[(hour >= 11) & (hour < 14)]
    return bool(len(night) and np.mean(night > 0) < 0.02 and np.sum(noon > 0) > len(noon) / 4)


def is_never_idle(values: Floats) -> bool:
    """Whether 24 or more readings hardly ever come near 0. Export and solar power often do."""
    size = np.abs(values[~np.isnan(values)])
    return bool(len(size) >= 24 and np.mean(size <= 0.02 * size.mean()) < 0.05)


def is_export_of(values: Floats, load: Floats, wall: NDArray[np.int64]) -> bool:
    """Whether a series follows the sun, and `load` falls away while it is high.

    A site exports only once its panels cover its own use, so it then imports next to nothing.
    """
    both = ~np.isnan(values + load)
    size, load, wall = np.abs(values[both]), load[both], wall[both]
    if len(size) < 48 or not is_dark_at_night(size, wall) or not _swells_and_fades(size, wall):
        return False
    high = size >= size[size > 0].mean()
    return bool(load[high].mean() < 0.25 * load[size == 0].mean())


def _swells_and_fades(size: Floats, wall: NDArray[np.int64]) -> bool:
    """Whether the mean day is a hump. A shop is dark at night too, but is flat while it is open."""
    hour = wall % DAY // HOUR
    mean_by_hour = np.bincount(hour, size, 24) / np.bincount(hour, minlength=24).clip(1)
    daylight = mean_by_hour[mean_by_hour > 0.01 * mean_by_hour.max()]
    tapers = len(daylight) >= 6 and max(daylight[0], daylight[-1]) < 0.5 * daylight.max()
    best_six_hours = np.convolve(mean_by_hour, np.ones(6)).max()
    return bool(tapers and best_six_hours >= 0.55 * mean_by_hour.sum())
