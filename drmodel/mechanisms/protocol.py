"""What a mechanism is given, and what it returns. Arrays are day × load unless they say so.

With a horizon, energy and prices have a last axis of intervals, and money has none.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from drmodel.common.errors import InputError
from drmodel.mechanisms.audit import Findings
from drmodel.mechanisms.market import Market as Market
from drmodel.mechanisms.rules import AUDIT_OFF as AUDIT_OFF
from drmodel.mechanisms.rules import REBATES as REBATES
from drmodel.mechanisms.rules import Rules as Rules
from drmodel.mechanisms.whole_days import RememberedDays, day_total, row_marks
from formulations.common.arrays import Bools, Floats, Ints, PerInterval
from formulations.problem import Reports
from formulations.problem.costs import Curves
from formulations.problem.coupled import Coupling
from formulations.problem.fleet import Fleet
from formulations.protocol import Days

NEEDS_TYPE = (
    "reports numbers, but this mechanism needs one of the types of its bid. Name the type, or use "
    "metered-vcg."
)


@dataclass(frozen=True, eq=False)
class Truth:
    """What the loads really are on some days, whatever they bid and report."""

    curves: Curves
    rows: Ints
    """The row of `curves` that holds each load's true cost and limits."""
    baseline: Floats
    waste_price: PerInterval = 0.0
    """What a load loses on each unit that it consumes beyond what its type allows. With a horizon
    it may be an array, which broadcasts to `baseline`."""
    coupling: Coupling | None = None
    """With a horizon, the store and daily limit of each row."""

    @classmethod
    def of(cls, fleet: Fleet, types: Ints, waste_price: float = 0.0) -> "Truth":
        """The loads of `fleet`, with the given true types."""
        rows = fleet.first_row + types
        return cls(fleet.curves, rows, fleet.baseline[rows], waste_price, fleet.coupling)

    def as_reports(self) -> Reports:
        """What honest loads say when they may report numbers."""
        return Reports(self.baseline, self.curves, self.rows, coupling=self.coupling)

    def attempt(self, target: Floats) -> tuple[Floats, Floats]:
        """What each load consumes when it aims at `target`, and its true cost c(d − y, δ).

        A cut beyond its limit is impossible, so it consumes more than the target. A cut below its
        least, or between two of its blocks, is made up by waste. A load with an increase cost has
        stated all that it can waste, so it cannot pass its lower limit either.
        """
        if self.coupling is not None:
            raise InputError("these days have a horizon, so use attempt_days in place of attempt.")
        curves, rows = self.curves, self.rows
        wanted = self.baseline - target
        if not (np.isfinite([curves.lower, curves.upper]).any() or curves.block.any()):
            return target, curves.value(rows, wanted)
        given_up = np.minimum(wanted, curves.upper[rows])
        made = np.maximum(given_up, curves.lower[rows])
        if curves.has_increase_costs:
            given_up = np.where(
                curves.two_sided[rows], np.maximum(given_up, np.minimum(made, 0)), given_up
            )
        if curves.block.any():
            size = curves.block[rows]
            whole = size > 0
            made[whole] = np.ceil(made[whole] / size[whole] - 1e-9) * size[whole]
        cost = curves.value(rows, made)
        if self.waste_price:
            cost += self.waste_price * np.maximum(made - given_up, 0.0)
        return target + (wanted - given_up), cost

    def attempt_days(
        self, target: Floats, rule: RememberedDays, said: Reports, told: Days
    ) -> tuple[Floats, Floats]:
        """`attempt` with a horizon, where `told` is the answer to the reports `said`.

        A load takes the profile nearest to `target` that its limits and store allow, in the
        cheapest way, and makes up the rest by waste where `attempt` would.
        """
        truth, wanted = self.as_reports(), self.baseline - target
        rounding = 1e-12 * rule.problem.quantity_scale
        departs = (np.abs(wanted - told.net_reductions) > rounding).any(axis=-1)
        same_table = said.curves is self.curves and said.coupling is self.coupling
        if not (same_table and np.array_equal(said.rows, self.rows)):
            departs |= row_marks(truth) != row_marks(said)
        consumption, cost = target.copy(), told.load_costs.copy()
        if departs.any():
            made, cost[departs] = rule.follow(truth, self.rows[departs], wanted[departs])
            given_up = np.minimum(wanted[departs], made)
            bound = self.curves.two_sided[truth.cells[departs]]
            given_up = np.where(bound, np.maximum(given_up, np.minimum(made, 0)), given_up)
            price = np.broadcast_to(self.waste_price, target.shape)[departs]
            cost[departs] += (price * (made - given_up)).sum(axis=-1)
            consumption[departs] += wanted[departs] - given_up
        return consumption, cost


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
    reported: Reports | None = None
    """The reports as numbers, which a mechanism that `takes_numbers` reads in place of types."""
    reserve_price: Floats | None = None
    """For each day: the reserve's linear cost, in place of the case's."""
    index: Floats | None = None
    """For each day: the total use of the meters of the case's reference index."""
    day: Ints | None = None
    """Each day's number in its market, by which equal loads with blocks take turns."""

    def __post_init__(self) -> None:
        for name in ("reserve_price", "index"):
            given = getattr(self, name)
            if given is None and (given := getattr(self.reported, name, None)) is None:
                continue
            given = np.asarray(given, dtype=float)
            if given.shape != np.shape(self.net_demand) or not np.isfinite(given).all():
                each = "day" if np.ndim(self.net_demand) < 2 else "day and interval"
                raise InputError(f"{name} must be a finite number for each {each}.")
            object.__setattr__(self, name, given)

    def to_clear(self, fleet: Fleet, numbers: bool) -> Ints | Reports:
        """What the real-time rule takes: the types or the `numbers`, with the price and index."""
        days: dict[str, Any] = {"reserve_price": self.reserve_price, "index": self.index}
        reported = self.reported if numbers else None
        if (
            self.day is not None
            and not (fleet if reported is None else reported).curves.convex.all()
        ):
            days["day"] = self.day
        if reported is not None:
            return replace(reported, **days)
        if self.reports.size and self.reports.min() < 0:
            name = fleet.names[np.argwhere(self.reports < 0)[0, 1]]
            raise InputError(f'load "{name}" {NEEDS_TYPE}')
        if all(given is None for given in days.values()):
            return self.reports
        return Reports.of_types(fleet, self.reports, **days)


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
    reference: Floats | None = None
    """What each load was paid against, if the mechanism chooses that; NaN where it had none."""
    parts: Mapping[str, Floats] = field(default_factory=dict)
    """Amounts that add up to `earned`, by name, if the mechanism tells them apart."""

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
    dispatch: PerInterval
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
    retail_price: float = 0.0
    bill_protection: bool = False
    """These two are as in `Rules`. A study sets them, so a mechanism need not."""

    @property
    def social_cost(self) -> Floats:
        """For each day."""
        return np.asarray(self.supply_cost + self.true_cost.sum(axis=1))

    @property
    def total_reduction(self) -> Floats:
        """Each load's net reduction over the day."""
        return np.asarray(day_total(self.reduction, 2))

    @property
    def utility(self) -> Floats:
        """Each load's gain over staying out, before any bill protection."""
        gain = self.settlement.payment - self.true_cost
        return gain + self.retail_price * self.total_reduction if self.retail_price else gain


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
        """The mechanism that goes on from this one under the new bids."""


class Remembering(Mechanism, Protocol):
    """A mechanism whose memory can be stored. It says so with `Traits.saves_state`."""

    def memory(self) -> Mapping[str, Floats]:
        """All that later payments need of the days so far. It should not grow with them."""

    def recall(self, memory: Mapping[str, Floats], /) -> None:
        """Go on from the `memory` of a mechanism that had the same market and rules."""


Opener = Callable[[Market, Rules, Conditions | None], Mechanism]
"""Starts a mechanism, given the days before the programme began where those are known."""
