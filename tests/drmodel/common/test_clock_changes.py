"""The intervals of a day on which the clock changes, against pandas."""

import datetime

import pandas as pd
import pytest

from drmodel import (
    Case,
    Cost,
    Discrete,
    Forecast,
    Horizon,
    InputError,
    Load,
    LoadType,
    Supplier,
    Units,
    Vehicle,
    load_case,
)
from drmodel.case.declaring.clock import clock_of, horizon_on
from drmodel.case.timing import interval_starts
from drmodel.common.clock_changes import RealDay

CHANGES = [
    ("Europe/London", "2022-03-27"),
    ("Europe/London", "2022-10-30"),
    ("America/New_York", "2022-03-13"),
    ("America/New_York", "2022-11-06"),
    ("America/Santiago", "2022-04-03"),  # Back from midnight to 23:00.
    ("America/Santiago", "2022-09-11"),  # Forward from midnight.
]


def by_pandas(date, start, step, usual, zone):
    """The instants of a grid in UTC, from the first whose clock shows the start to the end."""
    first = pd.Timestamp(date) + pd.Timedelta(minutes=start)
    last = first + pd.Timedelta(minutes=step * usual)
    earlier = (first - pd.Timedelta(days=2)).tz_localize(zone)
    grid = pd.date_range(earlier, periods=5 * 1440 // step, freq=f"{step}min")
    wall = grid.tz_localize(None)
    return grid[(wall >= first).argmax() : (wall >= last).argmax()]


@pytest.mark.parametrize(("zone", "changes_on"), CHANGES)
@pytest.mark.parametrize("step", [30, 60])
def test_every_horizon_near_a_change_has_the_instants_that_pandas_gives(zone, changes_on, step):
    for days_before, starts in ((1, range(1320, 1440, 30)), (0, range(0, 240, 30))):
        date = datetime.date.fromisoformat(changes_on) - datetime.timedelta(days_before)
        for start in starts:
            for usual in (1, 2, 3, 4, 7, 1440 // step):
                expected = by_pandas(date, start, step, usual, zone)
                day = RealDay(start, step, usual).on(date, zone)
                starts_found = [time.isoformat() for time in day.starts(date, zone)]
                assert starts_found == [time.isoformat() for time in expected]
                since_start = expected.tz_localize(None) - pd.Timestamp(date)
                places = (since_start // pd.Timedelta(minutes=1) - start) // step
                assert day.stands_for.tolist() == [max(place, 0) for place in places]
                if day.intervals:
                    assert clock_of(horizon_on(day), Units("", "", step)).real_day == day


def test_intervals_that_the_change_does_not_divide_are_refused_on_that_day_only():
    hours = RealDay(0, 120, 12)
    assert hours.on(datetime.date(2022, 3, 26), "Europe/London") == hours
    with pytest.raises(InputError, match=r"01:00 to 02:00.*120-minute"):
        hours.on(datetime.date(2022, 3, 27), "Europe/London")


def night(intervals, clock_change, day="2026-03-28", departure="06:00"):
    van = LoadType(1, store=Vehicle("22:00", departure, energy=7, power=7))
    return Case(
        "night",
        reserve=Supplier(Cost(linear=1)),
        net_demand=Discrete([[0] * intervals]),
        loads=[Load("van", [van])],
        units=Units("kWh", "", 60),
        horizon=Horizon(intervals, "22:00", clock_change),
        forecast=Forecast(day, "22:00-06:00", "Europe/Berlin"),
    )


def test_a_case_that_states_a_change_has_its_labels_its_stays_and_its_instants(tmp_path):
    spring = night(7, "02:00 to 03:00", departure="05:00")
    assert spring.interval_labels[3:5] == ["01:00", "03:00"]
    assert spring.core.fleet.coupling.store.max_charge[0].tolist() == [0, 7, 7, 7, 7, 7, 0]
    assert interval_starts(spring)[4].isoformat() == "2026-03-29T03:00:00+02:00"
    autumn = night(9, "03:00 to 02:00", day="2026-10-24")
    assert autumn.interval_labels[4:7] == ["02:00", "02:00 again", "03:00"]
    assert autumn.core.fleet.coupling.store.max_charge[0].tolist() == [0] + [7] * 8
    autumn.save(tmp_path / "autumn.toml")
    assert load_case(tmp_path / "autumn.toml") == autumn


def test_bids_of_a_usual_day_have_no_instants_on_a_shorter_one():
    with pytest.raises(InputError, match="8 intervals, and their hours have 7 on 2026-03-28"):
        interval_starts(night(8, ""))


@pytest.mark.parametrize("text", ["soon", "02:00 to 02:00", "12:00 to 13:00", "02:00 to 02:30"])
def test_a_change_that_does_not_fit_the_horizon_is_refused(text):
    with pytest.raises(InputError, match=r"horizon: .*clock"):
        night(8, text)
