"""Whatever a load reports, its instruction is one that its device can follow."""

import numpy as np
import pytest

from drmodel import (
    Battery,
    Case,
    Cost,
    Discrete,
    Horizon,
    Load,
    LoadType,
    Policy,
    Shiftable,
    Store,
    Supplier,
    Units,
    Vehicle,
)
from drmodel.clearing.reports import DayTimes, read_day, read_statements, with_device_limits
from tests.drmodel.clearing.reports.test_sessions import ALL_NIGHT, VAN, night, session, told

HOURS = 8
WEAR = Cost(0.001)
SLACK = 1e-5


@pytest.mark.parametrize(
    ("report", "expected"),
    [
        ([0, 0, 5, 0], [0, 0, 5, 0]),
        ({"type": "1", "baseline": [5, 0, 0, 0]}, [5, 0, 0, 0]),
        ([14, 6, 0, 0], [0, 0, 14, 6]),
        ({"baseline": [5, 0, 0, 0], "max_charge": [9, 14, 0, 14]}, [0, 5, 0, 0]),
        ({"type": "1", "max_discharge": 50}, [0, 0, 14, 6]),
    ],
)
def test_a_vehicles_baseline_moves_only_as_far_as_it_is_known_to_be_there(report, expected):
    assert told(night(VAN), {"van": report}) == expected


def test_a_baseline_that_two_types_share_does_not_choose_between_their_departures():
    stays = [ALL_NIGHT, Vehicle("22:00", "02:00", 20, 7)]
    case = night(Load("van", [LoadType(0.5, store=stay) for stay in stays]))
    assert told(case, {"van": [14, 6, 0, 0]}) == [14, 6, 0, 0]


def test_a_battery_still_exports():
    home = Load("home", [LoadType(1, baseline=9, store=Battery(4, 2, initial=4))])
    assert told(night(home), {"home": 1.0}) == [-3, 1, 5, 1]


@pytest.mark.parametrize(
    "device",
    [Shiftable(3, 0, 0.5, 9), Shiftable(0, 2), Shiftable(1, 5, 0.3), Shiftable(8, 0, 1, 9)],
)
def test_shiftable_use_has_the_limits_that_a_bid_of_the_reported_baseline_would(device):
    def plant(baseline):
        return night(Load("plant", [LoadType(1, baseline=baseline, store=device)]))

    reported = read_day(plant([4, 6, 2, 5]), {"plant": [1, 0, 4, 2]}, []).reports
    expected = plant([1, 0, 4, 2]).core.fleet.coupling
    assert reported.coupling.figures() == pytest.approx(expected.figures())


def random_stays(rng):
    """Up to three stays in order, on a grid of minutes, which may cross either end of the day."""
    times = np.sort(rng.choice(np.arange(1, 60 * HOURS), 2 * rng.integers(1, 4), replace=False))
    times[0] -= 60 * HOURS * (rng.random() < 0.2)
    times[-1] += 60 * HOURS * (rng.random() < 0.2)
    stays = []
    for arrival, departure in times.reshape(-1, 2) / 60:
        power = rng.uniform(2, 11)
        energy = power * (departure - arrival) * min(rng.uniform(0, 1.1), 1)
        stays.append(session(arrival, departure, energy, power=power))
    return stays


def can_be_followed(use, stays):
    """Charge minute by minute. In each hour the stay that leaves first is served first."""
    left = np.array(use)
    minutes = (np.arange(-60 * HOURS, 120 * HOURS) + 0.5) / 60
    for stay in stays:
        there = (stay["arrival"] < minutes) & (minutes < stay["departure"])
        by_minute = there * stay["power"] / 60
        at_once = np.diff(np.minimum(by_minute.cumsum(), stay["energy"]), prepend=0)
        need = at_once[(minutes > 0) & (minutes < HOURS)].sum()
        for hour in range(HOURS):
            taken = min(need, left[hour], by_minute[np.floor(minutes) == hour].sum())
            need -= taken
            left[hour] -= taken
        if need > SLACK:
            return False
    return np.abs(left).max() < SLACK


@pytest.mark.parametrize("seed", range(25))
def test_every_schedule_can_be_followed(seed):
    rng = np.random.default_rng(seed)

    def profile():
        return rng.uniform(0, 6, HOURS) * (rng.random(HOURS) < 0.7) + np.eye(HOURS)[3]

    van = Vehicle(rng.uniform(0, 2), rng.uniform(6, 8), rng.uniform(1, 25), 7, cost=WEAR)
    delay, advance, share = *rng.integers(0, 3, 2).tolist(), rng.uniform(0.2, 1)
    shiftable = Shiftable(delay or 2 * (not advance), advance, share, cost=WEAR)
    cold = Store(3, 1, 4, -4, retention=0.95, cost=WEAR)
    loads = [
        Load("van", [LoadType(0.5, store=van), LoadType(0.5, Cost(0.01))], count=2),
        Load("plant", [LoadType(1, Cost(0.01), baseline=profile(), store=shiftable)]),
        Load("cold store", [LoadType(1, Cost(0.01), baseline=5, store=cold)]),
    ]
    case = Case(
        "",
        reserve=Supplier(Cost(0.001, rng.uniform(-1, 3, HOURS))),
        net_demand=Discrete([[0] * HOURS]),
        loads=loads,
        units=Units("kWh", "EUR", 60),
        horizon=Horizon(HOURS),
    )
    stays, charging, work = random_stays(rng), profile() / 4, profile()
    plant = {"baseline": work} | ({"max_reduction": work / 2} if seed % 2 else {})
    reports = {"van-1": stays, "van-2": charging, "plant": plant, "cold store": profile()}
    day = Policy(case, [0] * HOURS).instruct([0] * HOURS, reports).loads
    use = day["consumption"].to_numpy().reshape(-1, HOURS)

    assert use.min() > -SLACK
    assert can_be_followed(use[0], stays)
    assert use[1] == pytest.approx(charging, abs=SLACK)
    moved = day.query("name == 'plant'").eval("charge - discharge").to_numpy()
    due, done = np.cumsum(share * work), np.cumsum(share * work + moved)
    for hour in range(HOURS):
        late = hour - int(shiftable.delay)
        assert done[hour] >= (due[late] if late >= 0 else 0) - SLACK
        assert done[hour] <= due[min(hour + advance, HOURS - 1)] + SLACK

    # A ledger relies on this to know reports that it has stored.
    once, _ = read_statements(case.core, reports, [])
    once = with_device_limits(case.core, once, DayTimes.on(case), [])
    assert with_device_limits(case.core, once, DayTimes.on(case), []) == once
