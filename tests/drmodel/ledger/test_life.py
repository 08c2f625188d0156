"""Silent loads, late readings, corrections, new bids and any mechanism, against other sums."""

import unicodedata
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import drmodel
from drmodel import Cost, InputError, Load, LoadType
from drmodel.ledger import Ledger
from drmodel.mechanisms import (
    Conditions,
    Instructed,
    Market,
    Rules,
    Settlement,
    Truth,
    open_mechanism,
    outcome,
    register_mechanism,
    registry,
)
from drmodel.mechanisms.audit import AuditRules
from drmodel.meters import ReadOptions
from formulations.problem import ReferenceIndex
from tests.drmodel.ledger.books import market, obeyed, paid, reseal, shop, sql
from tests.drmodel.ledger.test_refusals import refused

LOW = {"a": "low", "b": "low"}


class Loyalty:
    """Pays a share of all that the others have used so far: it has a memory, and saves none."""

    def __init__(self, market, rules, history):
        self.market, self.used = market, 0.0

    def rebid(self, market, history):
        self.market = market
        return self

    def run(self, days):
        use, cost = days.truth.attempt(days.truth.baseline - 1)
        total = self.used + np.cumsum(use.sum(axis=1))
        self.used, earned = total[-1], Settlement.plain(0.1 * (total[:, None] - use))
        fixed = {"dispatch": self.market.dispatch, "price": np.zeros(len(use))}
        problem = self.market.problem
        return outcome(problem, days, consumption=use, true_cost=cost, settlement=earned, **fixed)

    def notes(self, days):
        return []


class PayAsCleared(Instructed):
    def earnings(self, net_demand, reports, cleared):
        return cleared.price[:, None] * cleared.reductions


@pytest.fixture(autouse=True)
def own_mechanisms(monkeypatch):
    monkeypatch.setattr(registry, "_added", {})
    register_mechanism("loyalty", Loyalty)
    register_mechanism("as-cleared", PayAsCleared)


@pytest.fixture
def metered(tmp_path):
    case, rules = market(shop("a"), shop("b")), Rules(retail_price=0.5)
    return Ledger.create(tmp_path / "books", case, "metered-vcg", rules=rules, start="2027-01-04")


@pytest.mark.parametrize("name", [*drmodel.mechanisms.NAMES, "loyalty", "as-cleared"])
def test_any_mechanism_pays_what_it_pays_when_run_straight_through(tmp_path, name):
    """Bids change and a load joins. One reading comes late, and one is wrong at first."""
    cases = [market(shop("a", chance=0.1), shop("b")), market(shop("c"), shop("a", 7, 11, 0.2))]
    rules = Rules(AuditRules(gamma=0.1, alpha=0.9, penalty=3), rebate=2, retail_price=0.5)
    ledger, mechanism = Ledger.create(tmp_path / "books", cases[0], name, rules=rules), None
    ledger.rebid(cases[1], 5)
    expected, later = dict.fromkeys("abc", 0.0), {}
    markets = [Market.of(drmodel.clear(case)) for case in cases]
    for day in range(1, 13):
        case, net_demand = cases[day >= 5], (4.0, 4.0, 10.0)[day % 3]
        fleet, cleared = case.problem.fleet, markets[day >= 5]
        if day == 1 or (day == 5 and not hasattr(mechanism, "rebid")):
            mechanism = open_mechanism(name, cleared, rules)
        elif day == 5:
            mechanism = mechanism.rebid(cleared, None)
        types, extra = np.array([[day % 2, 0]]), np.array([[0.3 * (day % 4 == 1), -0.01]])
        run = mechanism.run(
            Conditions(np.array([net_demand]), types, Truth.of(fleet, types), extra)
        )
        for load, payment in zip(fleet.names, run.settlement.payment[0], strict=True):
            expected[load] += payment
        kinds = [("low", "high")[kind] for kind in types[0]]
        ledger.enter(day, net_demand, dict(zip(fleet.names, kinds, strict=True)))
        readings = dict(zip(fleet.names, run.consumption[0].tolist(), strict=True))
        if day in (3, 4, 10):
            later[day] = {"a": readings.pop("a")}
        ledger.settle(day, readings | ({"a": 30} if day == 3 else {}), partial=True)
    assert ledger.verify().problems == ()
    before = sql(ledger.path, "SELECT * FROM payments")
    ledger.correct(3, later[3], "Misread")
    for day in (10, 4):
        ledger.record_readings(day, later[day])
    assert ledger.settle_ready()["day"].tolist() == [4, 10]
    assert paid(ledger) == pytest.approx(expected, rel=1e-9)
    assert ledger.statement("a").payment == pytest.approx(expected["a"], rel=1e-9)
    assert (ledger.table("fines")["fine"].sum() > 0) == (name == "two-stage")
    assert sql(ledger.path, "SELECT * FROM payments") == before
    assert ledger.verify().problems == ()
    billed = ledger.statements().totals.set_index("load")["amount"].to_dict()
    assert billed == pytest.approx({load: 100 * x for load, x in expected.items()}, abs=0.5001)


def test_a_day_of_metered_vcg_by_hand(metered):
    """With b held at 9, a shares 4 + 12 + 9 with the reserve; but it can shed only its 12."""
    told = metered.enter(1, 4, pd.DataFrame({"load": ["a"], "baseline": [12]}), partial=True)
    assert obeyed(told) == pytest.approx({"a": 0, "b": 9})
    assert told.loads["silent"].tolist() == [False, True]
    row = metered.settle(1, {"a": 1}, partial=True).loads.iloc[0]
    assert row["reference"] == 9
    assert row["payment"] == pytest.approx((22**2 - 13**2) - (14**2 - 13**2) + 0.5 * (1 - 9))
    status = metered.status()
    assert status.awaited[["day", "load"]].to_numpy().tolist() == [[1, "b"]]
    assert metered.day(1).state == "partly settled"
    assert not metered.settle(1).changed
    assert metered.settle(1, {"b": 9}).state == "settled"
    assert metered.status().awaited.empty


def test_costs_and_a_real_price_are_cleared_as_by_the_policy(metered, tmp_path):
    reports = pd.DataFrame({"load": ["a", "b"], "baseline": [12, 7.5], "quadratic": [3, None]})
    told = metered.enter(1, 4, reports, price=-30)
    expected = metered.policy().instruct(4, reports, price=-30).loads["consumption"]
    assert told.loads["consumption"].tolist() == expected.tolist()
    assert not metered.enter(1, 4, reports, price=-30).changed
    with refused(tmp_path, "the price was -30.0, not the case's"):
        metered.enter(1, 4, reports)
    with refused(tmp_path, '"a" reported baseline 12.0, quadratic 3.0, not nothing'):
        metered.enter(1, 4, {"b": 7.5}, price=-30, partial=True)
    with refused(tmp_path, "add --partial"):
        metered.enter(2, 4, {"b": 7.5})
    metered.settle(1, obeyed(told))
    assert metered.verify().problems == ()


def test_silence_earns_nothing_under_two_stage(tmp_path):
    ledger = Ledger.create(tmp_path / "books", market(shop("a"), shop("b")))
    assert "coarser than the tolerance of 1%" in ledger.status().notes[0]
    with refused(tmp_path, "needs one of the types"):
        ledger.enter(1, 4, {"a": 8.5, "b": "low"})
    told = ledger.enter(1, 4, {"a": "low"}, partial=True)
    assert obeyed(told)["b"] == 9
    loads = ledger.settle(1, obeyed(told)).loads
    assert (loads["earned"] > 0).all()
    assert loads["payment"].tolist() == [loads["earned"][0], 0]
    assert ledger.verify().problems == ()


def test_references_outlast_new_bids_and_an_exit_until_a_recorded_change(metered, tmp_path):
    cafe = unicodedata.normalize("NFC", "café")
    metered.rebid(market(shop("a", reference=50), shop(cafe, reference=4, owner="x")), 1)
    metered.rebid(market(shop("a")), 2)
    again = market(shop(unicodedata.normalize("NFD", cafe), reference=40), shop("b", reference=1))
    found = metered.rebid(again, 3)
    assert found.rows[["joined", "left"]].to_numpy().tolist() == [[2, 1]]
    assert any("stay as they were fixed" in note for note in found.notes)
    assert not metered.rebid(again, 3).changed
    change = pd.DataFrame({"load": ["b"], "reference_baseline": [12]})
    metered.change_references(change, 4, "A new wing")
    assert not metered.change_references(change, 4, "A new wing").changed
    with refused(tmp_path, "references were changed from day 4"):
        metered.rebid(again, 2)
    metered.rebid(again, 5)
    for day in range(1, 6):
        metered.settle(day, obeyed(metered.enter(day, 4, partial=True)))
    rows = metered.table("load_days")
    references = rows.groupby("load")["reference"].agg(list).to_dict()
    assert references == {"a": [9, 9], "b": [9, 12, 12], cafe: [4] * 4}
    assert list(metered.policy().case.problem.fleet.owners) == ["x", ""]
    assert metered.table("references")["reason"].dropna().tolist() == ["A new wing"]
    with refused(tmp_path, "can start on day 6"):
        metered.rebid(market(shop("a")), 5)
    assert metered.verify().problems == ()


def test_each_class_has_its_own_references_and_copies_keep_theirs(tmp_path):
    cases = {"weekday": market(shop("a", count=2)), "weekend": market(shop("a-1", reference=3))}
    ledger = Ledger.create(tmp_path / "books", cases, "metered-vcg", start="2027-01-08")
    for day in ("2027-01-09", "2027-01-11"):
        ledger.rebid(market(shop("a", reference=7, count=3)), day)
    for label, expected in (("weekday", [9, 9, 7]), ("weekend", [3, 7, 7])):
        assert ledger.policy(label).case.problem.reference.usual.tolist() == expected


def test_an_index_stays_as_it_was_fixed(tmp_path):
    def case(usual):
        return market(shop("a"), shop("b"), reference_index=ReferenceIndex(["town"], usual))

    ledger = Ledger.create(tmp_path / "books", case(100), "metered-vcg:index")
    ledger.rebid(case(50), 1)
    with refused(tmp_path, "Name just these"):
        ledger.rebid(market(shop("a")), 2)
    with refused(tmp_path, "needs each day's total"):
        ledger.enter(1, 4, LOW)
    told = ledger.enter(1, 4, LOW | {"town": 110.0})
    assert ledger.settle(1, obeyed(told)).loads["reference"].tolist() == pytest.approx([9.9] * 2)
    assert ledger.verify().problems == ()


def test_an_estimate_is_marked_and_replaced_by_an_adjustment(metered, tmp_path):
    metered.enter(1, 4, LOW)
    table = pd.DataFrame({"load": ["a", "b"], "reading": [2, 3], "estimated": ["Yes", ""]})
    with refused(tmp_path, "nothing to adjust"):
        metered.correct(1, {"a": 4}, "Early")
    first = metered.settle(1, table).loads
    assert first["estimated"].tolist() == [True, False]
    now = metered.record_readings(1, {"a": 4}).loads
    assert now["payment"].equals(first["payment"])
    assert (now["corrected_reading"][0], now["estimated"][0]) == (4, False)
    reserve, told = 20 / 3, 8 - 20 / 3
    difference = (reserve + 2 - told) ** 2 - (reserve + 4 - told) ** 2 + 0.5 * 2
    (row,) = metered.table("adjustments").itertuples()
    assert (row.old_reading, row.new_reading, row.booked_day) == (2, 4, 2)
    assert row.payment == pytest.approx(difference)
    assert not hasattr(row, "vcg_payment")
    assert metered.statement("a", last=1).payment == first["payment"][0]
    assert metered.statement("a", first=2).payment == row.payment
    assert not metered.correct(1, {"a": 4}, "Again").changed
    for reason, readings, message in [(" ", {"a": 5}, "a reason"), ("x", {}, "at least one")]:
        with refused(tmp_path, message):
            metered.correct(1, readings, reason)


def test_a_table_of_readings_may_use_the_newer_headers_for_other_things(metered):
    metered.enter(1, 4, LOW)
    table = pd.DataFrame({"load": ["a", "b"], "reading": 2, "interval": "17:00", "estimated": 2.5})
    found = metered.record_readings(1, table)
    assert found.loads[["reading", "estimated"]].to_numpy().tolist() == [[2, False]] * 2
    assert "passed over" in found.notes[0]


def test_an_export_gives_many_days_at_once(metered, tmp_path):
    stamps = pd.date_range("2027-01-03", periods=48 * 5, freq="30min", name="start")
    power = pd.DataFrame({"a": 2.0 * stamps.day + stamps.hour, "b": 1.0, "c": 5.0}, stamps)
    power.loc["2027-01-05 17:30", "b"] = np.nan
    power.to_csv(export := tmp_path / "export.csv")
    for day in (1, 2, 3):
        metered.enter(day, 4, LOW)
    options = {"read_options": ReadOptions(unit="kW"), "at": "17:00"}
    with refused(tmp_path, "Give --at"):
        metered.record_meters(export, read_options=options["read_options"])
    with refused(tmp_path, r'load "b" on day 2.*--partial'):
        metered.record_meters(export, **options)
    found = metered.record_meters(export, partial=True, **options)
    assert found.rows["state"].tolist() == ["metered", "partly metered", "metered"]
    assert len(metered.settle_ready()) == 3
    readings = metered.table("load_days")["reading"].fillna(0).tolist()
    assert readings == [25, 1, 27, 0, 29, 1]
    found = metered.record_meters(power.fillna(3).assign(a=0.5), **options)
    assert found.rows["day"].tolist() == [2]
    assert "passed over: 3" in found.notes[-1]
    assert metered.settle_ready()["state"].tolist() == ["settled"]
    assert metered.day(2).loads["reading"].tolist() == [27, 2]


def test_a_mechanism_that_is_not_repeatable_is_stopped(tmp_path):
    class Lottery(Instructed):
        def earnings(self, net_demand, reports, cleared):
            return np.random.default_rng().random(reports.shape)

    register_mechanism("lottery", Lottery)
    ledger = Ledger.create(tmp_path / "books", market(shop("a"), shop("b")), "lottery")
    ledger.settle(1, obeyed(ledger.enter(1, 4, LOW)))
    with refused(tmp_path, "must seed"):
        ledger.enter(2, 4, LOW)


def test_a_mechanism_that_passes_over_the_readings_is_pointed_out(tmp_path):
    class Blind(Loyalty):
        def run(self, days):
            return replace(super().run(days), consumption=days.truth.baseline)

    register_mechanism("blind", Blind)
    for name in ("blind", "loyalty"):
        notes = Ledger.create(tmp_path / name, market(shop("a")), name).status().notes
        assert ("without regard to the readings" in notes[-1]) == (name == "blind")


def test_equal_loads_with_blocks_take_turns(tmp_path):
    kilns = [Load(name, [LoadType(1, Cost(linear=5), baseline=3, block=3)]) for name in "ab"]
    ledger = Ledger.create(tmp_path / "books", market(*kilns))
    for day in (1, 2):
        ledger.settle(day, obeyed(ledger.enter(day, -1, dict.fromkeys("ab", "1"))))
    assert ledger.table("load_days").groupby("load")["reduction"].sum().tolist() == [3, 3]
    assert ledger.verify().notes == ()


def test_settings_that_cannot_be_kept_are_refused(tmp_path):
    for name, rules, message in [
        ("metered-vcg", Rules(bill_protection=True), "no bill protection"),
        ("baseline:10-of-10+ratio", None, "day-of adjustment"),
        ("loyalty", Rules(options={"loyalty": object()}), "as JSON"),
    ]:
        with refused(tmp_path, message):
            Ledger.create(tmp_path / "books", market(shop("a")), name, rules=rules)


def test_a_silent_load_that_must_always_reduce_blocks_nobody(tmp_path):
    kiln = Load("kiln", [LoadType(1, Cost(linear=1), baseline=6, min_reduction=3, block=3)])
    ledger = Ledger.create(tmp_path / "books", market(kiln, shop("a")), "realtime-vcg")
    assert obeyed(ledger.enter(1, 4, {"a": "low"}, partial=True))["kiln"] == 6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("adjustments SET payment = payment + 0.01", "with its adjustments"),
        ("revised_readings SET old = 1 WHERE old", "does not start from"),
        ("revised_readings SET new = new + 0.01", "with its adjustments"),
        ("enrolled SET baseline = 5", "other than those enrolled"),
        ("bids SET first_day = 2", "not entered under the bids"),
        ("reports SET report = replace(report, '8.5', '8.6')", "recomputed"),
        ("breakdowns SET figures = replace(figures, ':9.0', ':9.1')", "references or the parts"),
        ("settings SET settings = replace(settings, '0.5', '0.6')", "recomputed"),
        ("awaited SET load = 0", "listed as awaited"),
    ],
)
def test_edits_to_the_new_steps_are_caught_even_with_mended_seals(metered, change, message):
    metered.rebid(market(shop("a"), shop("b"), shop("c")), 1)
    metered.enter(1, 4, {"a": 8.5}, partial=True)
    metered.settle(1, {"a": 2}, partial=True)
    metered.settle(1, {"b": 9}, partial=True)
    metered.correct(1, {"a": 3}, "Misread")
    sql(metered.path, f"UPDATE {change}")
    assert not metered.verify().ok
    reseal(metered.path)
    assert message in metered.verify().problems[0]


def test_a_day_with_new_bids_takes_the_same_room_early_and_late(metered):
    def rows():
        tables = sql(metered.path, "SELECT name FROM sqlite_master WHERE type = 'table'")
        return sum(sql(metered.path, f"SELECT count(*) FROM {name}")[0][0] for (name,) in tables)

    counts = []
    for day in range(1, 6):
        metered.rebid(market(shop("a", high=10 + day), shop("b")), day)
        metered.settle(day, obeyed(metered.enter(day, 4, {"a": 8.5, "b": 9.5})))
        counts.append(rows())
    assert len(set(np.diff(counts))) == 1
    with pytest.raises(InputError, match="units differ"):
        metered.rebid(market(shop("a"), units=drmodel.Units("MWh", "EUR")), 9)
