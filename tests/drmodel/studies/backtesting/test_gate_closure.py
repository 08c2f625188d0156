"""Nothing that was not yet known at a day's gate closure changes that day's bids."""

import datetime

import numpy as np
import pandas as pd
import pytest

from drmodel.case.documents.writing import case_document
from drmodel.fitting import (
    FitOptions,
    ForecastOptions,
    Selection,
    forecast_case,
    read_prices,
    read_sessions,
)
from drmodel.fitting.forecasts.daily_bids import Inputs
from drmodel.fitting.intervals import one_interval
from drmodel.meters import ReadOptions, read_meters
from drmodel.studies.backtesting.market_kinds import kind_of
from drmodel.studies.backtesting.periods import Schedule
from drmodel.studies.backtesting.planning import Planner
from tests.drmodel.fitting.samples import readings, some_sessions

DAYS = 24
HOURS = pd.date_range("2015-06-01", periods=24 * DAYS, freq="h")
DAY = datetime.date(2015, 6, 19)
NOON_BEFORE = pd.Timestamp("2015-06-18 12:00")


class SharesOfTheTotal:
    """A forecaster in which every series moves every other."""

    def forecast(self, past, day):
        return np.full(len(past.names), np.nanmean(past.values[-1]))


def series(rng):
    """Two meters, the net demand and the price, with a few gaps on the days that are long past."""
    values = rng.uniform(20, 90, (4, len(HOURS)))
    values[0, rng.integers(24 * 12, size=2)] = np.nan
    return values


def with_another_future(values, gate, rng):
    """`values` with new figures and new gaps, from the reading that ends at `gate` or later."""
    other = rng.uniform(0, 900, values.shape)
    other[0, rng.random(len(HOURS)) < 0.2] = np.nan
    return np.where(HOURS + pd.Timedelta("1h") >= gate, other, values)


def with_other_sessions(sessions, rng):
    """`sessions` with those not over by the gate closure changed or deleted, and some added."""
    charged = sessions["arrival"] + pd.to_timedelta(sessions["energy"] / 3.6, "h")
    over = sessions["departure"].fillna(charged) < NOON_BEFORE
    others = pd.concat([sessions[~over].sample(frac=0.5, random_state=rng), sessions.tail(6)])
    count = len(others)
    others["who"] = rng.choice(["car0", "car1", "a newcomer"], count)
    others["arrival"] = NOON_BEFORE + pd.to_timedelta(rng.integers(-150, 60, count), "h")
    unplugged = others["arrival"].clip(lower=NOON_BEFORE + pd.Timedelta("-1h"))
    others["departure"] = unplugged + pd.to_timedelta(rng.integers(1, 70, count), "h")
    others["energy"] = rng.uniform(1, 900, count)
    last = {"who": "car0", "arrival": HOURS[-9], "departure": HOURS[-1], "energy": 5.0}
    return sessions[over], pd.concat([sessions[over], others, pd.DataFrame([last])])


def files(values, sessions, meters=True):
    return {
        "meters": readings(values[:2]) if meters else None,
        "net_demand": readings(values[2], names=["net demand"]),
        "prices": read_prices(pd.DataFrame({"price": values[3]}, HOURS)),
        "sessions": None if sessions is None else read_sessions(sessions),
    }


def planner_for(given, interval):
    inputs = Inputs(**given, selection=Selection(), options=FitOptions(), index_meters=())
    return Planner(inputs, kind_of(interval), seed=0, quantised=False)


def replayed_bids(given, interval, start, forecast):
    schedule = Schedule(start, window=None, refit=1, types=3)
    for season in planner_for(given, interval).seasons([interval], schedule, forecast):
        if np.datetime64(DAY) in season.dates:
            return stated(season.cases(season.dates.tolist().index(DAY))[0])
    raise AssertionError("the day is not replayed")


def stated(case):
    """Every figure of a case, to the last bit, without the remarks on its files."""
    return {key: value for key, value in case_document(case).items() if key != "assumed"}


@pytest.mark.parametrize("forecast", [None, ForecastOptions(forecaster=SharesOfTheTotal())])
@pytest.mark.parametrize("seed", range(6))
def test_a_whole_days_bids_rest_only_on_what_was_known(seed, forecast):
    rng = np.random.default_rng(seed)
    interval = one_interval(None, 360, ["all", "12:00-12:00", "18:00-06:00"][seed % 3])
    start = DAY - datetime.timedelta(3 * (seed // 3))
    values, sessions = series(rng), some_sessions(days=DAYS, untidy=True, seed=seed)
    if seed > 3:
        # Nobody comes on the last days that are known.
        sessions = sessions[~sessions["arrival"].between("2015-06-14", NOON_BEFORE)]
    later_values = with_another_future(values, NOON_BEFORE, rng)
    so_far, later_sessions = with_other_sessions(sessions, rng)
    meters = bool(seed % 2)

    bids = replayed_bids(files(values, sessions, meters), interval, start, forecast)
    other = files(later_values, later_sessions, meters)
    assert replayed_bids(other, interval, start, forecast) == bids
    if forecast is not None:
        # An operator's files simply end at the gate closure.
        known = np.where(HOURS + pd.Timedelta("1h") < NOON_BEFORE, values, np.nan)
        hours = {"horizon": str(interval), "minutes": 360}
        given = files(known, so_far, meters)
        case = forecast_case(**given, **hours, day=DAY, enrolled=start, forecast=forecast)
        assert stated(case) == bids


@pytest.mark.parametrize("at", ["10:00", "11:00", "23:00"])
@pytest.mark.parametrize("forecast", [None, ForecastOptions()])
def test_one_intervals_bids_rest_only_on_what_was_known(at, forecast):
    rng, interval = np.random.default_rng(0), one_interval(at, None, None)
    # A fit of one interval is made once the day before is over.
    gate = NOON_BEFORE if forecast else pd.Timestamp(DAY) + pd.Timedelta("1s")
    values = series(rng)
    bids = replayed_bids(files(values, None), interval, DAY, forecast)
    other = files(with_another_future(values, gate, rng), None)
    assert replayed_bids(other, interval, DAY, forecast) == bids
    earlier = files(with_another_future(values, gate - pd.Timedelta("1D"), rng), None)
    assert replayed_bids(earlier, interval, DAY, forecast) != bids


def test_a_session_counts_for_its_own_day_once_it_has_ended():
    evenings = pd.date_range("2015-06-01 18:00", periods=17)
    sessions = pd.DataFrame({"who": "van", "arrival": evenings, "energy": 7.0})
    sessions["departure"] = evenings + pd.Timedelta("4h")
    sessions.loc[16, ["departure", "energy"]] = pd.Timestamp("2015-06-18 13:00"), 9.0

    def energies(gate_closure):
        forecast = ForecastOptions(gate_closure)
        case = forecast_case(
            sessions=sessions, horizon="all", day=DAY, enrolled=DAY, forecast=forecast
        )
        return case.core.fleet.baseline.sum(axis=1).round(6).tolist()

    assert energies("13:00") == [0, 7]
    assert energies("13:30") == [7, 9]


@pytest.mark.parametrize("drop", [False, True])
def test_readings_that_were_dropped_with_hindsight_are_owned_up_to(drop):
    use = pd.DataFrame({"mill (kWh)": np.random.default_rng(0).uniform(50, 60, len(HOURS))}, HOURS)
    use.iloc[100] = 1e6
    meters = read_meters(use, ReadOptions(drop_implausible=drop))
    interval = one_interval("17:00", None, None)
    planner = planner_for({"meters": meters, "net_demand": None, "prices": None}, interval)
    planner.seasons([interval], Schedule(DAY, None, None, 3), None)
    assert any("against the whole file" in note for note in planner.notes) == drop
