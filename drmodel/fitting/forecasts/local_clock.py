"""The hours that a market has on each date, by the time zone or else by the files' stamps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from drmodel.common.calendar import as_date
from drmodel.common.clock_changes import ClockChange, clock_change
from drmodel.common.errors import InputError
from drmodel.fitting.charging.vehicles import Sessions
from drmodel.fitting.days.shared_clock import zone_of
from drmodel.fitting.intervals import Interval
from drmodel.fitting.market_kinds import market_kind
from drmodel.fitting.series_clock import SeriesClock
from drmodel.meters import Meters
from drmodel.meters.clocks.clock import RULES


class LocalClock:
    """The loads' clock.

    Args:
        interval: The market's usual hours.
        meters: The loads' readings, if there are any.
        sessions: Their charging sessions, if there are any.
        others: The prices and the net demand, which may reach to a day that has no readings yet.

    Attributes:
        zone: Its time zone, or "" if none was named. Without meters, any file may name it.
    """

    def __init__(
        self,
        interval: Interval,
        meters: Meters | None,
        sessions: Sessions | None,
        others: Sequence[Meters | None],
    ) -> None:
        self._interval = market_kind(interval).following_clock()
        files = [series for series in (meters, *others) if series is not None]
        self._is_utc = zone_of(meters) == "UTC"
        if meters is not None:
            self.zone = meters.timezone or ""
        else:
            zones = [sessions.timezone if sessions else None, *(file.timezone for file in files)]
            self.zone = next(filter(None, zones), "")
        self._files = [SeriesClock(series) for series in files if not self._is_utc]

    def has_market(self, date: np.datetime64) -> bool:
        """Whether the market can run on a date."""
        usual = self._interval
        return usual.real_day.survives(self._change_on(date), as_horizon=usual.has_horizon)

    def hours_on(self, date: np.datetime64) -> Interval:
        """The market's intervals on a date. A date that has no market is refused."""
        usual, change = self._interval, self._change_on(date)
        if not self.has_market(date):
            raise InputError(
                f"there is no market on {date}: the clock changes from {change}, which cuts "
                f"{usual} or its {usual.step}-minute intervals. Go on with the next day."
            )
        if not usual.follows_clock:
            return usual
        return replace(usual, change=usual.real_day.with_change(change).change)

    def is_usual(self, date: np.datetime64) -> bool:
        """Whether the market has just its usual intervals on a date."""
        return self.has_market(date) and self.hours_on(date).change is None

    def doubts(self, date: np.datetime64) -> list[str]:
        """A note if some clocks change in these hours, and nothing says whether this one does."""
        hours = self._interval.real_day
        if self.zone or self._is_utc or any(file.covers(date, hours) for file in self._files):
            return []
        for zone, region in RULES.items():
            if clock_change(as_date(date), hours.start, hours.end, zone):
                return [
                    f"Clocks change during {self._interval} on {date} in {region}, and these bids "
                    "take yours to stay. If it changes, name your time zone (--timezone)."
                ]
        return []

    def _change_on(self, date: np.datetime64) -> ClockChange | None:
        hours = self._interval.real_day
        if self.zone:
            return clock_change(as_date(date), hours.start, hours.end, self.zone)
        covering = (file for file in self._files if file.covers(date, hours))
        return next((file.change_in(date, hours) for file in covering), None)
