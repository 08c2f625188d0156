from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drmodel.clearing import clear
from drmodel.common.errors import InputError
from drmodel.fitting import Selection, fit
from drmodel.mechanisms import Rules
from drmodel.studies.backtesting import backtest
from drmodel.studies.backtesting.periods import Schedule
from tests.drmodel.studies.backtesting.seasons import FIRST, histories_given, hourly


def site(days=60, seed=0, trend=0.0, weekend=1.0):
    rng = np.random.default_rng(seed)
    use = rng.uniform(95, 105, (days, 3)) + trend * np.arange(days)[:, None]
    use[np.arange(days) % 7 > 4] *= weekend
    return use, rng.uniform(100, 300, (days, 1))


def run(use, z, **arguments):
    arguments = {"at": "17:00", "mechanisms": "two-stage", **arguments}
    return backtest(hourly(use, "abc"), hourly(z, ["net demand"]), **arguments)


@pytest.mark.parametrize(
    "how",
    [
        {"replay_from": "2015-06-21"},
        {"window": 12, "refit": 7},
        {"replay_from": "2015-06-08", "refit": 9, "days": "week"},
    ],
)
def test_nothing_before_a_day_changes_when_that_day_and_all_later_ones_do(how):
    use, z = site(42)
    use[[5, 23], 1] = np.nan
    other_use, other_z = use.copy(), z.copy()
    other_use[25:], other_z[25:] = 3 * use[25:][::-1], 2 * z[25:]
    how = {"mechanisms": "all,baseline:high-4-of-5+ratio", "load_days": True, **how}
    real, changed, cut = (
        run(use, z, **how),
        run(other_use, other_z, **how),
        run(use[:25], z[:25], **how),
    )
    day = str(FIRST + 25)
    for name in ("days", "load_days"):
        before = [found.table(name).query(f"date < '{day}'") for found in (real, changed, cut)]
        for table in before[1:]:
            pd.testing.assert_frame_equal(*(t.reset_index(drop=True) for t in (before[0], table)))
    # What is decided a day ahead must not know even the day itself.
    ahead = [found.table("days").query(f"date == '{day}'") for found in (real, changed)]
    for column in ("dispatch", "expected_cost"):
        assert len(ahead[0]) and ahead[0][column].tolist() == ahead[1][column].tolist()
    assert (ahead[0]["social_cost"].to_numpy() != ahead[1]["social_cost"].to_numpy()).all()
    assert (real.fits["last_fitted"] < real.fits["first_replayed"]).all()


@given(
    st.integers(0, 80),
    st.none() | st.integers(3, 30),
    st.none() | st.integers(1, 9),
    st.integers(-5, 90),
)
def test_periods_replay_each_later_day_once_after_their_own_fit(days, window, refit, start):
    periods = Schedule((FIRST + start).item(), window, refit, 3).periods(FIRST + np.arange(days))
    replayed = [day for period in periods for day in range(days)[period.replayed]]
    assert replayed == list(range(max(start, min(window or 10, 10)), days))
    for period in periods:
        seen = range(days)[period.fitted]
        assert seen.stop == period.replayed.start and len(seen) == min(seen.stop, window or days)


def test_the_promise_is_that_of_fit_and_solve_on_the_earlier_days():
    use, z = site()
    found = run(use, z, replay_from="2015-07-01")
    earlier = Selection(last="2015-06-30")
    case = fit(hourly(use, "abc"), hourly(z, ["net demand"]), at="17:00", days=earlier).case
    assert found.runs[0].expected_cost == pytest.approx(clear(case).expected_cost)
    assert found.expected_outlay == pytest.approx(clear(case).outlay)


def test_days_that_repeat_the_fitted_ones_cost_and_pay_what_was_expected():
    profiles = np.array(np.meshgrid([90, 110], [40, 60], [10, 20], [100, 300])).reshape(4, -1).T
    days = np.tile(profiles, (2, 1))
    found = run(days[:, :3], days[:, 3:], types=2, mechanisms="two-stage,realtime-vcg")
    for one in found.runs:
        assert one.average_social_cost == pytest.approx(one.expected_cost)
        assert one.average_outlay == pytest.approx(found.expected_outlay)
        assert one.loads["days_missed"].sum() == one.loads_fined == 0


def test_drift_fines_honest_loads_and_a_short_window_does_not_wipe_the_counters():
    use, z = site(80, trend=3.0)
    for how in ({"replay_from": "2015-06-21"}, {"window": 20, "refit": 3}):
        found = run(use, z, mechanisms="two-stage,realtime-vcg", **how)
        assert [one.loads_fined for one in found.runs] == [3, 0]


def test_a_rolling_window_follows_a_step_that_one_fit_is_fined_for():
    use, z = site(90)
    use[30:] += 12
    assert run(use, z, replay_from="2015-06-21").runs[0].loads_fined == 3
    assert run(use, z, replay_from="2015-06-21", window=10).runs[0].loads_fined == 0


def test_day_classes_keep_weekends_out_of_weekday_bids():
    use, z = site(112, weekend=0.3)
    mixed, apart = (run(use, z, days=days, types=2).runs[0] for days in ("all", "week"))
    assert apart.loads["days_missed"].sum() < mixed.loads["days_missed"].sum() / 2
    assert apart.days.groupby("market").size().to_dict() == {"weekday": 40, "weekend": 16}


def test_a_reading_beyond_reach_of_its_instruction_is_a_miss_unless_quantised():
    use, z = site(30)
    use[-1, 0] = 200
    assert run(use, z).runs[0].days["loads_missed"].iloc[-1] >= 1
    assert run(use, z, quantised=True).runs[0].days["loads_missed"].sum() == 0


def test_gaps_and_left_out_days_are_reported():
    use, z = site(30)
    use[20, 0], use[21], z[22] = np.nan, np.nan, np.nan
    found = run(use, z, replay_from="2015-06-16", days=Selection(exclude=["2015-06-25"]))
    assert found.days == 12 and np.isfinite(found.runs[0].average_social_cost)
    notes = " ".join(found.notes)
    assert "missing on replayed days: 1." in notes and "no readings or net demand: 2." in notes


def test_a_meter_that_comes_and_goes_is_in_the_market_while_it_can_bid():
    use, z = site(60)
    use[20:45, 2] = np.nan
    found = run(use, z, window=10, mechanisms="all", load_days=["c"])
    assert all(len(one.load_days) == 30 for one in found.runs)
    assert any("left out" in note and '"c"' in note for note in found.notes)


def test_intervals_are_separate_markets():
    use, z = site(24)
    one, two = (run(use, z, at=at).runs[0] for at in ("17:00", "17:00,18:00"))
    assert two.average_social_cost == pytest.approx(2 * one.average_social_cost)


def test_borrowed_net_demand_is_said_to_be():
    use, z = site(24)
    history = hourly(z, ["net demand"])
    history = replace(history, starts=history.starts + np.timedelta64(364, "D"))
    found = backtest(hourly(use, "abc"), history, at=17, mechanisms="posted-price")
    assert any("borrows" in note for note in found.notes)
    assert found.to_dict()["expected_outlay"] is None


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"replay_from": "2016-01-01"}, "no day is left to replay"),
        ({"window": 2}, "--window must be 3 or more"),
        ({"refit": 0}, "--refit must be 1 or more"),
        ({"days": "winter"}, "no day with readings"),
    ],
)
def test_a_backtest_that_cannot_run_says_why(how, message):
    with pytest.raises(InputError, match=message):
        run(*site(30), **how)


@pytest.mark.parametrize("adjustment", ["ratio", "additive"])
def test_a_day_of_adjustment_finds_the_baseline_of_a_load_that_is_flat_all_day(adjustment):
    rules = Rules(rebate=0.5)
    plain, adjusted = run(
        *site(40), mechanisms=["baseline", f"baseline:10-of-10+{adjustment}"], rules=rules
    ).runs
    assert plain.figures["phantom_payment"] > 0.01
    assert adjusted.figures == pytest.approx(dict.fromkeys(adjusted.figures, 0), abs=1e-9)


@pytest.mark.parametrize("mechanism", ["two-stage", "metered-vcg"])
def test_a_mechanisms_history_ends_before_the_days_that_it_runs(monkeypatch, mechanism):
    use, z = site(30)
    histories = histories_given(monkeypatch, z)
    run(use, z, mechanisms=mechanism, replay_from=str(FIRST + 20), refit=5)
    assert histories == {20: list(range(20)), 25: list(range(25))}
