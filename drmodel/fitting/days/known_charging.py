"""The vehicles' earlier days, as they are known at one gate closure.

A meter's day is known once it is over. A vehicle's is not: a session that began on that day may
still be plugged in, and its energy, its departure and so its rate are not known until it ends. So
bids are made from the sessions that have ended, as if the table held no others.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from drmodel.fitting.charging.tidying import ended_before
from drmodel.fitting.charging.vehicles import Sessions
from drmodel.fitting.days.day_profiles import DayProfiles
from drmodel.fitting.days.tabulating import VEHICLE_SUFFIX, serving_days
from drmodel.fitting.intervals import Dates, Interval, time_of_day
from drmodel.meters import Meters
from drmodel.meters.units import UNITS
from formulations.common.arrays import Bools, Floats

_LONGEST_LULL = np.timedelta64(7, "D")
"""After longer with no session, the table is taken to have ended, and not the charging."""


class KnownCharging:
    """What the `sessions` say of earlier days, at the gate closure for `day`."""

    def __init__(
        self,
        sessions: Sessions,
        meters: Meters | None,
        horizon: Interval,
        day: np.datetime64,
        gate_closure: str,
    ) -> None:
        eve = day - np.timedelta64(1, "D")
        self._sessions = sessions
        self._horizon = horizon
        self._beside_meters = meters is not None
        self._gate = 24.0 * eve.astype(np.int64) + time_of_day(gate_closure, "--gate-closure") / 60
        self._covered = sessions.dates(horizon)
        # Sessions from after the last reading are no record of the meters' days, but stand in.
        self._of_later_year = meters is not None and self._covered[0] > meters.starts[-1]
        if not self._of_later_year:
            self._covered = _covered_by(ended_before(sessions, self._gate), horizon, eve)

    def has(self, dates: Dates) -> Bools:
        """Which of `dates` the known sessions serve."""
        return np.isfinite(serving_days(dates, self._covered, self._beside_meters))

    def on(self, dates: Dates, vehicles: Sequence[str], unit: str) -> tuple[Floats, Floats]:
        """The use and the leeway of `vehicles` on rising `dates`, as a table of days has them."""
        places = {name: place for place, name in enumerate(self._sessions.names)}
        users = [
            places[name if name in places else name.removesuffix(VEHICLE_SUFFIX)]
            for name in vehicles
        ]
        use = np.full((len(dates), len(users), self._horizon.intervals), np.nan)
        leeway = np.zeros((*use.shape, 2))
        shifts = serving_days(dates, self._covered, self._beside_meters) - dates.astype(np.int64)
        for shift in np.unique(shifts[np.isfinite(shifts)]).astype(int).tolist():
            # A day that is borrowed from another year brings the gate closure with it.
            gate = self._gate + 24 * (shift if self._of_later_year else min(shift, 0))
            days = shifts == shift
            borrowed = dates[days] + np.timedelta64(shift, "D")
            charging, room, _ = ended_before(self._sessions, gate).on(borrowed, self._horizon)
            use[days], leeway[days] = charging[:, users], room[:, users]
        return use / UNITS[unit], leeway / UNITS[unit]

    def entered_in(self, table: DayProfiles) -> DayProfiles:
        """`table` with the known charging in the place of its vehicles' own."""
        assert table.leeway is not None
        columns = [place for place, name in enumerate(table.names) if name in table.vehicles]
        vehicles = [table.names[column] for column in columns]
        use, leeway = np.copy(table.use), np.copy(table.leeway)
        use[:, columns], leeway[:, columns] = self.on(table.dates, vehicles, table.unit)
        return replace(table, use=use, leeway=leeway)


def _covered_by(ended: Sessions, horizon: Interval, today: np.datetime64) -> Dates:
    """The days of which the sessions that have `ended` are a record."""
    if not len(ended.user):
        return np.array([], "datetime64[D]")
    dates = ended.dates(horizon)
    if today - dates[-1] > _LONGEST_LULL:
        return dates
    return np.arange(dates[0], today + np.timedelta64(1, "D"))
