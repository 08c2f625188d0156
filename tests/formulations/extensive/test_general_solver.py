"""The general route, which compiles a day from the components' arrays without Pyomo."""

from dataclasses import fields

import numpy as np
import pyomo.environ as pyo
import pytest

from drmodel import Policy
from formulations.extensive import general_solver
from formulations.extensive.compiling.from_pyomo import compile_model
from formulations.extensive.compiling.from_statement import compile_statement
from formulations.extensive.formulation import model_of
from formulations.extensive.model.building import pyomo_model
from formulations.extensive.model.statement import state_market
from formulations.problem import Plan, Reports
from formulations.problem.scenarios import sample_scenarios
from formulations.registry import real_time_rule
from tests.formulations.extensive.random_days import HOURS, random_day_case
from tests.markets import FAMILIES, random_market

DAYS, LOADS = 5, 5
DISPATCH = np.full(HOURS, 15.0)


def numbers_of(compiled):
    program, matrix = compiled.program, compiled.program.matrix
    arrays = {field.name: getattr(program, field.name) for field in fields(program)}
    for name in ("matrix", "curved", "controls"):
        del arrays[name]
    for name in ("unit", "row_unit", "money", "owner", "when_absent", "amended"):
        arrays[name] = getattr(compiled, name)
    return arrays | {"factors": matrix.data, "columns": matrix.indices, "starts": matrix.indptr}


@pytest.mark.parametrize("kind", [*FAMILIES, *range(6)])
def test_a_statement_compiles_to_the_very_program_of_its_pyomo_model(kind):
    case = random_market(kind, 1) if kind in FAMILIES else random_day_case(kind)
    problem = case.core.with_copies_apart()
    scenarios = sample_scenarios(problem, 3, seed=0)
    direct = compile_statement(state_market(problem, scenarios))
    through_pyomo = compile_model(model_of(problem, scenarios))
    np.testing.assert_equal(numbers_of(direct), numbers_of(through_pyomo))


def cleared(seed, days):
    """The decisions, and the gains without each load, on some of a seed's random days."""
    problem, rng = random_day_case(seed).core, np.random.default_rng(seed)
    net_demand, prices = rng.uniform(8, 20, (DAYS, HOURS)), rng.uniform(30, 60, (DAYS, HOURS))
    types = rng.integers(3, size=(DAYS, LOADS))
    reports = Reports.of_types(problem.fleet, types, reserve_price=prices).take(days)
    rule, without = real_time_rule(problem), np.tile(DISPATCH, (LOADS, 1))
    decided = rule.clear(Plan(DISPATCH), net_demand[days], reports)
    gains = rule.gains_without(
        Plan(DISPATCH), Plan(without), np.arange(LOADS), net_demand[days], reports
    )
    names = ("price", "reserve", "reductions", "charge", "discharge", "level", "load_costs")
    return {"gains": gains} | {name: getattr(decided, name) for name in names}


@pytest.mark.parametrize("seed", [0, 3])
def test_days_in_any_order_get_the_answers_of_a_fresh_pyomo_model(seed, monkeypatch):
    order = np.random.default_rng(seed).permutation(DAYS)
    shuffled, models = cleared(seed, order), []

    def through_pyomo(statement):
        ends = general_solver.dispatch_bounds(statement.record.problem)
        models.append(pyomo_model(statement, *ends))
        return compile_model(models[-1])

    monkeypatch.setattr(general_solver, "compile_statement", through_pyomo)
    fresh = cleared(seed, np.arange(DAYS))
    assert len(models) == 2 * DAYS
    np.testing.assert_equal(shuffled, {name: values[order] for name, values in fresh.items()})


def test_a_day_builds_no_pyomo_model(monkeypatch):
    policy = Policy(random_day_case(0), DISPATCH)
    monkeypatch.delattr(pyo, "ConcreteModel")
    days = policy.clear_days(np.full((1, HOURS), 12.0), np.zeros((1, LOADS), int))
    assert np.isfinite(days.price).all()
