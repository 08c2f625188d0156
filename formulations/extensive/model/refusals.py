"""Why a market can have no model, decided from its bids without building anything."""

from typing import Any

import numpy as np

from formulations.extensive.algebra.cost_forms import Form, form_of, forms_of
from formulations.problem import Problem
from formulations.problem.costs import Curves

MAX_VARIABLES = 500_000


def why_not_stated(problem: Problem, scenario_count: int) -> str | None:
    """The reason, if the model would be too large or a cost has no Pyomo expression."""
    # A first count that looks at no cost spares a huge fleet the closer one.
    size = (problem.fleet.size + 1) * scenario_count * problem.intervals
    if size <= MAX_VARIABLES:
        size = _expected_variables(problem, scenario_count)
    if size > MAX_VARIABLES:
        return (
            f"{problem.fleet.size:,} loads in {scenario_count:,} scenarios need about {size:,} "
            f"variables, past the limit of {MAX_VARIABLES:,}. Use fewer scenarios"
        )
    for party, form in curved_forms(problem):
        for term in form.terms:
            if not hasattr(term, "expression"):
                return (
                    f"the cost term {type(term).__name__} of {party} has no method expression(x) "
                    "that gives it as a Pyomo expression. Add one"
                )
    return None


def curved_forms(problem: Problem) -> list[tuple[str, Form]]:
    """Each party whose cost is still curved as the model writes it, with that cost."""
    supply = problem.generators.reachable
    forms = [
        (describe(row), form_of(curves, row))
        for describe, curves in (
            (problem.generators.describe, supply),
            (lambda _: "the reserve", problem.reserve),
            (problem.fleet.describe_cell, problem.fleet.curves),
        )
        for row in np.flatnonzero(curves.curved).tolist()
    ]
    return [(party, side) for party, form in forms for side in (form, *form.sides) if side.terms]


def _expected_variables(problem: Problem, scenario_count: int) -> int:
    """About how many variables the model has, if the types come up as often as they are likely."""
    fleet, intervals = problem.fleet, problem.intervals
    of_type = _variables_by_row(fleet.curves).reshape(-1, intervals).sum(axis=1)
    if fleet.coupling.store.present.any():
        # A charge, a discharge and a level in each interval, and one shortfall.
        of_type = of_type + 3 * intervals + 1
    of_scenario = _variables_by_row(problem.reserve).sum() + fleet.count @ fleet.mean(of_type)
    supply = problem.generators.curves
    return round(float(_variables_by_row(supply).sum() + scenario_count * of_scenario))


def _variables_by_row(curves: Curves) -> Any:
    counts = np.ones(len(curves), np.int64)
    shaped = np.flatnonzero((curves.shape >= 0) | (curves.block > 0) | curves.two_sided)
    counts[shaped] = [form.variables for form in forms_of(curves, shaped)]
    return counts
