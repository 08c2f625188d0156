"""Tables and mappings that are keyed by a load's name, such as reports and meter readings."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeGuard

import pandas as pd

from drmodel.common.errors import InputError
from drmodel.common.tables import Table, TableSource, read_table


def is_table(given: object) -> TypeGuard[TableSource]:
    """Whether this is a DataFrame or a file's path, and not a mapping or a Series."""
    return isinstance(given, pd.DataFrame | str | os.PathLike)


def mapping_by_load(given: object) -> Mapping[str, Any]:
    """A mapping as it is, or a Series as a mapping. Anything else is refused."""
    if isinstance(given, pd.Series):
        if not given.index.is_unique:
            twice = given.index[given.index.duplicated()][0]
            raise InputError(f'load "{twice}" is given twice. Keep one.')
        return dict(given.to_dict())
    if isinstance(given, Mapping):
        return given
    raise InputError(
        f"give a mapping by load, or a table's path, not a {type(given).__name__}. For a "
        'pandas table, pass one column of table.set_index("load").'
    )


def read_by_load(
    given: TableSource,
    text: Sequence[str],
    numbers: Sequence[str],
    required: Sequence[str] = (),
    unit_row: bool = False,
) -> Table:
    """Read a table whose loads are named in the column `load`.

    A column `name` may take its place, since that is what `dispatch --out` writes. `text`,
    `numbers` and `required` list the other columns. They and `unit_row` are as for `read_table`.
    """

    def read(key: str) -> Table:
        return read_table(
            given,
            text=[key, *text],
            numbers=numbers,
            required=[key, *required],
            other="ignore",
            unit_row=unit_row,
        )

    try:
        return read("load")
    except InputError as error:
        if _has_columns(given, ["load", *required]):
            raise  # The fault lies in the cells, and another key would not mend it.
        try:
            table = read("name")
        except InputError:
            raise error from None
    return replace(table, frame=table.frame.rename(columns={"name": "load"}))


def _has_columns(given: TableSource, columns: Sequence[str]) -> bool:
    try:
        read_table(given, text=columns, required=columns, other="ignore")
    except InputError:
        return False
    return True
