from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from drmodel import clear, load_case
from drmodel.case import Battery, Case, Load, LoadType, Shiftable, Supplier
from drmodel.common.errors import InputError
from drmodel.fitting import day_table, fit, fit_days, forecast_case
from formulations.problem.costs import Cost
from tests.drmodel.fitting.samples import readings, some_sessions

USE = np.random.default_rng(0).uniform(50, 100, (2, 24 * 15)).round(1)
SUPPLY = """
format = 2
{}
[[generators]]
name = "steam"
cost = {{ quadratic = 1e-4, linear = 0.02 }}
ramp_up = 5
[[generators]]
name = "turbine"
cost = {{ quadratic = 1e-3, linear = 0.03 }}
[reserve]
cost = {{ quadratic = 0.01, linear = {} }}
"""


def test_a_horizon_runs_past_midnight_and_is_dated_by_its_start():
    values = np.arange(72.0)
    values[49] = np.nan
    table = day_table(readings(values), None, horizon="22:00-02:00", minutes=120)
    assert table.dates.astype(str).tolist() == ["2015-06-01", "2015-06-02"]
    assert table.use[0, 0].tolist() == [22 + 23, 24 + 25]
    assert np.isnan(table.use[1]).all()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"horizon": "17:00"}, "not a range of hours"),
        ({"horizon": "17:00-19:30"}, "not made of 60-minute intervals"),
        ({"horizon": "17:00-19:00", "minutes": 30}, "not made of whole readings"),
        ({"horizon": "all", "at": "17:00"}, "either --at"),
        ({"at": "22:00-02:00"}, "Only a --horizon"),
    ],
)
def test_hours_that_make_no_horizon_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        fit(readings(USE), **given)


@pytest.mark.parametrize("export", [0, 75])
def test_types_are_real_days_that_keep_the_mean_energy(export):
    days = (USE - export).reshape(2, 15, 24)[:, :, 16:22]
    fleet = fit(readings(USE - export), horizon="16:00-22:00").case.problem.fleet
    assert fleet.mean(fleet.baseline).sum(axis=1) == pytest.approx(days.sum(axis=2).mean(axis=1))
    assert fleet.reference_baseline == pytest.approx(days.mean(axis=1))
    for row, profile in enumerate(fleet.baseline):
        alike = [np.corrcoef(profile, day)[0, 1] for day in days[row // 3]]
        assert max(alike) == pytest.approx(1)


def test_joint_scenarios_with_a_type_a_day_are_the_days_themselves(tmp_path):
    system = readings(USE[::-1][0] * 9, names=["system"])
    found = fit(readings(USE), system, horizon="16:00-20:00", joint=True, types=15)
    problem = found.case.problem
    total = problem.mismatch(problem.net_demand.values, problem.joint[1])
    assert total == pytest.approx((USE[0] + 10 * USE[1]).reshape(15, 24)[:, 16:20])
    found.save(tmp_path / "day.toml")
    assert load_case(tmp_path / "day.toml") == found.case


def test_store_columns_give_the_stores_that_a_case_would_state():
    costs = pd.DataFrame(
        [
            {"load": "m0", "battery_power": 10, "battery_energy": 30, "max_total_share": 0.1},
            {"load": "m1", "shift_share": 0.8, "shift_hours": 3, "max_total_reduction": 7},
        ]
    )
    case = fit(readings(USE), horizon="12-22", minutes=120, types=1, costs=costs).case
    fleet, kinds = case.problem.fleet, (Battery(30, 10, 0.9, 15), Shiftable(3, 3, 0.8))
    stated = Case(
        "stated",
        reserve=Supplier(Cost(1)),
        net_demand=case.problem.net_demand,
        units=case.units,
        horizon=case.horizon,
        loads=[
            Load(f"m{k}", [LoadType(1, baseline=fleet.baseline[k], store=kind)])
            for k, kind in enumerate(kinds)
        ],
    ).problem.fleet.coupling.store
    for key, expected in vars(stated).items():
        if isinstance(expected, np.ndarray):
            assert getattr(fleet.coupling.store, key) == pytest.approx(expected, rel=1e-5), key
    limits = [0.1 * fleet.baseline[0].sum(), 7]
    assert fleet.coupling.max_total_reduction == pytest.approx(limits, rel=1e-5)
    assert fleet.curves.upper[5:] == pytest.approx(0.2 * fleet.baseline[1], rel=1e-4)
    assert any("moving energy at full power" in one for one in case.assumed)
    assert clear(case).formulation == "coupled"
    notes = fit(readings(USE), at="17:00", costs=costs).case.notes
    assert any("for want of a --horizon" in note for note in notes)


@pytest.mark.parametrize(
    ("figures", "message"),
    [
        ({"battery_power": 1}, "both battery_power and battery_energy"),
        ({"battery_power": 1, "battery_energy": 1, "shift_share": 0.1}, "a load has one store"),
        ({"shift_share": 30}, "0.25 for 25%"),
        ({"battery_efficiency": 0}, "above 0"),
    ],
)
def test_unsound_store_columns_are_refused(figures, message):
    with pytest.raises(InputError, match=message):
        fit(readings(USE), horizon="all", costs=pd.DataFrame([{"load": "*", **figures}]))


def test_a_supply_may_have_several_generators_and_its_own_horizon(tmp_path):
    plain, hourly = tmp_path / "plain.toml", tmp_path / "hourly.toml"
    plain.write_text(SUPPLY.format("", 0.1))
    hourly.write_text(SUPPLY.format('[horizon]\nintervals = 2\nstart = "16:00"', [0.1, 0.1]))
    one, other = (fit(readings(USE), horizon="16-18", supply=s).case for s in (plain, hourly))
    assert one.fingerprint == other.fingerprint
    assert one.problem.generators.ramp_up.tolist() == [5, np.inf]
    single = fit(readings(USE), at="17:00", supply=plain).case
    assert single.problem.generator_names == ["steam", "turbine"]
    for hours in ({"horizon": "17-19"}, {"horizon": "16-19"}, {"at": "16:00"}):
        with pytest.raises(InputError, match=r"hourly.toml: .*\[horizon\]"):
            fit(readings(USE), supply=hourly, **hours)


@pytest.mark.parametrize("horizon", ["18:00-08:00", "12:00-12:00", "02:00-06:00"])
def test_a_coming_day_uses_nothing_from_after_the_gate_closure(horizon):
    meters, sessions = readings(np.tile(USE, 2)), some_sessions(days=30)
    given = {"horizon": horizon, "day": "2015-06-24", "enrolled": "2015-06-20"}

    def bids(known_until):
        late = meters.starts >= np.datetime64(known_until)
        own = replace(meters, values=np.where(late, 7.0, meters.values))
        later = sessions["arrival"] >= pd.Timestamp(known_until)
        charging = sessions.assign(energy=sessions["energy"].mask(later, 90.0))
        return forecast_case(own, sessions=charging, **given).fingerprint

    assert bids("2015-06-23 11:00") == bids("2016-01-01") != bids("2015-06-21 11:00")


def test_a_horizon_without_stores_says_that_no_default_of_a_store_was_used():
    table = day_table(readings(USE), None, horizon="17:00-19:00")
    defaulted = fit_days(table).offers(np.arange(2), table.use[0]).defaulted
    assert defaulted["linear"].tolist() == [True, True]
    assert defaulted["battery_level"].tolist() == [False, False]


@pytest.mark.parametrize("hours", [{"at": "17:00"}, {"horizon": "17:00-19:00"}])
def test_the_rule_of_a_fit_takes_use_as_its_table_holds_it(hours):
    table = day_table(readings(USE), None, **hours)
    offers = fit_days(table).rule.offers(np.array([0, 3]), table.use[0])
    assert offers.curves.upper == pytest.approx(table.use[0].ravel() / 4)
