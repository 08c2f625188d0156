"""What a mechanism is given, and what it returns. Arrays are day × load unless they say so."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from drmodel.common.errors import InputError
from drmodel.mechanisms.audit import AuditRules, Findings
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.problem.fleet import Fleet

if TYPE_CHECKING:
    from drmodel.clearing.result import Result

REBATES = ("best", "indexed")
AUDIT_OFF = "audit off"
"""A key of `Rules.options`, set when only the payments before fines are wanted."""


@dataclass(frozen=True, eq=False)
class Market:
    """What the day-ahead market fixed from the bids. Arrays have an entry for each load.

    A load whose leave-one-out market was not solved has NaN for `gain` and `dispatch_without`,
    and so for its payments.
    """

    problem: Problem
    dispatch: float
    gain: Floats
    """W*(θ₋ᵢ) − W*."""
    expected_cost: Floats
    """E[cᵢ]. The first-stage payment is `gain + expected_cost`."""
    dispatch_without: Floats

    @classmethod
    def of(cls, result: "Result") -> "Market":
        """The market that `drmodel.clear` solved."""
        columns = ("gain", "expected_cost", "dispatch_without")
        arrays = (result.payments[column].to_numpy(dtype=float) for column in columns)
        return cls(result.case.problem, float(result.dispatch), *arrays)


@names_wrong_arguments
@dataclass(frozen=True)
class Rules:
    """The operator's settings. Each mechanism reads those that concern it."""

    audit: AuditRules = field(default_factory=AuditRules)
    tolerance: float = 0.01
    """How far a meter reading may miss its instruction, as a share of the reported baseline (or
    of the instructed reduction, if that is larger)."""
    rebate: float | str = "best"
    """A price for each unit of reduction, "best" or "indexed"."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Further settings, under the name of the mechanism that reads them."""

    def __post_init__(self) -> None:
        if not 0 <= self.tolerance < 1:
            raise InputError(
                f"the tolerance is a share of the baseline, from 0 to below 1, not "
                f"{self.tolerance:g}. For 2%, give 0.02."
            )
        if self.rebate not in REBATES:
            try:
                price = float(self.rebate)
            except ValueError:
                price = np.nan
            if not 0 <= price < np.inf:
                raise InputError(
                    f'the rebate must be a price of 0 or more, "best" or "indexed", not '
                    f'"{self.rebate}".'
                )
            object.__setattr__(self, "rebate", price)

    def for_market(self, market: Market) -> "Rules":
        """These rules with the penalty, if it was left open, set in the market's scale of money."""
        if self.audit.penalty is not None:
            return self
        scale = float(np.abs(market.expected_cost).mean()) if len(market.expected_cost) else 0.0
        return replace(self, audit=replace(self.audit, penalty=scale or 1.0))


@dataclass(frozen=True, eq=False)
class Truth:
    """What the loads really are on some days, whatever they bid and report."""

    curves: Curves
    rows: Ints
    """The row of `curves` that holds each load's true cost and limits."""
    baseline: Floats
    waste_price: float = 0.0
    """What a load loses on each unit that it consumes beyond what its type allows."""

    @classmethod
    def of(cls, fleet: Fleet, types: Ints, waste_price: float = 0.0) -> "Truth":
        """The loads of `fleet`, with the given true types."""
        rows = fleet.first_row + types
        return cls(fleet.curves, rows, fleet.baseline[rows], waste_price)

    def attempt(self, target: Floats) -> tuple[Floats, Floats]:
        """What each load consumes when it aims at `target`, and its true cost c(d − y, δ).

        A cut beyond its limit is impossible, so it consumes more than the target. A cut below its
        least, or between two of its blocks, is made up by waste.
        """
        curves, rows = self.curves, self.rows
        wanted = self.baseline - target
        if not (np.isfinite([curves.lower, curves.upper]).any() or curves.block.any()):
            return target, curves.value(rows, wanted)
        given_up = np.minimum(wanted, curves.upper[rows])
        made = np.maximum(given_up, curves.lower[rows])
        if curves.block.any():
            size = curves.block[rows]
            whole = size > 0
            made[whole] = np.ceil(made[whole] / size[whole] - 1e-9) * size[whole]
        cost = curves.value(rows, made)
        if self.waste_price:
            cost += self.waste_price * np.maximum(made - given_up, 0.0)
        return target + (wanted - given_up), cost


@dataclass(frozen=True, eq=False)
class Conditions:
    """Some consecutive days of one market, as every mechanism meets them."""

    net_demand: Floats
    """For each day."""
    reports: Ints
    """Each load's reported type, among the types of its bid."""
    truth: Truth
    extra_use: Floats | None = None
    """What each load chooses to consume above its instruction, or above its best response."""
    earlier_use: Floats | None = None
    """Each load's use in the hours before, for an interval of the market's length; NaN unknown."""


@dataclass(frozen=True, eq=False)
class Settlement:
    """What each load is paid: `earned`, less `fine` and `charge`."""

    earned: Floats
    fine: Floats
    charge: Floats
    """For missing an instruction."""
    compliant: Bools
    findings: Findings | None = None
    """Why each fine was imposed, if there is an audit."""

    @classmethod
    def plain(cls, earned: Floats) -> "Settlement":
        """Payments with no audit and no instructions to miss."""
        nothing = np.broadcast_to(0.0, earned.shape)
        return cls(earned, nothing, nothing, np.broadcast_to(True, earned.shape))

    @cached_property
    def payment(self) -> Floats:
        return self.earned - self.fine - self.charge


@dataclass(frozen=True, eq=False)
class Outcome:
    """What happened on some days. Build it with `drmodel.mechanisms.balance.outcome`."""

    price: Floats
    """For each day: the clearing price or the rebate."""
    dispatch: float
    reserve: Floats
    """For each day: what the reserve really had to supply."""
    unbalanced: Floats
    """For each day: the part of `reserve` that lay beyond the reserve's limits."""
    supply_cost: Floats
    """For each day: the cost of the generator and the reserve."""
    consumption: Floats
    reduction: Floats
    """Below the true baseline."""
    true_cost: Floats
    settlement: Settlement
    figures: Mapping[str, Floats] = field(default_factory=dict)
    """A mechanism's own amounts (day × load). Runs report each one's daily mean, by its name."""

    @property
    def social_cost(self) -> Floats:
        """For each day."""
        return np.asarray(self.supply_cost + self.true_cost.sum(axis=1))

    @property
    def utility(self) -> Floats:
        return self.settlement.payment - self.true_cost


class Mechanism(Protocol):
    """A way to run one market. It is given the days in order, in runs of any length.

    Its class says what it does in the attribute `traits`: see `Traits`.
    One with a memory may also have `rebid(market, history) -> Mechanism`. A rolling backtest then
    calls that when the bids change, instead of starting a new one.
    """

    def run(self, days: Conditions) -> Outcome:
        """The next days. The outcome must not depend on how the days are split between calls."""

    def notes(self, days: int) -> list[str]:
        """What the reader of a run of that many days should know."""


class Rebidding(Mechanism, Protocol):
    """A mechanism whose memory outlasts a change of bids."""

    def rebid(self, market: Market, history: Conditions | None, /) -> Mechanism:
        """The mechanism that goes on from this one under the new bids.

        The built-in ones call `type(self)(market, rules, history)`. A subclass whose constructor
        takes anything else must write its own.
        """


Opener = Callable[[Market, Rules, Conditions | None], Mechanism]
"""Starts a mechanism, given the days before the programme began where those are known."""
