"""From what was read to the markets to replay."""

import datetime
from dataclasses import dataclass, field, replace

import numpy as np

from drmodel.common.calendar import MarketLabel, as_date
from drmodel.common.errors import InputError
from drmodel.fitting import DayTable, ForecastOptions
from drmodel.fitting.forecasts.daily_bids import FEWEST_DAYS, DailyBids, Inputs, lag_of
from drmodel.fitting.intervals import GATE_CLOSURE, Dates, Interval
from drmodel.fitting.supply.prices import DailyPrices
from drmodel.studies.backtesting.fitted_days import FittedSeason, MarketReadings
from drmodel.studies.backtesting.forecast_days import forecast_seasons
from drmodel.studies.backtesting.gaps import Gaps
from drmodel.studies.backtesting.honest_days import use_in_earlier_hours
from drmodel.studies.backtesting.periods import Schedule
from drmodel.studies.backtesting.steps import Season
from formulations.common.arrays import Bools


@dataclass(frozen=True, eq=False)
class _Days:
    """One interval's days. `shown` is the interval as the markets' labels name it, if they do."""

    table: DayTable
    outside: DayTable
    prices: DailyPrices | None
    shown: str


@dataclass(eq=False)
class Planner:
    """Makes the seasons, and keeps what it has to say of them."""

    inputs: Inputs
    seed: int
    quantised: bool
    notes: list[str] = field(default_factory=list)
    file_notes: list[str] = field(default_factory=list)
    gaps: Gaps = field(default_factory=Gaps)

    def seasons(
        self, intervals: list[Interval], schedule: Schedule, forecast: ForecastOptions | None
    ) -> list[Season]:
        """A season for each market that has days to replay."""
        inputs = self.inputs
        # The first note on net demand or prices says what they are, not how they were read.
        self.file_notes += inputs.meters.conclusions if inputs.meters else ()
        self.file_notes += inputs.sessions.conclusions if inputs.sessions else ()
        self.file_notes += inputs.net_demand.conclusions[1:] if inputs.net_demand else ()
        self.file_notes += inputs.prices.notes[1:] if inputs.prices else ()
        self.notes += inputs.prices.notes[:1] if inputs.prices else ()
        every = [self._days(one, str(one) if len(intervals) > 1 else "") for one in intervals]
        chosen = np.unique(np.concatenate([self._chosen(days) for days in every]))
        if not len(chosen):
            needed = (
                "readings, net demand and prices" if inputs.prices else "readings and net demand"
            )
            raise InputError(f"no day with {needed} is among those chosen. {_spans(inputs)}")
        if schedule.start is None and (forecast or schedule.window is None):
            schedule = replace(schedule, start=as_date(chosen[len(chosen) // 2]))
            self.notes.append(f"The replay starts halfway, on {schedule.start} (--replay-from).")
        seasons: list[Season] = []
        if forecast is not None:
            assert schedule.start is not None
            start = self._first_forecast(every, forecast, schedule.start, chosen)
            seasons = [one for days in every for one in self._forecast(days, forecast, start)]
        else:
            seasons = [one for days in every for one in self._fitted(days, schedule)]
        if not seasons:
            raise _nothing_left(chosen)
        return seasons

    def _days(self, interval: Interval, shown: str) -> _Days:
        inputs = self.inputs
        table, outside = inputs.tables(interval)
        self.notes += table.notes
        usable = table.read & table.demand_known
        if lost := int(np.sum((inputs.selection.classify(table.dates) >= 0) & ~usable)):
            self.notes.append(
                f"Days left out at {interval} for having no readings or net demand: {lost:,}."
            )
        if not table.same_days:
            self.notes.append(
                "The net demand shares no date with the meters, so each day borrows that of the "
                "same weekday and week in another year. The real link between the two is not "
                "tested."
            )
        prices = inputs.prices.daily(interval, table.unit) if inputs.prices else None
        return _Days(table, outside, prices, shown)

    def _chosen(self, days: _Days) -> Dates:
        dates, selection = days.table.dates, self.inputs.selection
        usable = Gaps().usable(days.table, selection, days.prices, dates[0])
        return np.asarray(dates[usable & (selection.classify(dates) >= 0)])

    def _first_forecast(
        self, every: list[_Days], forecast: ForecastOptions, start: datetime.date, chosen: Dates
    ) -> datetime.date:
        """`start`, or the first day on which enough is known at the gate closure."""
        first, selection = np.datetime64(start), self.inputs.selection
        for days in every:
            table = days.table
            read = table.read & ~selection.excluded(table.dates)
            known = table.dates[read & selection.in_period(table.dates)]
            if len(known) <= FEWEST_DAYS:
                raise _nothing_left(chosen)
            lag = lag_of(self.inputs, table.interval, forecast.gate_closure)
            first = max(first, known[FEWEST_DAYS - 1] + np.timedelta64(lag, "D"))
        if as_date(first) != start:
            self.notes.append(f"Too few days lie before {start}, so the replay starts on {first}.")
        return as_date(first)

    def _forecast(
        self, days: _Days, forecast: ForecastOptions, start: datetime.date
    ) -> list[Season]:
        inputs, table = self.inputs, days.table
        bids = DailyBids(inputs, table.interval, forecast, start)
        self.notes += bids.fitted.case.notes
        rows = np.searchsorted(table.dates, bids.forecasts.history.dates)
        usable = self.gaps.usable(table, inputs.selection, days.prices, start)[rows]
        earlier = use_in_earlier_hours(inputs.meters, table)
        if earlier is not None:
            earlier = earlier[np.ix_(rows, bids.fitted.columns)]
        seasons = forecast_seasons(bids, usable, earlier, days.shown, self.quantised)
        if (given := bids.own_forecast_days) is not None:
            for season in seasons:
                self.gaps.add("days_without_net_demand_forecast", ~np.isin(season.dates, given))
        return list(seasons)

    def _fitted(self, days: _Days, schedule: Schedule) -> list[Season]:
        inputs, table = self.inputs, days.table
        classes, earlier = (
            inputs.selection.classify(table.dates),
            use_in_earlier_hours(inputs.meters, table),
        )
        read = table.read & table.demand_known
        priced = Gaps().usable(table, inputs.selection, days.prices, table.dates[0])
        seasons: list[Season] = []
        lag = 1 if table.interval.parts is None else lag_of(inputs, table.interval, GATE_CLOSURE)
        for place, name in enumerate(inputs.selection.names):
            label, own = str(MarketLabel(name, days.shown)), read & (classes == place)
            if not (periods := schedule.periods(table.dates[own], lag)):
                self.notes.append(f"{label}: no day of this class is left to replay.")
                continue
            # Days with no price can be fitted on before the replay, but never replayed.
            first = table.dates[own][periods[0].replayed.start]
            own &= priced | (table.dates < first)
            dates = table.dates[own]
            if not (periods := schedule.periods(dates, lag)):
                continue
            self._note_late_start(label, dates < first, dates, schedule)
            real = MarketReadings(
                label,
                table.take(own),
                None if earlier is None else earlier[own],
                days.outside.take(own),
            )
            options = inputs.fit_options
            seasons.append(
                FittedSeason(
                    real,
                    periods,
                    options,
                    prices=days.prices,
                    seed=self.seed,
                    quantised=self.quantised,
                    lag=lag,
                )
            )
        if seasons:
            start = schedule.start or min(season.dates[0] for season in seasons)
            self.gaps.usable(table, inputs.selection, days.prices, start)
        return seasons

    def _note_late_start(self, label: str, before: Bools, dates: Dates, schedule: Schedule) -> None:
        if schedule.start and (late := int(np.sum(dates[before] >= np.datetime64(schedule.start)))):
            self.notes.append(
                f"{label}: too few days lie before {schedule.start}, so the next {late} were used "
                f"to fit, and its replay starts on {dates[~before][0]}."
            )


def _spans(inputs: Inputs) -> str:
    """The dates of each file."""
    files = {
        "readings run": inputs.meters,
        "net demand runs": inputs.net_demand,
        "prices run": inputs.prices.real_time if inputs.prices else None,
    }
    return " ".join(
        f"The {what} from {as_date(one.starts[0].astype('datetime64[D]'))} to "
        f"{as_date(one.starts[-1].astype('datetime64[D]'))}."
        for what, one in files.items()
        if one is not None
    )


def _nothing_left(chosen: Dates) -> InputError:
    return InputError(
        f"no day is left to replay: the {len(chosen):,} chosen days run from {chosen[0]} to "
        f"{chosen[-1]}, and all are needed to fit. Give an earlier --replay-from, a shorter "
        "--window, or more days."
    )
