"""What the operator knows when it instructs, and what it keeps."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drmodel import InputError, Rules
from drmodel.fitting import FitOptions, read_prices
from drmodel.studies.backtesting import backtest
from tests.drmodel.fitting.samples import readings
from tests.drmodel.studies.backtesting.seasons import by_day, prices_of, replay, site

RETAIL = 0.2
REAL = np.r_[np.full(21, 240.0), 30, 700, -20, 900, 500, 100, 650]
AHEAD = np.r_[np.full(21, 240.0), 400, 300, 500, 150, 800, 100, 600]
COMPARED = Rules(retail_price=RETAIL, reference="comparison", operator_share=0.2)


def shed_and_cost(use, price, share):
    """A quarter of the use can be shed, from 0.2 for the first kWh to 1.1 for the last."""
    limit = use / 4
    shed = limit * np.clip((1 - share) * (price[:, None] / 1000 - RETAIL) / 0.9, 0, 1)
    return shed, RETAIL * shed + 0.45 * shed**2 / limit


@pytest.mark.parametrize("forecast", [True, False])
@pytest.mark.parametrize(
    ("reference", "share"), [("peers", 0), ("fixed", 0.4), ("comparison", 0.2)]
)
def test_loads_are_paid_the_day_ahead_price_and_the_operator_bears_the_difference(
    forecast, reference, share
):
    use, _ = site(28, 8)
    rules = Rules(retail_price=RETAIL, reference=reference, operator_share=share)
    found = replay(
        use, prices=prices_of(REAL, AHEAD), rules=rules, forecast=forecast, load_days=True
    )
    run, benefit = found.runs[0], found.benefits["metered-vcg"]
    taking_part = 1 - by_day(run, "held_out") if reference == "comparison" else 1

    def saving(told):
        shed, cost = shed_and_cost(use[21:], told[21:], share)
        return (taking_part * (REAL[21:, None] / 1000 * shed - cost)).sum(axis=1).mean()

    assert found.basis.instruct_on == "day-ahead"
    assert benefit.saving == pytest.approx(saving(AHEAD), rel=1e-4)
    assert benefit.saving_with_foresight == pytest.approx(saving(REAL), rel=1e-4)
    below = np.nan_to_num(by_day(run, "reference") - by_day(run, "consumption"))
    paid = (1 - share) * (AHEAD[21:, None] / 1000 - RETAIL) * below
    assert by_day(run, "payment") == pytest.approx(paid, abs=1e-8)
    resold = (REAL[21:, None] / 1000 - RETAIL) * by_day(run, "reduction")
    assert benefit.operator_net == pytest.approx((resold - paid).sum(axis=1).mean())
    again = found.basis.again(instruct_on="price").benefits["metered-vcg"]
    assert again.saving == again.saving_with_foresight == benefit.saving_with_foresight


def test_with_a_price_impact_the_told_price_falls_with_what_is_shed():
    use, _ = site(28)
    found = replay(use, prices=prices_of(REAL, AHEAD, impact=900), rules=Rules(retail_price=RETAIL))
    limit, slope = use[21:].sum(axis=1) / 4, 900 / 1e6
    shed = np.clip((AHEAD[21:] / 1000 - RETAIL) / (0.9 / limit + slope), 0, limit)
    saving = (REAL[21:] / 1000 - RETAIL) * shed - (0.9 / limit + slope) * shed**2 / 2
    assert found.benefits["metered-vcg"].saving == pytest.approx(saving.mean(), rel=1e-4)


def test_with_no_reports_a_days_readings_do_not_move_the_price_that_the_fleet_is_told():
    use, _ = site(28, 8)
    prices = prices_of(REAL, AHEAD, impact=500)
    usual, unusual = (
        replay(np.vstack([use[:-1], factor * use[-1]]), prices=prices, rules=COMPARED).runs[0]
        for factor in (1, 2)
    )
    assert usual.days["price"].equals(unusual.days["price"])
    assert usual.days["price"].iloc[-1] < AHEAD[-1] / 1000


def test_meters_outside_the_programme_lose_no_saving_and_count_one_by_one():
    use, _ = site(28, 6)
    use[23, 5], use[24, 4] = 900, np.nan
    found = replay(
        use, prices=prices_of(REAL), rules=COMPARED, index_meters=["m3", "m4", "m5"], load_days=True
    )
    shed, cost = shed_and_cost(use[21:, :3], REAL[21:], 0.2)
    saving = (REAL[21:, None] / 1000 * shed - cost).sum(axis=1).mean()
    assert found.benefits["metered-vcg"].saving == pytest.approx(saving, rel=1e-4)
    weekdays = use[:20][np.arange(20) % 7 < 5]
    usual = weekdays.mean(axis=0)
    swing = np.abs(weekdays - usual).mean(axis=0)
    for day in range(21, 26):
        read = 3 + np.flatnonzero(np.isfinite(use[day, 3:]))
        own = ((use[day] - usual) / swing)[read]
        own = own.clip(np.median(own) - 3, np.median(own) + 3)
        expected = usual[:3] + swing[:3] * np.average(own, weights=swing[read])
        assert by_day(found.runs[0], "reference")[day - 21] == pytest.approx(expected)


def test_the_measured_reduction_is_near_the_true_one_and_its_interval_is_narrow():
    use, _ = site(91, 21)
    price = np.random.default_rng(0).lognormal(6, 0.7, 91)
    found = replay(use, prices=prices_of(price), rules=COMPARED, load_days=True)
    benefit, run = found.benefits["metered-vcg"], found.runs[0]
    assert benefit.measured_reduction == pytest.approx(run.figures["measured_reduction"])
    low, high = benefit.measured_reduction_interval
    assert low < benefit.reduction < high < low + 0.2 * benefit.reduction
    # Weekdays and weekends are two markets with one rota.
    assert (by_day(run, "held_out").reshape(10, 7, -1).sum(axis=1) == 1).all()


HOURS = 24 * 17
FIRST_HOUR = 24 * 14


def told(use, real_time, sessions, instruct_on, forecast, rules=COMPARED):
    """What the operator decides in each interval of the replay, by the interval's hour."""
    ahead = 300 + 150 * np.sin(np.arange(HOURS))
    prices = read_prices(readings([real_time, ahead], names=["RT", "DA"]).to_frame(), "RT", "DA")
    costs = pd.DataFrame({"load": ["m0"], "battery_power": [20], "battery_energy": [40]})
    found = backtest(
        readings(use),
        sessions=sessions,
        horizon="18:00-22:00",
        prices=prices,
        instruct_on=instruct_on,
        types=FitOptions(costs=costs),
        forecast=forecast,
        window=None if forecast else 10,
        refit=None if forecast else 1,
        scenarios=None if forecast else 10,
        rules=rules,
        mechanisms="metered-vcg",
        replay_from="2015-06-15",
        load_days=True,
    )
    run = found.runs[0]
    hours = FIRST_HOUR + 24 * (run.day_intervals["day"] - 1) + 17 + run.day_intervals["interval"]
    return run.day_intervals.set_index(hours), run.load_days


def history(rng):
    arrivals = pd.date_range("2015-06-01 18:10", periods=17)
    sessions = pd.DataFrame({"who": "van", "arrival": arrivals, "energy": rng.uniform(3, 9, 17)})
    sessions["departure"] = arrivals + pd.to_timedelta(rng.uniform(3, 22, 17), "h").round("min")
    gaps = np.convolve(rng.normal(0, 120, HOURS + 2), np.ones(3), "valid")
    return rng.uniform(60, 140, (7, HOURS)), 300 + gaps, sessions


@pytest.mark.parametrize(("instruct_on", "forecast"), [("latest", True), ("day-ahead", False)])
@settings(max_examples=2)
@given(seed=st.integers(0, 99), interval=st.integers(0, 3))
def test_nothing_that_came_later_changes_an_instruction(instruct_on, forecast, seed, interval):
    rng, now = np.random.default_rng(seed), FIRST_HOUR + 24 + 18 + interval
    (use, real_time, sessions), (other_use, other_prices, other_sessions) = (
        history(rng),
        history(rng),
    )
    before, _ = told(use, real_time, sessions, instruct_on, forecast)

    # Prices reach the loads only as they are told, so up to now the loads do the same too.
    real_time = np.r_[real_time[:now], other_prices[now:]]
    after, loads_before = told(use, real_time, sessions, instruct_on, forecast)
    pd.testing.assert_frame_equal(before.loc[:now], after.loc[:now], check_exact=True)
    assert before["price"].equals(after["price"]) == (instruct_on == "day-ahead")

    use = np.hstack([use[:, :now], other_use[:, now:]])
    ended = sessions["departure"] < pd.Timestamp("2015-06-15 12:00")
    sessions = sessions.where(ended, other_sessions) if interval else sessions[ended]
    changed, loads_after = told(use, real_time, sessions, instruct_on, forecast)
    assert changed.loc[:now, "price"].equals(after.loc[:now, "price"])
    plans = [
        table.query("day <= 2")[["load", "held_out", "planned_reduction"]]
        for table in (loads_before, loads_after)
    ]
    pd.testing.assert_frame_equal(*plans, check_exact=True)
    assert not loads_before["baseline"].equals(loads_after["baseline"])


@pytest.mark.parametrize("reference", ["fixed", "comparison"])
def test_a_day_that_is_planned_again_is_paid_at_the_prices_told(reference):
    """Every load uses just its reference unless it responds, so all that it is paid for is real."""
    _, real_time, _ = history(np.random.default_rng(0))
    rules = replace(COMPARED, reference=reference)
    intervals, loads = told(np.full((7, HOURS), 80.0), real_time, None, "latest", True, rules)
    assert (intervals["price"] != (300 + 150 * np.sin(intervals.index)) / 1000).all()
    margin = 0.8 * (intervals["price"] - RETAIL) * intervals["reduction"]
    paid = loads.groupby("day")["payment"].sum().to_numpy()
    assert paid == pytest.approx(margin.groupby(intervals["day"]).sum().to_numpy())
    assert np.abs(paid).min() > 0.1


@pytest.mark.parametrize("reference", ["peers", "comparison"])
def test_at_the_latest_price_a_load_is_paid_against_its_reference(reference):
    rules, prices = replace(COMPARED, reference=reference), prices_of(REAL, AHEAD)
    use, _ = site(28, 8)
    run = replay(use, prices=prices, rules=rules, instruct_on="latest", load_days=True).runs[0]
    below = np.nan_to_num(by_day(run, "reference") - by_day(run, "consumption"))
    margin = 0.8 * (run.days.sort_values("day")[["price"]].to_numpy() - RETAIL)
    assert by_day(run, "payment") == pytest.approx(margin * below, abs=1e-8)


def test_what_is_taken_to_be_known_is_said():
    use, z = site(23)
    assert "supply is assumed" in replay(use, z).foresight[0]
    one_price = replay(use, prices=prices_of(REAL[:23]))
    assert "taken to be known" in one_price.to_dict()["foresight"][0]
    assert one_price.benefits["metered-vcg"].saving_with_foresight is None


def test_a_price_that_cannot_be_told_is_refused():
    use, _ = site(23)
    with pytest.raises(InputError, match="--day-ahead-price-column"):
        replay(use, prices=prices_of(REAL[:23]), instruct_on="latest")
    with pytest.raises(InputError, match="day-ahead"):
        replay(use, prices=prices_of(REAL[:23], AHEAD[:23]), instruct_on="dayahead")
    with pytest.raises(InputError, match="Drop --price-impact"):
        prices = prices_of(REAL[:23], AHEAD[:23], impact=5)
        replay(use, prices=prices, instruct_on="latest", at=None, horizon="16:00-18:00")
