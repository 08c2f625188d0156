"""Dropping the axis of intervals for a market without a horizon, and putting it back."""

import inspect
from dataclasses import dataclass
from functools import wraps
from operator import attrgetter
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from formulations.common.arrays import plain
from formulations.problem import Problem
from formulations.problem.coupled import Coupling

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Shapes:
    """The shapes that the users of one market see. `released` and `core` pass None through."""

    has_horizon: bool

    @classmethod
    def shown_by(cls, coupling: Coupling | None) -> "Shapes":
        """Those of a released fleet or reports, which have a coupling only with a horizon."""
        return cls(coupling is not None)

    def released(self, values: Any) -> Any:
        """An array with a last axis of intervals as users see it. A single figure is a float."""
        if self.has_horizon or values is None:
            return values
        dropped = np.asarray(values)[..., 0]
        return dropped if dropped.ndim else plain(dropped)

    def core(self, values: Any) -> Any:
        """What a user gave, with a last axis of intervals."""
        if values is None:
            return None
        return np.asarray(values) if self.has_horizon else np.asarray(values)[..., None]

    def with_horizon_only(self, value: _Value) -> _Value | None:
        """A member that users find to be None in a market without a horizon."""
        return value if self.has_horizon else None


def stated_intervals(problem: Problem) -> int | None:
    """The length of the horizon, or None if users give this market's figures as plain numbers."""
    return Shapes(problem.has_horizon).with_horizon_only(problem.intervals)


class SharesWithCore:
    """A released object, which takes from its `core` the members that have no axis of intervals.

    A subclass names the class of its core and those members, and gets one of its own for each.
    """

    def __init_subclass__(cls, core: type | None = None, shared: str = "") -> None:
        for name in shared.split():
            setattr(cls, name, _passed_on(name, getattr(core, name)))

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


def _passed_on(name: str, member: Any) -> Any:
    """A method or a property that stands for the core's, and has its signature and docstring."""
    if not inspect.isfunction(member):
        return property(attrgetter(f"core.{name}"), doc=member.__doc__)

    @wraps(member)
    def method(self: Any, *arguments: Any, **keywords: Any) -> Any:
        return member(self.core, *arguments, **keywords)

    return method
