"""When a case's intervals begin, as instants."""

import datetime

from drmodel.case.case import Case
from drmodel.case.declaring.clock import clock_of, minutes_after_midnight
from drmodel.common.clock_changes import MINUTES_A_DAY, RealDay
from drmodel.common.errors import InputError


def hours_of(case: Case) -> RealDay | None:
    """A case's intervals on the wall clock, if its horizon or else its forecast gives them."""
    if case.horizon is not None:
        return clock_of(case.horizon, case.units).real_day
    first, _, last = (case.forecast.interval if case.forecast else "").partition("-")
    start, end = minutes_after_midnight(first), minutes_after_midnight(last)
    if start is None or end is None:
        return None
    return RealDay(start, (end - start) % MINUTES_A_DAY or MINUTES_A_DAY, 1)


def changed_day(case: Case) -> RealDay | None:
    """A case's intervals, if its horizon states a clock change."""
    return hours_of(case) if case.horizon and case.horizon.clock_change else None


def interval_starts(
    case: Case, date: datetime.date | None = None, zone: str = ""
) -> list[datetime.datetime] | None:
    """When each interval of a case begins, with its offset from UTC, or None if that is not known.

    The `date` and the `zone` are by default those of the case's forecast. A horizon whose intervals
    are not those of that date is refused. A single interval that the clock repeats is the first.
    """
    if case.forecast is not None:
        date, zone = date or case.forecast.day, zone or case.forecast.timezone
    hours = hours_of(case)
    if hours is None or date is None or not zone:
        return None
    if case.horizon is not None and (real := hours.on(date, zone)) != hours:
        raise InputError(
            f"the bids have {hours.intervals} intervals, and their hours have {real.intervals} on "
            f"{date} in {zone}. Give that day's own bids (drmodel fit --forecast --day {date})."
        )
    return hours.starts(date, zone)
