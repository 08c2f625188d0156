"""A table with a row for each load, cut down to its extremes when the fleet is large."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from drmodel.output.summary import BREAK, LONG_TABLE, ROWS_AT_EACH_END, Part, Sentence, Table


def load_parts(
    loads: pd.DataFrame, tabulate: Callable[[pd.DataFrame], Table], ranked_by: str
) -> list[Part]:
    """A paragraph with every load in order, or with the largest and smallest of many.

    Args:
        loads: A row for each load.
        tabulate: Makes the table of the rows that are to be shown.
        ranked_by: The column by which many loads are ranked. Its last word names it to the reader.
    """
    if loads.empty:
        return []
    if len(loads) <= LONG_TABLE:
        table = tabulate(loads)
        return [BREAK, *_units(table), table]
    ranked = loads.sort_values(ranked_by, ascending=False, kind="stable")
    ends = pd.concat([ranked.head(ROWS_AT_EACH_END), ranked.tail(ROWS_AT_EACH_END)])
    table = replace(tabulate(ends), omitted=len(loads) - len(ends))
    choice = Sentence(
        f"The largest and smallest by {ranked_by.rpartition('_')[2]}.",
        hint=f"--out or --json gives all {len(loads):,} loads.",
    )
    return [BREAK, *_units(table), table, choice]


def _units(table: Table) -> list[Part]:
    units = dict.fromkeys(column.unit for column in table.without_details().columns if column.unit)
    return [f"Each load, in {' and '.join(units)}:"] if units else []
