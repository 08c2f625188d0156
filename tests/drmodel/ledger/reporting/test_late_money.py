"""Money that is booked after its day was settled is counted once, and on the right day."""

import pytest

from drmodel.ledger import Ledger
from tests.drmodel.ledger.books import market, obeyed, run_day, shop

LOW = {"a": "low", "b": "low"}


@pytest.fixture(scope="module", params=["two-stage", "metered-vcg"])
def twins(request, tmp_path_factory):
    """Two ledgers of a day on which load b misses its instruction. The second pays it late."""
    folder = tmp_path_factory.mktemp("twins")
    case = market(shop("a"), shop("b"))
    on_time, late = (Ledger.create(folder / name, case, request.param) for name in "12")
    readings = obeyed(on_time.enter(1, 4, LOW))
    readings["b"] += 1
    on_time.settle(1, readings)
    late.enter(1, 4, LOW)
    late.settle(1, {"a": readings["a"]}, partial=True)
    late.settle(1, readings)
    assert late.table("adjustments")["kind"].tolist() == ["late"]
    return on_time, late


def test_a_days_totals_include_its_late_payments(twins):
    totals = ["outlay", "fines", "charges", "loads_fined", "loads_missed"]
    on_time, late = (ledger.table("days")[totals].iloc[0].to_dict() for ledger in twins)
    assert late == pytest.approx(on_time)


def test_the_status_includes_late_payments(twins):
    totals = ["outlay", "fines", "charges", "adjustments"]
    on_time, late = (ledger.status().markets[totals].iloc[0].to_dict() for ledger in twins)
    assert late == pytest.approx(on_time)


def test_a_late_payment_for_the_first_day_of_a_period_counts_once(twins):
    on_time, late = twins
    due = on_time.statement("b").payment
    assert late.statement("b", first=1).payment == pytest.approx(due)
    assert late.statement("b", last=1).payment == 0
    assert late.statement("b", first=2).payment == pytest.approx(due)


def test_a_correction_is_booked_after_the_last_day_that_any_market_has_settled(tmp_path):
    cases = dict.fromkeys(("all@17:00", "all@18:00"), market(shop("a"), shop("b")))
    ledger = Ledger.create(tmp_path / "books", cases, "metered-vcg")
    for day, interval in ((1, "17:00"), (1, "18:00"), (2, "17:00")):
        run_day(ledger, day, 4, LOW, interval)
    booked = ledger.correct(1, {"a": 5}, "Misread", interval="18:00").rows
    assert booked["booked_day"].tolist() == [3]
