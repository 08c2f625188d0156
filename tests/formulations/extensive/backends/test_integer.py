"""The mixed-integer formulation against brute force, by HiGHS alone and after the search."""

import itertools
import signal
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from drmodel.case import Load, LoadType, Supplier, load_case
from formulations import realtime
from formulations.common.errors import InfeasibleError, SolveError
from formulations.extensive import Extensive, formulation, proof
from formulations.extensive.backends import highs, integer
from formulations.problem.costs import Cost, Exponential, Power
from formulations.problem.demand import Uniform
from formulations.problem.scenarios import enumerate_scenarios, sample_scenarios
from tests.formulations.extensive.markets import (
    STEPPED,
    load,
    market,
    random_market,
    restated,
    solve_all,
)

MIP = Extensive("mip")


@pytest.fixture(params=["alone", "after the search"])
def route(request, monkeypatch):
    monkeypatch.setattr(proof, "HIGHS_ALONE", 10**9 if request.param == "alone" else 0)


def on_a_lattice(problem, absent=None):
    """The optimum over whole numbers, where it lies when all sizes and points are whole."""
    scenarios, fleet, curves = enumerate_scenarios(problem), problem.fleet, problem.fleet.curves
    dispatch = np.arange(problem.generator.upper[0] + 1)
    total = problem.generator.value(0, dispatch)
    for z, types, weight in zip(
        scenarios.net_demand, scenarios.types(), scenarios.weights, strict=True
    ):
        rows = [row for k, row in enumerate(fleet.first_row + types) if k != absent]
        levels = [np.arange(0, curves.upper[row] + 0.5, curves.block[row] or 1) for row in rows]
        x = np.array(list(itertools.product(*levels)))
        demand = z + fleet.baseline[rows].sum()
        demand += 0 if absent is None else fleet.reference_baseline[absent]
        reserve = demand - dispatch[:, None] - x.sum(axis=1)
        costs = problem.reserve.value(0, reserve) + curves.value(rows, x).sum(axis=1)
        able = (problem.reserve.lower[0] <= reserve) & (reserve <= problem.reserve.upper[0])
        total += weight * np.where(able, costs, np.inf).min(axis=1)
    return total.min()


def whole_market(seed):
    rng = np.random.default_rng(seed)

    def bent(width):
        heights = np.cumsum(rng.integers(0, 120 * width, 3))
        return Cost(points=[(0, 0), *zip(width * np.arange(1, 4), heights, strict=True)])

    def kind(chance):
        cost = [bent(2), Cost(linear=rng.integers(90)), Cost(quadratic=rng.integers(1, 30))]
        pick = rng.integers(3)
        block = rng.choice([2, 3, 6]) if pick or rng.random() < 0.3 else None
        return LoadType(chance, cost[pick], baseline=6, block=block)

    loads = [
        Load("a", [kind(0.6), kind(0.4)], reference_baseline=5),
        Load("b", [kind(1)], reference_baseline=6),
    ]
    reserve = replace(STEPPED, min=-4, max=4) if seed % 2 else STEPPED
    generator = Supplier(bent(7))
    return market(loads, rng.integers(0, 7, 2), reserve=reserve, generator=generator).problem


@pytest.mark.parametrize("seed", range(6))
def test_every_market_equals_brute_force(seed, route):
    problem = whole_market(seed)
    solution, without = solve_all(MIP, problem)
    assert solution.objective == pytest.approx(on_a_lattice(problem), rel=1e-8)
    expected = [on_a_lattice(problem, absent) for absent in range(2)]
    assert solution.objective + without.gain == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    "curve", [Cost(quadratic=5), Cost(terms=[Power(6, 1.5)]), Cost(terms=[Exponential(30, 0.3)])]
)
def test_blocks_with_a_curved_reserve_and_a_quadratic_generator(curve, route):
    case = market(
        [load("kiln", Cost(linear=14), 8, block=4)],
        [1, 12],
        reserve=Supplier(curve),
        generator=Supplier(Cost(quadratic=0.6)),
    )

    def cost(dispatch, cuts):
        days = 14 * cuts + curve.value(np.array([9, 20]) - cuts - dispatch)
        return 0.6 * dispatch**2 + days.mean()

    best = min(
        (
            minimize_scalar(cost, args=(np.array(cuts),), bounds=(0, 30), options={"xatol": 1e-9})
            for cuts in itertools.product([0, 4, 8], repeat=2)
        ),
        key=lambda found: found.fun,
    )
    solution = MIP.solve(case.problem, enumerate_scenarios(case.problem))
    assert solution.objective == pytest.approx(best.fun, rel=1e-8)
    assert solution.dispatch == pytest.approx(best.x, abs=1e-5)


@given(st.integers(0, 10**6))
@settings(max_examples=8)
def test_highs_and_the_search_prove_the_same_optimum(seed):
    problem = random_market(seed, ["linear", "quadratic", "bent"], blocks=True).problem
    assume(not problem.convex_in_real_time)
    costs = []
    for most in (0, 10**9):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(proof, "HIGHS_ALONE", most)
            costs.append(MIP.solve(problem, enumerate_scenarios(problem)).objective)
    assert costs[0] == pytest.approx(costs[1], abs=1e-5)


def test_hundreds_of_scenarios():
    problem = replace(load_case("industrial").problem, net_demand=Uniform(70, 150))
    scenarios = sample_scenarios(problem, 200, 0)
    solution = MIP.solve(problem, scenarios)
    assert solution.solver.endswith("after a search over the dispatch")
    grid = [realtime.evaluate(problem, scenarios, g).objective for g in np.linspace(150, 195, 16)]
    assert solution.objective <= min(grid) < solution.objective * 1.001


def test_another_unit_only_rescales_the_answer(route):
    loads = [load("a", Cost(linear=50), 6, block=3), load("b", Cost(quadratic=9), 100, block=1)]
    problem = market(loads, [-100, -90], generator=Supplier(Cost(quadratic=3))).problem
    first, second = (
        MIP.solve(one, enumerate_scenarios(one)) for one in (problem, restated(problem, 1e6))
    )
    assert second.objective == pytest.approx(first.objective, rel=1e-8)
    assert second.dispatch == pytest.approx(1e6 * first.dispatch, rel=1e-7)


def test_blocks_that_no_dispatch_can_balance(route):
    case = market(
        [load("kiln", Cost(linear=1), 10, block=10)],
        [0, 5],
        reserve=Supplier(Cost(), -1, 1),
        generator=Supplier(Cost(linear=1)),
    )
    with pytest.raises(InfeasibleError, match="no dispatch lets whole blocks balance"):
        solve_all(MIP, case.problem)


def test_the_default_time_limit_is_a_failure(route, monkeypatch):
    monkeypatch.setattr(integer, "TIME_LIMIT", 1e-6)
    with pytest.raises(SolveError, match="no proven optimum after 1e-06 seconds"):
        solve_all(MIP, whole_market(0))


def test_ctrl_c_stops_highs_and_is_not_mistaken_for_a_failure(monkeypatch):
    statuses = []

    class Interrupted(highs.highspy._Highs):
        def run(self):
            signal.raise_signal(signal.SIGINT)
            super().run()
            statuses.append(self.getModelStatus().name)

    monkeypatch.setattr(highs.highspy, "_Highs", Interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve_all(MIP, load_case("industrial").problem)
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert statuses == ["kInterrupt"]


def test_the_wrong_blocks_called_optimal_are_refused(monkeypatch):
    """They meet every marginal condition, so only the real-time rule can expose them."""
    problem = market([load(name, Cost(linear=1), block=4) for name in "ab"]).problem
    scenarios = enumerate_scenarios(problem)
    solution = MIP.solve(problem, scenarios)
    monkeypatch.setitem(
        formulation.BACKENDS, "mip", lambda p: integer.solve_convex(p.fixed_at(p.lower))
    )
    with pytest.raises(SolveError, match="but its dispatch costs"):
        MIP.solve(problem, scenarios)
    with pytest.raises(SolveError, match=r'without load "a" .* but its dispatch costs'):
        MIP.solve_without(problem, scenarios, solution, np.array([0]))
