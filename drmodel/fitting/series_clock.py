"""The local clock of some readings or prices, as their own stamps show it."""

import numpy as np
from numpy.typing import NDArray

from drmodel.common.clock_changes import ClockChange, RealDay
from drmodel.meters import Meters
from formulations.common.arrays import Ints


class SeriesClock:
    """Turns times on the local clock into the minutes that have elapsed since a series began.

    Attributes:
        starts: When each reading begins, in minutes since 1970 on the local clock.
        changes: The clock's jumps, each `at` such a minute.
    """

    def __init__(self, series: Meters) -> None:
        self.starts = as_minutes(series.starts)
        self._step = series.interval_minutes
        ends = self.starts + self._step
        self._latest_end = np.maximum.accumulate(ends)
        jumps = self.starts[1:] - ends[:-1]
        self.changes = [ClockChange(int(ends[k]), int(jumps[k])) for k in np.flatnonzero(jumps)]

    def elapsed(self, times: Ints) -> Ints:
        """Of a time that autumn repeats, the first is taken."""
        place = np.minimum(np.searchsorted(self._latest_end, times, "right"), len(self.starts) - 1)
        return np.asarray(place * self._step + times - self.starts[place])

    def covers(self, date: np.datetime64, hours: RealDay) -> bool:
        """Whether the series lasts through those hours of a date."""
        midnight = int(as_minutes(date))
        begins, ends = int(self.starts[0]), int(self._latest_end[-1])
        return begins <= midnight + hours.start and midnight + hours.end <= ends

    def change_in(self, date: np.datetime64, hours: RealDay) -> ClockChange | None:
        """The change that touches those hours of a date, at its time of that day."""
        for at, by in self.changes:
            change = ClockChange(at - int(as_minutes(date)), by)
            if change.touches(hours.start, hours.end):
                return change
        return None

    def opens(self, date: np.datetime64, day: RealDay) -> Ints:
        """The elapsed minutes at which each interval of a day begins.

        If the series lacks the day's clock change, both passes of a repeated hour are its one.
        """
        opens = self.elapsed(as_minutes(date) + day.times)
        if day.change and self.change_in(date, day):
            return np.asarray(opens[0] + day.step * np.arange(day.intervals))
        return opens


def as_minutes(times: NDArray[np.datetime64] | np.datetime64) -> Ints:
    """The minutes since 1970."""
    return np.asarray(times).astype("datetime64[m]").astype(np.int64)
