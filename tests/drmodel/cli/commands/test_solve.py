import json

import highspy
import pandas as pd
import pytest

import drmodel
from formulations.common.progress import listening

COST = 1609.5892352


def test_solve_prints_one_object_and_writes_nothing_unasked(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = cli("solve", "three_loads", "--json").json
    assert (found["formulation"], found["expectation"]) == ("decomposition", "exact")
    assert found["expected_cost"] == pytest.approx(COST)
    assert {"name", "cost_without", "expected_cost", "payment"} <= set(found["loads"][0])
    assert not list(tmp_path.iterdir())


def test_the_seed_fixes_the_output(cli):
    first, again, other = (
        cli("solve", "campus", "--scenarios", 100, "--seed", s) for s in (1, 1, 2)
    )
    assert first.out == again.out != other.out
    assert "sampled" in first.out and "95%" in first.out and "... 31 more" in first.out


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_dispatch_runs_on_the_policy_that_solve_wrote(cli, tmp_path, encoding):
    assert cli("solve", "three_loads", "--formulation", "highs", "--out", tmp_path).code == 0
    reports = tmp_path / "today.csv"
    reports.write_text("load,type\r\noffices,open\r\nmill,rush\r\ncold store,hot day\r\n", encoding)
    day = cli(
        "dispatch", tmp_path / "policy.json", "--net-demand", 30, "--reports", reports, "--json"
    )
    dispatch = json.loads((tmp_path / "result.json").read_text())["dispatch"]
    used = sum(load["consumption"] for load in day.json["loads"])
    assert dispatch + day.json["reserve"] == pytest.approx(30 + used)
    assert day.json["price"] == pytest.approx(40 + 10 * day.json["reserve"])


def test_a_horizon_of_one_interval_is_printed_as_a_day(cli, tmp_path):
    case = drmodel.Case(
        "One hour",
        horizon=drmodel.Horizon(1),
        reserve=drmodel.Supplier(drmodel.Cost(1)),
        net_demand=drmodel.Discrete([[2], [4]]),
        loads=[drmodel.Load("kiln", [drmodel.LoadType(1, drmodel.Cost(1), "on", baseline=3)])],
    )
    case.save(tmp_path / "case.toml")
    (tmp_path / "today.csv").write_text("load,type\nkiln,on\n")
    assert "Interval" in cli("solve", tmp_path / "case.toml", "--out", tmp_path).out
    day = ("--net-demand", 2, "--reports", tmp_path / "today.csv")
    printed = cli("dispatch", tmp_path / "policy.json", *day).out
    assert printed.split()[:4] == ["Interval", "Price", "Reserve", "kiln"]
    assert "the day's dispatch" in cli("compare", tmp_path / "case.toml").out


def test_a_load_that_reports_twice_differently_is_refused(cli, tmp_path):
    cli("solve", "three_loads", "--out", tmp_path)
    (tmp_path / "r.csv").write_text("load,type\nmill,rush\nmill,slack\n")
    run = cli("dispatch", tmp_path, "--net-demand", 30, "--reports", tmp_path / "r.csv")
    assert run.code == 2
    assert 'r.csv: line 3: load "mill" reports "slack" here and "rush" above' in run.err


@pytest.mark.parametrize("workers", [[], ["--workers", 2]])
def test_several_cases_give_one_table(cli, tmp_path, workers):
    found = cli("solve", "three_loads", "convex", "--json", "--out", tmp_path, *workers).json
    assert [case["expected_cost"] for case in found["cases"]] == pytest.approx([COST, 1763.00536])
    assert drmodel.load_result(tmp_path / "convex").dispatch == 30


def test_certify_is_printed_for_one_case_and_for_several(cli):
    assert "Value of perfect information" in cli("solve", "convex", "--certify").out
    assert "789.271" in cli("solve", "convex", "three_loads", "--certify").out


def test_check_says_how_a_case_would_be_solved(cli):
    assert cli("check", "paper", "--json").json["formulation"] == "exact"
    assert "all 12 scenarios" in cli("check", "convex").out


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["campos"], 2, "campus"),
        (["convex", "--formulation", "highs"], 2, "highs declines"),
        (["convex", "convex", "--out", "x"], 2, "both be written"),
        (["campus", "--tolerance", "1e-9"], 1, "Raise the tolerance"),
    ],
)
def test_errors_have_their_exit_code_and_no_output(cli, arguments, code, message):
    run = cli("solve", *arguments)
    assert (run.code, run.out) == (code, "")
    assert message in run.err


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_an_exported_model_has_the_same_optimum_in_plain_highs(cli, tmp_path, suffix):
    assert cli("export", "three_loads", "--out", tmp_path / f"model.{suffix}").code == 0
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(str(tmp_path / f"model.{suffix}"))
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(COST)


def test_the_exported_policy_balances_every_scenario(cli, tmp_path):
    assert cli("export", "three_loads", "--out", tmp_path / "policy.csv").code == 0
    days = pd.read_csv(tmp_path / "policy.csv").groupby("scenario")
    first = days.first()
    assert len(first) == 12 and first["probability"].sum() == pytest.approx(1)
    supply, demand = (
        first["dispatch"] + first["reserve"],
        first["net_demand"] + days["consumption"].sum(),
    )
    assert supply.tolist() == pytest.approx(demand.tolist())


@pytest.mark.parametrize("name", ["decomposition", "highs"])
def test_long_work_reports_its_progress(name):
    heard = []
    with listening(lambda task, done, total: heard.append((done, total))):
        drmodel.clear(drmodel.load_case("three_loads"), name)
    assert (3, 3) in heard
