"""Reports in which a load may be listed and say nothing, as in a spreadsheet with all members."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from drmodel.clearing.reports.by_load import by_load, read_by_load
from drmodel.clearing.reports.reading import FIGURES, GivenReports, Statements, read_statements
from drmodel.clearing.reports.tables import STORE_FIGURES
from drmodel.common.errors import InputError
from drmodel.common.tables import source_name
from formulations.problem import Problem


def read_partial(problem: Problem, given: GivenReports, notes: list[str]) -> tuple[Statements, str]:
    """`read_statements`, without the loads that give neither a type nor a baseline."""
    if not isinstance(given, pd.DataFrame | str | os.PathLike):
        said = by_load(given, lambda path, notes: {}, notes)[0]
        return read_statements(problem, {k: x for k, x in said.items() if not _blank(x)}, notes)
    if isinstance(given, pd.DataFrame) and given.index.name == "load" and "load" not in given:
        given = given.reset_index()
    more = () if problem.intervals is None else ("interval", *STORE_FIGURES)
    table, source = read_by_load(given, ["type"], [*FIGURES, *more]), source_name(given)
    frame = table.frame
    keys = [key for key in ("type", "baseline") if key in frame]
    speaks = ~frame[keys].astype(object).map(_blank).all(axis=1)
    rows = np.flatnonzero(frame["load"].isin(["", *frame["load"][speaks]]))
    if not keys or len(rows) == len(frame):
        return read_statements(problem, given, notes)
    notes.extend(table.notes)
    kept = frame.iloc[rows].reset_index(drop=True)
    try:
        return read_statements(problem, kept if len(kept) else {}, notes)[0], source
    except InputError as error:  # It must name the place in the table as it was given.
        fault = str(error).removeprefix(f"{source_name(kept)}: ")
        fault = re.sub(r"^row (\d+)", lambda row: table.place(rows[int(row[1]) - 1]), fault)
        raise InputError(f"{source}: {fault}") from None


def _blank(report: Any) -> bool:
    if isinstance(report, Mapping):
        return all(map(_blank, report.values()))
    return pd.api.types.is_scalar(report) and bool(pd.isna(report) or report == "")
