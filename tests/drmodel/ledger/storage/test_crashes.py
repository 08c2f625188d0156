"""Real processes, killed and racing. crashes.py runs them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.drmodel.ledger.storage.crashes import DAYS

ONE_THREAD = {
    "NUMBA_NUM_THREADS": "1",
    "NUMBA_THREADING_LAYER": "workqueue",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "JE_ARROW_MALLOC_CONF": "background_thread:false",
}


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    command = [
        sys.executable,
        "-m",
        "tests.drmodel.ledger.storage.crashes",
        tmp_path_factory.mktemp("run"),
    ]
    root, environment = Path(__file__).parents[4], os.environ | ONE_THREAD
    done = subprocess.run(command, cwd=root, env=environment, capture_output=True, timeout=900)
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout)


def test_a_hundred_kills_within_a_transaction_lose_and_double_nothing(found):
    landed = found["kills"]["landed"]
    assert landed["writing"] + landed["half committed"] >= 100
    assert landed["committed"] > 0
    assert found["kills"]["wrong"] == 0
    assert found["kills"]["whole"]


def test_a_file_that_is_half_committed_is_put_back(found):
    assert found["pages"]["landed"]["half committed"] > 0
    assert found["pages"]["wrong"] == 0
    assert found["pages"]["whole"]


def test_of_two_that_settle_at_once_just_one_writes_each_day(found):
    assert sum(found["race"]["written"]) == DAYS
    assert found["race"]["whole"]


def test_a_full_disk_changes_nothing(found):
    assert found["full disk"] == {"code": 2, "unchanged": True, "whole": True}


def test_a_hundred_kills_in_the_upgrade_and_the_later_steps_lose_and_double_nothing(found):
    expected = {"landed": {"upgrade": 30, "step": 80}, "wrong": 0, "whole": True}
    assert found["later steps"] == expected
