"""What a replay is given: markets, each a series of bids with the real days that follow them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from drmodel.case import Case
from drmodel.fitting.intervals import Dates, Interval
from drmodel.mechanisms import Conditions
from formulations.common.arrays import Bools


@dataclass(frozen=True, eq=False)
class Posed:
    """One set of bids, and the days that they are tried on."""

    case: Case
    days: Conditions
    history: Callable[[], Conditions]
    """The days before."""


@dataclass(frozen=True, eq=False)
class Step:
    """One clearing of a market. `frozen` has references from before the replay, and true costs."""

    dates: Dates
    frozen: Posed
    as_fitted: Posed | None
    """With each fit's own references and each type's costs, unless all must face `frozen`."""
    seen: Dates
    """The days that the bids came from."""
    missing: Bools = field(repr=False)
    """The readings that were not there (day × load)."""
    covered: dict[str, Bools] = field(default_factory=dict, repr=False)
    """Whether each forecast's 90% interval held, by what was forecast."""
    vehicles: Bools | bool = field(default=False, repr=False)
    """The loads that come from charging sessions."""


class Season(Protocol):
    """The replayed days of one market: one class of day, at one interval."""

    @property
    def label(self) -> str: ...

    @property
    def interval(self) -> Interval: ...

    @property
    def names(self) -> tuple[str, ...]:
        """Every load that takes part on some day."""

    @property
    def dates(self) -> Dates: ...

    @property
    def daily(self) -> bool:
        """Whether each day has its own clearing."""

    @property
    def impact(self) -> float:
        """How far the real-time price falls for each unit that is shed."""

    def __len__(self) -> int:
        """The number of steps."""

    def describe(self, place: int) -> str:
        """A step, as messages name it."""

    def cases(self, place: int) -> tuple[Case, Case | None]:
        """The cases of a step's `frozen` and `as_fitted`."""

    def step(self, place: int) -> Step: ...
