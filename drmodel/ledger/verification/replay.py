"""Run one market's stored days again through a fresh mechanism, and compare.

Machines and releases differ in the last digits of sums and logarithms. Figures are therefore
compared with a tolerance, and where those digits decide between equals (two optima, or two types as
far from their bids) either choice is accepted. Edits smaller than that are left to the seals.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from drmodel.ledger.running.audit_counters import Counters
from drmodel.ledger.running.issued_day import (
    Issued,
    breakdowns,
    settlement_tables,
    settlement_totals,
)
from drmodel.ledger.running.runner import (
    OF_THE_DAY,
    RELATIVE,
    Runner,
    money_scale,
    scales,
    settled_again,
    unpacked,
)
from drmodel.ledger.steps.reading_state import Standing
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.terms.market_terms import Terms
from drmodel.ledger.verification.optimality_check import stored_if_optimal
from drmodel.mechanisms import Instructed, Settlement
from drmodel.mechanisms.audit import AuditState, Findings
from drmodel.mechanisms.audit.state import CountsInMemory
from formulations.common.arrays import Floats
from formulations.protocol import Days


class Replay:
    """Give it the days in order. Each method returns what differs, in words."""

    def __init__(self, terms: Terms) -> None:
        self.runner = Runner(terms)
        self.ties = 0
        self._counters: str | None = None

    def enter(self, day: Issued, tables: journal.Step, count: int) -> list[str]:
        """Compare the instructions of the market's `count`th day with the policy's."""
        best, runner = day.cleared, None
        if self._instructs_by_reports_alone():
            runner = self.runner if day.terms.bids == self.runner.terms.bids else Runner(day.terms)
            best = runner.issue(day.inputs, count).cleared
        energy, money = scales(day, best)
        slack = {"price": money / energy, "reserve_cost": money, "cost": money}
        slack |= dict.fromkeys(("reserve", "reduction", "charge", "discharge", "level"), energy)

        def compared(cleared: Days) -> list[str]:
            expected = replace(day, cleared=cleared).tables(market_day=count)
            return _differences(day, tables, expected, slack)

        faults = compared(best)
        if faults and runner and not compared(runner.issue(day.inputs).cleared):
            return []  # The first release did not let equal loads take turns.
        if faults and (other := stored_if_optimal(day, best)) and not compared(other):
            self.ties += 1
            return []
        return faults

    def _instructs_by_reports_alone(self) -> bool:
        """If not, what it expected or told may rest on readings that were still to come."""
        mechanism = self.runner.mechanism
        return isinstance(mechanism, Instructed) and (
            self.runner.terms.memory == "audit" or type(mechanism).instruct is Instructed.instruct
        )

    def settle(
        self, day: Issued, tables: journal.Step, standing: Standing, count: int, revised: bool
    ) -> list[str]:
        """Compare a day's payments and findings with the mechanism's.

        `revised` says whether this day or an earlier one of the market has adjustments. Of a
        mechanism that remembers readings, only the sums with those can then be recomputed.
        """
        self._counters = journal.only_row(tables, "settlements")["counters"]
        terms, first = day.terms, standing.first
        slack = _slack(day, tables["payments"]["payment"])
        if terms.remembers_readings and revised:
            now = self.runner.settle(day, standing.readings)
            totals = {"settlements": settlement_totals(tables["payments"])}
            faults = _differences(day, tables, totals, slack)
        else:
            now = self.runner.settle(day, first)
            faults = _first_settlement(day, tables, now, self._counters, slack)
            if standing.revised and terms.memory == "audit":
                now = settled_again(day, standing.readings, tables["findings"]["load"], count)
            elif standing.revised:
                now = self.runner.settle(day, standing.readings)
        if revised and not faults:
            loads = np.flatnonzero(standing.paid)
            booked = {"load": loads} | {key: one[loads] for key, one in standing.amounts.items()}
            due = {"load": loads} | {key: getattr(now, key)[0, loads] for key in standing.amounts}
            faults = _differences(day, {"sums": booked}, {"sums": due}, slack)
            faults = [f"with its adjustments, {fault}" for fault in faults]
        if terms.memory == "arrays":
            stored, kept = journal.only_row(tables, "memories")["memory"], self.runner.memory()
            if not _same_figures(unpacked(stored), kept, 0.0):
                faults.append("the mechanism's stored memory does not follow from the readings")
        return faults

    def check_counters(self, counters: Counters) -> None:
        """Raise unless the stored counters are those that the days so far lead to."""
        (stored, absent), runner = counters.load(self._counters), self.runner
        state = runner.instructed.saved_state() if runner.terms.memory == "audit" else None
        if state is None or not state.day:
            same = stored is None and not counters.profiles()
        else:
            audit = runner.audit
            same = counters.profiles() == cast(CountsInMemory, audit.profiles).counts
            same &= stored is not None and _same_counters(stored, state, audit.threshold(state.day))
            same &= _same_figures(absent, runner.absent, RELATIVE * state.day)
        if not same:
            raise DamagedError("the audit's counters do not follow from the stored reports")


def _slack(day: Issued, payments: Floats) -> dict[str, float]:
    """The size against which each column of money is compared."""
    money = money_scale(day)
    total = money * day.terms.fleet.size + float(np.abs(payments).sum())
    slack = dict.fromkeys(("earned", "charge", "payment"), money)
    return slack | dict.fromkeys(("outlay", "charges"), total)


def _first_settlement(
    day: Issued,
    tables: journal.Step,
    paid: Settlement,
    counters: str | None,
    slack: dict[str, float],
) -> list[str]:
    fleet, loads = day.terms.fleet, tables["payments"]["load"]
    expected = settlement_tables(paid, fleet, loads, counters)
    stored, found = _by_test(tables["findings"]), _by_test(expected["findings"])
    faults = []
    for test in sorted(stored.keys() | found.keys()):
        one, other = stored.get(test), found.get(test)
        if not 0 <= test[0] < fleet.size:
            raise DamagedError("a finding belongs to no load")
        if not _agree(one, other):
            faults.append(
                f'load "{fleet.names[test[0]]}": its {test[1]} test is stored as '
                f"{_verdict(one)}, and recomputed as {_verdict(other)}"
            )
    if paid.findings is not None and stored.keys() != found.keys() and not faults:
        paid = _with_fines_for(day.terms, paid, paid.findings, [load for load, _, _ in stored])
        expected = settlement_tables(paid, fleet, loads, counters)
    del expected["findings"]
    if "breakdowns" in tables:
        kept = [journal.from_json(text, "a breakdown") for text in tables["breakdowns"]["figures"]]
        money, due = OF_THE_DAY * slack["earned"], breakdowns(paid, loads)
        if len(kept) != len(due) or not all(map(partial(_same_figures, slack=money), kept, due)):
            faults.append("the references or the parts of its payments are not as recomputed")
    return _differences(day, tables, expected, slack) or faults[:1]


def _with_fines_for(
    terms: Terms, paid: Settlement, found: Findings, loads: list[int]
) -> Settlement:
    """`paid` with just `loads` fined, so that borderline statistics count as stored."""
    fine = np.zeros(paid.earned.shape)
    fine[0, loads] = terms.rules.audit.fine(found.day_numbers)[0]
    return replace(paid, fine=fine)


def _differences(
    day: Issued, stored: journal.Step, expected: journal.Step, slack: dict[str, float]
) -> list[str]:
    """The first column that differs, loads before totals. The rest mostly follow from it."""
    for table in reversed(expected):
        for column, given in expected[table].items():
            if isinstance(kept := stored[table][column], list):
                continue
            values = np.array(given, float)
            wrong = np.flatnonzero(~_close(kept, values, OF_THE_DAY * slack.get(column, 0.0)))
            if len(wrong):
                row, loads = wrong[0], expected[table].get("load")
                who = "" if loads is None else f'load "{day.terms.fleet.names[loads[row]]}": '
                more = f" ({len(wrong):,} loads differ)" if len(wrong) > 1 else ""
                return [
                    f'{who}"{column}" is stored as {kept[row]:.12g}, and recomputed as '
                    f"{values[row]:.12g}{more}"
                ]
    return []


def _same_figures(one: Mapping[Any, Any], other: Mapping[Any, Any], slack: float) -> bool:
    try:
        return one.keys() == other.keys() and all(
            np.shape(one[key]) == np.shape(other[key]) and _close(one[key], other[key], slack).all()
            for key in one
        )
    except TypeError:
        return False


def _close(one: Any, other: Any, slack: float = 0.0) -> Any:
    return np.isclose(one, other, RELATIVE, slack, equal_nan=True)


def _agree(one: tuple[float, float] | None, other: tuple[float, float] | None) -> bool:
    """Whether two (size, threshold) pairs match. If one is None, the other must be borderline."""
    pairs = zip(one, other, strict=True) if one and other else filter(None, (one, other))
    return all(math.isclose(*pair, rel_tol=RELATIVE) for pair in pairs)


def _by_test(findings: journal.Table) -> dict[tuple[int, str, int], tuple[float, float]]:
    """The size and the threshold of each statistic that fired, by load, statistic and bin."""
    tests = zip(findings["load"], findings["statistic"], findings["bin"], strict=True)
    sizes = zip(np.abs(findings["value"]), findings["threshold"], strict=True)
    return dict(zip(tests, sizes, strict=True))


def _verdict(finding: tuple[float, float] | None) -> str:
    return (
        "passed" if finding is None else "{:.12g} against a threshold of {:.12g}".format(*finding)
    )


def _same_counters(stored: AuditState, state: AuditState, threshold: Any) -> bool:
    def watched(one: AuditState) -> dict[tuple[int, int], float]:
        keys = zip(one.watched_load.tolist(), one.watched_profile.tolist(), strict=False)
        return dict(zip(keys, np.abs(one.watched_excess).tolist(), strict=False))

    def counts(one: AuditState) -> dict[str, Any]:
        carried = one.from_earlier_bids
        return {"counts": one.counts, "carried": 0 if carried is None else carried}

    kept, found = watched(stored), watched(state)
    # A profile that one list has and the other lacks must stand on the threshold.
    bars = dict(enumerate(state.day * threshold))
    return (
        np.array_equal(stored.bin_days, state.bin_days)
        and _same_figures(counts(stored), counts(state), RELATIVE * state.day)
        and all(
            _close(kept.get(key, bar := bars.get(key[0], np.inf)), found.get(key, bar))
            for key in kept.keys() | found.keys()
        )
    )
