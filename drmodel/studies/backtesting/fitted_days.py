"""A market whose bids are fitted to earlier days, once or again and again."""

from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from drmodel.case import Case
from drmodel.fitting import FitOptions, Fitted, fit_days
from drmodel.fitting.intervals import Dates
from drmodel.fitting.model.enrolment import References, index_of, with_references
from drmodel.fitting.supply.prices import DailyPrices
from drmodel.mechanisms import Conditions
from drmodel.studies.backtesting.forecast_days import known_or_none
from drmodel.studies.backtesting.periods import Period
from drmodel.studies.backtesting.real_days import RealDays
from drmodel.studies.backtesting.steps import Posed, Step, honest_days


class FittedSeason:
    """A step for each period, or for each day if there are day-ahead prices."""

    def __init__(
        self,
        real: RealDays,
        periods: list[Period],
        options: FitOptions,
        prices: DailyPrices | None,
        seed: int,
        quantised: bool,
        lag: int,
    ) -> None:
        self.real, self.options, self.prices = real, options, prices
        self.seed, self.quantised, self.lag = seed, quantised, lag
        self.label, self.interval = real.label, real.table.interval
        vehicles, totals = np.isin(real.table.names, list(real.table.vehicles)), real.table.totals
        charged = np.any([(totals[period.fitted] > 0).any(axis=0) for period in periods], axis=0)
        self.names = tuple(compress(real.table.names, charged | ~vehicles))
        self.dates: Dates = real.table.dates[periods[0].replayed.start :]
        self.impact = 0.0 if prices is None else prices.impact
        self.daily = prices is not None and prices.day_ahead is not None
        # A meter that is first read during the replay enrols with the first fit that has it.
        self._references = References.of(real.table.use[:0])
        for period in periods:
            if np.isnan(self._references.baseline).any():
                known = References.of(real.table.use[: period.fitted.stop], options.types)
                # Nor has a vehicle enrolled before it first charges.
                known.baseline[vehicles & ~(self.interval.total(known.baseline) > 0)] = np.nan
                self._references = self._references.or_else(known)
        outside = real.outside.use[: periods[0].fitted.stop]
        self._usual_outside = References.of(outside).baseline
        self._index = index_of(real.outside.names, outside, self._usual_outside)
        self._periods = periods
        if self.daily:
            self._periods = [
                Period(period.fitted, slice(day, day + 1))
                for period in periods
                for day in range(period.replayed.start, period.replayed.stop)
            ]
        self._last_fit: tuple[slice, Fitted] | None = None

    def __len__(self) -> int:
        return len(self._periods)

    def describe(self, place: int) -> str:
        return f"{self.label}, from {self.real.table.dates[self._periods[place].replayed.start]}"

    def cases(self, place: int) -> tuple[Case, Case | None]:
        period = self._periods[place]
        fitted = self._fit(period)
        columns, frozen = fitted.columns, self._references
        problem = with_references(
            fitted.case.problem, frozen.baseline[columns], frozen.swing[columns], self._index
        )
        if self.prices is None:
            return fitted.case.with_problem(problem), fitted.case
        day = self.real.table.dates[period.replayed.start]
        return fitted.case.with_problem(self.prices.priced(problem, day, self.lag)), None

    def step(self, place: int) -> Step:
        period, table = self._periods[place], self.real.table
        fitted, before = self._fit(period), slice(0, period.fitted.stop)
        frozen, own = self.cases(place)
        by_type = partial(self.real.conditions, fitted, seed=self.seed, quantised=self.quantised)
        days = by_type(period.replayed)
        return Step(
            dates=table.dates[period.replayed],
            frozen=Posed(
                frozen,
                self._as_numbers(fitted, period.replayed, days),
                lambda: self._as_numbers(fitted, before, by_type(before)),
            ),
            as_fitted=Posed(own, days, partial(by_type, before)) if own else None,
            seen=table.dates[period.fitted],
            missing=np.isnan(self.interval.total(table.use[period.replayed][:, fitted.columns])),
            vehicles=np.isin(frozen.problem.fleet.names, list(table.vehicles)),
        )

    def _fit(self, period: Period) -> Fitted:
        if self._last_fit is None or self._last_fit[0] != period.fitted:
            # The fit is handed only the days before those replayed, so it cannot look ahead.
            table = self.real.table.take(period.fitted)
            self._last_fit = period.fitted, fit_days(table, self.options, name=self.label)
        return self._last_fit[1]

    def _as_numbers(self, fitted: Fitted, places: slice, days: Conditions) -> Conditions:
        """`days`, with the cost table applied to each reading and the readings reported."""
        fleet, table = fitted.case.problem.fleet, self.real.table
        truth, rule = days.truth, fitted.rule
        if truth.coupling is None:
            assert rule is not None
            offers = rule.offers((fleet.first_row + days.reports).ravel(), truth.baseline.ravel())
            found = honest_days(
                days.net_demand, days.reports, truth.baseline, offers, earlier_use=days.earlier_use
            )
        else:
            found = replace(days, reported=truth.as_reports())
        if self.prices is not None:
            prices = known_or_none(self.prices.real_time_on(table.dates[places]))
            found = replace(found, reserve_price=prices)
        if self._index is not None:
            outside = self.real.outside.use[places]
            total = np.where(np.isnan(outside), self._usual_outside, outside).sum(axis=1)
            found = replace(found, index=total)
        return found
