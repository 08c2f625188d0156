"""Find the columns of a table of charging sessions: who, arrival, departure and energy."""

import re
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.tables import TableSource, source_name
from drmodel.common.tables.archives import table_file
from drmodel.common.tables.opening import open_sheets, reading
from drmodel.common.tables.read import header_key
from drmodel.common.tables.sheet import Rows, listed
from drmodel.meters import ReadOptions

PREFIX = "--sessions-"
# The words that may stand around a role's own, as in "Session start (UTC)" or "Driver ID".
_WHEN = "(utc|local)?(session|transaction|charg(e|ing))?({})(ed)?(at|date|time|stamp|utc|local)*"
_ID = "({})(id|name|no|number)?"
# Each role's headers, in letters only and from the surest: "connection time" may be a duration.
_ROLES = {
    "who": [
        _ID.format("who|user|driver|customer|account|member"),
        _ID.format("vehicle|car|ev|vin|card|rfid"),
        _ID.format("charger|chargepoint|cp|evse|station|load|name"),
    ],
    "arrival": [
        _WHEN.format("arrival|arrive|arriv|plugin|pluggedin|startplugin"),
        _WHEN.format("start|begin|from"),
        _WHEN.format("connect|connection"),
    ],
    "departure": [
        _WHEN.format("departure|depart|leave|plugout|pluggedout|endplugout|unplug|unplugg"),
        _WHEN.format("disconnect|disconnection"),
        _WHEN.format("end|stop|stopp|finish|to"),
    ],
    "energy": [
        "(total|session|charged|delivered|el)?(energy|[km]?wh)(session|delivered|charged|total)?"
        "([km]?wh)?",
        "(consumption|consumed|usage|volume|charged?)([km]?wh)?",
    ],
}
_NOT_OF_A_METER = re.compile("arriv|plug|connect|session|transaction|charg", re.I)


def holds_sessions(path: Path, options: ReadOptions) -> bool:
    """Whether the headers are surely those of sessions. Meter readings too have a start and end."""
    try:
        arrival = find_columns(path, {}, options)["arrival"]
    except InputError:
        return False
    return any(map(_NOT_OF_A_METER.search, arrival))


def find_columns(
    path: TableSource, named: Mapping[str, str], options: ReadOptions
) -> dict[str, list[str]]:
    """For each role, its header, or those of its date and its time. The user has `named` some."""
    for role in named.keys() - _ROLES.keys():
        raise InputError(f'{PREFIX}column: there is no role "{role}". {suggestion(role, _ROLES)}')
    headers = _headers(path, named, options)
    with located(source_name(path)):
        return {role: _columns_of(role, headers, named) for role in _ROLES}


def _fitting_headers(role: str, headers: list[str], named: Mapping[str, str]) -> list[str]:
    """The header that the user named for `role`, or else those that fit its surest pattern."""
    if role in named:
        return [header for header in headers if header_key(header) == header_key(named[role])]
    letters = {header: re.sub("[^a-z]", "", header.lower()) for header in headers}
    for pattern in _ROLES[role]:
        fitting = [header for header in headers if re.fullmatch(pattern, letters[header])]
        if fitting:
            return fitting
    return []


def _headers(path: TableSource, named: Mapping[str, str], options: ReadOptions) -> list[str]:
    """The table's headers: the row, of any sheet, in which the most roles are found."""

    def score(row: list[str]) -> int:
        return sum(bool(_fitting_headers(role, row, named)) for role in _ROLES)

    def find_header(rows: Rows) -> int | None:
        return max(range(len(rows)), key=lambda row: score(list(rows[row])), default=None)

    if isinstance(path, pd.DataFrame):
        return [str(header) for header in (*filter(None, path.index.names), *path.columns)]
    with reading(path), ExitStack() as scratch:
        file = scratch.enter_context(table_file(Path(path)))
        sheets = open_sheets(file, find_header, "a header row", sheet=options.sheet)
        return max((list(sheet.headers) for sheet in sheets), key=score)


def _columns_of(role: str, headers: list[str], named: Mapping[str, str]) -> list[str]:
    """One header, or for a stamp those of its date and its time."""
    fitting = _fitting_headers(role, headers, named)
    fitting.sort(key=lambda header: "date" not in header.lower())
    words = [("date" in header.lower(), "time" in header.lower()) for header in fitting]
    is_date_and_time = words == [(True, False), (False, True)]
    if len(fitting) == 1 or is_date_and_time:
        return fitting
    fault = f"could be any of {listed(fitting)}" if fitting else f"is none of {listed(headers, 12)}"
    raise InputError(f'the column for "{role}" {fault}. Name it with {PREFIX}column {role}=HEADER.')
