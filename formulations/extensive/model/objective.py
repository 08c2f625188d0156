"""The expected cost as Pyomo expressions: one for each account, and their weighted sum."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.common.progress import report_progress
from formulations.extensive.algebra.cost_forms import curved_expression
from formulations.extensive.algebra.cost_writer import CurvedTerm, Monomial, Summand, in_cost_order
from formulations.extensive.algebra.decisions import SCENARIOS, Account
from formulations.extensive.algebra.layout import scenario_first
from formulations.extensive.model.naming import members_of_key, pyomo_keys, pyomo_sets
from formulations.extensive.model.statement import Statement

_COLUMNS_A_REPORT = 2000


def add_expected_cost(model: Any, statement: Statement, variables: list[Any]) -> None:
    """The day-ahead accounts, plus the expectation of those that are by scenario."""
    record, writer = statement.record, _ExpressionWriter(statement, variables)
    costs: dict[Account, list[Any]] = defaultdict(list)
    for decision in in_cost_order(list(record.decisions.values())):
        assert decision.account is not None
        costs[decision.account].append(writer.costs_of(decision.name))

    day_ahead: list[Any] = []
    by_scenario: list[list[Any]] = [[] for _ in model.scenarios]
    for account, arrays in costs.items():
        entries = _add_account(model, account, arrays)
        if SCENARIOS in account.indices:
            for scenario, totals in enumerate(by_scenario):
                totals.append(sum(entries[scenario]))
        else:
            day_ahead.append(sum(entries[None]))
    real_time = sum(model.probability[s] * sum(totals) for s, totals in enumerate(by_scenario))
    whole = sum(day_ahead) + real_time
    model.expected_cost = pyo.Objective(expr=whole)

    model.curved_cost = pyo.Expression(expr=sum(writer.curved))
    model.plain_cost = pyo.Expression(expr=whole - model.curved_cost if writer.curved else whole)
    # By this a changed cost is found. It is on the model, so that a clone has its own.
    model.costs_as_built = [
        (cost, cost.expr)
        for component in model.component_objects((pyo.Expression, pyo.Objective))
        for cost in component.values()
    ]


def _add_account(model: Any, account: Account, costs: list[Any]) -> dict[int | None, list[Any]]:
    """Add the account, from an array of costs for each of its decisions.

    Returns its entries by scenario, or under None if it is of the day ahead.
    """
    record, indices = model.market, account.indices
    component = pyo.Expression(*pyomo_sets(model, indices))
    model.add_component(account.name, component)
    axes = scenario_first(indices)
    places = np.ndindex(*(len(record.layout.sets[index]) for index in indices))
    entries = defaultdict(list)
    for key, place in zip(pyomo_keys(record, indices), places, strict=True):
        within = (*(place[axis] for axis in axes), ...)
        component[key] = sum(sum(array[within].flat) for array in costs)
        scenario = members_of_key(record, indices, key)[SCENARIOS] if SCENARIOS in indices else None
        entries[scenario].append(component[key])
    return entries


class _ExpressionWriter:
    """Turns each column's cost into an expression, and gathers the curved terms among them."""

    def __init__(self, statement: Statement, variables: list[Any]) -> None:
        record = statement.record
        self.curved: list[Any] = []
        """Each curved term so far, weighted by its probability."""
        self._layout = record.layout
        self._variables = variables
        self._summands = statement.summands
        self._linear = record.costs.linear.tolist()
        self._quadratic = record.costs.quadratic.tolist()
        self._probability = record.layout.variables().probability.tolist()

    def costs_of(self, name: str) -> Any:
        """The cost of every variable of a decision, in an array of the shape of its columns."""
        columns = self._layout.indexed_columns(name)
        costs = np.empty(columns.size, object)
        for done, column in enumerate(columns.ravel().tolist()):
            if (done + 1) % _COLUMNS_A_REPORT == 0:
                report_progress("Building the model", done, columns.size)
            costs[done] = sum(map(self._expression, self._summands_of(column)))
        report_progress("Building the model", columns.size, columns.size)
        return costs.reshape(columns.shape).transpose(scenario_first(self._layout.indices[name]))

    def _summands_of(self, column: int) -> list[Summand]:
        if column in self._summands:
            return self._summands[column]
        linear = Monomial(self._linear[column], column)
        quadratic = Monomial(self._quadratic[column], column, 2)
        return [0.0, *(term for term in (linear, quadratic) if term.factor)]

    def _expression(self, summand: Summand) -> Any:
        if isinstance(summand, Monomial):
            x = self._variables[summand.column]
            return summand.factor * (x if summand.power == 1 else x**2)
        if isinstance(summand, CurvedTerm):
            term = curved_expression(summand.cost, self._variables[summand.column])
            self.curved.append(self._probability[summand.column] * term)
            return term
        return summand
