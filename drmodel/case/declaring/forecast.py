"""The day and the time of day that a case's bids are a forecast of."""

import datetime
from dataclasses import dataclass
from typing import Annotated

from drmodel.case.declaring.keys import Key
from drmodel.case.values import as_instance, as_text
from drmodel.common.clock_changes import time_zone
from drmodel.common.errors import InputError, located


@dataclass(frozen=True)
class Forecast:
    """What a case's bids are a forecast of. It changes no figure of the market.

    A ledger warns when the bids are used on another day. It remembers the interval and the time
    zone of the bids that it is opened with, reads meter exports by them, and refuses other bids.

    Args:
        day: The date on which the interval starts.
        interval: The time of day on the local clock, such as "17:00-18:00". It is "" if unknown.
        timezone: The name of the local clock, such as "Europe/Oslo". It is "" if unknown.
    """

    day: Annotated[datetime.date, Key(str, 'A date, such as "2027-01-04".')]
    interval: Annotated[str, Key(str, 'On the local clock, such as "17:00-18:00".')] = ""
    timezone: Annotated[str, Key(str, 'The name of that clock, such as "Europe/Oslo".')] = ""


def checked_forecast(forecast: Forecast) -> Forecast:
    """`forecast` with its day as a date, which a file gives as text."""
    as_instance(forecast, Forecast, "forecast")
    with located("forecast"):
        zone = as_text(forecast.timezone, "timezone")
        return Forecast(
            _as_date(forecast.day),
            as_text(forecast.interval, "interval"),
            zone and time_zone(zone).key,
        )


def _as_date(day: object) -> datetime.date:
    try:
        # A date with a time of day fails here too, since its text is longer.
        return datetime.date.fromisoformat(str(day) if isinstance(day, str | datetime.date) else "")
    except ValueError:
        raise InputError(f'day must be a date such as "2027-01-04", not {day!r:.60}.') from None
