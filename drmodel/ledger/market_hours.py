"""The time zone and the hours that a ledger remembers: those of the bids it was opened with."""

from contextlib import suppress

from drmodel.case import Case
from drmodel.case.timing import changed_day, hours_of, interval_starts
from drmodel.common.calendar import as_date
from drmodel.common.clock_changes import RealDay, clock_change, time_text
from drmodel.common.errors import InputError, located
from drmodel.fitting.intervals import one_interval
from drmodel.ledger.books import Books


def zone_of(books: Books) -> str:
    """The time zone of the opening bids, or else of the newest. It is "" if none names one."""
    markets = range(len(books.programme.labels))
    zones = (
        _zone_in(books.terms(market, bids).case)
        for market in markets
        for bids in (0, books.bids_on(market))
    )
    return next(filter(None, zones), "")


def usual_hours(books: Books, market: int) -> RealDay | None:
    """The hours of a market's horizon, or else of its label, or else of its opening's forecast."""
    case = books.terms(market).case
    stated = hours_of(case)
    if stated is None or case.horizon is None:
        minutes = None if case.units.interval_minutes is None else int(case.units.interval_minutes)
        with suppress(InputError):  # A label need not be a time.
            named = one_interval(books.interval_of(market), minutes, None)
            return RealDay(named.start, named.minutes, case.core.intervals)
    return stated and stated.with_change(None)


def check_one_zone(cases: list[Case]) -> None:
    """Refuse cases that name different time zones."""
    zones = sorted({_zone_in(case) for case in cases} - {""})
    if len(zones) > 1:
        raise InputError(
            f"the bids are for the clocks of {' and '.join(zones)}, and a ledger has one. Fit them "
            "with the same --timezone, or open a ledger for each."
        )


def check_same_hours(books: Books, market: int, case: Case) -> None:
    """Refuse new bids for other intervals, another hour or another zone than the market's."""
    opening = books.terms(market).case
    stated_minutes = {case.units.interval_minutes, opening.units.interval_minutes} - {None}
    if _usual_horizon(case) != _usual_horizon(opening) or len(stated_minutes) > 1:
        raise InputError(
            "its [horizon] or interval_minutes are not those that the market was opened with. "
            "Give the same, or open another ledger."
        )
    hours, usual = hours_of(case), usual_hours(books, market)
    if hours and usual and hours.with_change(None) not in (usual, hours_of(opening)):
        raise InputError(
            f"these bids are for {hours_text(hours)}, and the market runs at {hours_text(usual)}. "
            "Fit them for those hours, or open another ledger."
        )
    zone, fixed = _zone_in(case), _zone_in(opening)
    if zone and fixed and zone != fixed:
        raise InputError(
            f"these bids are for the clock of {zone}, and the ledger keeps that of {fixed}. Fit "
            f"them with --timezone {fixed}, or open another ledger."
        )


def check_bids_fit_day(books: Books, market: int, day: int, case: Case) -> None:
    """Refuse a day that has no market, or whose real intervals are not those of its bids."""
    date = books.programme.date(day)
    if date is None:
        return
    with located(books.programme.describe(day, books.interval_of(market))):
        if not has_market(books, market, day):
            raise InputError("the clock change leaves this day no market. Go on with the next day.")
        zone = _zone_in(books.terms(market).case) or _zone_in(case)
        interval_starts(case, as_date(date), zone)
        is_of_another_day = case.forecast is not None and case.forecast.day != as_date(date)
        if changed_day(case) and is_of_another_day and not zone:
            raise InputError(
                "the bids are those of another day, on which the clock changes. Give this day's "
                "own with ledger rebid."
            )


def has_market(books: Books, market: int, day: int) -> bool:
    """Whether a market can run on a day, as far as the ledger's time zone says."""
    opening, date = books.terms(market).case, books.programme.date(day)
    zone, hours = _zone_in(opening), usual_hours(books, market)
    if not (zone and date and hours):
        return True
    change = clock_change(as_date(date), hours.start, hours.end, zone)
    return hours.survives(change, as_horizon=opening.horizon is not None)


def hours_text(hours: RealDay) -> str:
    """The usual hours, such as "17:00-18:00"."""
    return f"{time_text(hours.start)}-{time_text(hours.end)}"


def _zone_in(case: Case) -> str:
    return case.forecast.timezone if case.forecast else ""


def _usual_horizon(case: Case) -> tuple[int, str] | None:
    """The number of intervals and the start that a case's horizon has on a usual day."""
    day, horizon = changed_day(case), case.horizon
    if horizon is None:
        return None
    return day.usual if day else horizon.intervals, horizon.start
