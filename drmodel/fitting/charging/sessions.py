"""Read a table of charging sessions: who, arrival, departure and energy."""

import re
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
import pyarrow as pa

from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.names import canonical
from drmodel.common.tables import TableSource, read_table, source_name
from drmodel.common.tables.archives import table_file
from drmodel.common.tables.opening import open_sheets, reading
from drmodel.common.tables.read import Table, header_key
from drmodel.common.tables.sheet import Rows, listed, shown
from drmodel.fitting.charging.vehicles import Sessions, settled
from drmodel.meters import ReadOptions
from drmodel.meters.log import Log
from drmodel.meters.text.dates import day_numbers, split_stamps
from drmodel.meters.text.times import DAY, HOUR, parse_time
from drmodel.meters.units import UNITS, is_power, unit_in
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats

PREFIX = "--sessions-"
_WHEN = "(utc|local)?(session|transaction|charg(e|ing))?({})(ed)?(at|date|time|stamp|utc|local)*"
_BLANK = r"(?i)#?n/?a[nt]?|null|none|\\n|[-–—]+"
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


@dataclass(frozen=True, eq=False)
class _Stamps:
    table: Table
    log: Log
    zone: ZoneInfo | None = field(repr=False)

    def hours(self, columns: list[list[str]]) -> list[Floats]:
        """Each role's stamps, as hours since 1970 on the local clock, with NaN for a blank.

        They are read together, so that any one of them can settle the order of day and month.
        """
        frame, rows = self.table.frame, len(self.table.frame)
        texts = pd.concat([self._joined(frame, own) for own in columns], ignore_index=True)
        given, hours = np.flatnonzero(texts != ""), np.full(len(texts), np.nan)

        def where(index: int) -> str:
            return self.table.place(given[index] % rows)

        def refuse(index: int, what: str) -> InputError:
            cell = shown(texts[given[index]])
            return InputError(f"{where(index)}: {cell} {what}. Write it like 2024-01-31 17:00.")

        dates, rest = split_stamps(pa.array(texts[given].tolist(), pa.string()), self.log)
        if dates.null_count:
            raise refuse(dates.to_pylist().index(None), "is not a date and time")
        codes, distinct = pd.factorize(np.array(rest.to_pylist(), object))
        times = [parse_time(text) for text in distinct]
        for code, time in enumerate(times):
            if time is None or time.number is not None or distinct.tolist() == [""]:
                raise refuse(int(np.argmax(codes == code)), "has no time of day")
        clock = np.array([(time.seconds, time.offset) for time in times if time], float)[codes]
        seconds = day_numbers(dates, where, self.log) * DAY + clock[:, 0]
        hours[given] = self._local(seconds, clock[:, 1]) / HOUR
        return list(hours.reshape(len(columns), rows))

    @staticmethod
    def _joined(frame: pd.DataFrame, columns: list[str]) -> pd.Series:
        texts = (frame[column].astype(str) for column in columns)
        first, *rest = (one.mask(one.str.fullmatch(_BLANK), "") for one in texts)
        if not rest:
            return first
        (time,) = rest
        date = first.str.replace(r"[ T]00:00(:00)?$", "", regex=True)
        return (date + " " + time).where((first != "") & (time != ""), "")

    def _local(self, seconds: Floats, offset: Floats) -> Floats:
        known = np.isfinite(offset)
        if self.zone is None:
            if known.any() and not offset[known].any():
                self.log.assume(f"The sessions' UTC is the local clock ({PREFIX}timezone).")
            return seconds
        utc = pd.to_datetime(seconds - np.where(known, offset, 0), unit="s", utc=True)
        local = utc.tz_convert(self.zone).tz_localize(None).to_numpy("datetime64[s]")
        if not known.all():
            self.log.conclude("Stamps with no offset from UTC are on the local clock already.")
        return np.where(known, local.astype(np.int64), seconds)


@names_wrong_arguments
def read_sessions(
    path: TableSource,
    columns: Mapping[str, str] | None = None,
    power: float | None = None,
    options: ReadOptions | None = None,
) -> Sessions:
    """Read a file or DataFrame with a row for each charging session. Each user becomes a load.

    Args:
        columns: The headers of "who", "arrival", "departure" or "energy", if they are not found.
        power: The charging power in kW. By default each user's highest mean rate so far.
        options: Its `unit`, `dates`, `timezone` and `sheet` are used.
    """
    if power is not None and not (isinstance(power, int | float) and 0 < power < 1e9):
        raise InputError(f"--charging-power must be a number of kW above 0, not {power!r:.60}.")
    options, source = options or ReadOptions(flag_prefix=PREFIX), source_name(path)
    named, log = dict(columns or {}), Log(options)
    for role in named.keys() - _ROLES.keys():
        raise InputError(f'{PREFIX}column: there is no role "{role}". {suggestion(role, _ROLES)}')
    headers = _headers(path, named, options)
    with located(source):
        found = {role: _columns_of(role, headers, named) for role in _ROLES}
    (who,), (amount,) = found["who"], found["energy"]
    stamps = [found["arrival"], found["departure"]]
    text = [who, *stamps[0], *stamps[1]]
    if len({*text, amount}) <= len(text):
        raise InputError(f"{source}: one column has two roles. Name each with {PREFIX}column.")
    table = read_table(
        path,
        text=text,
        numbers=[amount],
        required=[*stamps[0], amount],
        other="ignore",
        sheet=options.sheet,
    )
    with located(source):
        energy = table.frame[amount].to_numpy() * _kilowatt_hours(amount, log)
        if not (energy > 0).any():
            raise InputError("no session has any energy. Give a row for each session.")
        arrival, departure = _Stamps(table, log, _zone(options)).hours(stamps)
        for wrong, cause in (
            ((energy < 0) | np.isinf(energy), "the energy must be a finite number, 0 or more"),
            (np.isnan(arrival) & (energy > 0), "the arrival is blank"),
            # The hour that autumn repeats can put a departure just before its arrival.
            (departure < arrival - 1, "the departure is before the arrival"),
        ):
            if wrong.any():
                place = table.place(int(wrong.argmax()))
                raise InputError(f"{place}: {cause}. Correct the row, or remove it.")
    names = np.array([canonical(name) for name in table.frame[who].cat.categories], object)
    frame = pd.DataFrame(
        {
            "who": names[table.frame[who].cat.codes],
            "arrival": arrival,
            "departure": departure,
            "energy": energy,
        }
    )
    said = "; ".join(f"{role} {listed(own)}" for role, own in found.items())
    read = [f"Columns: {said}.", *table.notes, *log.conclusions]
    return settled(frame, power, Path(source).name, read, list(log.assumptions))


def as_sessions(source: Sessions | TableSource | None) -> Sessions | None:
    """What `read_sessions` gave, as it is; a table, through it."""
    return source if source is None or isinstance(source, Sessions) else read_sessions(source)


def _matches(role: str, headers: list[str], named: Mapping[str, str]) -> list[str]:
    if role in named:
        return [one for one in headers if header_key(one) == header_key(named[role])]
    for pattern in _ROLES[role]:
        keys = (re.sub("[^a-z]", "", one.lower()) for one in headers)
        if found := [h for h, key in zip(headers, keys, strict=True) if re.fullmatch(pattern, key)]:
            return found
    return []


def _headers(path: TableSource, named: Mapping[str, str], options: ReadOptions) -> list[str]:
    def score(row: list[str]) -> int:
        return sum(bool(_matches(role, row, named)) for role in _ROLES)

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
    found = sorted(_matches(role, headers, named), key=lambda one: "date" not in one.lower())
    words = [("date" in one.lower(), "time" in one.lower()) for one in found]
    if len(found) == 1 or words == [(True, False), (False, True)]:
        return found
    fault = f"could be any of {listed(found)}" if found else f"is none of {listed(headers, 12)}"
    raise InputError(f'the column for "{role}" {fault}. Name it with {PREFIX}column {role}=HEADER.')


def _kilowatt_hours(header: str, log: Log) -> float:
    stated = unit_in(header) or ("Wh" if re.search(r"(?i)(?<![a-z])wh$", header) else None)
    given = log.options.unit
    if is_power(unit := given or stated):
        raise InputError(f"a session's energy cannot be in {unit}. Give kWh, Wh or MWh.")
    if given and stated and given != stated:
        raise InputError(f"its energy is in {stated}, but {PREFIX}unit says {given}. Drop it.")
    if unit is None:
        log.assume(f"The sessions name no unit, and were taken as kWh ({PREFIX}unit).")
    return UNITS[unit or "kWh"]


def _zone(options: ReadOptions) -> ZoneInfo | None:
    try:
        return ZoneInfo(options.timezone) if options.timezone else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f'{PREFIX}timezone cannot be "{options.timezone}". Give a name such as Europe/Oslo.'
        ) from None
