"""Turns the meters, net demand and prices that were read into the seasons to replay."""

import datetime
from dataclasses import dataclass, field, replace

import numpy as np

from drmodel.common.calendar import MarketLabel, as_date
from drmodel.common.errors import InputError
from drmodel.fitting import ForecastOptions
from drmodel.fitting.days.day_profiles import DayProfiles
from drmodel.fitting.forecasts.daily_bids import FEWEST_DAYS, DailyBids, Inputs, lag_of
from drmodel.fitting.intervals import Dates, Interval
from drmodel.fitting.market_kinds import market_kind
from drmodel.fitting.supply.daily_prices import DailyPrices
from drmodel.meters import Meters
from drmodel.meters.notes import ImplausibleKeptAssumption
from drmodel.studies.backtesting.fitted_days import FittedSeason, MarketReadings
from drmodel.studies.backtesting.forecast_days import forecast_seasons
from drmodel.studies.backtesting.gaps import Gaps, usable_days
from drmodel.studies.backtesting.honest_days import prices_on
from drmodel.studies.backtesting.market_kinds import MarketKind
from drmodel.studies.backtesting.periods import Schedule
from drmodel.studies.backtesting.steps import Season
from formulations.common.arrays import Bools


@dataclass(frozen=True, eq=False)
class _IntervalDays:
    """All the days at one interval.

    `interval_label` is how the markets' labels name it, or "" if it is the only interval.
    """

    table: DayProfiles
    index_meters: DayProfiles
    prices: DailyPrices | None
    interval_label: str


@dataclass(eq=False)
class Planner:
    """Makes the seasons, and gathers notes and gaps as it does.

    Attributes:
        inputs: What was read, with the choice of days and the options of the fit.
        kind: The steps that suit markets of one interval, or whole days.
        seed: Fixes the types that are drawn for missing readings.
        quantised: Whether a load's true baseline is taken to be that of its type.
        notes: Remarks on the days that were chosen or left out.
        file_notes: Remarks on how the files were read.
        gaps: Counts of the days that cannot be replayed.
    """

    inputs: Inputs
    kind: MarketKind
    seed: int
    quantised: bool
    notes: list[str] = field(default_factory=list)
    file_notes: list[str] = field(default_factory=list)
    gaps: Gaps = field(default_factory=Gaps)

    def seasons(
        self, intervals: list[Interval], schedule: Schedule, forecast: ForecastOptions | None
    ) -> list[Season]:
        """A season for each market that has days to replay. Without `forecast`, bids are fitted."""
        inputs = self.inputs
        self._note_files()
        if forecast is not None:
            intervals = [market_kind(interval).following_clock() for interval in intervals]
        days_by_interval = [
            self._interval_days(interval, str(interval) if len(intervals) > 1 else "")
            for interval in intervals
        ]
        chosen = np.unique(np.concatenate([self._chosen_dates(days) for days in days_by_interval]))
        if not len(chosen):
            needed = (
                "readings, net demand and prices" if inputs.prices else "readings and net demand"
            )
            raise InputError(
                f"no day with {needed} is among those chosen. {_dates_of_files(inputs)}"
            )
        if schedule.start is None and (forecast or schedule.window is None):
            schedule = replace(schedule, start=as_date(chosen[len(chosen) // 2]))
            self.notes.append(f"The replay starts halfway, on {schedule.start} (--replay-from).")
        seasons: list[Season] = []
        if forecast is not None:
            assert schedule.start is not None
            start = self._first_forecast(days_by_interval, forecast, schedule.start, chosen)
            for days in days_by_interval:
                seasons += self._forecast_seasons(days, forecast, start)
        else:
            for days in days_by_interval:
                seasons += self._fitted_seasons(days, schedule)
        if not seasons:
            raise _nothing_left(chosen)
        return seasons

    def _note_files(self) -> None:
        """Keep what the readers concluded about the files."""
        inputs = self.inputs
        if inputs.meters:
            self.file_notes += inputs.meters.conclusions
        if any(map(_mended_with_hindsight, filter(None, (inputs.meters, inputs.net_demand)))):
            self.notes.append(
                "Some readings were dropped as implausible, or mended as slips of a running total. "
                "They were judged against the whole file, which an operator could not have done."
            )
        if inputs.sessions:
            self.file_notes += inputs.sessions.conclusions
        # The first note on net demand or prices says what they are, not how they were read.
        if inputs.net_demand:
            self.file_notes += inputs.net_demand.conclusions[1:]
        if inputs.prices:
            self.notes += inputs.prices.notes[:1]
            self.file_notes += inputs.prices.notes[1:]

    def _interval_days(self, interval: Interval, interval_label: str) -> _IntervalDays:
        """Tabulate the files at one interval, and note the days that they lack."""
        inputs = self.inputs
        table, index_meters = inputs.tables(interval)
        self.notes += table.notes
        chosen = inputs.selection.classify(table.dates) >= 0
        lost = int(np.sum(chosen & ~(table.read & table.demand_known)))
        if lost:
            self.notes.append(
                f"Days left out at {interval} for having no readings or net demand: {lost:,}."
            )
        if not table.same_days:
            self.notes.append(
                "The net demand shares no date with the meters, so each day borrows that of the "
                "same weekday and week in another year. The real link between the two is not "
                "tested."
            )
        prices = inputs.prices.core_daily(interval, table.unit) if inputs.prices else None
        return _IntervalDays(table, index_meters, prices, interval_label)

    def _chosen_dates(self, days: _IntervalDays) -> Dates:
        """The dates that are in a chosen class, and have all that a replay needs."""
        dates, selection = days.table.dates, self.inputs.selection
        usable = usable_days(days.table, days.prices)
        return np.asarray(dates[usable & (selection.classify(dates) >= 0)])

    def _first_forecast(
        self,
        days_by_interval: list[_IntervalDays],
        forecast: ForecastOptions,
        start: datetime.date,
        chosen: Dates,
    ) -> datetime.date:
        """`start`, or if it is later, the first day by whose gate closure enough days are known."""
        selection = self.inputs.selection
        first = np.datetime64(start)
        for days in days_by_interval:
            table = days.table
            read = table.read & ~selection.excluded(table.dates)
            read &= self.inputs.has_every_hour(table.interval, table.dates)
            known = table.dates[read & selection.in_period(table.dates)]
            if len(known) <= FEWEST_DAYS:
                raise _nothing_left(chosen)
            lag = lag_of(self.inputs, table.interval, forecast.gate_closure)
            first = max(first, known[FEWEST_DAYS - 1] + np.timedelta64(lag, "D"))
        if as_date(first) != start:
            self.notes.append(f"Too few days lie before {start}, so the replay starts on {first}.")
        return as_date(first)

    def _forecast_seasons(
        self, days: _IntervalDays, forecast: ForecastOptions, start: datetime.date
    ) -> list[Season]:
        """The markets at one interval, with bids forecast for each day from `start` on."""
        inputs, table = self.inputs, days.table
        bids = DailyBids(inputs, table.interval, forecast, start)
        self.notes += bids.fitted.case.notes
        rows = np.searchsorted(table.dates, bids.forecasts.history.dates)
        self.gaps.count_unusable_days(table, inputs.selection, days.prices, start)
        usable = usable_days(table, days.prices)[rows]
        dates = bids.forecasts.history.dates
        wanted = usable & (inputs.selection.classify(dates) >= 0) & (dates >= np.datetime64(start))
        cut = np.zeros(len(dates), bool)
        cut[wanted] = [_cut_by_clock_change(bids, row) for row in np.flatnonzero(wanted).tolist()]
        self.gaps.add("days_cut_by_clock_change", cut)
        usable &= ~cut
        earlier_use = self.kind.earlier_use(inputs.meters, table)
        if earlier_use is not None:
            earlier_use = earlier_use[np.ix_(rows, bids.fitted.columns)]
        seasons = forecast_seasons(bids, usable, earlier_use, days.interval_label, self.quantised)
        if bids.own_forecast_days is not None:
            for season in seasons:
                forecast_by_operator = np.isin(season.dates, bids.own_forecast_days)
                self.gaps.add("days_without_net_demand_forecast", ~forecast_by_operator)
        return list(seasons)

    def _fitted_seasons(self, days: _IntervalDays, schedule: Schedule) -> list[Season]:
        """A market for each class of day at one interval, with bids fitted as `schedule` says."""
        inputs, table = self.inputs, days.table
        classes = inputs.selection.classify(table.dates)
        earlier_use = self.kind.earlier_use(inputs.meters, table)
        complete = table.read & table.demand_known
        usable = usable_days(table, days.prices)
        lag = self.kind.lag_of_fits(inputs, table.interval)
        seasons: list[Season] = []
        for day_class, name in enumerate(inputs.selection.names):
            label = str(MarketLabel(name, days.interval_label))
            in_market = complete & (classes == day_class)
            periods = schedule.periods(table.dates[in_market], lag)
            if not periods:
                self.notes.append(f"{label}: no day of this class is left to replay.")
                continue
            # Days with no price can be fitted on before the replay, but never replayed.
            first_replayed = table.dates[in_market][periods[0].replayed.start]
            in_market &= usable | (table.dates < first_replayed)
            dates = table.dates[in_market]
            periods = schedule.periods(dates, lag)
            if not periods:
                continue
            self._note_late_start(label, dates < first_replayed, dates, schedule)
            readings = MarketReadings(
                label,
                table.take(in_market),
                None if earlier_use is None else earlier_use[in_market],
                days.index_meters.take(in_market),
                inputs.as_known,
            )
            season = FittedSeason(
                readings,
                periods,
                inputs.fit_options,
                prices=days.prices,
                seed=self.seed,
                quantised=self.quantised,
                lag=lag,
                true_costs=self.kind.true_costs,
            )
            seasons.append(season)
        if seasons:
            start = schedule.start or min(season.dates[0] for season in seasons)
            self.gaps.count_unusable_days(table, inputs.selection, days.prices, start)
        return seasons

    def _note_late_start(self, label: str, before: Bools, dates: Dates, schedule: Schedule) -> None:
        """Say so if any of the days `before` the replay were asked to be in it."""
        if schedule.start is None:
            return
        late = int(np.sum(dates[before] >= np.datetime64(schedule.start)))
        if late:
            self.notes.append(
                f"{label}: too few days lie before {schedule.start}, so the next {late} were used "
                f"to fit, and its replay starts on {dates[~before][0]}."
            )


def _cut_by_clock_change(bids: DailyBids, row: int) -> bool:
    """Whether a day of the history has no market, or lacks a repeated hour's price or demand."""
    date = bids.forecasts.history.dates[row]
    if not bids.clock.has_market(date):
        return True
    hours = bids.clock.hours_on(date)
    if hours.change is None:
        return False
    (values, _), prices = bids.readings(hours), bids.prices_in(hours)
    lacks_price = prices is not None and prices_on(prices, np.array([date])) is None
    return bool(lacks_price or np.isnan(values[row, -1]).any())


def _mended_with_hindsight(series: Meters) -> bool:
    """Whether the reader changed any reading by a rule that looks at later ones."""
    kinds = {finding.kind for finding in series.findings}
    kept = any(isinstance(item, ImplausibleKeptAssumption) for item in series.assumptions)
    return "slip" in kinds or ("implausible" in kinds and not kept)


def _dates_of_files(inputs: Inputs) -> str:
    """A sentence for each file, which gives its first and last date."""
    files = {
        "readings run": inputs.meters,
        "net demand runs": inputs.net_demand,
        "prices run": inputs.prices.real_time if inputs.prices else None,
    }
    times = {what: series.starts for what, series in files.items() if series is not None}
    if inputs.sessions is not None:
        times["sessions run"] = np.sort(inputs.sessions.arrival).astype(np.int64).astype("M8[h]")
    return " ".join(
        f"The {what} from {starts[0].astype('M8[D]')} to {starts[-1].astype('M8[D]')}."
        for what, starts in times.items()
    )


def _nothing_left(chosen: Dates) -> InputError:
    return InputError(
        f"no day is left to replay: the {len(chosen):,} chosen days run from {chosen[0]} to "
        f"{chosen[-1]}, and all are needed to fit. Give an earlier --replay-from, a shorter "
        "--window, or more days."
    )
