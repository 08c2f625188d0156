"""Charging sessions as loads: what each would draw at once, and how far that can be put off."""

from dataclasses import dataclass, field

import numpy as np

from drmodel.common.errors import InputError
from drmodel.fitting.intervals import Dates, Interval
from formulations.common.arrays import Floats, Ints, runs

_MOST_CELLS = 100_000_000
# In kWh. Less leeway than this is left over from rounding.
_LEAST_LEEWAY = 1e-6


@dataclass(frozen=True, eq=False)
class Sessions:
    """Charging sessions, as `read_sessions` gives them. The arrays have an entry for each.

    Attributes:
        names: The users, each of whom is a load.
        user: The place of the session's user in `names`.
        arrival: When it starts, in hours since 1970 on the local clock.
        departure: When it ends, in the same hours.
        energy: What it charges, in kWh.
        power: The rate at which it can charge, in kW.
        counts: How many rows each rule for untidy sessions touched.
        notes: The totals and those counts, in words.
        conclusions: What was concluded about the file.
        assumed: What had to be taken on trust.
        stated_departure: Each departure as the table has it, with NaN for a blank. None means
            that no session was tidied.
        stated_power: The charging power that the user gave, or None if it was inferred.
        timezone: The time zone of the local clock, such as "Europe/Oslo", if the options named one.
    """

    names: tuple[str, ...] = field(repr=False)
    user: Ints = field(repr=False)
    arrival: Floats = field(repr=False)
    departure: Floats = field(repr=False)
    energy: Floats = field(repr=False)
    power: Floats = field(repr=False)
    counts: dict[str, int]
    notes: tuple[str, ...] = field(repr=False)
    conclusions: tuple[str, ...] = field(repr=False)
    assumed: tuple[str, ...] = field(repr=False)
    stated_departure: Floats | None = field(default=None, repr=False)
    stated_power: float | None = field(default=None, repr=False)
    timezone: str | None = field(default=None, repr=False)

    def dates(self, horizon: Interval) -> Dates:
        """The days from the first session's horizon to that in which the last one is charged.

        Args:
            horizon: The part of the day. Its start divides one day from the next.
        """
        ends = np.array([self.arrival.min(), (self.arrival + self.energy / self.power).max()])
        first, last = np.floor((ends - horizon.start / 60) / 24).astype(np.int64)
        return np.arange(first, last + 1).astype("datetime64[D]")

    def on(self, dates: Dates, horizon: Interval) -> tuple[Floats, Floats, int]:
        """Each user's use and leeway, and the number of sessions that cross an end of the horizon.

        The use (day × user × interval, in kWh) is that of charging on arrival. The leeway adds a
        last axis of two: how much more the interval could take, and how far charging can be behind
        at the interval's end. What charging on arrival takes within a horizon must still be taken
        within it.

        Args:
            dates: The days, in rising order.
            horizon: The part of each day, and its intervals.
        """
        count = horizon.intervals
        cells = len(dates) * len(self.names) * count
        if cells > _MOST_CELLS:
            raise InputError(
                f"{len(self.names):,} users from {dates[0]} to {dates[-1]} make {cells:,} "
                f"intervals, and the limit is {_MOST_CELLS:,}. Give the sessions of fewer days."
            )
        opens = dates.astype(np.float64) * 24 + horizon.start / 60
        closes = opens + horizon.minutes / 60
        # From here on there is a row for each pair of a session and a day whose horizon it meets.
        first_day = np.searchsorted(closes, self.arrival, "right")
        days_met = np.maximum(np.searchsorted(opens, self.departure) - first_day, 0)
        session = np.repeat(np.arange(len(days_met)), days_met)
        day = runs(first_day, days_met)
        arrival, departure = self.arrival[session, None], self.departure[session, None]
        power, energy = self.power[session, None], self.energy[session, None]
        if horizon.change:
            arrival, departure = _in_real_hours(arrival, departure, opens[day, None], horizon)
            # A stay that the clock shortens must still give its energy.
            power = np.maximum(power, energy / (departure - arrival))
        edges = opens[day, None] + np.arange(count + 1) * (horizon.step / 60)

        # These are running totals since the arrival, at each edge of an interval.
        possible = power * (np.clip(edges, arrival, departure) - arrival)
        charged = np.minimum(possible, energy)
        spare = possible - charged
        # No more can be put off than was due by then, or than the rest of the horizon can make up.
        owed = np.minimum(charged - charged[:, :1], spare[:, -1:] - spare)[:, 1:]
        session_leeway = np.stack([np.diff(spare), owed], axis=-1)
        session_leeway = np.where(session_leeway > _LEAST_LEEWAY, session_leeway, 0.0)

        use = np.zeros((len(dates), len(self.names), count))
        leeway = np.zeros((*use.shape, 2))
        np.add.at(use, (day, self.user[session]), np.diff(charged))
        np.add.at(leeway, (day, self.user[session]), session_leeway)
        crosses_an_end = (arrival < edges[:, :1]) | (departure > edges[:, -1:])
        return use, leeway, len(np.unique(session[crosses_an_end[:, 0]]))


def _in_real_hours(
    arrival: Floats, departure: Floats, opens: Floats, horizon: Interval
) -> tuple[Floats, Floats]:
    """Times on the local clock, as a clock would show them that did not change after `opens`.

    A time that the clock repeats is its first. A stay within the skipped hour keeps its length.
    """
    times_of_day = horizon.start + 60 * (np.array([arrival, departure]) - opens)
    arrives, departs = opens + horizon.real_day.elapsed(times_of_day) / 60
    return arrives, np.where(departs > arrives, departs, arrives + departure - arrival)
