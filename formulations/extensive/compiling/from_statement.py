"""From a stated market straight to a scaled program, for when no user amends a model.

Building Pyomo's expressions and reading them back takes many times as long as solving a day. The
statement already holds every number, so this route skips both, and gives the very same program.
"""

import numpy as np
from scipy import sparse

from formulations.common.errors import InputError
from formulations.extensive.algebra.decisions import INTERVALS, SCENARIOS
from formulations.extensive.algebra.rows import Rows
from formulations.extensive.compiling.compiled_model import CompiledModel
from formulations.extensive.compiling.scaling import Unscaled, scaled
from formulations.extensive.model.naming import entry_name
from formulations.extensive.model.record import ModelRecord
from formulations.extensive.model.statement import Statement


def compile_statement(statement: Statement) -> CompiledModel:
    """What `compile_model` would make of the statement's Pyomo model."""
    _check_rows(statement)
    _check_limits(statement.record)
    variables = statement.record.layout.variables()
    rows = Rows.join(list(statement.constraints.values()))
    shape = (len(rows), len(variables))
    matrix = sparse.csr_array((rows.factors, rows.columns, rows.starts), shape=shape)
    when_absent = np.zeros(len(variables))
    unscaled = Unscaled(variables, when_absent, matrix, rows.lower, rows.upper)
    return scaled(statement.record, unscaled)


def _check_rows(statement: Statement) -> None:
    """Refuse a row whose factor is not finite, or whose limit no finite sum could meet."""
    for name, rows in statement.constraints.items():
        refused = ~((rows.lower < np.inf) & (rows.upper > -np.inf))
        row_of_term = np.repeat(np.arange(len(rows)), rows.counts)
        refused[row_of_term[~np.isfinite(rows.factors)]] = True
        if refused.any():
            entry = _row_name(statement.record, name, int(refused.argmax()))
            raise InputError(f"constraint {entry} holds a number that is not finite.")


def _check_limits(record: ModelRecord) -> None:
    """Refuse a variable whose limits cross."""
    variables = record.layout.variables()
    crossed = ~(variables.lower <= variables.upper)
    if crossed.any():
        column = int(crossed.argmax())
        raise InputError(
            f"{_column_name(record, column)} has no possible value: it must be at least "
            f"{variables.lower[column]:g} and at most {variables.upper[column]:g}."
        )


def _row_name(record: ModelRecord, name: str, row: int) -> str:
    """A row's name in the Pyomo model, where all but the balances are listed from 1."""
    if name == "balance":
        return entry_name(record, name, (SCENARIOS, INTERVALS), row)
    return f"{name}[{row + 1}]"


def _column_name(record: ModelRecord, column: int) -> str:
    """A variable's name in the Pyomo model, where parts and choices are listed from 1."""
    layout = record.layout
    for name, indices in layout.indices.items():
        places = np.flatnonzero(layout.indexed_columns(name) == column)
        if len(places):
            return entry_name(record, name, indices, int(places[0]))
    number, part_count = column - record.decision_count + 1, len(record.costs.parts)
    return f"part[{number}]" if number <= part_count else f"choice[{number - part_count}]"
