"""What a user's mechanism must have.

It sees the classes of this folder, in the shapes that releases have promised: a market without a
horizon has no axis of intervals. `adapters` translates for the rest of the package.
"""

from collections.abc import Callable
from typing import Protocol

from drmodel.mechanisms.protocol import Rules
from drmodel.mechanisms.released.conditions import Conditions
from drmodel.mechanisms.released.market import Market
from drmodel.mechanisms.released.outcomes import Outcome


class Mechanism(Protocol):
    """A way to run one market. It is given the days in order, any number at a time.

    It needs only `run` and `notes`. It may also have:

    - `traits`, a class attribute: a `drmodel.mechanisms.Traits` that says what it does. Without
      it, the mechanism has the defaults of that class.
    - `rebid(market, history)`, which returns the mechanism for new bids, keeping what this one has
      learnt. `history` is as for an `Opener`. Without it, new bids start a new mechanism.
    - `memory()`, which returns what it has learnt as arrays by name, and `recall(memory)`, which
      restores that. A `Ledger` stores the arrays between one command and the next.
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
