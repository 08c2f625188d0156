"""A day's meter readings as they are given: the energy that each load consumed in the interval."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from drmodel.case.values import as_number, first_unusable, is_listed, per_interval
from drmodel.clearing.reports.by_load import mapping_by_load, read_by_load
from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.names import match_keys
from drmodel.common.tables import TableSource, source_name
from drmodel.common.text import number
from formulations.common.arrays import Bools, Floats
from formulations.problem.fleet import Fleet

_UNIT_SLIP = 100
_MARKS = dict.fromkeys(("", "no", "n", "false", "0", "0.0"), False)
_MARKS |= dict.fromkeys(("yes", "y", "true", "1", "1.0", "x"), True)

Readings: TypeAlias = Mapping[str, float | Sequence[float]] | TableSource


@dataclass(frozen=True)
class GivenReadings:
    """By load: its reading, and whether that is an estimate. `source` names them in messages."""

    rows: Mapping[str, tuple[Any, bool]]
    """With a horizon, a reading is a list, or a dictionary by interval from 1."""
    source: str

    @classmethod
    def of(
        cls, given: Readings, notes: list[str], estimated: bool = False, partial: bool = False
    ) -> "GivenReadings":
        """From a mapping, or a table with the columns `load`, `reading`, and perhaps others."""
        if not isinstance(given, pd.DataFrame | str | os.PathLike):
            found = mapping_by_load(given)
            return cls({name: (value, estimated) for name, value in found.items()}, "")
        if isinstance(given, pd.DataFrame) and given.index.name == "load" and "load" not in given:
            given = given.reset_index()
        table = read_by_load(given, ["estimated", "interval"], ["reading"], ["reading"])
        frame, rows = table.frame, dict[str, dict[str, float]]()
        estimates: set[str] = set()
        words, places = (
            frame[key].tolist() if key in frame else [""] * len(frame)
            for key in ("estimated", "interval")
        )
        marks = [_MARKS.get(word.strip().lower()) for word in words]
        if None in marks:
            notes.append('The column "estimated" was passed over: it holds more than yes and no.')
            marks = [False] * len(marks)
        cells = zip(frame["load"].tolist(), frame["reading"].tolist(), marks, places, strict=True)
        for row, (load, reading, marked, place) in enumerate(cells):
            if not load:
                fault = "the load is blank. Fill it in."
            elif math.isnan(reading) and partial:
                continue
            elif math.isnan(reading):
                fault = (
                    f'load "{load}" has no reading. If its meter failed, give the agreed estimate. '
                    "If the reading is late, add --partial (in a correction, leave the row out)."
                )
            elif (kept := rows.setdefault(load, {}).setdefault(place, reading)) != reading:
                fault = f'load "{load}" reads {reading!r} here and {kept!r} above. Keep one.'
            else:
                estimates.update([load] if marked else [])
                continue
            raise InputError(f"{source_name(given)}: {table.place(row)}: {fault}")
        notes.extend(table.notes)
        return cls(
            {load: (own, estimated or load in estimates) for load, own in rows.items()},
            source_name(given),
        )

    def in_order(
        self, fleet: Fleet, partial: bool = False, kept: Floats | None = None
    ) -> tuple[Floats, Bools]:
        """The readings (load × interval), NaN for a load with none, and which are estimates.

        `kept` fills in the intervals that a load's rows leave out.
        """
        values, estimated = np.zeros((fleet.size, fleet.intervals or 1)), np.zeros(fleet.size, bool)
        given = np.zeros(fleet.size, bool)
        with located(self.source):
            for name, (reading, marked) in match_keys(self.rows, fleet.index).items():
                if name not in fleet.index:
                    hint = suggestion(str(name), fleet.names)
                    raise InputError(
                        f'there is a reading for "{name}", which is not a load on this day. {hint}'
                    )
                if partial and isinstance(reading, float) and math.isnan(reading):
                    continue
                load, what = fleet.index[name], f'the reading of load "{name}"'
                rest = [] if kept is None else kept[load].tolist()
                if (
                    own := _in_intervals(reading, what, fleet.intervals, partial, rest)
                ) is not None:
                    values[load], given[load], estimated[load] = own, True, marked
            if unusable := first_unusable(values.ravel(), "the reading"):
                name = fleet.names[unusable[0] // values.shape[1]]
                raise InputError(f'load "{name}": {unusable[1]}')
        return np.where(given[:, None], values, np.nan), estimated


def _in_intervals(
    reading: Any, what: str, intervals: int | None, partial: bool, rest: list[float]
) -> Any:
    """A load's figure for each interval. None if some are still to come."""
    if intervals is None:
        figures = sorted(set(reading.values())) if isinstance(reading, dict) else [reading]
        if len(figures) != 1:
            raise InputError(f"{what} is given for several intervals. Keep that of this market.")
        return as_number(figures[0], what)
    if isinstance(reading, dict):
        numbered = {
            text: t for t in range(1, intervals + 1) for text in (f"{t}", f"{t:02}", f"{t}.0")
        }
        given, reading = reading, {numbered.get(key, key): one for key, one in reading.items()}
        if len(given) != len(reading):
            raise InputError(f"{what} is given twice for one interval. Keep one.")
    if isinstance(reading, dict) and reading.keys() <= set(range(1, intervals + 1)):
        reading = dict(enumerate(rest, 1)) | reading
        if lacking := [t for t in range(1, intervals + 1) if t not in reading]:
            if partial:
                return None
            raise InputError(f"{what} lacks interval {lacking[0]}. Give it, or add --partial.")
        reading = [reading[t + 1] for t in range(intervals)]
    if not is_listed(reading):
        raise InputError(
            f"{what} must have a figure for each interval. In a table, number them from 1 to "
            f'{intervals} in the column "interval".'
        )
    return per_interval(reading, what, intervals)


def some_of(names: Sequence[str], most: int = 5) -> str:
    """The first few names, quoted, and how many more there are."""
    listed = ", ".join(f'"{name}"' for name in names[:most])
    return listed + (f" and {len(names) - most:,} more" if len(names) > most else "")


def unit_slips(baseline: Floats, instructed: Floats, readings: Floats) -> Bools:
    """The readings that are so far from their instructions that their unit is probably wrong."""
    size, read = np.maximum(np.abs(baseline), np.abs(instructed)), np.abs(readings)
    high = (size > 0) & (read > _UNIT_SLIP * size)
    low = (read > 0) & (_UNIT_SLIP * read < np.abs(instructed))
    return np.asarray(high | low)


def unusual_readings(
    names: Sequence[str], baseline: Floats, instructed: Floats, readings: Floats
) -> list[str]:
    """A note on any `unit_slips`."""
    if not len(loads := np.flatnonzero(unit_slips(baseline, instructed, readings))):
        return []
    load, more = loads[0], f" (and {len(loads) - 1:,} more)" if len(loads) > 1 else ""
    return [
        f'Load "{names[load]}"{more} reads {number(float(readings[load]))} against an '
        f"instruction of {number(float(instructed[load]))}. Check the unit of the readings."
    ]
