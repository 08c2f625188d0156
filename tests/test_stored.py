"""Files kept from each format version. They are never written again, and must always open whole.

Those that lie directly in `format2` predate release 0.2.0, which added keys to a result and
changed a ledger's table `counters`. Those in `format2/0.2.0` are as that release wrote them.
"""

import datetime
import json
import shutil
from pathlib import Path

import pytest

import drmodel
from drmodel import case
from drmodel.case.documents import formats
from drmodel.clearing import policy, result
from drmodel.ledger.storage import schema
from tests.released.markets import first_types, instructed_use

STORED = Path(__file__).parent / "stored"
ONE, TWO, THREE = (STORED / f"format{version}" for version in (1, 2, 3))
RELEASED = TWO / "0.2.0"
BAKERY = 'Bäckerei "Nord", Halle 2'
REPORTS = {BAKERY: "busy", "pump-1": "1", "pump-2": "1", "shop": "high"}


def assert_nothing_is_lost(stored, folder):
    """Every figure in the folder's `result.json` is in the result that was read from it."""
    written, now = json.loads((folder / "result.json").read_bytes()), stored.to_dict()
    del written["case"]
    for before, after in zip(written.pop("loads"), now["loads"], strict=True):
        assert before.items() <= after.items()
    assert {key: now[key] for key in written} == written


def test_the_newest_format_has_a_stored_sample():
    newest = {
        "case.toml": formats.FORMAT,
        "policy.json": policy.FORMAT,
        "result.json": result.FORMAT,
        "ledger_comparison.sqlite": schema.FORMAT,
    }
    assert all((STORED / f"format{version}" / name).exists() for name, version in newest.items())


def test_a_case_that_uses_nothing_newer_is_written_in_format_1():
    cleared = drmodel.clear(drmodel.load_case("convex"))
    documents = (case.case_document(cleared.case), cleared.policy.to_dict(), cleared.to_dict())
    assert [document["format"] for document in documents] == [1, 1, 1]


def test_the_files_of_format_3():
    stored = drmodel.load_result(THREE)
    assert stored.case == drmodel.load_case(THREE / "case.toml") == drmodel.load_policy(THREE).case
    day = datetime.date(2027, 1, 4)
    assert stored.case.forecast == drmodel.Forecast(day, "17:00-18:00", "Europe/Oslo")
    assert stored.to_dict()["format"] == stored.policy.to_dict()["format"] == 3
    assert drmodel.clear(stored.case).expected_cost == pytest.approx(stored.expected_cost)


@pytest.mark.parametrize(
    ("name", "seal", "amounts"),
    [
        ("comparison", "f111f673ed322970", [3011, 5650, 4417, 985, 4360, 975, 4225, 1286]),
        ("devices", "a04ce770afb7647c", [9931, 2225, -2526, 21697, 5803]),
    ],
)
def test_a_ledger_of_format_3_opens_and_verifies(name, seal, amounts, tmp_path):
    """Verifying draws the hold-out again, and tells silent vehicles from other loads again."""
    ledger = drmodel.Ledger(shutil.copy(THREE / f"ledger_{name}.sqlite", tmp_path))
    assert ledger.statements().totals["amount"].tolist() == amounts
    assert ledger.verify(seal).problems == ()


def test_the_files_of_format_2():
    stored = drmodel.load_result(TWO)
    assert stored.case == drmodel.load_case(TWO / "case.toml") == drmodel.load_policy(TWO).case
    assert_nothing_is_lost(stored, TWO)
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


@pytest.mark.parametrize(
    "name", ["generators", "whole_day", "model_with_policy", "model_without_policy"]
)
def test_a_released_result_opens_whole_and_can_be_saved_again(name, tmp_path):
    stored = drmodel.load_result(RELEASED / name)
    assert stored.case == drmodel.load_case(RELEASED / name / "case.toml")
    assert_nothing_is_lost(stored, RELEASED / name)
    stored.save(tmp_path)
    assert drmodel.load_result(tmp_path).to_dict() == stored.to_dict()
    assert (tmp_path / "policy.json").exists() == (RELEASED / name / "policy.json").exists()


@pytest.mark.parametrize(("name", "net_demand"), [("generators", 20), ("whole_day", [10, 30, 9])])
def test_a_released_policy_instructs_as_a_new_one_does(name, net_demand):
    stored = drmodel.load_policy(RELEASED / name)
    again = drmodel.clear(stored.case)
    assert again.expected_cost == pytest.approx(drmodel.load_result(RELEASED / name).expected_cost)
    reports = first_types(stored.case)
    before, after = (rule.instruct(net_demand, reports) for rule in (stored, again.policy))
    assert before.dispatch == pytest.approx(after.dispatch)
    assert before.price == pytest.approx(after.price)


def test_a_model_that_bound_only_the_dispatch_left_a_policy(tmp_path):
    """Its constraint held the dispatch to 20."""
    folder = RELEASED / "model_with_policy"
    stored = drmodel.load_result(folder)
    assert stored.policy.dispatch == drmodel.load_policy(folder).dispatch == 20
    ledger = drmodel.Ledger.create(tmp_path / "books.sqlite", stored)
    assert ledger.enter(1, 20, first_types(stored.case)).dispatch == 20


def test_a_model_that_bound_in_real_time_left_no_policy(tmp_path):
    stored = drmodel.load_result(RELEASED / "model_without_policy")
    assert not stored.has_policy
    with pytest.raises(drmodel.InputError, match="policy"):
        drmodel.Ledger.create(tmp_path / "books.sqlite", stored)


@pytest.mark.parametrize(
    ("name", "fingerprint", "cost"),
    [
        ("2025-07-03.toml", "994d74651e93a27c", 21.24459524215061),
        ("2025-07-03_whole_day.toml", "6be9ba68f014a530", 59.80100665692513),
    ],
)
def test_a_released_forecast_case(name, fingerprint, cost):
    stored = drmodel.load_case(RELEASED / "forecast" / name)
    assert stored.fingerprint.startswith(fingerprint)
    assert drmodel.clear(stored).expected_cost == pytest.approx(cost, rel=1e-9)


def released_ledger(name, folder):
    return drmodel.Ledger(shutil.copy(RELEASED / f"ledger_{name}.sqlite", folder))


@pytest.mark.parametrize(
    ("name", "seal", "amounts"),
    [
        ("generators", "352d77a1b33ee469", [18191, 37923, 37923]),
        ("whole_day", "d087b8b39b460e67", [273, 5016, 55980]),
        ("forecast", "051f77fa06c1a24f", [35, -198, -79]),
    ],
)
def test_a_released_ledger_opens_and_verifies(name, seal, amounts, tmp_path):
    ledger = released_ledger(name, tmp_path)
    assert ledger.status().seal.startswith(seal)
    assert ledger.statements().totals["amount"].tolist() == amounts
    assert ledger.verify(seal).problems == ()


@pytest.mark.parametrize(("name", "net_demand"), [("generators", 20), ("whole_day", [10, 30, 9])])
def test_a_released_ledger_pays_its_first_day_again(name, net_demand, tmp_path):
    ledger = released_ledger(name, tmp_path)
    seal, paid = ledger.status().seal, ledger.day(1).loads["payment"].tolist()
    day = ledger.enter(3, net_demand, first_types(ledger.policy().case))
    assert ledger.settle(3, instructed_use(day)).loads["payment"].tolist() == pytest.approx(paid)
    assert ledger.verify(seal).problems == ()


BASELINES = {"shop kWh": 100.0, "hall kWh": 50.0, "mill kWh": 200.0}


def test_a_released_ledger_of_daily_forecasts_takes_the_next_days_bids(tmp_path):
    ledger = released_ledger("forecast", tmp_path)
    seal = ledger.status().seal
    ledger.rebid(drmodel.load_case(RELEASED / "forecast" / "2025-07-03.toml"), "2025-07-03")
    day = ledger.enter("2025-07-03", 0, BASELINES)
    assert not [note for note in day.notes if "forecast for" in note]
    ledger.settle("2025-07-03", instructed_use(day))
    assert ledger.verify(seal).problems == ()


def test_released_forecast_bids_still_know_their_day(tmp_path):
    """Release 0.2.0 wrote that day only into the case's name, in a file and in a ledger."""
    ledger = released_ledger("forecast", tmp_path)
    stale = ledger.enter("2025-07-03", 0, BASELINES, dry_run=True)
    assert [note for note in stale.notes if "forecast for 2025-07-02" in note]
    ledger.rebid(drmodel.load_case(RELEASED / "forecast" / "2025-07-03.toml"), "2025-07-03")
    ledger.enter("2025-07-03", 0, BASELINES)
    stale = ledger.enter("2025-07-04", 0, BASELINES, dry_run=True)
    assert [note for note in stale.notes if "forecast for 2025-07-03" in note]
