"""A rule that remembers gives the answers of one that does not."""

from dataclasses import dataclass

import numpy as np
import pytest

from drmodel import Case, Cost, Discrete, Horizon, Load, LoadType, Supplier
from formulations.problem import Plan, Reports
from formulations.problem.costs import Curves
from formulations.registry import real_time_rule

NO_DISPATCH, NET_DEMAND = Plan(np.zeros(2)), np.array([[1.0, 2.0]])


@dataclass(frozen=True)
class Tilt:
    """A user's term whose hash is that of its one number."""

    slope: float

    def value(self, x):
        return self.slope * x + x**2

    def marginal(self, x):
        return self.slope + 2 * x

    def expression(self, x):
        return self.value(x)


def rule():
    case = Case(
        "mill",
        reserve=Supplier(Cost(1)),
        net_demand=Discrete(NET_DEMAND),
        loads=[Load("mill", [LoadType(1, Cost(1), baseline=4)])],
        horizon=Horizon(2),
    )
    return real_time_rule(case.core)


def reports_with(cost):
    return Reports.of_numbers(np.full((1, 1, 2), 4.0), Curves.of([cost, cost], 0.0, 4.0))


@pytest.mark.parametrize(
    "cost_with",
    [
        lambda figure: Cost(1, constant=figure),
        lambda figure: Cost(1, points=[(0, 0), (4, figure)]),
        lambda figure: Cost(terms=[Tilt(figure)]),
    ],
)
def test_costs_that_share_a_hash_do_not_share_an_answer(cost_with):
    first, second = cost_with(-1.0), cost_with(-2.0)
    assert hash(first) == hash(second)
    remembering, rows, wanted = rule().remembering(), np.array([0]), np.ones((1, 2))
    for reports in map(reports_with, (first, second)):
        day = NO_DISPATCH, NET_DEMAND, reports
        without = NO_DISPATCH, Plan(np.zeros((1, 2))), rows, NET_DEMAND, reports
        assert remembering.clear(*day).cost == pytest.approx(rule().clear(*day).cost)
        assert remembering.gains_without(*without) == pytest.approx(rule().gains_without(*without))
        cost = remembering.follow(reports, rows, wanted)[1]
        assert cost == pytest.approx(reports.cost(wanted[None])[0])


def test_a_repeated_day_is_solved_once():
    calls, plain = [], rule()
    counting = plain.of(plain.problem, lambda *day: calls.append(day) or plain.general(*day))
    remembering = counting.remembering()
    for linear in (3, 3, 4, 3):
        remembering.clear(NO_DISPATCH, NET_DEMAND, reports_with(Cost(linear=linear)))
    assert len(calls) == 2


def test_days_that_differ_only_in_their_real_price_do_not_share_an_answer():
    """The mill and the reserve share z + 4 so that 2 x = 2 r + price."""
    remembering = rule().remembering()
    for price in np.array([[2.0, 4.0], [2.0, -2.0]]):
        reports = Reports.of_types(
            remembering.problem.fleet, np.zeros((1, 1), int), reserve_price=price[None]
        )
        days = remembering.clear(NO_DISPATCH, NET_DEMAND, reports)
        assert days.reductions[0] == pytest.approx((NET_DEMAND + 4) / 2 + price / 4)
