"""From a market's numbers in the case's units to a program whose numbers are near 1.

Solvers' tolerances are absolute, so a case in kWh and one in GWh must look alike to them. Each
column is measured in its own range or in the market's size, each row in its largest term, and
money in the market's size times its typical price.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from formulations.common.arrays import Floats
from formulations.extensive.algebra.decisions import NOBODY
from formulations.extensive.algebra.layout import Variables
from formulations.extensive.compiling.compiled_model import CompiledModel
from formulations.extensive.compiling.typical_sizes import typical_price, typical_quantity
from formulations.extensive.model.record import ModelRecord
from formulations.extensive.programs.program import Curved, Program
from formulations.problem.costs import Cost, Curves


@dataclass(frozen=True, eq=False)
class Unscaled:
    """The variables and linear rows in the case's units, with any that a user has added last."""

    variables: Variables
    when_absent: Floats
    """The value of each column in the market without its owner."""
    matrix: Any
    """A SciPy CSR array."""
    row_lower: Floats
    row_upper: Floats


def scaled(record: ModelRecord, unscaled: Unscaled) -> CompiledModel:
    """The program that minimises the record's expected cost within `unscaled`."""
    variables, costs = unscaled.variables, record.costs
    quantity = typical_quantity(record.problem)
    money = quantity * typical_price(record.problem)
    unit = _column_units(unscaled, len(costs.linear), quantity)
    matrix = unscaled.matrix @ sparse.diags_array(unit)
    row_unit = abs(matrix).max(axis=1).toarray()
    row_unit[row_unit == 0] = 1

    costless = np.zeros(len(variables) - len(costs.linear))
    linear = variables.probability * np.append(costs.linear, costless)
    quadratic = variables.probability * np.append(costs.quadratic, costless)
    is_energy = ~variables.integer & (variables.owner != NOBODY)
    program = Program(
        constant=sum(costs.constants.values()) / money,
        linear=linear * unit / money,
        quadratic=quadratic * unit**2 / money,
        curved=_curved(record, variables, unit, money),
        lower=variables.lower / unit,
        upper=variables.upper / unit,
        integer=variables.integer,
        matrix=sparse.csr_array(sparse.diags_array(1 / row_unit) @ matrix),
        row_lower=unscaled.row_lower / row_unit,
        row_upper=unscaled.row_upper / row_unit,
        worth=variables.probability * np.where(is_energy, unit / quantity, 1),
    )
    return CompiledModel(
        record, program, unit, row_unit, money, variables.owner, unscaled.when_absent / unit
    )


def _column_units(unscaled: Unscaled, costed: int, quantity: float) -> Floats:
    """The amount that 1 stands for in each column. The first `costed` are energy or integers."""
    variables, matrix = unscaled.variables, unscaled.matrix
    reach = np.maximum(np.abs(variables.lower), np.abs(variables.upper))
    unit = np.where(reach > 0, np.minimum(reach, quantity), quantity)
    unit[costed:] = 0
    unit[variables.integer] = 1
    # Any other variable may be in any unit: make it as large as the others in its constraints.
    while not unit.all():
        unknown = unit == 0
        row_size = abs(matrix @ sparse.diags_array(unit)).max(axis=1).toarray()
        inverse = np.divide(1, row_size, out=np.zeros(len(row_size)), where=row_size > 0)
        share = abs(sparse.diags_array(inverse) @ matrix).max(axis=0).toarray()
        beside_known = unknown & (share > 0)
        if beside_known.any():
            unit[beside_known] = 1 / share[beside_known]
        else:
            unit[unknown] = np.where(np.isfinite(reach) & (reach > 0), reach, 1)[unknown]
    return np.asarray(unit)


def _curved(record: ModelRecord, variables: Variables, unit: Floats, money: float) -> Curved:
    terms = record.costs.curved
    columns = np.array([term.column for term in terms], dtype=np.int64)
    distinct: dict[Cost, int] = {}
    rows = [distinct.setdefault(term.cost, len(distinct)) for term in terms]
    curves = Curves.of(list(distinct), -np.inf, np.inf).take(np.array(rows, dtype=np.int64))
    return Curved(columns, unit[columns], variables.probability[columns] / money, curves)
