"""Read a `scenarios_file`: values of the net demand, and the type that each load has beside them.

Any column that is not named here is a load's. Without a horizon the table has a row for each
scenario, and with one it has a row for each scenario and interval.
"""

from pathlib import Path
from typing import Any

import numpy as np

from drmodel.case.limits import MAX_CELLS, MAX_ROWS, MAX_VALUES, check_size
from drmodel.common.errors import InputError, located
from drmodel.common.tables import Table, read_table
from formulations.common.arrays import Bools

_KEY_OF_COLUMN = {"net_demand": "values", "probability": "probabilities"}
_PROFILE_COLUMNS = ["scenario", "interval", "net_demand"]


def read_scenarios_file(
    path: Path, notes: list[str], intervals: int | None = None
) -> dict[str, Any]:
    """The table as the keys `values`, `probabilities` and `types` of `[net_demand]`."""
    if intervals is not None:
        return _read_profiles(path, notes, intervals)
    table = read_table(path, numbers=list(_KEY_OF_COLUMN), required=["net_demand"], other="text")
    notes += [f"{path.name}: {note}" for note in table.notes]
    keys: dict[str, Any] = {"types": {}}
    with located(path):
        if not len(table.frame):
            raise InputError("the table has no rows. Give a row for each scenario.")
        check_size(len(table.frame), MAX_VALUES, "scenarios", "Give a sample of them.")
        check_size(table.frame.size, MAX_ROWS, "cells", "Give a sample of the scenarios.")
        for name, column in table.frame.items():
            if name in _KEY_OF_COLUMN:
                numbers = column.to_numpy()
                _refuse_rows(table, ~np.isfinite(numbers), f'"{name}" needs a finite number')
                keys[_KEY_OF_COLUMN[name]] = numbers
            else:
                blank = (column == "").to_numpy()
                _refuse_rows(table, blank, f'"{name}" needs the name of one of its types')
                keys["types"][name] = column.tolist()
    return keys


def _read_profiles(path: Path, notes: list[str], intervals: int) -> dict[str, Any]:
    """The same keys, from a table with a row for each scenario and interval."""
    numbers = ["interval", "net_demand", "probability"]
    table = read_table(
        path, text=["scenario"], numbers=numbers, required=_PROFILE_COLUMNS, other="text"
    )
    notes += [f"{path.name}: {note}" for note in table.notes]
    frame = table.frame
    with located(path):
        if not len(frame):
            raise InputError("the table has no rows. Give a row for each scenario and interval.")
        scenarios = frame["scenario"].array
        names = scenarios.categories
        check_size(len(names) * intervals, MAX_CELLS, "scenarios times intervals", "Give fewer.")
        _check_profile_rows(table, intervals)
        values = np.full((len(names), intervals), np.nan)
        interval_of_row = frame["interval"].to_numpy().astype(np.int64) - 1
        values[scenarios.codes, interval_of_row] = frame["net_demand"].to_numpy()
        if np.isnan(values).any():
            scenario, interval = np.argwhere(np.isnan(values))[0]
            raise InputError(
                f'scenario "{names[scenario]}" has no interval {interval + 1}. Add its row.'
            )
        other_columns = frame.columns.difference(_PROFILE_COLUMNS, sort=False)
        by_column = {key: _value_per_scenario(table, key) for key in other_columns}
    probabilities = by_column.pop("probability", None)
    return {"values": values, "probabilities": probabilities, "types": by_column}


def _check_profile_rows(table: Table, intervals: int) -> None:
    frame = table.frame
    unnamed = (frame["scenario"] == "").to_numpy()
    _refuse_rows(table, unnamed, '"scenario" needs a name')
    outside = ~np.isin(frame["interval"].to_numpy(), np.arange(intervals) + 1)
    _refuse_rows(table, outside, f'"interval" needs a number from 1 to {intervals}')
    not_finite = ~np.isfinite(frame["net_demand"].to_numpy())
    _refuse_rows(table, not_finite, '"net_demand" needs a finite number')
    repeated = frame.duplicated(["scenario", "interval"]).to_numpy()
    _refuse_rows(table, repeated, "this interval is given twice")


def _value_per_scenario(table: Table, key: str) -> list[Any]:
    """Each scenario's probability, or one load's type, from any of its rows or from all."""
    scenarios = table.frame["scenario"].array
    column = table.frame[key].astype(object)
    by_scenario = column.where(column != "").groupby(scenarios.codes)
    without_one_value = np.flatnonzero(by_scenario.nunique() != 1)
    if len(without_one_value):
        name = scenarios.categories[without_one_value[0]]
        raise InputError(f'scenario "{name}" needs one value of "{key}".')
    return list(by_scenario.first().tolist())


def _refuse_rows(table: Table, faulty: Bools, fault: str) -> None:
    """Refuse the table if any row is faulty, naming the first."""
    if faulty.any():
        raise InputError(f"{table.place(int(np.argmax(faulty)))}: {fault}.")
