"""From a Pyomo model, with whatever a user has added to it, to a scaled program.

The constraints and the limits are read from the model. The objective is taken from its record,
which is much faster than taking the expressions apart, and safe since a changed one is refused.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn
from scipy import sparse

from formulations.common.arrays import Floats
from formulations.common.errors import InputError
from formulations.extensive.algebra.decisions import INTERVALS, NOBODY, SCENARIOS
from formulations.extensive.algebra.layout import Variables
from formulations.extensive.compiling.compiled_model import CompiledModel
from formulations.extensive.compiling.scaling import Unscaled, scaled
from formulations.extensive.components.loads import BY_LOAD, LOADS
from formulations.extensive.model.amendments import (
    added_constraints,
    check_amendments,
    own_constraints,
)
from formulations.extensive.model.naming import members_of_key
from formulations.extensive.model.record import ModelRecord, record_of
from formulations.extensive.programs.nonlinear import NonlinearRow


class _Columns:
    """The variables in the order of `Layout`. Past the choices, they are numbered as met."""

    def __init__(self, model: Any) -> None:
        groups = (*map(model.component, model.market.decisions), model.part, model.choice)
        self.variables = [variable for group in groups for variable in group.values()]
        self._column_of = {id(variable): j for j, variable in enumerate(self.variables)}

    def of(self, variables: Any) -> list[int]:
        """The column of each of `variables`. One that is new gets the next."""
        for variable in variables:
            if id(variable) not in self._column_of:
                self._column_of[id(variable)] = len(self.variables)
                self.variables.append(variable)
        return [self._column_of[id(variable)] for variable in variables]


class _Constraints(NamedTuple):
    """The linear rows, with the balances first, and the Pyomo constraints that are not linear."""

    matrix: Any
    lower: Floats
    upper: Floats
    nonlinear: list[Any]


def compile_model(model: Any) -> CompiledModel:
    """Read `model`, leaving it as it was."""
    record = record_of(model)
    check_amendments(model, record)
    columns = _Columns(model)
    with _unfixed(columns.variables):
        rows = _read_constraints(model, columns)
    variables = _read_variables(model, record, columns)
    _check_limits(record, columns, variables)
    when_absent = _values_when_absent(model, record, columns)
    compiled = scaled(record, Unscaled(variables, when_absent, rows.matrix, rows.lower, rows.upper))
    nonlinear = tuple(
        row
        for constraint in rows.nonlinear
        for row in _nonlinear_rows(constraint, columns, compiled)
    )
    has_added_rows = len(rows.lower) > compiled.own_rows or bool(rows.nonlinear)
    return replace(
        compiled,
        program=replace(compiled.program, nonlinear=nonlinear),
        amended=has_added_rows or _is_tightened(record, variables),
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


def _read_constraints(model: Any, columns: _Columns) -> _Constraints:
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
        finite = np.isfinite([body.constant, *body.linear_coefs]).all()
        if not finite or np.isnan([low, high]).any():
            raise InputError(f"constraint {constraint.name} holds a number that is not finite.")
        places += columns.of(body.linear_vars)
        factors += body.linear_coefs
        starts.append(len(places))
        limits.append((low - body.constant, high - body.constant))
    shape = (len(limits), len(columns.variables))
    matrix = sparse.csr_array((np.array(factors, dtype=float), places, starts), shape=shape)
    row_lower, row_upper = np.array(limits, dtype=float).T
    return _Constraints(matrix, row_lower, row_upper, nonlinear)


def _ends(component: Any) -> tuple[float, float]:
    """The limits of a variable or a constraint, infinite where it has none."""
    low, high = component.lb, component.ub
    return (-np.inf if low is None else low), (np.inf if high is None else high)


def _read_bounds(variables: list[Any]) -> tuple[Floats, Floats]:
    """Each variable's limits, which close on its value if it is fixed."""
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


def _read_variables(model: Any, record: ModelRecord, columns: _Columns) -> Variables:
    """The limits as they stand in the model, and each variable's owner and probability."""
    lower, upper = _read_bounds(columns.variables)
    integer = np.array([variable.is_integer() for variable in columns.variables])
    stated, costed = record.layout.variables(), len(record.costs.linear)
    owner, probability = np.full(len(lower), NOBODY), np.ones(len(lower))
    owner[:costed], probability[:costed] = stated.owner[:costed], stated.probability[:costed]
    for name in record.auxiliaries:
        for column, members in _columns_of(model, name, record.layout.indices[name], columns):
            if LOADS in members:
                owner[column] = record.problem.fleet.index[members[LOADS]]
            if SCENARIOS in members:
                probability[column] = record.scenarios.weights[members[SCENARIOS]]
    for column, members in _columns_of(model, "bid_baseline", BY_LOAD, columns):
        owner[column] = record.problem.fleet.index[members[LOADS]]
    return Variables(lower, upper, integer, owner, probability)


def _values_when_absent(model: Any, record: ModelRecord, columns: _Columns) -> Floats:
    """Without a load, its baseline in `consumption` is its reference, and all else of it is 0."""
    fleet, values = record.problem.fleet, np.zeros(len(columns.variables))
    for column, members in _columns_of(model, "bid_baseline", BY_LOAD, columns):
        bid = fleet.bid_of[fleet.index[members[LOADS]]]
        values[column] = fleet.reference_baseline[bid, members[INTERVALS]]
    return values


def _columns_of(
    model: Any, name: str, indices: tuple[str, ...], columns: _Columns
) -> Iterator[tuple[int, dict[str, Any]]]:
    """The column and the index of each variable of a sparse component that a constraint uses."""
    record, component = model.market, model.component(name)
    costed = len(record.costs.linear)
    for column, variable in enumerate(columns.variables[costed:], costed):
        if variable.parent_component() is component:
            yield column, members_of_key(record, indices, variable.index())


def _check_limits(record: ModelRecord, columns: _Columns, variables: Variables) -> None:
    """Refuse a decision whose limits are wider than the case's."""
    case, decisions = record.layout.variables(), slice(record.decision_count)
    wider = variables.lower[decisions] < case.lower[decisions]
    wider |= variables.upper[decisions] > case.upper[decisions]
    if wider.any():
        column = wider.argmax()
        raise InputError(
            f"the bounds of {columns.variables[column].name} are wider than the case's, "
            f"{case.lower[column]:g} to {case.upper[column]:g}. They may only be tightened: widen "
            "them in the case, and build the model again."
        )


def _is_tightened(record: ModelRecord, variables: Variables) -> bool:
    """Whether a user has narrowed a decision's limits, or made it an integer."""
    case, decisions = record.layout.variables(), slice(record.decision_count)
    narrower = variables.lower[decisions] > case.lower[decisions]
    narrower |= variables.upper[decisions] < case.upper[decisions]
    return bool(narrower.any() or variables.integer[decisions].any())


def _nonlinear_rows(
    constraint: Any, columns: _Columns, compiled: CompiledModel
) -> Iterator[NonlinearRow]:
    """A row for each finite limit of the constraint. One that is not convex is refused."""
    variables = list(identify_variables(constraint.body))
    places, program = np.array(columns.of(variables)), compiled.program
    for sign, limit in zip((-1, 1), _ends(constraint), strict=True):
        if np.isfinite(limit):
            body = sign * (constraint.body - limit)
            row = NonlinearRow.of(body, variables, places, compiled.unit[places])
            convex, slope = row.probe(program.lower[places], program.upper[places])
            if not convex:
                raise InputError(
                    f"constraint {constraint.name} is not convex, so no optimum could be proven. "
                    "Write it as linear constraints on integer variables, and use mip."
                )
            yield replace(row, body=row.body / slope)
