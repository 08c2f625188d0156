"""The changes to a model that are refused, because payments could not rest on them."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import SumExpression

from formulations.common.errors import InputError
from formulations.extensive.algebra.decisions import SCENARIOS
from formulations.extensive.model.record import ModelRecord

_PASSIVE = (pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.Suffix)
_UNDERSTOOD = (*_PASSIVE, pyo.Block, pyo.Constraint, pyo.Objective, pyo.BuildAction)


def check_amendments(model: Any, record: ModelRecord) -> None:
    """Refuse a model that is more than the market with constraints and variables added."""
    unknown = model.collect_ctypes(active=True).difference(_UNDERSTOOD)
    if unknown:
        raise InputError(
            f"the model holds a {unknown.pop().__name__}, which drmodel would have to ignore. "
            "Write it as ordinary constraints, or apply the Pyomo transformation that does."
        )
    _check_objective(model)
    own = own_constraints(model)
    all_there = len(own) == sum(record.row_counts.values())
    all_active = all(row.active for row in [*own, *model.every_day_balances.values()])
    if not (all_there and all_active):
        raise InputError(
            f"{', '.join(record.row_counts)} and every_day_balances are the market itself and must "
            "stay as built. Put your constraints in a component of their own."
        )
    _check_costs_are_not_constrained(model, record)


def own_constraints(model: Any) -> list[Any]:
    """The market's own rows, balances first, but for `every_day_balances`."""
    return [row for name in model.market.row_counts for row in model.component(name).values()]


def added_constraints(model: Any) -> list[Any]:
    """The active constraints that a user has added."""
    own = (*map(model.component, model.market.row_counts), model.every_day_balances)
    return [
        constraint
        for constraint in model.component_data_objects(pyo.Constraint, active=True)
        if not any(constraint.parent_component() is component for component in own)
    ]


def _check_objective(model: Any) -> None:
    if not (_minimises_expected_cost(model) and _costs_are_as_built(model)):
        raise InputError(
            "the model's objective has been changed, but payments rest on its being the expected "
            "cost. Add constraints only, and put any other cost into the case."
        )


def _minimises_expected_cost(model: Any) -> bool:
    """Whether the one active objective is the model's own, or a restatement of it."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or objectives[0].sense != pyo.minimize:
        return False
    is_own = any(objectives[0] is cost for cost, _ in model.costs_as_built)
    return is_own or _is_restated(model, objectives[0])


def _costs_are_as_built(model: Any) -> bool:
    """Whether every named cost still has the expression that it was given."""
    return all(
        _same(cost.expr, built) or (cost is model.expected_cost and _is_restated(model, cost))
        for cost, built in model.costs_as_built
    )


def _is_restated(model: Any, objective: Any) -> bool:
    """Whether the objective is written as `plain_cost + curved_cost`, which is the same cost."""
    parts = sorted(map(id, getattr(objective.expr, "args", ())))
    is_sum = isinstance(objective.expr, SumExpression)
    return is_sum and parts == sorted([id(model.plain_cost), id(model.curved_cost)])


def _same(expression: Any, built: Any) -> bool:
    # Cloning keeps the identity of expressions, but not of constants.
    return expression is built or (
        pyo.is_constant(expression)
        and pyo.is_constant(built)
        and pyo.value(expression) == pyo.value(built)
    )


def _check_costs_are_not_constrained(model: Any, record: ModelRecord) -> None:
    """Refuse a constraint that uses a real-time account, such as `load_cost`.

    In the market without a load, its `load_cost` would keep the constant of its bid, which would
    then move its own payment. Nor could the real-time rule be tested against such a constraint:
    the rule gives the decisions, but not the parts in which their costs are written.
    """
    constraints = added_constraints(model)
    if not constraints:
        return
    accounts = {
        decision.account.name
        for decision in record.decisions.values()
        if decision.account is not None and SCENARIOS in decision.account.indices
    }
    real_time = {
        id(cost)
        for cost, _ in model.costs_as_built
        if getattr(cost.parent_component(), "local_name", None) in accounts
    }
    # A limit on the total is allowed, though the total is made of those costs.
    unread = {id(model.plain_cost), id(model.expected_cost)}
    for constraint in constraints:
        waiting = [constraint.expr]
        while waiting:
            node = waiting.pop()
            if id(node) in real_time:
                raise InputError(
                    f"constraint {constraint.name} uses {node.name}, which is there to be read. "
                    "Write the constraint with reserve, reduction or consumption."
                )
            if id(node) not in unread:
                waiting += getattr(node, "args", ())
