"""A mechanism is treated by what it declares, whatever its name."""

import json
from dataclasses import asdict
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from drmodel.mechanisms.instructed import Instructed
from drmodel.mechanisms.posted_price import PostedPrice
from drmodel.mechanisms.two_stage import TwoStage

from drmodel import InputError, load_case
from drmodel.ledger import Ledger
from drmodel.mechanisms import (
    NAMES,
    Market,
    RealtimeVCG,
    Rules,
    register_mechanism,
    registry,
)
from drmodel.mechanisms.rebates import event_rebate, posted_price
from drmodel.mechanisms.released.adapters import released_opener
from drmodel.studies.incentives import stress
from drmodel.studies.simulation import simulate
from tests.drmodel.ledger.books import run_day, three_loads
from tests.drmodel.mechanisms.fleets import forecast_case
from tests.drmodel.studies.backtesting.test_backtests import run as backtest
from tests.drmodel.studies.backtesting.test_backtests import site

LABELS = [*NAMES, "two-stage:paper", "posted-price:30", "baseline:high-4-of-5"]


@pytest.fixture(autouse=True)
def copies(monkeypatch):
    monkeypatch.setattr(registry, "_added", {})
    for name in NAMES:
        register_mechanism(copy_of(name), released_opener(name))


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


@pytest.mark.parametrize("opener", [Plain, partial(TwoStage), lambda m, r, h: TwoStage(m, r, h)])
def test_a_subclass_a_partial_or_a_function_is_run_as_its_parent(opener):
    register_mechanism("mine", opener)
    found = lies("two-stage:paper,mine:paper")
    assert unnamed(found, "mine:paper") == unnamed(found, "two-stage:paper")
    found = simulate(forecast_case(3), "two-stage:paper,mine:paper", 20)
    assert found["mine:paper"].loads_fined
    assert unnamed(found, "mine:paper") == unnamed(found, "two-stage:paper")


def test_a_subclass_keeps_its_history_and_own_setting_and_no_ledger_assumes_its_memory():
    seen = []

    class Curious(TwoStage):
        def __init__(self, market, rules, history):
            super().__init__(market, rules, history)
            seen.append((len(history.net_demand), rules.options["mine"]))

    register_mechanism("mine", Curious)
    found = simulate(three_loads(), "mine:generous", 3)
    assert seen == [(60, "generous")]
    assert any('"generous" is no setting' in note for note in found.notes)
    assert not registry.traits_named("mine").saves_state


@pytest.mark.parametrize("parent", [TwoStage, RealtimeVCG])
def test_a_subclass_keeps_its_payments_after_a_refit(parent):
    class Flat(parent):
        def earnings(self, net_demand, reports, cleared):
            return np.full(reports.shape, 7.0)

    register_mechanism("flat", Flat)
    days = backtest(*site(30), mechanisms="flat", window=12, refit=9, quantised=True)["flat"].days
    assert (days["outlay"] + days["fines"]).tolist() == pytest.approx([21] * 18)


class Bonus(TwoStage):
    def __init__(self, market, rules, history, bonus=0):
        super().__init__(market, rules, history)
        self.bonus = bonus

    def earnings(self, net_demand, reports, cleared):
        return np.full(reports.shape, float(self.bonus))


class Backwards(Bonus):
    def __init__(self, bonus, rules, market):
        super().__init__(market, rules, None, bonus)


@pytest.mark.parametrize("opener", [partial(Bonus, bonus=5), lambda m, r, h: Backwards(5, r, m)])
def test_a_setting_outlasts_new_bids_whatever_the_constructor(opener):
    register_mechanism("mine", opener)
    days = backtest(*site(30), mechanisms="mine", window=12, refit=9, quantised=True)["mine"].days
    assert (days["outlay"] + days["fines"]).tolist() == pytest.approx([15] * 18)
    old, new = Market.of(three_loads()), Market.of(three_loads())
    successor = opener(old, Rules(), None).rebid(new, None)
    assert (successor.bonus, successor.market) == (5, new)


@pytest.mark.parametrize(
    ("earn", "words"),
    [
        (lambda shape: np.full(shape, np.nan), 'mine: it gives load ".*" nan for its earnings'),
        (lambda shape: np.full(shape, np.inf), "inf for its earnings"),
        (lambda shape: np.zeros(shape[0]), "mine: its earnings must be an array with a row for"),
        (lambda shape: None, "a column for each of the 3 loads, not None"),
    ],
)
def test_unusable_earnings_are_refused_by_every_study(earn, words):
    class Mine(Instructed):
        def earnings(self, net_demand, reports, cleared):
            return earn(reports.shape)

    register_mechanism("mine", Mine)
    for study in (
        lambda: simulate(three_loads(), "mine", 5),
        lambda: backtest(*site(30), mechanisms="mine"),
        lambda: lies("mine"),
    ):
        with pytest.raises(InputError, match=words):
            study()


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda: Rules(audit="paper"), "audit must be an AuditRules"),
        (lambda: Rules(options=3), "options must be a Mapping, not 3"),
        (lambda: Rules(retail_price="0.1"), "retail price must be a number, not '0.1'"),
        (lambda: Rules(retail_price=np.nan), "retail price must be a finite number"),
        (lambda: Rules(reference="peer"), 'no reference "peer"'),
        (lambda: Rules(bill_protection="no"), "must be True or False"),
        (lambda: register_mechanism("x", "y"), "needs a class or function"),
        (lambda: register_mechanism("x:y", TwoStage), "no colon"),
        (lambda: simulate(three_loads(), days=2)[0], "found by label"),
        (lambda: simulate(three_loads(), days="30"), "not '30'"),
        (lambda: stress(three_loads(), days="30"), "not '30'"),
    ],
)
def test_a_slip_is_named(slip, words):
    with pytest.raises(InputError, match=words):
        slip()


def test_instructed_needs_only_earnings():
    class PayAsCleared(Instructed):
        def earnings(self, net_demand, reports, cleared):
            return cleared.price[:, None] * cleared.reductions

    register_mechanism("mine", PayAsCleared)
    days = simulate(three_loads(), "mine", 20)["mine"].days
    assert days["outlay"].tolist() == pytest.approx((days["price"] * days["reduction"]).tolist())
    assert lies("mine")["mine"].shirking is not None


def test_stress_says_when_inherited_traits_rule_out_false_reports():
    class Mine(PostedPrice):
        pass

    register_mechanism("mine", Mine)
    notes = lies("posted-price,mine").notes
    assert [note.split()[0] for note in notes if "inherits its traits" in note] == ["mine"]


def test_stress_says_when_a_mechanism_declares_nothing():
    def opener(market, rules, history):
        inner = TwoStage(market, rules, history)
        return SimpleNamespace(run=inner.run, notes=inner.notes)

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
    monkeypatch.setattr(
        module, "line_search", lambda *a, **k: searches.append(1) or search(*a, **k)
    )
    case = load_case("three_loads")
    simulate(case, label, 5)
    stress(case, "mill", label, 20, strategies="quick", replications=3)
    assert len(searches) == 1


def test_rules_are_plain_settings():
    assert json.loads(json.dumps(asdict(Rules())))["rebate"] == "best"
