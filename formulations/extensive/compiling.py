"""From a Pyomo model, with whatever a user has added to it, to a scaled program."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn
from scipy import sparse

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InputError
from formulations.extensive.markets import NOBODY, Markets
from formulations.extensive.model import GENERATOR, RESERVE, Market, market_of
from formulations.extensive.nonlinear import NonlinearRow
from formulations.extensive.program import Curved, Program
from formulations.extensive.scales import typical_price, typical_quantity
from formulations.problem.costs import Curves

_PASSIVE = (pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.Suffix)
_UNDERSTOOD = (*_PASSIVE, pyo.Block, pyo.Constraint, pyo.Objective, pyo.BuildAction)


class _Columns:
    """The variables in order: dispatch, reserves, reductions, parts, choices, then the user's."""

    def __init__(self, model: Any) -> None:
        groups = (model.dispatch, model.reserve, model.reduction, model.part, model.choice)
        self.variables = [variable for group in groups for variable in group.values()]
        self.own = len(self.variables)
        self._places = {id(variable): j for j, variable in enumerate(self.variables)}

    def of(self, variables: Any) -> list[int]:
        for variable in variables:
            if self._places.setdefault(id(variable), len(self._places)) == len(self.variables):
                self.variables.append(variable)
        return [self._places[id(variable)] for variable in variables]


def compile_model(model: Any) -> Markets:
    """Read `model`, leaving it as it was."""
    market = market_of(model)
    _check_amendments(model, market)
    columns = _Columns(model)
    with _unfixed(columns.variables):
        objective = generate_standard_repn(model.plain_cost.expr, quadratic=True)
        matrix, row_lower, row_upper, nonlinear = _read_constraints(model, columns)
    lower, upper = _read_bounds(columns.variables)
    integer = np.array([variable.is_integer() for variable in columns.variables])
    owner, probability = _owners(market, len(lower))
    absent = np.zeros(len(lower))
    for column, load in _baseline_columns(model, market, columns):
        fleet = market.problem.fleet
        owner[column], absent[column] = load, fleet.reference_baseline[fleet.bid_of[load]]
    tightened = _check_limits(market, columns, lower, upper)

    quantity = typical_quantity(market.problem)
    money = quantity * typical_price(market.problem)
    unit = _units(matrix, lower, upper, integer, columns.own, quantity)
    matrix = matrix @ sparse.diags_array(unit)
    row_unit = abs(matrix).max(axis=1).toarray()
    row_unit[row_unit == 0] = 1
    linear, quadratic = np.zeros(len(unit)), np.zeros(len(unit))
    linear[columns.of(objective.linear_vars)] = objective.linear_coefs
    quadratic[columns.of([x for x, _ in objective.quadratic_vars])] = objective.quadratic_coefs
    program = Program(
        constant=float(objective.constant) / money,
        linear=linear * unit / money,
        quadratic=quadratic * unit**2 / money,
        curved=_curved(model, market, columns, unit, money),
        lower=lower / unit,
        upper=upper / unit,
        integer=integer,
        matrix=sparse.csr_array(sparse.diags_array(1 / row_unit) @ matrix),
        row_lower=row_lower / row_unit,
        row_upper=row_upper / row_unit,
        worth=probability * np.where(integer | (owner == NOBODY), 1, unit / quantity),
        nonlinear=tuple(
            row
            for constraint in nonlinear
            for row in _nonlinear_rows(constraint, columns, unit, lower / unit, upper / unit)
        ),
    )
    own_rows = len(market.scenarios) + market.cost_rules
    amended = tightened or len(row_unit) > own_rows or bool(nonlinear)
    return Markets(market, program, unit, row_unit, money, owner, absent / unit, own_rows, amended)


def _check_amendments(model: Any, market: Market) -> None:
    for kind in model.collect_ctypes(active=True).difference(_UNDERSTOOD):
        raise InputError(
            f"the model holds a {kind.__name__}, which drmodel would have to ignore. Write it as "
            "ordinary constraints, or apply the Pyomo transformation that does."
        )
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    parts = [id(part) for part in getattr(objectives[0].expr, "args", ())] if objectives else []
    if (
        len(objectives) != 1
        or objectives[0].sense != pyo.minimize
        or parts != [id(model.plain_cost), id(model.curved_cost)]
    ):
        raise InputError(
            "the model's objective has been changed, but payments rest on its being the expected "
            "cost. Add constraints only, and put any other cost into the case."
        )
    own = [*model.balance.values(), *model.cost_rules.values()]
    whole = len(own) == len(market.scenarios) + market.cost_rules
    if not (whole and all(row.active for row in [*own, *model.every_day_balances.values()])):
        raise InputError(
            "balance, cost_rules and every_day_balances are the market itself and must stay as "
            "built. Put your constraints in a component of their own."
        )


@contextmanager
def _unfixed(variables: list[Any]) -> Iterator[None]:
    """Pyomo folds a fixed variable into constants, from where an absent load could not be taken."""
    fixed = [variable for variable in variables if variable.fixed]
    try:
        for variable in fixed:
            variable.fixed = False
        yield
    finally:
        for variable in fixed:
            variable.fixed = True


def _read_constraints(model: Any, columns: _Columns) -> tuple[Any, Floats, Floats, list[Any]]:
    """The linear rows, with the balances first, and the constraints that are not linear."""
    # The range of the dispatch differs from market to market, and is set for each.
    own = (model.balance, model.cost_rules, model.every_day_balances)
    added = [
        constraint
        for constraint in model.component_data_objects(pyo.Constraint, active=True)
        if not any(constraint.parent_component() is component for component in own)
    ]
    places: list[int] = []
    factors: list[float] = []
    starts, limits, nonlinear = [0], [], []
    for constraint in [*model.balance.values(), *model.cost_rules.values(), *added]:
        body = generate_standard_repn(constraint.body, quadratic=False)
        if not body.is_linear():
            columns.of(list(identify_variables(constraint.body)))
            nonlinear.append(constraint)
            continue
        low, high = _ends(constraint)
        if (
            not np.isfinite([body.constant, *body.linear_coefs]).all()
            or np.isnan([low, high]).any()
        ):
            raise InputError(f"constraint {constraint.name} holds a number that is not finite.")
        places += columns.of(body.linear_vars)
        factors += body.linear_coefs
        starts.append(len(places))
        limits.append((low - body.constant, high - body.constant))
    shape = (len(limits), len(columns.variables))
    matrix = sparse.csr_array((np.array(factors, dtype=float), places, starts), shape=shape)
    row_lower, row_upper = np.array(limits, dtype=float).T
    return matrix, row_lower, row_upper, nonlinear


def _ends(component: Any) -> tuple[float, float]:
    low, high = component.lb, component.ub
    return (-np.inf if low is None else low), (np.inf if high is None else high)


def _read_bounds(variables: list[Any]) -> tuple[Floats, Floats]:
    lower, upper = np.array([_ends(variable) for variable in variables], dtype=float).T.copy()
    for j, variable in enumerate(variables):
        if variable.fixed:
            lower[j], upper[j] = max(lower[j], variable.value), min(upper[j], variable.value)
        if not lower[j] <= upper[j]:
            raise InputError(
                f"{variable.name} has no possible value: it must be at least {lower[j]:g} and at "
                f"most {upper[j]:g}."
            )
    return lower, upper


def _check_limits(market: Market, columns: _Columns, lower: Floats, upper: Floats) -> bool:
    """Refuse limits wider than the case's, and say whether any is narrower."""
    problem, days = market.problem, len(market.scenarios)
    rows = np.concatenate([[0], np.full(days, 1), 2 + market.rows.T.ravel()])
    case = Curves.join([problem.generator, problem.reserve, problem.fleet.curves]).take(rows)
    lower, upper = lower[: len(rows)], upper[: len(rows)]
    for j in np.flatnonzero((lower < case.lower) | (upper > case.upper))[:1]:
        raise InputError(
            f"the bounds of {columns.variables[j].name} are wider than the case's, "
            f"{case.lower[j]:g} to {case.upper[j]:g}. They may only be tightened: widen them in "
            "the case, and build the model again."
        )
    whole = any(variable.is_integer() for variable in columns.variables[: len(rows)])
    return bool(whole or np.any((lower > case.lower) | (upper < case.upper)))


def _owners(market: Market, size: int) -> tuple[Ints, Floats]:
    """Whose each column is, and the probability of its scenario."""
    weights, loads = market.scenarios.weights, market.problem.fleet.size
    owner = np.concatenate([[GENERATOR], np.repeat(np.arange(RESERVE, loads), len(weights))])
    probability = np.concatenate([[1.0], np.tile(weights, loads + 1)])
    decision = [*range(len(owner)), *market.parts, *(choice[0] for choice in market.choices)]
    added = size - len(decision)
    return (
        np.append(owner[decision], np.full(added, NOBODY)),
        np.append(probability[decision], np.ones(added)),
    )


def _baseline_columns(model: Any, market: Market, columns: _Columns) -> Iterator[tuple[int, int]]:
    """The column and the load of each baseline that came in through `model.consumption`."""
    for column, variable in enumerate(columns.variables[columns.own :], columns.own):
        if variable.parent_component() is model.bid_baseline:
            yield column, market.problem.fleet.index[variable.index()[0]]


def _units(
    matrix: Any, lower: Floats, upper: Floats, integer: Any, own: int, size: float
) -> Floats:
    """The amount that 1 stands for in each column."""
    reach = np.maximum(np.abs(lower), np.abs(upper))
    unit = np.where(reach > 0, np.minimum(reach, size), size)
    unit[own:] = 0
    unit[integer] = 1
    # A user's variable may be in any unit: make it as large as the others in its constraints.
    while (unknown := unit == 0).any():
        row_size = abs(matrix @ sparse.diags_array(unit)).max(axis=1).toarray()
        inverse = np.divide(1, row_size, out=np.zeros(len(row_size)), where=row_size > 0)
        share = abs(sparse.diags_array(inverse) @ matrix).max(axis=0).toarray()
        if not (found := unknown & (share > 0)).any():
            unit[unknown] = np.where(np.isfinite(reach) & (reach > 0), reach, 1)[unknown]
        unit[found] = 1 / share[found]
    return np.asarray(unit)


def _curved(model: Any, market: Market, columns: _Columns, unit: Floats, money: float) -> Curved:
    variables = [model.component(name)[index] for name, index, _, _ in market.curved]
    column = np.array(columns.of(variables), dtype=np.int64)
    weight = np.array([weight for _, _, weight, _ in market.curved], dtype=float)
    distinct: dict[Any, int] = {}
    rows = [distinct.setdefault(cost, len(distinct)) for *_, cost in market.curved]
    curves = Curves.of(list(distinct), -np.inf, np.inf).take(np.array(rows, dtype=np.int64))
    return Curved(column, unit[column], weight / money, curves)


def _nonlinear_rows(
    constraint: Any, columns: _Columns, unit: Floats, lower: Floats, upper: Floats
) -> Iterator[NonlinearRow]:
    variables = list(identify_variables(constraint.body))
    places = np.array(columns.of(variables))
    for sign, limit in zip((-1, 1), _ends(constraint), strict=True):
        if np.isfinite(limit):
            body = sign * (constraint.body - limit)
            row = NonlinearRow.of(body, variables, places, unit[places])
            convex, slope = row.probe(lower[places], upper[places])
            if not convex:
                raise InputError(
                    f"constraint {constraint.name} is not convex, so no optimum could be proven. "
                    "Write it as linear constraints on integer variables, and use mip."
                )
            yield replace(row, body=row.body / slope)
