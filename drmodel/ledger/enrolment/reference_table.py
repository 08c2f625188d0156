"""Read the table in which an operator changes the references of some loads."""

import math
from collections.abc import Mapping
from typing import Any

from drmodel.clearing.reports.by_load import read_by_load
from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.names import match_names
from drmodel.common.tables import TableSource, source_name
from drmodel.ledger.enrolment.references import Enrolled

_FIELD_OF_COLUMN = {"reference_baseline": "baseline", "reference_swing": "swing"}


def read_references(
    given: TableSource, current: Mapping[str, Enrolled], notes: list[str]
) -> dict[str, Enrolled]:
    """The new references of the loads that a table names.

    A blank cell keeps what is `current`. A row without an `interval` holds for the whole day.
    """
    table = read_by_load(given, ["owner"], [*_FIELD_OF_COLUMN, "interval"])
    notes.extend(table.notes)
    references: dict[str, Enrolled] = {}
    seen: set[tuple[str, int]] = set()
    with located(source_name(given)):
        if not {"owner", *_FIELD_OF_COLUMN} & set(table.frame):
            columns = ", ".join(_FIELD_OF_COLUMN)
            raise InputError(f"give at least one of the columns {columns}, owner.")
        names = match_names(table.frame["load"].tolist(), current)
        for row, cells in enumerate(table.frame.to_dict("records")):
            name = names[row]
            with located(table.place(row)):
                if name not in current:
                    hint = suggestion(name, list(current))
                    raise InputError(f'"{name}" is not a load on that day. {hint}')
                reference = references.get(name, current[name])
                places = _places(cells.get("interval", math.nan), len(reference.baseline))
                named = {(name, place) for place in places}
                if seen & named:
                    raise InputError(f'"{name}" is named twice. Keep one.')
            seen |= named
            references[name] = _changed(reference, cells, places)
    return references


def _places(interval: float, count: int) -> list[int]:
    """The places, from 0, that a row's `interval` stands for: its own, or all if it is blank."""
    places = [place for place in range(count) if math.isnan(interval) or interval == place + 1]
    if not places:
        raise InputError(f"interval is {interval:g}, not 1 to {count}.")
    return places


def _changed(reference: Enrolled, cells: Mapping[str, Any], places: list[int]) -> Enrolled:
    changes: dict[str, Any] = {"owner": cells.get("owner") or reference.owner}
    for column, field in _FIELD_OF_COLUMN.items():
        new = cells.get(column, math.nan)
        if not math.isnan(new):
            profile = enumerate(getattr(reference, field))
            changes[field] = tuple(new if place in places else old for place, old in profile)
    return reference._replace(**changes)
