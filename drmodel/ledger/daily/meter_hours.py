"""Where a day's hours lie in the meter files: to read them, and to put its reductions back.

Readings stand on one grid of elapsed time. So a day's intervals are a run of neighbouring readings,
also past midnight and over a change of the clock.
"""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from drmodel.common.names import canonical
from drmodel.fitting.intervals import Interval
from drmodel.ledger.daily.recent_days import RecentDay
from drmodel.meters import Meters
from formulations.common.arrays import Floats, Ints

_NO_METER = -1


class MeterHours:
    """The readings of `meters` in the hours of a programme's days."""

    def __init__(self, meters: Meters) -> None:
        self._meters = meters
        self._row_of = {canonical(name): row for row, name in enumerate(meters.names)}
        # Autumn repeats an hour, and a search needs times that never fall.
        self._latest_start = np.maximum.accumulate(meters.starts)

    def readings(self, day: RecentDay, names: Sequence[str]) -> Floats:
        """The energy of those meters (meter × interval). One with any gap is NaN throughout."""
        readings = np.full((len(names), day.intervals), np.nan)
        columns = self._columns(day.date, day.hours, day.intervals)
        if columns is not None:
            rows = self._rows(names)
            metered = rows != _NO_METER
            parts = self._meters.values[rows[metered], columns]
            parts_of_interval = parts.shape[1] // day.intervals
            readings[metered] = parts.reshape(-1, day.intervals, parts_of_interval).sum(axis=-1)
        readings[np.isnan(readings).any(axis=1)] = np.nan
        return readings

    def without_programme(
        self, days: Iterable[RecentDay], doubtful: Mapping[RecentDay, Sequence[str]]
    ) -> Meters:
        """The meters with the reductions of `days` added back, and gaps for `doubtful` readings.

        Only an interval's total is ever used, so its reduction is spread evenly over its readings.
        """
        values = self._meters.values.copy()
        for day in days:
            columns = self._columns(day.date, day.hours, day.intervals)
            if columns is None:
                continue
            names, reductions = day.reductions()
            rows = self._rows(names)
            metered = rows != _NO_METER
            parts = day.hours.step // self._meters.interval_minutes
            values[rows[metered], columns] += np.repeat(reductions[metered] / parts, parts, axis=1)
        for day, meters in doubtful.items():
            values[self._rows(meters), self._columns(day.date, day.hours, day.intervals)] = np.nan
        return replace(self._meters, values=values)

    def _rows(self, names: Sequence[str]) -> Ints:
        return np.array([self._row_of.get(canonical(name), _NO_METER) for name in names], np.int64)

    def _columns(self, date: datetime.date, hours: Interval, intervals: int) -> slice | None:
        """The readings of that many intervals from the start of `hours`, if the files span them."""
        begins = np.datetime64(date) + np.timedelta64(hours.start, "m")
        first = int(np.searchsorted(self._latest_start, begins))
        end = first + intervals * hours.step // self._meters.interval_minutes
        is_spanned = self._latest_start[0] <= begins and end <= len(self._latest_start)
        return slice(first, end) if is_spanned else None
