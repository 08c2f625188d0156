"""The Pyomo model as a solver's file, and the policy as a table of scenarios."""

from typing import Any, NamedTuple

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
from drmodel.output.market_kinds import kind_of
from formulations.common.arguments import names_wrong_arguments
from formulations.outcomes import Days
from formulations.problem import Plan, Problem, Reports
from formulations.problem.scenarios import Scenarios
from formulations.registry import real_time_rule

MAX_ROWS = 20_000_000
_DEFAULT_ROWS = 1_000_000
"""The most rows that are drawn unasked, to show a formulation that needs no scenarios."""


class _Solved(NamedTuple):
    """A plan and its scenarios, with their real-time decisions if the solver gave them."""

    scenarios: Scenarios
    plan: Plan
    decisions: Days | None


@names_wrong_arguments
def export_model(case: Case, path: PathLike, scenarios: int | None = None, seed: int = 0) -> None:
    """Write the scenario-expanded model as LP, MPS or NL, by the path's suffix.

    Args:
        case: The market.
        path: The file to write or replace. Its name ends in .lp, .mps or .nl.
        scenarios: How many scenarios to sample. By default they are enumerated if they are few,
            and sampled if not.
        seed: Fixes the sample.
    """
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

    Args:
        case: The market.
        formulation: How to solve it, as for `clear`. "auto" chooses by the case.
        scenarios: How many scenarios to sample. By default they are enumerated if they are few,
            and sampled if not.
        seed: Fixes the sample.
        model: A model from `build_model`, perhaps with constraints of your own. It is solved on
            its own scenarios, so `scenarios` and `seed` are not used.
    """
    with located(case.source):
        if model is None:
            solved = _solve_case(case, formulation, scenarios, seed)
        else:
            solved = _solve_model(model, formulation)
        decisions = solved.decisions or _decisions_of_policy(case.core, solved)
    columns = _columns(case.core, solved.scenarios, solved.plan, decisions)
    left_out = kind_of(case).columns_left_out
    return pd.DataFrame({name: cells for name, cells in columns.items() if name not in left_out})


def _solve_case(case: Case, formulation: str, count: int | None, seed: int) -> _Solved:
    problem, loads = case.core, max(case.core.fleet.size, 1)
    chosen = choose_formulation(straightened(problem)[0], formulation, count)
    scenarios = make_scenarios(problem, chosen, count, seed)
    only_for_show = count is None and not chosen.uses_scenarios
    if only_for_show and len(scenarios) * loads > _DEFAULT_ROWS:
        scenarios = make_scenarios(problem, chosen, max(_DEFAULT_ROWS // loads, 2), seed)
    if len(scenarios) * loads * problem.intervals > MAX_ROWS:
        raise InputError(
            f"{len(scenarios):,} scenarios of {loads:,} loads is past the limit of "
            f"{MAX_ROWS:,} rows. Use fewer scenarios, or the policy file."
        )
    without_payments = clear(case, chosen, count, seed, loads=[])
    return _Solved(scenarios, without_payments.core_plan, None)


def _solve_model(model: Any, formulation: str) -> _Solved:
    from formulations.extensive.model.record import record_of

    record = record_of(model)
    chosen = formulation_for_model(model, formulation)
    solution = chosen.solve(record.problem, record.scenarios)
    return _Solved(record.scenarios, solution.plan, solution.recourse)


def _decisions_of_policy(problem: Problem, solved: _Solved) -> Days:
    reports = Reports.of_types(problem.fleet, solved.scenarios.types())
    return real_time_rule(problem).clear(solved.plan, solved.scenarios.net_demand, reports)


def _columns(problem: Problem, scenarios: Scenarios, plan: Plan, decisions: Days) -> dict[str, Any]:
    """The rows run by scenario, then load, then interval. With no loads, that axis has length 1."""
    fleet = problem.fleet
    count, loads, intervals = len(scenarios), max(fleet.size, 1), problem.intervals

    def column(values: Any, *shape: int) -> Any:
        """Values of that shape, repeated along whichever of the three axes they lack."""
        return np.broadcast_to(np.reshape(values, shape), (count, loads, intervals)).ravel()

    expectation = "sampled" if scenarios.sampled else "exact"
    of_market = {
        "scenario": column(np.arange(count), count, 1, 1),
        "probability": column(scenarios.weights, count, 1, 1),
        "expectation": pd.Categorical.from_codes(column(0, 1), [expectation]),
        "interval": column(np.arange(intervals) + 1, intervals),
        "net_demand": column(scenarios.net_demand, count, 1, intervals),
        "dispatch": column(plan.dispatch, intervals),
        "price": column(decisions.price, count, 1, intervals),
        "reserve": column(decisions.reserve, count, 1, intervals),
    }
    if not fleet.size:
        return of_market
    rows = fleet.first_row + scenarios.types()
    return of_market | {
        "load": pd.Categorical.from_codes(column(np.arange(loads), loads, 1), fleet.names),
        "type": pd.Categorical(fleet.labels).take(column(fleet.label[rows], count, loads, 1)),
        "baseline": fleet.baseline[rows].ravel(),
        "reduction": decisions.reductions.ravel(),
        "charge": decisions.charge.reshape(-1),
        "discharge": decisions.discharge.reshape(-1),
        "level": decisions.level.reshape(-1),
        "consumption": (fleet.baseline[rows] - decisions.net_reductions).ravel(),
    }
