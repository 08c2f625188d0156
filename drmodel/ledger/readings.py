"""A day's meter readings: the energy that each load consumed in the interval."""

import math
from collections.abc import Mapping

import numpy as np

from drmodel.case.values import as_number, first_unusable
from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.files import PathLike
from drmodel.common.names import match_keys
from drmodel.common.tables import read_table
from drmodel.common.text import number
from formulations.common.arrays import Floats
from formulations.problem.fleet import Fleet

_UNIT_SLIP = 100


def read_readings(path: PathLike, notes: list[str]) -> dict[str, float]:
    """Readings by load, from a table with the columns `load` and `reading`."""
    columns = ["load", "reading"]
    table = read_table(path, text=["load"], numbers=["reading"], required=columns, other="ignore")
    readings: dict[str, float] = {}
    rows = zip(*(table.frame[column].tolist() for column in columns), strict=True)
    for row, (load, reading) in enumerate(rows):
        if not load:
            fault = "the load is blank. Fill it in."
        elif math.isnan(reading):
            fault = f'load "{load}" has no reading. If its meter failed, give the agreed estimate.'
        elif readings.setdefault(load, reading) != reading:
            fault = f'load "{load}" reads {reading!r} here and {readings[load]!r} above. Keep one.'
        else:
            continue
        raise InputError(f"{path}: {table.place(row)}: {fault}")
    notes.extend(table.notes)
    return readings


def in_fleet_order(fleet: Fleet, readings: Mapping[str, float]) -> Floats:
    """One finite reading for every load."""
    values, readings = np.zeros(fleet.size), match_keys(readings, fleet.index)
    for name, reading in readings.items():
        if name not in fleet.index:
            hint = suggestion(str(name), fleet.names)
            raise InputError(f'there is a reading for "{name}", which is not a load. {hint}')
        values[fleet.index[name]] = as_number(reading, f'the reading of load "{name}"')
    if len(readings) < fleet.size:
        first = next(name for name in fleet.names if name not in readings)
        more = fleet.size - len(readings) - 1
        raise InputError(
            f'there is no reading for load "{first}"{f" and {more:,} more" if more else ""}. '
            "Give one for every load."
        )
    if unusable := first_unusable(values, "the reading"):
        with located(f'load "{fleet.names[unusable[0]]}"'):
            raise InputError(unusable[1])
    return values


def unusual_readings(
    fleet: Fleet, baseline: Floats, instructed: Floats, readings: Floats
) -> list[str]:
    """A note on readings so far from their instructions that their unit is probably wrong."""
    size, read = np.maximum(np.abs(baseline), np.abs(instructed)), np.abs(readings)
    high = (size > 0) & (read > _UNIT_SLIP * size)
    low = (read > 0) & (_UNIT_SLIP * read < np.abs(instructed))
    if not len(loads := np.flatnonzero(high | low)):
        return []
    load, more = loads[0], f" (and {len(loads) - 1:,} more)" if len(loads) > 1 else ""
    return [
        f'Load "{fleet.names[load]}"{more} reads {number(float(readings[load]))} against an '
        f"instruction of {number(float(instructed[load]))}. Check the unit of the readings."
    ]
