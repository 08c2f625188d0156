from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drmodel.case import load_case
from drmodel.clearing import clear, scenarios_for
from drmodel.common.errors import InputError
from drmodel.mechanisms import NAMES, Conditions, Market, Rules, Truth, open_mechanism
from drmodel.mechanisms.audit import AuditRules
from drmodel.mechanisms.protocol.balance import reserve_cost
from formulations.problem.costs import Cost, Curves
from formulations.problem.scenarios import Draws


@cache
def cleared():
    return clear(load_case("three_loads"))


def mechanism(name="two-stage", **rules):
    return open_mechanism(name, Market.of(cleared()), Rules(**rules))


def test_the_payment_is_the_papers_p1_plus_p2():
    z, reports = np.full(12, 40.0), np.tile([1, 0, 0], (12, 1))
    market = mechanism(audit=AuditRules("paper", penalty=3.0, penalty_exponent=2.0))
    days, target = market.instruct(z, reports)
    paid = market.settle(z, reports, days, target).payment
    row, cut = cleared().payments.iloc[0], days.reductions[:, 0]
    day = np.arange(1, 13)
    event = np.sqrt(np.log(2 * day**2) / (2 * day)) <= 0.6
    first = row["cost_without"] - (cleared().expected_cost - row["expected_cost"])
    second = 12 * cut**2 + 30 * cut - row["expected_cost"] - 3.0 * day**2 * event
    assert event.any() and not event.all()
    assert paid[:, 0] == pytest.approx(first + second)


def test_the_default_penalty_is_in_the_cases_money():
    assert mechanism().rules.audit.penalty == pytest.approx(cleared().load_cost / 3)


@pytest.mark.parametrize("name", ["two-stage", "realtime-vcg"])
def test_a_miss_past_the_tolerance_forfeits_the_payment_and_pays_for_the_reserve(name):
    z, reports = np.full(3, 20.0), np.zeros((3, 3), int)
    terms = Market.of(cleared())
    market = open_mechanism(name, replace(terms, gain=terms.gain - 10), Rules(tolerance=0.02))
    days, target = market.instruct(z, reports)
    miss = np.array([[0.119, 0, 0], [0.121, 1, 0], [-1, 0, 0]])
    paid = market.settle(z, reports, days, target + miss)
    assert paid.compliant[:, :2].tolist() == [[True, True], [False, False], [False, True]]
    earned, reserve = paid.earned[0], days.reserve[0]
    assert earned[0] > 0 > earned[1]

    def extra(more):
        return 5 * ((reserve + more) ** 2 - reserve**2) + 40 * more

    assert paid.payment[:, 0] == pytest.approx([earned[0], -extra(0.121), 0])
    assert paid.payment[:, 1] == pytest.approx([earned[1], earned[1] - extra(1), earned[1]])


@given(
    st.floats(15, 60),
    st.tuples(st.integers(0, 1), st.integers(0, 1)),
    st.integers(0, 1),
    st.integers(0, 1),
    st.floats(-3, 3),
)
def test_under_realtime_vcg_neither_lying_nor_missing_pays(z, true, load, report, extra):
    types = np.array([[*true, 0]] * 2)
    reports, more = types.copy(), np.zeros((2, 3))
    reports[1, load], more[1, load] = report, extra
    days = Conditions(np.full(2, z), reports, Truth.of(cleared().case.problem.fleet, types), more)
    outcome = mechanism("realtime-vcg", tolerance=0.0).run(days)
    assert outcome.price[0] >= 0
    assert outcome.utility[1, load] <= outcome.utility[0, load] + 1e-5


def test_realtime_vcg_warns_that_waste_pays_at_a_negative_price():
    truth = Truth.of(cleared().case.problem.fleet, np.zeros((2, 3), int))
    market = mechanism("realtime-vcg")
    outcome = market.run(Conditions(np.full(2, 5.0), np.array([[0, 0, 0], [1, 0, 0]]), truth))
    assert outcome.utility[1, 0] > outcome.utility[0, 0]
    assert "below 0 on 2 of 2 days" in market.notes(2)[0]


def test_true_cost_follows_what_is_really_given_up():
    curves = Curves.of([Cost(quadratic=1.0)] * 2, 0.0, 4.0, np.array([0.0, 2.0]))
    truth = Truth(curves, np.array([[0, 0, 0, 1]]), np.full((1, 4), 10.0), waste_price=0.5)
    consumption, cost = truth.attempt(np.array([[7.0, 12.0, 1.0, 7.0]]))
    assert consumption.tolist() == [[7, 12, 6, 7]]
    assert cost.tolist() == [[9, 0 + 0.5 * 2, 16, 16 + 0.5 * 1]]


def test_energy_past_the_reserves_limit_is_not_free():
    reserve = Curves.of([Cost(points=[[0, 0], [1, 10], [2, 40]])], -np.inf, np.inf)
    problem = replace(cleared().case.core, reserve=reserve)
    assert reserve_cost(problem, np.array([[-1], [1.5], [3]]))[:, 0].tolist() == [-10, 25, 70]


@pytest.mark.parametrize("name", NAMES)
def test_outcomes_do_not_depend_on_the_blocks(name):
    draws, fleet = Draws(cleared().case.core, 3), cleared().case.problem.fleet

    def days(start, stop):
        types = draws.types(start, stop)
        return Conditions(draws.net_demand(start, stop)[:, 0], 0 * types, Truth.of(fleet, types))

    whole, parts = (open_mechanism(name, Market.of(cleared()), None, days(90, 150)) for _ in "ab")
    pieces = [parts.run(days(start, stop)) for start, stop in ((0, 1), (1, 50), (50, 90))]
    outcome = whole.run(days(0, 90))
    assert np.concatenate([piece.utility for piece in pieces]) == pytest.approx(outcome.utility)
    costs = np.concatenate([piece.social_cost for piece in pieces])
    assert costs == pytest.approx(outcome.social_cost)


@pytest.mark.parametrize(
    "setting", [{"tolerance": 2}, {"tolerance": -0.1}, {"rebate": "cheap"}, {"rebate": "nan"}]
)
def test_bad_rules_are_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Rules(**setting)


def test_a_load_priced_alone_is_paid_against_its_own_market():
    """By CVXPY on all scenarios, the offices' expected payment is 54.6828."""
    result = clear(load_case("three_loads"), loads=["offices"])
    every = scenarios_for(result.case, "decomposition")
    types = every.types()
    days = Conditions(every.net_demand, types, Truth.of(result.case.problem.fleet, types))
    earned = open_mechanism("realtime-vcg", Market.of(result)).run(days).settlement.earned
    assert np.isnan(earned[:, :2]).all()
    assert every.weights @ earned[:, 2] == pytest.approx(54.6828, abs=1e-4)


def test_energy_past_the_reserves_limit_is_costed_at_the_real_price():
    """At a real price of 7 the cost is r² + 7 r up to ±2, and goes on at slopes of 11 and 3."""
    problem = replace(cleared().case.core, reserve=Curves.of([Cost(1, 3)], -2.0, 2.0))
    cost = reserve_cost(problem, np.array([[5.0], [1.0], [-3.0]]), np.full((3, 1), 7.0))
    assert cost[:, 0].tolist() == [18 + 3 * 11, 8, -10 - 1 * 3]
