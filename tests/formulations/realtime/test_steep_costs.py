"""Curved costs that overflow, or rise without bound, within their limits."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import brentq

from drmodel import Case, Cost, Discrete, Exponential, Load, LoadType, Supplier, clear
from drmodel.clearing.policy import Policy
from drmodel.common.errors import InfeasibleError, SolveError


@dataclass(frozen=True)
class Barrier:
    def value(self, x):
        return -np.log(5 - x)

    def marginal(self, x):
        return 1 / (5 - x)


@pytest.mark.parametrize("reserve", [0.01, 10])
@pytest.mark.parametrize("net_demand", [20, 1000, 1e6])
def test_a_barrier_is_followed_up_to_its_limit(reserve, net_demand):
    kiln = Load("kiln", [LoadType(1, Cost(terms=[Barrier()]), baseline=5)])
    case = Case(
        "", reserve=Supplier(Cost(quadratic=reserve)), net_demand=Discrete([1, 2]), loads=[kiln]
    )
    day = clear(case).policy.instruct(net_demand, {"kiln": "1"})
    # With y consumed, 1 / y = 2 q (z + y).
    expected = 1 / reserve / (net_demand + np.sqrt(net_demand**2 + 2 / reserve))
    assert day.loads["consumption"][0] == pytest.approx(expected, abs=1e-9)


def scarce(most=None, generator=None):
    return Case(
        "",
        generator=Supplier(Cost(linear=20), max=generator),
        reserve=Supplier(Cost(terms=[Exponential(1, 0.1)]), max=most),
        net_demand=Discrete([0, 5000]),
        loads=[Load("mill", [LoadType(1, Cost(linear=7), baseline=9)], reference_baseline=3000)],
    )


def test_an_optimum_is_found_though_the_mean_days_dispatch_overflows():
    def optimum(demand, own_cost):
        g = brentq(lambda g: 0.05 * np.exp(0.1 * (demand - g)) - 20, demand - 500, demand)
        return g, 20 * g + (np.expm1(0.1 * (demand - g)) - 1 + own_cost) / 2

    result = clear(scarce())
    (dispatch, cost), (_, without) = optimum(5000, 63), optimum(8000, 0)
    assert (result.dispatch, result.expected_cost) == pytest.approx((dispatch, cost))
    assert result.payments["cost_without"][0] == pytest.approx(without)
    assert result.cost_without_response == pytest.approx(optimum(5009, 0)[1])


def test_an_overflow_is_not_called_a_shortfall():
    with pytest.raises(SolveError, match="too large to represent"):
        clear(scarce(generator=100))
    with pytest.raises(SolveError, match="too large to represent"):
        Policy(scarce(most=4000), 0.0).instruct(3000, {"mill": "1"})
    with pytest.raises(InfeasibleError, match="a shortfall of 1000\\."):
        Policy(scarce(most=4000), 0.0).instruct(5000, {"mill": "1"})
