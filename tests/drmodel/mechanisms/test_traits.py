"""A mechanism is treated by what it declares, whatever its name."""

import json
from dataclasses import asdict
from functools import partial

import numpy as np
import pytest

from drmodel import InputError, load_case
from drmodel.ledger import Ledger
from drmodel.mechanisms import (
    NAMES,
    Rules,
    event_rebate,
    posted_price,
    register_mechanism,
    registry,
)
from drmodel.mechanisms.instructed import Instructed
from drmodel.mechanisms.realtime_vcg import RealtimeVCG
from drmodel.mechanisms.two_stage import TwoStage
from drmodel.studies.incentives import stress
from drmodel.studies.simulation import simulate
from tests.drmodel.ledger.books import run_day, three_loads
from tests.drmodel.studies.backtesting.test_backtests import run as backtest
from tests.drmodel.studies.backtesting.test_backtests import site

LABELS = [*NAMES, "two-stage:paper", "posted-price:30", "baseline:high-4-of-5"]


@pytest.fixture(autouse=True)
def copies(monkeypatch):
    monkeypatch.setattr(registry, "_added", {})
    for name in NAMES:
        register_mechanism(copy_of(name), registry.opener_named(name))


def copy_of(label):
    name, colon, setting = label.partition(":")
    return f"copy{NAMES.index(name)}{colon}{setting}"


def unnamed(found, label):
    return json.dumps(found[label].to_dict() | {"mechanism": ""}).replace(f"Under {label},", "")


def lies(mechanisms, **more):
    return stress(three_loads(), "mill", mechanisms, 20, strategies="quick", replications=3, **more)


@pytest.mark.parametrize("label", LABELS)
def test_a_copy_simulates_and_backtests_as_its_original(label):
    for study in (
        lambda one: simulate(three_loads().case, one, 40),
        lambda one: backtest(*site(30), mechanisms=one, window=12, refit=9),
    ):
        assert unnamed(study(copy_of(label)), copy_of(label)) == unnamed(study(label), label)


@pytest.mark.parametrize("workers", [None, 2])
def test_a_copy_is_stressed_as_its_original(workers):
    originals, found = lies(LABELS), lies([copy_of(label) for label in LABELS], workers=workers)
    assert originals["two-stage"].best_gain > 0
    for label in LABELS:
        assert unnamed(found, copy_of(label)) == unnamed(originals, label)


@pytest.mark.parametrize("name", ["two-stage", "realtime-vcg"])
def test_a_copy_keeps_the_same_ledger(tmp_path, name):
    tables = []
    for one in (name, copy_of(name)):
        ledger = Ledger.create(tmp_path / one, three_loads(), one)
        for day in range(1, 5):
            run_day(ledger, day)
        assert not ledger.verify().problems
        tables.append(ledger.table("load_days"))
    assert tables[0].equals(tables[1])
    assert tables[1]["first_stage"].notna().all() == (name == "two-stage")
    del registry._added[copy_of(name)]
    with pytest.raises(InputError, match="call register_mechanism first"):
        Ledger(ledger.path).table("load_days")


class Plain(TwoStage):
    pass


@pytest.mark.parametrize("opener", [Plain, partial(TwoStage)])
def test_a_subclass_or_a_partial_is_stressed_as_its_parent(opener):
    register_mechanism("mine", opener)
    found = lies("two-stage:paper,mine:paper")
    assert unnamed(found, "mine:paper") == unnamed(found, "two-stage:paper")


def test_a_subclass_keeps_its_history_and_own_setting_and_no_ledger_assumes_its_memory(tmp_path):
    seen = []

    class Curious(TwoStage):
        def __init__(self, market, rules, history):
            super().__init__(market, rules, history)
            seen.append((len(history.net_demand), rules.options["mine"]))

    register_mechanism("mine", Curious)
    found = simulate(three_loads(), "mine:generous", 3)
    assert seen == [(60, "generous")]
    assert any('"generous" is no setting' in note for note in found.notes)
    with pytest.raises(InputError, match="a ledger settles by"):
        Ledger.create(tmp_path / "books", three_loads(), "mine")


@pytest.mark.parametrize("parent", [TwoStage, RealtimeVCG])
def test_a_subclass_keeps_its_payments_after_a_refit(parent):
    class Flat(parent):
        def earnings(self, net_demand, reports, cleared):
            return np.full(reports.shape, 7.0)

    register_mechanism("flat", Flat)
    days = backtest(*site(30), mechanisms="flat", window=12, refit=9, quantised=True)["flat"].days
    assert (days["outlay"] + days["fines"]).tolist() == pytest.approx([21] * 18)


def test_instructed_needs_only_earnings():
    class PayAsCleared(Instructed):
        def earnings(self, net_demand, reports, cleared):
            return cleared.price[:, None] * cleared.reductions

    register_mechanism("mine", PayAsCleared)
    days = simulate(three_loads(), "mine", 20)["mine"].days
    assert days["outlay"].tolist() == pytest.approx((days["price"] * days["reduction"]).tolist())
    assert lies("mine")["mine"].shirking is not None


def test_stress_says_when_inherited_traits_rule_out_false_reports():
    class Mine(posted_price.PostedPrice):
        pass

    register_mechanism("mine", Mine)
    notes = lies("posted-price,mine").notes
    assert [note.split()[0] for note in notes if "inherits its traits" in note] == ["mine"]


def test_stress_says_when_a_mechanism_declares_nothing():
    def opener(market, rules, history):
        return TwoStage(market, rules, history)

    register_mechanism("mine", opener)
    assert any("mine declares no traits" in note for note in lies("mine").notes)
    opener.traits = TwoStage.traits
    found = lies("two-stage,mine")
    assert unnamed(found, "mine") == unnamed(found, "two-stage")
    assert not any("declares no traits" in note for note in found.notes)


@pytest.mark.parametrize(
    ("label", "module"), [("posted-price", posted_price), ("baseline", event_rebate)]
)
def test_a_market_is_searched_for_its_rebate_once(monkeypatch, label, module):
    searches, search = [], module.line_search
    monkeypatch.setattr(module, "line_search", lambda *a: searches.append(1) or search(*a))
    case = load_case("three_loads")
    simulate(case, label, 5)
    stress(case, "mill", label, 20, strategies="quick", replications=3)
    assert len(searches) == 1


def test_rules_are_plain_settings():
    assert json.loads(json.dumps(asdict(Rules())))["rebate"] == "best"
