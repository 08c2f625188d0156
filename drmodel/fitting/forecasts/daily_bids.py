"""A case for each day, from forecasts. A backtest and an operator get theirs from the same code.

One fit, to the days known at enrolment, fixes who is in the programme and what shedding costs each
load. Each day's case is that fit with new types: a load's distinct baselines in the day's
scenarios, which `forecasting` makes.
"""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from drmodel.case import Case, Forecast
from drmodel.case.limits import MAX_TYPES
from drmodel.case.real_days import index_on, supply_on
from drmodel.common.calendar import Calendar
from drmodel.common.errors import InputError
from drmodel.fitting.charging.vehicles import Sessions
from drmodel.fitting.days.day_profiles import DayProfiles
from drmodel.fitting.days.known_charging import KnownCharging
from drmodel.fitting.days.meter_sources import ReaderAssumption, Source, reader_assumptions
from drmodel.fitting.days.net_demand import as_net_demand
from drmodel.fitting.days.selection import Selection
from drmodel.fitting.days.shared_clock import on_clock, zone_of_loads
from drmodel.fitting.days.tabulating import NET_DEMAND_HEADING, tabulate
from drmodel.fitting.forecasts.forecasting import Forecaster, Forecasts, History, LikeDayAverage
from drmodel.fitting.forecasts.local_clock import LocalClock
from drmodel.fitting.intervals import (
    GATE_CLOSURE,
    Dates,
    Interval,
    changed_days,
    lines_up,
    time_of_day,
)
from drmodel.fitting.market_kinds import market_kind
from drmodel.fitting.model.enrolment import References, index_of, split_off_index, without_skipped
from drmodel.fitting.model.fitted import Fitted, agreed_currency, fit_profiles
from drmodel.fitting.model.options import FitOptions
from drmodel.fitting.rounding import significant
from drmodel.fitting.supply.daily_prices import DailyPrices
from drmodel.fitting.supply.prices import Prices, prices_on_clock
from drmodel.meters import Meters
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Bools, Floats, Ints, offsets
from formulations.problem import ReferenceIndex
from formulations.problem.demand import DailyDemand, Discrete
from formulations.problem.fleet import TYPE, Fleet

FEWEST_DAYS = 10
"""How many days must be known at the gate closure for the first day."""
_FEWEST_LIKE_DAYS = 3
_YEAR_OF_WEEKS = 378
"""Within so many days, every day of the week comes in every month."""


@names_wrong_arguments
@dataclass(frozen=True)
class ForecastOptions:
    """How each day's bids are forecast.

    Args:
        gate_closure: The time on the day before at which the bids are made. Only readings that
            ended before it are used.
        forecaster: What forecasts each load and the net demand: an object with a method
            `forecast(past, day)`. By default, `LikeDayAverage()`.
        errors: How many of the latest days' forecast errors are kept. Each makes one scenario.
        net_demand: The operator's own day-ahead forecast of the net demand, as files or what
            `read_net_demand` gave. It takes the place of the forecaster's on the days that it has.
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
    """What was read, and how it becomes bids. The `index_meters` are outside the programme.

    The prices and the net demand are moved to the loads' clock.
    """

    meters: Meters | None
    net_demand: Meters | None
    prices: Prices | None
    selection: Selection
    options: FitOptions
    index_meters: Sequence[str]
    sessions: Sessions | None = None
    skip_meters: Sequence[str] = ()

    def __post_init__(self) -> None:
        zone = zone_of_loads(self.meters, self.sessions)
        object.__setattr__(self, "net_demand", self.net_demand and on_clock(self.net_demand, zone))
        object.__setattr__(self, "prices", self.prices and prices_on_clock(self.prices, zone))

    def tables(
        self, interval: Interval, until: np.datetime64 | None = None
    ) -> tuple[DayProfiles, DayProfiles]:
        """The days of the loads in the programme, and those of the index meters."""
        whole = tabulate(self.meters, self.net_demand, interval, self.sessions, until)
        return split_off_index(without_skipped(whole, self.skip_meters), self.index_meters)

    def as_known(
        self, table: DayProfiles, day: np.datetime64, gate_closure: str = GATE_CLOSURE
    ) -> DayProfiles:
        """A `table` of days that are over by the gate closure for `day`, as it is known then."""
        if self.sessions is None:
            return table
        charging = KnownCharging(self.sessions, self.meters, table.interval, day, gate_closure)
        return charging.entered_in(table)

    def clock(self, interval: Interval) -> LocalClock:
        """The loads' clock, which says what hours the market at `interval` has on each date."""
        prices = (self.prices.day_ahead, self.prices.real_time) if self.prices else ()
        return LocalClock(interval, self.meters, self.sessions, [*prices, self.net_demand])

    def has_every_hour(self, interval: Interval, dates: Dates) -> Bools:
        """Which `dates` have readings of their own for all usual intervals, as references need."""
        changed = changed_days(self.meters, interval) if self.meters else {}
        short = [date for date, day in changed.items() if day.intervals < day.usual]
        return ~np.isin(dates, np.array(short, "datetime64[D]"))

    @property
    def file_assumptions(self) -> set[str]:
        """What was assumed in reading the meters, net demand and prices, as cases repeat it."""
        assumed: set[str] = set()
        if self.meters is not None:
            assumed.update(reader_assumptions(self.meters))
        if self.net_demand is not None:
            assumed.update(reader_assumptions(self.net_demand, NET_DEMAND_HEADING))
        if self.prices is not None:
            assumed.update(
                item for item in self.prices.assumed if isinstance(item, ReaderAssumption)
            )
        return assumed

    @property
    def fit_options(self) -> FitOptions:
        """`options`, with the prices as the supply if there are any."""
        if self.prices is None:
            return self.options
        agreed_currency(self.options, self.prices)  # Refuses two, while each has its own source.
        return replace(self.options, supply=self.prices.supply(self.options.supply))


@dataclass(frozen=True, eq=False)
class DayBids:
    """One day's case, and the scenarios behind it.

    Attributes:
        case: The case.
        hours: Its intervals, which differ from the usual ones if the clock changes in them.
        prices: The real prices in those intervals, if there are any.
        scenarios: The energy by scenario, series and interval. The series are the loads, any index
            meters, and the net demand.
        types: The type of each load in each scenario.
        index_references: The usual use and the swing of each index meter.
        leeway: The leeway of each load in each scenario, if there are vehicles.
    """

    case: Case
    hours: Interval
    prices: DailyPrices | None = field(repr=False)
    scenarios: Floats = field(repr=False)
    types: Ints = field(repr=False)
    index_references: References = field(repr=False)
    leeway: Floats | None = field(default=None, repr=False)

    def nearest_types(self, use: Floats) -> Ints:
        """For each day and load, the type whose baseline is nearest to its `use`."""
        loads = np.arange(use.shape[1])
        # The distance is added up over the intervals.
        gaps = (np.abs(self.scenarios[:, loads] - day).sum(axis=2) for day in use)
        nearest = np.array([gap.argmin(axis=0) for gap in gaps], int)
        return np.asarray(self.types[nearest.reshape(use.shape[:2]), loads])


class DailyBids:
    """The bids for an interval or horizon of any of `days`, in a programme from `enrolled`.

    Its members, their references, their types' ranges in the cost table and any default supply
    come from the days known at the gate closure for `enrolled`, and never change. A running
    programme gives its `members` instead, each with the date on which it enrolled. A member that
    has too few readings before that date is left out, as at the start.

    Forecasts and references are kept by usual interval. On a day when the clock changes within a
    horizon, each real interval takes those of the usual one that it stands for.
    """

    def __init__(
        self,
        inputs: Inputs,
        interval: Interval,
        settings: ForecastOptions,
        enrolled: datetime.date,
        days: Sequence[datetime.date] = (),
        members: Mapping[str, datetime.date] | None = None,
    ) -> None:
        if members is not None:
            inputs = replace(inputs, skip_meters=())
        self._inputs = inputs
        self.interval = interval = market_kind(interval).following_clock()
        self.enrolled = enrolled
        self.selection = inputs.selection
        self.week = Calendar("week", inputs.selection.calendar.holidays)
        self.gate_closure = settings.gate_closure
        self.clock = inputs.clock(interval)
        self.lag = lag_of(inputs, interval, settings.gate_closure)
        last_known = np.datetime64(max(days)) - np.timedelta64(self.lag, "D") if days else None
        self._last_known, self._members = last_known, members
        table, outside = self._tables(interval)

        # Any month and any class may teach a forecast, but no excluded day does.
        period = self.selection.in_period(table.dates) & ~self.selection.excluded(table.dates)
        read = table.read
        if inputs.sessions is not None:
            # Whether a day with no session counts must not depend on whether a later one follows.
            read = read | (table.dates >= inputs.sessions.dates(interval)[0])
        period &= read
        for_references = period & inputs.has_every_hour(interval, table.dates)
        before = for_references & self._known_for(enrolled, table.dates)
        days_before = before.sum()
        if days_before < FEWEST_DAYS:
            raise InputError(
                f"only {days_before} days of readings are known at the gate closure for "
                f"{enrolled}, and forecasts need {FEWEST_DAYS}. Start later, or give earlier days."
            )
        options = replace(inputs.fit_options, joint=False)
        enrolment = inputs.as_known(table.take(before), np.datetime64(enrolled), self.gate_closure)
        index_use = outside.use[before]
        if members is not None:
            enrolment = self._with_joiners(enrolment, table.take(for_references), members)
            index_use = _padded(index_use, len(enrolment.dates))
        self.fitted: Fitted = fit_profiles(enrolment, options)
        self.names = tuple(self.fitted.case.core.fleet.bid_names)
        self.index_names = outside.names
        self.prices: DailyPrices | None = None
        if inputs.prices is not None:
            self.prices = inputs.prices.core_daily(interval, table.unit)

        values, self._leeway = self._series(table, outside, period)
        self.vehicles = np.isin(self.names, list(table.vehicles))
        names = (*self.names, *outside.names, "net demand")
        history = History(names, table.dates[period], values, self.week.classify, self.lag)
        wanted = np.union1d(history.dates, np.array(days, "datetime64[D]"))
        needed = self._days_to_forecast(history, wanted, days, settings)
        points = np.full((len(wanted), *values.shape[1:]), np.nan)
        points[needed] = self._without_vehicles(history).forecasts(
            settings.forecaster, wanted[needed]
        )
        self.own_forecast_days = _use_own_forecast(inputs, interval, settings, wanted, points)
        self.forecasts = Forecasts(history, wanted, points, settings.errors)

        use_before = np.hstack([enrolment.use[:, self.fitted.columns], index_use])
        self._frozen = self._freeze(enrolment.dates, use_before)
        self._assumed = (
            *self.fitted.case.assumed,
            *(inputs.prices.assumed if inputs.prices else ()),
        )

    def _tables(self, hours: Interval) -> tuple[DayProfiles, DayProfiles]:
        """The days of the members, and those of the index meters."""
        table, outside = self._inputs.tables(hours, self._last_known)
        if self._members is not None:
            table = table.of_loads(np.flatnonzero([name in self._members for name in table.names]))
        return table, outside

    def _series(
        self, table: DayProfiles, outside: DayProfiles, days: Bools
    ) -> tuple[Floats, Floats | None]:
        """The energy of each series that is forecast on some days, and the vehicles' leeway."""
        loads = table.take(days).of_loads(self.fitted.columns)
        return np.hstack([loads.use, outside.use[days], loads.net_demand[:, None]]), loads.leeway

    def readings(self, hours: Interval) -> tuple[Floats, Floats | None]:
        """The values of the forecasts' history and the vehicles' leeway, in one day's `hours`."""
        history = self.forecasts.history
        if hours.change is None:
            return history.values, self._leeway
        table, outside = self._tables(hours)
        return self._series(table, outside, np.isin(table.dates, history.dates))

    def prices_in(self, hours: Interval) -> DailyPrices | None:
        """The real prices in one day's `hours`, if there are any."""
        if hours.change is None or self._inputs.prices is None:
            return self.prices
        return self._inputs.prices.core_daily(hours, self.fitted.case.units.energy)

    def _known_for(self, day: datetime.date, dates: Dates) -> Bools:
        """Which `dates` are known at the gate closure for `day`."""
        return np.asarray(dates <= np.datetime64(day) - np.timedelta64(self.lag, "D"))

    def _with_joiners(
        self, enrolment: DayProfiles, table: DayProfiles, members: Mapping[str, datetime.date]
    ) -> DayProfiles:
        """`enrolment`, with the further days of `table` that later members were known to have."""
        for joined in sorted({date for date in members.values() if date > self.enrolled}):
            known = table.take(self._known_for(joined, table.dates))
            known = self._inputs.as_known(known, np.datetime64(joined), self.gate_closure)
            # Those who joined earlier keep just the days that they had.
            earlier = np.array([members[name] < joined for name in table.names])[:, None]
            days, leeway = len(known.dates), None
            if known.leeway is not None and enrolment.leeway is not None:
                leeway = np.where(earlier[..., None], _padded(enrolment.leeway, days), known.leeway)
            use = np.where(earlier, _padded(enrolment.use, days), known.use)
            enrolment = replace(known, use=use, leeway=leeway)
        return enrolment

    def _without_vehicles(self, history: History) -> History:
        """`history` with 0 for each vehicle, whose earlier days may hold sessions not yet known."""
        if not self.vehicles.any():
            return history
        values = np.copy(history.values)
        values[:, np.flatnonzero(self.vehicles)] = 0.0
        return replace(history, values=values)

    def _days_to_forecast(
        self,
        history: History,
        wanted: Dates,
        days: Sequence[datetime.date],
        settings: ForecastOptions,
    ) -> Bools:
        """Which of the `wanted` days get a forecast, for the bids of `days`."""
        known = history.known(np.datetime64(min(days, default=self.enrolled)))
        first = history.dates[max(known - settings.errors, 0)]
        last = np.datetime64(max(days, default=datetime.date.max))
        used = (wanted >= first) & (wanted <= last)
        if days and type(settings.forecaster) is LikeDayAverage:
            return np.asarray(used)  # It keeps no state, so a long history need cost nothing more.
        return market_kind(self.interval).days_to_forecast(used)

    def on(self, day: Any) -> DayBids:
        """The bids for `day`. A load's distinct scenarios are its types, in rising order.

        A day that a clock change leaves without a market is refused: see `LocalClock.has_market`.
        """
        day = np.datetime64(day, "D")
        loads = len(self.names)
        hours = self.clock.hours_on(day)
        scenarios, leeway = self._scenarios(day, hours)
        references, index = self._references_on(day)
        template, prices = self.fitted.case.core, self.prices_in(hours)
        if hours.change:
            template = supply_on(template, hours.real_day.stands_for)
        fleet, types = self._fleet(scenarios[:, :loads], leeway, references)
        type_names = np.array(fleet.labels, object)[types.T].tolist()
        joint = dict(zip(self.names, type_names, strict=True))
        as_stated = self.interval.shapes.released
        if index is not None:
            index_use = significant(scenarios[:, loads:-1].sum(axis=1), 10)
            index = replace(index, values=as_stated(index_use))
        demand = DailyDemand(Discrete(as_stated(scenarios[:, -1]), None, joint))
        problem = replace(template, net_demand=demand, fleet=fleet, reference_index=index)
        if prices is not None:
            problem = prices.priced(problem, day, self.lag)
        case = Case(
            f"Forecast bids: {day}, {self.interval}",
            forecast=Forecast(day.item(), str(self.interval), self.clock.zone),
            problem=problem,
            units=self.fitted.case.units,
            horizon=hours.horizon,
            description=(
                f"Bids for {self.interval} on {day}, from readings that ended before "
                f"{self.gate_closure} on the day before. References were frozen for enrolment on "
                f"{self.enrolled}."
            ),
            assumed=self._assumed,
        )
        return DayBids(case, hours, prices, scenarios, types, self.index_references(day), leeway)

    def index_references(self, day: Any) -> References:
        """The usual use and the swing of each index meter, in the intervals of `day`."""
        references, _ = self._references_on(np.datetime64(day, "D"))
        loads = len(self.names)
        return References(references.baseline[loads:], references.swing[loads:])

    def _references_on(self, day: np.datetime64) -> tuple[References, ReferenceIndex | None]:
        """The frozen references and index of the day's group, in the intervals that it has."""
        references, index = self._frozen[self.group_of(np.array([day]))[0]]
        hours = self.clock.hours_on(day)
        if hours.change is None:
            return references, index
        usual = hours.real_day.stands_for
        references = References(references.baseline[:, usual], references.swing[:, usual])
        return references, index and index_on(index, usual)

    def _fleet(
        self, use: Floats, leeway: Floats | None, references: References
    ) -> tuple[Fleet, Ints]:
        """The fleet for some scenarios of `use`, and the type of each load in each of them."""
        scenarios, loads = use.shape[:2]
        # Each load's scenarios are put in order of energy. One that differs from the one before,
        # in its use or its leeway, starts a new type.
        order = np.argsort(use.sum(axis=-1), axis=0, kind="stable")
        parts = [use] if leeway is None else [use, leeway]
        figures = np.dstack([part.reshape(scenarios, loads, -1) for part in parts])
        ordered = figures[order, np.arange(loads)]
        starts_type = (np.diff(ordered, axis=0, prepend=-np.inf) != 0).any(axis=2)
        types = np.empty((scenarios, loads), TYPE)
        np.put_along_axis(types, order, np.cumsum(starts_type, axis=0) - 1, axis=0)

        # The fleet has a row for each type of each load, with the figures of its first scenario.
        type_counts = starts_type.sum(axis=0)
        edges = offsets(type_counts)
        load = np.repeat(np.arange(loads), type_counts)
        scenario = order.T[starts_type.T]
        baseline = use[scenario, load]
        row_leeway = None if leeway is None else leeway[scenario, load]
        offers = self.fitted.core_offers(load, baseline, row_leeway)
        fleet = replace(
            self.fitted.case.core.fleet,
            reference_baseline=references.baseline[:loads],
            reference_swing=references.swing[:loads],
            edges=edges,
            probability=np.bincount((edges[:-1] + types).ravel()) / scenarios,
            baseline=baseline,
            curves=offers.curves,
            coupling=offers.coupling,
            label=(np.arange(len(load)) - edges[load]).astype(np.int32),
            labels=[str(place + 1) for place in range(type_counts.max())],
        )
        return fleet, types

    def _scenarios(self, day: np.datetime64, hours: Interval) -> tuple[Floats, Floats | None]:
        """The scenarios of each series on `day`, and each load's leeway in them.

        A forecast plus an error need not be a day that a vehicle could have. So a vehicle's
        scenarios are its latest like days, as they are known at the gate closure.
        """
        scenarios, leeway = self.forecasts.scenarios(day), None
        if hours.change:
            scenarios = scenarios[..., hours.real_day.stands_for]
        sessions, meters = self._inputs.sessions, self._inputs.meters
        if sessions is not None and self.vehicles.any():
            history, columns = self.forecasts.history, np.flatnonzero(self.vehicles)
            charging = KnownCharging(sessions, meters, hours, day, self.gate_closure)
            days = history.like_days(day, charging.has(history.dates), len(scenarios))
            dates, places = np.unique(history.dates[days], return_inverse=True)
            vehicles = [self.names[column] for column in columns]
            use, room = charging.on(dates, vehicles, self.fitted.case.units.energy)
            leeway = np.zeros((len(days), len(self.names), *room.shape[2:]))
            scenarios[:, columns], leeway[:, columns] = use[places], room[places]
        return significant(scenarios, 8), leeway

    def group_of(self, dates: Dates) -> Ints:
        """Each date's group: twice its class, plus 1 at a weekend. A group shares references."""
        return 2 * self.selection.covering(dates, any_year=True) + self.week.classify(dates)

    def group_name(self, group: int, groups: Ints) -> str:
        """The name of a group's class, with "weekday" or "weekend" if `groups` have both kinds."""
        day_class, kind = divmod(group, 2)
        class_name, kind_name = self.selection.names[day_class], self.week.classes[kind]
        if class_name == "all":
            return kind_name
        other_kind = 2 * day_class + (1 - kind)
        return f"{class_name}-{kind_name}" if other_kind in groups else class_name

    def markets(self) -> dict[str, datetime.date]:
        """The name of each group that the programme has in a year, and its first usual day."""
        dates = np.datetime64(self.enrolled) + np.arange(_YEAR_OF_WEEKS)
        dates = dates[[self.clock.is_usual(date) for date in dates]]
        groups, first = np.unique(self.group_of(dates), return_index=True)
        return {
            self.group_name(group, groups): dates[place].item()
            for group, place in zip(groups.tolist(), first, strict=True)
            if group >= 0
        }

    def enrolled_fleets(self) -> list[Fleet]:
        """The members, with their references in each of the `markets`."""
        template, loads = self.fitted.case.core.fleet, len(self.names)
        first_days = np.array(list(self.markets().values()), "datetime64[D]")
        frozen = (self._frozen[group][0] for group in self.group_of(first_days))
        return [
            replace(
                template,
                reference_baseline=references.baseline[:loads],
                reference_swing=references.swing[:loads],
            )
            for references in frozen
        ]

    def _freeze(
        self, dates: Dates, use: Floats
    ) -> dict[int, tuple[References, ReferenceIndex | None]]:
        """The references and the index of each group, from the days before enrolment.

        A meter with too few days in a group takes all like days, or else all days.
        """
        groups = self.group_of(dates)
        loads = len(self.names)
        overall = References.of(use)
        frozen = {}
        # The groups -2 and -1 hold the days that are in no class.
        for group in range(-2, 2 * len(self.selection.names)):
            in_group, like = groups == group, groups % 2 == group % 2
            of_like_days = References.of(use[like], _FEWEST_LIKE_DAYS).or_else(overall)
            references = References.of(use[in_group], _FEWEST_LIKE_DAYS).or_else(of_like_days)
            if in_group.sum() >= _FEWEST_LIKE_DAYS:
                days = in_group
            elif like.sum() >= _FEWEST_LIKE_DAYS:
                days = like
            else:
                days = np.ones(len(dates), bool)
            usual = references.baseline[loads:]
            index = index_of(self.index_names, use[days, loads:], usual, self.interval.shapes)
            frozen[group] = references, index
        return frozen


def _padded(by_day: Floats, days: int) -> Floats:
    """`by_day` with gaps after it, up to that many days."""
    return np.concatenate([by_day, np.full((days - len(by_day), *by_day.shape[1:]), np.nan)])


def lag_of(inputs: Inputs, interval: Interval, gate_closure: str) -> int:
    """How many days before a market's day lies the latest that is read by its gate closure."""
    real_time = inputs.prices.real_time if inputs.prices else None
    # A reading that does not line up with the interval may end up to its own length after it.
    overruns = [
        series.interval_minutes
        for series in (inputs.meters, inputs.net_demand, real_time)
        if series and not lines_up(series, interval)
    ]
    return interval.lag(gate_closure, max(overruns, default=0))


def _use_own_forecast(
    inputs: Inputs, interval: Interval, settings: ForecastOptions, days: Dates, points: Floats
) -> Dates | None:
    """Put the operator's forecast of net demand into `points`, and return the days that have it."""
    if settings.net_demand is None:
        return None
    if inputs.net_demand is None:
        raise InputError("a forecast of net demand needs its history too. Give --net-demand FILE.")
    given, _ = replace(inputs, net_demand=as_net_demand(settings.net_demand)).tables(interval)
    shared, ours, theirs = np.intersect1d(days, given.history_dates, return_indices=True)
    if not len(shared):
        raise InputError(
            f"the forecast of net demand runs from {given.history_dates[0]} to "
            f"{given.history_dates[-1]}, and shares no day with the meters. Give one of their days."
        )
    points[ours, -1] = given.history[theirs]
    return np.asarray(shared)
