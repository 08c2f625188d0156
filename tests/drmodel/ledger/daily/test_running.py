"""Whole runs, against the backtest, untouched readings and vehicles' sessions."""

import json
import shlex
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import drmodel
from drmodel.common.files import FileSet
from drmodel.ledger.storage import journal
from tests.drmodel.ledger.daily.sites import NAMES, Site, hour, march


def untouched_forecast(site, day):
    """The forecast of each load from what it would have used with no programme."""
    options = drmodel.ReadOptions(unit="kWh", timezone="Europe/London")
    case = drmodel.forecast_case(
        site.true_use,
        at=site.keys["at"],
        horizon=site.keys.get("horizon"),
        day=march(day),
        enrolled=march(24),
        forecast=drmodel.ForecastOptions(errors=5),
        read_options=options,
    )
    return pd.Series(case.core.fleet.forecast.sum(axis=1), case.core.fleet.names)


def test_a_week_with_a_join_an_exit_a_late_file_a_wrong_price_and_the_clock_change(tmp_path, cli):
    site = Site(tmp_path, skip_meter="h")
    right_price = site.prices.loc[hour(25)].copy()
    site.prices.loc[hour(25)] += 100
    runs = {}
    for day in range(24, 32):
        site.write(until=hour(25 if day == 28 else day - 1, 11))
        if day == 26:
            joined = cli("ledger", "join", site.programme, "h", "--from", march(26))
            left = cli("ledger", "leave", site.programme, "a", "--from", march(29))
            assert joined.out == f'Stored: "h" joins the programme from {march(26)}.\n'
            assert left.out == f'Stored: "a" leaves the programme from {march(29)}.\n'
        runs[day] = site.run(day)
        site.obey(runs[day])
        if day == 28:
            site.prices.loc[hour(25)] = right_price
        if day == 29:
            (problem,) = runs[day].problems
            cli(*shlex.split(problem.partition("book that: drmodel ")[2]))

    assert [day for day, run in runs.items() if run.needs_person] == [28, 29]
    assert 'overdue in "meters.csv": 8,' in runs[28].problems[0]
    members = [runs[day].loads["name"].tolist() for day in (25, 26, 29)]
    assert members == [NAMES[:7], NAMES, NAMES[1:]]
    days = site.ledger.table("days").set_index("date")
    assert days.loc["2022-03-25", "corrected_price"] == pytest.approx(right_price.iloc[1] / 1000)
    assert days["state"].tolist() == ["settled"] * 6 + ["entered"] * 2
    assert site.ledger.verify().ok
    assert runs[31].loads["reduction"].sum() > 10
    baselines = runs[31].loads.set_index("name")["baseline"]
    assert baselines.to_dict() == pytest.approx(untouched_forecast(site, 31)[NAMES[1:]].to_dict())
    starts = [next(iter(site.events(day).values()))["intervalPeriod"]["start"] for day in (26, 27)]
    assert starts == ["2022-03-26T17:00:00Z", "2022-03-27T16:00:00Z"]


def test_reductions_are_added_back_to_finer_readings_past_midnight_and_a_skipped_hour(tmp_path):
    site = Site(tmp_path, minutes=30, at=None, horizon="23:00-03:00")
    for day in (25, 26):
        site.obey(run := site.run(day))
        site.write()
    assert len(run.price) == 3
    assert run.schedule["start"][:3].tolist() == [
        "2022-03-26T23:00:00+00:00",
        "2022-03-27T00:00:00+00:00",
        "2022-03-27T02:00:00+01:00",
    ]
    baselines = site.run(29).loads["baseline"]
    assert baselines.tolist() == pytest.approx(untouched_forecast(site, 29).tolist())
    paid = site.ledger.day(march(26)).schedule
    half_hours = site.readings.loc[hour(26, 23) :, "a"][:6].to_numpy()
    assert paid["reading"][:3].tolist() == pytest.approx(half_hours.reshape(3, 2).sum(axis=1))


@pytest.mark.parametrize(
    "keys",
    [{"at": "17:00,18:00"}, {"instruct_on": "latest"}, {"index_meter": ["a", "b"]}],
    ids=lambda keys: next(iter(keys)),
)
def test_each_customer_is_paid_what_the_backtest_of_the_file_paid(tmp_path, keys):
    site = Site(tmp_path, replay_from=march(25), to=march(26), **keys)
    backtest = drmodel.backtest(**drmodel.load_programme(site.programme) | {"load_days": True})
    replayed = backtest.table("load_days")
    for row in replayed.itertuples():
        start = hour(pd.Timestamp(row.date).day, 18 if "@18" in row.market else 17)
        site.readings.loc[start, row.load] = row.consumption
    site.write()
    runs = [site.run(day) for day in (25, 26, 27)]
    assert not any(run.needs_person for run in runs)
    assert (runs[-1].price, len(runs[-1].loads), runs[-1].files) == (None, 0, ())
    paid = site.ledger.table("loads").set_index("name")["payment"]
    assert paid.to_dict() == pytest.approx(replayed.groupby("load")["payment"].sum().to_dict())
    assert paid.abs().sum() > 5


def test_files_that_reach_into_the_future_give_the_same_books(tmp_path):
    trial, real = Site(tmp_path / "trial"), Site(tmp_path / "real")
    real.prices = real.prices.loc[: hour(24)]
    real.write(until=hour(24, 16))
    for site in (trial, real):
        site.run(24)
    assert trial.state() == real.state()


def test_an_event_has_the_setpoint_and_the_price_and_a_held_out_load_has_none(tmp_path, cli):
    site = Site(tmp_path, at="17:00-17:30", minutes=30)
    printed = json.loads(cli("ledger", "run", site.programme, "--day", march(28), "--json").out)
    assert printed["price"] == pytest.approx(site.prices.loc[hour(28)].iloc[1] / 1000)
    told = {load["name"]: load["consumption"] for load in printed["loads"] if not load["held_out"]}
    assert 0 < len(told) < len(NAMES)
    events = site.events(28)
    assert list(events) == list(told)
    for name, event in events.items():
        assert event["intervalPeriod"] == {"start": "2022-03-28T16:00:00Z", "duration": "PT30M"}
        assert event["intervals"][0]["payloads"] == [
            {"type": "DISPATCH_SETPOINT", "values": [pytest.approx(2 * told[name])]},
            {"type": "PRICE", "values": [printed["price"]]},
        ]


def test_a_vehicle_can_follow_its_schedule_and_a_silent_one_gets_only_the_price(tmp_path):
    keys = {"sessions": "sessions.csv", "charging_power": 7, "reports": "reports_{date}.csv"}
    site = Site(tmp_path, at=None, horizon="18:00-06:00", reference="fixed", **keys)
    arrivals = pd.date_range("2022-03-07 19:00", periods=26).repeat(2)
    sessions = {"arrival": arrivals, "departure": arrivals + pd.Timedelta(hours=10)}
    sessions |= {"user": ["van", "car"] * 26, "energy (kWh)": 10.0}
    pd.DataFrame(sessions).to_csv(tmp_path / "sessions.csv", index=False)
    site.readings = site.readings[["a"]].set_axis(["van"], axis=1) * 0
    site.write()
    report = "load,arrival,departure,energy,power\nvan,21:00,04:00,12,7\n"
    (tmp_path / "reports_2022-03-26.csv").write_text(report)

    run = site.run(26)
    assert run.loads["name"].tolist() == ["car", "van"]
    van = run.schedule[run.schedule["name"] == "van"]
    charging = van["consumption"].to_numpy()
    plugged_in = van["start"].between("2022-03-26T21", "2022-03-27T04").to_numpy()
    assert (len(charging), plugged_in.sum()) == (11, 6)
    assert charging.sum() == pytest.approx(12)
    assert np.all((charging > -1e-6) & (charging < 7 * plugged_in + 1e-6))
    assert [payload["type"] for payload in site.events(26)["car"]["intervals"][0]["payloads"]] == [
        "PRICE"
    ]

    site.readings.loc[pd.to_datetime(van["start"], utc=True), "van"] = charging.round(3)
    site.write()
    assert 'Took the sessions of "car" on 2022-03-26 as estimates' in site.run(29).done[0]
    paid = site.ledger.day(march(26)).loads
    assert paid["estimated"].tolist() == [True, False]
    assert paid["reading"].tolist() == pytest.approx([10, 12], abs=0.01)


class KilledError(BaseException):
    """No handler of errors takes it, as none would see a kill."""


@pytest.mark.parametrize("opens", [True, False], ids=["first day", "later day"])
def test_a_run_that_is_stopped_and_repeated_gives_the_same_books_and_files(
    tmp_path, monkeypatch, opens
):
    whole = Site(tmp_path / "whole")
    if not opens:
        whole.run(24)
    shutil.copytree(whole.folder, tmp_path / "stopped")
    stopped = Site(tmp_path / "stopped")
    whole.run(25)

    def stop_at(step):
        def write(connection, name, *arguments):
            if name == step:
                raise KilledError
            return really_write(connection, name, *arguments)

        return write

    def stop(*_):
        raise KilledError

    really_write = journal.write
    steps = ("rota" if opens else "settle", "roles")
    stops = [
        *((journal, "write", stop_at(step)) for step in steps),
        (FileSet, "_put_in_place", stop),
    ]
    for place in stops:
        with monkeypatch.context() as patch, pytest.raises(KilledError):
            patch.setattr(*place)
            stopped.run(25)
        assert not list(stopped.folder.glob("out/*-25.*"))
    stopped.run(25)
    assert stopped.state() == whole.state()


def test_two_runs_at_once_instruct_the_day_once(tmp_path):
    site = Site(tmp_path)
    with ThreadPoolExecutor(2) as threads:
        first, second = threads.map(site.run, (24, 24))
    assert first.schedule.equals(second.schedule)
    assert sorted(run.done[0].split()[0] for run in (first, second)) == ["2022-03-24", "Opened"]
    assert site.ledger.verify().ok
