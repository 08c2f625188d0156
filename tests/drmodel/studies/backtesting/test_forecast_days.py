from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from drmodel import Case, Cost, Discrete, Rules, Supplier, clear, load_case
from drmodel.common.errors import InputError
from drmodel.fitting import FitOptions, ForecastOptions, Selection, forecast_case
from drmodel.fitting.forecasts.daily_bids import DailyBids, Inputs
from drmodel.fitting.intervals import Interval
from drmodel.studies.backtesting import backtest, clearings
from tests.drmodel.studies.backtesting.seasons import (
    FIRST,
    START,
    by_day,
    histories_given,
    hourly,
    prices_of,
    replay,
    site,
)

NAMES = ["m0", "m1", "m2"]


@pytest.fixture
def cleared(monkeypatch):
    """Every case that a backtest clears, by name."""
    cases = {}

    def keeping(case, *arguments, **options):
        cases[case.name] = case
        return clear(case, *arguments, **options)

    monkeypatch.setattr(clearings, "clear", keeping)
    return cases


def supply(**limits):
    reserve = Supplier(Cost(2e-3, 0.08), **limits)
    generator = Supplier(Cost(1e-5, 0.02))
    return FitOptions(
        supply=Case("s", generator=generator, reserve=reserve, net_demand=Discrete([0]))
    )


@pytest.mark.parametrize("priced", [False, True])
@pytest.mark.parametrize(("hour", "gate"), [(17, 12), (9, 12), (11, 12), (9, 6)])
def test_nothing_from_after_the_gate_closure_reaches_the_days_case(cleared, hour, gate, priced):
    """The day is the first, so its references and default supply are tested too."""
    use, z = site(22)
    name = f"Forecast bids: {START}, {hour:02}:00-{hour + 1:02}:00"

    def bids(first_changed):
        def changed(series):
            factor = np.where(np.arange(22 * 24) >= first_changed, 1.7, 1.0)
            return replace(series, values=series.values * factor)

        prices = prices_of(40 + z / 10)
        found = backtest(
            changed(hourly(use, NAMES)),
            changed(hourly(z, ["net demand"])),
            at=hour,
            replay_from=START,
            mechanisms="metered-vcg,two-stage,baseline",
            rules=Rules(rebate=0.3),
            forecast=ForecastOptions(f"{gate}:00"),
            prices=replace(prices, real_time=changed(prices.real_time)) if priced else None,
        )
        runs = (*found.runs, found.no_programme)
        return cleared[name], [run.days["dispatch"][0] for run in runs]

    real = bids(10**6)
    # The reading that ends at the gate closure has not ended before it.
    assert bids(20 * 24 + gate - 1) == real
    latest = (20 if hour + 1 < gate else 19) * 24 + hour
    assert bids(latest)[0] != real[0]


def test_fit_gives_the_very_case_that_was_cleared(cleared, tmp_path):
    use, z = site(27, 4)
    use[22, 1] = np.nan
    costs = pd.DataFrame({"load": ["*", "m0"], "increase_linear": [0.01, None], "owner": ["", "A"]})
    shared = {
        "days": Selection(holidays=["2015-06-24"], exclude=["2015-06-10"]),
        "types": FitOptions(costs=costs),
        "prices": prices_of(z / 4, z / 5, impact=30.0),
        "index_meters": ["m3"],
    }
    replay(use, z, **shared)
    assert len(cleared) == 6
    for day in (21, 23, 26):
        # An operator has only the readings up to the gate closure.
        known = hourly(use[: day - 1], [*NAMES, "m3"]), hourly(z[: day - 1], ["net demand"])
        case = forecast_case(*known, at=17, day=str(FIRST + day), enrolled=START, **shared)
        case.save(tmp_path / "day.toml")
        assert load_case(tmp_path / "day.toml") == case == cleared[case.name]


def test_references_are_frozen_by_like_days_and_follow_the_peers_swing():
    use, z = site(30, 4)
    found = replay(use, z, mechanisms="metered-vcg:fixed,metered-vcg:peers", load_days=True)
    weekend = np.arange(30) % 7 > 4
    for day in (21, 26, 29):
        before = use[:20][weekend[:20] == weekend[day]]
        usual = before.mean(axis=0)
        swing, excess = np.abs(before - usual).mean(axis=0), use[day] - usual
        moved = usual + swing * (excess.sum() - excess) / (swing.sum() - swing)
        for run, expected in zip(found.runs, (usual, moved), strict=True):
            assert by_day(run, "reference")[day - 21] == pytest.approx(expected)


@pytest.mark.parametrize("forecast", [True, False])
def test_index_meters_stay_out_and_move_the_references(forecast):
    use, z = site(26, 4)
    found = replay(use, z, index_meters=["m2", "m3*"], load_days=True, forecast=forecast)
    before = use[:20][np.arange(20) % 7 < 5] if forecast else use[:21]
    usual, total = before.mean(axis=0), before[:, 2:].sum(axis=1)
    share = np.abs(before - usual).mean(axis=0)[:2] / np.abs(total - total.mean()).mean()
    expected = usual[:2] + share * (use[21:, 2:].sum(axis=1, keepdims=True) - total.mean())
    assert by_day(found.runs[0], "reference") == pytest.approx(expected)


def test_a_rolling_fit_never_moves_the_reference_of_metered_vcg_or_any_other_result():
    use, z = site(40)
    use += np.arange(40)[:, None]
    how = {"forecast": False, "window": 10, "load_days": True}
    both = replay(use, z, mechanisms="realtime-vcg,metered-vcg", **how)
    assert by_day(both["metered-vcg"], "reference") == pytest.approx(
        np.tile(use[:21].mean(axis=0), (19, 1))
    )
    assert by_day(both["metered-vcg"], "baseline") == pytest.approx(use[21:])
    alone = replay(use, z, mechanisms="realtime-vcg", **how)
    pd.testing.assert_frame_equal(both.runs[0].load_days, alone.runs[0].load_days)


def test_each_days_cost_is_the_least_at_its_dispatch_and_so_is_that_of_no_programme(cleared):
    from scipy.optimize import minimize_scalar

    use, z = site(25)
    found = replay(use, z, types=supply())
    days, idle = found.runs[0].days, found.no_programme.days

    def generator(g):
        return 1e-5 * g**2 + 0.02 * g

    def reserve(r):
        return 2e-3 * r**2 + 0.08 * r

    for place, case in enumerate(cleared.values()):
        total, demand = use[21 + place].sum(), z[21 + place] + use[21 + place].sum()
        g = days["dispatch"][place]
        # Under the default costs, all loads shed the same share of their limits.
        least = minimize_scalar(
            lambda h, d=total / 4, m=demand - g: d * (0.1 * h + 0.45 * h**2) + reserve(m - d * h),
            bounds=(0, 1),
            options={"xatol": 1e-10},
        )
        assert days["social_cost"][place] == pytest.approx(generator(g) + least.fun)
        rigid = (4e-3 * case.problem.forecast + 0.06) / (4e-3 + 2e-5)
        assert idle["social_cost"][place] == pytest.approx(
            generator(rigid) + reserve(demand - rigid)
        )
    assert days["reduction"].max() > 0


@pytest.mark.parametrize("forecast", [True, False])
@pytest.mark.parametrize(("ahead", "impact"), [(False, 0), (True, 0), (False, 900), (True, 900)])
def test_at_real_prices_the_saving_is_the_loads_surplus(forecast, ahead, impact):
    use, z = site(25)
    price = np.r_[np.full(21, 40.0), 30, 400, -20, 1500]
    prices = prices_of(price, np.full(25, 35.0) if ahead else None, impact=impact)
    found = replay(use, z if ahead else None, prices=prices, forecast=forecast, instruct_on="price")
    limit, worth, slope = use[21:].sum(axis=1) / 4, price[21:] / 1000 - 0.1, impact / 1e6
    shed = np.clip(worth / (0.9 / limit + slope), 0, limit)
    surplus = worth * shed - (0.9 / limit + slope) * shed**2 / 2
    assert found.benefits["metered-vcg"].saving == pytest.approx(surplus.mean(), rel=1e-5)
    idle = found.no_programme.days
    demand = use[21:].sum(axis=1) + ahead * z[21:]
    bill = 0.035 * idle["dispatch"] + price[21:] / 1000 * (demand - idle["dispatch"])
    assert idle["social_cost"].tolist() == pytest.approx(bill.tolist())
    assert (idle["dispatch"] > 0).all() == ahead


@pytest.mark.parametrize("forecast", [True, False])
def test_gaps_never_stop_a_season_and_each_is_counted(forecast):
    use, z = site(40)
    price, ahead = np.full(40, 300.0), np.full(40, 50.0)
    use[22, 0] = use[25:, 2] = use[23] = z[24] = price[28] = ahead[29] = np.nan
    found = replay(use, z, prices=prices_of(price, ahead), forecast=forecast)
    assert found.days == 16 and np.isfinite(found.runs[0].days["social_cost"]).all()
    assert {key: count for key, count in found.gaps.items() if count} == {
        "readings_missing": 15,
        "silent_loads": 1,
        "days_without_readings": 1,
        "days_without_net_demand": 1,
        "days_without_price": 1,
        "days_without_day_ahead_price": 1,
    }
    assert any("silent" in note and '"m2"' in note for note in found.notes)


def test_a_clock_change_is_counted_and_skips_only_the_hour_that_it_cuts():
    stamps = pd.date_range("2015-02-15", "2015-03-11", freq="h", tz="America/New_York")
    frame = pd.DataFrame(
        {"shop kWh": np.random.default_rng(0).uniform(40, 60, len(stamps))}, stamps
    )
    how = {"replay_from": "2015-03-07", "forecast": True, "mechanisms": "metered-vcg"}
    found = backtest(frame, at="02:00,17:00", **how)
    assert (found.gaps["clock_changes"], found.gaps["days_cut_by_clock_change"]) == (1, 1)
    assert found.runs[0].days.groupby("date").size().tolist() == [2, 1, 2, 2]


@pytest.mark.parametrize(("forecast", "limit"), [(True, 400), (False, 400), (True, 20)])
def test_a_day_that_the_reserve_cannot_balance_is_counted(forecast, limit):
    use, z = site(25)
    z[24] += 2000
    found = replay(use, z, types=supply(min=-limit, max=limit), forecast=forecast)
    days = found.runs[0].days
    assert found.gaps["days_past_reserve_limits"] == (1 if limit == 400 else 4)
    assert days["unbalanced"][3] > 1000
    assert days["reduction"][3] == pytest.approx(use[24].sum() / 4, rel=1e-5)


def test_the_operators_own_forecast_of_net_demand_is_used(cleared):
    use, z = site(25)
    own = z.copy()
    own[24] = np.nan
    found = replay(use, z, forecast=ForecastOptions(net_demand=hourly(own, ["net demand"])))
    demands = [case.problem.net_demand.values for case in cleared.values()]
    for day in range(3):
        assert demands[day] == pytest.approx(z[21 + day])
    assert demands[3][0] != pytest.approx(z[24])
    assert found.gaps["days_without_net_demand_forecast"] == 1


def test_coverage_is_near_90_percent_and_falls_when_the_days_grow_wilder():
    use = np.random.default_rng(1).normal(100, 5, (75, 30))
    how = {"replay_from": "2015-08-01", "mechanisms": "posted-price:0"}
    calm = replay(use, **how).coverage
    use[61:] = 100 + 4 * (use[61:] - 100)
    assert calm.keys() == {"loads", "total"} and 0.85 < calm["loads"] < 0.95
    assert replay(use, **how).coverage["loads"] < 0.7


def test_workers_give_identical_results():
    use, z = site(27)
    how = {"mechanisms": "two-stage,metered-vcg:peers", "load_days": True}
    one, two = replay(use, z, **how), replay(use, z, workers=2, **how)
    assert one.to_dict() == two.to_dict()
    pd.testing.assert_frame_equal(one.table("load_days"), two.table("load_days"), check_exact=True)


def test_the_formulation_is_the_one_asked_for():
    use, z = site(22, 2)
    fast, general = (replay(use, z, formulation=name) for name in ("auto", "highs"))
    assert general.runs[0].average_outlay == pytest.approx(fast.runs[0].average_outlay, abs=1e-3)
    with pytest.raises(InputError, match="exact declines"):
        replay(use, z, formulation="exact")


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"refit": 5}, "Drop --refit"),
        ({"window": 1}, "errors of 2 to"),
        ({"replay_from": "2016-01-01"}, "no day is left"),
        ({"index_meters": ["x"]}, '"x" fits no meter'),
        ({"index_meters": ["*"]}, "none is left"),
        ({"rules": Rules(reference="index")}, "--index-meter"),
        ({"capacity_value": -1}, "--capacity-value must be"),
        ({"programme_cost": np.nan}, "--programme-cost must be"),
        ({"forecast": "yes"}, "ForecastOptions"),
    ],
)
def test_bad_input_is_refused_with_its_cause(how, message):
    with pytest.raises(InputError, match=message):
        replay(*site(), **how)


@pytest.mark.parametrize(("hour", "lag"), [(17, 2), (9, 1)])
def test_a_mechanisms_history_ends_at_the_gate_closure(monkeypatch, hour, lag):
    """Bids close at noon on the day before, when that day's 09:00 is known and its 17:00 is not."""
    use, z = site(28)
    histories = histories_given(monkeypatch, z)
    replay(use, z, at=hour, mechanisms="baseline", rules=Rules(rebate=0.3))
    weekend = np.arange(28) % 7 > 4
    assert histories == {
        day: [known for known in range(day - lag + 1) if weekend[known] == weekend[day]]
        for day in range(21, 28)
    }


def test_a_joiners_reference_comes_from_its_own_days_and_moves_no_other():
    use, _ = site(42, 4)
    use[:10, 3] = np.nan
    meters, interval = hourly(use, "abcd"), Interval(17 * 60, 60)
    inputs = Inputs(meters, None, None, Selection(), FitOptions(), (), skip_meters=["d"])
    start, joined, day = (FIRST + np.array([14, 30, 38])).tolist()
    members = {"a": start, "c": start, "d": joined}
    bids = DailyBids(inputs, interval, ForecastOptions(), start, [day], members)
    fleet = bids.on(day).case.core.fleet
    weekdays = np.where((np.arange(42) % 7 < 5)[:, None], use, np.nan)
    means = [*np.nanmean(weekdays[:13, [0, 2]], axis=0), np.nanmean(weekdays[:29, 3])]
    assert fleet.names == ["a", "c", "d"]
    assert fleet.reference_baseline[:, 0] == pytest.approx(means)
    assert bids.markets() == {"weekday": start, "weekend": (FIRST + 19).item()}
