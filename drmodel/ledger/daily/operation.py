"""A programme as it is run, and what of its files was known on a day."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drmodel.common.calendar import MarketLabel, as_date
from drmodel.fitting.charging.tidying import ended_before
from drmodel.fitting.forecasts.daily_bids import ForecastOptions, Inputs, lag_of
from drmodel.fitting.forecasts.local_clock import LocalClock
from drmodel.fitting.intervals import Interval
from drmodel.mechanisms import Rules
from drmodel.mechanisms.protocol.rules import COMPARISON
from drmodel.meters import Meters


@dataclass(frozen=True, eq=False)
class Operation:
    """A programme's settings, and its files as they were read.

    Attributes:
        inputs: The readings, prices and sessions, and how they become bids.
        sources: The files of readings and sessions, as messages name them.
        intervals: The hours of each of a day's markets, in order.
        forecast: How the bids are forecast.
        mechanism: The name of the mechanism.
        rules: Its settings.
        instruct_on: The price that loads are told: see `DailyPrices.told`.
        zone: The time zone of the hours.
        start: The programme's first day, or None if that is the day of the first run.
        seed: The seed of the hold-out's draw.
        operator: Who runs the programme.
        formulation: How each day's bids are solved.
    """

    inputs: Inputs
    sources: str
    intervals: Sequence[Interval]
    forecast: ForecastOptions
    mechanism: str
    rules: Rules
    instruct_on: str
    zone: str
    start: datetime.date | None
    seed: int
    operator: str
    formulation: str

    @property
    def compares_with_outside(self) -> bool:
        """Whether the references follow the readings of meters outside the programme."""
        return self.rules.reference == COMPARISON and bool(self.inputs.index_meters)

    @property
    def holds_out(self) -> bool:
        """Whether some loads are held out on each day."""
        return self.rules.reference == COMPARISON and not self.inputs.index_meters

    @property
    def vehicles(self) -> set[str]:
        """The names of the users in the table of sessions."""
        return set(self.inputs.sessions.names if self.inputs.sessions else ())

    @property
    def last_reading(self) -> datetime.date:
        """The date on which the readings end, or if there are none, the sessions."""
        meters, sessions = self.inputs.meters, self.inputs.sessions
        if meters is not None:
            return as_date(meters.starts[-1])
        assert sessions is not None
        return as_date(sessions.dates(self.intervals[0])[-1])

    @cached_property
    def clocks(self) -> dict[Interval, LocalClock]:
        """For each of `intervals`, what says which hours its market has on a date."""
        return {hours: self.inputs.clock(hours) for hours in self.intervals}

    def runs_on(self, date: datetime.date, hours: Interval) -> bool:
        """Whether a date is among the programme's days, and no clock change takes those hours."""
        day = np.datetime64(date)
        is_chosen = self.inputs.selection.classify(np.array([day]))[0] >= 0
        return bool(is_chosen) and self.clocks[hours].has_market(day)

    def label_of(self, hours: Interval) -> str:
        """How the markets' labels name those hours: "" if the programme has no others."""
        return str(hours) if len(self.intervals) > 1 else ""

    def market_label(self, day_class: str, hours: Interval) -> str:
        """The label of the market of those days and hours."""
        return str(MarketLabel(day_class, self.label_of(hours)))

    def last_due(self, hours: Interval, date: datetime.date) -> datetime.date:
        """The last day whose readings of those hours are due by the gate closure for `date`."""
        return date - datetime.timedelta(lag_of(self.inputs, hours, self.forecast.gate_closure))

    def as_on(self, date: datetime.date) -> "Operation":
        """The programme without whatever its files hold of later times, as they do in a trial.

        Readings and sessions end when the day's hours begin. Prices and net demand end with them.
        """
        midnight, last = np.datetime64(date, "m"), self.intervals[-1]
        begins = midnight + np.timedelta64(self.intervals[0].start, "m")
        ends = midnight + np.timedelta64(last.start + last.minutes, "m")
        inputs, prices, sessions = self.inputs, self.inputs.prices, self.inputs.sessions
        if prices is not None:
            prices = replace(
                prices,
                real_time=_before(prices.real_time, ends),
                day_ahead=prices.day_ahead and _before(prices.day_ahead, ends),
            )
        if sessions is not None:
            ended = ended_before(sessions, begins.astype(np.int64) / 60)
            # If none has ended, the bids refuse the table for that, and name its dates.
            sessions = ended if len(ended.user) else sessions
        known = replace(
            inputs,
            meters=inputs.meters and _before(inputs.meters, begins),
            net_demand=inputs.net_demand and _before(inputs.net_demand, ends),
            prices=prices,
            sessions=sessions,
        )
        return replace(self, inputs=known)

    def for_bids(self, meters: Meters | None) -> Inputs:
        """The inputs with these `meters`, less those of the vehicles, which are no other loads."""
        if meters is not None and (vehicles := self.vehicles).intersection(meters.names):
            others = [name for name in meters.names if name not in vehicles]
            meters = meters.select(others) if others else None
        return replace(self.inputs, meters=meters)


def _before(series: Meters, time: np.datetime64) -> Meters:
    """The intervals that begin before a time on the local clock, or else just the first."""
    count = max(int(np.searchsorted(np.maximum.accumulate(series.starts), time)), 1)
    return replace(series, values=series.values[:, :count], starts=series.starts[:count])
