"""Members of returned objects that no example uses. Every figure is that of release 0.2.0."""

from functools import cache

import numpy as np
import pytest

import drmodel
from drmodel.mechanisms import Conditions, Market, Truth, open_mechanism
from formulations.problem.reports import Reports


def close(figures):
    return pytest.approx(figures, rel=1e-6, abs=1e-6)


@cache
def market_of(name):
    return Market.of(drmodel.clear(drmodel.load_case(name)))


def evening_days():
    """The market of a whole day, and the net demand and types of two days in it."""
    market = market_of("evening")
    types = np.zeros((2, market.problem.fleet.size), int)
    types[1, 1] = 1
    return market, market.problem.net_demand.values[:2], types


def two_generators():
    generators = [
        drmodel.Generator("base", drmodel.Cost(0.5, 10), max=8),
        drmodel.Generator("peak", drmodel.Cost(1, 20)),
    ]
    load = drmodel.Load("mill", [drmodel.LoadType(probability=1, baseline=5, cost=drmodel.Cost(1))])
    case = drmodel.Case(
        "two generators",
        generators=generators,
        reserve=drmodel.Supplier(drmodel.Cost(5)),
        net_demand=drmodel.Uniform(0, 20),
        loads=[load],
    )
    return case.problem.generators


@pytest.mark.parametrize("as_reports", [True, False])
def test_attempt_days_takes_imported_reports_and_bare_types(as_reports):
    market, net_demand, types = evening_days()
    fleet, rule = market.problem.fleet, market.day_rule
    truth, told = Truth.of(fleet, types), rule.clear(market.dispatch, net_demand, types)
    said = Reports.of_types(fleet, types) if as_reports else types
    use, cost = truth.attempt_days(0.97 * truth.baseline, rule, said, told)
    assert [use.sum(), cost.sum()] == close([135.826561, 153.592503])


@pytest.mark.parametrize(
    ("name", "social_cost"), [("three_loads", 1046.71406), ("evening", 8133.77887)]
)
def test_conditions_take_imported_reports(name, social_cost):
    market = market_of(name)
    fleet = market.problem.fleet
    types, net_demand = np.zeros((1, fleet.size), int), np.array([market.problem.net_demand.mean])
    days = Conditions(
        net_demand, types, Truth.of(fleet, types), reported=Reports.of_types(fleet, types)
    )
    ran = open_mechanism("metered-vcg", market).run(days)
    assert ran.supply_cost.sum() + ran.true_cost.sum() == close(social_cost)


@pytest.mark.parametrize(("name", "earned"), [("three_loads", 69.6501266), ("evening", 673.806017)])
def test_a_mechanism_instructs_and_settles_imported_reports(name, earned):
    market = market_of(name)
    fleet, mechanism = market.problem.fleet, open_mechanism("realtime-vcg", market)
    types, net_demand = np.zeros((1, fleet.size), int), np.array([market.problem.net_demand.mean])
    reports = Reports.of_types(fleet, types, reserve_price=np.full(net_demand.shape, 30.0))
    cleared, target = mechanism.instruct(net_demand, reports)
    assert mechanism.settle(net_demand, reports, cleared, target).earned.sum() == close(earned)


def test_generators_merge_into_one_curve():
    generators, outputs = two_generators(), np.array([8.0, 4])
    assert generators.merged(1.0).value(0, 12.0) == close(208.0)
    assert generators.cost(outputs) == close(208.0)
    assert generators.free_marginal_costs(outputs, 1e-6).tolist() == close([28.0])


def test_prepared_days_clear_at_any_dispatch():
    rule = drmodel.clear(drmodel.load_case("three_loads")).policy.rule
    days = rule.prepare(np.array([20.0, 40]), np.zeros((2, 3), int))
    assert days.mismatch.tolist() == close([33.0, 53.0])
    assert days.clear(10.0).price.tolist() == close([170.0, 370.0])
    assert days.clear_with_residual(12.0, None)[0].cost.tolist() == close([1376.0, 6376.0])


def test_the_least_costs_of_a_market_with_blocks():
    result = drmodel.clear(drmodel.load_case("industrial"), scenarios=5, loads=[])
    problem, least_costs = result.case.problem, result.policy.rule.least_costs
    day = np.array([problem.net_demand.mean]), np.zeros((1, problem.fleet.size), int)
    references = np.ones((1, problem.fleet.size))
    assert least_costs(20.0, *day).tolist() == close([46850.0])
    assert least_costs(20.0, *day, 1).tolist() == close([55010.0])
    assert least_costs(20.0, *day, 1, references).tolist() == close([46010.0])


def test_the_supply_of_a_whole_day():
    supply = market_of("evening").day_rule.rule.supply
    dispatch = np.array([35.0, 45, 60, 60, 50, 40])
    assert supply.outputs(dispatch)[1].tolist() == close([0.0, 4.0, 13.0, 8.0, 4.0, 0.0])
    assert supply.cost(dispatch) == close(9387.0)
    assert supply.costs(np.array([dispatch, dispatch - 1])).tolist() == close([9387.0, 9163.8])
    assert supply.nearest(2 * dispatch).tolist() == close(
        [61.0, 67.0, 73.0, 79.0, 85.0, 80.0000009]
    )
    assert supply.scheduled().tolist() == close(
        [31.7500009, 45.1500001, 63.2499989, 63.9499989, 48.05, 32.750001]
    )
    assert supply.scheduled(np.array([0, 1])).sum(axis=1).tolist() == close([284.9, 284.5])


def test_the_day_rule_follows_a_profile():
    market, _, types = evening_days()
    truth = Reports.of_types(market.problem.fleet, types)
    made, cost = market.day_rule.follow(truth, truth.rows[0], np.full((types.shape[1], 6), 0.5))
    assert [made.sum(), cost.sum()] == close([5.4238317, 336.122946])


def test_the_day_rule_under_another_reference():
    market, net_demand, types = evening_days()
    rule, loads = market.day_rule.under(market.problem.with_reference("peers")), np.array([1])
    without = market.dispatch_without[loads]
    gains = rule.gains_without(market.dispatch, without, loads, net_demand, types)
    assert gains[:, 0].tolist() == close([94.3531078, -21.6311301])
