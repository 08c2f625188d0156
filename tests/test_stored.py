"""Files kept from each format version. They are never written again, and must always open whole."""

import json
import shutil
from pathlib import Path

import pytest

import drmodel
from drmodel import case
from drmodel.case import limits
from drmodel.clearing import policy, result

STORED = Path(__file__).parent / "stored"
ONE, TWO = STORED / "format1", STORED / "format2"
BAKERY = 'Bäckerei "Nord", Halle 2'
REPORTS = {BAKERY: "busy", "pump-1": "1", "pump-2": "1", "shop": "high"}


def test_the_newest_format_has_a_stored_sample():
    newest = {
        "case.toml": limits.FORMAT,
        "policy.json": policy.FORMAT,
        "result.json": result.FORMAT,
    }
    assert all((STORED / f"format{version}" / name).exists() for name, version in newest.items())


def test_a_case_that_uses_nothing_newer_is_written_in_format_1():
    cleared = drmodel.clear(drmodel.load_case("convex"))
    documents = (case.case_document(cleared.case), cleared.policy.to_dict(), cleared.to_dict())
    assert [document["format"] for document in documents] == [1, 1, 1]


def test_the_files_of_format_2():
    stored, written = drmodel.load_result(TWO), json.loads((TWO / "result.json").read_bytes())
    assert stored.case == drmodel.load_case(TWO / "case.toml") == drmodel.load_policy(TWO).case
    del written["case"]
    now = stored.to_dict()
    for before, after in zip(written.pop("loads"), now["loads"], strict=True):
        assert before.items() <= after.items()
    assert {key: now[key] for key in written} == written
    again = drmodel.clear(stored.case, reference="peers")
    assert (again.expected_cost, again.outlay) == pytest.approx(
        (stored.expected_cost, stored.outlay)
    )
    reports = {"battery": "1", "van": "late", "laundry": "1", "cold store": "1", "mill": "1"}
    days = [rule.instruct([9, 14, 6], reports) for rule in (drmodel.load_policy(TWO), again.policy)]
    assert days[0].price == pytest.approx(days[1].price)


def test_a_case_of_format_1():
    stored = drmodel.load_case(ONE / "case.toml")
    assert stored.problem.fleet.names == list(REPORTS)
    assert (stored.units, stored.assumed) == (drmodel.Units("MWh", "EUR", 30), ("every number",))
    # Ipopt's optimum.
    assert drmodel.clear(stored).expected_cost == pytest.approx(1464.99320496, rel=1e-10)


def test_a_policy_of_format_1():
    stored = drmodel.load_policy(ONE / "policy.json")
    assert stored.case == drmodel.load_case(ONE / "case.toml")
    day = stored.instruct(26, REPORTS)
    assert (day.price, day.reserve) == pytest.approx((80.12196234, 4.012196234))
    assert day.loads["reduction"].tolist() == pytest.approx([0.98235262, 2, 2, 2])


def test_a_result_of_format_1():
    stored, written = drmodel.load_result(ONE), json.loads((ONE / "result.json").read_bytes())
    assert stored.case == drmodel.load_case(ONE / "case.toml")
    del written["case"], written["format"]
    now = stored.to_dict()
    for before, after in zip(written.pop("loads"), now["loads"], strict=True):
        assert before.items() <= after.items()
    assert {key: now[key] for key in written} == written


def test_a_realtime_vcg_ledger_of_format_1(tmp_path):
    """The two-stage ledger beside it is tested with the ledger."""
    ledger = drmodel.Ledger(shutil.copy(ONE / "ledger_vcg.sqlite", tmp_path))
    paid = ledger.day(1).loads["payment"].tolist()
    assert paid == pytest.approx([-94.065, 62.098, 62.098, 13.138], abs=1e-3)
    day = ledger.enter(2, 26, REPORTS)
    ledger.record_readings(2, dict(zip(REPORTS, day.loads["consumption"], strict=True)))
    assert ledger.settle(2).loads["payment"].tolist() == pytest.approx(paid)
    assert ledger.verify().ok
