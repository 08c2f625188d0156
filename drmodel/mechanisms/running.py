"""A mechanism as a study runs it: checked, and under the rules that hold for every mechanism."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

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
from drmodel.mechanisms.protocol.market import fallback_notes
from formulations.problem import Problem

if TYPE_CHECKING:
    from formulations.realtime.back_end import Fallbacks


@dataclass(eq=False)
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
        earlier_fallbacks: The `fallbacks` of the markets of earlier bids.
        met_slow_days: Whether a fast route has failed while this mechanism ran. Markets are shared
            between mechanisms, so their `fallbacks` alone do not say.
    """

    label: str
    mechanism: Mechanism
    market: Market
    rules: Rules
    traits: Traits
    reopen: Callable[[Market, Conditions | None], "Running"]
    remarks: Sequence[str] = ()
    restarted: bool = False
    earlier_fallbacks: tuple["Fallbacks", ...] = ()
    met_slow_days: bool = False

    def run(self, days: Conditions) -> Outcome:
        """The next days, checked, and with the retail price and any bill protection set."""
        market, rules = self.market, self.rules
        paid = market.solved if self.traits.needs_payments else True
        slow_days_before = _slow_days(market)
        with located(self.label):
            outcome = self.mechanism.run(days)
            check_outcome(outcome, days, market.problem.fleet, paid)
        self.met_slow_days |= _slow_days(market) > slow_days_before
        return replace(
            outcome, retail_price=rules.retail_price, bill_protection=bool(rules.bill_protection)
        )

    def rebid(self, market: Market, history: Conditions | None = None) -> "Running":
        """The mechanism for new bids: carried on if it can be, or else a new one."""
        if can_rebid(self.mechanism):
            mechanism = cast(Rebidding, self.mechanism).rebid(market, history)
            successor = replace(self, mechanism=mechanism, market=market)
        else:
            successor = replace(self.reopen(market, history), restarted=True)
        return replace(
            successor, earlier_fallbacks=self._fallbacks, met_slow_days=self.met_slow_days
        )

    def notes(self, days: int) -> list[str]:
        """The mechanism's notes, and the study's on it. A user's own may not mention slow days."""
        prefix = "After the last fit: " if self.restarted else ""
        of_mechanism = self.mechanism.notes(days)
        on_slow_days = fallback_notes(self._fallbacks) if self.met_slow_days else []
        return [
            *self.remarks,
            *(prefix + note for note in of_mechanism),
            *(note for note in on_slow_days if note not in of_mechanism),
            *retail_notes(self.market.problem, self.rules.retail_price),
        ]

    @property
    def _fallbacks(self) -> tuple["Fallbacks", ...]:
        return self.earlier_fallbacks + self.market.fallbacks


def _slow_days(market: Market) -> int:
    """How many times a slower route has had to clear a day of this market."""
    return sum(fallbacks.days.total() for fallbacks in market.fallbacks)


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
