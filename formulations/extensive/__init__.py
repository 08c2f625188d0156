"""The scenario-expanded Pyomo model, and the formulations that solve it.

`model` states it in the case's units. `compiling` turns it, with whatever a user has added, into
a `program` of numbers near 1. `highs`, `integer` and `external` solve programs, `optimality`
and `proof` check their answers, and `formulation` ties these steps together.
"""

from formulations.extensive.export import write_model
from formulations.extensive.formulation import Extensive, formulation_for
from formulations.extensive.model import build_model, problem_of, scenarios_of

__all__ = [
    "Extensive",
    "build_model",
    "formulation_for",
    "problem_of",
    "scenarios_of",
    "write_model",
]
