from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import drmodel
from drmodel import Case, Cost, Discrete, Load, LoadType, Supplier
from formulations.registry import formulation_named
from tests.markets import FAMILIES, random_market

# By CVXPY and Clarabel on all scenarios: g*, W*, and each load's cost_without, cost and payment.
REFERENCE = {
    "three_loads": (
        28.962768024001168,
        1609.5892352233434,
        [1775.9879870474247, 1583.2606278079018, 1642.2720377571625],
        [76.81784004957967, 59.804727787848535, 21.99999999024337],
        [243.21659187366095, 33.476120372406896, 54.68280252406245],
    ),
    "convex": (
        30.0,
        1763.00536,
        [2272.612443, 1847.481625, 1912.249118],
        [166.235492, 92.531648, 65.0],
        [675.842575, 177.007913, 214.243758],
    ),
}
CONVEX = ["decomposition", "highs", "ipopt"]


def three_loads(**changes):
    case = drmodel.load_case("three_loads")
    return case.with_problem(replace(case.problem, **changes))


def figures(result):
    return [result.dispatch, result.expected_cost, *result.payments.sort_values("name")["payment"]]


@pytest.mark.parametrize(
    ("case", "name"),
    [*(("three_loads", name) for name in CONVEX), ("convex", "ipopt"), ("convex", "decomposition")],
)
def test_reference_answers(case, name):
    dispatch, cost, without, own, payments = REFERENCE[case]
    result = drmodel.clear(drmodel.load_case(case), name)
    assert (result.formulation, result.expectation) == (name, "exact")
    assert result.dispatch == pytest.approx(dispatch, abs=1e-5)
    assert result.expected_cost == pytest.approx(cost, rel=1e-7)
    assert result.payments["cost_without"].tolist() == pytest.approx(without, rel=1e-7)
    assert result.payments["expected_cost"].tolist() == pytest.approx(own, rel=1e-7)
    assert result.payments["payment"].tolist() == pytest.approx(payments, abs=1e-5)


def test_campus_matches_its_reference_within_the_errors_that_it_states():
    result = drmodel.clear(drmodel.load_case("campus"), scenarios=40_000)
    paige = result.payments.set_index("name").loc["Office_Paige"]
    low, high = result.expected_cost_interval
    assert low - 0.04 < 703.48 < high + 0.04 and high - low < 0.3
    assert result.dispatch == pytest.approx(
        12_682.08, abs=0.04 + 3 * result.dispatch_standard_error
    )
    assert paige["payment"] == pytest.approx(0.935, abs=0.006 + 3 * paige["payment_standard_error"])
    assert result.saving == pytest.approx(713.71 - 703.48, abs=0.03)


@pytest.mark.parametrize("name", CONVEX)
def test_splitting_a_scenario_changes_nothing(name):
    split = three_loads(net_demand=Discrete([5, 20, 40, 20], [0.3, 0.125, 0.2, 0.375]))
    whole = figures(drmodel.clear(three_loads(), name))
    assert figures(drmodel.clear(split, name)) == pytest.approx(whole, rel=1e-7)


def restated(case, factor):
    """The same market, counted in a unit of energy `factor` times smaller."""

    def curves(table):
        return replace(
            table,
            quadratic=table.quadratic / factor**2,
            linear=table.linear / factor,
            lower=table.lower * factor,
            upper=table.upper * factor,
        )

    problem, fleet = case.problem, case.problem.fleet
    fleet = replace(
        fleet,
        curves=curves(fleet.curves),
        baseline=fleet.baseline * factor,
        reference_baseline=fleet.reference_baseline * factor,
    )
    demand = Discrete(problem.net_demand.values * factor, problem.net_demand.probabilities)
    return case.with_problem(
        type(problem)(curves(problem.generator), curves(problem.reserve), demand, fleet)
    )


@pytest.mark.parametrize("name", CONVEX)
@pytest.mark.parametrize("factor", [1e-3, 1e3, 1e6])
def test_another_unit_of_energy_only_rescales_the_answer(name, factor):
    dispatch, *money = figures(drmodel.clear(restated(three_loads(), factor), name))
    expected = figures(drmodel.clear(three_loads(), name))
    assert [dispatch / factor, *money] == pytest.approx(expected, rel=1e-7)


@given(st.sampled_from(FAMILIES), st.integers(0, 99), st.sampled_from([None, 40]))
def test_reordering_loads_changes_nothing(family, seed, scenarios):
    case = random_market(family, seed)
    fleet = case.problem.fleet
    backwards = case.with_problem(
        replace(case.problem, fleet=fleet.take(np.arange(fleet.bids)[::-1]))
    )
    results = [drmodel.clear(market, "decomposition", scenarios) for market in (case, backwards)]
    assert figures(results[0]) == pytest.approx(figures(results[1]), rel=1e-8, abs=1e-7)


@pytest.mark.parametrize("name", ["highs", "ipopt"])
@pytest.mark.parametrize("case", [three_loads(), random_market("ties", 2)], ids=["three", "ties"])
def test_reordering_loads_changes_nothing_in_pyomo(name, case):
    fleet = case.problem.fleet
    backwards = case.with_problem(
        replace(case.problem, fleet=fleet.take(np.arange(fleet.bids)[::-1]))
    )
    expected = figures(drmodel.clear(case, name))
    assert figures(drmodel.clear(backwards, name)) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("name", CONVEX)
@pytest.mark.parametrize("scenarios", [None, 30])
def test_cost_without_does_not_move_with_the_loads_own_bid(name, scenarios):
    usual = [LoadType(0.5, Cost(4, 10), baseline=6), LoadType(0.5, Cost(12, 30), baseline=9)]
    false = [LoadType(chance, Cost(90), baseline=20 * chance) for chance in (0.1, 0.2, 0.7)]
    results = []
    for bid in (usual, false):
        case = Case(
            name="twins until one of them lies",
            generator=Supplier(Cost(0.5, 20)),
            reserve=Supplier(Cost(5, 40)),
            net_demand=Discrete([5, 20, 40]),
            loads=[Load("twin", usual), Load("liar", bid)],
        )
        results.append(drmodel.clear(case, name, scenarios).payments["cost_without"])
    assert results[0][1] == pytest.approx(results[1][1], rel=1e-9)
    assert results[0][0] != pytest.approx(results[1][0], rel=1e-3)


class Counting:
    """A user's own formulation: HiGHS, noting which markets it is asked for."""

    name, uses_scenarios = "highs", True

    def __init__(self):
        self.inner, self.asked = formulation_named("highs"), []
        self.declines, self.solve = self.inner.declines, self.inner.solve

    def solve_without(self, problem, scenarios, solution, loads, mapper=map):
        self.asked += loads.tolist()
        return self.inner.solve_without(problem, scenarios, solution, loads, mapper)


def test_identical_loads_are_solved_once():
    types = [LoadType(0.5, Cost(4, 10), baseline=6), LoadType(0.5, Cost(12), baseline=9)]
    loads = [Load("a", types, count=2), Load("b", types), Load("c", types, reference_baseline=1)]
    case = Case(name="x", reserve=Supplier(Cost(5)), net_demand=Discrete([5]), loads=loads)
    result = drmodel.clear(case, counting := Counting())
    assert counting.asked == [0, 3]
    apart = drmodel.clear(case.with_problem(case.problem.with_copies_apart()), "decomposition")
    assert figures(result) == pytest.approx(figures(apart), abs=1e-6)


def test_only_the_payments_asked_for_are_computed():
    result = drmodel.clear(three_loads(), counting := Counting(), loads=["offices"])
    assert counting.asked == [2]
    assert result.payments["payment"].isna().tolist() == [True, True, False]
    assert result.to_dict()["outlay"] is None


def test_the_saving_is_against_a_market_with_no_reductions():
    # With no reductions the mismatch has mean 34.3 and variance 150.25, and g = (10·34.3 + 20)/11.
    g, variance = 363 / 11, 0.3 * 25 + 0.5 * 400 + 0.2 * 1600 - 19.5**2 + 0.24 * 9 + 0.21 * 4
    rigid = 0.5 * g**2 + 20 * g + 5 * ((34.3 - g) ** 2 + variance) + 40 * (34.3 - g)
    result = drmodel.clear(three_loads())
    assert result.saving == pytest.approx(rigid - result.expected_cost)
    assert 'negative gain from taking part (lowest: "cold store"' in result.notes[0]


def test_a_joint_table_of_independent_scenarios_equals_the_independent_market():
    demand = Discrete(
        [5, 5, 20, 20, 40, 40],
        np.outer([0.3, 0.5, 0.2], [0.6, 0.4]).ravel(),
        {"mill": ["slack", "rush"] * 3},
    )
    expected = figures(drmodel.clear(three_loads()))
    assert figures(drmodel.clear(three_loads(net_demand=demand))) == pytest.approx(expected)


@pytest.mark.parametrize("scenarios", [None, 20])
def test_copies_in_a_joint_table_are_paid_apart(scenarios):
    types = [LoadType(0.5, Cost(1), "off", 0), LoadType(0.5, Cost(1), "on", 4, 0, 0)]
    demand = Discrete([0, 10], types={"a-1": ["off", "on"], "a-2": ["on", "off"]})
    case = Case(name="x", reserve=Supplier(Cost(1)), net_demand=demand, loads=[Load("a", types, 2)])
    result = drmodel.clear(case, scenarios=scenarios)
    assert result.expected_cost == pytest.approx((16 + 196) / 2)
    assert result.payments["cost_without"].tolist() == pytest.approx([(16 + 100) / 2, 196 / 2])


def test_a_users_constraint_on_the_dispatch_acts_like_a_limit():
    case = three_loads()
    model = drmodel.build_model(case)
    model.cap = pyo.Constraint(expr=model.dispatch <= 20)
    result = drmodel.clear(case, model=model)
    limited = three_loads(generator=replace(case.problem.generator, upper=np.array([20.0])))
    assert figures(result) == pytest.approx(figures(drmodel.clear(limited)), rel=1e-7)
    assert result.policy.dispatch == pytest.approx(20)


@pytest.mark.parametrize("scenarios", [None, 20])
def test_a_constraint_that_binds_in_real_time_leaves_no_policy(scenarios, tmp_path):
    case = three_loads()
    model = drmodel.build_model(case, scenarios)
    model.feeder = pyo.Constraint(
        list(model.reserve),
        rule=lambda m, s: m.reduction["mill", s] + m.reduction["offices", s] <= 2,
    )
    result = drmodel.clear(case, model=model)
    assert result.expected_cost > drmodel.clear(case, scenarios=scenarios).expected_cost + 1
    with pytest.raises(drmodel.InputError, match="no policy"):
        result.policy  # noqa: B018
    table = drmodel.policy_table(case, model=model).query("load != 'cold store'")
    assert table.groupby("scenario")["reduction"].sum().max() == pytest.approx(2)
    result.save(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["payments.csv", "result.json"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"formulation": "fast"}, "no formulation"),
        ({"formulation": "exact"}, 'exact declines it: load "mill", type "slack" has limits'),
        ({"formulation": "decomposition", "solver": "glpk"}, "no Pyomo solver"),
        ({"scenarios": 10**12}, "past the limit"),
        ({"scenarios": 2.5}, "whole number"),
        ({"seed": -1}, "seed"),
        ({"tolerance": float("nan")}, "tolerance"),
        ({"loads": ["mil"]}, 'Did you mean "mill"'),
        ({"model": pyo.ConcreteModel()}, "not built from this case"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(drmodel.InputError, match=message):
        drmodel.clear(three_loads(), **arguments)


def test_net_demand_built_in_python_is_normalised_or_refused_like_a_files():
    rounded = three_loads(net_demand=Discrete([5, 20, 40], [0.333] * 3))
    assert rounded.problem.net_demand.probabilities.tolist() == pytest.approx([1 / 3] * 3)
    assert "normalised" in rounded.notes[0]
    with pytest.raises(drmodel.InputError, match=r"add up to 1\.1, not 1"):
        three_loads(net_demand=Discrete([5, 20], [0.5, 0.6]))
