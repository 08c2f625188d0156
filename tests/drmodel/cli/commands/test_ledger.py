import shutil
from pathlib import Path

import pandas as pd
import pytest

from drmodel.common.tables.labels import unguarded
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
    assert ledger("settle", "--json").json == {"days": []}
    assert "No day is ready" in ledger("settle").out

    day = ledger("show", "--day", 1, "--json").json
    assert (day["state"], day["loads_fined"], day["loads_missed"]) == ("settled", 1, 1)
    assert day["outlay"] == pytest.approx(sum(load["payment"] for load in day["loads"]))
    fined = ledger("statement", "--load", "cold store", "--out", "statement.csv").out
    assert "Day 1, fined 12,345.67: |f| = 0.7 is 0.1113 over the threshold 0.5887" in fined
    assert unguarded(pd.read_csv("statement.csv")["reason"][0]).startswith("|f| = 0.7")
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
    ledger("open", "three_loads")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for arguments, message in [
        (("open", "three_loads"), "exists already"),
        (("enter", *DAY, "--out", "told.txt"), "must end in .csv"),
        (("enter", *DAY, "--out", "reports.csv"), "is also this command's input"),
        (("enter", *DAY, "--out", "meters.csv/told.csv"), "cannot be written"),
        (("enter", *DAY, "--out", "."), "is a folder"),
        (("enter", *DAY, "--wait", "nan"), "the wait must be"),
        (("enter", "--day", 2, *DAY[2:], "--out", "told.csv"), "day 1 comes next"),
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
