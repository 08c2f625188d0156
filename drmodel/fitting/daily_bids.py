"""A case for each day, from forecasts. A backtest and an operator get theirs from the same code."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from drmodel.case import Case
from drmodel.case.limits import MAX_TYPES
from drmodel.common.calendar import Calendar, as_date
from drmodel.common.errors import InputError
from drmodel.common.tables import TableSource
from drmodel.fitting.costs import TableFigures, significant, table_figures
from drmodel.fitting.days import day_table
from drmodel.fitting.enrolment import References, index_of, split_off_index
from drmodel.fitting.forecasting import Forecaster, Forecasts, History, LikeDayAverage
from drmodel.fitting.intervals import Dates, Interval, intervals_at, lines_up, time_of_day
from drmodel.fitting.model import FitOptions, Fitted, fit_days
from drmodel.fitting.net_demand import Source, as_meters, as_net_demand
from drmodel.fitting.prices import DailyPrices, Prices, as_prices
from drmodel.fitting.selection import Selection
from drmodel.meters import Meters, ReadOptions
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats, Ints, offsets
from formulations.problem import ReferenceIndex
from formulations.problem.costs import Curves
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

    gate_closure: str = "12:00"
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

    meters: Meters
    net_demand: Meters | None
    prices: Prices | None
    selection: Selection
    options: FitOptions
    index_meters: Sequence[str]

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

    def nearest_types(self, use: Floats) -> Ints:
        """For each day and load, the type whose baseline is nearest to its `use`."""
        loads = np.arange(use.shape[1])
        nearest = [np.abs(self.scenarios[:, loads] - day).argmin(axis=0) for day in use]
        return np.asarray(self.types[np.array(nearest, int).reshape(use.shape), loads])


class DailyBids:
    """The bids for one interval of any of `days`, in a programme that starts on `enrolled`.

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
        whole = day_table(inputs.meters, inputs.net_demand, interval)
        table, outside = split_off_index(whole, inputs.index_meters)
        self.interval, self.enrolled, self.selection = interval, enrolled, inputs.selection
        self.week = Calendar("week", inputs.selection.calendar.holidays)
        self.gate_closure, self.lag = settings.gate_closure, lag_of(inputs, interval, settings)
        # Any month and any class may teach a forecast, but no excluded day does.
        period = inputs.selection.in_period(table.dates) & ~inputs.selection.excluded(table.dates)
        period &= np.isfinite(table.use).any(axis=1)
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
        values = np.column_stack([table.use[:, self.fitted.columns], outside.use, table.net_demand])
        names = (*self.names, *outside.names, "net demand")
        history = History(names, table.dates[period], values[period], self.week.classify, self.lag)
        wanted = np.union1d(history.dates, np.array(days, "datetime64[D]"))
        points = history.forecasts(settings.forecaster, wanted)
        self.own_forecast_days = _use_own_forecast(inputs, interval, settings, wanted, points)
        self.forecasts = Forecasts(history, wanted, points, settings.errors)
        self._figures = self._cost_figures(options, table.unit)
        self._frozen = self._freeze(history.dates[: before.sum()], history.values[: before.sum()])
        self._assumed = (
            *self.fitted.case.assumed,
            *(inputs.prices.assumed if inputs.prices else ()),
        )

    def on(self, day: Any) -> DayBids:
        """The bids for `day`. A load's distinct scenarios are its types, in rising order."""
        day, loads = np.datetime64(day, "D"), len(self.names)
        scenarios = significant(self.forecasts.scenarios(day), 8)
        use = scenarios[:, :loads]
        order = np.argsort(use, axis=0, kind="stable")
        ordered = np.take_along_axis(use, order, axis=0)
        distinct = np.diff(ordered, axis=0, prepend=-np.inf) > 0
        types = np.empty(use.shape, TYPE)
        np.put_along_axis(types, order, np.cumsum(distinct, axis=0) - 1, axis=0)
        edges, labels = offsets(distinct.sum(axis=0)), [str(k + 1) for k in range(len(use))]
        load = np.repeat(np.arange(loads), np.diff(edges))
        baseline = ordered.T[distinct.T]
        references, index = self._frozen[self.group_of(np.array([day]))[0]]
        template = self.fitted.case.problem
        fleet = replace(
            template.fleet,
            reference_baseline=references.baseline[:loads],
            reference_swing=references.swing[:loads],
            edges=edges,
            probability=np.bincount((edges[:-1] + types).ravel()) / len(use),
            baseline=baseline,
            curves=self.costs(load, baseline),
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
            description=(
                f"Bids for {self.interval} on {day}, from readings that ended before "
                f"{self.gate_closure} on the day before. References were frozen for enrolment on "
                f"{self.enrolled}."
            ),
            assumed=self._assumed,
        )
        return DayBids(case, scenarios, types)

    def costs(self, load: Ints, use: Floats) -> Curves:
        """The cost table applied to each `load` when it has the matching `use`."""
        level = (use[:, None] > self.fitted.levels.cuts[load, :-1]).sum(axis=1)
        return self._figures.costs(use, self.fitted.case.problem.fleet.edges[load] + level).curves()

    def group_of(self, dates: Dates) -> Ints:
        """Days of one group have the same references: those of one class and one kind of day."""
        return 2 * self.selection.covering(dates, any_year=True) + self.week.classify(dates)

    def _cost_figures(self, options: FitOptions, unit: str) -> TableFigures:
        fleet = self.fitted.case.problem.fleet
        kinds = [fleet.labels[label] for label in fleet.label]
        return table_figures(options.costs, self.names, fleet.edges, kinds, unit)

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


def lag_of(inputs: Inputs, interval: Interval, settings: ForecastOptions) -> int:
    """1 if the interval's readings of the day before end before the gate closure, and else 2."""
    series = [inputs.meters, inputs.net_demand, inputs.prices and inputs.prices.real_time]
    longer = [one.interval_minutes for one in series if one and not lines_up(one, interval)]
    end = interval.start + interval.minutes + max(longer, default=0)
    return 1 if end < time_of_day(settings.gate_closure, "--gate-closure") else 2


def _use_own_forecast(
    inputs: Inputs, interval: Interval, settings: ForecastOptions, days: Dates, points: Floats
) -> Dates | None:
    """Put the operator's forecast of net demand into `points`, and return the days that have it."""
    if settings.net_demand is None:
        return None
    if inputs.net_demand is None:
        raise InputError("a forecast of net demand needs its history too. Give --net-demand FILE.")
    own = day_table(inputs.meters, as_net_demand(settings.net_demand), interval)
    found, ours, theirs = np.intersect1d(days, own.history_dates, return_indices=True)
    if not len(found):
        raise InputError(
            f"the forecast of net demand runs from {own.history_dates[0]} to "
            f"{own.history_dates[-1]}, and shares no day with the meters. Give one of their days."
        )
    points[ours, -1] = own.history[theirs]
    return np.asarray(found)


@names_wrong_arguments
def forecast_case(
    meters: Source,
    net_demand: Source | None = None,
    *,
    at: str | int,
    day: datetime.date | str,
    enrolled: datetime.date | str,
    days: str | Selection = "all",
    types: int | FitOptions = 3,
    minutes: int | None = None,
    forecast: ForecastOptions | None = None,
    prices: Prices | TableSource | None = None,
    index_meters: Sequence[str] = (),
    read_options: ReadOptions | None = None,
) -> Case:
    """The case for `day` that `backtest` clears with the same arguments and `replay_from=enrolled`.

    The day may lie after the readings' end. Give the same `enrolled` every day: references that
    follow a load's recent readings can be gamed.
    """
    wanted, start = as_date(day), as_date(enrolled)
    if wanted < start:
        raise InputError(f"--day {wanted} is before --enrolled {start}. Give that day or a later.")
    interval, *others = intervals_at(at, minutes)
    if others:
        raise InputError(f'"{at}" names {len(others) + 1} intervals. Give one, such as 17:00.')
    inputs = Inputs(
        as_meters(meters, read_options),
        as_net_demand(net_demand),
        as_prices(prices),
        days if isinstance(days, Selection) else Selection(days),
        types if isinstance(types, FitOptions) else FitOptions(types),
        index_meters,
    )
    when = np.array([wanted], "datetime64[D]")
    if inputs.selection.covering(when, any_year=True)[0] < 0:
        classes = ", ".join(inputs.selection.names)
        raise InputError(f"{wanted} is not among the days chosen ({classes}). Change --days.")
    bids = DailyBids(inputs, interval, forecast or ForecastOptions(), start, [wanted])
    case, history = bids.on(wanted).case, bids.forecasts.history
    notes = [*bids.fitted.case.notes, *(inputs.prices.notes if inputs.prices else ())]
    latest = history.dates[history.known(when[0]) - 1]
    if when[0] - latest > np.timedelta64(bids.lag, "D"):
        notes.append(f"The latest readings are of {latest}, so the scenarios may be too narrow.")
    if bids.own_forecast_days is not None and when[0] not in bids.own_forecast_days:
        notes.append("The given forecast of net demand lacks this day, so drmodel's is used.")
    prices_ahead = bids.prices is not None and bids.prices.day_ahead is not None
    if prices_ahead and not case.problem.scheduled:
        notes.append("There is no day-ahead price for this day, so nothing is bought ahead.")
    return replace(case, notes=(*case.notes, *notes))
