"""Many costs evaluated at once: terms of one class become one term whose fields are arrays.

A thousand loads with a `Power` term each would take a thousand Python calls. A term's formula
mostly works unchanged when its fields are arrays, so one call serves them all. A user's class may
not allow that, so it is stacked only after a trial shows that the results are the same.
"""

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
"""The x at which a stack of a user's terms is tried: 0, and both signs of many sizes."""


class _Stack:
    """Terms of one dataclass. A field in which they differ is held as an array."""

    def __init__(self, terms: Sequence[Any]) -> None:
        self._class = type(terms[0])
        self._same: dict[str, Any] = {}
        self._arrays: dict[str, Floats] = {}
        for field in dataclasses.fields(terms[0]):
            column = [getattr(term, field.name) for term in terms]
            if all(entry == column[0] for entry in column):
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
                stacked = getattr(together, method)(np.repeat(_PROBES[:, None], len(terms), axis=1))
                alone = np.column_stack([getattr(term, method)(_PROBES.copy()) for term in terms])
                if stacked.shape != alone.shape:
                    return None
                if not np.allclose(stacked, alone, rtol=1e-14, atol=0, equal_nan=True):
                    return None
    except Exception:  # Code written for single numbers can fail on arrays in any way.
        return None
    return stack


class StackedShapes:
    """The `shapes` of a `Curves`. Points, and terms that do not stack, take a call each."""

    def __init__(self, shapes: Sequence[Cost]) -> None:
        # Terms are grouped by class and by place in their cost, so a group has one of each shape.
        alike: dict[tuple[type, int], dict[int, CostTerm]] = defaultdict(dict)
        for index, shape in enumerate(shapes):
            for place, term in enumerate(shape.terms):
                alike[type(term), place][index] = term
        # The arrays by shape have a last entry for the shape -1, which is none.
        self._stacks: list[tuple[_Stack, Ints]] = []
        unstacked: dict[int, list[CostTerm]] = {
            k: [] for k, shape in enumerate(shapes) if shape.points
        }
        for terms in alike.values():
            stack = _stacked(list(terms.values()))
            if stack:
                members = np.full(len(shapes) + 1, -1)
                members[list(terms)] = np.arange(len(terms))
                self._stacks.append((stack, members))
            else:
                for index, term in terms.items():
                    unstacked.setdefault(index, []).append(term)
        # What is not stacked of each shape, as a cost of its own.
        self._rest: dict[int, Cost] = {}
        for index, its_terms in unstacked.items():
            shape = shapes[index]
            none_stacked = len(its_terms) == len(shape.terms)
            self._rest[index] = (
                shape if none_stacked else Cost(points=shape.points, terms=its_terms)
            )
        # A shape that is kept whole adds its own constant.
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
        # Lay x and `total` out as lines whose columns each have one shape.
        if np.shape(shape) != total.shape[-1:] or total.size > np.size(shape) ** 2:
            shape = np.broadcast_to(shape, total.shape)
        shape = np.ravel(shape).astype(np.intp)
        x = np.broadcast_to(x, total.shape).reshape(-1, len(shape))
        total = total.reshape(x.shape)
        if method == "value" and self._constants.any():
            total += self._constants[shape]
        for stack, members in self._stacks:
            member = members[shape]
            places = np.flatnonzero(member >= 0)
            if len(places):
                figures = getattr(stack.take(member[places]), method)(x.take(places, axis=1))
                for line, of_line in zip(total, figures, strict=True):
                    line[places] += of_line
        if not self._rest:
            return
        places = np.flatnonzero(self._has_rest[shape])
        if len(places):
            # One call for each shape, on all the columns that have it.
            places = places[np.argsort(shape[places], kind="stable")]
            for group in np.split(places, np.flatnonzero(np.diff(shape[places])) + 1):
                figures = getattr(self._rest[shape[group[0]]], method)(x[:, group].ravel(), *side)
                total[:, group] += figures.reshape(-1, len(group))
