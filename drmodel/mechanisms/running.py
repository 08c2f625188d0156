"""A mechanism as a study runs it: checked, and under the rules that hold for every mechanism."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from drmodel.common.errors import located
from drmodel.mechanisms.protocol import (
    Conditions,
    Market,
    Mechanism,
    Outcome,
    Rebidding,
    Rules,
    Traits,
)
from drmodel.mechanisms.protocol.checks import check_outcome
from drmodel.mechanisms.protocol.interface import can_rebid
from formulations.problem import Problem


@dataclass(frozen=True, eq=False)
class Running:
    """An opened mechanism. It can always `rebid`, whether or not the mechanism itself can.

    Attributes:
        label: What the user asked for, which errors are prefixed with.
        mechanism: The mechanism under the present bids.
        market: Those bids.
        rules: The operator's settings, with the label's own setting applied.
        traits: What the mechanism declares.
        reopen: Starts the mechanism afresh for other bids, given the days before them.
        remarks: Notes on how the label was read.
        restarted: Whether `mechanism` has seen only the days since the last bids.
    """

    label: str
    mechanism: Mechanism
    market: Market
    rules: Rules
    traits: Traits
    reopen: Callable[[Market, Conditions | None], "Running"]
    remarks: Sequence[str] = ()
    restarted: bool = False

    def run(self, days: Conditions) -> Outcome:
        """The next days, checked, and with the retail price and any bill protection set."""
        market, rules = self.market, self.rules
        paid = market.solved if self.traits.needs_payments else True
        with located(self.label):
            outcome = self.mechanism.run(days)
            check_outcome(outcome, days, market.problem.fleet, paid)
        return replace(
            outcome, retail_price=rules.retail_price, bill_protection=bool(rules.bill_protection)
        )

    def rebid(self, market: Market, history: Conditions | None = None) -> "Running":
        """The mechanism for new bids: carried on if it can be, or else a new one."""
        if not can_rebid(self.mechanism):
            return replace(self.reopen(market, history), restarted=True)
        successor = cast(Rebidding, self.mechanism).rebid(market, history)
        return replace(self, mechanism=successor, market=market)

    def notes(self, days: int) -> list[str]:
        prefix = "After the last fit: " if self.restarted else ""
        return [
            *self.remarks,
            *(prefix + note for note in self.mechanism.notes(days)),
            *retail_notes(self.market.problem, self.rules.retail_price),
        ]


def retail_notes(problem: Problem, retail_price: float) -> list[str]:
    """A warning if some load, by its own costs, would reduce for the bill saved alone."""
    fleet, curves = problem.fleet, problem.fleet.curves
    if not (retail_price and fleet.size):
        return []
    first_unit = np.clip(0.0, curves.lower, curves.upper)
    first_cost = curves.marginal(np.arange(len(curves)), first_unit)
    cheap_cells = (first_cost < retail_price) & (curves.upper > 0) & curves.convex
    cheap_rows = cheap_cells.reshape(fleet.baseline.shape).any(axis=-1)
    cheap_bids = fleet.highest(cheap_rows) > 0
    if not cheap_bids.any():
        return []
    cheap_loads = fleet.count @ cheap_bids
    return [
        f"For {cheap_loads:,} of the loads, reducing costs less at first than the retail "
        "price, so they would reduce with no programme, and their gains are overstated. A cost of "
        "reducing is gross: before the bill that it saves."
    ]
