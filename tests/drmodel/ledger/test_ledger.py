"""The days of a ledger, against hand calculation and against `simulate`."""

import datetime
import math
import sqlite3
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import drmodel
from drmodel import Cost, InputError, Load, LoadType, Supplier
from drmodel.common.tables.labels import unguarded
from drmodel.ledger import Ledger
from drmodel.ledger.reporting import queries
from drmodel.mechanisms import Rules
from drmodel.mechanisms.audit import AuditRules
from drmodel.studies.simulation import simulate
from tests.drmodel.ledger.books import REPORTS, market, obeyed, run_day, three_loads, two_types

PAPER = Rules(AuditRules("paper", gamma=0.1, penalty=10))


@pytest.mark.parametrize(
    ("mechanism", "rules"),
    [("two-stage", PAPER), ("two-stage", Rules()), ("realtime-vcg", Rules())],
)
def test_pays_what_simulate_pays_on_the_same_days(tmp_path, mechanism, rules):
    other = drmodel.clear(market(two_types("mill", 0.3), two_types("pump", count=2)))
    markets = {"weekday@17": three_loads(), "weekend@17": other, "mon-wed@18": other}
    dates = {"start": "2027-03-25", "holidays": ["2027-03-29"]}
    run = simulate(markets, mechanism, 12, 3, rules=rules, load_days=True, **dates).runs[0]
    ledger = Ledger.create(tmp_path / "books", markets, mechanism, rules=rules, **dates)
    for day in run.days.itertuples():
        loads = run.load_days.query("day == @day.day and market == @day.market").set_index("load")
        at = day.market[-2:]
        ledger.enter(day.date, day.net_demand, loads["type"].to_dict(), interval=at)
        ledger.record_readings(day.day, loads["consumption"].to_dict(), interval=at)
    assert len(ledger.settle_ready()) == len(run.days)

    def same(table, expected, columns):
        pd.testing.assert_frame_equal(
            ledger.table(table)[columns], expected[columns], check_dtype=False, rtol=1e-12
        )

    which = ["day", "date", "market"]
    same("load_days", run.load_days, [*which, "load", "type", "fine", "charge", "payment"])
    same("days", run.days, [*which, "price", "reserve", "outlay", "loads_fined"])
    if rules is PAPER:
        assert len(run.fines)
        same("fines", run.fines, [*which, "load", "statistic", "value", "threshold", "over"])
    assert ledger.verify().problems == ()


def test_a_day_worked_by_hand(tmp_path):
    """One load with cost x² and baseline 8 beside a reserve with cost r²: they share z + 8."""
    case = market(Load("mill", [LoadType(1, Cost(quadratic=1), "on", 8, max_reduction=20)]))
    ledger = Ledger.create(tmp_path / "books", case)
    entered = ledger.enter(1, 4, {"mill": "on"})
    assert (entered.state, entered.outlay) == ("entered", None)
    assert (entered.price, entered.reserve) == pytest.approx((12, 6))
    assert obeyed(entered) == pytest.approx({"mill": 2})

    own, whole, without = (6**2 + 9**2) / 2, 6**2 + 9**2, (4**2 + 10**2) / 2
    first = without - (whole - own)
    row = ledger.settle(1, {"mill": 2.05}).loads.iloc[0]
    assert row["compliant"]
    assert (row["first_stage"], row["second_stage"]) == pytest.approx((first, 36 - own))
    assert row["payment"] == pytest.approx(first + 36 - own)

    ledger.enter(2, 10, {"mill": "on"})
    missed = ledger.settle(2, {"mill": 1})
    assert missed.loads_missed == 1
    assert missed.outlay == pytest.approx(-(11**2 - 9**2))
    statement = ledger.statement("mill")
    assert statement.payment == pytest.approx(first + 36 - own - 40)
    assert statement.earned - statement.charges == pytest.approx(statement.payment)
    assert ledger.statement("mill", first=2).payment == pytest.approx(-40)
    totals = ledger.table("loads").iloc[0]
    assert (totals["days"], totals["days_missed"]) == (2, 1)
    assert totals["payment"] == pytest.approx(statement.payment)


def test_a_type_bid_with_probability_zero_is_accepted_and_audited(tmp_path):
    case = market(two_types("mill", 1.0), two_types("pump", 1.0))
    ledger = Ledger.create(tmp_path / "books", case, rules=PAPER)
    for day in (1, 2):
        record = run_day(ledger, day, 4, {"mill": "high", "pump": "low"})
    assert record.loads["baseline"].tolist() == [10, 8]
    assert record.loads["fine"].tolist() == pytest.approx([10 * 2**1.5, 0])
    threshold = math.sqrt(math.log(2 * 2**1.1) / 4)
    assert record.findings["statistic"].tolist() == ["f", "h"]
    assert record.findings["over"].tolist() == pytest.approx([1 - threshold] * 2)
    reason = ledger.statement("mill").days["reason"].iloc[1]
    assert reason.startswith(
        f"A gap of 1 is {1 - threshold:.4g} over the threshold {threshold:.4g}"
    )
    assert "beside one profile of the other loads" in reason
    assert ledger.statement("pump").findings.empty


def test_each_class_counts_its_own_days(tmp_path):
    markets = {"weekday": three_loads(), "weekend": three_loads()}
    ledger = Ledger.create(tmp_path / "books", markets, start="2027-01-01")
    run_day(ledger, datetime.date(2027, 1, 1))
    run_day(ledger, "2")
    run_day(ledger, np.int64(3))
    run_day(ledger, "2027-01-04", holiday=True)
    run_day(ledger, pd.Timestamp("2027-01-05"))
    days = ledger.table("days", first="2020-01-01")
    assert days["market"].tolist() == ["weekday", *["weekend"] * 3, "weekday"]
    assert days["market_day"].tolist() == [1, 1, 2, 3, 2]
    assert not ledger.enter(4, 20, REPORTS).changed
    assert ledger.verify().ok


def test_days_wait_for_their_readings_and_are_settled_in_order(ledger):
    entered = [ledger.enter(day, 20, REPORTS) for day in (1, 2, 3)]
    for day in (1, 3):
        assert ledger.record_readings(day, obeyed(entered[0])).state == "metered"
    assert ledger.settle_ready()["day"].tolist() == [1]
    assert ledger.settle_ready().empty
    due = ledger.status().due
    assert due[["day", "step"]].to_numpy().tolist() == [
        [2, "readings"],
        [3, "settle"],
        [4, "enter"],
    ]
    statement = ledger.statement("mill")
    assert statement.payment == ledger.day(1).loads["payment"][0]
    assert "not in the totals: 2" in statement.notes[0]
    ledger.record_readings(2, obeyed(entered[1]))
    assert ledger.settle_ready()["day"].tolist() == [2, 3]


def test_readings_can_be_corrected_until_the_day_is_settled(ledger):
    readings = obeyed(ledger.enter(1, 20, REPORTS))
    ledger.record_readings(1, {name: 1000 * value for name, value in readings.items()})
    assert ledger.settle(1, dry_run=True).loads_missed == 3
    ledger.record_readings(1, readings, replace=True)
    assert ledger.settle(1).loads_missed == 0
    assert ledger.verify().ok


def test_repeats_and_dry_runs_leave_every_byte(ledger):
    first = run_day(ledger, 1)
    before = ledger.path.read_bytes()
    for again in (
        ledger.enter(1, 20.0, dict(reversed(REPORTS.items()))),
        ledger.record_readings(1, obeyed(first)),
        ledger.settle(1, obeyed(first)),
        ledger.settle(1),
    ):
        assert not again.changed
        assert again.loads.equals(first.loads)
    assert not ledger.enter(2, 5, REPORTS, dry_run=True).changed
    assert ledger.path.read_bytes() == before


def test_it_needs_nothing_but_its_own_file(tmp_path):
    case_file = tmp_path / "case.toml"
    three_loads().case.save(case_file)
    Ledger.create(tmp_path / "books", drmodel.load_case(case_file))
    case_file.unlink()
    moved = Ledger((tmp_path / "books").rename(tmp_path / "my books? #1 100%.db"))
    assert moved.policy().case == three_loads().case
    expected = three_loads().policy.instruct(33, REPORTS)
    assert run_day(moved, 1, 33).loads["reduction"].tolist() == expected.loads["reduction"].tolist()
    assert [path.name for path in tmp_path.iterdir()] == [moved.path.name]


def test_a_ledger_put_in_the_place_of_another_is_read_anew(ledger):
    run_day(ledger, 1)
    ledger.path.unlink()
    Ledger.create(ledger.path, market(two_types("pump")))
    assert run_day(ledger, 1, 4, {"pump": "low"}).loads["name"].tolist() == ["pump"]


def test_a_statement_marks_a_sampled_payment(tmp_path):
    ledger = Ledger.create(tmp_path / "books", drmodel.load_case("campus"), scenarios=200)
    assert "standard error" in ledger.statement("Office_Paige").notes[0]
    assert ledger.status().markets["expectation"][0] == "sampled"


@pytest.mark.parametrize("mechanism", ["two-stage", "realtime-vcg"])
def test_whole_blocks(tmp_path, mechanism):
    kiln = Load("kiln", [LoadType(1, Cost(linear=5), "on", baseline=6, block=3)])
    ledger = Ledger.create(tmp_path / "books", market(kiln, two_types("mill")), mechanism)
    record = run_day(ledger, 1, -6, {"kiln": "on", "mill": "low"})
    # Of 8 units, no block costs 32, one costs 15 + 12.5, and two cost 30 + 2.
    assert record.loads["reduction"].tolist() == pytest.approx([3, 2.5])
    assert ledger.verify().problems == ()


def test_a_day_that_could_never_be_settled_is_not_entered(tmp_path):
    wide = two_types("mill", max_reduction=30)
    case = market(wide, reserve=Supplier(Cost(quadratic=1), max=12))
    ledger = Ledger.create(tmp_path / "books", case, "realtime-vcg")
    with pytest.raises(InputError, match='without load "mill"'):
        ledger.enter(1, 15, {"mill": "low"})
    assert ledger.table("days").empty


@pytest.mark.parametrize("out", ["csv", "parquet", "books.xlsx"])
def test_exported_tables_read_back(stored, tmp_path, out):
    paths = stored.export(tmp_path / out, "parquet" if out == "parquet" else "csv", load_days=True)
    if out == "books.xlsx":
        found = pd.read_excel(paths[0], sheet_name=None, engine="openpyxl")
    else:
        read = pd.read_csv if out == "csv" else pd.read_parquet
        found = {path.stem: read(path) for path in paths}
    assert list(found) == ["days", "loads", "fines", "load_days"]
    total = stored.status().markets["outlay"].sum()
    for name, column in (("days", "outlay"), ("loads", "payment"), ("load_days", "payment")):
        assert found[name][column].sum() == pytest.approx(total, rel=1e-12)
    assert (
        found["fines"]["reason"].map(unguarded).tolist() == stored.table("fines")["reason"].tolist()
    )


def test_a_table_past_the_limit_is_refused_and_a_part_of_it_is_not(stored, tmp_path, monkeypatch):
    monkeypatch.setattr(queries, "MAX_ROWS", 20)
    monkeypatch.setattr(queries, "_ROWS_AT_ONCE", 4)
    with pytest.raises(InputError, match="past the limit of 20"):
        stored.export(tmp_path / "tables", load_days=True)
    assert not (tmp_path / "tables").exists()
    assert stored.table("load_days", first=2, last=3)["day"].tolist() == [2] * 5 + [3] * 5


@settings(max_examples=10)
@given(
    st.lists(
        st.text(st.characters(exclude_categories=["C", "Z"]), min_size=1, max_size=6)
        | st.sampled_from(["'; DROP TABLE days; --", "007", "1e3", "NULL", "%"]),
        min_size=1,
        max_size=3,
        unique=True,
    ),
    st.lists(st.floats(-1e6, 1e6), min_size=4, max_size=4),
)
def test_any_names_and_figures_come_back_as_given(names, figures):
    loads = [Load(name, [LoadType(1, Cost(quadratic=1), name, baseline=5)]) for name in names]
    readings = dict(zip(names, figures, strict=False))
    with tempfile.TemporaryDirectory() as folder:
        ledger = Ledger.create(Path(folder) / "books", market(*loads))
        ledger.enter(1, figures[-1], {name: name for name in names})
        ledger.settle(1, readings)
        for name in names:
            row = ledger.statement(name).days.iloc[0]
            assert (row["type"], row["reading"]) == (name, readings[name])
        assert ledger.verify().problems == ()


def test_a_late_day_takes_sqlite_no_more_steps_than_an_early_one(tmp_path, monkeypatch):
    pump = Load("pump", [LoadType(1, Cost(quadratic=1), baseline=5)])
    ledger = Ledger.create(tmp_path / "books", market(pump), rules=PAPER)
    steps, connect = [], sqlite3.connect

    def counted(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_progress_handler(lambda: steps.append(day), 1)
        return connection

    monkeypatch.setattr(sqlite3, "connect", counted)
    for day in range(1, 13):
        run_day(ledger, day, 4, {"pump": 1})
    assert 0 < steps.count(12) <= steps.count(3)
