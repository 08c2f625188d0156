"""Joint scenarios from a table: a row per scenario, a column per load."""

from pathlib import Path
from typing import Any

import numpy as np

from drmodel.case.limits import MAX_ROWS, MAX_VALUES, check_size
from drmodel.common.errors import InputError, located
from drmodel.common.tables import read_table


def read_scenarios_file(path: Path, notes: list[str]) -> dict[str, Any]:
    """The table as the keys `values`, `probabilities` and `types` of `[net_demand]`."""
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
