"""The rule, and the reports that it takes, as users' programs call them."""

from dataclasses import replace

import numpy as np
import pytest

import drmodel
from drmodel import Case, Cost, Discrete, Horizon, InputError, Load, LoadType, Supplier
from formulations.problem import Reports

TYPES = np.zeros((2, 2), int)


def two_mills(net_demand, dispatch, horizon=None):
    loads = [Load(name, [LoadType(1, Cost(1), baseline=4.1, max_reduction=3)]) for name in "ab"]
    case = Case(
        "mills",
        generator=Supplier(Cost(1)),
        reserve=Supplier(Cost(1)),
        net_demand=Discrete([net_demand]),
        loads=loads,
        horizon=horizon,
    )
    return drmodel.Policy(case, dispatch)


def test_a_load_that_meets_its_limit_consumes_exactly_its_baseline_less_that():
    policy = two_mills([3, 4], [1, 1], Horizon(2))
    truth = Reports.of_types(policy.case.problem.fleet, TYPES)
    for target in np.linspace(0, 1, 30):
        consumed, _ = policy.rule.attempt(truth, np.full((2, 2, 2), target))
        assert (consumed == 4.1 - 3).all()


def test_an_attempt_refuses_rows_that_are_not_in_the_reports():
    policy = two_mills([3, 4], [1, 1], Horizon(2))
    truth = Reports.of_types(policy.case.problem.fleet, TYPES)
    with pytest.raises(InputError, match="rows must be whole numbers below 2"):
        policy.rule.attempt(replace(truth, rows=truth.rows - 1), truth.baseline)


def test_reports_of_one_interval_cost_reductions_that_have_no_axis_of_intervals():
    fleet = two_mills(3, 1).case.problem.fleet
    by_type = Reports.of_types(fleet, TYPES)
    by_number = Reports.of_numbers(by_type.baseline, fleet.curves.take(by_type.rows.ravel()))
    for reports in (by_type, by_number):
        assert reports.cost(np.array([[1.0, 2.0], [3.0, 0.0]])).tolist() == [[1, 4], [9, 0]]


def test_one_dispatch_may_stand_for_that_of_every_market_without_a_load():
    rule, days = two_mills(3, 1).rule, (np.arange(2), np.array([3.0, 5.0]), TYPES)
    for_each = rule.gains_without(1, np.array([2.0, 2.0]), *days)
    assert (rule.gains_without(1, 2.0, *days) == for_each).all()


def test_a_market_of_one_interval_asks_for_one_number_a_day():
    with pytest.raises(InputError, match="net demand must be one number"):
        two_mills(3, 1).clear_days(np.ones((2, 3)), TYPES)
