"""A market whose every day has its own bids, forecast from what was known at the gate closure."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from drmodel.case import Case
from drmodel.common.calendar import MarketLabel
from drmodel.fitting.forecasts.daily_bids import DailyBids, DayBids
from drmodel.fitting.intervals import Dates, Interval
from drmodel.mechanisms.protocol import Conditions
from drmodel.studies.backtesting.honest_days import (
    IndexMeters,
    honestly_reported,
    prices_on,
    truth_at_readings,
)
from drmodel.studies.backtesting.steps import Posed, Step
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem.fleet import Fleet

COVERAGE = 0.9
"""The share of days that the middle of a forecast's scenarios is meant to hold."""
_ROUNDING = 1e-7
"""Scenarios are rounded, so a reading that is outside them by this share still counts as inside."""


@dataclass(frozen=True, eq=False)
class ForecastSeason:
    """A `Season` with a step for each day.

    The bids' history is day × series × interval, so a row of it is one day. The series are the
    loads, then any index meters, and last the net demand.

    Attributes:
        label: The market's name.
        bids: Makes each day's case.
        rows: The rows of the history that are this market's days.
        first: The place in `rows` of the first day that is replayed.
        earlier_use: What a day-of adjustment reads, for each row of the history.
        quantised: Whether each load's true use is taken to be that of its nearest type.
    """

    label: str
    bids: DailyBids
    rows: Ints = field(repr=False)
    first: int
    earlier_use: Floats | None = field(repr=False)
    quantised: bool
    daily = True

    @property
    def interval(self) -> Interval:
        return self.bids.interval

    @property
    def names(self) -> tuple[str, ...]:
        return self.bids.names

    @property
    def dates(self) -> Dates:
        return self.bids.forecasts.history.dates[self.rows[self.first :]]

    @property
    def enrolled(self) -> np.datetime64:
        return np.datetime64(self.bids.enrolled)

    @property
    def lag(self) -> int:
        return self.bids.lag

    def __len__(self) -> int:
        return len(self.rows) - self.first

    def enrolled_fleets(self) -> list[Fleet]:
        return self.bids.enrolled_fleets()

    def describe(self, place: int) -> str:
        return f"{self.label}, {self.dates[place]}"

    def cases(self, place: int) -> tuple[Case, None]:
        return self.bids.on(self.dates[place]).case, None

    def step(self, place: int) -> Step:
        forecasts, loads = self.bids.forecasts, len(self.names)
        history = forecasts.history
        row = self.rows[self.first + place]
        day = history.dates[row]
        bids = self.bids.on(day)
        values, leeway = self.bids.readings(bids.hours)
        readings, days_at = values[row], partial(self._days, bids, values, leeway)
        # A mechanism may learn only from the days that were known at this day's gate closure.
        known_rows = self.rows[self.rows < history.known(day)]
        posed = Posed(bids.case, days_at(np.array([row])), history=partial(days_at, known_rows))
        return Step(
            dates=np.array([day]),
            frozen=posed,
            as_fitted=None,
            seen=history.dates[forecasts.error_days(day)],
            missing=np.isnan(readings[None, :loads].sum(axis=-1)),
            prices=bids.prices,
            covered=_covered(bids.scenarios, readings, self.bids.vehicles),
            vehicles=self.bids.vehicles,
        )

    def _days(
        self, bids: DayBids, readings: Floats, leeway: Floats | None, rows: Ints
    ) -> Conditions:
        """Those rows of `readings`, as honest loads meet them under one day's `bids`."""
        loads, fleet = len(self.names), bids.case.core.fleet
        values, leeway = self._readings_or_forecasts(bids, readings, leeway, rows)
        use = values[:, :loads]
        index_meters = None
        if self.bids.index_names:
            of_index = readings[rows, loads:-1]
            index_meters = IndexMeters(of_index, values[:, loads:-1], bids.index_references)
        net_demand = values[:, -1]
        types = bids.nearest_types(use)
        if self.quantised:
            use = fleet.baseline[fleet.first_row + types]
            if bids.leeway is not None:
                first_scenario_of_type = (bids.types == types[:, None]).argmax(axis=1)
                leeway = bids.leeway[first_scenario_of_type, np.arange(loads)]
        load_numbers = np.broadcast_to(np.arange(loads), types.shape)
        truth = truth_at_readings(self.bids.fitted.core_offers, load_numbers, use, leeway)
        return honestly_reported(
            truth,
            types,
            net_demand=net_demand,
            earlier_use=None if self.earlier_use is None else self.earlier_use[rows],
            real_time_prices=prices_on(bids.prices, self.bids.forecasts.history.dates[rows]),
            index_meters=index_meters,
        )

    def _readings_or_forecasts(
        self, bids: DayBids, readings: Floats, leeway: Floats | None, rows: Ints
    ) -> tuple[Floats, Floats | None]:
        """Those rows of the history, and the vehicles' leeway, with a forecast in each gap.

        A vehicle's forecast is its latest like day, which is the last of the scenarios.
        """
        forecasts = self.bids.forecasts
        dates, readings = forecasts.history.dates[rows], readings[rows]
        missing = np.isnan(readings)
        stand_in = forecasts.points[np.searchsorted(forecasts.days, dates)]
        stand_in = stand_in[..., bids.hours.real_day.stands_for]
        # Before a meter's first reading it has no forecast either.
        stand_in = np.where(np.isnan(stand_in), bids.scenarios.mean(axis=0), stand_in)
        vehicles = np.flatnonzero(self.bids.vehicles)
        stand_in[:, vehicles] = bids.scenarios[-1, vehicles]
        if leeway is not None and bids.leeway is not None:
            unread = missing[:, : len(self.names), :, None]
            leeway = np.where(unread, bids.leeway[-1], leeway[rows])
        return np.where(missing, stand_in, readings), leeway


def forecast_seasons(
    bids: DailyBids, usable: Bools, earlier_use: Floats | None, interval_label: str, quantised: bool
) -> list[ForecastSeason]:
    """A market for each class of day, with its weekdays and its weekends apart.

    `usable` marks the days of the history that have all that a replay needs.
    """
    dates = bids.forecasts.history.dates
    groups = bids.group_of(dates)
    chosen = bids.selection.classify(dates) >= 0
    replayed = dates >= np.datetime64(bids.enrolled)
    seasons = []
    for group in np.unique(groups[chosen & usable & replayed]).tolist():
        rows = np.flatnonzero(chosen & (groups == group) & (usable | ~replayed))
        first = int(np.sum(~replayed[rows]))
        label = str(MarketLabel(bids.group_name(group, groups[chosen]), interval_label))
        seasons.append(ForecastSeason(label, bids, rows, first, earlier_use, quantised))
    return seasons


def _covered(scenarios: Floats, readings: Floats, vehicles: Bools) -> dict[str, Bools]:
    """Whether one day's readings lay within the middle of its scenarios, by what was forecast.

    Vehicles count only in the total: each one's use is 0 nearly always, which any forecast covers.
    A missing reading does not count, nor does a net demand that is 0 in every scenario.
    """
    loads, meters = len(vehicles), int(np.sum(~vehicles))
    stacked = np.concatenate([scenarios, readings[None]])
    use, net_demand = stacked[:, :loads], stacked[:, -1:]
    # The columns are each meter, the total of all loads, and the net demand.
    judged = np.hstack([use[:, ~vehicles], use.sum(axis=1, keepdims=True), net_demand])
    forecast, actual = judged[:-1], judged[-1]
    tail = (1 - COVERAGE) / 2
    # With these plotting positions a new day of the same kind falls inside with that chance.
    low, high = np.quantile(forecast, [tail, 1 - tail], axis=0, method="weibull")
    rounding = _ROUNDING * np.abs(actual)
    inside = (low - rounding <= actual) & (actual <= high + rounding)
    counted = np.isfinite(actual)
    counted[-1] &= forecast[:, -1].any()
    columns = {"loads": slice(meters), "total": slice(meters, -1), "net_demand": slice(-1, None)}
    return {name: inside[part][counted[part]] for name, part in columns.items()}
