"""Array types, and the few operations on ragged arrays that the package shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
PerInterval: TypeAlias = Any
"""A number, or in a market with a horizon one for each interval."""


def offsets(sizes: Any) -> Ints:
    """Where each of consecutive runs of the given sizes starts, and then the total."""
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def runs(starts: Ints, sizes: Ints) -> Ints:
    """The ranges [start, start + size), joined."""
    edges = offsets(sizes)
    return np.repeat(starts - edges[:-1], sizes) + np.arange(edges[-1])


def reduce_runs(operation: np.ufunc, values: Any, edges: Ints) -> Floats:
    """`operation` (such as `np.add`) over each non-empty run [edges[k], edges[k + 1])."""
    return np.asarray(operation.reduceat(values, edges[:-1])) if len(edges) > 1 else np.zeros(0)


def cells(rows: Any, intervals: int | None) -> Ints:
    """Where `rows` stand in a table with an entry for each row and interval: a new last axis."""
    rows = np.asarray(rows)
    if intervals is None:
        return np.asarray(rows)
    return np.asarray(rows[..., None] * intervals + np.arange(intervals))


def leading(values: Any, like: Any) -> Any:
    """`values`, shaped to broadcast along the first axes of `like`."""
    values = np.asarray(values)
    return values.reshape(values.shape + (1,) * (np.ndim(like) - values.ndim))


def plain(values: Any) -> PerInterval:
    """A float for a single figure, and otherwise an array."""
    return np.asarray(values, float) if np.ndim(values) else float(values)
