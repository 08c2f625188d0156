from dataclasses import replace

import pytest

import drmodel


@pytest.mark.parametrize(("start", "noted"), [("16:00", False), ("03:00", True)])
def test_a_horizon_of_several_days_is_warned_only_of_another_start(cli, tmp_path, start, noted):
    evening = drmodel.load_case("evening")
    two_days = replace(evening, units=replace(evening.units, interval_minutes=480))
    policy, reports = tmp_path / "policy.json", tmp_path / "reports.csv"
    drmodel.Policy(two_days, [30] * 6).save(policy)
    reports.write_text("load,type\nbattery,1\nvan depot,early\ncold store,mild\nmill,slack\n")
    day = ["--net-demand", "20,30,44,48,36,22", "--reports", reports, "--json"]
    events = ["--openadr", tmp_path / "events.json", "--start", f"2027-01-04T{start}+01:00"]
    notes = cli("dispatch", policy, *day, *events).json["notes"]
    assert any("begins at day 1 16:00" in note for note in notes) == noted
