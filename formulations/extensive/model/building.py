"""The day-ahead problem as a Pyomo model, in the case's own units.

`dispatch`, and each named generator's `output`, are chosen before the scenario s is known;
`reserve[s]`, `reduction[load, s]` and a store's decisions are chosen after it. With a horizon each
has the interval as a last index. A new decision needs an entry in `layout.DECISIONS`, another in
`decisions`, and a step here.
"""

from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.common.arrays import PerInterval
from formulations.common.errors import InputError
from formulations.extensive.algebra.cost_forms import Form, bounds, form_of
from formulations.extensive.algebra.layout import DECISIONS, STORE
from formulations.extensive.model.cost_writer import CostWriter
from formulations.extensive.model.coupling import add_coupling
from formulations.extensive.model.record import ModelRecord, record_of
from formulations.feasibility import check_bounded
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.problem.scenarios import Scenarios

MAX_VARIABLES = 500_000


def state_model(problem: Problem, scenarios: Scenarios, low: PerInterval, high: PerInterval) -> Any:
    """The scenario-expanded model, with a dispatch from `low` to `high`."""
    if reason := why_not_stated(problem, len(scenarios)):
        raise InputError(f"this market has no Pyomo model: {reason}.")
    check_bounded(problem)
    model = pyo.ConcreteModel(name="day_ahead")
    record = model.market = ModelRecord(
        problem, scenarios, problem.fleet.first_row + scenarios.types()
    )
    add_scenarios(model, record)
    add_decisions(model, record)
    add_dispatch_range(model, record, low, high)
    add_consumption(model, record)
    add_power_balance(model, record)
    if problem.generators is not None:
        add_total_output(model, record)
    if problem.intervals is not None:
        add_coupling(model, record)
    costs = CostWriter(model, record)
    add_generator_cost(model, record, costs)
    add_reserve_cost(model, costs)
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
    size = (problem.fleet.size + 1) * scenario_count * (problem.intervals or 1)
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

    fleet, intervals = problem.fleet, problem.intervals or 1
    own = each(fleet.curves).reshape(-1, intervals).sum(axis=1)
    if what == "variables" and fleet.coupling is not None and fleet.coupling.store.present.any():
        own = own + 3 * intervals + 1
    daily = each(problem.reserve).sum() + fleet.count @ fleet.mean(own)
    supply = problem.generator if problem.generators is None else problem.generators.curves
    return round(float(each(supply).sum() + scenario_count * daily))


def curved_forms(problem: Problem) -> list[tuple[str, Form]]:
    """Each party whose cost is still curved as the model writes it."""
    supply = problem.generator if problem.generators is None else problem.generators.reachable
    forms = [
        (name(row), form_of(curves, row))
        for name, curves in (
            (problem.describe_generator, supply),
            (lambda _: "the reserve", problem.reserve),
            (problem.fleet.describe_cell, problem.fleet.curves),
        )
        for row in np.flatnonzero(curves.curved).tolist()
    ]
    return [(name, side) for name, form in forms for side in (form, *form.sides) if side.terms]


def add_scenarios(model: Any, record: ModelRecord) -> None:
    problem, fleet, scenarios = record.problem, record.problem.fleet, record.scenarios
    model.scenarios = pyo.Set(initialize=range(len(scenarios)))
    model.loads = pyo.Set(initialize=fleet.names, dimen=1)
    if problem.intervals is not None:
        model.intervals = pyo.Set(initialize=range(problem.intervals))
    if problem.generators is not None:
        model.generators = pyo.Set(initialize=problem.generators.names, dimen=1)

    def add(name: str, indices: tuple[str, ...], values: Any, **options: Any) -> None:
        sets = _sets(model, record, indices)
        places = product(*sets) if len(sets) > 1 else sets[0]
        given = dict(zip(places, np.ravel(values).tolist(), strict=True))
        model.add_component(name, pyo.Param(*sets, initialize=given, **options))

    add("probability", ("scenario",), scenarios.weights)
    add("net_demand", ("scenario", "interval"), scenarios.net_demand)
    add("baseline", ("load", "scenario", "interval"), fleet.baseline[record.rows.T])
    types = np.array(fleet.labels, object)[fleet.label[record.rows.T]]
    add("load_type", ("load", "scenario"), types, within=pyo.Any)


def add_decisions(model: Any, record: ModelRecord) -> None:
    """Every decision's variables, within their limits."""
    for name, columns in record.layout.columns.items():
        variable = pyo.Var(*_sets(model, record, DECISIONS[name]))
        model.add_component(name, variable)
        curves, rows = record.decisions[name][:2]
        rows = rows.ravel()[np.argsort(columns, axis=None)]
        limits = map(bounds, curves.lower[rows].tolist(), curves.upper[rows].tolist())
        for one, ends in zip(variable.values(), limits, strict=True):
            one.bounds = ends


def add_dispatch_range(
    model: Any, record: ModelRecord, low: PerInterval, high: PerInterval
) -> None:
    """Days that no scenario holds must be balanced too, and a forecast schedule kept."""
    own = record.decisions["dispatch"].curves
    model.every_day_balances = pyo.ConstraintList()
    ends = (np.ravel(end).tolist() for end in (low, high))
    for dispatch, least, most in zip(model.dispatch.values(), *ends, strict=True):
        if least > own.lower[0]:
            model.every_day_balances.add(dispatch >= least)
        if most < own.upper[0]:
            model.every_day_balances.add(dispatch <= most)


def add_consumption(model: Any, record: ModelRecord) -> None:
    model.bid_baseline = pyo.Var(*_sets(model, record, DECISIONS["reduction"]), dense=False)
    model.consumption = Consumption(model, record.layout.stores)


@dataclass(frozen=True, eq=False)
class Consumption:
    """`consumption[load, s]` = d − x + charge − discharge, made only when a user asks for it.

    d is a variable held at the baseline, not a number, so that the market without the load can
    put the reference baseline in its place. Otherwise a load's bid would move its own payment.
    """

    model: Any = field(repr=False)
    stores: bool = False

    def __getitem__(self, place: tuple[Any, ...]) -> Any:
        model, baseline = self.model, self.model.baseline[place]
        model.bid_baseline[place].bounds = baseline, baseline
        use = model.bid_baseline[place] - model.reduction[place]
        return use + model.charge[place] - model.discharge[place] if self.stores else use


def add_power_balance(model: Any, record: ModelRecord) -> None:
    """g + r + Σ (x_i − charge_i + discharge_i) = z + Σ d_i, in each scenario and interval."""
    scenarios, names = record.scenarios, record.problem.fleet.names
    demand = record.problem.mismatch(scenarios.net_demand, scenarios.types())
    model.balance = pyo.Constraint(*_sets(model, record, DECISIONS["reserve"]))
    record.rules["balance"] = demand.size
    for place in np.ndindex(demand.shape):
        given = [model.reduction[name, *place] for name in names]
        if record.layout.stores:
            given += [model.discharge[name, *place] - model.charge[name, *place] for name in names]
        supply = model.dispatch[place[1:] or None] + model.reserve[place] + pyo.quicksum(given)
        model.balance[place] = supply == float(demand[place])


def add_total_output(model: Any, record: ModelRecord) -> None:
    """g = the sum of the generators' outputs."""
    model.total_output = pyo.ConstraintList()
    record.rules["total_output"] = len(model.dispatch)
    for when in np.ndindex(record.layout.columns["dispatch"].shape):
        outputs = pyo.quicksum(model.output[name, *when] for name in model.generators)
        model.total_output.add(model.dispatch[when or None] == outputs)


def add_generator_cost(model: Any, record: ModelRecord, costs: CostWriter) -> None:
    """c_g(g), over all generators and intervals."""
    name = "dispatch" if record.problem.generators is None else "output"
    model.generator_cost = pyo.Expression(expr=_total(costs.write_all(name)))


def add_reserve_cost(model: Any, costs: CostWriter) -> None:
    """c_r(r), in each scenario."""
    each = costs.write_all("reserve")
    model.reserve_cost = pyo.Expression(model.scenarios, rule=lambda _, s: _total(each[s]))


def add_load_costs(model: Any, record: ModelRecord, costs: CostWriter) -> None:
    """c_i(x_i, δ_i) with the cost of its store, for each load in each scenario."""
    index = record.problem.fleet.index
    parts = [costs.write_all(name) for name in ("reduction", *STORE) if name in record.decisions]

    def cost(_: Any, name: str, s: int) -> Any:
        return sum(_total(part[s, index[name]]) for part in parts)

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


def _sets(model: Any, record: ModelRecord, indices: tuple[str, ...]) -> list[Any]:
    return [model.component(f"{index}s") for index in indices if index in record.layout.sizes]


def _total(costs: Any) -> Any:
    return sum(costs.flat) if isinstance(costs, np.ndarray) else costs
