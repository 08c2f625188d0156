"""Generators as a table with a row for each."""

from pathlib import Path
from typing import Any

import numpy as np

from drmodel.case.files.loads_file import REMARKS
from drmodel.case.limits import MAX_GENERATORS, check_size
from drmodel.common.errors import InputError, located
from drmodel.common.tables import read_table

_MOST_POINTS = 50
_COSTS = ("quadratic", "linear", "constant")
_LIMITS = ("min", "max", "ramp_up", "ramp_down", "initial")
_POINTS = [(f"output_{k}", f"cost_{k}") for k in range(1, _MOST_POINTS + 1)]


def read_generators_file(path: Path, notes: list[str]) -> list[dict[str, Any]]:
    """The rows as the tables of `[[generators]]`. A blank cell is a key left out."""
    numbers = [*_COSTS, *_LIMITS, *(key for pair in _POINTS for key in pair)]
    table = read_table(path, text=["name", *REMARKS], numbers=numbers, required=["name"])
    notes += [f"{path.name}: {note}" for note in table.notes]
    generators = []
    with located(path):
        if not len(table.frame):
            raise InputError("the table has no rows. Give a row for each generator.")
        check_size(len(table.frame), MAX_GENERATORS, "generators", "Merge those that are alike.")
        for row, cells in enumerate(table.frame.to_dict("records")):
            given = {key: x for key, x in cells.items() if key in numbers and not np.isnan(x)}
            cost: dict[str, Any] = {key: given[key] for key in _COSTS if key in given}
            with located(table.place(row)):
                if not cells["name"]:
                    raise InputError("name is blank. Name the generator on every row.")
                for output, paid in _POINTS:
                    if (output in given) != (paid in given):
                        raise InputError(f"{output} and {paid} go together. Fill in both.")
                    if output in given:
                        cost.setdefault("points", []).append([given[output], given[paid]])
                if not cost:
                    raise InputError("it has no cost. Give one, or write 0 under linear.")
            limits = {key: given[key] for key in _LIMITS if key in given}
            generators.append({"name": cells["name"], "cost": cost, **limits})
    return generators
