from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from drmodel.common.errors import InputError
from drmodel.fitting import Selection, day_table, read_net_demand
from drmodel.fitting.intervals import intervals_at
from drmodel.meters import Finding, ReadOptions
from tests.drmodel.fitting.samples import daily, readings


@pytest.mark.parametrize(
    ("at", "minutes", "meant"),
    [
        (17, None, ["17:00-18:00"]),
        ("5 PM", 30, ["17:00-17:30"]),
        ("12am,1730", None, ["00:00-01:00", "17:30-18:30"]),
        ("22:00-0:00", None, ["22:00-24:00"]),
        ("all", 720, ["00:00-12:00", "12:00-24:00"]),
    ],
)
def test_intervals_as_people_write_them(at, minutes, meant):
    assert [str(interval) for interval in intervals_at(at, minutes)] == meant


@pytest.mark.parametrize("at", ["25:00", "17:60", "13pm", "evening", "", "23:30", "19-17", "17-"])
def test_other_intervals_are_refused(at):
    with pytest.raises(InputError):
        intervals_at(at)


def test_an_interval_is_the_sum_of_its_readings_or_missing():
    values = np.arange(3 * 96.0)
    values[96 + 70] = np.nan
    table = day_table(readings(values, step=15), None, "17:15-18:00")
    assert np.array_equal(table.use[:, 0], [69 + 70 + 71, np.nan, 261 + 262 + 263], equal_nan=True)
    assert table.dates.astype(str).tolist() == ["2015-06-01", "2015-06-02", "2015-06-03"]
    with pytest.raises(InputError, match="not made of whole readings"):
        day_table(readings(values, step=15), None, "17:10")
    with pytest.raises(InputError, match="may be energy or power"):
        day_table(readings(values, step=15, unit=None), None, "17:00")


def test_clock_changes():
    stamps = pd.date_range("2015-03-07", "2015-11-02 23:00", freq="h", tz="America/New_York")
    starts = stamps.tz_localize(None).to_numpy().astype("datetime64[s]")
    meters = replace(readings(np.arange(len(stamps))), starts=starts)

    def days(at):
        table = day_table(meters, None, at)
        return dict(zip(table.dates.astype(str), table.use[:, 0], strict=True))

    assert "2015-03-08" not in days("02:00")
    assert days("01:00")["2015-11-01"] == np.argmax(starts == np.datetime64("2015-11-01T01"))
    assert set(days("12:00")) - set(days("00:00-04:00")) == {"2015-03-08", "2015-11-01"}


def test_net_demand_takes_the_meters_unit_and_interval():
    meters = readings(np.ones(96), step=15)
    table = day_table(meters, readings(np.arange(24), unit="MWh"), "17:45-18:15")
    assert table.net_demand == pytest.approx([1000 * (17 + 18) / 4])
    assert table.assumed == ("Net demand is even within each 60-minute reading.",)


def test_a_unit_that_is_not_named_is_assumed_openly():
    table = day_table(daily([1, 2], unit=None), daily([5, 6], unit=None), 17)
    assert (table.unit, table.net_demand.tolist()) == ("kWh", [5, 6])
    assert ["name" in said and "taken as kWh" in said for said in table.assumed] == [True, True]


def test_a_history_of_another_year_lends_the_same_weekdays():
    history = daily(np.arange(366), start="2020-01-01")
    table = day_table(daily(np.ones(30)), history, 17)
    lent = np.datetime64("2020-01-01") + table.net_demand.astype(int)
    assert not table.same_days
    assert (str(lent[0]), str(lent[-1])) == ("2020-06-01", "2020-06-30")


def test_a_borrowed_history_keeps_to_the_season():
    months = pd.date_range("2020-01-01", periods=366).month.to_numpy()
    june = daily(np.ones(30))
    table = day_table(june, daily(months, start="2020-01-01"), 17).take(slice(None))
    assert table.history.tolist() == [6] * 30
    assert not any("another season" in line for line in table.assumed)
    winter = day_table(june, daily(months[:40], start="2020-01-01"), 17).take(slice(None))
    assert len(winter.history) == 40
    assert any("another season" in line for line in winter.assumed)


def test_a_total_column_is_not_a_load():
    meters = daily([[1, 2, 3]], findings=(Finding("total", "m2", 1, ""),))
    table = day_table(meters, None, 17)
    assert (table.names, table.use.tolist()) == (("m0", "m1"), [[1, 2]])
    assert table.notes == ('"m2" was left out, because it is the total of the others.',)


@pytest.mark.parametrize(
    ("names", "value"),
    [
        (["load_mw", "WindMW", "309_RTPV_1"], 100 - 20 - 3),
        (["Windsor", "Solaris", "Planet"], 123),
        (["Net load", "Load", "Wind"], 100),
        (["load", "Wind generation", "solar"], 77),
    ],
)
def test_which_columns_make_the_net_demand(names, value):
    series = read_net_demand(readings([[100], [20], [3]], names=names), scale=0.5)
    assert series.values.tolist() == [[value / 2]]


@pytest.mark.parametrize(
    "names",
    [
        *(["load", "load forecast"], ["wind", "solar"], ["MW", "price"], ["load", "hydro"]),
        *(["load", "wind", "wind forecast"], ["load", "wind output", "Wind installed"]),
    ],
)
def test_columns_that_may_not_be_load_are_not_added(names):
    with pytest.raises(InputError, match="--net-demand-column"):
        read_net_demand(readings([[1], [2], [4]][: len(names)], names=names))


def test_columns_that_the_user_names_are_not_doubted():
    names = ["Coal Valley", "Battery Park", "wind forecast"]
    series = read_net_demand(
        readings([[9], [5], [2]], names=names), (), 1, ReadOptions(columns=names)
    )
    assert series.values.tolist() == [[12]]


def test_net_demand_tells_how_its_files_were_read(tmp_path):
    path = tmp_path / "system.csv"
    path.write_text("time,MW,Temperature\n13/07/2023 00:00,5,20\n13/07/2023 01:00,6,21\n")
    assert 'Net demand: Columns not read: "Temperature".' in read_net_demand(path).conclusions


def test_other_files_are_subtracted_in_the_loads_step_and_unit():
    load = readings([10, 10, 10], unit="MWh")
    series = read_net_demand(load, readings(np.full((2, 8), 250), step=15))
    assert np.array_equal(series.values, [[8, 8, np.nan]], equal_nan=True)
    with pytest.raises(InputError, match="share no interval"):
        read_net_demand(load, readings([1], start="2020-01-01"))
    with pytest.raises(InputError, match="some do not"):
        read_net_demand(load, readings([1], unit=None))


@pytest.mark.parametrize("months", ["6-8", "6, 7,8", "Jun – Aug", "summer", [6, 7, 8]])
def test_months_as_people_write_them(months):
    year = pd.date_range("2015-01-01", "2015-12-31")
    chosen = Selection("weekday", months).classify(year.to_numpy().astype("datetime64[D]")) == 0
    assert np.array_equal(chosen, year.month.isin([6, 7, 8]) & (year.day_of_week < 5))


def test_a_selection_names_its_classes_and_refuses_nonsense():
    assert Selection("week", "11-2").names == ["nov-feb-weekday", "nov-feb-weekend"]
    for options in (
        {"months": "13"},
        {"months": "monday"},
        {"first": "2016-1-1", "last": "2015-1-1"},
    ):
        with pytest.raises(InputError):
            Selection(**options)
