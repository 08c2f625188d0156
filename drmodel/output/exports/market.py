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
from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike, replacing
from formulations.common.arguments import names_wrong_arguments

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
    """The optimal decisions, with a row for each scenario and load.

    The scenarios are those that `clear` solves on. `exact` has none, so some are drawn to show it.
    """
    from formulations.realtime import clear_days

    problem, fleet, loads = case.problem, case.problem.fleet, max(case.problem.fleet.size, 1)
    with located(case.source):
        if model is None:
            chosen = choose_formulation(problem, formulation, scenarios)
            scenario_set = make_scenarios(problem, chosen, scenarios, seed)
            if (
                scenarios is None
                and not chosen.uses_scenarios
                and len(scenario_set) * loads > _DEFAULT_ROWS
            ):
                scenario_set = make_scenarios(problem, chosen, max(_DEFAULT_ROWS // loads, 2), seed)
            if len(scenario_set) * loads > MAX_ROWS:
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
        found = found or clear_days(problem, dispatch, scenario_set.net_demand, types)
    by_scenario = {
        "scenario": np.arange(len(scenario_set)),
        "probability": scenario_set.weights,
        "expectation": pd.Categorical(
            ["sampled" if scenario_set.sampled else "exact"] * len(scenario_set)
        ),
        "net_demand": scenario_set.net_demand,
        "dispatch": np.full(len(scenario_set), dispatch),
        "price": found.price,
        "reserve": found.reserve,
    }
    table = pd.DataFrame({name: column.repeat(loads) for name, column in by_scenario.items()})
    if not fleet.size:
        return table
    rows = (fleet.first_row + types).ravel()
    return table.assign(
        load=pd.Categorical.from_codes(np.tile(np.arange(loads), len(scenario_set)), fleet.names),
        type=pd.Categorical(fleet.labels).take(fleet.label[rows]),
        baseline=fleet.baseline[rows],
        reduction=found.reductions.ravel(),
        consumption=fleet.baseline[rows] - found.reductions.ravel(),
    )
