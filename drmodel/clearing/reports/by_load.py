"""What the readers of reports and readings share: tables by load, and the names in them."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from drmodel.common.errors import InputError, suggestion
from drmodel.common.files import PathLike
from drmodel.common.names import match_names
from drmodel.common.tables import Table, read_table
from formulations.problem.fleet import Fleet


def by_load(
    given: Any, read: Callable[[PathLike, list[str]], Mapping[str, Any]], notes: list[str]
) -> tuple[Mapping[str, Any], str]:
    """A mapping, read from a table if need be, and the name of its file for messages."""
    if isinstance(given, pd.Series):
        if not given.index.is_unique:
            twice = given.index[given.index.duplicated()][0]
            raise InputError(f'load "{twice}" is given twice. Keep one.')
        return given.to_dict(), ""
    if isinstance(given, Mapping):
        return given, ""
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"give a mapping by load, or a table's path, not a {type(given).__name__}. For a "
            'pandas table, pass one column of table.set_index("load").'
        )
    return read(given, notes), str(given)


def read_by_load(
    given: PathLike | pd.DataFrame,
    text: Sequence[str],
    numbers: Sequence[str],
    required: Sequence[str] = (),
) -> Table:
    """A table with the column `load`, or with `name` in its place, as `dispatch --out` writes."""

    def read(key: str) -> Table:
        return read_table(
            given, text=[key, *text], numbers=numbers, required=[key, *required], other="ignore"
        )

    try:
        return read("load")
    except InputError as error:
        if '"load"' not in str(error):
            raise
        try:
            table = read("name")
        except InputError:
            raise error from None
    return replace(table, frame=table.frame.rename(columns={"name": "load"}))


def check_reporters(fleet: Fleet, reports: Mapping[str, object]) -> None:
    """Refuse a report from a stranger, and a load without one."""
    for name in reports:
        if name not in fleet.index:
            hint = suggestion(str(name), fleet.names)
            raise InputError(f'there is a report from "{name}", which is not a load. {hint}')
    if missing := [name for name in fleet.names if name not in reports]:
        others = f" and {len(missing) - 1:,} more" if len(missing) > 1 else ""
        raise InputError(
            f'there is no report from load "{missing[0]}"{others}. Give one for every load.'
        )


def type_place(fleet: Fleet, load: int, kind: str) -> int:
    """The place of the type named `kind` among the load's types."""
    known = fleet.type_names(int(fleet.bid_of[load]))
    (kind,) = match_names([kind], known)
    if kind not in known:
        hint = f" As a baseline, write {kind}.0." if kind.isdigit() else ""
        raise InputError(
            f'load "{fleet.names[load]}" reports the type "{kind}", which it did not bid. '
            f"{suggestion(kind, known)}{hint}"
        )
    return known.index(kind)
