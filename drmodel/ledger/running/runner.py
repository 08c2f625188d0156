"""Any mechanism, taken through a ledger's days one at a time, on real readings."""

import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from drmodel.common.errors import InputError
from drmodel.ledger.running.absent_loads import Absent, set_aside, taken_back
from drmodel.ledger.running.day_inputs import Inputs
from drmodel.ledger.running.issued_day import Issued
from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.terms.market_terms import Terms
from drmodel.mechanisms import Conditions, Instructed, Mechanism, Outcome, Settlement, Truth
from drmodel.mechanisms.audit import Audit
from drmodel.mechanisms.balance import reserve_cost
from drmodel.mechanisms.checks import check_outcome
from drmodel.mechanisms.instructed import Audited
from drmodel.mechanisms.protocol import AUDIT_OFF, Rebidding, Remembering
from drmodel.mechanisms.traits import can_rebid
from drmodel.mechanisms.whole_days import RememberedDays, day_total
from formulations.common.arrays import Floats, Ints, plain
from formulations.problem import Reports
from formulations.protocol import Days

RELATIVE = 1e-9
"""How far a figure may differ between machines, as a share of itself."""
OF_THE_DAY = 1e-11
"""And of the day's total energy or cost, since it may be a difference of two totals."""
OPTIMAL, WHOLE_DAY = 1e-8, 1e-6
"""The share of the day's energy or cost by which another optimum may differ, and with a horizon."""


@dataclass(frozen=True, eq=False)
class _Metered(Truth):
    """Loads that consumed what their meters show, whatever they aimed at."""

    readings: Floats = field(kw_only=True)

    def attempt(self, target: Floats) -> tuple[Floats, Floats]:
        curves, rows = self.curves, self.rows
        if self.coupling is not None:
            return self.readings.copy(), np.zeros(rows.shape)
        made = np.clip(self.baseline - self.readings, curves.lower[rows], curves.upper[rows])
        return self.readings.copy(), curves.value(rows, made)

    def attempt_days(
        self, target: Floats, rule: RememberedDays, said: Reports, told: Days
    ) -> tuple[Floats, Floats]:
        return self.readings.copy(), told.load_costs


class Runner:
    """One market's mechanism. Give it the days in order, and it follows the changes of bids."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.mechanism: Mechanism = terms.start()
        self.absent: Absent = {}

    def move_to(self, terms: Terms) -> None:
        """Go on under `terms`. As in a backtest, a mechanism without `rebid` starts afresh."""
        if terms.bids == self.terms.bids:
            return
        audited = terms.memory == "audit"
        if not can_rebid(self.mechanism) or (audited and self.instructed.saved_state() is None):
            self.mechanism, self.terms = terms.start(), terms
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
        return cast(Audited, self.mechanism).audit

    @property
    def instructed(self) -> Instructed:
        return cast(Instructed, self.mechanism)

    def issue(self, inputs: Inputs, turn: int | None = None) -> Issued:
        """A day's instructions. Of a mechanism that gives none, what honest loads would do.

        Such a mechanism has then lived that day, and must not be asked to settle it. Equal loads
        with blocks take turns by `turn`, the market's count of days.
        """
        self.move_to(inputs.terms)
        market, said, net_demand = self.terms.market, inputs.said, inputs.net_demand
        if not isinstance(self.mechanism, Instructed):
            found = self._run(
                inputs, Truth(said.curves, said.rows, said.baseline, 0, said.coupling)
            )
            cost = day_total(reserve_cost(market.problem, found.reserve, said.reserve_price))
            price = np.broadcast_to(found.price, net_demand.shape)
            days = Days(price, found.reserve, found.reduction, cost, found.true_cost)
            return Issued(inputs, days, plain(found.dispatch))
        reports = inputs.reports
        if turn is not None and self.terms.traits.anonymous and not said.curves.convex.all():
            reports = said = replace(said, day=np.array([turn]))
        if inputs.silent.any() and not self.terms.traits.takes_numbers:
            days = market.rule(said).clear(market.dispatch, net_demand, said)
        else:
            days = self.mechanism.instruct(net_demand, reports)[0]
        return Issued(inputs, days, market.dispatch)

    def settle(self, day: Issued, readings: Floats) -> Settlement:
        """Everyone's payments. A load whose reading is NaN is taken to have done as planned."""
        self.move_to(day.terms)
        readings = readings.reshape(day.consumption.shape)
        inputs, metered = day.inputs, np.where(np.isnan(readings), day.consumption, readings)[None]
        with np.errstate(over="ignore", invalid="ignore"):
            if isinstance(self.mechanism, Instructed):
                paid = self.mechanism.settle(
                    inputs.net_demand, inputs.reports, day.cleared, metered
                )
                if not self.terms.traits.takes_numbers and inputs.silent.any():
                    # It would be paid as the type that it is counted as, for no flexibility.
                    lost = np.where(inputs.silent, paid.earned, 0.0)
                    paid = replace(paid, charge=np.maximum(paid.charge, lost))
            else:
                paid = self._on_readings(day, metered).settlement
            if not np.isfinite(np.abs(paid.payment).sum()):
                load = int(np.argmax(np.abs(paid.payment[0])))
                raise InputError(
                    f'the payment of load "{self.terms.fleet.names[load]}" is too large to '
                    f"represent. Check its reading, {metered[0, load].max():g}."
                )
        return paid

    def reads_meters(self, day: Issued) -> bool:
        """Whether the use that it settles `day` on is that of the readings. It lives that day."""
        metered = day.consumption[None] + 1
        return np.allclose(self._on_readings(day, metered).consumption, metered)

    def memory(self) -> Mapping[str, Floats]:
        return cast(Remembering, self.mechanism).memory()

    def recall(self, data: bytes) -> None:
        cast(Remembering, self.mechanism).recall(unpacked(data))

    def _on_readings(self, day: Issued, metered: Floats) -> Outcome:
        said = day.inputs.said
        truth = _Metered(said.curves, said.rows, said.baseline, 0, said.coupling, readings=metered)
        return self._run(day.inputs, truth, metered - day.consumption)

    def _run(self, inputs: Inputs, truth: Truth, extra_use: Floats | None = None) -> Outcome:
        days = Conditions(inputs.net_demand, inputs.types, truth, extra_use, reported=inputs.said)
        found = self.mechanism.run(days)
        check_outcome(found, days, self.terms.fleet, True)
        return found


def settled_again(day: Issued, readings: Floats, fined: Ints, market_day: int) -> Settlement:
    """A day of a mechanism that remembers only its audit, whose verdict on the reports stands."""
    terms, rules = day.terms, day.terms.rules
    unaudited = replace(terms, rules=replace(rules, options={**rules.options, AUDIT_OFF: True}))
    paid = Runner(unaudited).settle(day, readings)
    fine = np.array(paid.fine)
    fine[0, fined] = rules.audit.fine(np.array([market_day]))[0]
    return replace(paid, fine=fine)


def scales(day: Issued, cleared: Days) -> tuple[float, float]:
    """The day's total energy and cost, in size."""
    problem = day.terms.market.problem
    energy = problem.quantity_scale + float(np.abs(day.inputs.net_demand).sum())
    costs = [cleared.load_costs, cleared.reserve_cost, cleared.price * energy]
    costs.append(np.array(day.terms.market.generator_cost))
    return energy, sum(float(np.abs(c).sum(where=np.isfinite(c))) for c in costs)


def money_scale(day: Issued) -> float:
    """What `OF_THE_DAY` is a share of, for the day's payments."""
    money, problem = scales(day, day.cleared)[1], day.terms.market.problem
    if not day.terms.traits.clears_without_each_load:
        return money
    if problem.intervals is not None:
        return money * WHOLE_DAY / OF_THE_DAY
    # With blocks, the markets without each load are searched, to a gap.
    return money if problem.convex_in_real_time else money * OPTIMAL / OF_THE_DAY


def packed(memory: Mapping[str, Floats]) -> bytes:
    """A mechanism's memory as a NumPy .npz archive."""
    stream, arrays = io.BytesIO(), cast(dict[str, Any], memory)
    np.savez_compressed(stream, allow_pickle=False, **arrays)
    return stream.getvalue()


def unpacked(data: bytes) -> dict[str, Floats]:
    """The memory that `packed` wrote."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            return {name: archive[name] for name in archive.files}
    except (ValueError, OSError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise DamagedError("the mechanism's stored memory cannot be read") from error
