"""The ways in which mechanisms treat a whole day differently from a market of one interval.

`day_kind` is the only place that chooses between the two.
"""

from typing import ClassVar, Protocol

from drmodel.common.errors import InputError
from drmodel.mechanisms.protocol.market import Market
from drmodel.mechanisms.protocol.outcomes import ClearedDays
from drmodel.mechanisms.protocol.traits import traits_of
from drmodel.mechanisms.protocol.truth import Truth
from formulations.common.arrays import Floats
from formulations.problem import Problem


class DayKind(Protocol):
    """What depends on whether a market has a horizon."""

    rounding: ClassVar[float]
    """The share of the market's size by which its solvers' instructions may be off."""

    def check_takes(self, opener: object) -> None:
        """Refuse a mechanism that cannot run such days."""

    def attempt(
        self, truth: Truth, target: Floats, market: Market, cleared: ClearedDays
    ) -> tuple[Floats, Floats]:
        """What the loads consume and bear when they aim at `target`, having been `cleared`."""


class _OneInterval(DayKind):
    rounding = 1e-12

    def check_takes(self, opener: object) -> None:
        """Every mechanism takes one interval."""

    def attempt(
        self, truth: Truth, target: Floats, market: Market, cleared: ClearedDays
    ) -> tuple[Floats, Floats]:
        return truth.attempt(target)


class _WholeDay(DayKind):
    rounding = 1e-7

    def check_takes(self, opener: object) -> None:
        if not traits_of(opener).takes_horizon:
            raise InputError(
                "this mechanism takes a market of one interval, and the case has a [horizon]. Use "
                "two-stage, realtime-vcg or metered-vcg, or one whose Traits say takes_horizon."
            )

    def attempt(
        self, truth: Truth, target: Floats, market: Market, cleared: ClearedDays
    ) -> tuple[Floats, Floats]:
        return truth.attempt_days(target, market.rule, cleared)


def day_kind(problem: Problem) -> DayKind:
    """The kind of this market's days. A horizon of one interval is a whole day like any other."""
    return _WholeDay() if problem.has_horizon else _OneInterval()
