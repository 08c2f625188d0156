import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from drmodel import Rules
from drmodel.common.bootstrap import Bootstrap, interval
from drmodel.output.summaries.backtest import losers
from drmodel.studies.backtesting import backtest
from tests.drmodel.studies.backtesting.seasons import START, by_day, hourly, prices_of, replay, site


@cache
def season():
    use, z = site(49)
    how = {"mechanisms": "posted-price:0.3,baseline,metered-vcg", "rules": Rules(rebate=0.3)}
    return replay(use, z, forecast=False, **how)


def test_blocks_give_the_spread_of_dependent_days_which_single_days_would_miss():
    noise = np.random.default_rng(0).normal(size=(40, 403))
    series = sum(noise[:, k : k + 400] for k in range(4))
    bootstrap = Bootstrap.of(400, 0)
    assert (bootstrap.counts.sum(axis=1) == 400).all()
    # The mean of this moving sum has the deviation 4/20; independent days would give 2/20.
    assert bootstrap.means(series.T).std(axis=0).mean() == pytest.approx(0.2, rel=0.12)
    assert interval(Bootstrap.of(13, 0).means(np.ones(13)), 1.0) is None


def test_the_peaks_of_a_resample_are_its_own_highest_days():
    ranking, daily = np.random.default_rng(0).normal(size=(2, 30))
    bootstrap = Bootstrap.of(30, 0)
    for counts, found in zip(
        bootstrap.counts[:20], bootstrap.means_at_top(daily, ranking, 4), strict=False
    ):
        drawn = np.repeat(np.arange(30), counts.astype(int))
        assert found == pytest.approx(daily[drawn[np.argsort(-ranking[drawn])[:4]]].mean())


def test_the_json_adds_up_for_each_mechanism():
    found = json.loads(json.dumps(season().to_dict(), allow_nan=False))
    assert len(found["mechanisms"]) == 3
    for own in found["mechanisms"]:
        gains = np.array([load["average_utility"] for load in own["loads"]])
        assert own["cost_without_programme"] == found["no_programme"]["average_social_cost"]
        assert own["saving"] == pytest.approx(
            own["cost_without_programme"] - own["average_social_cost"]
        )
        assert own["operator_net"] == pytest.approx(own["saving"] - gains.sum())
        assert own["loads_worse_off"] == np.sum(gains < 0)
        assert own["largest_loss"] == pytest.approx(max(-gains.min() * 28, 0))
        assert own["saving_interval"][0] < own["saving"] < own["saving_interval"][1]


def test_no_programme_is_a_rebate_of_nothing():
    found = replay(*site(30), forecast=False, mechanisms="posted-price:0")
    assert found.runs[0].average_social_cost == pytest.approx(
        found.no_programme.average_social_cost
    )
    own = found.benefits["posted-price:0"]
    assert (own.loads_better_off, own.loads_worse_off, own.largest_loser) == (0, 0, None)


def test_intervals_and_classes_add_up_to_one_total():
    use, z = site(49)
    how = {"forecast": False, "replay_from": "2015-07-06"}
    whole = replay(use, z, at="17:00,18:00", days="week", **how).benefits["metered-vcg"]
    parts = [replay(use, z, days=days, **how) for days in ("weekday", "weekend")]
    total = sum(part.benefits["metered-vcg"].season_saving for part in parts)
    assert whole.season_saving == pytest.approx(2 * total) and total


def test_capacity_is_valued_in_kw_on_the_peak_days_and_the_cost_by_the_share_of_a_year():
    use, z = site(35)
    how = {"capacity_value": 73.0, "programme_cost": 3650.0, "peak_days": 52, "forecast": False}
    found = replay(use, z, at="17:00-19:00", prices=prices_of(np.full(35, 2000.0)), **how)
    own, total = found.benefits["metered-vcg"], use[21:].sum(axis=1)
    shed = total[np.argsort(z[21:] + total)[-2:]].mean() / 4
    assert own.peak_reduction_kw == pytest.approx(shed, rel=1e-5)
    assert own.net_benefit == pytest.approx(own.saving + shed / 5 - 10, rel=1e-5)


def test_bill_protection_moves_money_from_the_operator_to_those_who_owed():
    use, z = site(35)
    use[21:, 0] += 40
    bare, protected = (
        replay(use, z, forecast=False, rules=Rules(bill_protection=on)) for on in (False, True)
    )
    owed = -bare.runs[0].loads["average_payment"].clip(upper=0).sum()
    before, after = (found.benefits["metered-vcg"] for found in (bare, protected))
    assert owed > 0 and after.operator_net == pytest.approx(before.operator_net - owed)


def test_mechanisms_on_unlike_terms_are_said_to_be():
    assert any("not like for like" in note for note in season().notes)


def test_a_programme_for_one_month_bears_a_whole_years_cost_in_it():
    found = replay(*site(61), days="jul", replay_from="2015-07-01", programme_cost=620)
    assert found.days == 31
    assert found.benefits["metered-vcg"].programme_cost == pytest.approx(20)


def test_dataframes_give_the_backtest_of_their_readings():
    use, z = site()
    meters = hourly(use, ["m0", "m1", "m2"]).to_frame()
    demand = pd.DataFrame({"load": np.repeat(z, 24)}, meters.index)
    how = {"at": 17, "replay_from": START, "mechanisms": "metered-vcg", "forecast": True}
    found = backtest(meters, demand, **how)
    assert found.runs[0].days.equals(replay(use, z).runs[0].days)


def test_the_losers_are_named_worst_first():
    own = season().benefits["metered-vcg"]
    table = pd.DataFrame({"name": list("abcd"), "season_gain": [-1.0, 5.0, -30.0, -2.0]})
    own = replace(own, customers=table.assign(outcome=[-1, 1, -1, -1]))
    found = replace(season(), benefits={"metered-vcg": own})
    assert losers(found, "metered-vcg", 2) == '"c" 30, "d" 2 USD, and 1 more'


def test_an_interval_holds_the_middle_95_percent_and_the_estimate():
    resampled = np.arange(1001.0)
    assert interval(resampled, 500.0) == pytest.approx((25, 975))
    assert interval(resampled, 990.0) == pytest.approx((25, 990))


@pytest.mark.parametrize("protected", [False, True])
def test_the_interval_of_the_operators_net_resamples_savings_and_gains_together(protected):
    use, z = site(35)
    use[21:, 0] += 40  # This load owes money, so bill protection matters.
    found = replay(use, z, forecast=False, rules=Rules(bill_protection=protected), load_days=True)
    run, counts = found.runs[0], Bootstrap.of(14, seed=0).counts
    saved = (run.days["cost_without_programme"] - run.days["social_cost"]).to_numpy()
    gains = counts @ by_day(run, "utility")
    if protected:
        gains += np.maximum(-(counts @ by_day(run, "payment")), 0)
    nets = (counts @ saved - gains.sum(axis=1)) / 14
    expected = np.quantile(nets, [0.025, 0.975])
    assert found.benefits["metered-vcg"].operator_net_interval == pytest.approx(expected)


def test_the_operator_gets_the_capacity_value_and_bears_the_programmes_cost():
    how = {"capacity_value": 73.0, "programme_cost": 3650.0, "forecast": False}
    found = replay(*site(35), prices=prices_of(np.full(35, 2000.0)), **how)
    benefit = found.benefits["metered-vcg"]
    capacity = benefit.peak_reduction_kw * 73 / 365
    assert capacity > 0 and capacity != pytest.approx(10)
    assert benefit.operator_balance == pytest.approx(benefit.operator_net + capacity - 10)


def test_the_best_days_share_is_that_of_the_five_largest_daily_savings():
    days = season()["metered-vcg"].days
    saved = days["cost_without_programme"] - days["social_cost"]
    share = season().benefits["metered-vcg"].best_days_share
    assert share == pytest.approx(saved.nlargest(5).sum() / saved.sum())
    idle = replay(*site(), forecast=False, mechanisms="posted-price:0")
    assert idle.benefits["posted-price:0"].best_days_share is None
