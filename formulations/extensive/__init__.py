"""The scenario-expanded model, and the formulations that solve it with a general solver.

A market passes through the folders in this order:

- `components` says what each part of the market decides, costs, supplies and must obey, in the
  arrays of `algebra`.
- `model` joins the components by one power balance, and writes them as a Pyomo model for users to
  amend and export.
- `compiling` turns either form into one of `programs`, in numbers near 1.
- `backends` solve programs.

`proof` accepts an answer only after checking it, and `outcomes` reads it in the case's units.
`formulation` ties the steps together for the day-ahead market, and `general_solver` for a day.
`policy_check` says whether a policy can stand for a model that a user has amended.
"""

from formulations.extensive.formulation import Extensive, formulation_for
from formulations.extensive.model.export import write_model
from formulations.extensive.released import build_model, problem_of, scenarios_of

__all__ = [
    "Extensive",
    "build_model",
    "formulation_for",
    "problem_of",
    "scenarios_of",
    "write_model",
]
