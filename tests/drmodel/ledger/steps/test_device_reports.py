"""A ledger keeps the limits that a report gave its device, and old days keep theirs."""

import shutil
from pathlib import Path

import pytest

import drmodel
from drmodel.ledger import Ledger
from drmodel.mechanisms import Rules
from tests.drmodel.clearing.reports.test_sessions import SHOP, VAN, night, session
from tests.drmodel.ledger.books import paid

OF_0_2_0 = Path(__file__).parents[3] / "stored/format2/0.2.0/ledger_bare_baseline.sqlite"
"""Both its days have the reports `BARE`. The first is settled, and the second has its readings."""
BARE = {"van": [0, 0, 5, 0], "laundry": 1.0}
NO_DEMAND = [0, 0, 0, 0]


def told(record):
    return record.schedule["consumption"].to_numpy().round(6).tolist()


def test_a_bare_baseline_that_0_2_0_stored_is_paid_as_it_was_instructed(tmp_path):
    ledger = Ledger(shutil.copy(OF_0_2_0, tmp_path))
    seal = ledger.status().seal
    assert told(ledger.enter(2, NO_DEMAND, BARE)) == [-14, -6, 19, 6, -3, 1, 5, 1]
    assert ledger.status().seal == seal
    with pytest.raises(drmodel.InputError, match="different data"):
        ledger.enter(2, NO_DEMAND, BARE | {"laundry": 2.0})
    ledger.settle_ready()
    # What 0.2.0 pays when it settles the second day itself.
    assert sum(paid(ledger).values()) == pytest.approx(2 * 8.7)
    assert told(ledger.enter(3, NO_DEMAND, BARE)) == [0, 0, 5, 0, 0, 1, 2, 1]
    assert ledger.verify().ok


def opened(tmp_path, mechanism):
    result, rules = drmodel.clear(night(VAN, SHOP)), Rules(retail_price=0.1)
    return Ledger.create(tmp_path / "books", result, mechanism, rules=rules, start="2027-01-04")


def test_a_session_is_entered_once_settled_and_verified(tmp_path):
    ledger = opened(tmp_path, "metered-vcg")
    reports = {"van": session("2027-01-04 22:00", "2027-01-05 02:00", 16), "shop": "open"}
    assert told(ledger.enter(1, NO_DEMAND, reports)) == [2, 14, 0, 0, 3, 3, 3, 3]
    seal = ledger.status().seal
    ledger.enter(1, NO_DEMAND, reports)
    assert ledger.status().seal == seal
    with pytest.raises(drmodel.InputError, match="different data"):
        ledger.enter(1, NO_DEMAND, reports | {"van": session("22:00", "04:00", 16)})
    with pytest.raises(drmodel.InputError, match=r"outside the market's day .* on 2027-01-05"):
        ledger.enter(2, NO_DEMAND, reports)
    ledger.settle(1, {"van": [2, 14, 0, 0], "shop": [3] * 4})
    # Its reference is 0, so it pays the market's price in the place of the retail price.
    assert paid(ledger)["van"] == pytest.approx(-(2 * 0.3 + 14 * 0.2), abs=1e-6)
    assert ledger.verify().ok


def test_a_stamp_in_utc_is_put_on_the_ledgers_clock_though_newer_bids_name_none(tmp_path):
    dated = night(VAN, forecast=drmodel.Forecast("2027-01-04", timezone="Europe/Oslo"))
    rules = Rules(retail_price=0.1)
    ledger = Ledger.create(tmp_path / "b", dated, "metered-vcg", rules=rules, start="2027-01-04")
    ledger.rebid(night(VAN), 1)
    reports = {"van": session("2027-01-05T01:00Z", "2027-01-05T03:00Z", 14)}
    assert told(ledger.enter(1, NO_DEMAND, reports)) == [0, 0, 14, 0]


def test_a_mechanism_that_reads_only_types_refuses_a_session(tmp_path):
    reports = {"van": session("02:00", "04:00", 5, type="1"), "shop": "open"}
    with pytest.raises(drmodel.InputError, match="two-stage reads only types"):
        opened(tmp_path, "two-stage").enter(1, NO_DEMAND, reports)
