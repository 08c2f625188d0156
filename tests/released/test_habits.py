"""Ways of using the first release that its examples do not show."""

import numpy as np
import pyomo.environ as pyo
import pytest

import drmodel


def test_the_non_convex_rule_has_its_functions():
    from formulations.nonconvex import clear_days, gains_on_days

    from formulations.realtime import gains_on_days as convex_gains

    problem = drmodel.load_case("three_loads").problem
    day = np.array([20.0]), np.zeros((1, 3), int)
    days = clear_days(problem, 10.0, *day)
    assert days.reserve + days.reductions.sum() + 10 == pytest.approx(problem.mismatch(*day))
    markets = problem, 10.0, np.array([11.0]), np.array([1]), *day
    assert gains_on_days(*markets) == pytest.approx(convex_gains(*markets))


def test_the_objective_may_be_restated():
    case = drmodel.load_case("three_loads")
    model, cost = drmodel.build_model(case), drmodel.clear(case).expected_cost
    model.expected_cost.expr = model.plain_cost + model.curved_cost
    assert drmodel.clear(case, model=model, loads=[]).expected_cost == pytest.approx(cost)
    model.expected_cost.deactivate()
    model.again = pyo.Objective(expr=model.plain_cost + model.curved_cost)
    assert drmodel.clear(case, model=model, loads=[]).expected_cost == pytest.approx(cost)
    model.again.expr = model.plain_cost * model.curved_cost
    with pytest.raises(drmodel.InputError, match="objective has been changed"):
        drmodel.clear(case, model=model)


def test_a_class_is_not_a_formulation():
    from formulations.decomposition import Decomposition

    with pytest.raises(drmodel.InputError, match=r"Give an instance: Decomposition\(\)"):
        drmodel.clear(drmodel.load_case("three_loads"), Decomposition)


def test_written_instructions_can_be_read_as_reports(tmp_path):
    policy = drmodel.clear(drmodel.load_case("three_loads")).policy
    fleet = policy.case.problem.fleet
    day = policy.instruct(20, {name: fleet.type_names(k)[0] for k, name in enumerate(fleet.names)})
    day.loads.to_csv(tmp_path / "out.csv", index=False)
    assert policy.instruct(20, tmp_path / "out.csv").price == pytest.approx(day.price)


def test_scenarios_and_reports_can_be_made_from_a_cases_problem():
    from formulations.extensive import Extensive
    from formulations.problem import Reports
    from formulations.problem.scenarios import enumerate_scenarios

    result = drmodel.clear(drmodel.load_case("three_loads"))
    problem, scenarios = result.case.problem, enumerate_scenarios(result.case.problem)
    assert scenarios.net_demand.shape == (12,)
    solution = Extensive("highs").solve(problem, scenarios)
    assert solution.dispatch == pytest.approx(result.dispatch)
    days, types, prices = scenarios.net_demand, scenarios.types(), np.linspace(20, 60, 12)
    by_type = Reports.of_types(problem.fleet, types, reserve_price=prices)
    curves = problem.fleet.curves.take(by_type.rows.ravel())
    by_number = Reports.of_numbers(by_type.baseline, curves, reserve_price=prices)
    expected = result.policy.clear_days(days, types, price=prices).price
    for reports in (by_type, by_number):
        assert result.policy.clear_days(days, reports).price == pytest.approx(expected)


@pytest.mark.parametrize("name", ["two-stage", "posted-price"])
def test_a_subclass_of_truth_decides_what_the_loads_do(name):
    from drmodel.mechanisms import Conditions, Market, Truth, open_mechanism

    class Wasteful(Truth):
        def attempt(self, target):
            use, cost = super().attempt(target)
            return use + 1, cost + 7

    market = Market.of(drmodel.clear(drmodel.load_case("three_loads")))
    types = np.zeros((2, 3), int)
    plain, wasteful = (
        open_mechanism(name, market).run(
            Conditions(np.array([20.0, 40]), types, kind.of(market.problem.fleet, types))
        )
        for kind in (Truth, Wasteful)
    )
    assert wasteful.consumption == pytest.approx(plain.consumption + 1)
    assert wasteful.true_cost == pytest.approx(plain.true_cost + 7)
