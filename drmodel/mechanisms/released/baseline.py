"""The baseline programme, as `open_mechanism` gives it to a user's program.

The rebate is computed in `rebates.baseline`, where energy always has an axis of intervals. Released
programs expect none, so this class only translates what goes in and comes out. It inherits from
`Reopens` the means to start itself again for new bids.
"""

from collections.abc import Mapping
from typing import Self

from drmodel.mechanisms.protocol import Rules
from drmodel.mechanisms.rebates import baseline as inside
from drmodel.mechanisms.released.conditions import Conditions, core_history
from drmodel.mechanisms.released.market import Market
from drmodel.mechanisms.released.outcomes import Outcome
from drmodel.mechanisms.released.reopening import Reopens
from drmodel.mechanisms.released.stand_ins import StandIn
from formulations.common.arrays import Floats
from formulations.released.problem import Problem


class _StandIn(StandIn, inside.Baseline):
    """The built-in baseline programme, working on the attributes of the object that a user holds.

    `_StandIn(self)` is cheap to make, and whatever it sets is set on `self`. See `stand_ins`.
    """


class Baseline(Reopens):
    """On event days, pays a rebate for use below a baseline estimated from ordinary days.

    Args:
        market: A market of one interval.
        rules: The operator's settings. `rules.options["baseline"]` may hold a `BaselineRules`.
        history: The days before the programme began, which give the first estimates.
    """

    traits = inside.Baseline.traits
    problem: Problem

    def __init__(self, market: Market, rules: Rules, history: Conditions | None = None) -> None:
        # The built-in constructor sets `problem` and the other attributes, through the stand-in.
        inside.Baseline.__init__(_StandIn(self), market.core, rules, core_history(history))

    def run(self, days: Conditions) -> Outcome:
        return Outcome.of_core(_StandIn(self).run(days.core), self.problem.shapes)

    def notes(self, days: int) -> list[str]:
        return _StandIn(self).notes(days)

    def rebid(self, market: Market, history: Conditions | None) -> Self:
        successor = self._reopened(market, history)
        _StandIn(successor).take_over_from(_StandIn(self))
        return successor

    def memory(self) -> dict[str, Floats]:
        return _StandIn(self).memory()

    def recall(self, memory: Mapping[str, Floats]) -> None:
        _StandIn(self).recall(memory)
