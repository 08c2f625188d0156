"""Every step in any order leads to what a tidy operator, told everything at once, would pay."""

import shutil
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from drmodel.ledger import Ledger
from drmodel.mechanisms import Rules
from drmodel.mechanisms.audit import AuditRules
from tests.drmodel.ledger.books import market, paid, shop

RULES = Rules(AuditRules("paper", penalty=2), rebate=2, retail_price=0.5)
USE, PICK = st.integers(0, 24).map(lambda half: half / 2), st.integers(0, 99)


class Operator(RuleBasedStateMachine):
    @initialize(mechanism=st.sampled_from(["metered-vcg", "two-stage", "baseline"]))
    def open(self, mechanism):
        self.folder, self.members = Path(tempfile.mkdtemp()), ["a", "b"]
        case = market(shop("a"), shop("b"))
        self.ledgers = [
            Ledger.create(self.folder / name, case, mechanism, rules=RULES) for name in "01"
        ]
        self.ledger, self.tidy = self.ledgers
        self.days, self.estimates, self.sent, self.seals = [], set(), [], []
        self.enter(4, ["low", "high", None])

    def teardown(self):
        if not hasattr(self, "folder"):
            return
        try:
            self.close_the_books()
        finally:
            shutil.rmtree(self.folder)

    def pick(self, place, state):
        """One of the load-days that are "paid" or "unpaid", if there is one."""
        rows = self.ledger.table("load_days")
        rows = rows[rows["payment"].notna() == (state == "paid")]
        return tuple(rows[["day", "load"]].iloc[place % len(rows)]) if len(rows) else None

    @rule(members=st.permutations("abc"), size=st.integers(1, 3), reference=USE)
    def rebid(self, members, size, reference):
        self.members = members[:size]
        loads = [shop(name, chance=size / 4, reference=reference) for name in self.members]
        for ledger in self.ledgers:
            ledger.rebid(market(*loads), len(self.days) + 1)

    @rule(reference=USE)
    def change_a_reference(self, reference):
        table = pd.DataFrame({"load": self.members[:1], "reference_baseline": [reference]})
        for ledger in self.ledgers:
            ledger.change_references(table, len(self.days) + 1, "Agreed")

    @rule(
        net_demand=st.sampled_from([4, 10]),
        kinds=st.lists(st.sampled_from(["low", "high", None]), min_size=3, max_size=3),
    )
    def enter(self, net_demand, kinds):
        reports = {name: kind for name, kind in zip(self.members, kinds, strict=False) if kind}
        self.days.append(dict.fromkeys(self.members))
        for ledger in self.ledgers:
            ledger.enter(len(self.days), net_demand, reports, partial=True)

    @rule(place=PICK, use=USE, estimated=st.booleans(), settle=st.booleans())
    def read(self, place, use, estimated, settle):
        if found := self.pick(place, "unpaid"):
            day, load = found
            flags = {"partial": True, "replace": True, "estimated": estimated}
            self.ledger.record_readings(day, {load: use}, **flags)
            self.days[day - 1][load] = use
            self.estimates = self.estimates | {found} if estimated else self.estimates - {found}
        if settle:
            self.ledger.settle_ready()

    @rule(use=USE)
    def read_one_of_each_day_and_settle(self, use):
        for day, readings in enumerate(self.days, 1):
            if load := next((name for name, one in readings.items() if one is None), None):
                readings[load] = use
                self.ledger.record_readings(day, {load: use}, partial=True)
        self.ledger.settle_ready()

    @rule(place=PICK, use=USE)
    def correct(self, place, use):
        if found := self.pick(place, "paid"):
            day, load = found
            if found in self.estimates:
                self.ledger.record_readings(day, {load: use}, partial=True)
            else:
                self.ledger.correct(day, {load: use}, "Misread")
            self.days[day - 1][load] = use
            self.estimates.discard(found)

    @precondition(lambda self: len(self.days) > 1)
    @rule()
    def send_statements(self):
        first = self.sent[-1][0] + 1 if self.sent else 1
        last = int(self.ledger.table("days")["outlay"].notna().sum())
        if first <= last:
            found = self.ledger.statements(first=first, last=last)
            assert found.final
            self.sent.append((last, found.totals.set_index("load")["amount"]))
            self.seals.append(found.seal)

    def close_the_books(self):
        assert self.ledger.verify().problems == ()
        for day, readings in enumerate(self.days, 1):
            missing = {name: 5.0 for name, one in readings.items() if one is None}
            self.ledger.record_readings(day, missing)
            self.tidy.settle(day, readings | missing)
        self.ledger.settle_ready()
        self.enter(4, ["low"] * 3)  # So that the last period has a day.
        expected = paid(self.tidy)
        assert paid(self.ledger) == pytest.approx(expected, rel=1e-9, abs=1e-9)
        rest = self.ledger.statements(first=self.sent[-1][0] + 1 if self.sent else 1)
        parts = [*(amounts for _, amounts in self.sent), rest.totals.set_index("load")["amount"]]
        billed = pd.concat(parts).groupby("load").sum()
        assert billed.equals(self.ledger.statements().totals.set_index("load")["amount"])
        for name, total in expected.items():
            assert billed[name] == pytest.approx(100 * total, abs=0.5001)
        assert self.ledger.verify(self.seals[0] if self.seals else None).problems == ()


TestAnyOrder = Operator.TestCase
TestAnyOrder.settings = settings(
    max_examples=8, stateful_step_count=20, deadline=None, derandomize=True
)
