"""The model's named costs."""

import numpy as np
import pyomo.environ as pyo
import pytest

import drmodel
from formulations.extensive.compiling.from_pyomo import compile_model
from tests.markets import FAMILIES, random_market


@pytest.mark.parametrize("family", FAMILIES)
def test_the_named_costs_are_the_bids_and_add_up_to_what_is_solved(family):
    case = random_market(family, 1)
    model = drmodel.build_model(case, 10)
    compiled = compile_model(model)
    problem, rows = compiled.record.problem, compiled.record.market.rows
    solver = drmodel.clearing.planning.formulation_for_model(model, "auto")
    answer = solver._backend(compiled.program)
    groups = (*map(model.component, model.market.layout.columns), model.part, model.choice)
    variables = [variable for group in groups for variable in group.values()]
    for variable, value in zip(variables, answer.x * compiled.unit, strict=True):
        variable.set_value(float(value), skip_validation=True)

    def close(curves, row, variable):
        return pytest.approx(float(curves.value(row, np.array(variable.value))), rel=1e-5, abs=1e-3)

    assert pyo.value(model.generator_cost) == close(problem.generators.merged, 0, model.dispatch)
    for s in model.scenarios:
        assert pyo.value(model.reserve_cost[s]) == close(problem.reserve, 0, model.reserve[s])
        for load, name in enumerate(model.loads):
            bid = close(problem.fleet.curves, rows[s, load], model.reduction[name, s])
            assert pyo.value(model.load_cost[name, s]) == bid
    solved = pytest.approx(compiled.program.value(answer.x) * compiled.money)
    assert pyo.value(model.expected_cost) == solved
    assert pyo.value(model.plain_cost + model.curved_cost) == solved


def test_a_named_cost_cannot_be_changed_or_constrained_in_real_time():
    case = drmodel.load_case("three_loads")
    model = drmodel.build_model(case)
    changed, limited = model.clone(), model.clone()
    changed.load_cost["mill", 0] = 2 * changed.load_cost["mill", 0].expr
    with pytest.raises(drmodel.InputError, match="objective has been changed"):
        compile_model(changed)
    limited.cap = pyo.Constraint(expr=limited.load_cost["mill", 0] + limited.dispatch <= 5)
    with pytest.raises(drmodel.InputError, match=r"cap uses load_cost\[mill,0\]"):
        compile_model(limited)
    assert not compile_model(model.clone()).amended


def test_a_program_may_have_its_own_component_under_a_costs_name():
    case = drmodel.load_case("three_loads")
    model = drmodel.build_model(case)
    model.load_cost = pyo.Expression(expr=2 * model.dispatch)
    model.cap = pyo.Constraint(expr=model.load_cost <= 2)
    assert drmodel.clear(case, model=model, loads=[]).dispatch == pytest.approx(1)
