"""Many costs evaluated at once: terms of one class become one term whose fields are arrays."""

import dataclasses
import numbers
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.problem.costs.cost import Cost
from formulations.problem.costs.terms import CostTerm, Exponential, Power

_FEWEST = 8
"""Fewer terms of one class than this are called one by one."""
_PROBES = np.outer([-1, 1], np.append(0, 1.1 * 2.0 ** np.arange(-40, 41))).ravel()


class _Stack:
    """Terms of one dataclass. A field in which they differ is held as an array."""

    def __init__(self, terms: Sequence[Any]) -> None:
        self._class = type(terms[0])
        self._same: dict[str, Any] = {}
        self._arrays: dict[str, Floats] = {}
        for field in dataclasses.fields(terms[0]):
            column = [getattr(term, field.name) for term in terms]
            if all(one == column[0] for one in column):
                self._same[field.name] = column[0]
            elif all(issubclass(kind, numbers.Real) for kind in set(map(type, column))):
                self._arrays[field.name] = np.array(column, float)
            else:
                raise TypeError(f"{field.name} is not a number")

    def take(self, members: Ints) -> Any:
        """A term whose fields have an entry for each of `members`."""
        # Its constructor is not run: that checks single numbers, and each term has passed it.
        term = object.__new__(self._class)
        for name, same in self._same.items():
            object.__setattr__(term, name, same)
        for name, array in self._arrays.items():
            object.__setattr__(term, name, array[members])
        return term


def _stacked(terms: Sequence[CostTerm]) -> _Stack | None:
    """The terms as one, if that gives what each gives alone at both signs and all sizes of x."""
    if len(terms) < _FEWEST:
        return None
    if type(terms[0]) in (Power, Exponential):
        return _Stack(terms)
    try:
        stack = _Stack(terms)
        together = stack.take(np.arange(len(terms)))
        with np.errstate(all="ignore"):
            for method in ("value", "marginal"):
                found = getattr(together, method)(np.repeat(_PROBES[:, None], len(terms), axis=1))
                alone = np.column_stack([getattr(term, method)(_PROBES.copy()) for term in terms])
                if found.shape != alone.shape:
                    return None
                if not np.allclose(found, alone, rtol=1e-14, atol=0, equal_nan=True):
                    return None
    except Exception:  # Code written for single numbers can fail on arrays in any way.
        return None
    return stack


class StackedShapes:
    """The `shapes` of a `Curves`. Points, and terms that do not stack, take a call each."""

    def __init__(self, shapes: Sequence[Cost]) -> None:
        alike: dict[tuple[type, int], dict[int, CostTerm]] = defaultdict(dict)
        for index, shape in enumerate(shapes):
            for place, term in enumerate(shape.terms):
                alike[type(term), place][index] = term
        # The arrays by shape have a last entry for the shape -1, which is none.
        self._stacks: list[tuple[_Stack, Ints]] = []
        left: dict[int, list[CostTerm]] = {k: [] for k, shape in enumerate(shapes) if shape.points}
        for terms in alike.values():
            if stack := _stacked(list(terms.values())):
                members = np.full(len(shapes) + 1, -1)
                members[list(terms)] = np.arange(len(terms))
                self._stacks.append((stack, members))
            else:
                for index, term in terms.items():
                    left.setdefault(index, []).append(term)
        self._rest = {
            index: shapes[index]
            if len(terms) == len(shapes[index].terms)
            else Cost(points=shapes[index].points, terms=terms)
            for index, terms in left.items()
        }
        self._constants = np.array([shape.constant for shape in shapes] + [0.0])
        self._constants[list(self._rest)] -= [rest.constant for rest in self._rest.values()]
        self._has_rest = np.zeros(len(shapes) + 1, bool)
        self._has_rest[list(self._rest)] = True

    @property
    def calls(self) -> int:
        """The most Python calls that one evaluation takes."""
        return len(self._stacks) + len(self._rest)

    def add(self, method: str, shape: Ints, x: Floats, total: Floats, *side: str) -> None:
        """Add each shape's "value" or "marginal" at its x to `total`, which is C-contiguous.

        `shape` and x broadcast to `total`. It is quickest if `shape` varies by column alone.
        """
        if not total.size:
            return
        if np.shape(shape) != total.shape[-1:] or total.size > np.size(shape) ** 2:
            shape = np.broadcast_to(shape, total.shape)
        shape = np.ravel(shape).astype(np.intp)
        x = np.broadcast_to(x, total.shape).reshape(-1, len(shape))
        total = total.reshape(x.shape)
        if method == "value" and self._constants.any():
            total += self._constants[shape]
        for stack, members in self._stacks:
            member = members[shape]
            if len(places := np.flatnonzero(member >= 0)):
                found = getattr(stack.take(member[places]), method)(x.take(places, axis=1))
                for line, more in zip(total, found, strict=True):
                    line[places] += more
        if self._rest and len(places := np.flatnonzero(self._has_rest[shape])):
            places = places[np.argsort(shape[places], kind="stable")]
            for group in np.split(places, np.flatnonzero(np.diff(shape[places])) + 1):
                found = getattr(self._rest[shape[group[0]]], method)(x[:, group].ravel(), *side)
                total[:, group] += found.reshape(-1, len(group))
