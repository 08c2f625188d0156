import shutil

import pytest

from drmodel.ledger import Ledger
from tests.drmodel.ledger.books import STORED, three_loads


@pytest.fixture
def ledger(tmp_path):
    """A new ledger of the three loads, with days by number."""
    return Ledger.create(tmp_path / "books.sqlite", three_loads())


@pytest.fixture
def stored(tmp_path):
    """A copy of the ledger that the first release wrote."""
    return Ledger(shutil.copyfile(STORED, tmp_path / "ledger.sqlite"))
