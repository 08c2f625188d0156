"""The convex Pyomo formulations against known answers, and against solvers' known faults."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drmodel.case import Supplier, load_case
from formulations import realtime
from formulations.common.errors import InputError, SolveError
from formulations.common.progress import listening
from formulations.direct.decomposition import Decomposition
from formulations.extensive import Extensive, build_model, formulation
from formulations.extensive.backends import highs
from formulations.extensive.compiling.from_pyomo import compile_model
from formulations.problem.costs import Cost, Power
from formulations.problem.demand import Discrete, Uniform
from formulations.problem.scenarios import enumerate_scenarios, sample_scenarios
from tests.formulations.extensive.markets import load, market, random_market, restated, solve_all

THREE_LOADS = load_case("three_loads").problem
ALL = ["highs", "ipopt", "mip"]

# From CVXPY with Clarabel, on all scenarios: dispatch, cost, costs without each load, payments.
REFERENCE = {
    "three_loads": (
        28.962768024001168,
        1609.5892352233434,
        [1775.9879870474247, 1583.2606278079018, 1642.2720377571625],
        [243.21659187366095, 33.476120372406896, 54.68280252406245],
    ),
    "convex": (
        30.0,
        1763.00536,
        [2272.612443, 1847.481625, 1912.249118],
        [675.842575, 177.007913, 214.243758],
    ),
}


def check_reference(solver, case, problem=None, factor=1.0):
    solution, without = solve_all(solver, problem or load_case(case).problem)
    dispatch, cost, costs_without, payments = REFERENCE[case]
    assert solution.dispatch / factor == pytest.approx(dispatch, abs=1e-5)
    assert solution.objective == pytest.approx(cost, rel=1e-7)
    assert solution.objective + without.gain == pytest.approx(costs_without, rel=1e-7)
    assert without.gain + solution.load_costs == pytest.approx(payments, abs=1e-5)
    assert solution.recourse is None
    return solution


@pytest.mark.parametrize(
    ("case", "name"),
    [*(("three_loads", name) for name in ALL), ("convex", "ipopt"), ("convex", "mip")],
)
def test_reference_answers(case, name, capfd):
    assert check_reference(Extensive(name), case).residual < 1e-8
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["highs", "ipopt"])
@pytest.mark.parametrize("factor", [1e-3, 1e3, 1e6])
def test_another_unit_only_rescales_the_answer(name, factor):
    check_reference(Extensive(name), "three_loads", restated(THREE_LOADS, factor), factor)


def test_campus_has_small_coefficients_and_is_past_the_active_set_method():
    problem = load_case("campus").problem
    scenarios, loads = sample_scenarios(problem, 60, 0), np.array([0, 40])
    found = []
    for solver in (Extensive("highs"), Decomposition()):
        solution = solver.solve(problem, scenarios)
        found.append((solution, solver.solve_without(problem, scenarios, solution, loads)))
    (solution, without), (expected, expected_without) = found
    assert solution.variables > 2000
    assert solution.objective == pytest.approx(expected.objective, rel=1e-9)
    assert solution.dispatch == pytest.approx(expected.dispatch, rel=1e-8)
    assert without.gain == pytest.approx(expected_without.gain, abs=1e-7)
    assert without.batch_gains == pytest.approx(expected_without.batch_gains, abs=1e-5)


@pytest.mark.parametrize("name", ["highs", "ipopt"])
def test_a_scenario_of_probability_one_in_a_million_keeps_its_price(name):
    """With r = λ/10 and x = λ/2, a day's price is 5/3 of its demand."""
    case = market(
        [load("a", Cost(quadratic=1), baseline=0, max_reduction=1e3)],
        demand=[6, 90],
        probabilities=[1 - 1e-6, 1e-6],
        reserve=Supplier(Cost(quadratic=5)),
    )
    markets = compile_model(build_model(case.problem, enumerate_scenarios(case.problem)))
    answer = formulation.BACKENDS[name](markets.full(0, 0))
    assert markets.recourse(answer).price == pytest.approx([10, 150], rel=1e-7)


def test_a_reused_model_equals_a_fresh_solve():
    """Without the only quadratic load the objective turns linear, and then quadratic again."""
    reserve = Supplier(Cost(points=[(-99, -990), (0, 0), (99, 9900)]))
    loads = [load("curved", Cost(quadratic=9)), load("straight", Cost(linear=30))]
    problem = market(loads, reserve=reserve).problem
    scenarios, solver = enumerate_scenarios(problem), Extensive("highs")
    solution = solver.solve(problem, scenarios)
    found = solver.solve_without(problem, scenarios, solution, np.array([0, 1, 0]))
    for gain, kept in zip(found.gain, (1, 0, 1), strict=True):
        alone = market([loads[kept]], reserve=reserve).problem
        fresh = Extensive("highs").solve(alone, enumerate_scenarios(alone))
        assert solution.objective + gain == pytest.approx(fresh.objective, rel=1e-10)
    assert solver.solve(problem, scenarios).objective == solution.objective


def test_splitting_a_scenario_and_reordering_the_loads_change_nothing():
    changed = replace(
        THREE_LOADS,
        net_demand=Discrete([5, 20, 20, 40], [0.3, 0.1, 0.4, 0.2]),
        fleet=THREE_LOADS.fleet.take(np.array([2, 1, 0])),
    )
    solution, without = solve_all(Extensive("highs"), changed)
    payments = (without.gain + solution.load_costs)[::-1]
    assert payments == pytest.approx(REFERENCE["three_loads"][3], abs=1e-6)


@given(st.integers(0, 10**6), st.sampled_from([0, 6]))
@settings(max_examples=20)
def test_highs_agrees_with_the_price_search(seed, spread):
    problem = random_market(seed, ["linear", "quadratic", "points"], spread=spread).problem
    solution, without = solve_all(Extensive("highs"), problem)
    expected, expected_without = solve_all(Decomposition(), problem)
    assert solution.objective == pytest.approx(expected.objective, abs=1e-6)
    assert without.gain == pytest.approx(expected_without.gain, abs=1e-6)


@given(st.integers(0, 10**6))
@settings(max_examples=8)
def test_ipopt_agrees_with_newton_steps_on_highs(seed):
    problem = random_market(seed, ["linear", "points", "power", "exponential"]).problem
    scenarios = enumerate_scenarios(problem)
    first, second = (Extensive(name).solve(problem, scenarios) for name in ("ipopt", "mip"))
    assert first.objective == pytest.approx(second.objective, abs=1e-6)


def test_ties_are_shared_pro_rata():
    loads = [load("small", Cost(linear=50), 2), load("large", Cost(linear=50), 6)]
    solution, _ = solve_all(Extensive("highs"), market(loads, demand=[-3]).problem)
    assert solution.reductions == pytest.approx([1, 3])


def test_the_dispatch_covers_days_that_no_scenario_holds():
    case = market(reserve=Supplier(Cost(linear=1), 0, 10), generator=Supplier(Cost(linear=9)))
    problem = replace(case.problem, net_demand=Uniform(12, 20))
    solution = Extensive("highs").solve(problem, sample_scenarios(problem, 4, 0))
    assert solution.dispatch == pytest.approx(10)


@pytest.mark.parametrize("name", ["ipopt", "mip"])
def test_a_power_below_two_at_and_across_zero(name):
    steep = Cost(terms=[Power(3, 1.5)])
    idle = load("idle", replace(steep, linear=1e3))
    case = market([idle], demand=[-8, -4, 5], reserve=Supplier(steep))
    solution, _ = solve_all(Extensive(name), case.problem)
    assert solution.objective == pytest.approx(3 * (8 + 0 + 27) / 3, rel=1e-8)


@pytest.mark.parametrize("name", ALL)
def test_a_bid_of_a_billion_that_is_never_taken_costs_no_accuracy(name):
    loads = [load("never", Cost(linear=1e9)), load("a", Cost(quadratic=5), 0, max_reduction=99)]
    case = market(loads, demand=[6], reserve=Supplier(Cost(quadratic=5), max=1e30))
    assert solve_all(Extensive(name), case.problem)[0].objective == pytest.approx(250, rel=1e-8)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("limits", [(2, 2), (None, None)])
def test_a_market_with_nothing_to_decide(name, limits):
    case = market(demand=[2], reserve=Supplier(Cost(quadratic=5), *limits))
    assert solve_all(Extensive(name), case.problem)[0].objective == pytest.approx(20)


def traded(answer):
    """Still balanced, but no longer at the least cost: the reserve stands in for the generator."""
    x = answer.x.copy()
    x[0] -= 0.01
    x[1:13] += 0.01
    return replace(answer, x=x)


FAULTS = {
    "a balanced point that is not the best": traded,
    "an imbalance": lambda answer: replace(answer, x=answer.x * 1.0001),
    "shifted prices": lambda answer: replace(answer, duals=answer.duals * 1.001),
    "another objective": lambda answer: replace(answer, objective=answer.objective * 1.00001),
    "no number": lambda answer: replace(answer, x=answer.x * np.nan),
    "an open gap": lambda answer: replace(answer, gap=1e-4),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_false_optimum_is_refused_in_every_market(fault, monkeypatch):
    scenarios, solver = enumerate_scenarios(THREE_LOADS), Extensive("highs")
    solution = solver.solve(THREE_LOADS, scenarios)
    monkeypatch.setitem(
        formulation.BACKENDS, "highs", lambda p: FAULTS[fault](highs.solve_continuous(p))
    )
    with pytest.raises(SolveError, match="the market was not solved: HiGHS"):
        solver.solve(THREE_LOADS, scenarios)
    with pytest.raises(SolveError, match='without load "cold store" was not solved'):
        solver.solve_without(THREE_LOADS, scenarios, solution, np.array([1]))


def test_a_stop_short_of_the_optimum_is_not_a_success(monkeypatch):
    monkeypatch.setitem(highs._INTERIOR, "ipm_iteration_limit", 1)
    for size in ("_ACTIVE_SET_COLUMNS", "_ACTIVE_SET_FIRST_UP_TO", "_ACTIVE_SET_TRIED_UP_TO"):
        monkeypatch.setattr(highs, size, 0)
    with pytest.raises(SolveError, match="no proven optimum"):
        solve_all(Extensive("highs"), THREE_LOADS)


def test_an_option_that_highs_does_not_know_is_an_error(monkeypatch):
    monkeypatch.setitem(highs._COMMON, "no_such_option", 1)
    with pytest.raises(SolveError, match="refuses the option no_such_option"):
        solve_all(Extensive("highs"), THREE_LOADS)


def test_solves_in_threads_do_not_deadlock():
    def cost(solver):
        return solver.solve(THREE_LOADS, enumerate_scenarios(THREE_LOADS)).objective

    with ThreadPoolExecutor(3) as pool:
        costs = list(pool.map(cost, [Extensive("ipopt"), Extensive("highs")] * 2, timeout=300))
    assert costs == pytest.approx([REFERENCE["three_loads"][1]] * 4, rel=1e-9)


def test_work_survives_pickling_and_reports_progress():
    def mapper(function, items):
        return map(pickle.loads(pickle.dumps(function)), items)  # noqa: S301

    heard = []
    with listening(lambda *step: heard.append(step)):
        solution, without = solve_all(Extensive("highs"), THREE_LOADS, mapper=mapper)
    assert solution.objective + without.gain == pytest.approx(REFERENCE["three_loads"][2])
    assert [done for task, done, _ in heard if task == "Leave-one-out markets"] == [0, 1, 2, 3]
    rule = realtime.evaluate(THREE_LOADS, enumerate_scenarios(THREE_LOADS), solution.dispatch)
    assert solution.scenario_costs == pytest.approx(rule.scenario_costs)


@dataclass(frozen=True)
class Quartic:
    factor: float

    def value(self, x):
        return self.factor * x**4

    def marginal(self, x):
        return 4 * self.factor * x**3


@dataclass(frozen=True)
class StatedQuartic(Quartic):
    def expression(self, x):
        return self.factor * x**4


@dataclass(frozen=True)
class MisstatedQuartic(Quartic):
    def expression(self, x):
        return self.factor * x**2


def test_a_users_own_term():
    def problem(term):
        cost = Cost(terms=[term(1.0)])
        return market([load("a", cost)], demand=[0], reserve=Supplier(cost)).problem

    solver = Extensive("ipopt")
    assert solve_all(solver, problem(StatedQuartic))[0].objective == pytest.approx(32)
    assert "Quartic of the reserve has no method expression" in solver.declines(problem(Quartic), 1)
    with pytest.raises(SolveError):
        solve_all(solver, problem(MisstatedQuartic))


def test_reasons_for_declining():
    convex, blocks = load_case("convex").problem, market([load("kiln", Cost(), block=2)]).problem
    assert "the reserve is neither linear" in Extensive("highs").declines(convex, 12)
    for name in ("highs", "ipopt"):
        assert 'load "kiln", type "1" is not convex' in Extensive(name).declines(blocks, 3)
    assert Extensive("mip").declines(blocks, 3) is None
    assert "past the limit of 500,000" in Extensive("highs").declines(THREE_LOADS, 10**9)
    assert "about 633,334 variables" in Extensive("ipopt").declines(convex, 105_555)
    with pytest.raises(InputError, match="highs cannot solve this market"):
        solve_all(Extensive("highs"), convex)
    with pytest.raises(InputError, match='not "gurobi"'):
        Extensive("gurobi")
