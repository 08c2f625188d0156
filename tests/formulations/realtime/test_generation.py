"""Splitting a day's dispatch among its generators."""

import cvxpy as cp
import numpy as np
import pytest

from drmodel import Case, Cost, Discrete, Generator, Horizon, InfeasibleError, Supplier
from formulations.extensive.general_solver import solve_generally
from formulations.problem import Plan
from formulations.realtime.generation import Generation

TOTALS = np.random.default_rng(0).uniform(30, 55, (5, 4))
LINEAR = np.array([20, 35, 22, 30])


def supply_of(ramp):
    """The generators, and a list that grows by one with each model that is built."""
    ramps = {} if ramp is None else {"ramp_up": ramp, "ramp_down": ramp, "initial": 20}
    generators = [
        Generator("steam", Cost(0.2, LINEAR.tolist()), min=10, max=60, **ramps),
        Generator("hydro", Cost(points=[(0, 5), (10, 155), (25, 680)])),
        Generator("fixed", Cost(linear=7), min=3, max=3),
    ]
    case = Case(
        name="test",
        generators=generators,
        reserve=Supplier(Cost(1)),
        net_demand=Discrete([TOTALS[0]]),
        horizon=Horizon(4),
    )
    models = []
    return Generation.of(case.core, lambda *a: models.append(a) or solve_generally(*a)), models


def by_cvxpy(ramp, objective):
    steam, hydro = cp.Variable(4, bounds=[10, 60]), cp.Variable(4, bounds=[0, 25])
    cost = 0.2 * cp.sum_squares(steam) + LINEAR @ steam + 4 * 21
    cost += cp.sum(5 + 15 * hydro + 20 * cp.pos(hydro - 10))
    goal, rules = objective(cost, steam + hydro + 3)
    rules += [cp.abs(cp.diff(cp.hstack([np.array([20]), steam]))) <= ramp] if ramp else []
    return cp.Problem(cp.Minimize(goal), rules).solve("CLARABEL")


@pytest.mark.parametrize(("ramp", "built"), [(None, 0), (50, 0), (6, 1)])
def test_many_dispatches_take_at_most_one_model(ramp, built):
    supply, models = supply_of(ramp)
    least = [by_cvxpy(ramp, lambda cost, total, one=one: (cost, [total == one])) for one in TOTALS]
    assert supply.cost(Plan(TOTALS)) == pytest.approx(least, rel=1e-7)
    assert supply.outputs(Plan(TOTALS)).sum(axis=1) == pytest.approx(TOTALS)
    assert supply.cost(Plan(TOTALS[3])) == pytest.approx(least[3], rel=1e-7)
    assert len(models) == built


def test_the_nearest_dispatches(monkeypatch):
    monkeypatch.setattr("formulations.realtime.day.general._TOTALS_A_MODEL", 2)
    wanted = 4 * TOTALS - 120
    least = [
        by_cvxpy(6, lambda _, total, one=one: (cp.sum_squares(total - one), [])) for one in wanted
    ]
    missed = supply_of(6)[0].nearest(wanted) - wanted
    assert (missed**2).sum(axis=1) == pytest.approx(least, abs=1e-4)


@pytest.mark.parametrize("ramp", [None, 50])
def test_a_dispatch_out_of_reach_is_refused(ramp):
    with pytest.raises(InfeasibleError, match="by 2 in interval 3"):
        supply_of(ramp)[0].cost(Plan(np.array([TOTALS[0], [50, 50, 90, 50]])))


@pytest.mark.parametrize(
    ("slow_ramp", "hindered", "free"),
    [("ramp_up", [10.0, 20.0], [20.0, 10.0]), ("ramp_down", [20.0, 10.0], [10.0, 20.0])],
)
def test_a_ramp_adds_to_the_cost_only_in_its_own_direction(slow_ramp, hindered, free):
    """Where steam can move by only 2 it gives 10 and 12, and the peaker gives the other 8."""
    case = Case(
        name="test",
        generators=[
            Generator("steam", Cost(linear=10), max=60, **{slow_ramp: 2}),
            Generator("peaker", Cost(linear=50), max=60),
        ],
        reserve=Supplier(Cost(1)),
        net_demand=Discrete([free]),
        horizon=Horizon(2),
    )
    costs = Generation.of(case.core, solve_generally).cost(Plan(np.array([hindered, free])))
    assert costs == pytest.approx([10 * 22 + 50 * 8, 10 * 30])
