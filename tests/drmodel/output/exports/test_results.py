import csv
import json

import openpyxl
import pandas as pd
import pytest

import drmodel
from drmodel.common.tables import read_table, write_table
from drmodel.output.exports.results import export_result
from tests.drmodel.odd_names import NAMES, TITLE, odd_case


@pytest.fixture(scope="module")
def result():
    return drmodel.clear(odd_case(), scenarios=40)


def test_a_workbook_holds_every_digit_and_no_formula(result, tmp_path):
    export_result(result, path := tmp_path / "r.xlsx")
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["loads", "summary", "notes"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n", "b"}
    rows = list(book["loads"].values)
    assert rows == [
        tuple(result.payments.columns),
        *result.payments.itertuples(index=False, name=None),
    ]
    summary = {name: rest for name, *rest in book["summary"].values}
    assert summary["dispatch"] == [result.dispatch, "kWh"]
    assert summary["expected_cost_high"] == [result.expected_cost_interval[1], "<u>$</u>"]
    labels = [summary[key][0] for key in ("format", "name", "expectation", "case_hash")]
    assert labels == [1, TITLE, "sampled", result.case.fingerprint]
    assert ("assumed", "=2+2 <b>all</b>") in book["notes"].values


def test_parquet_holds_the_summary_as_metadata(result, tmp_path):
    export_result(result, path := tmp_path / "r.parquet")
    table = pd.read_parquet(path)
    pd.testing.assert_frame_equal(table, result.payments, check_exact=True)
    assert (table.attrs["expected_cost"], table.attrs["format"]) == (result.expected_cost, 1)
    assert result.payments.attrs == {}


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_a_market_with_no_loads(tmp_path, suffix):
    reserve, demand = drmodel.Supplier(drmodel.Cost(1)), drmodel.Discrete([2])
    result = drmodel.clear(drmodel.Case("none", reserve=reserve, net_demand=demand))
    export_result(result, path := tmp_path / f"r.{suffix}")
    read = pd.read_excel(path, engine="openpyxl") if suffix == "xlsx" else pd.read_parquet(path)
    assert read.empty


def test_odd_names_stay_text_and_read_back(cli, tmp_path):
    odd_case().save(case := tmp_path / "case.toml")
    solved = cli("solve", case, "--out", tmp_path)
    assert all(name in solved.out for name in NAMES)
    for name in ("r.xlsx", "r.parquet"):
        assert cli("export", tmp_path / "result.json", "--out", tmp_path / name).code == 0
    for name in ("r.xlsx", "r.parquet", "payments.csv"):
        sheet = "loads" if name.endswith("xlsx") else None
        table = read_table(
            tmp_path / name,
            text=["name"],
            numbers=list(drmodel.clearing.result.PAYMENT_FIGURES),
            sheet=sheet,
        )
        assert table.frame["name"].tolist() == NAMES
    with (tmp_path / "payments.csv").open(encoding="utf-8-sig", newline="") as stream:
        assert [row[0] for row in csv.reader(stream)][1:4] == [NAMES[0], "'=1+1", NAMES[2]]

    for name in ("reports.csv", "reports.xlsx"):
        write_table(pd.DataFrame({"load": NAMES, "type": "=high"}), tmp_path / name)
        day = cli(
            *(
                "dispatch",
                tmp_path / "policy.json",
                "--net-demand",
                20,
                "--reports",
                tmp_path / name,
            ),
            *("--openadr", tmp_path / "events.json", "--start", "2026-07-01T17:00Z"),
        )
        assert all(name in day.out for name in NAMES)
        events = json.loads((tmp_path / "events.json").read_text(encoding="utf-8"))
        assert all(name in event["eventName"] for name, event in zip(NAMES, events, strict=True))


def test_the_suffix_picks_the_content_and_what_overrides_it(cli, tmp_path):
    path = tmp_path / "x.parquet"
    assert cli("export", "three_loads", "--out", path, "--json").json["what"] == "result"
    assert len(pd.read_parquet(path)) == 3
    assert cli("export", "three_loads", "--out", path, "--what", "policy").code == 0
    assert len(pd.read_parquet(path)) == 3 * 12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("three_loads", "--out", "x.pdf"), ".xlsx, .parquet for the result"),
        (("three_loads", "--out", "x.lp", "--what", "result"), "end the name in .xlsx, .parquet"),
        (("three_loads", "--out", "x.xlsx", "--what", "results"), 'Did you mean "result"'),
        (("result.json", "--out", "x.xlsx", "--scenarios", "20"), "is solved already"),
        (("result.json", "--out", "x.lp"), "give the case"),
        (("policy.json", "--out", "x.xlsx"), "not a result but a policy"),
        (("missing.json", "--out", "x.xlsx"), "no such file"),
    ],
)
def test_refusals(cli, result, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    result.save(tmp_path)
    run = cli("export", *arguments)
    assert (run.code, list(tmp_path.glob("x.*"))) == (2, [])
    assert message in run.err
