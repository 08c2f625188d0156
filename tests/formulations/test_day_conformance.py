"""Every formulation of a whole day, on the same generated markets, against CVXPY."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import drmodel
from benchmarks.coupled import batteries
from formulations.registry import DAY_NAMES
from tests.coupled_peer import as_case, awkward, optimum, straightened

SEEDS = {"coupled": 8, "piqp": 5, "highs": 2, "ipopt": 1}


@cache
def reference(seed, straight):
    example = awkward(seed, loads=2, intervals=3)
    example = replace(example, references=example.references[:1])
    case = as_case(example, straight)
    example = straightened(example) if straight else example
    return example, case, optimum(*example.arguments), optimum(*example.without(0))


def check(name, seed, straight):
    example, case, full, without = reference(seed, straight)
    if full is None or without is None:
        with pytest.raises(drmodel.InfeasibleError):
            drmodel.clear(case, name, loads=["n0"])
        return
    result = drmodel.clear(case, name, loads=["n0"])
    close = {"abs": 5e-8 * (100 + abs(full.objective))}
    assert result.expected_cost == pytest.approx(full.objective, **close)
    assert result.payments["cost_without"][0] == pytest.approx(without.objective, **close)
    parts = result.generator_cost + result.reserve_cost + result.load_cost
    assert parts == pytest.approx(full.objective, **close)
    days = result.policy.clear_days(example.net_demand, case.problem.joint[1])
    own = result.payments["expected_cost"].to_numpy()
    assert example.weights @ days.load_costs == pytest.approx(own, abs=1e-4)
    if name == "coupled":
        error = abs(own[0] - example.weights @ full.load_costs[:, 0])
        assert error <= result.payments["payment_error_bound"][0] + 1e-5
    t, step = seed % 3, 2e-3
    more = [example.net_demand + k * step * (np.arange(3) == t) for k in (1, 2)]
    near, far = (optimum(example.market, z, example.rows, example.weights) for z in more)
    price = np.inf
    if near is not None:
        price = (4 * near.objective - far.objective - 3 * full.objective) / (2 * step)
    assert result.day_ahead_price[t] == pytest.approx(price, abs=0.02)


@pytest.mark.parametrize(("name", "seed"), [(n, s) for n in DAY_NAMES for s in range(SEEDS[n])])
def test_optima_and_prices_match_cvxpy(name, seed):
    check(name, seed, straight=False)


@pytest.mark.parametrize(("name", "seed"), [("auto", 0), ("auto", 1), ("auto", 3), ("highs", 1)])
def test_linear_costs_match_cvxpy(name, seed):
    check(name, seed, straight=True)


def test_a_day_that_pypsa_can_state():
    """The optimum is PyPSA 1.4's, by `benchmarks.coupled.pypsa_dispatch`."""
    result = drmodel.clear(batteries(10, profiles=1, types=1, wear=0), loads=[])
    assert result.expected_cost == pytest.approx(33212.350537, abs=1e-5)
