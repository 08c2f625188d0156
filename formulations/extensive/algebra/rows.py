"""Linear constraints, written for whole arrays of variables at once."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints, joined_fields, offsets
from formulations.extensive.algebra.layout import NO_COLUMN


class Term(NamedTuple):
    """factor × variable, in each of an array of rows. It is left out where it has `NO_COLUMN`."""

    factor: Any
    columns: Any


@dataclass(frozen=True, eq=False)
class Rows:
    """A list of constraints, lower ≤ Σ factor × variable ≤ upper, as a sparse matrix."""

    counts: Ints
    """The number of terms in each row."""
    columns: Ints
    """The column of each term, row after row."""
    factors: Floats
    lower: Floats
    upper: Floats
    equation: Bools
    """Which rows are written as equations. Exported files tell those from a range of no width."""
    whole_zero: Bools
    """Which rows have a limit that exported files write as 0, and not as 0.0."""

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def starts(self) -> Ints:
        """Where each row's terms start, and then their total number."""
        return offsets(self.counts)

    @classmethod
    def none(cls) -> Self:
        """No constraints."""
        integers, floats, marks = np.zeros(0, np.int64), np.zeros(0), np.zeros(0, bool)
        return cls(integers, integers, floats, floats, floats, marks, marks)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The rows of one or more lists, in order."""
        return cls(*joined_fields(cls, parts))


@dataclass(frozen=True, eq=False)
class RowArray:
    """Constraints with the axes of the variables that they bind, such as load × interval."""

    columns: Ints
    """This and `factors` have a further last axis, of a row's terms."""
    factors: Floats
    lower: Floats
    upper: Floats
    equation: Bools
    whole_zero: Bools
    applies: Bools

    def where(self, applies: Any) -> Self:
        """Only the rows that `applies` marks."""
        return replace(self, applies=self.applies & applies)

    def with_whole_zeros(self) -> Self:
        """The same rows, with each upper limit of 0 marked to be exported as a whole number."""
        return replace(self, whole_zero=self.upper == 0)

    def followed_by(self, last: "RowArray") -> "RowArray":
        """These rows, with one of `last` after each run along their last axis.

        `last` lacks that axis. So a load's rows for each interval are followed by its row for the
        whole day, before the next load's rows begin.
        """
        axis = self.lower.ndim - 1
        width = max(self.columns.shape[-1], last.columns.shape[-1])
        first, last = self._widened(width), last._widened(width)
        joined = [
            np.concatenate([getattr(first, name), np.expand_dims(getattr(last, name), axis)], axis)
            for name in (field.name for field in fields(self))
        ]
        return RowArray(*joined)

    def listed(self) -> Rows:
        """The rows that apply, with the last axis running fastest."""
        columns, factors = self.columns[self.applies], self.factors[self.applies]
        present = columns != NO_COLUMN
        return Rows(
            counts=present.sum(axis=-1),
            columns=columns[present],
            factors=factors[present],
            lower=self.lower[self.applies],
            upper=self.upper[self.applies],
            equation=self.equation[self.applies],
            whole_zero=self.whole_zero[self.applies],
        )

    def _widened(self, width: int) -> Self:
        """The same rows, with room for `width` terms each."""
        room = (*self.lower.shape, width - self.columns.shape[-1])
        return replace(
            self,
            columns=np.concatenate([self.columns, np.full(room, NO_COLUMN)], axis=-1),
            factors=np.concatenate([self.factors, np.zeros(room)], axis=-1),
        )


def between(lower: Any, terms: Sequence[Term], upper: Any) -> RowArray:
    """lower ≤ Σ terms ≤ upper. The limits and all the terms' arrays broadcast together."""
    arrays = [lower, upper, *(array for term in terms for array in term)]
    shape = np.broadcast_shapes(*map(np.shape, arrays))
    columns, factors = np.empty((*shape, len(terms)), np.int64), np.empty((*shape, len(terms)))
    for place, term in enumerate(terms):
        factors[..., place], columns[..., place] = term
    return RowArray(
        columns,
        factors,
        lower=np.full(shape, lower, float),
        upper=np.full(shape, upper, float),
        equation=np.zeros(shape, bool),
        whole_zero=np.zeros(shape, bool),
        applies=np.ones(shape, bool),
    )


def equal(terms: Sequence[Term], value: Any) -> RowArray:
    """Σ terms = value."""
    rows = between(value, terms, value)
    return replace(rows, equation=np.ones_like(rows.equation))


def each_along(axis: int, columns: Ints, factor: float = 1.0) -> list[Term]:
    """The terms of a sum over one axis of a variable."""
    return [Term(factor, part) for part in np.moveaxis(columns, axis, 0)]
