"""Take any mechanism through a ledger's days, one at a time, on real readings.

Mechanisms are written for simulation, and are of two kinds. An `Instructed` one has separate calls
to instruct and to settle, which a ledger uses as they are. Any other has only `run`, which plays a
whole day against simulated loads. The ledger runs it on honest loads to learn what to expect, and
settles by running it on loads that consume just what their meters show.
"""

import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from drmodel.common.errors import InputError
from drmodel.ledger.running.absent_loads import Absent, set_aside, taken_back
from drmodel.ledger.running.day_inputs import DayInputs
from drmodel.ledger.running.issued_day import IssuedDay
from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.terms.market_terms import Terms
from drmodel.mechanisms.audit import Audit
from drmodel.mechanisms.instructing import Audited, Instructed
from drmodel.mechanisms.protocol import (
    AUDIT_OFF,
    ClearedDays,
    Conditions,
    Mechanism,
    Outcome,
    Rebidding,
    Remembering,
    Settlement,
    Truth,
)
from drmodel.mechanisms.protocol.balance import reserve_cost
from drmodel.mechanisms.protocol.checks import check_outcome
from drmodel.mechanisms.protocol.interface import can_rebid
from formulations.common.arrays import Floats, Ints, blank
from formulations.outcomes import Days

if TYPE_CHECKING:
    from formulations.realtime.rule import RealTimeRule


@dataclass(frozen=True, eq=False)
class _Metered(Truth):
    """Loads that consumed what their meters show, whatever they aimed at."""

    readings: Floats = field(kw_only=True)

    def attempt(self, target: Floats) -> tuple[Floats, Floats]:
        """The readings, and the cost of the reductions that they show, within the loads' limits."""
        truth = self.as_reports()
        limits = self.curves.lower[truth.cells], self.curves.upper[truth.cells]
        return self.readings.copy(), truth.cost(np.clip(self.baseline - self.readings, *limits))

    def attempt_days(
        self, target: Floats, rule: "RealTimeRule", cleared: ClearedDays
    ) -> tuple[Floats, Floats]:
        """Readings do not show what a store did, so the cost is that of the instructions."""
        return self.readings.copy(), cleared.load_costs


class Runner:
    """One market's mechanism. Give it the days in order, and it follows the changes of bids.

    Attributes:
        terms: The terms of the last day that it was given.
        mechanism: The mechanism, with whatever it remembers of the days so far.
        absent: The audit's counts for the loads and types that have left the bids.
    """

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.mechanism: Mechanism = terms.start()
        self.absent: Absent = {}

    def move_to(self, terms: Terms) -> None:
        """Go on under `terms`. As in a backtest, a mechanism without `rebid` starts afresh."""
        if terms.bids == self.terms.bids:
            return
        audited = terms.memory == "audit"
        # An audit that has no state has nothing to carry over.
        if not can_rebid(self.mechanism) or (audited and self.instructed.saved_state() is None):
            self.mechanism = terms.start()
            self.terms = terms
            return
        if audited:
            self.absent |= set_aside(self.audit, self.terms.fleet, terms.fleet)
        self.mechanism = cast(Rebidding, self.mechanism).rebid(terms.market, None)
        self.terms = terms
        if self.absent and self.audit.state.from_earlier_bids is not None:
            state, self.absent = taken_back(self.audit.state, terms.fleet, self.absent)
            self.instructed.resume(state, self.audit.profiles)

    @property
    def audit(self) -> Audit:
        """The audit of a mechanism that has one."""
        return cast(Audited, self.mechanism).audit

    @property
    def instructed(self) -> Instructed:
        """The mechanism, where it is known to be `Instructed`."""
        return cast(Instructed, self.mechanism)

    def issue(self, inputs: DayInputs, turn: int | None = None) -> IssuedDay:
        """A day's instructions, or what honest loads would do if the mechanism gives none.

        Such a mechanism is run through the day to find out, so this runner cannot then settle it.
        Equal loads with blocks take turns by `turn`, the market's count of days.
        """
        self.move_to(inputs.terms)
        if not isinstance(self.mechanism, Instructed):
            return self._expected_day(inputs)
        market, traits = self.terms.market, self.terms.traits
        reported, reports = inputs.reported, inputs.to_clear(self.terms.fleet)
        if turn is not None and traits.anonymous and not reported.curves.convex.all():
            reports = reported = replace(reported, day=np.array([turn]))
        if inputs.silent.any() and not traits.takes_numbers:
            # The mechanism knows only types, and no type says that a load cannot move.
            cleared = market.rule.clear(market.plan, inputs.net_demand, reported)
        else:
            cleared, _ = self.mechanism.instruct(inputs.net_demand, reports)
        return IssuedDay(inputs, cleared, market.plan)

    def _expected_day(self, inputs: DayInputs) -> IssuedDay:
        """What comes of the day if every load is as it reports. Stores count as reductions."""
        reported = inputs.reported
        outcome = self._run(inputs, Truth.of_reports(reported))
        problem = self.terms.market.problem
        reserve_costs = reserve_cost(problem, outcome.reserve, reported.reserve_price)
        idle = blank(outcome.reduction.shape)
        cleared = Days(
            price=outcome.price,
            reserve=outcome.reserve,
            reductions=outcome.reduction,
            reserve_cost=reserve_costs.sum(axis=-1),
            load_costs=outcome.true_cost,
            charge=idle,
            discharge=idle,
            level=idle,
        )
        return IssuedDay(inputs, cleared, outcome.plan)

    def settle(self, day: IssuedDay, readings: Floats) -> Settlement:
        """Everyone's payments on `readings` (load × interval).

        A load whose readings are NaN is taken to have done as planned. If it is held out, it does
        not count in the comparison.
        """
        if day.repriced and day.terms is not self.terms:
            # Only a mechanism that remembers nothing has its price corrected.
            return Runner(day.terms).settle(day, readings)
        self.move_to(day.terms)
        as_planned = np.isnan(readings) & ~day.inputs.roles.held_out[:, None]
        metered = np.where(as_planned, day.consumption, readings)[None]
        # An absurd reading may overflow. That is refused below, with the name of the load.
        with np.errstate(over="ignore", invalid="ignore"):
            if isinstance(self.mechanism, Instructed):
                paid = self._settle_instructed(day, metered)
            else:
                paid = self._on_readings(day, metered).settlement
            sizes = np.abs(paid.payment)
            overflowed = not np.isfinite(sizes.sum())
        if overflowed:
            load = int(np.argmax(sizes[0]))
            raise InputError(
                f'the payment of load "{self.terms.fleet.names[load]}" is too large to '
                f"represent. Check its reading, {metered[0, load].max():g}."
            )
        return paid

    def _settle_instructed(self, day: IssuedDay, metered: Floats) -> Settlement:
        inputs = day.inputs
        cleared = ClearedDays.of(day.cleared, inputs.to_clear(self.terms.fleet))
        paid = self.instructed.settle(inputs.net_demand, inputs.types, cleared, metered)
        if self.terms.traits.takes_numbers or not inputs.silent.any():
            return paid
        # A silent load earns as the type that stands in for it, although it gave no flexibility.
        # It is therefore charged at least what it earned.
        forfeited = np.where(inputs.silent, paid.earned, 0.0)
        return replace(paid, charge=np.maximum(paid.charge, forfeited))

    def reads_meters(self, day: IssuedDay) -> bool:
        """Whether the mechanism settles on the readings. It is run through `day` to find out."""
        metered = day.consumption[None] + 1
        return np.allclose(self._on_readings(day, metered).consumption, metered)

    def memory(self) -> Mapping[str, Floats]:
        """What a mechanism whose memory is "arrays" keeps of the days so far."""
        return cast(Remembering, self.mechanism).memory()

    def recall(self, data: bytes) -> None:
        """Give such a mechanism a memory that `pack_memory` stored."""
        cast(Remembering, self.mechanism).recall(unpack_memory(data))

    def _on_readings(self, day: IssuedDay, metered: Floats) -> Outcome:
        """Run the day on loads that consume just what was `metered`."""
        reported = day.inputs.reported
        truth = _Metered(
            reported.curves, reported.coupling, reported.rows, reported.baseline, readings=metered
        )
        return self._run(day.inputs, truth, metered - day.consumption)

    def _run(self, inputs: DayInputs, truth: Truth, extra_use: Floats | None = None) -> Outcome:
        days = Conditions(
            inputs.net_demand, inputs.reported, truth, as_numbers=True, extra_use=extra_use
        )
        outcome = self.mechanism.run(days)
        check_outcome(outcome, days, self.terms.fleet, paid=True)
        return outcome


def settled_again(day: IssuedDay, readings: Floats, fined: Ints, market_day: int) -> Settlement:
    """Settle a day on other readings, for a mechanism that remembers only its audit.

    The audit judges reports, which have not changed. So it is switched off, and the loads that it
    `fined` on that day, the market's `market_day`th, are fined as they were.
    """
    rules = day.terms.rules
    unaudited = replace(rules, options={**rules.options, AUDIT_OFF: True})
    paid = Runner(replace(day.terms, rules=unaudited)).settle(day, readings)
    fine = np.array(paid.fine)
    fine[0, fined] = rules.audit.fine(np.array([market_day]))[0]
    return replace(paid, fine=fine)


def pack_memory(memory: Mapping[str, Floats]) -> bytes:
    """A mechanism's memory as a NumPy .npz archive."""
    stream = io.BytesIO()
    np.savez_compressed(stream, allow_pickle=False, **cast(dict[str, Any], memory))
    return stream.getvalue()


def unpack_memory(data: bytes) -> dict[str, Floats]:
    """The memory that `pack_memory` wrote."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            return {name: archive[name] for name in archive.files}
    except (ValueError, OSError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise DamagedError("the mechanism's stored memory cannot be read") from error
