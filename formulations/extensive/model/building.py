"""A stated market as a Pyomo model, in the case's own units.

Nothing here knows what a store or a ramp is: `components` says that. Each variable and constraint
of the statement becomes a Pyomo component of the same name.

Pyomo writes a number as it was given, so that −1 and −1.0 make different files. Some whole numbers
are given as integers here, which keeps a case's exported file the same from version to version.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from formulations.common.arrays import Floats
from formulations.extensive.algebra.cost_forms import bounds
from formulations.extensive.algebra.decisions import INTERVALS, SCENARIOS
from formulations.extensive.algebra.layout import NO_COLUMN
from formulations.extensive.algebra.rows import Rows
from formulations.extensive.model.consumption import add_consumption
from formulations.extensive.model.naming import (
    add_parameter,
    pyomo_keys,
    pyomo_sets,
    shown_indices,
)
from formulations.extensive.model.objective import add_expected_cost
from formulations.extensive.model.record import ModelRecord
from formulations.extensive.model.statement import Statement


def pyomo_model(statement: Statement, low: Floats, high: Floats) -> Any:
    """The scenario-expanded model, with a dispatch from `low` to `high`."""
    model = pyo.ConcreteModel(name="day_ahead")
    record = model.market = statement.record
    add_scenarios(model, record)
    decisions = add_decisions(model, record)
    add_consumption(model, record)
    auxiliaries = add_auxiliaries(model, record)
    cost_variables = add_cost_variables(model, record)
    variables = [*decisions, *cost_variables, *auxiliaries]
    set_limits(record, variables, auxiliaries)
    add_dispatch_range(model, record, low, high)
    add_constraints(model, statement, variables)
    add_expected_cost(model, statement, variables)
    return model


def add_scenarios(model: Any, record: ModelRecord) -> None:
    """The sets, and each scenario's probability and net demand."""
    sets, scenarios = record.layout.sets, record.scenarios
    for name in shown_indices(record, list(sets)):
        model.add_component(name, pyo.Set(initialize=sets[name], dimen=1))
    add_parameter(model, "probability", (SCENARIOS,), scenarios.weights)
    add_parameter(model, "net_demand", (SCENARIOS, INTERVALS), scenarios.net_demand)


def add_decisions(model: Any, record: ModelRecord) -> list[Any]:
    """Add every decision, and return the variables in the order of their columns."""
    variables = []
    for name, decision in record.decisions.items():
        component = pyo.Var(*pyomo_sets(model, decision.indices))
        model.add_component(name, component)
        variables += component.values()
    return variables


def add_auxiliaries(model: Any, record: ModelRecord) -> list[Any]:
    """Add the auxiliary variables that are needed, and return them in the order of columns."""
    layout, variables = record.layout, []
    for name in record.auxiliaries:
        component = pyo.Var(*pyomo_sets(model, layout.indices[name]), dense=False)
        model.add_component(name, component)
        keys, columns = pyomo_keys(record, layout.indices[name]), layout.indexed_columns(name)
        for key, column in zip(keys, columns.ravel().tolist(), strict=True):
            if column != NO_COLUMN:
                variables.append(component[key])
    return variables


def add_cost_variables(model: Any, record: ModelRecord) -> list[Any]:
    """Add the parts and choices that costs need, and return them in the order of columns."""
    model.part = pyo.VarList()
    model.choice = pyo.VarList(domain=pyo.Integers)
    parts = [model.part.add() for _ in record.costs.parts]
    choices = [model.choice.add() for _ in record.costs.choices]
    return parts + choices


def set_limits(record: ModelRecord, variables: list[Any], auxiliaries: list[Any]) -> None:
    """Bound each variable by the limits of its column. `auxiliaries` are among `variables`."""
    stated = record.layout.variables()
    limits = map(bounds, stated.lower.tolist(), stated.upper.tolist())
    for variable, ends in zip(variables, limits, strict=True):
        variable.bounds = ends
    for auxiliary in auxiliaries:
        if auxiliary.lb == 0:
            auxiliary.setlb(0)


def add_dispatch_range(model: Any, record: ModelRecord, low: Floats, high: Floats) -> None:
    """Narrow the dispatch, so that days outside the scenarios balance and a schedule is kept."""
    limits = record.decisions["dispatch"].curves
    model.every_day_balances = pyo.ConstraintList()
    lows, highs = low.tolist(), high.tolist()
    for dispatch, least, most in zip(model.dispatch.values(), lows, highs, strict=True):
        if least > limits.lower[0]:
            model.every_day_balances.add(dispatch >= least)
        if most < limits.upper[0]:
            model.every_day_balances.add(dispatch <= most)


def add_constraints(model: Any, statement: Statement, variables: list[Any]) -> None:
    """The power balance by scenario and interval, and each other constraint as a numbered list."""
    constraints = dict(statement.constraints)
    balances = _relations(constraints.pop("balance"), variables)
    indices = (SCENARIOS, INTERVALS)
    model.balance = pyo.Constraint(*pyomo_sets(model, indices))
    for key, balance in zip(pyomo_keys(statement.record, indices), balances, strict=True):
        model.balance[key] = balance
    for name, rows in constraints.items():
        component = pyo.ConstraintList()
        model.add_component(name, component)
        for relation in _relations(rows, variables):
            component.add(relation)


def _relations(rows: Rows, variables: list[Any]) -> Iterator[Any]:
    """Each row as Pyomo takes a constraint."""
    terms = [
        _term(factor, variables[column])
        for factor, column in zip(rows.factors.tolist(), rows.columns.tolist(), strict=True)
    ]
    spans = pairwise(rows.starts.tolist())
    limits = list(map(bounds, rows.lower.tolist(), rows.upper.tolist()))
    for row, (start, stop) in enumerate(spans):
        body = LinearExpression(terms[start:stop])
        low, high = limits[row]
        if rows.whole_zero[row]:
            high = 0
        yield body == high if rows.equation[row] else (low, body, high)


def _term(factor: float, variable: Any) -> Any:
    """factor × variable, as a term of a linear expression."""
    if factor == 1:
        return variable
    return MonomialTermExpression((-1 if factor == -1 else factor, variable))
