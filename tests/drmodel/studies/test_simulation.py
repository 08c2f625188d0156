from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import drmodel
from drmodel.case import load_case
from drmodel.clearing import clear
from drmodel.common.errors import InputError
from drmodel.mechanisms import Settlement, outcome, register_mechanism, registry
from drmodel.studies.simulation import simulate


@pytest.fixture(scope="module")
def small():
    return clear(load_case("three_loads"))


def test_the_papers_experiment_lands_on_its_three_figures():
    found = simulate(load_case("paper"), "two-stage,posted-price,posted-price:indexed", 1000)
    for run, expected in zip(found.runs, (0.56906, 4168.1, 1.9130), strict=True):
        assert abs(run.average_social_cost - expected) < 3 * run.standard_error < 0.25 * expected
    assert found["two-stage"].loads_fined <= 0.05 * 10_000
    assert "cannot tell loads that coord" in found["two-stage"].notes[0]


def test_mechanisms_face_the_same_days_whichever_others_run(small):
    together = simulate(small, "all", 40, seed=5, load_days=True)
    alone = simulate(small, "posted-price", 40, seed=5, load_days=True).runs[0]
    pd.testing.assert_frame_equal(alone.days, together["posted-price"].days)
    for run in together.runs:
        assert run.days["net_demand"].equals(alone.days["net_demand"])
        assert run.load_days["type"].equals(alone.load_days["type"])
    assert not simulate(small, days=40, seed=6).runs[0].days.equals(together.runs[0].days)


def test_the_tables_add_up_to_the_totals(small):
    for run in simulate(small, "all,two-stage:paper", 30, load_days=True).runs:
        by_load = run.load_days.groupby("load", sort=False)
        assert by_load["utility"].mean().to_numpy() == pytest.approx(run.loads["average_utility"])
        assert by_load["fine"].sum().to_numpy() == pytest.approx(run.loads["total_fines"])
        assert run.days["outlay"].mean() == pytest.approx(run.loads["average_payment"].sum())
        day = run.days
        supply = 0.5 * day["dispatch"] ** 2 + 20 * day["dispatch"]
        supply += 5 * day["reserve"] ** 2 + 40 * day["reserve"]
        total = supply.mean() + run.load_days["cost"].sum() / 30
        assert run.average_social_cost == pytest.approx(total)
        assert run.standard_error == pytest.approx(day["social_cost"].sem())


def test_each_day_class_has_its_own_bids_policy_and_counters(small):
    other = clear(load_case("convex"))
    cases = {"weekday": small, "weekend": other}
    found = simulate(cases, "two-stage:paper", 28, start="2015-06-29", holidays=["2015-07-03"])
    run = found.runs[0]
    weekend = (pd.to_datetime(run.days["date"]).dt.day_of_week > 4) | (run.days["day"] == 5)
    assert run.days["market"].eq("weekend").equals(weekend)
    assert (
        run.days["dispatch"].tolist() == np.where(weekend, other.dispatch, small.dispatch).tolist()
    )
    assert run.expected_cost == pytest.approx(
        (19 * small.expected_cost + 9 * other.expected_cost) / 28
    )


def test_the_papers_day_one_fine_falls_on_the_first_day_of_each_class():
    case = load_case("paper")
    fleet = replace(case.problem.fleet, count=np.array([3]))
    few = case.with_problem(replace(case.problem, fleet=fleet))
    fines = simulate({"weekday": few, "weekend": few}, "two-stage:paper", 7).runs[0].fines
    first = fines[(fines["audit_day"] == 1) & (fines["statistic"] == "f")]
    assert first["date"].tolist() == ["2024-01-01"] * 3 + ["2024-01-06"] * 3
    assert first["over"].tolist() == pytest.approx([0.9 - np.sqrt(np.log(2) / 2)] * 6)


def test_intervals_are_independent_markets_that_add_up(small):
    run = simulate({"all@17:00": small, "all@18:00": small}, days=2000).runs[0]
    assert run.expected_cost == pytest.approx(2 * small.expected_cost)
    assert abs(run.average_social_cost - run.expected_cost) < 4 * run.standard_error
    demand = run.days.pivot(index="day", columns="market", values="net_demand")
    assert abs(demand.corr().iloc[0, 1]) < 0.1


def test_days_in_no_class_are_reported_and_left_out(small):
    found = simulate({"weekday": small, "july-weekend": small}, days=14)
    assert found.days == 10
    assert "4 of the 14 days are in no class" in " ".join(found.notes)
    assert found.runs[0].expected_cost == pytest.approx(small.expected_cost)


def test_a_mechanism_of_ones_own_runs_by_name(small, monkeypatch):
    class DoNothing:
        def __init__(self, market, rules, history):
            self.market = market

        def run(self, days):
            use, cost = days.truth.attempt(days.truth.baseline)
            return outcome(
                self.market.problem,
                days,
                dispatch=0.0,
                price=0 * days.net_demand,
                consumption=use,
                true_cost=cost,
                settlement=Settlement.plain(0 * use),
                figures={"use": use},
            )

        def notes(self, days):
            return []

    monkeypatch.setattr(registry, "_added", {})
    register_mechanism("nothing", DoNothing)
    run = simulate(small, "nothing", 500).runs[0]
    assert run.figures["use"] == pytest.approx(7.2 + 3.6 + 4, rel=0.03)
    assert run.average_outlay == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"days": 0}, "whole number from 1"),
        ({"days": 10**9}, "past the limit"),
        ({"mechanisms": "two-stag"}, 'Did you mean "two-stage"'),
        ({"mechanisms": "two-stage:strict"}, 'no audit "strict"'),
        ({"mechanisms": []}, "at least one"),
        ({"load_days": ["mil"]}, 'Did you mean "mill"'),
    ],
)
def test_bad_arguments_are_refused(small, arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(small, **arguments)


def test_the_json_notes_hold_those_of_every_mechanism():
    found = drmodel.simulate(drmodel.load_case("three_loads"), "two-stage,posted-price", 20)
    assert any(note.startswith("posted-price: The rebate") for note in found.to_dict()["notes"])


def test_all_leaves_out_a_rebate_that_cannot_balance_and_naming_it_is_an_error():
    # Net demand swings by more than the reserve can, and a fixed price gets a fixed cut.
    shop = [drmodel.LoadType(1, drmodel.Cost(1), baseline=9)]
    case = drmodel.Case(
        "tight",
        generator=drmodel.Supplier(drmodel.Cost(linear=5)),
        reserve=drmodel.Supplier(drmodel.Cost(1), min=-1, max=1),
        net_demand=drmodel.Discrete([3, 9]),
        loads=[drmodel.Load("shop", shop, count=2)],
    )
    found = drmodel.simulate(case, "all", 5)
    assert "posted-price" not in [run.mechanism for run in found.runs]
    assert found["two-stage"] and found.notes[0].startswith("posted-price is left out")
    stressed = drmodel.stress(case, "shop-1", "all", 5, strategies="waste", replications=2)
    assert any(note.startswith("posted-price is left out") for note in stressed.notes)
    with pytest.raises(drmodel.InfeasibleError, match="posted-price fails"):
        drmodel.simulate(case, "all,posted-price", 5)


def test_a_loads_gain_includes_what_it_saves_on_its_ordinary_bill(small):
    rules = drmodel.Rules(retail_price=2)
    run = simulate(small, "metered-vcg", 20, rules=rules, load_days=True).runs[0]
    mean = run.load_days.groupby("load", sort=False)[["payment", "cost", "reduction"]].mean()
    assert mean["reduction"].min() > 0
    gain = mean["payment"] - mean["cost"] + 2 * mean["reduction"]
    assert run.loads["average_utility"].tolist() == pytest.approx(gain.tolist())
