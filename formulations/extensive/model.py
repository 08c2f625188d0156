"""The day-ahead problem as a Pyomo model, in the case's own units.

One `dispatch` is chosen before the scenario s is known; `reserve[s]` and `reduction[load, s]` are
chosen after it. A new decision needs a step in `build_model` and an entry in `layout.DECISIONS`.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.common.errors import InputError
from formulations.common.progress import report_progress
from formulations.extensive.cost_writer import CostWriter, Decision
from formulations.extensive.costs import Form, bounds, form_of
from formulations.extensive.record import GENERATOR, RESERVE, ModelRecord, record_of
from formulations.feasibility import check_bounded, dispatch_range
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.problem.scenarios import Scenarios

MAX_VARIABLES = 500_000


def build_model(problem: Problem, scenarios: Scenarios) -> Any:
    """The scenario-expanded model. Constraints may be added to it, and its bounds tightened."""
    if reason := why_not_stated(problem, len(scenarios)):
        raise InputError(f"this market has no Pyomo model: {reason}.")
    check_bounded(problem)
    model = pyo.ConcreteModel(name="day_ahead")
    record = model.market = ModelRecord(
        problem, scenarios, problem.fleet.first_row + scenarios.types()
    )
    add_scenarios(model, record)
    add_dispatch(model, record)
    add_reserve(model, record)
    add_reductions(model, record)
    add_consumption(model)
    add_power_balance(model, record)
    costs = CostWriter(model, record)
    add_generator_cost(model, record, costs)
    add_reserve_cost(model, record, costs)
    add_load_costs(model, record, costs)
    add_expected_cost(model, costs)
    return model


def problem_of(model: Any) -> Problem:
    """The problem that a model from `build_model` states."""
    return record_of(model).problem


def scenarios_of(model: Any) -> Scenarios:
    """The scenarios over which a model from `build_model` is expanded."""
    return record_of(model).scenarios


def why_not_stated(problem: Problem, scenario_count: int) -> str | None:
    """Why no model can be built, decided without building anything."""
    size = (problem.fleet.size + 1) * scenario_count
    if size <= MAX_VARIABLES:
        size = count_in_model(problem, scenario_count, "variables")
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


def count_in_model(problem: Problem, scenario_count: int, what: str) -> int:
    """The expected number of `variables` or `integers` in a model."""

    def each(curves: Curves) -> Any:
        counts = np.full(len(curves), int(what == "variables"))
        for row in np.flatnonzero(
            (curves.shape >= 0) | (curves.block > 0) | curves.two_sided
        ).tolist():
            counts[row] = getattr(form_of(curves, row), what)
        return counts

    fleet = problem.fleet
    daily = each(problem.reserve)[0] + fleet.count @ fleet.mean(each(fleet.curves))
    return round(float(each(problem.generator)[0] + scenario_count * daily))


def curved_forms(problem: Problem) -> list[tuple[str, Form]]:
    """Each party whose cost is still curved as the model writes it."""
    named = [("the generator", problem.generator, 0), ("the reserve", problem.reserve, 0)]
    fleet = problem.fleet
    rows = np.flatnonzero(fleet.curves.curved).tolist()
    named += [(fleet.describe(row), fleet.curves, row) for row in rows]
    forms = [(name, form_of(curves, row)) for name, curves, row in named]
    return [(name, side) for name, form in forms for side in (form, *form.sides) if side.terms]


def add_scenarios(model: Any, record: ModelRecord) -> None:
    fleet, scenarios = record.problem.fleet, record.scenarios
    model.scenarios = pyo.Set(initialize=range(len(scenarios)))
    model.loads = pyo.Set(initialize=fleet.names, dimen=1)
    for name, values in (("probability", scenarios.weights), ("net_demand", scenarios.net_demand)):
        given = dict(enumerate(values.tolist()))
        model.add_component(name, pyo.Param(model.scenarios, initialize=given))

    def row(name: str, s: int) -> int:
        return int(record.rows[s, fleet.index[name]])

    places = [(name, s) for name in fleet.names for s in range(len(scenarios))]
    baselines = {place: float(fleet.baseline[row(*place)]) for place in places}
    types = {place: fleet.labels[fleet.label[row(*place)]] for place in places}
    model.baseline = pyo.Param(model.loads, model.scenarios, initialize=baselines)
    model.load_type = pyo.Param(model.loads, model.scenarios, initialize=types, within=pyo.Any)


def add_dispatch(model: Any, record: ModelRecord) -> None:
    model.dispatch = pyo.Var(bounds=_limits(record.problem.generator, 0))
    # Days that no scenario holds must be balanced too.
    low, high = dispatch_range(record.problem)
    model.every_day_balances = pyo.ConstraintList()
    if low > record.problem.generator.lower[0]:
        model.every_day_balances.add(model.dispatch >= low)
    if high < record.problem.generator.upper[0]:
        model.every_day_balances.add(model.dispatch <= high)


def add_reserve(model: Any, record: ModelRecord) -> None:
    model.reserve = pyo.Var(model.scenarios, bounds=_limits(record.problem.reserve, 0))


def add_reductions(model: Any, record: ModelRecord) -> None:
    fleet = record.problem.fleet
    model.reduction = pyo.Var(
        model.loads,
        model.scenarios,
        bounds=lambda _, name, s: _limits(fleet.curves, record.rows[s, fleet.index[name]]),
    )


def add_consumption(model: Any) -> None:
    model.bid_baseline = pyo.Var(model.loads, model.scenarios, dense=False)
    model.consumption = Consumption(model)


@dataclass(frozen=True, eq=False)
class Consumption:
    """`consumption[load, s]` = d − x, made only when a user's constraint asks for it.

    d is a variable held at the baseline, not a number, so that the market without the load can
    put the reference baseline in its place. Otherwise a load's bid would move its own payment.
    """

    model: Any = field(repr=False)

    def __getitem__(self, place: tuple[str, int]) -> Any:
        baseline = self.model.baseline[place]
        self.model.bid_baseline[place].bounds = baseline, baseline
        return self.model.bid_baseline[place] - self.model.reduction[place]


def add_power_balance(model: Any, record: ModelRecord) -> None:
    """g + r + Σ x_i = z + Σ d_i, in each scenario."""
    scenarios, names = record.scenarios, record.problem.fleet.names
    demand = record.problem.mismatch(scenarios.net_demand, scenarios.types()).tolist()
    model.balance = pyo.Constraint(model.scenarios)
    for s in model.scenarios:
        reductions = pyo.quicksum(model.reduction[name, s] for name in names)
        model.balance[s] = model.dispatch + model.reserve[s] + reductions == demand[s]


def add_generator_cost(model: Any, record: ModelRecord, costs: CostWriter) -> None:
    """c_g(g)."""
    form, column = form_of(record.problem.generator, 0), int(record.layout.columns["dispatch"])
    model.generator_cost = pyo.Expression(
        expr=costs.write(form, Decision(model.dispatch, column, GENERATOR, 1.0))
    )


def add_reserve_cost(model: Any, record: ModelRecord, costs: CostWriter) -> None:
    """c_r(r), in each scenario."""
    form, columns = form_of(record.problem.reserve, 0), record.layout.columns["reserve"].tolist()
    weights = record.scenarios.weights.tolist()

    def cost(_: Any, s: int) -> Any:
        return costs.write(form, Decision(model.reserve[s], columns[s], RESERVE, weights[s]))

    model.reserve_cost = pyo.Expression(model.scenarios, rule=cost)


def add_load_costs(model: Any, record: ModelRecord, costs: CostWriter) -> None:
    """c_i(x_i, δ_i), for each load in each scenario."""
    fleet, weights = record.problem.fleet, record.scenarios.weights.tolist()
    forms = {row: form_of(fleet.curves, row) for row in np.unique(record.rows).tolist()}
    rows, columns = record.rows.tolist(), record.layout.columns["reduction"].tolist()

    def cost(_: Any, name: str, s: int) -> Any:
        load = fleet.index[name]
        if s == len(weights) - 1:
            report_progress("Building the model", load + 1, fleet.size)
        reduction = Decision(model.reduction[name, s], columns[s][load], load, weights[s])
        return costs.write(forms[rows[s][load]], reduction)

    model.load_cost = pyo.Expression(model.loads, model.scenarios, rule=cost)


def add_expected_cost(model: Any, costs: CostWriter) -> None:
    """c_g(g) + E[c_r(r) + Σ c_i(x_i, δ_i)]."""
    model.expected_cost = pyo.Objective(
        expr=model.generator_cost
        + sum(
            model.probability[s]
            * (model.reserve_cost[s] + sum(model.load_cost[i, s] for i in model.loads))
            for s in model.scenarios
        )
    )
    costs.finish()


def _limits(curves: Curves, row: int) -> tuple[float | None, float | None]:
    return bounds(curves.lower[row], curves.upper[row])
