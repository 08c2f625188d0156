from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from drmodel.case import Case, Supplier
from drmodel.common.errors import InputError
from drmodel.fitting import FitOptions, ForecastOptions, forecast_case, read_prices
from drmodel.mechanisms import Rules
from drmodel.meters import ReadOptions, read_meters
from drmodel.output.reporting.decision import save_decision
from drmodel.studies.backtesting import advise, backtest
from formulations.problem.costs import Cost
from formulations.problem.demand import Discrete
from tests.drmodel.fitting.samples import readings, some_sessions

RNG = np.random.default_rng(0)
METERS = readings(RNG.uniform(60, 140, (3, 24 * 20)))
SYSTEM = readings(RNG.uniform(400, 700, 24 * 20), names=["net demand"])
PRICES = readings(RNG.uniform(20, 600, (2, 24 * 20)), names=["RT", "DA"]).to_frame()
SUPPLY = Case(
    "supply",
    generator=Supplier(Cost(quadratic=5e-5, linear=0.02)),
    reserve=Supplier(Cost(quadratic=2e-3, linear=0.08)),
    net_demand=Discrete([0]),
)
COMMON = {"replay_from": "2015-06-17", "mechanisms": "metered-vcg"}


@pytest.mark.parametrize(
    ("prices", "rules"),
    [
        (None, Rules(reference="peers", retail_price=0.05)),
        (read_prices(PRICES, "RT"), Rules(reference="fixed")),
        (read_prices(PRICES, "RT", "DA", impact=50.0), Rules(reference="index")),
    ],
)
def test_with_no_coupling_a_day_is_the_sum_of_its_intervals(prices, rules):
    given = {"forecast": True, "types": FitOptions(supply=SUPPLY), "prices": prices, "rules": rules}
    given |= {"index_meters": ["m2"] if rules.reference == "index" else [], **COMMON}
    day = backtest(METERS, SYSTEM, horizon="16:00-19:00", **given)
    hours = backtest(METERS, SYSTEM, at="16:00,17:00,18:00", **given)
    ours, theirs = day.benefits["metered-vcg"], hours.benefits["metered-vcg"]
    assert theirs.saving > 1
    for key in ("cost_without_programme", "saving", "operator_net", "peak_reduction_kw"):
        assert getattr(ours, key) == pytest.approx(getattr(theirs, key), rel=1e-5, abs=1e-4), key
    paid = [one.runs[0].loads["average_payment"].to_numpy() for one in (day, hours)]
    assert paid[0] == pytest.approx(paid[1], abs=1e-3)
    assert day.coverage == pytest.approx(hours.coverage)


@pytest.mark.parametrize("forecast", [True, False])
def test_at_real_prices_a_vehicle_takes_its_cheapest_hours_and_all_its_energy(forecast):
    arrivals = pd.date_range("2015-06-01 18:00", periods=19)
    sessions = pd.DataFrame({"who": "van", "arrival": arrivals, "energy": 3.6})
    sessions["departure"] = arrivals + pd.Timedelta("9h")
    found = backtest(
        sessions=sessions,
        horizon="17:00-05:00",
        prices=read_prices(PRICES, "RT"),
        types=FitOptions(costs=pd.DataFrame({"load": ["*"], "store_quadratic": [1e-6]})),
        forecast=forecast,
        **COMMON,
    )
    nights = PRICES["RT"].to_numpy()[18:-6].reshape(19, 24)[16:, :9] / 1000
    best = 3.6 * (nights[:, 0] - nights.min(axis=1)).mean()
    assert found.benefits["metered-vcg"].saving == pytest.approx(best, abs=1e-4)
    assert found.runs[0].days["reduction"].to_numpy() == pytest.approx(0, abs=1e-6)


def test_fitted_bids_stop_at_the_gate_closure_and_other_mechanisms_are_left_out():
    given = {"horizon": "22:00-02:00", "replay_from": "2015-06-17", "scenarios": 20}
    found = backtest(METERS, SYSTEM, sessions=some_sessions(), **given)
    assert [run.mechanism for run in found.runs] == ["two-stage", "realtime-vcg", "metered-vcg"]
    assert any(note.startswith("baseline is left out") for note in found.notes)
    assert found.fits[["last_fitted", "first_replayed"]].values.tolist() == [
        ["2015-06-15", "2015-06-17"]
    ]
    with pytest.raises(InputError, match=r"baseline: .* one interval"):
        backtest(METERS, mechanisms="baseline", **given)


def test_all_leaves_out_the_rebates_though_forecasts_split_weekdays_from_weekends():
    given = {"horizon": "16-18", "replay_from": "2015-06-19", "forecast": ForecastOptions(errors=2)}
    # The labels are read twice, so they come as an iterator, which can be read only once.
    found = backtest(METERS, mechanisms=iter(["all"]), **given)
    assert found.fits["market"].tolist() == ["weekday", "weekend"]
    assert [run.mechanism for run in found.runs] == ["two-stage", "realtime-vcg", "metered-vcg"]
    assert any(note.startswith("posted-price is left out") for note in found.notes)
    assert {choice.rules.audit.markets for choice in found.basis.mechanisms} == {2}
    with pytest.raises(InputError, match=r"baseline: .* one interval"):
        backtest(METERS, mechanisms="all,baseline", **given)


def test_the_backtest_clears_the_case_that_an_operator_would_bid(tmp_path):
    given = {"horizon": "18:00-00:00", "sessions": some_sessions(), "minutes": 120}
    given["forecast"] = ForecastOptions(errors=5)
    found = backtest(METERS, **given, **COMMON)
    typical = found.basis.typical_case
    day = typical.name.split(": ")[1][:10]
    assert typical == forecast_case(METERS, day=day, enrolled=COMMON["replay_from"], **given)
    assert not save_decision(found, tmp_path / "page.html").gaming["metered-vcg"].untested
    assert "in 3 intervals cleared together" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("start", "forecast", "cut"),
    [("2015-03-12", False, 1), ("2015-03-12", True, 0), ("2015-10-08", True, 0)],
)
def test_clock_changes_and_gaps_are_counted(start, forecast, cut):
    stamps = pd.date_range(start, periods=24 * 20, freq="h", tz="Europe/Oslo")
    frame = pd.DataFrame(METERS.values.T.copy(), stamps, METERS.names)
    frame.iloc[24 * 19 + 1, 0] = np.nan
    meters = read_meters(frame, ReadOptions(unit="kWh"))
    first = str(np.datetime64(start) + np.timedelta64(15, "D"))
    found = backtest(
        meters, horizon="23:00-04:00", forecast=forecast, **COMMON | {"replay_from": first}
    )
    counts = [found.gaps[key] for key in ("clock_changes", "days_cut_by_clock_change")]
    assert (counts, found.gaps["readings_missing"], found.days) == ([1, cut], 1, 4 - cut)


def test_a_day_past_the_reserves_limits_does_not_stop_the_replay():
    tight = replace(SUPPLY.problem.reserve, lower=np.array([-20.0]), upper=np.array([20.0]))
    options = FitOptions(supply=SUPPLY.with_problem(replace(SUPPLY.problem, reserve=tight)))
    given = {"forecast": ForecastOptions(errors=4), "replay_from": "2015-06-20"}
    found = backtest(METERS, SYSTEM, horizon="16-18", types=options, **COMMON | given)
    assert found.gaps["days_past_reserve_limits"] == 1


@pytest.mark.parametrize(("refit", "names"), [(None, ["car0"]), (2, ["car0", "car1"])])
def test_a_vehicle_is_a_customer_from_the_first_fit_in_which_it_charges(refit, names):
    sessions = some_sessions(days=20, seed=1)
    sessions = sessions[(sessions["who"] == "car0") | (sessions["arrival"] > "2015-06-16")]
    found = backtest(
        sessions=sessions, horizon="16-22", minutes=180, refit=refit, load_days=True, **COMMON
    )
    assert found.runs[0].loads["name"].tolist() == names
    assert (found.runs[0].load_days["reference"] > 0).all()


def test_a_large_day_says_that_gaming_was_not_tested():
    meters = readings(np.tile(METERS.values, (3, 1)))
    given = {"forecast": ForecastOptions(errors=2), "replay_from": "2015-06-20"}
    found = backtest(meters, horizon="all", **COMMON | given)
    assert "drmodel stress" in advise(found).gaming["metered-vcg"].untested
