"""The formats of a case: which one a case needs, and what an older one left unsaid.

A release refuses keys that it does not know. So a case is written in the oldest format that can
say it, and older releases can read every case that uses nothing newer.
"""

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Any

from drmodel.case.declaring.forecast import Forecast
from drmodel.case.declaring.keys import Column
from drmodel.case.declaring.parts import GENERATOR_COLUMNS, LOAD_COLUMNS
from drmodel.case.documents.content import CaseContent
from drmodel.case.documents.layout import layout_for
from drmodel.common.errors import InputError
from formulations.problem import Problem

FORMAT = 3
"""The newest format."""
FORECAST_FORMAT = 3
"""The first format with a `[forecast]` table, or a `clock_change` in its horizon."""

_NEW_IN_FORMAT = {
    2: "a horizon, generators, constant and increase costs, owner, reference_swing, "
    "reference_index and schedule belong",
    3: "a [forecast] and a clock_change belong",
}
_OLD_FORECAST_NAME = re.compile(r"Forecast bids: (\d{4}-\d\d-\d\d)(?:, (.*))?")


def format_needed(case: CaseContent) -> int:
    """The oldest format of a case file that can say `case`."""
    changes_clock = bool(case.horizon and case.horizon.clock_change)
    return _format_needed(case.core, is_dated=case.forecast is not None or changes_clock)


def check_stated_format(problem: Problem, document: Mapping[str, Any]) -> None:
    """Refuse the document of `problem` if it states too old a format for its keys."""
    changes_clock = bool((document.get("horizon") or {}).get("clock_change"))
    needed = _format_needed(problem, is_dated=document.get("forecast") is not None or changes_clock)
    if needed > document["format"]:
        raise InputError(
            f"{_NEW_IN_FORMAT[needed]} to format {needed}. Write format = {needed} on the "
            "first line."
        )


def forecast_in_old_name(name: str) -> Forecast | None:
    """The forecast that a case of format 1 or 2 states in its name, if it does.

    Release 0.2.0 kept it only there, as in "Forecast bids: 2027-01-04, 17:00-18:00". The name is
    read once, when such a document is loaded. Nothing else takes any meaning from a name.
    """
    match = _OLD_FORECAST_NAME.fullmatch(name)
    if match is None:
        return None
    try:
        day = datetime.date.fromisoformat(match[1])
    except ValueError:
        return None  # No release wrote this name, and the case must still open.
    return Forecast(day, match[2] or "")


def _format_needed(problem: Problem, is_dated: bool) -> int:
    formats = [layout_for(problem).oldest_format, 2 if _uses_keys_of_format_2(problem) else 1]
    if is_dated:
        formats.append(FORECAST_FORMAT)
    tables: list[tuple[object, Sequence[Column]]] = [(problem.fleet, LOAD_COLUMNS)]
    if problem.generators.named:
        tables.append((problem.generators, GENERATOR_COLUMNS))
    for fleet, columns in tables:
        formats += [column.since for column in columns if column.held_by(fleet) is not None]
    return max(formats)


def _uses_keys_of_format_2(problem: Problem) -> bool:
    curves = problem.fleet.curves
    costs = (*problem.generators.curves.shapes, *problem.reserve.shapes, *curves.shapes)
    return (
        problem.generators.named
        or problem.reference_index is not None
        or problem.scheduled
        or curves.has_increase_costs
        or any(cost.constant for cost in costs)
    )
