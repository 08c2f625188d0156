from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import drmodel
from drmodel import Case, Cost, Discrete, Exponential, Load, LoadType, Power, Supplier
from formulations.problem.costs import Curves
from formulations.problem.scenarios import enumerate_scenarios
from formulations.realtime import clear_days, gains_on_days
from tests.markets import FAMILIES, Cosh, random_market


def market(reserve, *offers):
    """Loads with one type and no baseline, each given as (cost, least, most)."""
    loads = [
        Load(str(k), [LoadType(1, c, None, 0, lo, hi)]) for k, (c, lo, hi) in enumerate(offers)
    ]
    return Case(name="day", reserve=reserve, net_demand=Discrete([0]), loads=loads).problem


def one_day(problem, z):
    day = clear_days(problem, 0.0, np.array([z]), np.zeros((1, problem.fleet.size), int))
    return day.price[0], day.reserve[0], day.reductions[0].tolist()


def test_a_tie_is_shared_pro_rata():
    problem = market(Supplier(Cost(quadratic=5)), (Cost(linear=30), 0, 2), (Cost(linear=30), 0, 6))
    assert one_day(problem, 7) == (30, pytest.approx(3), pytest.approx([1, 3]))


def test_prices_that_differ_by_rounding_are_a_tie():
    stepped = Cost(points=[[0, 0], [3, 0.3]])
    assert stepped.slopes[0] != 0.1
    problem = market(Supplier(Cost(linear=1), min=0), (stepped, 0, 3), (Cost(linear=0.1), 0, 1))
    assert one_day(problem, 2)[2] == pytest.approx([1.5, 0.5])


@pytest.mark.parametrize("z", [-7, 7])
def test_a_party_without_a_limit_takes_all_of_a_tie(z):
    problem = market(Supplier(Cost(linear=30)), (Cost(linear=30), 0, 2))
    assert one_day(problem, z) == (30, z, [0])


def test_the_price_is_the_lowest_that_clears():
    problem = market(Supplier(Cost(linear=90), min=0), (Cost(linear=30), 0, 2))
    assert [one_day(problem, z)[0] for z in (1, 2, 2.001)] == [30, 30, 90]


@pytest.mark.parametrize(("z", "message"), [(10.5, "shortfall of 3.5"), (-4, "surplus of 3")])
def test_a_day_that_cannot_be_balanced(z, message):
    problem = market(Supplier(Cost(quadratic=1), min=-1, max=5), (Cost(linear=30), 0, 2))
    with pytest.raises(drmodel.InfeasibleError, match=message):
        one_day(problem, z)


def test_a_nearly_flat_cost_still_balances():
    problem = market(Supplier(Cost(1e-13, 50)), (Cost(1, 10), 0, 100))
    assert one_day(problem, 27.125) == (
        pytest.approx(50),
        pytest.approx(7.125),
        [pytest.approx(20)],
    )


@dataclass(frozen=True)
class Hinge:
    """Flat, then a jump in the marginal cost, then curved."""

    at: float

    def value(self, x):
        return np.maximum(x - self.at, 0) * 5 + np.maximum(x - self.at, 0) ** 3

    def marginal(self, x):
        return (x > self.at) * (5 + 3 * (x - self.at) ** 2)


TERMS = [Power(2, 1.05), Power(2, 1.5), Power(0.1, 6), Exponential(3, 2), Cosh(2), Hinge(0.7)]


@pytest.mark.parametrize("term", TERMS, ids=repr)
@pytest.mark.parametrize("limit", [4, np.inf])
@pytest.mark.parametrize("z", [-3, 1e-6, 0.3, 2, 40, 1e4])
def test_curved_terms_match_a_root_of_the_marginal_costs(term, limit, z):
    cost = Cost(linear=1, terms=[term])
    problem = market(Supplier(Cost(quadratic=4, linear=1)), (cost, -limit, limit))

    def gap(x):
        return cost.marginal(np.array(x)) - 1 - 8 * (z - x)

    low, high = -min(limit, 300), min(limit, 300 if term != TERMS[0] and term != TERMS[1] else 1e5)
    expected = high if gap(high) < 0 else brentq(gap, low, high, xtol=1e-14, maxiter=900)
    assert one_day(problem, z)[2] == [pytest.approx(expected, rel=1e-9, abs=1e-10)]


@given(st.sampled_from(FAMILIES), st.integers(0, 99))
def test_the_days_gains_average_to_the_day_ahead_gain(family, seed):
    result = drmodel.clear(random_market(family, seed), "decomposition")
    problem, payments = result.case.problem, result.payments
    days, loads = enumerate_scenarios(problem), np.arange(problem.fleet.size)
    without = payments["dispatch_without"].to_numpy()
    gains = gains_on_days(problem, result.dispatch, without, loads, days.net_demand, days.types())
    assert (days.weights @ gains).tolist() == pytest.approx(payments["gain"].tolist(), abs=1e-7)


@pytest.mark.parametrize("types", [[[0, 0, 1]], [[-1, 0, 0]], [[0, 0]], [[0.0, 0, 0]]])
def test_types_that_do_not_exist_are_refused(types):
    with pytest.raises(drmodel.InputError, match="type"):
        clear_days(drmodel.load_case("three_loads").problem, 0.0, np.ones(1), np.array(types))


@pytest.mark.parametrize(("z", "reduction", "cost"), [(9, 3, 36 + 27), (-9, -1, 64 + 9)])
def test_a_constant_cost_needs_no_limits_and_may_stand_beside_an_increase_cost(z, reduction, cost):
    problem = market(Supplier(Cost(1)), (Cost(1), -np.inf, np.inf))
    own = Curves.of([Cost(1, 6, constant=5)], -np.inf, np.inf)
    own = replace(own, increase_quadratic=np.array([7.0]), increase_linear=np.array([2.0]))
    reserve = Curves.of([Cost(1, constant=20)], -np.inf, np.inf)
    problem = replace(problem, reserve=reserve, fleet=replace(problem.fleet, curves=own))
    day = clear_days(problem, 0.0, np.array([z]), np.zeros((1, 1), int))
    assert (day.reductions[0, 0], day.cost[0]) == pytest.approx((reduction, cost + 25))
