"""A statement's unusable numbers are refused by the names that they have in its Pyomo model."""

import numpy as np
import pytest

from drmodel import load_case
from formulations.common.errors import InputError
from formulations.extensive.compiling.from_pyomo import compile_model
from formulations.extensive.compiling.from_statement import compile_statement
from formulations.extensive.model.building import pyomo_model
from formulations.extensive.model.statement import state_market
from formulations.problem.scenarios import sample_scenarios
from tests.formulations.extensive.random_days import random_day_case


def stated(case):
    problem = case.core.with_copies_apart()
    return state_market(problem, sample_scenarios(problem, 2, seed=0))


def refusal_of_both_routes(statement):
    endless = np.full(statement.record.problem.intervals, np.inf)
    with pytest.raises(InputError) as direct:
        compile_statement(statement)
    with pytest.raises(InputError) as through_pyomo:
        compile_model(pyomo_model(statement, -endless, endless))
    assert str(direct.value) == str(through_pyomo.value)
    return str(direct.value)


@pytest.mark.parametrize("name", ["balance", "ramps", "store_levels", "cost_rules"])
def test_a_factor_that_is_not_finite_is_named_by_its_row(name):
    statement = stated(random_day_case(1))
    rows = statement.constraints[name]
    rows.factors[rows.starts[2]] = np.inf
    entry = "balance[0,2]" if name == "balance" else f"{name}[3]"
    message = refusal_of_both_routes(statement)
    assert message == f"constraint {entry} holds a number that is not finite."


@pytest.mark.parametrize("demand", [np.nan, np.inf, -np.inf])
def test_a_demand_that_is_not_finite_is_named_by_its_balance(demand):
    statement = stated(random_day_case(1))
    balances = statement.constraints["balance"]
    balances.lower[5] = balances.upper[5] = demand
    with pytest.raises(InputError, match=r"constraint balance\[1,1\] holds a number that is not"):
        compile_statement(statement)


def cross_limits(statement, column):
    variables = statement.record.layout.variables()
    variables.lower[column], variables.upper[column] = 2, 1


@pytest.mark.parametrize("name", ["dispatch", "reduction", "output", "shortfall", "shed"])
def test_crossed_limits_are_named_by_their_variable(name):
    statement = stated(random_day_case(1))
    columns = statement.record.layout.columns[name]
    cross_limits(statement, np.sort(columns, axis=None)[-2])
    assert refusal_of_both_routes(statement).startswith(f"{name}[")


def test_crossed_limits_of_what_a_cost_adds_and_of_a_lone_dispatch():
    record = stated(load_case("industrial")).record
    first_choice = record.decision_count + len(record.costs.parts)
    for entry, column in [
        ("dispatch", 0),
        ("part[1]", record.decision_count),
        ("choice[1]", first_choice),
    ]:
        statement = stated(load_case("industrial"))
        cross_limits(statement, column)
        expected = f"{entry} has no possible value: it must be at least 2 and at most 1."
        assert refusal_of_both_routes(statement) == expected
