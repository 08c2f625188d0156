"""The scenario-expanded Pyomo model, and the formulations that solve it.

`model` states it in the case's units, with `cost_writer`, and keeps a `record` of it. `compiling`
turns it, with a user's `amendments`, into a `compiled_model`, whose columns `layout` names. That
gives each market's `program`, in numbers near 1. `highs`, `integer` and `external` solve
programs, `optimality` and `proof` check their answers, `outcomes` reads them, and `formulation`
ties the steps together.
"""

from formulations.extensive.formulation import Extensive, formulation_for
from formulations.extensive.general_solver import build_model
from formulations.extensive.model.building import problem_of, scenarios_of
from formulations.extensive.model.export import write_model

__all__ = [
    "Extensive",
    "build_model",
    "formulation_for",
    "problem_of",
    "scenarios_of",
    "write_model",
]
