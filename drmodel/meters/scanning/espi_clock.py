"""The local clock of a Green Button feed, whose readings are all stamped in UTC.

A LocalTimeParameters entry gives the standard offset (`tzOffset`), what daylight saving adds
(`dstOffset`), and a rule for each change. The rule 360E2000 is 02:00 on March's second Sunday.
"""

import calendar
import datetime

import numpy as np
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import shown
from drmodel.meters.scanning.espi_feed import whole_number
from drmodel.meters.text.times import DAY, HOUR

Seconds = NDArray[np.int64]
_NO_DAYLIGHT_SAVING = "FFFFFFFF"


def local_offsets(instants: Seconds, parameters: dict[str, str]) -> Seconds:
    """The offset from UTC at each instant, by the fields of a LocalTimeParameters entry."""
    standard, saving = whole_number(parameters, "tzOffset"), whole_number(parameters, "dstOffset")
    if max(abs(standard), abs(standard + saving)) > 14 * HOUR:
        raise InputError("its LocalTimeParameters put the clock over 14 hours from UTC.")
    rules = [parameters.get(name, "").upper() for name in ("dstStartRule", "dstEndRule")]
    offsets = np.full(len(instants), standard)
    if not saving or any(not rule.strip("0") or rule == _NO_DAYLIGHT_SAVING for rule in rules):
        return offsets
    years = (instants + standard).astype("datetime64[s]").astype("datetime64[Y]").astype(int) + 1970
    for year in np.unique(years).tolist():
        start, end = (_time_of_change(rule, year) for rule in rules)
        begun = instants >= start - standard
        ended = instants >= end - standard - saving
        # South of the equator, summer spans the new year.
        in_summer = begun & ~ended if start < end else begun | ~ended
        offsets[(years == year) & in_summer] += saving
    return offsets


def _time_of_change(rule: str, year: int) -> int:
    """The wall time that a rule gives in a year.

    Its 32 bits hold, from the top: the month (4), an operator (3), the day of the month (5), the
    weekday (3), the hour (5) and the seconds (12). Operator 0 means that day of the month, 1 the
    weekday on or after it, 2 to 6 the first to the fifth such weekday, and 7 the last.
    """
    try:
        bits = int(rule, 16)
        month = bits >> 28
        operator = (bits >> 25) & 0b111
        day = (bits >> 20) & 0b11111
        weekday = (bits >> 17) & 0b111
        seconds = ((bits >> 12) & 0b11111) * HOUR + (bits & 0xFFF)
        if operator > 1:
            start_of_last_week = calendar.monthrange(year, month)[1] - 6
            day = min(1 + 7 * (operator - 2), start_of_last_week)
        date = datetime.date(year, month, day)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{shown(rule)} is not a rule of daylight saving.") from error
    days_to_weekday = (weekday - date.isoweekday()) % 7 if operator else 0
    return ((date - datetime.date(1970, 1, 1)).days + days_to_weekday) * DAY + seconds
