"""Readings made up for the tests."""

import numpy as np
import pandas as pd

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


def some_sessions(users=2, days=28, untidy=False, seed=0):
    """Evening sessions from 1 June 2015. If `untidy`, some last days and some have no end."""
    rng, count = np.random.default_rng(seed), users * days
    hours = 24 * np.repeat(np.arange(days), users) + rng.uniform(15, 22, count)
    stay = rng.uniform(0.1, 60, count) if untidy else rng.uniform(6, 12, count)
    stay[: 3 * untidy] = np.nan
    arrival, departure = (
        (pd.Timestamp("2015-06-01") + pd.to_timedelta(one, "h")).round("min")
        for one in (hours, hours + stay)
    )
    who, energy = [f"car{k % users}" for k in range(count)], rng.uniform(2, 20, count)
    frame = pd.DataFrame({"who": who, "arrival": arrival, "departure": departure, "energy": energy})
    return frame[rng.random(count) < 0.8]
