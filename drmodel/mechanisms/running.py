"""A mechanism as a study runs it: checked, and under the rules that hold for every mechanism."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from drmodel.common.errors import located
from drmodel.mechanisms.checks import check_outcome
from drmodel.mechanisms.protocol import Conditions, Market, Mechanism, Outcome, Rebidding, Rules
from drmodel.mechanisms.traits import Traits, can_rebid
from drmodel.mechanisms.whole_days import in_any_interval
from formulations.problem import Problem


@dataclass(frozen=True, eq=False)
class Running:
    """Has `run`, `notes` and `rebid`, whether or not `mechanism` has the last."""

    label: str
    mechanism: Mechanism
    market: Market
    rules: Rules
    traits: Traits
    reopen: Callable[[Market, Conditions | None], "Running"]
    remarks: Sequence[str] = ()
    restarted: bool = False
    """Whether `mechanism` has seen only the days since the last bids."""

    def run(self, days: Conditions) -> Outcome:
        market, rules = self.market, self.rules
        paid = market.solved if self.traits.needs_payments else True
        with located(self.label):
            found = self.mechanism.run(days)
            check_outcome(found, days, market.problem.fleet, paid)
        return replace(
            found, retail_price=rules.retail_price, bill_protection=bool(rules.bill_protection)
        )

    def rebid(self, market: Market, history: Conditions | None = None) -> "Running":
        """The mechanism for new bids: carried on if it can be, or else a new one."""
        if not can_rebid(self.mechanism):
            return replace(self.reopen(market, history), restarted=True)
        successor = cast(Rebidding, self.mechanism).rebid(market, history)
        return replace(self, mechanism=successor, market=market)

    def notes(self, days: int) -> list[str]:
        last = "After the last fit: " if self.restarted else ""
        own = [last + note for note in self.mechanism.notes(days)]
        return [*self.remarks, *own, *retail_notes(self.market.problem, self.rules.retail_price)]


def retail_notes(problem: Problem, retail_price: float) -> list[str]:
    """A warning if some load, by its own costs, would reduce for the bill saved alone."""
    fleet, curves = problem.fleet, problem.fleet.curves
    if not (retail_price and fleet.size):
        return []
    first = curves.marginal(np.arange(len(curves)), np.clip(0.0, curves.lower, curves.upper))
    cheap = (first < retail_price) & (curves.upper > 0) & curves.convex
    eager = fleet.highest(in_any_interval(cheap.reshape(fleet.baseline.shape))) > 0
    if not eager.any():
        return []
    return [
        f"For {fleet.count @ eager:,} of the loads, reducing costs less at first than the retail "
        "price, so they would reduce with no programme, and their gains are overstated. A cost of "
        "reducing is gross: before the bill that it saves."
    ]
