"""Equal loads, of which a day needs only some: they take turns.

The search always calls on the earliest of equal loads. Left so, the same load would be called every
day.
"""

import numpy as np

from formulations.common.arrays import Floats, Ints


def _groups(kind: Ints) -> Ints:
    """For each day and load, a number that it shares with that day's loads of its kind."""
    keys = kind + (kind.max(initial=0) + 1) * np.arange(len(kind))[:, None]
    return np.unique(keys.ravel(), return_inverse=True)[1]


def in_turn(kind: Ints, x: Floats, day: Ints) -> Floats:
    """`x` (day × load), passed round among the loads of each kind by the day's number."""
    group = _groups(kind)
    order, sizes = np.argsort(group, kind="stable"), np.bincount(group)
    # In `order` the loads of a group are neighbours, and each group is rotated within itself.
    start = (np.cumsum(sizes) - sizes)[group[order]]
    size = sizes[group[order]]
    turn = np.repeat(np.asarray(day, np.int64), kind.shape[1])
    passed = np.empty(x.size)
    rotated = start + (np.arange(x.size) - start + turn) % size
    passed[order[rotated]] = x.ravel()[order]
    return passed.reshape(x.shape)


def mean_of_equals(kind: Ints, values: Floats) -> Floats:
    """`values` (day × load), with each load given the day's mean over its kind."""
    group = _groups(kind)
    means = np.bincount(group, values.ravel()) / np.bincount(group)
    return np.asarray(means[group].reshape(values.shape))
