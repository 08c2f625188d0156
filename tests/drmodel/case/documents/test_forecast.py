"""A case's forecast is a field, which format 3 holds and which 0.2.0 kept in the case's name."""

import datetime
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import drmodel
from drmodel import Forecast, InputError, Ledger, ReadOptions, load_case
from drmodel.case import case_document, case_from_document

STORED_BY_0_2_0 = Path(__file__).parents[3] / "stored" / "format2" / "forecast"
MONDAY = datetime.date(2027, 1, 4)
EVENING = Forecast(MONDAY, "17:00-18:00", "Europe/Oslo")
OLD_NAME = "Forecast bids: 2027-01-04, 17:00-18:00"


@pytest.fixture(scope="module")
def plain():
    return load_case("three_loads")


@pytest.mark.parametrize("forecast", [EVENING, Forecast(MONDAY)])
@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_it_reads_back_and_makes_the_case_format_3(plain, forecast, suffix, tmp_path):
    case = replace(plain, forecast=forecast)
    case.save(tmp_path / f"case.{suffix}")
    assert load_case(tmp_path / f"case.{suffix}") == case != plain
    assert (case_document(plain)["format"], case_document(case)["format"]) == (1, 3)
    with pytest.raises(InputError, match="Write format = 3"):
        case_from_document(case_document(case) | {"format": 2})


def test_it_outlives_a_new_name_or_problem_and_is_not_in_the_fingerprint(plain):
    case = replace(plain, forecast=EVENING)
    assert case.fingerprint == plain.fingerprint
    assert replace(case, name="Mine").forecast == EVENING
    assert case.with_problem(load_case("convex").problem).forecast == EVENING


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, 'forecast: "day" is missing. Write day = "2027-01-04"'),
        ({"day": "Monday"}, "forecast: day must be a date"),
        ({"day": MONDAY}, "forecast: day must be text in quotes"),
        ({"day": "2027-01-04", "intervall": ""}, 'Did you mean "interval"'),
    ],
)
def test_a_bad_table_is_named(plain, table, message):
    with pytest.raises(InputError, match=message):
        case_from_document(case_document(plain) | {"format": 3, "forecast": table})


@pytest.mark.parametrize("bad", ["2027-01-04", Forecast(datetime.datetime(2027, 1, 4, 17))])
def test_a_bad_forecast_in_python_is_refused(plain, bad):
    with pytest.raises(InputError, match="forecast"):
        replace(plain, forecast=bad)


@pytest.mark.parametrize(
    ("version", "name", "forecast"),
    [
        (1, OLD_NAME, Forecast(MONDAY, "17:00-18:00")),
        (2, OLD_NAME, Forecast(MONDAY, "17:00-18:00")),
        (2, "Forecast bids: 2027-01-04", Forecast(MONDAY)),
        (2, "Forecast bids: 2027-13-45", None),
        (2, f"My {OLD_NAME}", None),
        (3, OLD_NAME, None),
    ],
)
def test_only_an_older_format_has_its_name_read(plain, version, name, forecast):
    document = case_document(plain) | {"format": version, "name": name}
    assert case_from_document(document).forecast == forecast


def test_a_ledger_with_forecast_bids_of_0_2_0_behaves_as_it_did(tmp_path):
    """It was opened with Monday's bids, has entered day 1, and has Tuesday's bids from day 2."""
    ledger = Ledger(shutil.copy(STORED_BY_0_2_0 / "ledger.sqlite", tmp_path))
    assert ledger.verify().ok
    assert not ledger.rebid(load_case(STORED_BY_0_2_0 / "tuesday.toml"), 2).changed
    stamps = pd.date_range(MONDAY, periods=24, freq="h")
    export = pd.DataFrame({"shop": stamps.hour / 2}, stamps)
    ledger.record_meters(export, read_options=ReadOptions(unit="kWh"))
    assert ledger.day(1).loads["reading"].tolist() == [8.5]
    assert "forecast for" not in " ".join(ledger.enter(2, 5, {"shop": "low"}).notes)
    assert "for 2027-01-05, not 2027-01-06" in " ".join(ledger.enter(3, 5, {"shop": "low"}).notes)
    notes = ledger.rebid(load_case(STORED_BY_0_2_0 / "monday.toml"), 4).notes
    assert "for 2027-01-04, not 2027-01-07" in " ".join(notes)
    assert ledger.verify().ok


def test_fitted_bids_state_their_forecast():
    stamps = pd.date_range("2026-11-01", "2027-01-02", freq="h")
    readings = pd.DataFrame({"shop": 5 + stamps.day % 4, "mill": 9 + stamps.day % 3}, stamps)
    case = drmodel.forecast_case(
        readings, at="17:00", day=MONDAY, enrolled=MONDAY, read_options=ReadOptions(unit="kWh")
    )
    assert (case.name, case.forecast) == (OLD_NAME, Forecast(MONDAY, "17:00-18:00"))
