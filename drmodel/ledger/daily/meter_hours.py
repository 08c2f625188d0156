"""Where a day's hours lie in the meter files: to read them, and to put its reductions back.

Readings stand on one grid of elapsed time. So a day's intervals are a run of neighbouring readings,
also past midnight and over a change of the clock.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from drmodel.common.errors import InputError
from drmodel.common.names import canonical
from drmodel.fitting.intervals import lines_up
from drmodel.fitting.series_clock import SeriesClock
from drmodel.ledger.daily.recent_days import SAME, RecentDay
from drmodel.meters import Meters
from formulations.common.arrays import Floats, Ints

_NO_METER = -1


class MeterHours:
    """The readings of `meters` in the hours of a programme's days."""

    def __init__(self, meters: Meters) -> None:
        self._meters = meters.energy(meters.interval_minutes)  # Refuses what may be power.
        self._clock = SeriesClock(meters)
        self._row_of = {canonical(name): row for row, name in enumerate(meters.names)}
        for finding in meters.findings:
            if finding.kind == "cumulative":  # Nobody is paid on what may be a running total.
                self._row_of.pop(canonical(finding.meter), None)

    def readings(self, day: RecentDay, names: Sequence[str]) -> Floats:
        """The energy of those meters (meter × interval). One with any gap is NaN throughout."""
        readings = np.full((len(names), day.hours.intervals), np.nan)
        columns = self._columns(day)
        if columns is not None:
            rows = self._rows(names)
            metered = rows != _NO_METER
            parts = self._meters.values[rows[metered], columns]
            parts_of_interval = parts.shape[1] // day.hours.intervals
            readings[metered] = parts.reshape(-1, day.hours.intervals, parts_of_interval).sum(
                axis=-1
            )
        readings[np.isnan(readings).any(axis=1)] = np.nan
        return readings

    def without_programme(
        self, days: Iterable[RecentDay], doubtful: Iterable[tuple[RecentDay, Sequence[str]]]
    ) -> Meters:
        """The meters with the reductions of `days` added back, and gaps for `doubtful` readings.

        A reading that was corrected in the books, and not in the files, becomes a gap too. Only an
        interval's total is ever used, so its reduction is spread evenly over its readings.
        """
        values, gaps = self._meters.values.copy(), list(doubtful)
        for day in days:
            columns = self._columns(day)
            if columns is None:
                continue
            names, reductions = day.reductions()
            rows = self._rows(names)
            metered = rows != _NO_METER
            parts = day.hours.step // self._meters.interval_minutes
            values[rows[metered], columns] += np.repeat(reductions[metered] / parts, parts, axis=1)
            gaps.append((day, self._corrected_only_in_books(day)))
        for day, meters in gaps:
            values[self._rows(meters), self._columns(day)] = np.nan
        return replace(self._meters, values=values)

    def _corrected_only_in_books(self, day: RecentDay) -> list[str]:
        if not day.has_revised_readings():
            return []
        difference = self.readings(day, day.names).sum(axis=1) - day.stored_totals()
        return [day.names[load] for load in np.flatnonzero(np.abs(difference) > SAME)]

    def _rows(self, names: Sequence[str]) -> Ints:
        return np.array([self._row_of.get(canonical(name), _NO_METER) for name in names], np.int64)

    def _columns(self, day: RecentDay) -> slice | None:
        """The readings of a day's hours, if the files span them."""
        hours, date, step = day.hours, np.datetime64(day.date), self._meters.interval_minutes
        if not lines_up(self._meters, hours):
            raise InputError(
                f"{hours} is not made of whole readings, which last {step} minutes. Give finer "
                "readings, or check the key labels."
            )
        if not self._clock.covers(date, hours.real_day):
            return None
        first = int(self._clock.opens(date, hours.real_day)[0]) // step
        end = first + hours.intervals * hours.step // step
        return slice(first, end) if end <= len(self._meters.starts) else None
