"""A day's run, step by step. It changes the books in one transaction, or not at all."""

import datetime
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from drmodel.clearing.reports import GivenReports
from drmodel.common.calendar import as_date
from drmodel.common.errors import InputError, MarketError
from drmodel.common.files import mend_folder
from drmodel.common.text import number
from drmodel.fitting.forecasts.daily_bids import DailyBids, Inputs
from drmodel.fitting.intervals import Interval
from drmodel.ledger.daily import bidding, roll_call
from drmodel.ledger.daily.agreement import check_terms
from drmodel.ledger.daily.collecting import Collector
from drmodel.ledger.daily.day_run import DayRun, IssuedHours, RunLog
from drmodel.ledger.daily.hour_prices import HourPrices
from drmodel.ledger.daily.meter_hours import MeterHours
from drmodel.ledger.daily.one_transaction import OneTransaction
from drmodel.ledger.daily.operation import Operation
from drmodel.ledger.daily.recent_days import RecentDay, days_before, some_dates

_DAYS_REVIEWED = 35
"""For so long, the files are held against a settled day: past the end of its month's statements."""
_DAYS_OF_AN_AVERAGE = 84
"""Before so many days, even a weekend weighs less than 10⁻⁹ in a forecast."""
_LONGEST_SILENCE = 31
"""A day that lies further past all readings, and skips others, is taken to be mistyped."""


def run_on(
    path: Path,
    operation: Operation,
    date: datetime.date,
    log: RunLog,
    *,
    reports: GivenReports | None,
    confirm_price: bool,
    wait: float,
) -> DayRun:
    """Run a day in the ledger at `path`, and open that if need be. The caller holds the lock."""
    if operation.start is not None and date < operation.start:
        raise InputError(
            f"{date} is before the programme's first day, {operation.start} (replay_from). Give "
            "that day or a later one."
        )
    operation = operation.as_on(date)
    # A run that is killed as it opens the ledger can leave a work folder, and an empty file.
    mend_folder(path.parent)
    if path.is_file() and not path.stat().st_size:
        path.unlink()
    opens = not path.exists()
    if opens and not any(operation.runs_on(date, hours) for hours in operation.intervals):
        log.done.append(_day_off(date))
        return DayRun.of(date, "", "", log)
    if opens:
        bidding.open_ledger(path, operation, operation.start or date, log)
    try:
        with OneTransaction.begun(path, wait) as ledger:
            check_terms(ledger.books, operation)
            run = _Run(ledger, operation, date, log)
            run.catch_up()
            issued = run.instruct(reports, confirm_price)
            programme = ledger.books.programme
    except MarketError:
        if opens:
            path.unlink()  # Its terms are fixed for good, and the refusal may be of one of them.
        raise
    return DayRun.of(date, programme.energy, programme.currency, log, issued)


class _Run:
    """The steps of one run, within its transaction."""

    def __init__(
        self, ledger: OneTransaction, operation: Operation, date: datetime.date, log: RunLog
    ) -> None:
        self._ledger, self._books = ledger, ledger.books
        self._operation, self._date, self._log = operation, date, log
        self._day = self._books.programme.number(date)
        self._reviewed = days_before(self._books, operation, self._day, _DAYS_REVIEWED)
        self._collector = Collector(ledger, operation, date)
        self._prices: dict[Interval, HourPrices] = {}
        if operation.inputs.prices is not None:
            unit = self._books.programme.energy
            self._prices = {each: HourPrices(operation, each, unit) for each in operation.intervals}
        self._bids: dict[Interval, DailyBids] = {}

    def catch_up(self) -> None:
        """Store the readings and prices of earlier days, and settle what can be."""
        last = self._books.latest(self._markets(self._operation.intervals[0]))
        if last and last.day > self._day:
            return  # The books know more than the files as they were on this day.
        self._collector.collect(self._reviewed, self._log)
        for hours, prices in self._prices.items():
            prices.review(self._ledger, self._reviewed_at(hours), self._log)
        if self._operation.compares_with_outside:
            unsettled = set(self._books.unsettled())
            for day in self._reviewed:
                if day.entry in unsettled:
                    bids = self._bids_at(replace(day.hours, change=None))
                    self._collector.collect_outside(day, bids, self._log)
        settled = self._ledger.settle_ready()
        if len(settled):
            outlay = f"{number(float(settled['outlay'].sum()))} {self._books.programme.currency}"
            dates = some_dates(map(as_date, settled["date"]))
            self._log.done.append(
                f"Settled readings of {dates}, whose payments so far are {outlay}."
            )

    def instruct(self, reports: GivenReports | None, confirm_price: bool) -> list[IssuedHours]:
        """Bid and enter each of the day's markets that is not entered yet, and give them all."""
        operation, date, log = self._operation, self._date, self._log
        issued = []
        for hours in operation.intervals:
            day = self._entered(hours)
            prices = self._prices.get(hours)
            if day is not None:
                log.done.append(f"{date} at {hours} was instructed before, and stays as it is.")
                if reports is not None:
                    log.notes.append("Reports cannot change that, so they were not read.")
                if prices is not None and prices.has_changed(day):
                    log.problems.append(prices.change_of(self._ledger, day))
            elif operation.runs_on(date, hours):
                self._check_order(hours)
                if prices is not None:
                    prices.to_tell(date)
                    if not confirm_price:
                        prices.check(date, self._reviewed_at(hours))
                bids = self._bids_at(hours)
                bidding.instruct(self._ledger, operation, bids, date, prices, reports, log)
                day = self._entered(hours)
            if day is not None:
                issued.append(bidding.issued_hours(day, operation.zone))
                roll_call.note_absentees(self._members, day.names, log)
        if not issued:
            log.done.append(_day_off(date))
        if skipped := self._skipped(operation.intervals[0]):
            log.problems.append(
                f"No run instructed {some_dates(skipped)}. Once a later day is instructed, such a "
                "day cannot be added, and nobody is paid for it."
            )
        roll_call.note_strangers(self._ledger, self._inputs, operation.intervals[0], date, log)
        return issued

    def _entered(self, hours: Interval) -> RecentDay | None:
        entry = self._books.find(self._day, self._operation.label_of(hours))
        if entry is None:
            return None
        return RecentDay.of(self._books, entry, self._operation.clocks[hours])

    def _markets(self, hours: Interval) -> list[int]:
        return self._books.programme.intervals[self._operation.label_of(hours)]

    def _reviewed_at(self, hours: Interval) -> list[RecentDay]:
        return [day for day in self._reviewed if day.entry.market in self._markets(hours)]

    def _skipped(self, hours: Interval) -> list[datetime.date]:
        """The programme's days between the last that was entered and this one."""
        previous = self._books.latest(self._markets(hours), self._day - 1)
        days_back = range(self._day - previous.day - 1, 0, -1) if previous else ()
        between = (self._date - datetime.timedelta(days) for days in days_back)
        return [date for date in between if self._operation.runs_on(date, hours)]

    def _check_order(self, hours: Interval) -> None:
        """Refuse a day that was skipped, and one so far ahead that it is surely a mistake."""
        last = self._books.latest(self._markets(hours))
        if last and last.day > self._day:
            raise InputError(
                f"{self._date} was skipped, and {self._books.describe(last)} has been instructed. "
                "A day cannot be instructed afterwards. Give the coming day."
            )
        latest_known = self._operation.last_reading
        if (self._date - latest_known).days > _LONGEST_SILENCE and self._skipped(hours):
            raise InputError(
                f"the readings end on {latest_known}, and running {self._date} would skip the days "
                f"between for good. Check --day, or bring {self._operation.sources} up to date."
            )

    @cached_property
    def _members(self) -> dict[str, datetime.date]:
        return roll_call.expected_members(self._ledger, self._date)

    @cached_property
    def _inputs(self) -> Inputs:
        """The files, with readings as they would have been without the programme."""
        operation, meters = self._operation, self._operation.inputs.meters
        if meters is not None:
            span = operation.forecast.errors + _DAYS_OF_AN_AVERAGE
            days = days_before(self._books, operation, self._day, span)
            meters = MeterHours(meters).without_programme(days, self._collector.doubtful)
        return operation.for_bids(meters)

    def _bids_at(self, hours: Interval) -> DailyBids:
        if hours not in self._bids:
            start, forecast = as_date(self._books.programme.start), self._operation.forecast
            self._bids[hours] = DailyBids(
                self._inputs, hours, forecast, start, [self._date], self._members
            )
        return self._bids[hours]


def _day_off(date: datetime.date) -> str:
    return (
        f"{date} is none of the programme's days (see the keys days, months, from, to and "
        "exclude), or a clock change takes its hours. Nobody is instructed."
    )
