"""Metered days, as honest loads would have met them under fitted bids."""

from dataclasses import dataclass, field, replace

import numpy as np

from drmodel.fitting import DayTable, Fitted
from drmodel.fitting.intervals import Interval, daily_energy, lines_up
from drmodel.mechanisms import Conditions, Truth
from drmodel.mechanisms.baseline_rules import EARLIER_MINUTES
from drmodel.meters import Meters
from formulations.common.arrays import Bools, Floats
from formulations.problem.scenarios import Draws

GAP_MINUTES = 60
"""A day-of adjustment reads the three hours that end one hour before the interval."""


@dataclass(frozen=True, eq=False)
class RealDays:
    """The days of one market: one class of day, at one interval."""

    label: str
    table: DayTable
    earlier_use: Floats | None = field(repr=False)
    outside: DayTable = field(repr=False)
    """The index meters, on the same days."""

    def conditions(self, fitted: Fitted, days: slice, seed: int, quantised: bool) -> Conditions:
        """Each load reports the type that its reading falls in, and has that type's costs.

        Its true baseline is the reading, or if `quantised` the type's. Where a reading is missing,
        the load is of a type drawn from its bid, which neither helps nor harms it in the audit.
        With a horizon, its true costs and store are those of the day itself.
        """
        problem = fitted.case.problem
        fleet, use = problem.fleet, self.table.use[days]
        types, readings = fitted.types_of(use), use[:, fitted.columns]
        if (missing := types < 0).any():
            draws = Draws(problem, seed, f"missing readings of {self.label}")
            types = np.where(missing, draws.types(days.start, days.stop), types)
        truth = Truth.of(fleet, types)
        if not quantised and fleet.intervals is not None:
            truth = self._own_days(fitted, days, truth, missing)
        elif not quantised:
            baseline = np.where(missing, truth.baseline, readings)
            curves = fleet.curves.take(truth.rows.ravel())
            # No load can shed more than it really uses.
            most = np.clip(baseline.ravel(), 0, curves.upper)
            block = np.where(curves.block > 0, curves.block, 1.0)
            most = np.where(curves.block > 0, np.floor(most / block + 1e-9) * block, most)
            rows = np.arange(types.size).reshape(types.shape)
            truth = Truth(replace(curves, upper=most), rows, baseline)
        earlier = None if self.earlier_use is None else self.earlier_use[days][:, fitted.columns]
        return Conditions(self.table.net_demand[days], types, truth, earlier_use=earlier)

    def _own_days(self, fitted: Fitted, days: slice, typed: Truth, missing: Bools) -> Truth:
        """Each load's real day, or where that is `missing` its type's."""
        assert fitted.rule is not None and typed.coupling is not None
        table, store = self.table.take(days).of_loads(fitted.columns), typed.coupling.store
        use, leeway = np.where(missing[..., None], typed.baseline, table.use), table.leeway
        if leeway is not None:
            bid = np.stack([store.max_charge[typed.rows], -store.min_level[typed.rows]], axis=-1)
            leeway = np.concatenate(np.where(missing[..., None, None], bid, leeway))
        offers = fitted.rule.offers(typed.rows.ravel(), np.concatenate(use), leeway)
        rows = np.arange(missing.size).reshape(missing.shape)
        return Truth(offers.curves, rows, use, coupling=offers.coupling)


def earlier_use(meters: Meters | None, table: DayTable) -> Floats | None:
    """What a day-of adjustment reads on the table's days, if the meters have those hours."""
    hours = Interval(table.interval.start - GAP_MINUTES - EARLIER_MINUTES, EARLIER_MINUTES)
    if meters is None or table.interval.parts or hours.start < 0 or not lines_up(meters, hours):
        return None
    dates, energy = daily_energy(meters, hours)
    place = {name: column for column, name in enumerate(meters.names)}
    _, ours, theirs = np.intersect1d(table.dates, dates, return_indices=True)
    use = np.full(table.use.shape, np.nan)
    use[ours] = energy[theirs][:, [place[name] for name in table.names]]
    return use * (table.interval.minutes / EARLIER_MINUTES)
