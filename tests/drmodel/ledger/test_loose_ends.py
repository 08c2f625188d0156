"""Ways in which money could slip: an exit, a blank row, a stale export and a late holiday."""

import hashlib

import pandas as pd
import pytest

from drmodel.ledger import Ledger
from drmodel.mechanisms import Rules
from drmodel.mechanisms.audit import AuditRules
from drmodel.meters import ReadOptions
from tests.drmodel.ledger.books import market, obeyed, paid, reseal, run_day, shop, sql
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
