"""Ledgers of format 2. Every release must read them; never write them anew.

Each has new bids with a join, a changed reference, a silent load, a real price, estimates, a late
payment, a correction, and a late reading that is not paid yet. One also has a coupled day.
"""

import shutil

import pytest

from drmodel.ledger import Ledger
from tests.drmodel.ledger.books import ADDED_STEPS, STORED, obeyed, reseal, sql
from tests.drmodel.ledger.verification.test_verification import last_row

SAMPLES = {
    "metered": ("081a0ddb051e1ea7", [90468, 26137, 15121, 94686, -6551, 16488]),
    "audited": ("bbe388ff5e9cdf1b", [57253, 34430, -21326]),
    "baseline": ("865101efb8e0f724", [325, 175, 150]),
}


def sample(name, folder):
    source = STORED.parents[1] / "format2" / f"ledger_{name}.sqlite"
    return Ledger(shutil.copyfile(source, folder / "books"))


@pytest.mark.parametrize("name", SAMPLES)
def test_it_opens_verifies_and_takes_another_day(tmp_path, name):
    ledger, (seal, amounts) = sample(name, tmp_path), SAMPLES[name]
    assert ledger.statements().totals["amount"].tolist() == amounts
    reseal(ledger.path)  # As the manual specifies.
    assert ledger.status().seal.startswith(seal)
    assert ledger.settle_ready()["day"].tolist() == [4]
    told = ledger.enter(5, 10, {"mill": "low"}, partial=True, interval="09:00")
    ledger.settle(5, obeyed(told), interval="09:00")
    assert ledger.verify(seal).problems == ()


@pytest.mark.parametrize("table", [table for step in ADDED_STEPS.values() for table in step])
def test_a_row_removed_from_any_table_is_caught(tmp_path, table):
    ledger = sample(
        "metered" if "interval" in table or table in ("schedules", "breakdowns") else "baseline",
        tmp_path,
    )
    sql(ledger.path, f"DELETE FROM {table} WHERE {last_row(ledger.path, table)[1]}")
    assert not ledger.verify().ok
