"""From a Pyomo model, with whatever a user has added to it, to a scaled program."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn
from scipy import sparse

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InputError
from formulations.extensive.algebra.decisions import NOBODY
from formulations.extensive.compiling.compiled_model import CompiledModel
from formulations.extensive.compiling.scales import typical_price, typical_quantity
from formulations.extensive.model.amendments import (
    added_constraints,
    check_amendments,
    own_constraints,
)
from formulations.extensive.model.record import ModelRecord, record_of
from formulations.extensive.programs.nonlinear import NonlinearRow
from formulations.extensive.programs.program import Curved, Program
from formulations.problem.costs import Curves


class _Columns:
    """The variables in order: the decisions as in `Layout`, parts, choices, then the user's."""

    def __init__(self, model: Any) -> None:
        groups = (*map(model.component, model.market.layout.columns), model.part, model.choice)
        self.variables = [variable for group in groups for variable in group.values()]
        self.own = len(self.variables)
        self._places = {id(variable): j for j, variable in enumerate(self.variables)}

    def of(self, variables: Any) -> list[int]:
        for variable in variables:
            if self._places.setdefault(id(variable), len(self._places)) == len(self.variables):
                self.variables.append(variable)
        return [self._places[id(variable)] for variable in variables]


def compile_model(model: Any) -> CompiledModel:
    """Read `model`, leaving it as it was."""
    record = record_of(model)
    check_amendments(model, record)
    columns = _Columns(model)
    with _unfixed(columns.variables):
        matrix, row_lower, row_upper, nonlinear = _read_constraints(model, columns)
    lower, upper = _read_bounds(columns.variables)
    integer = np.array([variable.is_integer() for variable in columns.variables])
    owner, probability = _owners(record, len(lower))
    absent = np.zeros(len(lower))
    fleet = record.problem.fleet
    for column, variable, (name, s, *when) in _loads_extra_columns(model, columns):
        owner[column] = load = fleet.index[name]
        if variable is model.bid_baseline:
            absent[column] = fleet.reference_baseline[fleet.bid_of[load], *when]
        else:
            probability[column] = record.scenarios.weights[s]
    tightened = _check_limits(record, columns, lower, upper)

    quantity = typical_quantity(record.problem)
    money = quantity * typical_price(record.problem)
    unit = _units(matrix, lower, upper, integer, columns.own, quantity)
    matrix = matrix @ sparse.diags_array(unit)
    row_unit = abs(matrix).max(axis=1).toarray()
    row_unit[row_unit == 0] = 1
    linear, quadratic = np.zeros(len(unit)), np.zeros(len(unit))
    linear[list(record.linear)] = list(record.linear.values())
    parts = columns.of(list(model.part.values()))
    linear[parts] = [part.slope for part in record.parts]
    quadratic[parts] = [part.quadratic for part in record.parts]
    quadratic[list(record.quadratic)] = list(record.quadratic.values())
    program = Program(
        constant=sum(record.constants.values()) / money,
        linear=linear * unit / money,
        quadratic=quadratic * unit**2 / money,
        curved=_curved(model, record, columns, unit, money),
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
    own_rows = sum(record.rules.values())
    amended = tightened or len(row_unit) > own_rows or bool(nonlinear)
    return CompiledModel(
        record, program, unit, row_unit, money, owner, absent / unit, own_rows, amended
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
    # every_day_balances is left out: each market, full or not, sets its own range of dispatch.
    added = added_constraints(model)
    places: list[int] = []
    factors: list[float] = []
    starts, limits, nonlinear = [0], [], []
    for constraint in [*own_constraints(model), *added]:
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


def _check_limits(record: ModelRecord, columns: _Columns, lower: Floats, upper: Floats) -> bool:
    """Refuse limits wider than the case's, and say whether any is narrower."""
    tables = record.decisions
    starts = np.cumsum([0, *(len(one.curves) for one in tables.values())])
    case = Curves.join([one.curves for one in tables.values()])
    rows = record.layout.by_column(
        **{name: starts[k] + one.rows for k, (name, one) in enumerate(tables.items())}
    )
    case, lower, upper = case.take(rows), lower[: len(rows)], upper[: len(rows)]
    if (wider := (lower < case.lower) | (upper > case.upper)).any():
        j = wider.argmax()
        raise InputError(
            f"the bounds of {columns.variables[j].name} are wider than the case's, "
            f"{case.lower[j]:g} to {case.upper[j]:g}. They may only be tightened: widen them in "
            "the case, and build the model again."
        )
    whole = any(variable.is_integer() for variable in columns.variables[: len(rows)])
    return bool(whole or np.any((lower > case.lower) | (upper < case.upper)))


def _owners(record: ModelRecord, size: int) -> tuple[Ints, Floats]:
    """Whose each column is, and the probability of its scenario."""
    layout, tables = record.layout, record.decisions.items()
    owner = layout.by_column(**{name: one.owner for name, one in tables})
    probability = layout.by_column(**{name: one.probability for name, one in tables})
    decision = [
        *range(layout.size),
        *(part.decision for part in record.parts),
        *(choice.decision for choice in record.choices),
    ]
    added = size - len(decision)
    return (
        np.append(owner[decision], np.full(added, NOBODY)),
        np.append(probability[decision], np.ones(added)),
    )


def _loads_extra_columns(model: Any, columns: _Columns) -> Iterator[tuple[int, Any, Any]]:
    """The column, component and index of each `shed`, and each baseline from `consumption`."""
    own = [model.bid_baseline, *([model.shed] if "daily_limits" in model.market.rules else [])]
    for column, variable in enumerate(columns.variables[columns.own :], columns.own):
        if any(variable.parent_component() is component for component in own):
            yield column, variable.parent_component(), variable.index()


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


def _curved(
    model: Any, record: ModelRecord, columns: _Columns, unit: Floats, money: float
) -> Curved:
    variables = [model.component(term.variable)[term.place] for term in record.curved]
    column = np.array(columns.of(variables), dtype=np.int64)
    weight = np.array([term.probability for term in record.curved], dtype=float)
    distinct: dict[Any, int] = {}
    rows = [distinct.setdefault(term.cost, len(distinct)) for term in record.curved]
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
