"""The table of supply curves covers all that a party can do."""

import numpy as np
import pytest

from drmodel import Case, Cost, Discrete, Load, LoadType, Supplier
from formulations.realtime import clear_days


@pytest.mark.parametrize("max_reduction", [0, 5])
def test_a_load_with_points_and_an_increase_cost_can_consume_without_limit(max_reduction):
    """A surplus of 20 goes where the marginal costs meet: −5 + 3x = 3(−20 − x)."""
    load_type = LoadType(
        1,
        Cost(points=[[0, 0], [2, 60], [5, 180]]),
        baseline=0,
        min_reduction=-np.inf,
        max_reduction=max_reduction,
        increase_cost=Cost(quadratic=1.5, linear=5),
    )
    case = Case(
        name="surplus",
        reserve=Supplier(Cost(quadratic=1.5)),
        net_demand=Discrete([0]),
        loads=[Load("heater", [load_type])],
    )
    day = clear_days(case.problem, 0.0, np.array([-20.0]), np.zeros((1, 1), int))
    assert (day.price[0], day.reductions[0, 0]) == pytest.approx((-32.5, -55 / 6))
