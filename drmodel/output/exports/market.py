"""The Pyomo model as a solver's file, and the policy as a table of scenarios."""

from typing import Any

import numpy as np
import pandas as pd

from drmodel.case import Case
from drmodel.clearing import clear
from drmodel.clearing.planning import (
    build_model,
    choose_formulation,
    formulation_for_model,
    make_scenarios,
)
from drmodel.clearing.rounded_lines import straightened
from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike, replacing
from formulations.common.arguments import names_wrong_arguments
from formulations.registry import real_time_rule

MAX_ROWS = 20_000_000
_DEFAULT_ROWS = 1_000_000


@names_wrong_arguments
def export_model(case: Case, path: PathLike, scenarios: int | None = None, seed: int = 0) -> None:
    """Write the scenario-expanded model as LP, MPS or NL, by the path's suffix."""
    from formulations.extensive import write_model

    model = build_model(case, scenarios, seed)
    with located(path), replacing(path) as scratch:
        write_model(model, scratch)


@names_wrong_arguments
def policy_table(
    case: Case,
    formulation: str = "auto",
    scenarios: int | None = None,
    seed: int = 0,
    *,
    model: Any = None,
) -> pd.DataFrame:
    """The optimal decisions: a row for each scenario and load, and each interval of a horizon.

    The scenarios are those that `clear` solves on. `exact` has none, so some are drawn to show it.
    """
    problem, fleet, loads = case.problem, case.problem.fleet, max(case.problem.fleet.size, 1)
    width = problem.intervals or 1
    with located(case.source):
        if model is None:
            chosen = choose_formulation(straightened(problem)[0], formulation, scenarios)
            scenario_set = make_scenarios(problem, chosen, scenarios, seed)
            if (
                scenarios is None
                and not chosen.uses_scenarios
                and len(scenario_set) * loads > _DEFAULT_ROWS
            ):
                scenario_set = make_scenarios(problem, chosen, max(_DEFAULT_ROWS // loads, 2), seed)
            if len(scenario_set) * loads * width > MAX_ROWS:
                raise InputError(
                    f"{len(scenario_set):,} scenarios of {loads:,} loads is past the limit of "
                    f"{MAX_ROWS:,} rows. Use fewer scenarios, or the policy file."
                )
            dispatch, found = clear(case, chosen, scenarios, seed, loads=[]).dispatch, None
        else:
            from formulations import extensive

            scenario_set = extensive.scenarios_of(model)
            chosen = formulation_for_model(model, formulation)
            solution = chosen.solve(extensive.problem_of(model), scenario_set)
            dispatch, found = solution.dispatch, solution.recourse
        types = scenario_set.types()
        found = found or real_time_rule(problem).clear(dispatch, scenario_set.net_demand, types)
    count = len(scenario_set)

    def column(values: Any, *shape: int) -> Any:
        return np.broadcast_to(np.reshape(values, shape), (count, loads, width)).ravel()

    expectation = "sampled" if scenario_set.sampled else "exact"
    table = pd.DataFrame(
        {
            "scenario": column(np.arange(count), count, 1, 1),
            "probability": column(scenario_set.weights, count, 1, 1),
            "expectation": pd.Categorical.from_codes(column(0, 1), [expectation]),
            **({"interval": column(np.arange(width) + 1, width)} if problem.intervals else {}),
            "net_demand": column(scenario_set.net_demand, count, 1, width),
            "dispatch": column(dispatch, width),
            "price": column(found.price, count, 1, width),
            "reserve": column(found.reserve, count, 1, width),
        }
    )
    if not fleet.size:
        return table
    rows = fleet.first_row + types
    stores = ("charge", "discharge", "level") if problem.intervals else ()
    return table.assign(
        load=pd.Categorical.from_codes(column(np.arange(loads), loads, 1), fleet.names),
        type=pd.Categorical(fleet.labels).take(column(fleet.label[rows], count, loads, 1)),
        baseline=fleet.baseline[rows].ravel(),
        reduction=found.reductions.ravel(),
        **{name: getattr(found, name).ravel() for name in stores},
        consumption=(fleet.baseline[rows] - found.net_reductions).ravel(),
    )
