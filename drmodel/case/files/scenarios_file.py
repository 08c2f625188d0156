"""Joint scenarios from a table: a row per scenario, a column per load."""

from pathlib import Path
from typing import Any

import numpy as np

from drmodel.case.limits import MAX_CELLS, MAX_ROWS, MAX_VALUES, check_size
from drmodel.common.errors import InputError, located
from drmodel.common.tables import read_table


def read_scenarios_file(
    path: Path, notes: list[str], intervals: int | None = None
) -> dict[str, Any]:
    """The table as the keys `values`, `probabilities` and `types` of `[net_demand]`."""
    if intervals is not None:
        return _read_profiles(path, notes, intervals)
    numbers = {"net_demand": "values", "probability": "probabilities"}
    table = read_table(path, numbers=list(numbers), required=["net_demand"], other="text")
    notes += [f"{path.name}: {note}" for note in table.notes]
    keys: dict[str, Any] = {"types": {}}
    with located(path):
        if not len(table.frame):
            raise InputError("the table has no rows. Give a row for each scenario.")
        check_size(len(table.frame), MAX_VALUES, "scenarios", "Give a sample of them.")
        check_size(table.frame.size, MAX_ROWS, "cells", "Give a sample of the scenarios.")
        for name, column in table.frame.items():
            wanted = "a finite number" if name in numbers else "the name of one of its types"
            bad = ~np.isfinite(column.to_numpy()) if name in numbers else (column == "").to_numpy()
            if bad.any():
                raise InputError(f'{table.place(int(np.argmax(bad)))}: "{name}" needs {wanted}.')
            if name in numbers:
                keys[numbers[name]] = column.to_numpy()
            else:
                keys["types"][name] = column.tolist()
    return keys


def _read_profiles(path: Path, notes: list[str], intervals: int) -> dict[str, Any]:
    """A row for each scenario and interval. What is the scenario's may stand on any of its rows."""
    numbers = ["interval", "net_demand", "probability"]
    required = ["scenario", "interval", "net_demand"]
    table = read_table(path, text=["scenario"], numbers=numbers, required=required, other="text")
    notes += [f"{path.name}: {note}" for note in table.notes]
    frame = table.frame
    with located(path):
        if not len(frame):
            raise InputError("the table has no rows. Give a row for each scenario and interval.")
        names, scenario = frame["scenario"].array.categories, frame["scenario"].array.codes
        check_size(len(names) * intervals, MAX_CELLS, "scenarios times intervals", "Give fewer.")
        interval, demand = frame["interval"].to_numpy(), frame["net_demand"].to_numpy()
        for bad, needs in (
            ((frame["scenario"] == "").to_numpy(), '"scenario" needs a name'),
            (
                ~np.isin(interval, np.arange(intervals) + 1),
                f'"interval" needs a number from 1 to {intervals}',
            ),
            (~np.isfinite(demand), '"net_demand" needs a finite number'),
            (frame.duplicated(["scenario", "interval"]).to_numpy(), "this interval is given twice"),
        ):
            if bad.any():
                raise InputError(f"{table.place(int(np.argmax(bad)))}: {needs}.")
        values = np.full((len(names), intervals), np.nan)
        values[scenario, interval.astype(np.int64) - 1] = demand
        if len(gaps := np.argwhere(np.isnan(values))):
            raise InputError(
                f'scenario "{names[gaps[0, 0]]}" has no interval {gaps[0, 1] + 1}. Add its row.'
            )
        shared = {}
        for key in frame.columns.difference(required, sort=False):
            column = frame[key].astype(object)
            groups = column.where(column != "").groupby(scenario)
            if len(wrong := np.flatnonzero(groups.nunique() != 1)):
                raise InputError(f'scenario "{names[wrong[0]]}" needs one value of "{key}".')
            shared[key] = groups.first().tolist()
    return {"values": values, "probabilities": shared.pop("probability", None), "types": shared}
