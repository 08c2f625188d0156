"""Tables with a row for each party and a column for each interval: to make, join and pick."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from formulations.common.arrays import Floats, Ints

_Rows = TypeVar("_Rows")


def as_row(values: ArrayLike, intervals: int) -> Floats:
    return np.broadcast_to(np.asarray(values, float), (1, intervals))


def as_one(value: float) -> Floats:
    return np.array([value], float)


@dataclass(frozen=True, eq=False)
class Quadratic:
    """quadratic × x² + linear × x + constant, in each row and interval."""

    quadratic: Floats
    linear: Floats
    constant: Floats

    @classmethod
    def of(
        cls,
        intervals: int,
        quadratic: ArrayLike = 0,
        linear: ArrayLike = 0,
        constant: ArrayLike = 0,
    ) -> Self:
        return cls(*(as_row(values, intervals) for values in (quadratic, linear, constant)))

    def value(self, x: Floats) -> Floats:
        """The cost of `x`, whose last axes broadcast against row × interval."""
        return (self.quadratic * x + self.linear) * x + self.constant


def stack(parts: Sequence[_Rows]) -> _Rows:
    """The rows of one or more objects of one of this package's classes, joined in order."""
    first: Any = parts[0]
    joined = {}
    for field in fields(first):
        values = [getattr(part, field.name) for part in parts]
        if field.name in ("knots", "rises"):
            width = max(value.shape[1] for value in values)
            values = [np.pad(value, ((0, 0), (0, width - value.shape[1]))) for value in values]
        joined[field.name] = stack(values) if is_dataclass(values[0]) else np.concatenate(values)
    result: _Rows = replace(first, **joined)
    return result


def take(table: _Rows, rows: Ints) -> _Rows:
    """Some rows of an object of one of this package's classes. `rows` may be empty, or repeat."""
    source: Any = table
    values = {field.name: getattr(source, field.name) for field in fields(source)}
    taken = {name: take(v, rows) if is_dataclass(v) else v[rows] for name, v in values.items()}
    result: _Rows = replace(source, **taken)
    return result
