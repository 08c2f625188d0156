"""Run one market's stored days again through a fresh mechanism, and compare.

Machines and releases differ in the last digits of sums and logarithms. Figures are therefore
compared with a tolerance, and where those digits decide between equals (two optima, or two types as
far from their bids) either choice is accepted. Edits smaller than that are left to the seals.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from drmodel.ledger.running.accuracy import accuracy_of, payment_scale
from drmodel.ledger.running.audit_counters import Counters
from drmodel.ledger.running.issued_day import IssuedDay
from drmodel.ledger.running.optimality_check import as_weighted
from drmodel.ledger.running.runner import Runner, settled_again, unpack_memory
from drmodel.ledger.running.settlement_rows import breakdowns, settlement_tables, settlement_totals
from drmodel.ledger.running.tolerances import DAY_TOLERANCE, RELATIVE_TOLERANCE, scales
from drmodel.ledger.steps.comparing import measure_table
from drmodel.ledger.steps.corrected_days import PaidDay
from drmodel.ledger.steps.reading_state import ReadingState
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.terms.market_terms import Terms
from drmodel.ledger.verification.comparison import (
    AuditTest,
    Firing,
    firings,
    first_difference,
    same_audit_state,
    same_figures,
    same_verdict,
)
from drmodel.mechanisms.audit.state import CountsInMemory
from drmodel.mechanisms.instructing import Instructed
from drmodel.mechanisms.protocol import Settlement
from formulations.common.arrays import Floats
from formulations.outcomes import Days
from formulations.problem.fleet import Fleet


class Replay:
    """One market's mechanism, started afresh. Give it the stored days in order.

    Attributes:
        ties: The number of days on which the stored instructions were another optimum.
    """

    def __init__(self, terms: Terms) -> None:
        self.ties = 0
        self._runner = Runner(terms)
        self._counters_digest: str | None = None

    def enter(self, day: IssuedDay, tables: journal.Step, market_day: int) -> list[str]:
        """The faults in a day's stored instructions, in words. `tables` are the day's rows."""
        runner = self._instructing_runner(day)
        best = runner.issue(day.inputs, market_day).cleared if runner else day.cleared
        energy, money = scales(day, best)
        column_scales = {
            "price": money / energy,
            **dict.fromkeys(("reserve_cost", "cost"), money),
            **dict.fromkeys(("reserve", "reduction", "charge", "discharge", "level"), energy),
        }

        def differences_from(cleared: Days) -> list[str]:
            expected = replace(day, cleared=cleared).tables(market_day=market_day)
            return first_difference(day.terms.fleet, tables, expected, column_scales)

        faults = differences_from(best)
        if not faults:
            return []
        if runner and not differences_from(runner.issue(day.inputs).cleared):
            return []  # The first release did not let equal loads take turns.
        accuracy = accuracy_of(day.terms.market.problem)
        # The second test shows that the stored totals are those of the stored decisions.
        if accuracy.is_optimal_too(*as_weighted(day, best)) and not differences_from(day.cleared):
            self.ties += 1
            return []
        return faults

    def _instructing_runner(self, day: IssuedDay) -> Runner | None:
        """A runner that can give the day's instructions again, if they rest on reports alone.

        Otherwise they may rest on readings that have changed since, and are taken as stored.
        """
        mechanism, terms = self._runner.mechanism, self._runner.terms
        if not isinstance(mechanism, Instructed):
            return None
        if not mechanism.instructs_by_policy and terms.memory != "audit":
            return None
        # The market's runner follows new bids only when it settles, as it did in the ledger.
        return self._runner if day.terms.bids == terms.bids else Runner(day.terms)

    def settle(
        self,
        paid: PaidDay,
        tables: journal.Step,
        state: ReadingState,
        market_day: int,
        market_revised: bool,
    ) -> list[str]:
        """The faults in a day's stored payments, findings and adjustments, in words.

        `market_revised` says whether this day or an earlier one of the market has adjustments. Of a
        mechanism that remembers readings, only each load's sum with those can then be recomputed.
        """
        self._counters_digest = journal.only_row(tables, "settlements")["counters"]
        day, terms, runner = paid.latest, paid.issued.terms, self._runner
        # A price that was once far off leaves its rounding errors in the sums.
        largest = max(paid, key=payment_scale)
        column_scales = _money_scales(largest, tables["payments"]["payment"])
        if terms.remembers_readings and market_revised:
            due = runner.settle(day, state.paid_on)
            totals = {"settlements": settlement_totals(tables["payments"])}
            faults = first_difference(terms.fleet, tables, totals, column_scales)
        else:
            due = runner.settle(paid.first_paid, state.original)
            faults = _first_settlement_faults(paid.first_paid, tables, due, column_scales)
            if state.revised and terms.memory == "audit":
                due = settled_again(day, state.paid_on, tables["findings"]["load"], market_day)
            elif state.revised:
                due = runner.settle(day, state.paid_on)
        if market_revised and not faults:
            faults = _adjusted_sum_faults(terms.fleet, state, due, column_scales)
        if terms.compares:
            measured = measure_table(paid.issued, due, state.paid_on)
            energy = scales(paid.issued, paid.issued.cleared).energy
            if not same_figures(tables["measures"], measured, DAY_TOLERANCE * energy):
                faults.append("the measured reduction does not follow from the readings")
        if terms.memory == "arrays":
            stored_memory = unpack_memory(journal.only_row(tables, "memories")["memory"])
            if not same_figures(stored_memory, runner.memory(), slack=0.0):
                faults.append("the mechanism's stored memory does not follow from the readings")
        return faults

    def check_counters(self, counters: Counters) -> None:
        """Raise unless the stored counters are those that the days so far lead to."""
        runner = self._runner
        stored, absent = counters.load(self._counters_digest)
        state = runner.instructed.saved_state() if runner.terms.memory == "audit" else None
        if state is None or not state.day:
            same = stored is None and not counters.profiles()
        else:
            audit = runner.audit
            same = (
                counters.profiles() == cast(CountsInMemory, audit.profiles).counts
                and stored is not None
                and same_audit_state(stored, state, audit.threshold(state.day))
                and same_figures(absent, runner.absent, RELATIVE_TOLERANCE * state.day)
            )
        if not same:
            raise DamagedError("the audit's counters do not follow from the stored reports")


def _money_scales(day: IssuedDay, payments: Floats) -> dict[str, float]:
    """For each column of money, the amount of which its tolerance is a share."""
    of_one_load = payment_scale(day)
    of_all_loads = of_one_load * day.terms.fleet.size + float(np.abs(payments).sum())
    return {
        **dict.fromkeys(("earned", "charge", "payment"), of_one_load),
        **dict.fromkeys(("outlay", "charges"), of_all_loads),
    }


def _first_settlement_faults(
    day: IssuedDay, tables: journal.Step, due: Settlement, column_scales: dict[str, float]
) -> list[str]:
    """The first fault in the rows of a day's first settlement, which should be those of `due`."""
    fleet = day.terms.fleet
    loads = tables["payments"]["load"]
    # The digest of the counters is text, which is not compared here.
    expected = settlement_tables(due, fleet, loads, counters_digest=None)
    stored_firings, due_firings = firings(tables["findings"]), firings(expected["findings"])
    faults = _finding_faults(fleet, stored_firings, due_firings)
    if due.findings is not None and stored_firings.keys() != due_firings.keys() and not faults:
        # A statistic on its threshold fell the other way, so the fines follow the stored verdicts.
        fine = np.zeros(due.earned.shape)
        fined = [test.load for test in stored_firings]
        fine[0, fined] = day.terms.rules.audit.fine(due.findings.day_numbers)[0]
        due = replace(due, fine=fine)
        expected = settlement_tables(due, fleet, loads, counters_digest=None)
    del expected["findings"]
    if "breakdowns" in tables:
        slack = DAY_TOLERANCE * column_scales["earned"]
        if not _same_breakdowns(tables["breakdowns"], breakdowns(due, loads), slack):
            faults.append("the references or the parts of its payments are not as recomputed")
    return first_difference(fleet, tables, expected, column_scales) or faults[:1]


def _finding_faults(
    fleet: Fleet, stored: dict[AuditTest, Firing], due: dict[AuditTest, Firing]
) -> list[str]:
    faults = []
    for test in sorted(stored.keys() | due.keys()):
        if not 0 <= test.load < fleet.size:
            raise DamagedError("a finding belongs to no load")
        if not same_verdict(stored.get(test), due.get(test)):
            faults.append(
                f'load "{fleet.names[test.load]}": its {test.statistic} test is stored as '
                f"{_verdict(stored.get(test))}, and recomputed as {_verdict(due.get(test))}"
            )
    return faults


def _verdict(firing: Firing | None) -> str:
    if firing is None:
        return "passed"
    return f"{firing.size:.12g} against a threshold of {firing.threshold:.12g}"


def _same_breakdowns(table: journal.Table, due: list[dict[str, float]], slack: float) -> bool:
    stored = [journal.from_json(text, "a breakdown") for text in table["figures"]]
    return len(stored) == len(due) and all(
        same_figures(figures, due_figures, slack)
        for figures, due_figures in zip(stored, due, strict=True)
    )


def _adjusted_sum_faults(
    fleet: Fleet, state: ReadingState, due: Settlement, column_scales: dict[str, float]
) -> list[str]:
    """A fault if a load's payment and adjustments do not add up to what is `due` to it."""
    loads = np.flatnonzero(state.paid)
    booked = {"load": loads} | {amount: sums[loads] for amount, sums in state.booked.items()}
    owed = {"load": loads} | {amount: getattr(due, amount)[0, loads] for amount in state.booked}
    faults = first_difference(fleet, {"sums": booked}, {"sums": owed}, column_scales)
    return [f"with its adjustments, {fault}" for fault in faults]
