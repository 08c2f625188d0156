"""A case for each day, from forecasts. A backtest and an operator get theirs from the same code."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from drmodel.case import Case
from drmodel.case.limits import MAX_TYPES
from drmodel.common.calendar import Calendar
from drmodel.common.errors import InputError
from drmodel.fitting.charging.vehicles import Sessions
from drmodel.fitting.days.meter_sources import Source
from drmodel.fitting.days.net_demand import as_net_demand
from drmodel.fitting.days.selection import Selection
from drmodel.fitting.days.table import DayTable, day_table
from drmodel.fitting.forecasts.forecasting import Forecaster, Forecasts, History, LikeDayAverage
from drmodel.fitting.intervals import (
    GATE_CLOSURE,
    Dates,
    Interval,
    lines_up,
    time_of_day,
)
from drmodel.fitting.model.enrolment import References, index_of, split_off_index
from drmodel.fitting.model.fitted import FitOptions, Fitted, fit_days
from drmodel.fitting.rounding import significant
from drmodel.fitting.supply.prices import DailyPrices, Prices
from drmodel.meters import Meters
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats, Ints, offsets
from formulations.problem import ReferenceIndex
from formulations.problem.demand import Discrete
from formulations.problem.fleet import TYPE

FEWEST_DAYS = 10
"""How many days must be known at the gate closure for the first day."""
_FEWEST_LIKE_DAYS = 3


@names_wrong_arguments
@dataclass(frozen=True)
class ForecastOptions:
    """How each day's bids are forecast.

    `gate_closure` is a time on the day before. `errors` is how many of the latest days' errors make
    the scenarios. `net_demand` is the operator's own day-ahead forecast of it, used where known.
    """

    gate_closure: str = GATE_CLOSURE
    forecaster: Forecaster = field(default_factory=LikeDayAverage)
    errors: int = 40
    net_demand: Source | None = None

    def __post_init__(self) -> None:
        time_of_day(self.gate_closure, "--gate-closure")
        if not (isinstance(self.errors, int) and 2 <= self.errors <= MAX_TYPES):
            raise InputError(
                f"the scenarios take the errors of 2 to {MAX_TYPES:,} days (--window), not "
                f"{self.errors}."
            )
        if not callable(getattr(self.forecaster, "forecast", None)):
            raise InputError(
                f"{self.forecaster!r:.60} is no forecaster: it lacks forecast(past, day)."
            )


@dataclass(frozen=True, eq=False)
class Inputs:
    """What was read, and how it becomes bids."""

    meters: Meters | None
    net_demand: Meters | None
    prices: Prices | None
    selection: Selection
    options: FitOptions
    index_meters: Sequence[str]
    sessions: Sessions | None = None

    def tables(self, interval: Interval) -> tuple[DayTable, DayTable]:
        """The days of the loads in the programme, and those of the index meters."""
        whole = day_table(self.meters, self.net_demand, interval, sessions=self.sessions)
        return split_off_index(whole, self.index_meters)

    @property
    def fit_options(self) -> FitOptions:
        """`options`, with the prices as the supply if there are any."""
        if self.prices is None:
            return self.options
        return replace(self.options, supply=self.prices.supply(self.options.supply))


@dataclass(frozen=True, eq=False)
class DayBids:
    """One day's case, its scenarios (scenario × series) and the type of each load in each."""

    case: Case
    scenarios: Floats = field(repr=False)
    types: Ints = field(repr=False)
    leeway: Floats | None = field(default=None, repr=False)
    """Each load's in each scenario, if there are vehicles."""

    def nearest_types(self, use: Floats) -> Ints:
        """For each day and load, the type whose baseline is nearest to its `use`."""
        loads = np.arange(use.shape[1])
        gaps = (np.atleast_3d(np.abs(self.scenarios[:, loads] - day)).sum(axis=2) for day in use)
        nearest = np.array([gap.argmin(axis=0) for gap in gaps], int)
        return np.asarray(self.types[nearest.reshape(use.shape[:2]), loads])


class DailyBids:
    """The bids for an interval or horizon of any of `days`, in a programme from `enrolled`.

    Its members, their references, their types' ranges in the cost table and any default supply
    come from the days known at the gate closure for `enrolled`, and never change.
    """

    def __init__(
        self,
        inputs: Inputs,
        interval: Interval,
        settings: ForecastOptions,
        enrolled: datetime.date,
        days: Sequence[datetime.date] = (),
    ) -> None:
        table, outside = inputs.tables(interval)
        self.interval, self.enrolled, self.selection = interval, enrolled, inputs.selection
        self.week = Calendar("week", inputs.selection.calendar.holidays)
        self.gate_closure, self.lag = (
            settings.gate_closure,
            lag_of(inputs, interval, settings.gate_closure),
        )
        # Any month and any class may teach a forecast, but no excluded day does.
        period = inputs.selection.in_period(table.dates) & ~inputs.selection.excluded(table.dates)
        period &= table.read
        before = period & (table.dates <= np.datetime64(enrolled) - np.timedelta64(self.lag, "D"))
        if before.sum() < FEWEST_DAYS:
            raise InputError(
                f"only {before.sum()} days of readings are known at the gate closure for "
                f"{enrolled}, and forecasts need {FEWEST_DAYS}. Start later, or give earlier days."
            )
        options = replace(inputs.fit_options, joint=False)
        self.fitted: Fitted = fit_days(table.take(before), options)
        self.names = tuple(self.fitted.case.problem.fleet.bid_names)
        self.index_names = outside.names
        self.prices: DailyPrices | None = None
        if inputs.prices is not None:
            self.prices = inputs.prices.daily(interval, table.unit)
        members = table.take(period).of_loads(self.fitted.columns)
        self.leeway, self.vehicles = members.leeway, np.isin(self.names, list(table.vehicles))
        self._charging_known = np.isfinite(members.totals[:, self.vehicles].sum(axis=1))
        values = np.hstack([members.use, outside.use[period], members.net_demand[:, None]])
        names = (*self.names, *outside.names, "net demand")
        history = History(names, members.dates, values, self.week.classify, self.lag)
        wanted = np.union1d(history.dates, np.array(days, "datetime64[D]"))
        points, needed = (
            np.full((len(wanted), *values.shape[1:]), np.nan),
            np.ones(len(wanted), bool),
        )
        if interval.parts is not None:
            # Each interval multiplies the work, so the days that no scenario uses are passed over.
            known = history.known(np.datetime64(min(days, default=enrolled)))
            needed = wanted >= history.dates[max(known - settings.errors, 0)]
            needed &= wanted <= np.datetime64(max(days, default=datetime.date.max))
        points[needed] = history.forecasts(settings.forecaster, wanted[needed])
        self.own_forecast_days = _use_own_forecast(inputs, interval, settings, wanted, points)
        self.forecasts = Forecasts(history, wanted, points, settings.errors)
        self._frozen = self._freeze(history.dates[: before.sum()], history.values[: before.sum()])
        self._assumed = (
            *self.fitted.case.assumed,
            *(inputs.prices.assumed if inputs.prices else ()),
        )

    def on(self, day: Any) -> DayBids:
        """The bids for `day`. A load's distinct scenarios are its types, in rising order."""
        day, loads = np.datetime64(day, "D"), len(self.names)
        scenarios, leeway = self._scenarios(day)
        use, shape = scenarios[:, :loads], (len(scenarios), loads)
        order = np.argsort(self.interval.total(use), axis=0, kind="stable")
        figures = np.dstack([one.reshape(*shape, -1) for one in (use, leeway) if one is not None])
        ordered = figures[order, np.arange(loads)]
        distinct = (np.diff(ordered, axis=0, prepend=-np.inf) != 0).any(axis=2)
        types = np.empty(shape, TYPE)
        np.put_along_axis(types, order, np.cumsum(distinct, axis=0) - 1, axis=0)
        edges, labels = offsets(distinct.sum(axis=0)), [str(k + 1) for k in range(len(use))]
        load = np.repeat(np.arange(loads), np.diff(edges))
        rows = order.T[distinct.T], load
        offers = self.fitted.offers(load, use[rows], None if leeway is None else leeway[rows])
        references, index = self._frozen[self.group_of(np.array([day]))[0]]
        template = self.fitted.case.problem
        fleet = replace(
            template.fleet,
            reference_baseline=references.baseline[:loads],
            reference_swing=references.swing[:loads],
            edges=edges,
            probability=np.bincount((edges[:-1] + types).ravel()) / len(use),
            baseline=use[rows],
            curves=offers.curves,
            coupling=offers.coupling,
            label=(np.arange(len(load)) - edges[load]).astype(np.int32),
            labels=labels[: np.diff(edges).max()],
        )
        joint = dict(zip(self.names, np.array(labels, object)[types.T].tolist(), strict=True))
        if index is not None:
            index = replace(index, values=significant(scenarios[:, loads:-1].sum(axis=1), 10))
        demand = Discrete(scenarios[:, -1], None, joint)
        problem = replace(template, net_demand=demand, fleet=fleet, reference_index=index)
        if self.prices is not None:
            problem = self.prices.priced(problem, day, self.lag)
        case = Case(
            f"Forecast bids: {day}, {self.interval}",
            problem=problem,
            units=self.fitted.case.units,
            horizon=self.interval.horizon,
            description=(
                f"Bids for {self.interval} on {day}, from readings that ended before "
                f"{self.gate_closure} on the day before. References were frozen for enrolment on "
                f"{self.enrolled}."
            ),
            assumed=self._assumed,
        )
        return DayBids(case, scenarios, types, leeway)

    def _scenarios(self, day: np.datetime64) -> tuple[Floats, Floats | None]:
        """Each series, and each load's leeway. A forecast plus an error is no vehicle's day."""
        scenarios, leeway = self.forecasts.scenarios(day), None
        if self.leeway is not None and self.vehicles.any():
            history, columns = self.forecasts.history, np.flatnonzero(self.vehicles)
            days = history.like_days(day, self._charging_known, len(scenarios))
            scenarios[:, columns] = history.values[np.ix_(days, columns)]
            leeway = self.leeway[days]
        return significant(scenarios, 8), leeway

    def group_of(self, dates: Dates) -> Ints:
        """Days of one group have the same references: those of one class and one kind of day."""
        return 2 * self.selection.covering(dates, any_year=True) + self.week.classify(dates)

    def _freeze(
        self, dates: Dates, values: Floats
    ) -> dict[int, tuple[References, ReferenceIndex | None]]:
        """By group. A meter with too few such days takes all like days, or else all days."""
        use, groups, loads = values[:, :-1], self.group_of(dates), len(self.names)
        frozen = {}
        for group in range(-2, 2 * len(self.selection.names)):
            choices = [groups == group, groups % 2 == group % 2]
            references = References.of(use)
            for days in reversed(choices):
                references = References.of(use[days], _FEWEST_LIKE_DAYS).or_else(references)
            days = next((one for one in choices if one.sum() >= _FEWEST_LIKE_DAYS), groups < np.inf)
            index = index_of(self.index_names, use[days, loads:], references.baseline[loads:])
            frozen[group] = references, index
        return frozen


def lag_of(inputs: Inputs, interval: Interval, gate_closure: str) -> int:
    """How many days back the latest lies whose readings end before the gate closure."""
    series = [inputs.meters, inputs.net_demand, inputs.prices and inputs.prices.real_time]
    longer = [one.interval_minutes for one in series if one and not lines_up(one, interval)]
    return interval.lag(gate_closure, max(longer, default=0))


def _use_own_forecast(
    inputs: Inputs, interval: Interval, settings: ForecastOptions, days: Dates, points: Floats
) -> Dates | None:
    """Put the operator's forecast of net demand into `points`, and return the days that have it."""
    if settings.net_demand is None:
        return None
    if inputs.net_demand is None:
        raise InputError("a forecast of net demand needs its history too. Give --net-demand FILE.")
    own, _ = replace(inputs, net_demand=as_net_demand(settings.net_demand)).tables(interval)
    found, ours, theirs = np.intersect1d(days, own.history_dates, return_indices=True)
    if not len(found):
        raise InputError(
            f"the forecast of net demand runs from {own.history_dates[0]} to "
            f"{own.history_dates[-1]}, and shares no day with the meters. Give one of their days."
        )
    points[ours, -1] = own.history[theirs]
    return np.asarray(found)
