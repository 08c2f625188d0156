import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import drmodel
from tests.drmodel.ledger.books import STORED, market, sql, three_loads, two_types

DAY = ("--day", 1, "--net-demand", 40, "--reports", "reports.csv")


@pytest.fixture
def ledger(cli, tmp_path, monkeypatch):
    """Run a ledger command on books.sqlite, in a folder with a day's files."""
    monkeypatch.chdir(tmp_path)
    Path("reports.csv").write_text("load,type\nmill,slack\ncold store,hot day\noffices,open\n")
    Path("meters.csv").write_text("Load;Reading\nmill;0,01\ncold store;0\noffices;3,5\n")
    return lambda command, *arguments: cli("ledger", command, "books.sqlite", *arguments)


def test_the_whole_flow(ledger):
    assert "Seal: " in ledger("open", "three_loads", "--audit", "paper", "--penalty", 12345.67).out
    entered = ledger("enter", *DAY, "--out", "told.xlsx", "--json").json
    assert [load["consumption"] for load in entered["loads"]] == pytest.approx([0, 0, 3])
    assert list(pd.read_excel("told.xlsx", engine="openpyxl")["reduction"]) == [6, 5, 1]
    assert "Nothing changed" in ledger("enter", *DAY).out
    assert "metered 3.51" in ledger("readings", "--day", 1, "--readings", "meters.csv").out
    assert "Day 1: dry run" in ledger("settle", "--day", 1, "--dry-run").out
    assert ledger("status", "--json").json["due"][0]["step"] == "settle"
    assert "Settled:" in ledger("settle").out
    assert ledger("settle", "--json").json == {"days": [], "notes": []}
    assert "No day is ready" in ledger("settle").out

    day = ledger("show", "--day", 1, "--json").json
    assert (day["state"], day["loads_fined"], day["loads_missed"]) == ("settled", 1, 1)
    assert day["outlay"] == pytest.approx(sum(load["payment"] for load in day["loads"]))
    fined = ledger("statement", "--load", "cold store", "--out", "statement.csv").out
    assert "Day 1, fined 12,345.67: A gap of 0.7 is 0.1113 over the threshold 0.5887" in fined
    assert pd.read_csv("statement.csv")["reason"][0].startswith("A gap of 0.7")
    assert "read 3.5 against an instruction of 3" in ledger("statement", "--load", "offices").out
    assert ledger("statement", "--load", "mill", "--from", 2, "--json").json["payment"] == 0
    assert "no days" in ledger("statement", "--load", "mill", "--from", 2).out
    files = ledger("export", "--out", "tables", "--format", "parquet", "--json").json["files"]
    assert pd.read_parquet(files[0])["outlay"].tolist() == [day["outlay"]]
    assert "The ledger verifies" in ledger("verify").out


def test_classes_and_intervals_from_a_solved_market(ledger):
    three_loads().save("solved")
    cases = ["weekday@17:00=solved", "weekend@17:00=solved/result.json", "all@18:00=three_loads"]
    dates = ["--start", "2027-01-01", "--holidays", "2027-01-01"]
    opened = ledger("open", *cases, *dates, "-m", "realtime-vcg", "--json").json
    assert [due["market"] for due in opened["due"]] == ["weekend@17:00", "all@18:00"]
    assert "--interval" in ledger("enter", *DAY).err
    assert ledger("enter", *DAY, "--interval", "17:00").code == 0
    run = ledger("settle", "--day", "2027-01-01", "--interval", "17:00", "--readings", "meters.csv")
    assert "Day 1 (2027-01-01), weekend@17:00: settled" in run.out
    assert "Earned" in run.out
    assert "realtime-vcg" in ledger("status").out


def test_many_loads_are_summed_up_and_their_names_stay_text(ledger):
    case = market(two_types("=[red]x", 0.01, count=30))
    case.save("many.toml")
    names = case.problem.fleet.names
    pd.DataFrame({"load": names, "type": "low", "reading": 7}).to_csv("reports.csv", index=False)
    ledger("open", "many.toml", "--audit", "paper")
    assert "gives all 30 loads" in ledger("enter", *DAY).out
    out = ledger("settle", "--day", 1, "--readings", "reports.csv", "--out", "paid.csv").out
    assert '"=[red]x-1" is fined' in out
    assert "10 more fines" in out
    assert not any(line.startswith("=") for line in Path("paid.csv").read_text().splitlines())


def test_refusals_exit_with_2_and_change_nothing(ledger):
    assert "no such file" in ledger("status").err
    assert "has no audit" in ledger("open", "three_loads", "-m", "realtime-vcg", "--gamma", 2).err
    assert "gamma must be" in ledger("open", "three_loads", "--gamma", 0).err
    assert (
        "has no tolerance"
        in ledger("open", "three_loads", "-m", "metered-vcg", "--tolerance", 0).err
    )
    assert "Leave out --reference" in ledger("open", "three_loads", "--reference", "peers").err
    assert "metered-vcg is the better start" in " ".join(ledger("open", "three_loads").out.split())
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for arguments, message in [
        (("open", "three_loads"), "exists already"),
        (("enter", *DAY, "--out", "told.txt"), "must end in .csv"),
        (("enter", *DAY, "--out", "reports.csv"), "is also this command's input"),
        (("enter", *DAY, "--out", "meters.csv/told.csv"), "cannot be written"),
        (("enter", *DAY, "--out", "."), "is a folder"),
        (("enter", *DAY, "--wait", "nan"), "the wait must be"),
        (("enter", "--day", 2, *DAY[2:], "--out", "told.csv"), "day 1 comes next"),
        (("enter", *DAY[:4]), "needs the loads' reports"),
        (("readings", "--day", 1), "give --day and --readings"),
        (("readings", "--day", 1, "--meters", "meters.csv"), "Leave out --day"),
        (("rebid", "weekend=three_loads", "--from", 2), "name one of the ledger's markets"),
        (("statements", "--out", "pages"), "no statement"),
        (("settle", "--readings", "meters.csv"), "Add --day"),
        (("statement", "--load", "mills"), 'Did you mean "mill"'),
        (("export", "--out", "days.csv"), "several tables"),
        (("export", "--out", "tables", "--format", "ods"), "csv or parquet"),
    ]:
        run = ledger(*arguments)
        assert (run.code, run.out) == (2, "")
        assert message in run.err
        assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_ledger_that_does_not_verify_exits_with_1(ledger):
    sql(shutil.copyfile(STORED, "books.sqlite"), "UPDATE payments SET payment = 9 WHERE entry = 1")
    run = ledger("verify")
    assert run.code == 1
    assert 'day 1 (2027-01-01) at 17:00: load "mill": "payment" is stored as 9,' in run.out
    assert '"ok": false' in ledger("verify", "--json").out


def test_days_of_forecast_bids_pay_what_the_backtest_pays(ledger, cli):
    stamps = pd.date_range("2025-06-02", periods=24 * 26, freq="h", name="start")
    use = np.random.default_rng(0).uniform(80, 120, (len(stamps), 3)).round(1)
    export = pd.DataFrame(use, stamps, ["hall", "lab", "shop"])
    export.to_csv("use.csv")
    Path("costs.csv").write_text("load,quadratic,linear,max_reduction\n*,0.01,0.1,20\n")
    dates = [f"2025-06-{day}" for day in range(24, 28)]
    fit = ("use.csv", "--unit", "kWh", "--at", "17:00", "--forecast", "--costs", "costs.csv")
    rules = ("-m", "metered-vcg", "--reference", "peers", "--retail-price", 0.05)
    run = cli("backtest", *fit, "--replay-from", dates[0], *rules, "--out", "run", "--load-days")
    assert run.code == 0, run.err
    expected = pd.read_csv("run/load_days.csv").query("mechanism == 'metered-vcg'")
    for date in dates:
        cli("fit", *fit, "--enrolled", dates[0], "--day", date, "--out", "day.toml")
        if date == dates[0]:
            assert "better" not in ledger("open", "all@17:00=day.toml", *rules, "--start", date).out
        assert ledger("rebid", "day.toml", "--from", date).code == 0
        expected[expected["date"] == date][["load", "baseline"]].to_csv("said.csv", index=False)
        told = ledger("enter", "--day", date, "--net-demand", 0, "--reports", "said.csv", "--json")
        export.loc[f"{date} 17:00"] = [load["consumption"] for load in told.json["loads"]]
    right = export.loc[f"{dates[0]} 17:00", "lab"]
    export.loc[f"{dates[0]} 17:00", "lab"] += 30
    export.assign(shop=export["shop"][: dates[2]]).to_csv("early.csv")
    export.to_csv("late.csv")
    assert "partly metered" in ledger("readings", "--meters", "early.csv", "--partial").out
    assert "Readings awaited" in ledger("settle").out
    assert "partly settled" in ledger("show", "--day", 4).out
    assert [row["load"] for row in ledger("status", "--json").json["awaited"]] == ["shop"]
    ledger("readings", "--meters", "late.csv", "--unit", "kWh")
    ledger("settle")
    Path("mended.csv").write_text(f"load,reading\nlab,{right}\n")
    assert (
        "correction"
        in ledger("correct", "--day", 1, "--readings", "mended.csv", "--reason", "Fault").out
    )
    assert "Fault" in ledger("statement", "--load", "lab").out
    totals = expected.groupby("load")["payment"].sum()
    assert totals.abs().min() > 0.1
    for name, total in totals.items():
        assert ledger("statement", "--load", name, "--json").json["payment"] == pytest.approx(total)
    billing = pd.read_csv(ledger("statements", "--out", "pages", "--json").json["files"][0])
    assert billing["amount"].tolist() == totals.round(2).tolist()
    Path("new.csv").write_text("load,reference_baseline\nlab,50\n")
    assert (
        "Stored"
        in ledger("references", "--references", "new.csv", "--from", 5, "--reason", "Sold").out
    )
    assert "references.csv" in ledger("export", "--out", "tables").out
    assert ledger("verify").code == 0


def test_the_baseline_programme_needs_no_reports(ledger):
    ledger("open", "three_loads", "-m", "baseline", "--baseline-rule", "1-of-1", "--rebate", 2)
    for day, net_demand, reading in ((1, 5, 9), (2, 5, 7), (3, 40, 4)):
        Path("read.csv").write_text(f"load,reading\nmill,{reading}\n")
        assert ledger("enter", "--day", day, "--net-demand", net_demand).code == 0
        assert ledger("settle", "--day", day, "--readings", "read.csv", "--partial").code == 0
    assert ledger("statement", "--load", "mill", "--json").json["payment"] == 2 * (7 - 4)


@pytest.mark.parametrize(
    ("edit", "reason"), [({"has_policy": False}, "no policy"), ({"dispatch": [0, 90]}, "ramp")]
)
def test_a_result_without_a_sound_policy_is_named(ledger, edit, reason):
    case = drmodel.Case(
        "A slow plant",
        generators=[drmodel.Generator("coal", drmodel.Cost(quadratic=1), ramp_up=5)],
        reserve=drmodel.Supplier(drmodel.Cost(quadratic=2)),
        net_demand=drmodel.Discrete([[10, 20]]),
        loads=[drmodel.Load("a", [drmodel.LoadType(1, drmodel.Cost(quadratic=2), baseline=6)])],
        horizon=drmodel.Horizon(2),
    )
    drmodel.clear(case).save("monday")
    stored = Path("monday/result.json")
    stored.write_text(json.dumps(json.loads(stored.read_text()) | edit))
    error = ledger("open", "monday").err
    assert "monday: " in error and reason in error
