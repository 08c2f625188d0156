"""Metered days, as honest loads would have met them.

A meter shows what a load used, but not what reducing would have cost it. So a replay takes the
reading as the load's true baseline, and the table of costs at that reading as its true costs and
limits. An honest load reports exactly those. Fitted and forecast bids both make their days here.
They differ in what stands in for a missing reading.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drmodel.fitting.days.day_profiles import DayProfiles
from drmodel.fitting.intervals import Dates, Interval, daily_energy, lines_up
from drmodel.fitting.model.enrolment import References
from drmodel.fitting.offers.rule import Offers
from drmodel.fitting.supply.daily_prices import DailyPrices
from drmodel.mechanisms.protocol import Conditions, Truth, comparison
from drmodel.mechanisms.rebates.baseline_rules import EARLIER_MINUTES
from drmodel.meters import Meters
from formulations.common.arrays import Floats, Ints

GAP_MINUTES = 60
"""A day-of adjustment reads the three hours that end one hour before the interval."""

CostTable = Callable[[Ints, Floats, Floats | None], Offers]
"""Gives an offer for each of a list of keys, from that key's use and a vehicle's leeway."""


class IndexMeters(NamedTuple):
    """The meters outside the programme, on some days.

    Attributes:
        readings: Day × meter × interval, with NaN in a gap.
        stand_ins: What takes the place of a gap in their total.
        references: Their usual use and their swing, from before enrolment.
    """

    readings: Floats
    stand_ins: Floats
    references: References

    @property
    def total(self) -> Floats:
        """What the `index` reference follows (day × interval)."""
        return np.asarray(np.where(np.isnan(self.readings), self.stand_ins, self.readings).sum(1))

    @property
    def deviation(self) -> Floats:
        """What the `comparison` reference follows."""
        return comparison.deviation(self.readings, self.references.baseline, self.references.swing)


def truth_at_readings(
    cost_table: CostTable, keys: Ints, use: Floats, leeway: Floats | None = None
) -> Truth:
    """The loads as they really were: each with the costs and limits that its `use` gives it.

    Args:
        cost_table: Makes the offers.
        keys: What `cost_table` looks each load up by, on each day (day × load).
        use: The readings, with none missing (day × load × interval).
        leeway: For each reading of a vehicle, how much more it could have charged, and how far
            behind it could have fallen. None if there are no vehicles.
    """

    def as_rows(by_day_and_load: Floats) -> Floats:
        return by_day_and_load.reshape(keys.size, *by_day_and_load.shape[2:])

    offers = cost_table(keys.ravel(), as_rows(use), None if leeway is None else as_rows(leeway))
    rows = np.arange(keys.size).reshape(keys.shape)
    return Truth(offers.curves, offers.coupling, rows, use)


def honestly_reported(
    truth: Truth,
    types: Ints,
    *,
    net_demand: Floats,
    earlier_use: Floats | None,
    real_time_prices: Floats | None,
    index_meters: IndexMeters | None,
) -> Conditions:
    """Days on which each load reports its `truth` as numbers.

    Args:
        truth: What the loads really were.
        types: The type that each load names too, for mechanisms that read no numbers (day × load).
        net_demand: Day × interval.
        earlier_use: From `use_in_earlier_hours`.
        real_time_prices: From `prices_on`.
        index_meters: None if there are none.
    """
    return Conditions(
        net_demand,
        replace(truth.as_reports(), types=types),
        truth,
        as_numbers=True,
        earlier_use=earlier_use,
        reserve_price=real_time_prices,
        index=None if index_meters is None else index_meters.total,
        deviation=None if index_meters is None else index_meters.deviation,
    )


def use_in_earlier_hours(meters: Meters | None, table: DayProfiles) -> Floats | None:
    """What a day-of adjustment reads on the table's days, in the shape of its `use`.

    It is scaled to the length of the market's interval. It is None if the meters do not have those
    hours on the same date. The table must be of one interval.
    """
    hours = Interval(table.interval.start - GAP_MINUTES - EARLIER_MINUTES, EARLIER_MINUTES)
    if meters is None or hours.start < 0 or not lines_up(meters, hours):
        return None
    dates, energy = daily_energy(meters, hours)
    column_of = {name: column for column, name in enumerate(meters.names)}
    _, in_table, in_meters = np.intersect1d(table.dates, dates, return_indices=True)
    use = np.full(table.use.shape, np.nan)
    use[in_table, :, 0] = energy[in_meters][:, [column_of[name] for name in table.names]]
    return use * (table.interval.minutes / EARLIER_MINUTES)


def prices_on(prices: DailyPrices | None, dates: Dates) -> Floats | None:
    """The real-time prices of `dates` (day × interval), or None unless every date has them.

    Replayed days always do. The earlier days that a mechanism learns from need not.
    """
    if prices is None:
        return None
    real_time = prices.real_time_on(dates)
    return real_time if np.isfinite(real_time).all() else None
