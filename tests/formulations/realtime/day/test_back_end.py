"""Which route clears a day, and what is said when a fast one fails."""

import numpy as np
import pytest

import drmodel
from drmodel import Battery, Case, Cost, Discrete, Horizon, Load, LoadType, SolveError, Supplier
from formulations.problem import Reports
from formulations.realtime.coupled import clearing

REPORTS = {"battery": "1"}
DAYS = np.array([[0.0, 8.0], [2.0, 6.0], [1.0, 9.0]])
TYPES = np.zeros((3, 1), int)


def battery_policy(cost):
    battery = LoadType(
        1, Cost(), baseline=0, store=Battery(capacity=4, power=4, initial=0, cost=cost)
    )
    case = Case(
        "battery",
        reserve=Supplier(Cost(1)),
        net_demand=Discrete(DAYS),
        loads=[Load("battery", [battery])],
        horizon=Horizon(2),
        units=drmodel.Units(interval_minutes=60),
    )
    return drmodel.Policy(case, [0, 0])


def one_interval_policy(block):
    mill = Load("mill", [LoadType(1, Cost(1), baseline=4)], block=block)
    case = Case("mill", reserve=Supplier(Cost(1)), net_demand=Discrete([3]), loads=[mill])
    return drmodel.Policy(case, 0)


@pytest.fixture
def failing_kernels(monkeypatch):
    """Make the compiled route fail on any call with at least that many days."""
    balance = clearing.balance

    def fail_from(days):
        def failing(pricing, *arguments):
            if len(pricing.rows) >= days:
                raise SolveError("it stalled.")
            return balance(pricing, *arguments)

        monkeypatch.setattr(clearing, "balance", failing)

    return fail_from


@pytest.mark.parametrize(
    ("policy", "back_end", "reason"),
    [
        (one_interval_policy(None), "convex", "every cost is convex"),
        (one_interval_policy(2), "blocks", 'load "mill", type "1" has blocks'),
        (battery_policy(Cost(1)), "coupled", "strictly convex"),
        (battery_policy(Cost(linear=1)), "general", 'load "battery", type "1" has a cost of charg'),
    ],
)
def test_the_rule_says_which_back_end_it_takes_and_why(policy, back_end, reason):
    route = policy.rule.route()
    assert route.back_end == policy.rule.route(TYPES).back_end == back_end
    assert reason in route.reason


def test_a_route_that_declines_has_not_failed():
    policy = battery_policy(Cost(linear=1))
    policy.clear_days(DAYS, TYPES)
    assert policy.rule.fallbacks.notes() == []


@pytest.mark.parametrize(
    ("fails_from", "counts"),
    [(2, {"one at a time": 3}), (1, {"one at a time": 3, "by a general solver": 3})],
)
def test_days_on_which_the_fast_route_fails_are_counted_and_still_right(
    fails_from, counts, failing_kernels
):
    policy = battery_policy(Cost(1))
    failing_kernels(fails_from)
    days = policy.clear_days(DAYS, TYPES)
    # The energy x that is moved minimises (z₁ + x)² + (z₂ − x)² + 2x².
    assert days.level[:, 0, 0] == pytest.approx((DAYS[:, 1] - DAYS[:, 0]) / 4, abs=1e-6)
    assert policy.rule.fallbacks.days == counts


def test_a_day_that_is_planned_again_counts_once_however_many_plans_fail(failing_kernels):
    policy = battery_policy(Cost(1))
    outlook = np.array([[[1.0, 2.0], [1.0, 5.0]]])
    reports = Reports.of_types(policy.case.core.fleet, TYPES[:1], price_outlook=outlook)
    failing_kernels(1)
    policy.clear_days(DAYS[:1], reports)
    assert policy.rule.fallbacks.days == {"by a general solver": 1}


def test_instructions_and_results_report_a_failure(failing_kernels):
    policy = battery_policy(Cost(1))
    assert not any("fast route" in note for note in policy.instruct(DAYS[0], REPORTS).notes)
    failing_kernels(1)
    note = (
        "The fast route failed, so 1 day was cleared by a general solver. That is slower, and as "
        "exact. The first failure: it stalled."
    )
    assert note in policy.instruct(DAYS[0], REPORTS).notes
    result = drmodel.clear(policy.case, "piqp")
    assert note.replace("1 day was", "3 days were") in result.notes
