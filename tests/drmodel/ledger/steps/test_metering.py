"""Which readings may take the place of those that were paid on."""

from drmodel.ledger import Ledger
from tests.drmodel.ledger.books import market, paid, shop
from tests.drmodel.ledger.test_refusals import refused


def test_an_old_table_does_not_turn_a_real_reading_back_into_an_estimate(tmp_path):
    """If it did, any other reading could then book money without a correction and its reason."""
    ledger = Ledger.create(tmp_path / "books", market(shop("a"), shop("b")), "metered-vcg")
    ledger.enter(1, 4, {"a": "low", "b": "low"})
    readings = {"a": 2, "b": 3}
    ledger.record_readings(1, readings, estimated=True)
    assert ledger.settle(1).loads["estimated"].all()
    assert not ledger.record_readings(1, readings).loads["estimated"].any()
    settled = paid(ledger)

    again = ledger.record_readings(1, readings, estimated=True)
    assert not again.changed
    assert not again.loads["estimated"].any()
    with refused(tmp_path, "ledger correct"):
        ledger.record_readings(1, {"a": 5, "b": 3})
    assert paid(ledger) == settled
