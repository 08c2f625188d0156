"""A ledger that the first release wrote. Every release must read it; never write it anew.

It has day classes, two intervals, a listed and a declared holiday, a skipped day, corrected
readings, charges, fines by each statistic, and two days that are not settled yet.
"""

import pytest

from drmodel.ledger import Ledger
from tests.drmodel.ledger.books import REPORTS, STORED, obeyed, reseal, run_day

SEAL = "4138c901aa9366dde1f0f94c7e6176e6413e5aa1d167c3e55cfe35d1773bfebf"
PAYMENTS = {
    "mill": 4932.867546,
    "cold store": 1490.223549,
    "offices": 1258.656049,
    "Kühlhaus": 1019.41361,
}


def test_it_opens_whole(stored):
    status = stored.status()
    assert (status.format, status.start, status.currency) == (1, "2027-01-01", "EUR")
    assert status.markets["market"].tolist() == ["weekday@17:00", "weekend@17:00", "all@18:00"]
    assert status.markets["days_settled"].tolist() == [13, 7, 21]
    assert status.due["step"].tolist() == ["settle", "readings", "enter", "enter"]
    for name, payment in PAYMENTS.items():
        assert stored.statement(name).payment == pytest.approx(payment, abs=1e-6)
    first_stage = stored.day("2027-01-01", interval="17:00").loads["first_stage"]
    assert first_stage.tolist() == pytest.approx([243.216592, 33.476120, 54.682803])
    assert set(stored.table("fines")["statistic"]) == {"f", "h", "z"}
    assert stored.policy("all@18:00").case.problem.fleet.type_names(0) == ["low", "high", "shut"]


def test_it_verifies(stored):
    found = stored.verify(SEAL)
    assert (found.problems, found.days, found.payments, found.seal) == ((), 41, 102, SEAL)


def test_its_seals_are_those_that_the_manual_specifies(stored):
    reseal(stored.path)
    assert stored.status().seal == SEAL


def test_it_takes_another_day(stored):
    stored.record_readings(22, obeyed(stored.day(22, interval="18:00")), interval="18:00")
    assert len(stored.settle_ready()) == 2
    assert run_day(stored, "2027-01-23", 20, REPORTS, "17:00").market_day == 8
    evening = run_day(stored, 23, 14, {"mill": "low", "Kühlhaus": "high"}, "18:00")
    assert evening.loads["fine"].tolist() == pytest.approx([2 * 23**1.5, 0])
    # The mill bid "high" for nine days in ten, and has never reported it.
    assert evening.findings["value"].abs()[0] == pytest.approx(0.9)
    assert evening.findings["statistic"].tolist() == ["f", "h", "z"]
    assert stored.verify(SEAL).problems == ()
    assert stored.status().format == 1


def test_reading_it_or_trying_a_new_step_changes_no_byte(stored, tmp_path):
    stored.path.chmod(0o444)
    stored.status(), stored.verify(), stored.statement("mill"), stored.table("references")
    stored.export(tmp_path / "out", load_days=True)
    assert len(stored.statements().totals) == len(PAYMENTS)
    assert len(stored.correct(1, {"mill": 2}, "Misread", interval="17:00", dry_run=True).rows) == 1
    assert stored.path.read_bytes() == STORED.read_bytes()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["ledger.sqlite", "out"]


def test_a_new_step_upgrades_it_and_keeps_a_copy(stored, tmp_path):
    found = stored.correct(1, {"mill": 2}, "Misread", interval="17:00")
    assert "now has format 2" in found.notes[-1]
    copy = Ledger(tmp_path / f"ledger.sqlite.format1-{SEAL[:8]}")
    assert (copy.status().format, copy.verify().seal, stored.status().format) == (1, SEAL, 2)
    expected = PAYMENTS["mill"] + found.rows["payment"].item()
    assert stored.statement("mill").payment == pytest.approx(expected, abs=1e-6)
    stored.rebid(stored.policy("weekday@17:00").case, 23, interval="18:00")
    stored.record_readings(22, obeyed(stored.day(22, interval="18:00")), interval="18:00")
    stored.settle_ready()
    assert run_day(stored, 23, 20, REPORTS, "18:00").market_day == 23
    assert stored.verify(SEAL).problems == ()
