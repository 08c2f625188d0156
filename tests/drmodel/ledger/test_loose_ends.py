"""Ways in which money could slip: exits, blank rows, wrong files and late holidays."""

import datetime
import hashlib

import pandas as pd
import pytest

from drmodel import Case, Cost, Forecast, Supplier
from drmodel.fitting.intervals import intervals_at
from drmodel.ledger import Ledger
from drmodel.mechanisms import Rules
from drmodel.mechanisms.audit import AuditRules
from drmodel.meters import ReadOptions
from tests.drmodel.ledger.books import market, obeyed, paid, reseal, run_day, shop, sql
from tests.drmodel.ledger.storage.test_stored_format2 import sample
from tests.drmodel.ledger.test_refusals import refused

LOW = {"a": "low", "b": "low"}


def opened(folder, label="all@17:00"):
    case = market(shop("a"), shop("b"), shop("c"))
    return Ledger.create(folder / "books", {label: case}, "metered-vcg", start="2027-01-02")


@pytest.mark.parametrize("kind", ["paper", "calibrated"])
def test_leaving_for_a_day_does_not_clear_the_audit(tmp_path, kind):
    both, rules = market(shop("a", chance=0.01), shop("b")), Rules(AuditRules(kind, 0.1, 0.9))
    ledger = Ledger.create(tmp_path / "books", both, rules=rules)
    for day in range(1, 7):
        run_day(ledger, day, 4, LOW)
    ledger.rebid(market(shop("b")), 7)
    run_day(ledger, 7, 10, {"b": "high"})
    away = ledger.path.read_bytes()
    ledger.rebid(both, 8)
    found = run_day(ledger, 8, 4, LOW).findings.query("load == 'a'").set_index("statistic")
    # Seven reports of a type with a chance of 0.01, in eight days, or seven of low net demand.
    expected = {"f": 7 * 0.99 / 8} | ({"z": 0.99} if kind == "calibrated" else {})
    assert found["value"].abs().to_dict() == pytest.approx(expected)
    assert ledger.verify().problems == ()
    ledger.path.write_bytes(away)
    assert ledger.verify().problems == ()
    forged = sql(ledger.path, "SELECT state FROM counters")[0][0].partition(b"\n")[2]
    sql(ledger.path, "UPDATE counters SET state = ?", forged)
    digest = hashlib.sha256(forged).hexdigest()
    sql(ledger.path, "UPDATE settlements SET counters = ? WHERE entry = 7", digest)
    reseal(ledger.path)
    assert "counters do not follow" in ledger.verify().problems[0]


def test_a_blank_report_is_silence(tmp_path):
    ledger, table = opened(tmp_path), tmp_path / "reports.csv"
    table.write_text("load,type,baseline,quadratic\na,,,2\nb,,7,\nb,,8,\n")
    with refused(tmp_path, r'reports.csv: line 4: load "b" reports baseline 8 here'):
        ledger.enter(1, 4, table, partial=True)
    table.write_text("load,type,baseline,quadratic\na,,,2\nb,,7,\nc,low,,\n")
    with refused(tmp_path, "line 2: the type is blank.*--partial"):
        ledger.enter(1, 4, table)
    assert ledger.enter(1, 4, table, partial=True).loads["silent"].tolist() == [True, False, False]
    for blank in (None, "", float("nan"), {}):
        assert not ledger.enter(1, 4, {"a": blank, "b": 7.0, "c": "low"}, partial=True).changed
    table.write_text("load,baseline\na,\nb,\nc,\n")
    assert ledger.enter(2, 4, table, partial=True).loads["silent"].all()


def test_an_old_export_does_not_undo_the_estimate_that_corrected_it(tmp_path):
    ledger, options = opened(tmp_path), {"read_options": ReadOptions(unit="kWh")}
    stamps = pd.date_range("2027-01-02", periods=24, freq="h")
    export = pd.DataFrame({"a": 0.25, "b": 3.0, "c": 4.0}, stamps)
    ledger.enter(1, 4, partial=True)
    ledger.record_meters(export, **options)
    ledger.settle(1)
    ledger.correct(1, {"a": 8}, "The meter stuck", estimated=True)
    agreed = paid(ledger)
    assert not ledger.record_meters(export, **options).changed
    with refused(tmp_path, "ledger correct"):
        ledger.record_readings(1, {"a": 0.25})
    assert paid(ledger) == agreed
    ledger.record_meters(export.assign(a=7.5), **options)
    assert ledger.table("adjustments")["new_reading"].tolist() == [8, 7.5]


def test_a_period_is_not_final_while_a_holiday_can_be_declared_in_it(tmp_path):
    ledger = opened(tmp_path, "weekend")
    for day in (1, 2):
        ledger.settle(day, obeyed(ledger.enter(day, 4, partial=True)))
    assert [ledger.statements(last=last).final for last in (2, 5)] == [True, False]
    assert ledger.enter(4, 4, partial=True, holiday=True).changed


def test_an_export_in_the_wrong_unit_or_hour_books_nothing(tmp_path):
    ledger, kwh = opened(tmp_path), {"read_options": ReadOptions(unit="kWh")}
    stamps = pd.date_range("2027-01-02", periods=72, freq="h")
    export = pd.DataFrame(dict.fromkeys("abc", stamps.hour / 2), stamps)
    for day in (1, 2, 3):
        ledger.enter(day, 4, partial=True)
    ledger.record_readings(1, {"a": 5}, partial=True, estimated=True)
    ledger.settle(1)
    with refused(tmp_path, "ledger correct"):
        ledger.record_readings(1, {"a": 8500}, partial=True)
    ledger.record_meters(export[:48].drop(columns="a"), partial=True, **kwh)
    ledger.settle_ready()
    for wrong, at in ((1000 * export, None), (export, "07:00")):
        with refused(tmp_path, "differs from 4 of the 4 settled readings"):
            ledger.record_meters(wrong, at=at, partial=True, **kwh)
    before = ledger.path.read_bytes()
    found = ledger.record_meters(export, dry_run=True, **kwh)
    assert any('replaces the estimate of "a"' in note for note in found.notes)
    assert not ledger.record_readings(1, {"a": 8.5}, dry_run=True).changed
    assert ledger.path.read_bytes() == before


def test_a_slip_of_the_unit_is_pointed_out_at_every_step(tmp_path):
    ledger = opened(tmp_path)
    notes = ledger.enter(1, 4, {"a": 8500.0, "b": 0.0}, partial=True, dry_run=True).notes
    assert 'The baseline reported by "a" is far from any bid. Check its unit.' in notes
    ledger.record_readings(1, obeyed(ledger.enter(1, 4, partial=True)) | {"b": 9000})
    assert '"b" reads 9,000' in ledger.settle_ready().attrs["notes"][0]
    assert '"b" reads 9,000' in ledger.statements().notes[0]
    ledger.correct(1, {"b": 9}, "Wrong unit")
    assert not any("reads" in note for note in ledger.statements().notes)


def test_forecast_bids_know_their_day_and_hour_and_an_exit_names_other_markets(tmp_path):
    def forecast(date, names):
        usual = market(shop("a")).problem
        forecast = Forecast(datetime.date.fromisoformat(date), str(intervals_at("17:00")[0]))
        loads = [shop(load) for load in names]
        return Case(
            "Any name",
            reserve=Supplier(Cost(1)),
            net_demand=usual.net_demand,
            loads=loads,
            forecast=forecast,
        )

    cases = dict.fromkeys(("weekday", "weekend"), forecast("2027-01-04", "ab"))
    ledger = Ledger.create(tmp_path / "books", cases, "metered-vcg", start="2027-01-04")
    assert not any("forecast for" in note for note in ledger.enter(1, 4, LOW).notes)
    stamps = pd.date_range("2027-01-04", periods=24, freq="h")
    export = pd.DataFrame(dict.fromkeys("ab", stamps.hour / 2), stamps)
    ledger.record_meters(export, read_options=ReadOptions(unit="kWh"))
    assert ledger.day(1).loads["reading"].tolist() == [8.5, 8.5]
    assert "for 2027-01-04, not 2027-01-05" in " ".join(ledger.enter(2, 4, LOW).notes)
    notes = " ".join(ledger.rebid(forecast("2027-01-09", "ac"), 3).notes)
    assert "for 2027-01-09, not 2027-01-06" in notes
    assert 'Still in "weekend", until it gets new bids: "b"' in notes
    assert 'Not yet in "weekend", until it gets new bids: "c"' in notes


def test_one_interval_can_be_corrected_alone(tmp_path):
    ledger = sample("metered", tmp_path)
    before = ledger.table("schedules", last=1)
    load, label = before.iloc[0][["load", "market"]]
    table = pd.DataFrame({"load": [load], "interval": [1], "reading": [0.125]})
    ledger.correct(1, table, "Misread", interval=label.partition("@")[2])
    after = ledger.table("schedules", last=1)
    assert after["reading"].tolist() == [0.125, *before["reading"][1:]]
