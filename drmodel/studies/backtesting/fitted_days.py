"""A market whose bids are fitted to earlier days, once or again and again.

Each step poses the bids in two ways. Mechanisms that settle on the meter get references frozen
before the replay, and loads whose true costs follow their readings. The others get each fit's own
references, and loads with the costs of the type that their reading falls in. At real prices, every
mechanism gets the first.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress

import numpy as np

from drmodel.case import Case
from drmodel.fitting import DayTable, FitOptions, Fitted, fit_days
from drmodel.fitting.intervals import Dates
from drmodel.fitting.model.enrolment import References, index_of, with_references
from drmodel.fitting.supply.prices import DailyPrices
from drmodel.mechanisms import Conditions, Truth
from drmodel.studies.backtesting.honest_days import honestly_reported, truth_at_readings
from drmodel.studies.backtesting.periods import Period
from drmodel.studies.backtesting.steps import Posed, Step
from formulations.common.arrays import Bools, Floats
from formulations.problem.scenarios import Draws


@dataclass(frozen=True, eq=False)
class MarketReadings:
    """What was read on the days of one market: one class of day, at one interval."""

    label: str
    table: DayTable
    earlier_use: Floats | None = field(repr=False)
    """What a day-of adjustment reads (day × meter), if the meters have those hours."""
    index_meters: DayTable = field(repr=False)
    """The meters outside the programme, on the same days."""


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
    ) -> None:
        """A day's readings and prices are known to the bids of the day `lag` days later."""
        table = readings.table
        self.readings = readings
        self.options = options
        self.prices = prices
        self.seed = seed
        self.quantised = quantised
        self.lag = lag
        self.label = readings.label
        self.interval = table.interval
        self.names = _customers(table, periods)
        self.dates: Dates = table.dates[periods[0].replayed.start :]
        self.impact = 0.0 if prices is None else prices.impact
        self.daily = prices is not None and prices.day_ahead is not None
        self._references = _references_at_enrolment(table, periods, options.types)
        index_use = readings.index_meters.use[: periods[0].fitted.stop]
        self._usual_index_use = References.of(index_use).baseline
        self._index = index_of(readings.index_meters.names, index_use, self._usual_index_use)
        self._periods = _day_by_day(periods) if self.daily else periods
        self._last_fit: tuple[slice, Fitted] | None = None

    def __len__(self) -> int:
        return len(self._periods)

    def describe(self, place: int) -> str:
        return f"{self.label}, from {self._first_date(place)}"

    def cases(self, place: int) -> tuple[Case, Case | None]:
        fitted = self._fit(self._periods[place])
        columns, frozen = fitted.columns, self._references
        problem = with_references(
            fitted.case.problem, frozen.baseline[columns], frozen.swing[columns], self._index
        )
        if self.prices is None:
            return fitted.case.with_problem(problem), fitted.case
        priced = self.prices.priced(problem, self._first_date(place), self.lag)
        return fitted.case.with_problem(priced), None

    def step(self, place: int) -> Step:
        period, table = self._periods[place], self.readings.table
        fitted = self._fit(period)
        before = slice(0, period.fitted.stop)
        frozen_case, fitted_case = self.cases(place)
        days = self._as_types(fitted, period.replayed)
        as_fitted = None
        if fitted_case is not None:
            as_fitted = Posed(fitted_case, days, partial(self._as_types, fitted, before))
        return Step(
            dates=table.dates[period.replayed],
            frozen=Posed(
                frozen_case,
                self._as_numbers(fitted, period.replayed, days),
                lambda: self._as_numbers(fitted, before, self._as_types(fitted, before)),
            ),
            as_fitted=as_fitted,
            seen=table.dates[period.fitted],
            missing=np.isnan(self.interval.total(table.use[period.replayed][:, fitted.columns])),
            vehicles=np.isin(frozen_case.problem.fleet.names, list(table.vehicles)),
        )

    def _first_date(self, place: int) -> np.datetime64:
        date: np.datetime64 = self.readings.table.dates[self._periods[place].replayed.start]
        return date

    def _fit(self, period: Period) -> Fitted:
        if self._last_fit is None or self._last_fit[0] != period.fitted:
            # The fit is handed only the days before those replayed, so it cannot look ahead.
            table = self.readings.table.take(period.fitted)
            self._last_fit = period.fitted, fit_days(table, self.options, name=self.label)
        return self._last_fit[1]

    def _as_types(self, fitted: Fitted, places: slice) -> Conditions:
        """Those days, with each load reporting the type that its reading falls in.

        A load has that type's costs, or with a horizon those of the day itself. Its true baseline
        is the reading, or if `quantised` the type's. Where a reading is missing, the load is of a
        type drawn from its bid, which neither helps nor harms it in the audit.
        """
        problem, table = fitted.case.problem, self.readings.table
        types = fitted.types_of(table.use[places])
        missing = types < 0
        if missing.any():
            draws = Draws(problem, self.seed, f"missing readings of {self.label}")
            types = np.where(missing, draws.types(places.start, places.stop), types)
        truth = Truth.of(problem.fleet, types)
        if not self.quantised and problem.intervals is not None:
            truth = _whole_days_as_read(fitted, table.take(places), truth, missing)
        elif not self.quantised:
            use = np.where(missing, truth.baseline, table.use[places][:, fitted.columns])
            truth = _with_baselines(truth, use)
        earlier_use = self.readings.earlier_use
        if earlier_use is not None:
            earlier_use = earlier_use[places][:, fitted.columns]
        return Conditions(table.net_demand[places], types, truth, earlier_use=earlier_use)

    def _as_numbers(self, fitted: Fitted, places: slice, days: Conditions) -> Conditions:
        """`days` from `_as_types`, with true costs that follow each reading and are reported."""
        if days.truth.coupling is None:
            assert fitted.rule is not None
            rows = fitted.case.problem.fleet.first_row + days.reports
            truth = truth_at_readings(fitted.rule.offers, rows, days.truth.baseline)
            days = replace(days, truth=truth)
        index_use = None
        if self._index is not None:
            index_use = self.readings.index_meters.use[places]
            index_use = np.where(np.isnan(index_use), self._usual_index_use, index_use)
        return honestly_reported(days, self.readings.table.dates[places], self.prices, index_use)


def _customers(table: DayTable, periods: list[Period]) -> tuple[str, ...]:
    """Every meter, and every vehicle that charges on a day that some fit sees."""
    vehicles, totals = np.isin(table.names, list(table.vehicles)), table.totals
    charged = np.any([(totals[period.fitted] > 0).any(axis=0) for period in periods], axis=0)
    return tuple(compress(table.names, charged | ~vehicles))


def _references_at_enrolment(table: DayTable, periods: list[Period], types: int) -> References:
    """Each load's reference, from the days up to the first fit that has the load.

    So a meter that is first read during the replay, or a vehicle that first charges then, enrols
    late, and no reference changes once it is set.
    """
    vehicles = np.isin(table.names, list(table.vehicles))
    references = References.of(table.use[:0])
    for period in periods:
        if np.isnan(references.baseline).any():
            so_far = References.of(table.use[: period.fitted.stop], types)
            has_charged = table.interval.total(so_far.baseline) > 0
            so_far.baseline[vehicles & ~has_charged] = np.nan
            references = references.or_else(so_far)
    return references


def _day_by_day(periods: list[Period]) -> list[Period]:
    """A period for each replayed day, with the fit of the period that it was in."""
    return [
        Period(period.fitted, slice(day, day + 1))
        for period in periods
        for day in range(period.replayed.start, period.replayed.stop)
    ]


def _with_baselines(of_types: Truth, use: Floats) -> Truth:
    """The types' costs, with `use` as the baselines. No load can shed more than it really uses."""
    curves = of_types.curves.take(of_types.rows.ravel())
    limit = np.clip(use.ravel(), 0, curves.upper)
    block = np.where(curves.block > 0, curves.block, 1.0)
    limit = np.where(curves.block > 0, np.floor(limit / block + 1e-9) * block, limit)
    rows = np.arange(use.size).reshape(use.shape)
    return Truth(replace(curves, upper=limit), rows, use)


def _whole_days_as_read(fitted: Fitted, table: DayTable, of_types: Truth, missing: Bools) -> Truth:
    """Each load's real day in `table`, or where that is `missing` its type's day."""
    assert fitted.rule is not None and of_types.coupling is not None
    table, rows = table.of_loads(fitted.columns), of_types.rows
    use = np.where(missing[..., None], of_types.baseline, table.use)
    leeway = table.leeway
    if leeway is not None:
        store = of_types.coupling.store
        leeway_as_bid = np.stack([store.max_charge[rows], -store.min_level[rows]], axis=-1)
        leeway = np.where(missing[..., None, None], leeway_as_bid, leeway)
    return truth_at_readings(fitted.rule.offers, rows, use, leeway)
