"""Every step in any order leads to what a tidy operator, told everything at once, would pay."""

import random

import pandas as pd
import pytest

from drmodel.ledger import Ledger
from drmodel.mechanisms import Rules
from drmodel.mechanisms.audit import AuditRules
from tests.drmodel.ledger.books import market, paid, shop

RULES = Rules(AuditRules("paper", penalty=2), rebate=2, retail_price=0.5)


class Operator:
    """A ledger, its tidy twin, and the state that they should have."""

    def __init__(self, folder, mechanism):
        self.members = ["a", "b"]
        case = market(shop("a"), shop("b"))
        self.ledgers = [Ledger.create(folder / name, case, mechanism, rules=RULES) for name in "01"]
        self.ledger, self.tidy = self.ledgers
        self.days, self.estimates, self.sent, self.seals = [], set(), [], []
        self.enter(4, ["low", "high", None])
        self.read_one_of_each_day_and_settle(6)  # So that every rule has something to work on.

    def pick(self, place, state):
        """One of the load-days that are "paid" or "unpaid", if there is one."""
        rows = self.ledger.table("load_days")
        rows = rows[rows["payment"].notna() == (state == "paid")]
        return tuple(rows[["day", "load"]].iloc[place % len(rows)]) if len(rows) else None

    def rebid(self, members, size, reference):
        self.members = members[:size]
        loads = [shop(name, chance=size / 4, reference=reference) for name in self.members]
        for ledger in self.ledgers:
            ledger.rebid(market(*loads), len(self.days) + 1)

    def change_a_reference(self, reference):
        table = pd.DataFrame({"load": self.members[:1], "reference_baseline": [reference]})
        for ledger in self.ledgers:
            ledger.change_references(table, len(self.days) + 1, "Agreed")

    def enter(self, net_demand, kinds):
        reports = {name: kind for name, kind in zip(self.members, kinds, strict=False) if kind}
        self.days.append(dict.fromkeys(self.members))
        for ledger in self.ledgers:
            ledger.enter(len(self.days), net_demand, reports, partial=True)

    def read(self, place, use, estimated, settle):
        if found := self.pick(place, "unpaid"):
            day, load = found
            flags = {"partial": True, "replace": True, "estimated": estimated}
            self.ledger.record_readings(day, {load: use}, **flags)
            self.days[day - 1][load] = use
            self.estimates = self.estimates | {found} if estimated else self.estimates - {found}
        if settle:
            self.ledger.settle_ready()

    def read_one_of_each_day_and_settle(self, use):
        for day, readings in enumerate(self.days, 1):
            if load := next((name for name, one in readings.items() if one is None), None):
                readings[load] = use
                self.ledger.record_readings(day, {load: use}, partial=True)
        self.ledger.settle_ready()

    def correct(self, place, use):
        if found := self.pick(place, "paid"):
            day, load = found
            if found in self.estimates:
                self.ledger.record_readings(day, {load: use}, partial=True)
            else:
                self.ledger.correct(day, {load: use}, "Misread")
            self.days[day - 1][load] = use
            self.estimates.discard(found)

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


@pytest.mark.parametrize("mechanism", ["metered-vcg", "two-stage", "baseline"])
def test_steps_in_any_order(tmp_path, mechanism):
    """Steps are dealt from a shuffled deck, so that every run has every kind."""
    chance = random.Random(mechanism)
    one, pick = Operator(tmp_path, mechanism), chance.choice
    uses, places, kinds = [half / 2 for half in range(25)], range(100), ["low", "high", None]
    deck = 2 * [
        lambda: one.rebid(chance.sample("abc", 3), pick([1, 2, 3]), pick(uses)),
        lambda: one.read_one_of_each_day_and_settle(pick(uses)),
        one.send_statements,
    ]
    deck += 3 * [
        lambda: one.enter(pick([4, 10]), chance.choices(kinds, k=3)),
        lambda: one.read(pick(places), pick(uses), pick([True, False]), pick([True, False])),
        lambda: one.correct(pick(places), pick(uses)),
    ]
    deck.append(lambda: one.change_a_reference(pick(uses)))
    for step in chance.sample(deck, len(deck)):
        step()
    one.close_the_books()
