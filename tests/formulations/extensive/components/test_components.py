"""A new part of the market is one class, and one line in the list."""

import numpy as np
import pytest

import drmodel
from formulations.extensive import build_model
from formulations.extensive.algebra.component import Component
from formulations.extensive.algebra.decisions import (
    INTERVALS,
    RESERVE,
    SCENARIOS,
    Account,
    Decision,
)
from formulations.extensive.algebra.rows import between, each_along
from formulations.extensive.backends.highs import solve_continuous
from formulations.extensive.compiling.from_pyomo import compile_model
from formulations.extensive.components import COMPONENTS
from formulations.problem.costs import Curves
from formulations.problem.scenarios import sample_scenarios
from tests.formulations.extensive.random_days import random_day_case


class Imports(Component):
    """Two lines that are paid to bring up to 1 each, and at most 1.5 together."""

    def sets(self):
        return {"lines": ["north", "south"]}

    def decisions(self):
        curves = Curves.of_columns(0, [-2e3, -1e3], 0, 1)
        account = Account("import_cost", ("lines", SCENARIOS))
        indices, rows = ("lines", SCENARIOS, INTERVALS), np.arange(2)[:, None]
        return [Decision("imported", indices, curves, rows, RESERVE, account)]

    def injections(self, layout):
        return each_along(1, layout.columns["imported"])

    def constraints(self, layout):
        return {"border": between(-np.inf, self.injections(layout), 1.5).listed()}


@pytest.mark.parametrize("horizon", [False, True])
def test_a_listed_component_is_named_balanced_constrained_and_costed(horizon, monkeypatch):
    monkeypatch.setattr("formulations.extensive.model.kinds.COMPONENTS", [*COMPONENTS, Imports])
    problem = (random_day_case(0) if horizon else drmodel.load_case("three_loads")).problem
    model = build_model(problem, sample_scenarios(problem, 2, seed=0))
    when = (0,) if horizon else ()
    assert model.imported["south", 1, *when].name in str(model.balance[1, *when].body)
    assert model.imported["south", 1, *when].name in str(model.import_cost["south", 1].expr)
    compiled = compile_model(model)
    imported = compiled.decision(solve_continuous(compiled.program), "imported")
    assert imported[:, 0] == pytest.approx(1, abs=1e-6)
    assert imported[:, 1] == pytest.approx(0.5, abs=1e-6)
