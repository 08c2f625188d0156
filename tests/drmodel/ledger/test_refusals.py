"""Each refusal names its cause and leaves every byte as it was."""

import sqlite3
import threading
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest

import drmodel
from drmodel import InputError, Units
from drmodel.ledger import Ledger
from drmodel.ledger.enrolment import opening
from tests.drmodel.ledger.books import REPORTS, market, obeyed, run_day, sql, three_loads

READINGS = {"mill": 1, "cold store": 2, "offices": 4}


@contextmanager
def refused(folder, message):
    def contents():
        return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    before = contents()
    with pytest.raises(InputError, match=message):
        yield
    assert contents() == before


@pytest.fixture
def busy(ledger):
    """Day 1 is settled, day 2 skipped, day 3 entered, and day 4 metered."""
    run_day(ledger, 1)
    ledger.enter(3, 20, REPORTS, allow_gap=True)
    ledger.enter(4, 20, REPORTS)
    ledger.record_readings(4, READINGS)
    return ledger


def test_bad_days(busy, tmp_path):
    for day, net_demand, reports, message in [
        (1, 21, REPORTS, "day 1 was entered with different data: the net demand was 20.0, not 21"),
        (3, 20, REPORTS | {"mill": "rush"}, 'load "mill" reported "slack", not "rush"'),
        (5, 20, {"mill": "rush", "offices": "open"}, 'no report from load "cold store"'),
        (5, 20, REPORTS | {"mil": "rush"}, 'not a load. Did you mean "mill"'),
        (5, 20, REPORTS | {"mill": "idle"}, 'the type "idle", which it did not bid'),
        (6, 20, REPORTS, "day 6 is out of order: day 5 comes next"),
        (2, 20, REPORTS, "day 2 is out of order: day 4 has been entered"),
        (0, 20, REPORTS, "numbered from 1"),
        (10**30, 20, REPORTS, "numbered from 1"),
        (5.5, 20, REPORTS, "is not a day"),
        (True, 20, REPORTS, "is not a day"),
        ("2027-01-05", 20, REPORTS, "without a start date"),
        (5, float("nan"), REPORTS, "finite"),
        (5, 1e300, REPORTS, "beyond the limit"),
        (5, "20", REPORTS, "must be a number"),
        (5, 20, ["slack"], "not a list"),
        (5, 20, tmp_path / "none.csv", "none.csv"),
    ]:
        with refused(tmp_path, message):
            busy.enter(day, net_demand, reports)
    with refused(tmp_path, 'no interval "17:00"'):
        busy.enter(5, 20, REPORTS, interval="17:00")
    with refused(tmp_path, "no holidays"):
        busy.enter(5, 20, REPORTS, holiday=True)


def test_bad_readings_and_settlements(busy, tmp_path):
    for day, readings, message in [
        (5, READINGS, "day 5 has not been entered"),
        (2, READINGS, "day 2 has not been entered"),
        (3, None, "day 3 has no meter readings"),
        (4, None, "day 4 is out of order: day 3 is not settled"),
        (4, READINGS | {"mill": 1.5}, 'load "mill" read 1.0, not 1.5.*--replace'),
        (1, READINGS, "It is settled"),
        (3, {"mill": 1}, 'no reading for load "cold store" and 1 more'),
        (3, READINGS | {"office": 1}, 'Did you mean "offices"'),
        (3, READINGS | {"mill": float("inf")}, 'load "mill".*finite'),
        (3, READINGS | {"mill": None}, "must be a number"),
    ]:
        with refused(tmp_path, message):
            busy.settle(day, readings)
    with refused(tmp_path, "It is settled"):
        busy.record_readings(1, READINGS, replace=True)
    busy.enter(5, 20, REPORTS)
    with refused(tmp_path, "out of order"):
        busy.settle(5, READINGS)  # Its readings are not kept either.


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("load,kWh\nmill,1\n", '"reading" is missing'),
        ("load,reading\nmill,\noffices,4\n", 'line 2: load "mill" has no reading'),
        ("load,reading\n,1\noffices,4\n", "line 2: the load is blank"),
        ("load,reading\nmill,1\nmill,2\n", 'line 3: load "mill" reads 2.0 here and 1.0 above'),
        ("load,reading\nmill,1\n", r"m\.csv: there is no reading for load"),
    ],
)
def test_bad_tables_of_readings(ledger, tmp_path, text, message):
    ledger.enter(1, 20, REPORTS)
    (tmp_path / "m.csv").write_text(text)
    with refused(tmp_path, message):
        ledger.record_readings(1, tmp_path / "m.csv")


def test_a_reading_that_would_make_a_payment_infinite(tmp_path):
    steep = drmodel.Supplier(drmodel.Cost(quadratic=1, terms=(drmodel.Exponential(1, 0.1),)))
    pump = drmodel.Load("pump", [drmodel.LoadType(1, drmodel.Cost(quadratic=1), baseline=5)])
    ledger = Ledger.create(tmp_path / "books", market(pump, reserve=steep))
    ledger.enter(1, 4, {"pump": 1})
    with refused(tmp_path, 'load "pump" is too large to represent'):
        ledger.settle(1, {"pump": 1e6})


def test_bad_dates_and_intervals(tmp_path):
    markets = {"weekday@17:00": three_loads(), "all@18:00": three_loads()}
    ledger = Ledger.create(tmp_path / "books", markets, start="2027-01-01")
    run_day(ledger, "2027-01-01", interval="17:00")
    for day, interval, message in [
        ("2027-01-04", None, "several intervals.*17:00, 18:00"),
        ("2027-01-04", "17.00", 'Did you mean "17:00"'),
        ("2027-01-02", "17:00", r"no market runs on day 2 \(2027-01-02\) at 17:00"),
        ("2027-01-05", "17:00", r"day 4 \(2027-01-04\) at 17:00 comes next"),
        ("2027-01-02", "18:00", r"day 1 \(2027-01-01\) at 18:00 comes next"),
        ("2026-12-31", "18:00", "before the ledger's first day"),
        ("04/01/2027", "17:00", "is not a day"),
    ]:
        with refused(tmp_path, message):
            ledger.enter(day, 20, REPORTS, interval=interval)
    with refused(tmp_path, "name one of the ledger's markets"):
        ledger.policy()
    with refused(tmp_path, 'no load "Mill". Did you mean "mill"'):
        ledger.statement("Mill")
    with refused(tmp_path, "is after the last"):
        ledger.table("days", first=3, last=2)


def test_bad_openings(tmp_path):
    one, day = three_loads(), {"start": "2027-01-01"}
    euros = replace(one.case, units=Units("kWh", "EUR"))
    for case, options, message in [
        (one, {"mechanism": "posted price"}, 'Did you mean "posted-price"'),
        ({"weekday": one}, {}, "day classes need dates"),
        (one, {"holidays": ["2027-01-01"]}, "holidays need dates"),
        ({"workday": one}, day, "names no days"),
        ({"all": one, "weekend": one}, day, "has no days"),
        ({"all": one, "all@17": one}, day, "names no interval"),
        ({"all@": one}, day, "is not a market"),
        ({"weekday": one, "weekend": euros}, day, "units differ"),
        ({}, {}, "needs a case"),
        ("three_loads", {}, "needs a case"),
        (market(), {}, "has no loads"),
        (drmodel.clear(one.case, loads=["mill"]), {}, "every load's payment"),
    ]:
        with refused(tmp_path, message):
            Ledger.create(tmp_path / "books", case, **options)


def test_opening_replaces_nothing(ledger, tmp_path, monkeypatch):
    with refused(tmp_path, "exists already"):
        Ledger.create(ledger.path, three_loads())
    (tmp_path / "old-journal").write_bytes(b"of a ledger that was moved after a crash")
    with refused(tmp_path, "old-journal is left"):
        Ledger.create(tmp_path / "old", three_loads())

    write, late = opening.journal.write, tmp_path / "late"

    def overtaken(*arguments):
        late.write_text("another program's")
        write(*arguments)

    monkeypatch.setattr(opening.journal, "write", overtaken)
    with pytest.raises(InputError, match="exists"):
        Ledger.create(late, three_loads())
    assert late.read_text() == "another program's"


def test_files_that_are_no_ledger(tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "text").write_text("load,type\n" * 100)
    sql(tmp_path / "other", "CREATE TABLE days (day)")
    for name in ("empty", "text", "other", "."):
        with refused(tmp_path, "is not a ledger"):
            Ledger(tmp_path / name)
    with refused(tmp_path, "no such file"):
        Ledger(tmp_path / "absent")


def test_a_newer_format(ledger, tmp_path):
    sql(ledger.path, "PRAGMA user_version = 4")
    for call in (lambda: Ledger(ledger.path), ledger.verify, lambda: run_day(ledger, 1)):
        with refused(tmp_path, "has format 4.*Upgrade"):
            call()


@pytest.mark.parametrize("by", ["permissions", "header"])
def test_a_read_only_ledger_is_read_but_not_written(busy, tmp_path, by):
    if by == "permissions":
        busy.path.chmod(0o444)
    else:  # SQLite itself then refuses to write, whoever runs the test.
        data = busy.path.read_bytes()
        busy.path.write_bytes(data[:18] + b"\x03" + data[19:])
    with refused(tmp_path, "read-only"):
        busy.enter(5, 20, REPORTS)
    assert busy.verify().ok
    assert len(busy.statement("mill").days) == 3


def test_a_locked_ledger_is_waited_for_and_then_refused(ledger, tmp_path):
    readings, hasty = obeyed(ledger.enter(1, 20, REPORTS)), Ledger(ledger.path, wait=0.01)
    before = ledger.path.read_bytes()
    with closing(sqlite3.connect(ledger.path, check_same_thread=False)) as other:
        # A writer stops it from starting, and a reader stops it from committing.
        for lock in ("BEGIN EXCLUSIVE", "BEGIN IMMEDIATE", "BEGIN; SELECT * FROM days"):
            other.rollback()
            other.executescript(lock)
            with pytest.raises(InputError, match="locked by another program"):
                hasty.settle(1, readings)
        assert ledger.path.read_bytes() == before
        release = threading.Timer(0.1, other.rollback)
        release.start()
        assert ledger.settle(1, readings).changed
        release.join()
