"""The verdict on made-up figures."""

from dataclasses import replace
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drmodel import Rules
from drmodel.studies.backtesting import advise
from drmodel.studies.backtesting.advice.gaming import Gaming
from drmodel.studies.backtesting.advice.verdicts import OBSTACLES, RISKS, Concern, Verdict
from drmodel.studies.backtesting.benefits import Valuation
from tests.drmodel.studies.backtesting.seasons import replay, site

TO_RUN = (Verdict.RUN, Verdict.RUN_IF)


@cache
def season():
    how = {"mechanisms": "posted-price:0.3,baseline,metered-vcg", "rules": Rules(rebate=0.3)}
    return replay(*site(49), forecast=False, **how)


GOOD = {
    "net_benefit": 10.0,
    "net_benefit_interval": (5.0, 15.0),
    "operator_balance": 2.0,
    "operator_balance_interval": (1.0, 4.0),
    "loads_worse_off": 0,
    "season_losses": 0.0,
}


def advice_when(metered=(), baseline=(), gaming=()):
    """The posted price looks best, and the baseline scheme a little worse than metered-vcg."""
    changes = {
        "posted-price:0.3": {"net_benefit": 99.0},
        "baseline": {"net_benefit": 8.0, **dict(baseline)},
        "metered-vcg": dict(metered),
    }
    benefits = {key: replace(season().benefits[key], **GOOD | own) for key, own in changes.items()}
    return advise(
        replace(season(), benefits=benefits), dict.fromkeys(changes, Gaming()) | dict(gaming)
    )


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"net_benefit": -1.0}, "saves nothing"),
        ({"net_benefit_interval": (-1.0, 30.0)}, "may be chance"),
        ({"net_benefit_interval": None}, "too few"),
        ({"loads_worse_off": 2}, "2 of 3 honest customers"),
        ({"season_losses": 281.0}, "more than its whole benefit"),
        ({"operator_balance": -3.0, "operator_balance_interval": (-4.0, -1.0)}, "lose 1,095 USD"),
    ],
)
def test_each_fault_rules_a_mechanism_out_and_true_baselines_are_never_advised(fault, words):
    assert advice_when().mechanism == "metered-vcg"
    second = advice_when(fault)
    assert second.mechanism == "baseline" and words in second.verdicts["metered-vcg"]
    assert advice_when(fault, fault).mechanism == "no programme"


def test_gaming_changes_the_advice():
    better = {"net_benefit": 12.0}
    assert advice_when(baseline=better).mechanism == "baseline"
    for gamed in (Gaming(cost=0.5, fleet_cost=3.0), Gaming(cost=13.0), Gaming(untested="No.")):
        assert advice_when(baseline=better, gaming={"baseline": gamed}).mechanism == "metered-vcg"
    only = advice_when({"net_benefit": -1.0}, gaming={"baseline": Gaming(cost=1.0, fleet_cost=9.0)})
    assert (only.mechanism, only.verdict) == ("baseline", Verdict.PILOT)
    assert only.concerns[0] is Concern.GAMING_MAY_SPREAD
    assert "scaled up from 8% of a year" in " ".join(only.cautions)
    untested = advice_when(baseline=better, gaming={"baseline": Gaming(untested="No.")})
    assert "not tested for gaming" in untested.verdicts["baseline"]


def test_gaming_is_measured_for_each_mechanism_that_could_be_run():
    gaming = advise(season()).gaming
    assert [bool(one.untested) for one in gaming.values()] == [True, False, False]
    assert gaming["baseline"].fleet_cost > gaming["baseline"].cost > gaming["metered-vcg"].cost


def test_the_headline_names_the_running_cost_that_the_operator_can_surely_bear():
    advice = advice_when()
    assert advice.headline.endswith("Run metered-vcg if running it costs under 365 USD a year")
    assert "3,650 USD a year" in advice.reason
    assert advice.break_even.operator == pytest.approx(730)
    assert advice.break_even.operator_interval == pytest.approx((365, 1460))
    assert advice.break_even.programme_interval == pytest.approx((1825, 5475))


def test_repaying_losers_and_gaming_together_can_reduce_the_advice_to_a_pilot():
    losses, gamed = {"season_losses": 1.2 * season().days}, {"metered-vcg": Gaming(cost=1.2)}
    assert advice_when(losses).verdict in TO_RUN and advice_when(gaming=gamed).verdict in TO_RUN
    both = advice_when(losses, gaming=gamed)
    assert both.concerns[0] is Concern.LOSERS_AND_GAMING_TAKE_BALANCE
    assert "Try metered-vcg only as a pilot" in both.headline


def test_a_gain_within_the_solvers_error_is_no_gain():
    dust = {"operator_balance": 1e-12, "operator_balance_interval": (1e-13, 1e-11)}
    advice = advice_when(dust, dust)
    assert advice.verdict is Verdict.DO_NOT_RUN and "would keep nothing" in advice.reason


def quarters(most, least=0):
    """Amounts that add up exactly, so that ties are tried too."""
    return st.integers(4 * least, 4 * most).map(lambda count: count / 4)


@st.composite
def facts(draw):
    """Daily figures before running costs, what gaming costs, and the state of the inputs."""
    cost = draw(quarters(3))
    inputs = ("real_prices", "both_prices", "placeholder_costs")
    return {
        "worth": draw(quarters(30, least=-2)),
        "kept": draw(quarters(15, least=-2)),
        "spread": draw(quarters(4)),
        "losers": draw(st.sampled_from([0, 0, 1, 1, 2])),
        "losses": draw(quarters(3)),
        "gaming": Gaming(cost=cost, fleet_cost=cost * draw(st.sampled_from([1, 3]))),
        "inputs": {name: draw(st.booleans()) for name in inputs},
        "warnings": draw(st.sampled_from([(), ("A meter is broken.",)])),
    }


def advice_on(fact, daily_cost):
    """The advice on metered-vcg alone. A `daily_cost` of None is one that was not given."""
    found, cost, spread = replace(season(), days=365), daily_cost or 0.0, fact["spread"]
    worth, kept = fact["worth"] - cost, fact["kept"] - cost
    benefit = replace(
        found.benefits["metered-vcg"],
        programme_cost=cost,
        net_benefit=worth,
        net_benefit_interval=(worth - spread, worth + spread),
        operator_balance=kept,
        operator_balance_interval=(kept - spread, kept + spread),
        loads_worse_off=fact["losers"],
        season_losses=fact["losses"] * found.days,
    )
    basis = replace(
        found.basis,
        mechanisms=found.basis.mechanisms[-1:],
        years=1.0,
        valuation=Valuation(programme_cost=None if daily_cost is None else 365 * cost),
        instruct_on="day-ahead" if fact["inputs"]["both_prices"] else "price",
        **fact["inputs"],
    )
    found = replace(
        found, benefits={"metered-vcg": benefit}, basis=basis, warnings=fact["warnings"]
    )
    return advise(found, {"metered-vcg": fact["gaming"]})


@settings(max_examples=300, derandomize=True, deadline=None)
@given(facts(), st.none() | quarters(5))
def test_the_verdict_and_the_cautions_never_disagree(fact, daily_cost):
    advice, gaming, inputs = advice_on(fact, daily_cost), fact["gaming"], fact["inputs"]
    worth, kept = (fact[key] - (daily_cost or 0) for key in ("worth", "kept"))
    worthwhile = worth > max(fact["spread"], fact["losses"], gaming.cost) and fact["losers"] < 2
    threats = fact["spread"], fact["losses"] + gaming.cost, gaming.fleet_cost
    is_safe = kept > max(threats) and worth > gaming.fleet_cost

    assert (advice.verdict is Verdict.DO_NOT_RUN) == (not worthwhile or kept <= 0)
    assert (advice.verdict in TO_RUN) == (worthwhile and is_safe)
    assert (advice.verdict in TO_RUN) == (OBSTACLES | RISKS).isdisjoint(advice.concerns)
    assert (advice.mechanism == "no programme") == (not OBSTACLES.isdisjoint(advice.concerns))
    assert len(set(advice.cautions)) == len(advice.concerns)
    if advice.verdict is Verdict.RUN:
        assert daily_cost is not None and (inputs["both_prices"] or not inputs["real_prices"])
    in_doubt = fact["warnings"] or inputs["placeholder_costs"] or not inputs["real_prices"]
    assert advice.provisional == bool(in_doubt)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(facts(), st.none() | quarters(5))
def test_the_verdict_turns_at_the_running_costs_that_the_advice_names(fact, daily_cost):
    break_even = advice_on(fact, daily_cost).break_even
    assert break_even.operator == pytest.approx(365 * fact["kept"])
    if break_even.safe is None:
        assert advice_on(fact, 0.0).verdict not in TO_RUN
    else:
        assert advice_on(fact, break_even.safe / 365 - 0.01).verdict in TO_RUN
        assert advice_on(fact, break_even.safe / 365 + 0.01).verdict not in TO_RUN
