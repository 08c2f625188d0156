"""Lies in numbers, on the meter, and about the reference, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from drmodel import Case, Cost, Discrete, InputError, Load, LoadType, Rules, Supplier, Units, stress
from drmodel.studies.incentives import Plan
from tests.drmodel.mechanisms.fleets import forecast_case
from tests.drmodel.studies.incentives.markets import Given, setting_of
from tests.markets import random_market

FEW = {"days": 12, "replications": 3}


def shop(reserve, demands=(0.0,), reference=10.0, most=10.0, **more):
    """One load that uses 10 and reduces at the cost x², with no generator."""
    kind = LoadType(1.0, Cost(1), baseline=10, max_reduction=most)
    loads = [Load("shop", [kind], reference_baseline=reference)]
    return Case(
        "shop", reserve=Supplier(reserve), net_demand=Discrete(demands), loads=loads, **more
    )


@pytest.mark.parametrize(
    ("case", "reference"),
    [
        (random_market("increase", 0), "peers"),
        (random_market("limited", 1), "fixed"),
        (random_market("steps", 2), "peers"),
        (forecast_case(4, 5), "peers"),
        (forecast_case(4, 5, price=0.2), "peers"),
    ],
)
def test_no_single_load_gains_more_than_it_saves_the_system(case, reference):
    rules, load = Rules(retail_price=0.08, reference=reference), case.problem.fleet.names[0]
    trial = stress(case, load, "metered-vcg", rules=rules, strategies="quick,best-bid", **FEW).worst
    single = {score.name: score for score in trial.strategies if score.loads == 1}
    assert {"inflated-costs", "best-bid", "false-numbers", "deliberate-miss"} <= set(single)
    assert any(score.gain < -1e-3 for score in single.values()) and trial.shirking is None
    for score in single.values():
        assert score.gain == pytest.approx(-score.system_cost, rel=1e-5, abs=1e-6), score.name


def test_false_costs_and_a_miss_lose_what_the_closed_form_says():
    # At a price of 4 it should reduce by 2, and loses the square of any departure from that.
    options = {"strategies": [Given(lambda s: [Plan(cost_factor=2)]), "deliberate-miss"], **FEW}
    trial = stress(shop(Cost(0, 4)), "shop", "metered-vcg", **options).worst
    assert trial["given"].gain == pytest.approx(-1)
    assert trial["deliberate-miss"].gain == pytest.approx(0)  # A taken price ignores a baseline.
    with pytest.raises(InputError, match="two-stage needs a type of the bid"):
        stress(shop(Cost(0, 4)), "shop", "two-stage", **options)


@pytest.mark.parametrize(("reference", "gain"), [(10.0, 0), (8.5, 2), (5.0, 4)])
def test_a_load_below_the_floor_gains_its_whole_cost_by_ignoring_instructions(reference, gain):
    # Following, it is paid 4 (R − 8) and bears 4. Ignoring, it is paid 4 (R − 10), or else 0.
    case, rules = shop(Cost(0, 4), reference=reference), Rules(bill_protection=True)
    found = stress(case, "shop", "metered-vcg", rules=rules, strategies="floor", **FEW).worst
    assert found.honest_utility == pytest.approx(max(4 * (reference - 8), 0) - 4)
    assert found["floor"].gain == pytest.approx(gain)
    assert not stress(case, "shop", "metered-vcg", strategies="floor", **FEW).worst.strategies


@pytest.mark.parametrize("mechanism", ["realtime-vcg", "metered-vcg"])
def test_a_rolling_reference_is_raised_on_cheap_days_and_stands_apart(mechanism):
    # The reserve costs r²/2. It wastes 2 when r is 10 and not 30, and its reference rises by 1.
    case = shop(Cost(0.5), (0.0, 20.0), most=0.0)
    found = stress(
        case, "shop", mechanism, 400, strategies="rolling-reference", replications=4
    ).worst
    low, high = found.rolling_reference.gain_interval
    assert 5 < low <= (10.5 + 30.5) / 2 - 22 / 2 <= high < 14
    assert found.best_gain == 0 and "a rolling reference would give away" in found.verdict


def test_a_day_of_adjustment_is_raised_before_events():
    # Half the days are events. Wasting 2 in each of three hours at 0.5 earns the rebate on 2.
    case = shop(Cost(0.5), (0.0, 20.0), most=0.0, units=Units(interval_minutes=60))
    options = {"rules": Rules(rebate=4, retail_price=0.5), "strategies": "day-of-adjustment"}
    labels = "baseline,baseline:10-of-10+ratio,baseline:10-of-10+additive"
    plain, *adjusted = stress(case, "shop", labels, **options, **FEW).trials
    assert not plain.strategies
    for trial in adjusted:
        score = trial["day-of-adjustment"]
        events = score.extra_payment / (4 * 2)
        assert 0.2 < events < 0.8 and score.gain == pytest.approx(events * (8 - 3))


@pytest.mark.parametrize("declared", [False, True])
def test_owners_gain_by_raising_each_others_reference_unless_they_are_declared(declared):
    case = forecast_case(12, 4, price=0.3, owners={0: "x", 1: "x"} if declared else None)
    options = {"rules": Rules(retail_price=0.1), "strategies": "peer-reference", "partner": "b1"}
    score = stress(case, "b0", "metered-vcg", **options, **FEW).worst["peer-reference"]
    fleet = case.problem.fleet
    usual, lie = fleet.reference_baseline, 0.2 * fleet.mean(fleet.baseline)
    moved = sum(usual[own] / (usual.sum() - usual[own]) * lie[1 - own] for own in (0, 1))
    assert score.gain == pytest.approx(0 if declared else (0.3 - 0.1) * moved, abs=1e-9)
    assert score.pays != declared and score.loads == 2


def test_merging_a_crowd_keeps_the_peers_reference():
    kinds = [LoadType(0.5, Cost(1), baseline=d) for d in (3, 6)]
    loads = [Load("a", kinds, reference_baseline=4), Load("b", kinds, 30, reference_baseline=5)]
    case = Case("crowd", reserve=Supplier(Cost(0.1)), net_demand=Discrete([5, 9]), loads=loads)
    setting = setting_of(case, "a", "metered-vcg", 10, scenarios=50)
    merged = setting._training.experiment
    apart = replace(merged, merged=np.zeros(0, np.int64))
    assert len(merged.merged) and setting.rules.reference == "peers"
    one, other = (e.season("x").honest(setting._stressed).payment for e in (merged, apart))
    assert one == pytest.approx(other)
