"""A usual night's policy on the nights when the clock changes."""

import json

import numpy as np
import pytest

from drmodel import (
    Battery,
    Case,
    Cost,
    Discrete,
    Forecast,
    Horizon,
    Load,
    LoadType,
    MarketError,
    Policy,
    Supplier,
    Units,
    Vehicle,
)
from drmodel.clearing.changed_days.policies import policy_for_day

SPRING, AUTUMN = "2026-03-28T22:00+01:00", "2026-10-24T22:00+02:00"
CHEAP_AT_THE_END = [5, 5, 5, 5, 6, 5, 5, 1]


def night(store, places=range(8), clock_change="", **more):
    """From 22:00 to 06:00, or on those of its hours."""
    places = list(places)
    return Case(
        "night",
        reserve=Supplier(Cost(linear=[CHEAP_AT_THE_END[place] for place in places])),
        net_demand=Discrete([places]),
        loads=[Load("van", [LoadType(1, baseline=places, store=store)], reference_baseline=places)],
        units=Units("kWh", "", 60),
        horizon=Horizon(len(places), "22:00", clock_change),
        **more,
    )


@pytest.mark.parametrize(
    "store",
    [
        Vehicle("22:00", "06:00", energy=40, power=7),
        Vehicle("01:30", "05:15", energy=17, power=7),
        Vehicle("00:00", "04:00", energy=32, power=7, shortfall_price=9),
        Vehicle("23:00", "02:30", energy=20, power=7),
        Vehicle("04:00", "06:00", energy=7, power=7),
        Battery(capacity=10, power=3, initial=5),
    ],
)
@pytest.mark.parametrize(
    ("start", "places", "clock_change"),
    [
        (SPRING, [0, 1, 2, 3, 5, 6, 7], "02:00 to 03:00"),
        (AUTUMN, [0, 1, 2, 3, 4, 4, 5, 6, 7], "03:00 to 02:00"),
    ],
)
def test_the_policy_is_that_of_a_case_written_for_the_night(store, start, places, clock_change):
    policy, _ = policy_for_day(Policy(night(store), np.zeros(8)), start, "Europe/Berlin", [])
    assert policy.case == night(store, places, clock_change)


def dispatch(cli, folder, hours, *flags, **more):
    """Dispatch the van's policy on a net demand of that many hours."""
    Policy(night(Vehicle("22:00", "06:00", 7, 7), **more), np.zeros(8)).save(folder / "policy.json")
    (folder / "reports.csv").write_text("load,type\nvan,1\n")
    files = ["--reports", folder / "reports.csv", "--openadr", folder / "events.json"]
    return cli(
        "dispatch", folder / "policy.json", *files, "--net-demand", ",".join("0" * hours), *flags
    )


def setpoints(folder):
    (event,) = json.loads((folder / "events.json").read_text())
    return [interval["payloads"][0]["values"][0] for interval in event["intervals"]]


@pytest.mark.parametrize(
    ("flags", "more"),
    [
        (["--start", "2026-03-28T22:00", "--timezone", "Europe/Berlin"], {}),
        (["--start", "2026-03-28T21:00Z"], {"forecast": Forecast("2026-03-27", "", "Europe/Oslo")}),
    ],
)
def test_a_van_charges_in_the_last_of_seven_hours(cli, tmp_path, flags, more):
    assert "clock change from 02:00 to 03:00" in dispatch(cli, tmp_path, 8, *flags, **more).err
    assert dispatch(cli, tmp_path, 7, *flags, **more).code == 0
    assert setpoints(tmp_path) == pytest.approx([0, 1, 2, 3, 5, 6, 7 + 7], abs=1e-4)


@pytest.mark.parametrize("start", [SPRING, "2026-03-28T21:00Z", AUTUMN])
def test_an_offset_alone_is_refused_where_a_clock_may_change(cli, tmp_path, start):
    assert "--timezone Europe/Berlin" in dispatch(cli, tmp_path, 8, "--start", start).err
    assert not (tmp_path / "events.json").exists()
    dispatch(cli, tmp_path, 8, "--start", start, "--timezone", "none")
    assert len(setpoints(tmp_path)) == 8


def test_a_rare_zones_change_is_noted_and_other_nights_pass():
    policy, notes = Policy(night(None), np.zeros(8)), []
    assert policy_for_day(policy, "2026-03-27T22:00+01:00", None, notes)[0] is policy and not notes
    assert policy_for_day(policy, "2022-03-12T22:00-03:30", None, notes)[0] is policy
    assert "America/St_Johns" in notes[0]


def test_a_van_that_cannot_be_charged_in_the_shorter_night_is_refused():
    policy = Policy(night(Vehicle("22:00", "06:00", energy=56, power=7)), np.zeros(8))
    with pytest.raises(MarketError, match=r"2026-03-28 in Europe/Berlin.*van.*short"):
        policy_for_day(policy, SPRING, "Europe/Berlin", [])
