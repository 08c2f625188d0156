"""Reports for a whole day: a table with intervals, and the figures of a load's store."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from drmodel.case.stores import LIMITS, check_stores
from drmodel.clearing.reports.by_load import read_by_load
from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike
from drmodel.common.tables import source_name
from formulations.common.arrays import Floats, Ints
from formulations.problem.costs import Curves
from formulations.problem.coupled import Coupling, take
from formulations.problem.fleet import Fleet

_OF_THE_DAY = ("initial", "final", "max_total_reduction")
STORE_FIGURES = (*LIMITS, *_OF_THE_DAY)
"""The further numbers that a report may give."""


def read_rows(
    given: PathLike | pd.DataFrame, figures: Sequence[str], intervals: int, notes: list[str]
) -> dict[str, dict[str, Any]]:
    """What each load said. A row without an `interval` speaks for the whole day."""
    if isinstance(given, pd.DataFrame) and given.index.name == "load" and "load" not in given:
        given = given.reset_index()
    table = read_by_load(given, ["type"], ["interval", *figures, *STORE_FIGURES])
    said: dict[str, dict[str, dict[int, Any]]] = {}
    with located(source_name(given)):
        for row, cells in enumerate(table.frame.to_dict("records")):
            load, interval = cells.pop("load"), cells.pop("interval", np.nan)
            with located(table.place(row)):
                if not load:
                    raise InputError("the load is blank. Fill it in.")
                if not (np.isnan(interval) or (interval % 1 == 0 and 1 <= interval <= intervals)):
                    raise InputError(
                        f"interval is {interval:g}. Number them from 1 to {intervals}."
                    )
                own = said.setdefault(load, {})
                for key, cell in cells.items():
                    if cell == "" or pd.isna(cell):
                        continue
                    whole = np.isnan(interval) or key in ("type", *_OF_THE_DAY)
                    if (
                        own.setdefault(key, {}).setdefault(0 if whole else int(interval), cell)
                        != cell
                    ):
                        raise InputError(f'load "{load}" reports another {key} above. Keep one.')
        statements = {
            load: {key: _profile(load, key, cells, intervals) for key, cells in own.items()}
            for load, own in said.items()
        }
    notes.extend(table.notes)
    return statements


def _profile(load: str, key: str, cells: Mapping[int, Any], intervals: int) -> Any:
    """The figure for the whole day, which is under 0, or a list in which it fills the gaps."""
    if set(cells) == {0}:
        return cells[0]
    profile = [cells.get(t + 1, cells.get(0)) for t in range(intervals)]
    if None in profile:
        raise InputError(
            f'load "{load}" has no {key} for interval {profile.index(None) + 1}. Give one for '
            "every interval, or for none."
        )
    return profile


def reported_coupling(
    fleet: Fleet, rows: Ints, curves: Curves, given: Mapping[str, Floats]
) -> Coupling:
    """The stores and daily limits of `rows`, with the figures (load × interval) that are given."""
    assert fleet.coupling is not None
    bid = take(fleet.coupling, rows)

    def either(key: str, usual: Floats) -> Floats:
        said = given[key]
        if usual.ndim == 1:
            if len(uneven := np.flatnonzero(np.diff(np.nan_to_num(said)).any(axis=1))):
                raise InputError(f'load "{fleet.names[uneven[0]]}": {key} must be one number.')
            said = said[:, 0]
        return np.where(np.isnan(said), usual, said)

    figures: Any = {
        key: either(key, getattr(bid.store, key)) for key in (*LIMITS, "initial", "final")
    }
    limit = either("max_total_reduction", bid.max_total_reduction)
    coupling = Coupling(replace(bid.store, **figures), limit)
    check_stores(coupling, curves.lower, curves.upper, lambda k: f'load "{fleet.names[k]}"')
    return coupling
