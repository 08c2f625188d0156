from dataclasses import replace

import numpy as np
import pytest
from drmodel.mechanisms.posted_price import best_rebate, offer_at, offer_for, rebate_costs
from scipy.optimize import minimize_scalar

from drmodel.case import load_case
from drmodel.common.errors import InfeasibleError
from formulations.problem.costs import Cost, Curves, Power
from formulations.problem.demand import Discrete, Normal, Uniform
from formulations.problem.scenarios import enumerate_scenarios
from formulations.problem.supply import supply_at
from formulations.realtime import rule_for
from tests.drmodel.mechanisms.audit.markets import bidding


def paper_moments():
    """The mean and mean square of S = Σ 1/δ, the reduction at a price of 1."""
    inverse = 1 / np.arange(1, 11)
    mean = 10_000 * inverse.mean()
    return mean, mean**2 + 10_000 * inverse.var()


def test_the_papers_rebates_and_costs_in_closed_form():
    problem = load_case("paper").problem
    mean, square = paper_moments()
    prices = np.array([0, 0.01, 0.03])
    closed = 5 * (1e4 / 3 - 100 * prices * mean + prices**2 * square) + prices**2 * mean / 2
    assert rebate_costs(problem, prices) == pytest.approx(closed, rel=1e-10)
    fixed, indexed = best_rebate(problem), best_rebate(problem, indexed=True)
    assert (fixed.rebate, fixed.expected_cost) == pytest.approx((0.0170689, 4168.10), rel=3e-6)
    assert (indexed.rebate, indexed.expected_cost) == pytest.approx((3.41378e-4, 1.91297), rel=3e-6)
    assert indexed.base == 0 and indexed.standard_error is None


def by_enumeration(problem, price_of):
    """Every scenario, each load's response found on a grid, and g by a grid and a search."""
    fleet, every = problem.fleet, enumerate_scenarios(problem.core)
    demand, cost = every.net_demand[:, 0].copy(), 0.0
    for k, rows in enumerate(fleet.first_row + every.types()):
        for row in rows:
            low, high = fleet.curves.lower[row], fleet.curves.upper[row]
            block = fleet.curves.block[row]
            x = np.arange(low, high + block / 2, block) if block else np.linspace(low, high, 60_001)
            values = fleet.curves.cost(row).value(x)
            best = np.argmax(price_of(every.net_demand[k, 0]) * x - values)
            demand[k] += fleet.baseline[row] - x[best]
            cost += every.weights[k] * values[best]

    def supply(g):
        return problem.generator.value(0, g) + every.weights @ problem.reserve.value(0, demand - g)

    low = max(problem.generator.lower[0], demand.max() - problem.reserve.upper[0])
    high = min(problem.generator.upper[0], demand.min() - problem.reserve.lower[0])
    grid = np.linspace(low, high, 201)
    k = np.argmin([supply(g) for g in grid])
    found = minimize_scalar(supply, bounds=(grid[max(k - 1, 0)], grid[min(k + 1, 200)]))
    return cost + min(found.fun, supply(grid[k]))


def variant(name):
    problem = load_case("convex" if name == "convex" else "three_loads").problem
    if name == "limited reserve":
        return replace(problem, reserve=Curves.of([Cost(5, 40)], -35.0, 12.0))
    if name == "bent generator":
        points = [[0, 0], [10, 900], [45, 1000], [60, 4000]]
        return replace(problem, generator=Curves.of([Cost(points=points)], 0.0, 60.0))
    if name == "blocks":
        curves = replace(problem.fleet.curves, block=np.ones(len(problem.fleet.baseline)))
        return replace(problem, fleet=replace(problem.fleet, curves=curves))
    if name == "joint":
        table = Discrete([5, 20, 40], [0.3, 0.5, 0.2], {"mill": ["slack", "rush", "rush"]})
        return replace(problem, net_demand=table)
    return problem


VARIANTS = ["quadratic", "convex", "limited reserve", "bent generator", "blocks", "joint"]


@pytest.mark.parametrize("name", VARIANTS)
def test_expected_costs_equal_an_enumeration(name):
    problem = variant(name)
    fixed, indexed = offer_at(problem, 47.0), offer_at(problem, 2.3, indexed=True)
    assert fixed.expected_cost == pytest.approx(by_enumeration(problem, lambda z: 47), rel=2e-5)
    expected = by_enumeration(problem, lambda z: 2.3 * z)
    assert indexed.expected_cost == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("name", ["quadratic", "convex", "blocks"])
def test_no_rebate_on_a_grid_beats_the_best(name):
    problem = variant(name)
    fixed, indexed = best_rebate(problem), best_rebate(problem, indexed=True)
    assert fixed.expected_cost <= rebate_costs(problem, np.linspace(0, 200, 81)).min() + 1e-8
    assert indexed.expected_cost <= rebate_costs(problem, np.linspace(0, 9, 46), True).min() + 1e-8
    assert indexed.expected_cost <= fixed.expected_cost


def test_a_normal_net_demand_in_closed_form():
    problem = bidding([[1.0]], net_demand=Normal(10, 3))
    assert offer_at(problem, 4.0).expected_cost == pytest.approx(5 * (8**2 + 9) + 4, rel=1e-7)


@pytest.mark.parametrize("count", [1, 5])
def test_a_sampled_cost_is_marked_and_within_its_error(count):
    exact = bidding([[0.5, 0.5]] * 2, count, Uniform(0, 10))
    same_as_a_power = Curves.of([Cost(terms=[Power(5, 2)])], -np.inf, np.inf)
    for indexed in (False, True):
        sampled = offer_at(replace(exact, reserve=same_as_a_power), 0.5, indexed)
        error = sampled.expected_cost - offer_at(exact, 0.5, indexed).expected_cost
        assert 0 < sampled.standard_error < 0.01 * sampled.expected_cost
        assert abs(error) < 5 * sampled.standard_error


def test_a_rebate_that_cannot_be_balanced_is_refused():
    problem = replace(variant("quadratic"), reserve=Curves.of([Cost(5)], -15.0, 15.0))
    assert rebate_costs(problem, [10.0]).tolist() == [np.inf]
    with pytest.raises(InfeasibleError, match="with a rebate of 10, some day cannot be balanced"):
        offer_for(problem, 10.0)


def test_responses_from_the_table_are_those_found_by_bisection():
    problem = variant("convex")
    rows, prices = np.arange(5)[:, None], np.array([0, 1e-3, 18, 30, 30.001, 75, 110, 1e4])
    expected = supply_at(problem.fleet.curves, rows, prices)
    assert rule_for(problem).responses(rows, prices) == pytest.approx(expected, abs=1e-7)
