"""Array types, and the few operations on arrays that the package shares."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
NumberOrProfile: TypeAlias = float | Floats
"""A figure as users give and get it: a number, or with a horizon one for each interval."""


def offsets(sizes: Any) -> Ints:
    """Where each of consecutive runs of the given sizes starts, and then the total."""
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def runs(starts: Ints, sizes: Ints) -> Ints:
    """The ranges [start, start + size), joined."""
    edges = offsets(sizes)
    return np.repeat(starts - edges[:-1], sizes) + np.arange(edges[-1])


def reduce_runs(operation: np.ufunc, values: Any, edges: Ints) -> Floats:
    """`operation` (such as `np.add`) over each non-empty run [edges[k], edges[k + 1]) of rows."""
    if len(edges) < 2:
        return np.zeros((0, *np.shape(values)[1:]))
    return np.asarray(operation.reduceat(values, edges[:-1]))


def joined_fields(kind: Any, parts: Sequence[object]) -> list[NDArray[Any]]:
    """For each field of the dataclass `kind`, the arrays that `parts` have there, end to end."""
    return [np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(kind)]


def cells(rows: Any, intervals: int) -> Ints:
    """Where `rows` stand in a table with an entry for each row and interval: a new last axis."""
    places = np.asarray(rows)[..., None]
    if intervals == 1:  # The same, without copying what may be millions of rows.
        return places
    return np.asarray(places * intervals + np.arange(intervals))


def leading(values: Any, like: Any) -> Any:
    """`values`, shaped to broadcast along the first axes of `like`."""
    values = np.asarray(values)
    return values.reshape(values.shape + (1,) * (np.ndim(like) - values.ndim))


def blank(shape: tuple[int, ...]) -> Floats:
    """Zeros that take no memory, and cannot be written to."""
    return np.broadcast_to(0.0, shape)


def is_blank(values: Floats) -> bool:
    """Whether `values` are those of `blank`, so that work on them can be skipped."""
    return not any(values.strides) and not values.flat[:1].any()


def plain(values: Any) -> NumberOrProfile:
    """A float for a single figure, and otherwise an array."""
    return np.asarray(values, float) if np.ndim(values) else float(values)
