"""A user takes the model and adds to it."""

import io
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

from drmodel.case import Supplier, load_case
from formulations.common.errors import InfeasibleError, InputError
from formulations.extensive import (
    Extensive,
    build_model,
    formulation_for,
    problem_of,
    scenarios_of,
)
from formulations.problem.costs import Cost
from formulations.problem.scenarios import enumerate_scenarios
from tests.formulations.extensive.markets import load, market, restated, solve_all

UNIT = Cost(quadratic=1)


def twins(factor=1.0):
    """A demand of 12 for three parties of cost x², so each supplies 4 and the cost is 48.

    Without a load there is still 12 to meet, at a cost of 72.
    """
    loads = [load(name, UNIT, 6, reference_baseline=6) for name in "ab"]
    problem = restated(market(loads, demand=[0], reserve=Supplier(UNIT)).problem, factor)
    return build_model(problem, enumerate_scenarios(problem))


def three_loads():
    problem = load_case("three_loads").problem
    return build_model(problem, enumerate_scenarios(problem))


def cleared(model, name=None, mapper=map):
    solver = Extensive(name or formulation_for(model), model=model)
    return solve_all(solver, problem_of(model), scenarios_of(model), mapper)


def text_of(model):
    model.pprint(stream := io.StringIO())
    return stream.getvalue()


def test_the_model_is_in_the_cases_units():
    model = three_loads()
    rush = next(s for s in model.scenarios if model.load_type["mill", s] == "rush")
    assert model.dispatch.bounds == (0, 60)
    assert (model.reduction["mill", rush].ub, model.baseline["mill", rush]) == (3, 9)
    assert sum(model.probability.values()) == pytest.approx(1)
    pyo.SolverFactory("highs").solve(model)
    assert pyo.value(model.expected_cost) == pytest.approx(1609.5892352, rel=1e-7)


@pytest.mark.parametrize("name", ["highs", "ipopt", "mip"])
@pytest.mark.parametrize("factor", [1, 1e6])
def test_a_shared_feeder_binds_in_every_market(name, factor):
    model = twins(factor)
    model.feeder = pyo.Constraint(expr=sum(model.reduction[:, 0]) <= 4 * factor)
    before = text_of(model)
    solution, without = cleared(model, name)
    assert solution.objective == pytest.approx(2 * 2**2 + 8**2)
    assert solution.objective + without.gain == pytest.approx([4**2 + 8**2] * 2)
    assert solution.recourse.reductions / factor == pytest.approx(np.array([[2, 2]]))
    assert solution.load_costs == pytest.approx([4, 4])
    assert solution.price * factor == pytest.approx(16)
    assert text_of(model) == before


def test_a_limit_on_the_dispatch_keeps_the_policy():
    model, capped = three_loads(), three_loads()
    model.cap = pyo.Constraint(expr=2 * model.dispatch <= 50)
    model.loose = pyo.Constraint(expr=model.reserve[0] <= 1e3)
    capped.dispatch.setub(25)
    for solution, without in (cleared(model), cleared(capped.clone())):
        assert [solution.dispatch, *without.dispatch] == pytest.approx([25] * 4)
        assert solution.recourse is None


def test_a_constraint_that_only_breaks_a_tie_sets_the_recourse():
    problem = market([load(name, Cost(linear=50)) for name in "ab"], demand=[-3]).problem
    model = build_model(problem, enumerate_scenarios(problem))
    model.reduction["a", 0].setub(0)
    assert cleared(model)[0].reductions == pytest.approx([0, 4])


@pytest.mark.parametrize("how", ["constraint", "fix"])
def test_a_constraint_on_one_load_leaves_with_it(how):
    model = twins()
    if how == "fix":
        model.reduction["a", 0].fix(5)
    else:
        model.contract = pyo.Constraint(expr=model.reduction["a", 0] == 5)
    solution, without = cleared(model)
    assert solution.objective == pytest.approx(25 + 2 * 3.5**2)
    assert solution.objective + without.gain == pytest.approx([72, 25 + 49])
    assert model.reduction["a", 0].fixed == (how == "fix")


def test_a_users_variable_in_any_unit():
    model = twins()
    model.grams = pyo.Var()
    model.emitted = pyo.Constraint(expr=model.grams == 4e11 * model.reserve[0])
    model.cap = pyo.Constraint(expr=model.grams <= 2.4e12 / 2)
    solution = Extensive("highs", model=model).solve(problem_of(model), scenarios_of(model))
    assert solution.objective == pytest.approx(9 + 2 * 4.5**2)
    with pytest.raises(InfeasibleError, match='without load "a" is infeasible: the constraints'):
        cleared(model)


def test_a_users_binary_needs_mip():
    model = twins()
    model.first = pyo.Var(domain=pyo.Binary)
    model.either = pyo.ConstraintList()
    model.either.add(model.reduction["a", 0] <= 6 * model.first)
    model.either.add(model.reduction["b", 0] <= 6 * (1 - model.first))
    assert cleared(model)[0].objective == pytest.approx(72)
    for name in ("highs", "ipopt"):
        with pytest.raises(InputError, match=r"integer variables. Use mip"):
            cleared(model, name)


def test_a_convex_constraint_needs_ipopt():
    def mapper(function, items):
        return map(pickle.loads(pickle.dumps(function)), items)  # noqa: S301

    model = twins(1e3)
    model.most = pyo.Param(initialize=8e6, mutable=True)
    model.ring = pyo.Constraint(
        rule=lambda m: sum(m.reduction[name, 0] ** 2 for name in "ab") <= m.most
    )
    solution, without = cleared(model, mapper=mapper)
    assert solution.objective == pytest.approx(72)
    assert solution.objective + without.gain == pytest.approx([8 + (12 - 8**0.5) ** 2] * 2)
    with pytest.raises(InputError, match=r"only linear constraints. Use ipopt"):
        cleared(model, "highs")


def add(**components):
    return lambda m: [m.add_component(name, make(m)) for name, make in components.items()]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (add(c=lambda m: pyo.Constraint(expr=m.reserve[0] ** 2 >= 25)), "c is not convex"),
        (add(c=lambda m: pyo.Constraint(expr=np.nan * m.reserve[0] <= 1)), "not finite"),
        (add(c=lambda m: pyo.SOSConstraint(var=m.reduction, sos=1)), "SOSConstraint"),
        (add(c=lambda m: pyo.Objective(expr=m.dispatch)), "objective has been changed"),
        (lambda m: m.expected_cost.set_value(m.expected_cost + m.reserve[0]), "objective has been"),
        (lambda m: m.balance.deactivate(), "must stay as built"),
        (lambda m: m.reduction["a", 0].setub(7), r"reduction\[a,0\] are wider than the case's"),
        (lambda m: m.reduction["a", 0].setlb(7), "has no possible value"),
        (add(c=lambda m: pyo.Constraint(expr=m.reserve[0] <= -1)), "cannot all be met"),
    ],
)
def test_changes_that_are_refused(change, message):
    model = twins()
    change(model)
    with pytest.raises(InputError, match=message):
        cleared(model, "highs")


def test_only_its_own_market_is_solved():
    model, other = twins(), three_loads()
    with pytest.raises(InputError, match="built for another case"):
        Extensive("highs", model=model).solve(problem_of(other), scenarios_of(other))
    with pytest.raises(InputError, match="not a model from build_model"):
        Extensive("highs", model=pyo.ConcreteModel())


@pytest.mark.parametrize("factor", [1, 1e6])
@pytest.mark.parametrize("bid", [6, 9])
@pytest.mark.parametrize("curved", [False, True])
def test_a_limit_on_consumption_does_not_hold_an_absent_loads_bid(factor, bid, curved):
    loads = [load("a", UNIT, bid, reference_baseline=2), load("b", UNIT, 6, reference_baseline=1)]
    problem = restated(market(loads, demand=[0], reserve=Supplier(UNIT)).problem, factor)
    model = build_model(problem, enumerate_scenarios(problem)).clone()
    use = (model.consumption["a", 0] + model.consumption["b", 0]) / factor
    model.feeder = pyo.Constraint(expr=use**2 <= 9 if curved else use <= 3)
    model = model.clone()
    extensive, days = Extensive(formulation_for(model), model=model), scenarios_of(model)
    solution = extensive.solve(problem, days)
    without = extensive.solve_without(problem, days, solution, np.arange(2))
    # The reserve supplies the feeder's 3, and the loads that are present cut the rest.
    assert solution.objective == pytest.approx(9 + (bid + 3) ** 2 / 2)
    assert solution.objective + without.gain == pytest.approx([9 + 5**2, 9 + (bid - 2) ** 2])
