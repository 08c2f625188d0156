"""The methods that a mechanism must have, and those that it may have."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from drmodel.mechanisms.protocol.conditions import Conditions
from drmodel.mechanisms.protocol.market import Market
from drmodel.mechanisms.protocol.outcomes import Outcome
from drmodel.mechanisms.protocol.rules import Rules
from formulations.common.arrays import Floats


class Mechanism(Protocol):
    """A way to run one market. It is given the days in order, any number at a time.

    Its class says what it does in the attribute `traits`: see `Traits`.
    """

    def run(self, days: Conditions) -> Outcome:
        """The next days. The outcome must not depend on how the days are split between calls."""

    def notes(self, days: int) -> list[str]:
        """What the reader of a run of that many days should know."""


class Rebidding(Mechanism, Protocol):
    """A mechanism whose memory outlasts a change of bids. Any other is then started afresh."""

    def rebid(self, market: Market, history: Conditions | None, /) -> Mechanism:
        """The mechanism that goes on from this one under the new bids."""


class Remembering(Mechanism, Protocol):
    """A mechanism whose memory can be stored. It says so with `Traits.saves_state`."""

    def memory(self) -> Mapping[str, Floats]:
        """All that later payments need of the days so far. It should not grow with them."""

    def recall(self, memory: Mapping[str, Floats], /) -> None:
        """Go on from the `memory` of a mechanism that had the same market and rules."""


Opener = Callable[[Market, Rules, Conditions | None], Mechanism]
"""Starts a mechanism, given the days before the programme began where those are known."""


@dataclass(eq=False)
class Adapter:
    """Stands for a user's mechanism or opener, which takes the released shapes."""

    original: Any


def as_written(mechanism: object) -> Any:
    """The object whose traits and methods count: the user's own, if this is an adapter."""
    return mechanism.original if isinstance(mechanism, Adapter) else mechanism


def has_method(mechanism: Mechanism, name: str) -> bool:
    """Whether its author gave it that method. An adapter has them all, so it is not asked."""
    return callable(getattr(as_written(mechanism), name, None))


def can_rebid(mechanism: Mechanism) -> bool:
    """Whether it is `Rebidding`."""
    return has_method(mechanism, "rebid")
