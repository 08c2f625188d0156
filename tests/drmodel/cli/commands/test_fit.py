import json

import numpy as np
import pandas as pd
import pytest

from drmodel.case import load_case
from tests.drmodel.fitting.samples import some_sessions

STAMPS = pd.date_range("2015-06-01", periods=28 * 24, freq="h", name="timestamp")
CHOSEN = (STAMPS.hour == 17) & (STAMPS.day_of_week < 5)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    draws = np.random.default_rng(0).uniform(10, 20, (len(STAMPS), 4)).round(2)
    use = pd.DataFrame(draws[:, :2], STAMPS, ["[red]mill", "shop"])
    system = pd.DataFrame(draws[:, 2:] * [10, 1], STAMPS, ["load_mw", "wind_mw"])
    use.to_csv("meters.csv")
    system.to_csv("system.csv")
    return use, system


def test_two_commands_lead_from_meter_files_to_a_solved_market(cli, files):
    use, system = files
    run = cli(
        *("fit", "meters.csv", "--at", "17:00", "--days", "weekday", "--types", 2),
        *("--net-demand", "system.csv", "--net-demand-scale", 1e-3, "--out", "case.toml"),
    )
    assert run.code == 0, run.err
    for words in (
        "[red]mill",
        "the day before's",
        "Assumed: For every load",
        "drmodel solve case.toml",
    ):
        assert words in run.out
    problem = load_case("case.toml").problem
    halves = np.sort(use[CHOSEN], axis=0).reshape(2, 10, 2).mean(axis=1)
    assert problem.fleet.baseline == pytest.approx(halves.T.ravel())
    assert problem.net_demand.values == pytest.approx(
        (system.load_mw - system.wind_mw)[CHOSEN].values
    )
    assert len(cli("solve", "case.toml", "--json").json["loads"]) == 2


def test_json_and_nothing_written_unless_asked(cli, files, tmp_path):
    (tmp_path / "events.txt").write_text("2015-06-02\n2015-06-03\n")
    (case,) = cli(
        *("fit", "meters.csv", "--at", 17, "--days", "weekday", "--column", "shop", "--json"),
        *("--exclude", "events.txt", "--holidays", "2015-06-04", "--to", "2015-06-25"),
    ).json["cases"]
    assert (case["days"], case["file"], len(case["loads"])) == (16, None, 1)
    assert case["assumptions"]["between_loads"]["rejected"] is None
    assert len(list(tmp_path.iterdir())) == 3


def test_several_cases_go_to_a_folder(cli, files, tmp_path):
    run = cli("fit", "meters.csv", "--at", "all", "--days", "week", "--out", "cases")
    assert run.out.count("Note: Loads with fewer than 10 days") == 1
    assert len(list((tmp_path / "cases").glob("week*_??00-??00.toml"))) == 48


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--days", "week", "--out", "one.toml"], "Give a folder"),
        (["--out", "meters.csv"], "must end in .toml"),
        (["--net-demand-scale", 2], "need --net-demand FILE"),
        (["--net-demand", "system.csv", "--net-demand-unit", "MJ"], "--net-demand-unit cannot"),
        (["--net-demand", "system.csv", "--net-demand-scale", 0], "must be above 0"),
        (["--costs", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_options_exit_with_2(cli, files, options, message):
    run = cli("fit", "meters.csv", "--at", 17, *options)
    assert (run.code, run.out) == (2, "")
    assert message in run.err


def test_sessions_alone_lead_to_a_solved_night(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sessions = some_sessions(days=14).rename(columns={"who": "Karte"})
    sessions.to_csv("sessions.csv", sep=";", decimal=",", index=False)
    given = ["--sessions", "sessions.csv", "--horizon", "12:00-12:00", "--minutes", 240]
    assert "--sessions-column who=HEADER" in cli("fit", *given).err
    given += ["--sessions-column", "who=Karte", "--charging-power", 11]
    assert "at 11 kW" in cli("fit", *given, "--out", "night.toml").out
    assert load_case("night.toml").interval_labels[::3] == ["12:00", "00:00"]
    assert cli("solve", "night.toml").code == 0
    coming = ["--forecast", "--enrolled", "2015-06-14", "--day", "2015-06-16", "--json"]
    assert len(json.loads(cli("fit", *given, *coming).out)["cases"][0]["net_demand"]) == 6
    assert "no loads" in cli("fit", "--horizon", "all").err
