"""Read a `generators_file`: a table with a row for each generator."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from drmodel.case.declaring.parts import GENERATOR_COLUMNS
from drmodel.case.files.loads_file import REMARKS
from drmodel.case.limits import MAX_GENERATORS, check_size
from drmodel.common.errors import InputError, located
from drmodel.common.tables import read_table

_MOST_POINTS = 50
_COSTS = ("quadratic", "linear", "constant")
_POINTS = [(f"output_{point}", f"cost_{point}") for point in range(1, _MOST_POINTS + 1)]
_NUMBER_KEYS = ("min", "max", *(column.name for column in GENERATOR_COLUMNS if not column.is_text))
_TEXT_KEYS = tuple(column.name for column in GENERATOR_COLUMNS if column.is_text)


def read_generators_file(path: Path, notes: list[str]) -> list[dict[str, Any]]:
    """The rows as the tables of `[[generators]]`. A blank cell is a key left out."""
    numbers = [*_COSTS, *_NUMBER_KEYS, *(key for pair in _POINTS for key in pair)]
    table = read_table(
        path, text=["name", *_TEXT_KEYS, *REMARKS], numbers=numbers, required=["name"]
    )
    notes += [f"{path.name}: {note}" for note in table.notes]
    generators = []
    with located(path):
        if not len(table.frame):
            raise InputError("the table has no rows. Give a row for each generator.")
        check_size(len(table.frame), MAX_GENERATORS, "generators", "Merge those that are alike.")
        for row, cells in enumerate(table.frame.to_dict("records")):
            filled = {key: cell for key, cell in cells.items() if not _is_blank(cell)}
            with located(table.place(row)):
                if "name" not in filled:
                    raise InputError("name is blank. Name the generator on every row.")
                cost = _cost_table(filled)
            others = {key: filled[key] for key in (*_NUMBER_KEYS, *_TEXT_KEYS) if key in filled}
            generators.append({"name": filled["name"], "cost": cost, **others})
    return generators


def _is_blank(cell: Any) -> bool:
    return not cell if isinstance(cell, str) else bool(np.isnan(cell))


def _cost_table(filled: Mapping[Any, Any]) -> dict[str, Any]:
    """A generator's `cost`, from the cells of its row that are filled in."""
    cost: dict[str, Any] = {key: filled[key] for key in _COSTS if key in filled}
    for output_key, cost_key in _POINTS:
        if (output_key in filled) != (cost_key in filled):
            raise InputError(f"{output_key} and {cost_key} go together. Fill in both.")
        if output_key in filled:
            cost.setdefault("points", []).append([filled[output_key], filled[cost_key]])
    if not cost:
        raise InputError("it has no cost. Give one, or write 0 under linear.")
    return cost
