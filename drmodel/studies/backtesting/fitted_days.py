"""A market whose bids are fitted to earlier days, once or again and again.

Each step poses the bids in two ways. Mechanisms that settle on the meter get references frozen
before the replay, and loads whose true costs follow their readings. The others get each fit's own
references, and loads that report the type that their reading falls in. At real prices, every
mechanism gets the first.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from drmodel.case import Case
from drmodel.fitting import FitOptions
from drmodel.fitting.days.day_profiles import DayProfiles
from drmodel.fitting.intervals import Dates
from drmodel.fitting.model.enrolment import References, index_of, with_references
from drmodel.fitting.model.fitted import Fitted, fit_profiles
from drmodel.fitting.supply.daily_prices import DailyPrices
from drmodel.mechanisms.protocol import Conditions, Truth
from drmodel.studies.backtesting.honest_days import (
    IndexMeters,
    honestly_reported,
    prices_on,
    truth_at_readings,
)
from drmodel.studies.backtesting.periods import Period
from drmodel.studies.backtesting.steps import Posed, Step
from formulations.common.arrays import Floats, Ints
from formulations.problem import Reports
from formulations.problem.coupled import Coupling
from formulations.problem.fleet import Fleet
from formulations.problem.scenarios import Draws

_PART_OF_A_BLOCK = 1e-9
"""Use that falls short of a whole number of blocks by less than this share of one is rounding."""


@dataclass(frozen=True, eq=False)
class MarketReadings:
    """What was read on the days of one market: one class of day, at one interval."""

    label: str
    table: DayProfiles
    earlier_use: Floats | None = field(repr=False)
    """What a day-of adjustment reads (day × meter × interval), if the meters have those hours."""
    index_meters: DayProfiles = field(repr=False)
    """The meters outside the programme, on the same days."""
    as_known: Callable[[DayProfiles, np.datetime64], DayProfiles] = field(repr=False)
    """Gives some earlier days as they are known at the gate closure for a day."""

    def known_to(self, period: Period, days: slice) -> DayProfiles:
        """Those `days`, as they are known when the bids for `period` are made."""
        return self.as_known(self.table.take(days), self.table.dates[period.replayed.start])


class LoadsOnDays(NamedTuple):
    """How the loads of one fit stood on some days, with every missing reading filled in."""

    places: slice
    """The days' places among those of the market."""
    types: Ints
    """The type that each load's reading falls in (day × load)."""
    use: Floats
    """Each load's true baseline (day × load × interval)."""
    leeway: Floats | None
    """How far each vehicle's charging could have moved. None if there are no vehicles."""


TrueCosts = Callable[[Fitted, LoadsOnDays], Truth]
"""Gives what the loads really were on some days: their use, costs and limits."""


class FittedSeason:
    """A `Season` with a step for each period, or for each day if there are day-ahead prices."""

    def __init__(
        self,
        readings: MarketReadings,
        periods: list[Period],
        options: FitOptions,
        *,
        prices: DailyPrices | None,
        seed: int,
        quantised: bool,
        lag: int,
        true_costs: TrueCosts,
    ) -> None:
        """Freeze the references and the index. Each fit is made when its step is asked for.

        Args:
            readings: The market's days, both those that are fitted and those that are replayed.
            periods: Which days each fit sees, and which it is tried on.
            options: How to fit.
            prices: Real prices, or None if the supply is that of `options`.
            seed: Fixes the types that are drawn for missing readings.
            quantised: Whether a load's true baseline is taken to be that of its type.
            lag: A day's prices are known to the bids of the day this many days later.
            true_costs: What loads that report only a type really are, unless `quantised`.
        """
        table = readings.table
        self.readings = readings
        self.options = options
        self.prices = prices
        self.seed = seed
        self.quantised = quantised
        self.lag = lag
        self.true_costs = true_costs
        self.label = readings.label
        self.interval = table.interval
        self.names = _customers(readings, periods)
        self.dates: Dates = table.dates[periods[0].replayed.start :]
        self.enrolled: np.datetime64 = self.dates[0]
        self.daily = prices is not None and prices.day_ahead is not None
        self._references = _references_at_enrolment(readings, periods, options.types)
        index_use = readings.index_meters.use[: periods[0].fitted.stop]
        self._index_references = References.of(index_use)
        self._index = index_of(
            readings.index_meters.names,
            index_use,
            self._index_references.baseline,
            self.interval.shapes,
        )
        # Each step has the period whose fit it uses, and the days of that period that it replays.
        self._steps = [
            (period, days)
            for period in periods
            for days in (_day_by_day(period.replayed) if self.daily else [period.replayed])
        ]
        self._last_fit: tuple[Period, Fitted] | None = None

    def __len__(self) -> int:
        return len(self._steps)

    def enrolled_fleets(self) -> list[Fleet]:
        return [self.cases(0)[0].core.fleet]

    def describe(self, place: int) -> str:
        return f"{self.label}, from {self._first_date(place)}"

    def cases(self, place: int) -> tuple[Case, Case | None]:
        period, _ = self._steps[place]
        fitted = self._fit(period)
        columns, frozen = fitted.columns, self._references
        problem = with_references(
            fitted.case.core, frozen.baseline[columns], frozen.swing[columns], self._index
        )
        if self.prices is None:
            return fitted.case.with_problem(problem), fitted.case
        priced = self.prices.priced(problem, self._first_date(place), self.lag)
        return fitted.case.with_problem(priced), None

    def step(self, place: int) -> Step:
        (period, days), table = self._steps[place], self.readings.table
        fitted = self._fit(period)
        frozen_case, fitted_case = self.cases(place)
        replayed = self._loads_on(fitted, days)

        def earlier() -> LoadsOnDays:
            return self._loads_on(fitted, slice(0, period.fitted.stop))

        frozen = Posed(
            frozen_case,
            self._reporting_numbers(fitted, replayed),
            history=lambda: self._reporting_numbers(fitted, earlier()),
        )
        as_fitted = None
        if fitted_case is not None:
            as_fitted = Posed(
                fitted_case,
                self._reporting_types(fitted, replayed),
                history=lambda: self._reporting_types(fitted, earlier()),
            )
        return Step(
            dates=table.dates[days],
            frozen=frozen,
            as_fitted=as_fitted,
            seen=table.dates[period.fitted],
            missing=np.isnan(table.totals[days][:, fitted.columns]),
            prices=self.prices,
            vehicles=np.isin(frozen_case.core.fleet.names, list(table.vehicles)),
        )

    def _first_date(self, place: int) -> np.datetime64:
        _, days = self._steps[place]
        date: np.datetime64 = self.readings.table.dates[days.start]
        return date

    def _fit(self, period: Period) -> Fitted:
        if self._last_fit is None or self._last_fit[0] != period:
            # The fit is handed only the days before those replayed, so it cannot look ahead.
            table = self.readings.known_to(period, period.fitted)
            self._last_fit = period, fit_profiles(table, self.options, name=self.label)
        return self._last_fit[1]

    def _loads_on(self, fitted: Fitted, places: slice) -> LoadsOnDays:
        """Each load's type and true baseline on those days.

        The baseline is the reading, or if `quantised` that of the type. Where a reading is missing,
        the load is of a type drawn from its bid, which neither helps nor harms it in the audit.
        """
        problem, table = fitted.case.core, self.readings.table
        types = fitted.core_types_of(table.use[places])
        missing = types < 0
        if missing.any():
            draws = Draws(problem, self.seed, f"missing readings of {self.label}")
            types = np.where(missing, draws.types(places.start, places.stop), types)
        fleet = problem.fleet
        rows = fleet.first_row + types
        is_as_bid = (missing | self.quantised)[..., None]
        use = np.where(is_as_bid, fleet.baseline[rows], table.use[places][:, fitted.columns])
        leeway = None
        if table.leeway is not None:
            store = fleet.coupling.store
            leeway_as_bid = np.stack([store.max_charge[rows], -store.min_level[rows]], axis=-1)
            leeway_as_read = table.leeway[places][:, fitted.columns]
            leeway = np.where(is_as_bid[..., None], leeway_as_bid, leeway_as_read)
        return LoadsOnDays(places, types, use, leeway)

    def _reporting_types(self, fitted: Fitted, loads: LoadsOnDays) -> Conditions:
        """The days for the fit's own case: each load reports only its type."""
        reports = Reports.of_types(fitted.case.core.fleet, loads.types)
        truth = Truth.of_reports(reports) if self.quantised else self.true_costs(fitted, loads)
        net_demand = self.readings.table.net_demand[loads.places]
        earlier_use = self._earlier_use(fitted, loads.places)
        return Conditions(net_demand, reports, truth, earlier_use=earlier_use)

    def _reporting_numbers(self, fitted: Fitted, loads: LoadsOnDays) -> Conditions:
        """The days for the frozen case: true costs follow each reading, and are reported."""
        table, places = self.readings.table, loads.places
        index_meters = None
        if self._index is not None:
            readings, references = self.readings.index_meters.use[places], self._index_references
            index_meters = IndexMeters(readings, references.baseline, references)
        return honestly_reported(
            costs_at_readings(fitted, loads),
            loads.types,
            net_demand=table.net_demand[places],
            earlier_use=self._earlier_use(fitted, places),
            real_time_prices=prices_on(self.prices, table.dates[places]),
            index_meters=index_meters,
        )

    def _earlier_use(self, fitted: Fitted, places: slice) -> Floats | None:
        earlier_use = self.readings.earlier_use
        return None if earlier_use is None else earlier_use[places][:, fitted.columns]


def _customers(readings: MarketReadings, periods: list[Period]) -> tuple[str, ...]:
    """Every meter, and every vehicle that charges on a day that some fit sees."""
    table = readings.table
    takes_part = ~np.isin(table.names, list(table.vehicles))
    for period in periods:
        if not takes_part.all():
            takes_part |= (readings.known_to(period, period.fitted).totals > 0).any(axis=0)
    return tuple(compress(table.names, takes_part))


def _references_at_enrolment(
    readings: MarketReadings, periods: list[Period], types: int
) -> References:
    """Each load's reference, from the days up to the first fit that has the load.

    So a meter that is first read during the replay, or a vehicle that first charges then, enrols
    late, and no reference changes once it is set.
    """
    table = readings.table
    vehicles = np.isin(table.names, list(table.vehicles))
    references = References.of(table.use[:0])
    for period in periods:
        if np.isnan(references.baseline).any():
            so_far = References.of(readings.known_to(period, slice(period.fitted.stop)).use, types)
            has_charged = so_far.baseline.sum(axis=-1) > 0
            so_far.baseline[vehicles & ~has_charged] = np.nan
            references = references.or_else(so_far)
    return references


def _day_by_day(days: slice) -> list[slice]:
    return [slice(day, day + 1) for day in range(days.start, days.stop)]


def costs_at_readings(fitted: Fitted, loads: LoadsOnDays) -> Truth:
    """Loads with the costs and limits that the table of costs gives them at their true use."""
    assert fitted.rule is not None
    type_rows = fitted.case.core.fleet.first_row + loads.types
    return truth_at_readings(fitted.rule.offers, type_rows, loads.use, loads.leeway)


def costs_of_types(fitted: Fitted, loads: LoadsOnDays) -> Truth:
    """Loads with the costs of their types, that cannot shed more than they really use."""
    types, use = Reports.of_types(fitted.case.core.fleet, loads.types), loads.use
    curves = types.curves.take(types.cells.ravel())
    limit = np.clip(use.ravel(), 0, curves.upper)
    in_blocks = curves.block > 0
    block = np.where(in_blocks, curves.block, 1.0)
    limit = np.where(in_blocks, np.floor(limit / block + _PART_OF_A_BLOCK) * block, limit)
    rows = np.arange(types.rows.size).reshape(types.rows.shape)
    return Truth(replace(curves, upper=limit), Coupling.none(rows.size, types.intervals), rows, use)
