"""A formulation is treated by what it declares, whatever it is called."""

import pickle
import weakref
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import drmodel
from drmodel import Case, Cost, Discrete, Load, LoadType, Normal, Supplier
from formulations.protocol import Abilities, ScenarioBudget
from formulations.realtime.pricing.table import supply_table
from formulations.registry import NAMES, formulation_named


def twins(net_demand):
    kind = LoadType(1.0, Cost(quadratic=1), None, 3.0, -np.inf, np.inf)
    return Case(
        "twins",
        generator=Supplier(Cost(quadratic=1)),
        reserve=Supplier(Cost(quadratic=2)),
        net_demand=net_demand,
        loads=[Load(name, [kind]) for name in "ab"],
    )


class Plain:
    """Only what the first release asked of a formulation."""

    uses_scenarios = True

    def __init__(self, name, inner="decomposition"):
        inner = formulation_named(inner)
        self.name, self.declines, self.solve, self.inner = name, inner.declines, inner.solve, inner

    def solve_without(self, problem, scenarios, solution, loads, mapper=map):
        self.markets = len(loads)
        return self.inner.solve_without(problem, scenarios, solution, loads, mapper)


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_under_another_name_gives_the_same_result(name):
    copy, case = replace(formulation_named(name), name="copy"), twins(Discrete([4, 9]))
    ours, theirs = drmodel.clear(case, copy), drmodel.clear(case, name)
    assert (ours.formulation, ours.solver) == ("copy", theirs.solver)
    assert (ours.scenarios, ours.expected_cost) == (theirs.scenarios, theirs.expected_cost)
    pd.testing.assert_frame_equal(ours.payments, theirs.payments, check_exact=True)

    sampled = twins(Normal(5, 1))
    expected = {"exact": 9920, "decomposition": 9920, "highs": 1000, "ipopt": 1000, "mip": 200}
    assert len(drmodel.clearing.scenarios_for(sampled, copy)) == expected[name]
    assert len(drmodel.clearing.scenarios_for(sampled, name)) == expected[name]


def test_a_copy_takes_a_model_and_a_namesake_does_not():
    case = twins(Discrete([4, 9]))
    model = drmodel.build_model(case)
    model.dispatch.setub(1)
    copy = replace(formulation_named("highs"), name="copy")
    assert drmodel.clear(case, copy, model=model).dispatch == pytest.approx(1)
    with pytest.raises(drmodel.InputError, match="a Pyomo model needs"):
        drmodel.clear(case, Plain("highs"), model=model)


def test_a_formulation_gets_what_it_declares_and_else_the_defaults():
    plain, declaring = Plain("mine"), Plain("mine")
    declaring.abilities = Abilities(ScenarioBudget(100, 120, 10, 500), merge_twins=True)
    for formulation, markets, scenarios in (
        (plain, 2, 9920),
        (declaring, 1, 40),
        (Plain("mip"), 1, 200),
    ):
        drmodel.clear(twins(Discrete([4, 9])), formulation)
        assert formulation.markets == markets
        assert drmodel.clear(twins(Normal(5, 1)), formulation).scenarios == scenarios


def test_a_problem_keeps_its_table_but_neither_ships_it_nor_outlives_its_use():
    problem = replace(twins(Discrete([4, 9])).core)
    table = supply_table(problem)
    assert supply_table(problem) is table
    shipped = pickle.dumps(problem)
    assert b"SupplyTable" not in shipped
    assert np.array_equal(supply_table(pickle.loads(shipped)).pieces, table.pieces)  # noqa: S301
    alive = weakref.ref(problem)
    del problem
    assert alive() is None
