"""From a stated market straight to a scaled program, for when no user amends a model.

Building Pyomo's expressions and reading them back takes many times as long as solving a day. The
statement already holds every number, so this route skips both, and gives the very same program.
"""

import numpy as np
from scipy import sparse

from formulations.common.errors import InputError
from formulations.extensive.algebra.rows import Rows
from formulations.extensive.compiling.compiled_model import CompiledModel
from formulations.extensive.compiling.scaling import Unscaled, scaled
from formulations.extensive.model.statement import Statement


def compile_statement(statement: Statement) -> CompiledModel:
    """What `compile_model` would make of the statement's Pyomo model."""
    _check_numbers(statement)
    variables = statement.record.layout.variables()
    rows = Rows.join(list(statement.constraints.values()))
    shape = (len(rows), len(variables))
    matrix = sparse.csr_array((rows.factors, rows.columns, rows.starts), shape=shape)
    when_absent = np.zeros(len(variables))
    unscaled = Unscaled(variables, when_absent, matrix, rows.lower, rows.upper)
    return scaled(statement.record, unscaled)


def _check_numbers(statement: Statement) -> None:
    """Refuse the numbers that reading a Pyomo model refuses."""
    for name, rows in statement.constraints.items():
        if not np.isfinite(rows.factors).all() or np.isnan([rows.lower, rows.upper]).any():
            raise InputError(f"constraint {name} holds a number that is not finite.")
    layout = statement.record.layout
    variables = layout.variables()
    for column in np.flatnonzero(~(variables.lower <= variables.upper)).tolist():
        names = (name for name, columns in layout.columns.items() if column in columns)
        raise InputError(
            f"{next(names, 'part')} has no possible value: it must be at least "
            f"{variables.lower[column]:g} and at most {variables.upper[column]:g}."
        )
