"""Every formulation, on the same generated markets, against CVXPY and against each other."""

import itertools
from functools import cache

import numpy as np
import pytest

import drmodel
from drmodel import Case, Cost, Discrete, Load, LoadType, Supplier
from formulations.registry import NAMES, formulation_named
from tests.markets import FAMILIES, random_market
from tests.peer import optimum

TAKES = {
    "exact": {"unlimited", "none"},
    "decomposition": set(FAMILIES),
    "highs": set(FAMILIES) - {"curved"},
    "ipopt": set(FAMILIES),
    "mip": {"ties", "steps", "limited", "increase"},
}
SEEDS = {"exact": 8, "decomposition": 8, "highs": 3, "ipopt": 2, "mip": 1}


@cache
def reference(family, seed):
    case = random_market(family, seed)
    without = [optimum(case, load)[0] for load in range(case.problem.fleet.size)]
    return case, optimum(case)[0], without


def test_every_formulation_is_covered():
    assert set(TAKES) == set(NAMES)


@pytest.mark.parametrize(
    ("name", "family", "seed"),
    [(n, f, seed) for n in NAMES for f in sorted(TAKES[n]) for seed in range(SEEDS[n])],
)
def test_optima_match_cvxpy(name, family, seed):
    case, cost, without = reference(family, seed)
    result = drmodel.clear(case, name)
    # Clarabel is less accurate on power and exponential cones than on quadratic programs.
    close = {"abs": (2e-7 if family == "curved" else 2e-8) * (100 + abs(cost))}
    assert result.expected_cost == pytest.approx(cost, **close)
    assert result.payments["cost_without"].tolist() == pytest.approx(without, **close)
    assert optimum(case, dispatch=result.dispatch)[0] == pytest.approx(cost, **close)
    parts = result.generator_cost + result.reserve_cost + result.load_cost
    assert parts == pytest.approx(cost, **close)
    assert result.residual < 1e-6

    # A load's own cost, and so its payment, is the same wherever the dispatch is unique.
    other = drmodel.clear(case, "decomposition")
    if result.dispatch == pytest.approx(other.dispatch, abs=1e-6):
        payments = other.payments["payment"].tolist()
        assert result.payments["payment"].tolist() == pytest.approx(payments, abs=1e-4)
    else:
        between = (result.dispatch + other.dispatch) / 2
        assert optimum(case, dispatch=between)[0] == pytest.approx(cost, **close)
        assert case.problem.generator.quadratic[0] == 0


@pytest.mark.parametrize(
    ("name", "family", "reason"),
    [
        ("exact", "limited", "has limits"),
        ("exact", "curved", "has a cost that is not quadratic"),
        ("highs", "curved", "is neither linear, piecewise linear nor quadratic"),
    ],
)
def test_a_formulation_says_why_it_declines(name, family, reason):
    assert reason in formulation_named(name).declines(random_market(family, 1).problem, 10)


def blocky_market(seed):
    rng = np.random.default_rng(seed)

    def kind(chance):
        cost = Cost(points=[[x, y] for x, y in enumerate([0, *rng.integers(5, 150, 3)])])
        return LoadType(chance, cost, baseline=3, block=float(rng.choice([1, 3])))

    return Case(
        name="blocks",
        generator=Supplier(Cost(linear=30), max=20),
        reserve=Supplier(Cost(points=[[-40, -200], [0, 0], [40, 3200]])),
        net_demand=Discrete(rng.integers(0, 12, 2)),
        loads=[Load(name, [kind(0.25), kind(0.75)], reference_baseline=3) for name in "ab"],
    )


def brute_force(case, absent=None):
    """All data are whole numbers and all kinks lie on them, so whole dispatches suffice."""
    problem, curves = case.problem, case.problem.fleet.curves
    loads = [load for load in range(2) if load != absent]
    totals = 30.0 * np.arange(21)
    for z, rows in itertools.product(
        problem.net_demand.values, itertools.product(*[(2 * i, 2 * i + 1) for i in loads])
    ):
        best = np.inf
        for cuts in itertools.product(*[np.arange(0, 4, curves.block[row]) for row in rows]):
            reserve = z + 6 - sum(cuts) - np.arange(21)
            own = sum(curves.cost(row).points[int(x)][1] for row, x in zip(rows, cuts, strict=True))
            best = np.minimum(best, own + np.where(reserve > 0, 80, 5) * reserve)
        totals = totals + best * problem.fleet.probability[list(rows)].prod() / 2
    return totals.min()


@pytest.mark.parametrize("seed", range(4))
def test_the_non_convex_formulation_matches_brute_force(seed):
    case = blocky_market(seed)
    result = drmodel.clear(case)
    assert result.formulation == "mip"
    assert result.expected_cost == pytest.approx(brute_force(case), rel=1e-8)
    without = [brute_force(case, load) for load in range(2)]
    assert result.payments["cost_without"].tolist() == pytest.approx(without, rel=1e-8)
