from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drmodel.case import Case, Load, LoadType, Supplier, load_case
from drmodel.common.errors import InfeasibleError, InputError
from drmodel.mechanisms import Conditions, Market, Rules, Truth, open_mechanism
from drmodel.mechanisms.rebates.baseline import BaselineRules
from drmodel.mechanisms.rebates.event_rebate import event_offer, event_trigger
from drmodel.studies.simulation import simulate
from formulations.problem.costs import Cost, Power
from formulations.problem.demand import Discrete, Uniform


def shops(names=("shop",), reserve=None):
    """Events at z = 10. At a rebate of 4 a shop cuts 2, which costs it 4."""
    loads = [Load(name, [LoadType(1, Cost(quadratic=1), baseline=10)]) for name in names]
    demand, reserve = Discrete([0, 10], [0.8, 0.2]), reserve or Supplier(Cost(quadratic=1))
    return Case("shops", reserve=reserve, net_demand=demand, loads=loads).problem


def market_of(problem):
    return Market(problem, 0.0, *np.full((3, problem.fleet.size), np.nan))


def days_of(use, events=(), **more):
    use = np.array(use, dtype=float).reshape(len(use), -1)
    z = 10.0 * np.isin(np.arange(len(use)), events)
    types = np.zeros(use.shape, int)
    more = {name: np.array(v, dtype=float).reshape(use.shape) for name, v in more.items()}
    return Conditions(z, types, Truth(shops().fleet.curves, types, use, 0.5), **more)


def programme(rule, history=None, problem=None):
    rules = Rules(rebate=4, options={"baseline": rule})
    return open_mechanism("baseline", market_of(problem or shops()), rules, history)


@pytest.mark.parametrize(
    ("rule", "estimate"), [("10-of-10", 15.5), ("high-4-of-5", 17.5), ("high-5-of-10", 18)]
)
def test_each_preset(rule, estimate):
    history = days_of([99, 20, 12, 13, 14, 15, 16, 17, 18, 19, 11])
    found = programme(rule, history).run(days_of([12, 12], events=[0, 1]))
    # The first event does not enter the second one's estimate.
    assert found.settlement.payment[:, 0].tolist() == [4 * (estimate - 10)] * 2


def test_phantom_payments_and_unpaid_reductions():
    found = programme("1-of-1").run(days_of([10, 7, 11, 15, 10], events=[1, 2, 3]))
    assert found.settlement.payment[:, 0].tolist() == [0, 20, 4, 0, 0]
    assert found.figures["phantom_payment"][:, 0].tolist() == [0, 12, 0, 0, 0]
    assert found.figures["unpaid_reduction"][:, 0].tolist() == [0, 0, 1, 2, 0]
    assert found.figures["unpaid_value"][:, 0].tolist() == [0, 0, 4, 8, 0]


def test_inflation_pays_by_the_amount_worked_out_in_the_manual():
    def utility(waste):
        days = days_of([10] * 13, events=[10, 11, 12], extra_use=[waste] * 10 + [0] * 3)
        return programme("10-of-10").run(days).utility.sum()

    assert utility(0) == 3 * (4 * 2 - 4)
    assert utility(2) - utility(0) == 3 * 4 * 2 - 10 * 2 * 0.5 == 14


@pytest.mark.parametrize(
    ("adjustment", "earlier", "estimate"),
    [
        *(("ratio", 5.5, 22), ("ratio", 50, 24), ("ratio", 0, 16), ("ratio", np.nan, 20)),
        *(("additive", 5.5, 20.5), ("additive", 50, 24), ("additive", 0, 16), ("none", 50, 20)),
    ],
)
def test_day_of_adjustment(adjustment, earlier, estimate):
    history = days_of([19, 3, 21], earlier_use=[4, 90, 6])
    running = programme(f"high-2-of-3+{adjustment}", history)
    found = running.run(days_of([12], events=[0], earlier_use=[earlier]))
    assert found.settlement.payment[0, 0] == pytest.approx(4 * (estimate - 10))
    assert ("no day-of adjustment" in running.notes(1)[-1]) == np.isnan(earlier)


@given(st.integers(0, 2**32), st.integers(1, 6), st.integers(0, 5), st.integers(1, 39))
def test_against_a_plain_loop_with_gaps_and_any_blocks(seed, highest, more, cut):
    rng, window = np.random.default_rng(seed), highest + more
    before = np.where(rng.random((8, 3)) < 0.6, np.nan, rng.uniform(5, 15, (8, 3)))
    use, events = rng.uniform(5, 15, (40, 3)), np.flatnonzero(rng.random(40) < 0.4)
    running = programme(BaselineRules(highest, window), days_of(before))
    parts = days_of(use[:cut], events), days_of(use[cut:], events - cut)
    paid = np.concatenate([running.run(part).settlement.payment for part in parts])
    for load in range(3):
        like = [value for value in before[:, load] if not np.isnan(value)]
        for day, value in enumerate(use[:, load]):
            best = sorted(like[-window:])[-highest:]
            owed = 4 * max(np.mean(best) - (value - 2), 0) if best and day in events else 0
            assert paid[day, load] == pytest.approx(owed)
            like += [] if day in events else [value]


def test_with_no_ordinary_day_nothing_is_paid_and_it_says_so():
    running = programme("10-of-10")
    assert running.run(days_of([10], events=[0])).settlement.payment[0, 0] == 0
    assert "no baseline" in running.notes(1)[-1]


def test_loads_keep_their_metered_days_through_a_rebid():
    running = programme("1-of-1", problem=shops(["a", "b"]))
    running.run(days_of([[20, 30]]))
    running = running.rebid(market_of(shops(["c", "b"])), days_of([[11, 12]]))
    paid = running.run(days_of([[10, 10]], events=[0])).settlement.payment
    assert paid.tolist() == [[4 * 3, 4 * 22]]


@pytest.mark.parametrize("cost", [Cost(quadratic=1), Cost(terms=[Power(1, 2)])])
def test_the_best_rebate_is_the_event_days_clearing_price(cost):
    offer = event_offer(shops(reserve=Supplier(cost)).core, "best", 0.2)
    assert offer.price(np.array([0, 10])) == pytest.approx([0, 20], rel=1e-4)
    assert offer.expected_cost == pytest.approx(0.8 * 100 + 0.2 * 200)
    indexed = event_offer(shops(reserve=Supplier(cost)).core, "indexed", 0.2)
    assert indexed.rebate == pytest.approx(2, rel=1e-4)


def test_triggers():
    assert event_trigger(load_case("three_loads").core, 0.2) == 40
    assert event_trigger(load_case("three_loads").core, 0.3) == 20
    assert event_trigger(replace(shops(), net_demand=Uniform(0, 9)).core, 1 / 3) == pytest.approx(6)
    with pytest.raises(InfeasibleError, match="cannot be balanced"):
        event_offer(shops(reserve=Supplier(Cost(quadratic=1), max=9)).core, "best", 0.2)


def test_simulate_meets_the_expected_cost_and_high_rules_overpay():
    case = load_case("three_loads")
    found = simulate(case, "baseline,baseline:high-5-of-10", 4000)
    mean, high = found.runs
    expected = event_offer(case.core, "best", 0.2).expected_cost
    assert abs(mean.average_social_cost - expected) < 3 * mean.standard_error
    assert high.average_social_cost == mean.average_social_cost
    assert high.figures["phantom_payment"] > 1.5 * mean.figures["phantom_payment"] > 0
    assert mean.figures["unpaid_reduction"] > high.figures["unpaid_reduction"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("top-five", "no baseline rule"),
        ("high-6-of-5", "1 ≤ X ≤ Y"),
        ("0-of-0", "1 ≤ X ≤ Y"),
        ("10-of-10+ration", 'Did you mean "ratio"'),
        (5, "must be a BaselineRules"),
        ({"cap": 20}, "give 0.2"),
        ({"event_share": 1}, "needs ordinary days"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        programme(BaselineRules(**settings) if isinstance(settings, dict) else settings)


def test_an_indexed_rebate_is_paid_at_the_days_price():
    """The best one is 2 × the net demand of 10. A shop then cuts 10, to 12 below its estimate."""
    rules = Rules(rebate="indexed", options={"baseline": "1-of-1"})
    running = open_mechanism("baseline", market_of(shops()), rules, days_of([14]))
    found = running.run(days_of([12], events=[0]))
    assert found.settlement.payment[0, 0] == pytest.approx(20 * 12, rel=1e-3)
    assert found.figures["phantom_payment"][0, 0] == pytest.approx(20 * 2, rel=1e-3)
