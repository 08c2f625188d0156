"""A table with a row for each interval of a day."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from drmodel.case import Case, Units
from drmodel.output.amounts import price_unit
from drmodel.output.market_facts import negligible_energy
from drmodel.output.summary import Column, Part, Sentence, Table

MOST_INTERVALS = 96
"""How many rows are shown: a day of quarter hours."""


def energy_column(heading: str, energy: ArrayLike, case: Case | None) -> Column:
    """Energy in each interval. Given the case, it has a unit, and rounding errors show as 0."""
    energy = np.asarray(energy, float)
    if case is None:
        return Column(heading, energy.tolist())
    tidied = np.where(np.abs(energy) < negligible_energy(case), 0.0, energy)
    return Column(heading, tidied.tolist(), case.units.energy)


def interval_table(labels: Sequence[str], columns: Sequence[Column]) -> Table:
    """The first `MOST_INTERVALS` rows of the columns, each under its interval's label."""
    return Table([_first_rows(column) for column in (Column("Interval", labels), *columns)])


def interval_parts(table: Table, intervals: int, units: Units) -> list[Part]:
    """An `interval_table`, how many of the day's `intervals` it leaves out, and its units."""
    parts: list[Part] = [table]
    if intervals > table.row_count:
        more = f"And {intervals - table.row_count:,} more intervals."
        parts.append(Sentence(more, hint="--json gives them all."))
    if price_unit(units):
        parts.append(f"Energy is in {units.energy}, and prices in {price_unit(units)}.")
    return parts


def _first_rows(column: Column) -> Column:
    return replace(
        column,
        cells=column.cells[:MOST_INTERVALS],
        standard_errors=column.standard_errors and column.standard_errors[:MOST_INTERVALS],
        margins=column.margins and column.margins[:MOST_INTERVALS],
    )
