"""What a user's mechanism must have."""

from collections.abc import Callable
from typing import Protocol

from drmodel.mechanisms.protocol import Rules
from drmodel.mechanisms.released.conditions import Conditions
from drmodel.mechanisms.released.market import Market
from drmodel.mechanisms.released.outcomes import Outcome


class Mechanism(Protocol):
    """A way to run one market. It is given the days in order, any number at a time.

    Its class says what it does in the attribute `traits`: see `Traits`.

    One with a memory may also have `rebid(market, history)`, which returns the mechanism that goes
    on from it under new bids. Without that, a backtest or a ledger starts a new one. So that a
    ledger can store its memory, it may have `memory()`, which returns arrays by name, and
    `recall(memory)`, which goes on from them.
    """

    def run(self, days: Conditions) -> Outcome:
        """Run the next days. The outcome must not depend on how they are split between calls.

        Args:
            days: Those that follow the days of the last call.
        """

    def notes(self, days: int) -> list[str]:
        """What the reader of a run should know.

        Args:
            days: How many days were run.
        """


Opener = Callable[[Market, Rules, Conditions | None], Mechanism]
"""Starts a mechanism, given the days before the programme began where those are known."""
