import json

import pandas as pd
import pytest

import drmodel
from tests.markets import FAMILIES, random_market

REPORTS = {"mill": "rush", "cold store": "hot day", "offices": "open"}


@pytest.fixture(scope="module")
def result():
    return drmodel.clear(drmodel.load_case("three_loads"))


def test_a_day_in_no_scenario_matches_the_closed_form(result):
    # The offices cut their 1 unit, and the rest share by marginal cost: 10r+40 = 24x+30 = 30y+5.
    day = result.policy.instruct(17.5, REPORTS)
    left = 17.5 + 18 - result.dispatch - 1
    price = (left + 40 / 10 + 30 / 24 + 5 / 30) / (1 / 10 + 1 / 24 + 1 / 30)
    cuts = [(price - 30) / 24, (price - 5) / 30, 1]
    assert (day.price, day.reserve) == pytest.approx((price, (price - 40) / 10))
    assert day.loads["reduction"].tolist() == pytest.approx(cuts)
    assert day.loads["consumption"].tolist() == pytest.approx([9 - cuts[0], 5 - cuts[1], 3])


@pytest.mark.parametrize("family", FAMILIES)
def test_a_saved_result_and_policy_read_back_whole(family, tmp_path):
    result = drmodel.clear(random_market(family, 3), "decomposition", 20)
    result.save(tmp_path)
    again = drmodel.load_result(tmp_path)
    assert again.to_dict() == result.to_dict()
    pd.testing.assert_frame_equal(again.payments, result.payments)
    reports = dict.fromkeys(result.case.problem.fleet.names, "1")
    z = result.case.problem.net_demand.mean
    day = drmodel.load_policy(tmp_path / "policy.json").instruct(z, reports)
    assert day.to_dict() == result.policy.instruct(z, reports).to_dict()


@pytest.mark.parametrize(
    ("z", "reports", "message"),
    [
        (5, {"mill": "rush"}, 'no report from load "cold store" and 1 more'),
        (5, REPORTS | {"mil": "rush"}, 'Did you mean "mill"'),
        (5, REPORTS | {"mill": "rash"}, 'Did you mean "rush"'),
        (float("nan"), REPORTS, "finite"),
    ],
)
def test_bad_days(result, z, reports, message):
    with pytest.raises(drmodel.InputError, match=message):
        result.policy.instruct(z, reports)


@pytest.mark.parametrize("name", ["policy", "result"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 4}, "has format 4.*Upgrade"),
        ({"kind": "ledger"}, "but a ledger"),
        ({"dispatch": "high"}, "dispatch"),
        ({"case": []}, "case"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(result, tmp_path, name, change, message):
    result.save(tmp_path)
    path = tmp_path / f"{name}.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(drmodel.InputError, match=f"{name}.json: .*{message}"):
        getattr(drmodel, f"load_{name}")(path)


def test_a_failed_save_leaves_the_earlier_files_as_they_were(result, tmp_path, monkeypatch):
    result.save(tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def full_disk(table, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("drmodel.clearing.result.write_table_to", full_disk)
    with pytest.raises(drmodel.InputError, match="No space"):
        drmodel.clear(drmodel.load_case("convex")).save(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
