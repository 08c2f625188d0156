"""Tables with a row for each party and a column for each interval: to make, join and pick."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from formulations.common.arrays import Floats, Ints

_Rows = TypeVar("_Rows")


def as_row(values: ArrayLike, intervals: int) -> Floats:
    """A number, or one for each interval, as a table of one row."""
    return np.broadcast_to(np.asarray(values, float), (1, intervals))


def as_one(value: float) -> Floats:
    """A number that holds for the whole day, as a column of one row."""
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
    """The rows of one or more tables of one of this package's classes, joined in order."""
    joined = {}
    for name, first in _columns(parts[0]).items():
        columns = [getattr(part, name) for part in parts]
        joined[name] = stack(columns) if is_dataclass(first) else np.concatenate(columns)
    return type(parts[0])(**joined)


def take(table: _Rows, rows: Ints | int) -> _Rows:
    """Some rows of a table of one of this package's classes. `rows` may be empty, or repeat."""
    taken = {
        name: take(column, rows) if is_dataclass(column) else column[rows]
        for name, column in _columns(table).items()
    }
    return type(table)(**taken)


def of_intervals(table: _Rows, intervals: Ints | slice) -> _Rows:
    """Some intervals of a table of one of this package's classes. They may repeat."""
    columns = _columns(table)
    for name, column in columns.items():
        if is_dataclass(column):
            columns[name] = of_intervals(column, intervals)
        elif column.ndim == 2:
            columns[name] = column[:, intervals]
    return type(table)(**columns)


def repeat(one_row: _Rows, count: int) -> _Rows:
    """`count` times a table of one row, as views that take no memory and cannot be written to."""
    repeated = {
        name: repeat(column, count)
        if is_dataclass(column)
        else np.broadcast_to(column, (count, *column.shape[1:]))
        for name, column in _columns(one_row).items()
    }
    return type(one_row)(**repeated)


def _columns(table: Any) -> dict[str, Any]:
    return {field.name: getattr(table, field.name) for field in fields(table) if field.init}
