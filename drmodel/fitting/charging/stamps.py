"""The times of arrival and departure in a table of charging sessions, on the local clock."""

from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
import pyarrow as pa

from drmodel.common.errors import InputError
from drmodel.common.tables.read import Table
from drmodel.common.tables.sheet import shown
from drmodel.fitting.charging.columns import PREFIX
from drmodel.meters import ReadOptions
from drmodel.meters.log import Log
from drmodel.meters.text.dates import day_numbers, split_stamps
from drmodel.meters.text.times import DAY, HOUR, parse_time
from formulations.common.arrays import Floats

BLANK = r"(?i)#?n/?a[nt]?|null|none|\\n|[-–—]+"


def local_hours(table: Table, stamps: list[list[str]], log: Log) -> list[Floats]:
    """Each kind of stamp in hours since 1970 on the local clock, with NaN for a blank.

    An entry of `stamps` is the header of one column, or the headers of a date and a time. All are
    read together, so that any one of them can settle the order of day and month.
    """
    zone = _zone(log.options)
    rows = len(table.frame)
    texts = pd.concat([_texts(table.frame, headers) for headers in stamps], ignore_index=True)
    filled = np.flatnonzero(texts != "")

    def where(index: int) -> str:
        return table.place(filled[index] % rows)

    def refusal(index: int, fault: str) -> InputError:
        cell = shown(texts[filled[index]])
        return InputError(f"{where(index)}: {cell} {fault}. Write it like 2024-01-31 17:00.")

    dates, time_texts = split_stamps(pa.array(texts[filled].tolist(), pa.string()), log)
    if dates.null_count:
        raise refusal(dates.to_pylist().index(None), "is not a date and time")
    codes, distinct = pd.factorize(np.array(time_texts.to_pylist(), object))
    # A date alone is midnight among other times, but dates alone throughout are a mistake.
    only_dates = distinct.tolist() == [""]
    times = [parse_time(text) for text in distinct]
    for code, time in enumerate(times):
        if time is None or time.number is not None or only_dates:
            raise refusal(int(np.argmax(codes == code)), "has no time of day")
    clock = np.array([(time.seconds, time.offset) for time in times if time], float)[codes]
    since_midnight, offset = clock[:, 0], clock[:, 1]
    seconds = day_numbers(dates, where, log) * DAY + since_midnight
    hours = np.full(len(texts), np.nan)
    hours[filled] = _on_local_clock(seconds, offset, zone, log) / HOUR
    return list(hours.reshape(len(stamps), rows))


def _texts(frame: pd.DataFrame, headers: list[str]) -> pd.Series:
    """Each row's stamp as one text, or "" if any part of it is blank."""
    columns = [frame[header].astype(str) for header in headers]
    columns = [column.mask(column.str.fullmatch(BLANK), "") for column in columns]
    if len(columns) == 1:
        return columns[0]
    date, time = columns
    # A workbook gives a date as its midnight.
    bare_date = date.str.replace(r"[ T]00:00(:00)?$", "", regex=True)
    return (bare_date + " " + time).where((date != "") & (time != ""), "")


def _on_local_clock(seconds: Floats, offset: Floats, zone: ZoneInfo | None, log: Log) -> Floats:
    """Move the stamps that have an `offset` from UTC to `zone`. With no zone, none is moved."""
    has_offset = np.isfinite(offset)
    if zone is None:
        if has_offset.any() and not offset[has_offset].any():
            log.assume(f"The sessions' UTC is the local clock ({PREFIX}timezone).")
        return seconds
    utc = pd.to_datetime(seconds - np.where(has_offset, offset, 0), unit="s", utc=True)
    local = utc.tz_convert(zone).tz_localize(None).to_numpy("datetime64[s]")
    if not has_offset.all():
        log.conclude("Stamps with no offset from UTC are on the local clock already.")
    return np.where(has_offset, local.astype(np.int64), seconds)


def _zone(options: ReadOptions) -> ZoneInfo | None:
    try:
        return ZoneInfo(options.timezone) if options.timezone else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f'{PREFIX}timezone cannot be "{options.timezone}". Give a name such as Europe/Oslo.'
        ) from None
