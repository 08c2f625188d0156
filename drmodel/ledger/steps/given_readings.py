"""A day's meter readings as an operator gives them, in a table or a mapping.

A reading is the energy that a load consumed in an interval. Readings are parsed before the ledger
is locked, and matched with the day's loads and intervals afterwards.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from drmodel.case.values import first_unusable
from drmodel.clearing.reports.by_load import is_table, mapping_by_load, read_by_load
from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.names import match_keys
from drmodel.common.tables import TableSource, source_name
from drmodel.ledger.steps.input_forms import input_form
from formulations.common.arrays import Bools, Floats
from formulations.problem import Problem

# What the column `estimated` may hold.
_YES = frozenset(("yes", "y", "true", "1", "1.0", "x"))
_NO = frozenset(("", "no", "n", "false", "0", "0.0"))

Readings: TypeAlias = Mapping[str, float | Sequence[float]] | TableSource


class FleetReadings(NamedTuple):
    """A day's readings in the order of its loads."""

    values: Floats
    """By load and interval. The row of a load without a reading is NaN."""
    estimated: Bools
    """For each load, whether its reading is an estimate."""
    source: str
    """The name of their table in messages, or ""."""


@dataclass(frozen=True)
class GivenReadings:
    """Readings that are not yet matched with a day's loads.

    Attributes:
        by_load: For each name, its reading and whether that is an estimate. A reading is a number,
            a list with one for each interval, or a dictionary by interval.
        source: The name of their table in messages, or "" for a mapping.
    """

    by_load: Mapping[str, tuple[Any, bool]]
    source: str

    @classmethod
    def of(
        cls, given: Readings, notes: list[str], *, estimated: bool = False, partial: bool = False
    ) -> "GivenReadings":
        """Read a mapping, or a table of `load`, `reading`, and perhaps `interval` and `estimated`.

        `estimated` marks every reading as an estimate. With `partial`, a row with a blank reading
        is skipped. Remarks on the table are added to `notes`.
        """
        if not is_table(given):
            readings = mapping_by_load(given)
            return cls({name: (reading, estimated) for name, reading in readings.items()}, "")
        readings, estimates = _read_table(given, notes, partial)
        by_load = {
            name: (reading, estimated or name in estimates) for name, reading in readings.items()
        }
        return cls(by_load, source_name(given))

    def in_order(
        self, problem: Problem, partial: bool = False, defaults: Floats | None = None
    ) -> FleetReadings:
        """Match the readings with the loads and intervals of `problem`.

        With `partial`, a load whose reading is NaN or lacks an interval is left without one.
        `defaults` (load × interval) fills in the intervals that a load's rows leave out.
        """
        fleet, form = problem.fleet, input_form(problem)
        values = np.zeros((fleet.size, fleet.intervals))
        estimated = np.zeros(fleet.size, bool)
        given = np.zeros(fleet.size, bool)
        with located(self.source):
            for name, (reading, is_estimate) in match_keys(self.by_load, fleet.index).items():
                if name not in fleet.index:
                    hint = suggestion(str(name), fleet.names)
                    raise InputError(
                        f'there is a reading for "{name}", which is not a load on this day. {hint}'
                    )
                if partial and isinstance(reading, float) and math.isnan(reading):
                    continue
                load = fleet.index[name]
                what = f'the reading of load "{name}"'
                default = [] if defaults is None else defaults[load].tolist()
                figures = form.reading(reading, what, partial, default)
                if figures is not None:
                    values[load] = figures
                    estimated[load] = is_estimate
                    given[load] = True
            if unusable := first_unusable(values.ravel(), "the reading"):
                cell, fault = unusable
                raise InputError(f'load "{fleet.names[cell // values.shape[1]]}": {fault}')
        return FleetReadings(np.where(given[:, None], values, np.nan), estimated, self.source)


def _read_table(
    given: TableSource, notes: list[str], partial: bool
) -> tuple[Mapping[str, Any], set[str]]:
    """Each load's readings by the text of their interval, and the loads that have an estimate."""
    table = read_by_load(given, ["estimated", "interval"], ["reading"], required=["reading"])
    frame = table.frame

    def refusal(row: int, fault: str) -> InputError:
        return InputError(f"{source_name(given)}: {table.place(row)}: {fault}")

    readings: dict[str, dict[str, float]] = {}
    estimates: set[str] = set()
    rows = zip(
        frame["load"].tolist(),
        frame["reading"].tolist(),
        _optional_text(frame, "interval"),
        _estimate_marks(frame, notes),
        strict=True,
    )
    for row, (load, reading, interval, is_estimate) in enumerate(rows):
        if not load:
            raise refusal(row, "the load is blank. Fill it in.")
        if math.isnan(reading):
            if partial:
                continue
            raise refusal(
                row,
                f'load "{load}" has no reading. If its meter failed, give the agreed estimate. '
                "If the reading is late, add --partial (in a correction, leave the row out).",
            )
        above = readings.setdefault(load, {}).setdefault(interval, reading)
        if above != reading:
            fault = f'load "{load}" reads {reading!r} here and {above!r} above. Keep one.'
            raise refusal(row, fault)
        if is_estimate:
            estimates.add(load)
    notes.extend(table.notes)
    return readings, estimates


def _optional_text(frame: pd.DataFrame, column: str) -> list[str]:
    return list(frame[column].tolist()) if column in frame else [""] * len(frame)


def _estimate_marks(frame: pd.DataFrame, notes: list[str]) -> list[bool]:
    """Whether each row is an estimate. A column of that name may also mean something else."""
    words = [word.strip().lower() for word in _optional_text(frame, "estimated")]
    if not set(words) <= _YES | _NO:
        notes.append('The column "estimated" was passed over: it holds more than yes and no.')
        return [False] * len(words)
    return [word in _YES for word in words]
