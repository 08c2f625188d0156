"""How far and how long a solver is to search, and with which options of its own."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

Option: TypeAlias = bool | int | float | str

Status: TypeAlias = Literal["optimal", "gap", "solver_limit", "time_limit"]
"""Whether an answer is proven optimal, or else what stopped the search."""
STATUSES: tuple[Status, ...] = ("optimal", "gap", "solver_limit", "time_limit")
"""In order: of several markets, the last that applies to any is reported."""


@dataclass(frozen=True)
class Controls:
    """When a solver stops. The defaults ask for a proven optimum, however long it takes.

    Several markets share one deadline, so each is given a *turn*: a part of the time that is left.
    Times are those of `time.time()`, which worker processes share.
    """

    gap: float = 0.0
    """Stop once the cost exceeds its bound by no more than this share of the cost."""
    options: Mapping[str, Option] = field(default_factory=dict)
    """Passed to the solver, under its own names."""
    deadline: float = math.inf
    """When to stop even with no answer."""
    turn_ends: float = math.inf
    """When to stop if there is an answer, to leave time for other markets."""
    workers: int = 1
    """How many markets are solved at once."""

    @property
    def timed(self) -> bool:
        """Whether there is a deadline."""
        return self.deadline < math.inf

    @property
    def seconds_left(self) -> float:
        """The time until the deadline."""
        return max(self.deadline - time.time(), 0.0)

    @property
    def seconds_of_turn(self) -> float:
        """The time until the turn ends, or until the deadline if that is sooner."""
        return max(min(self.deadline, self.turn_ends) - time.time(), 0.0)

    def for_share(self, share: float) -> "Controls":
        """These controls, with a turn that begins now and takes `share` of the time left."""
        return replace(self, turn_ends=time.time() + share * self.seconds_left)

    def for_one_of(self, markets: int) -> "Controls":
        """These controls, with an equal turn for the first of that many markets still to solve."""
        return self.for_share(1 / math.ceil(markets / self.workers))

    def within_turn(self) -> "Controls":
        """These controls, for work that must end with its turn."""
        return replace(self, deadline=min(self.deadline, self.turn_ends))
