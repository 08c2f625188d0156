"""Readings made up for the tests."""

import numpy as np

from drmodel.meters import Meters


def readings(values, start="2015-06-01", step=60, unit="kWh", names=None, **extra):
    """Meters with a row of `values` each, from midnight of `start` (a Monday)."""
    values = np.atleast_2d(np.asarray(values, float))
    starts = np.datetime64(start, "s") + np.arange(values.shape[1]) * np.timedelta64(step, "m")
    names = names or [f"m{row}" for row in range(len(values))]
    return Meters(tuple(names), values, starts, step, unit, **extra)


def daily(use, **options):
    """Hourly meters that read `use` (day by meter) at 17:00, and 1,000 in every other hour."""
    use = np.asarray(use, float).reshape(len(use), -1)
    values = np.full((use.shape[1], len(use), 24), 1000.0)
    values[:, :, 17] = use.T
    return readings(values.reshape(use.shape[1], -1), **options)
