import pytest

from tests.drmodel.meters.exports import reader


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)
