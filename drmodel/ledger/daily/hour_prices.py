"""The price that a day's loads are told, and what the price file says of earlier days."""

import datetime
import shlex
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from drmodel.case import Case
from drmodel.common.errors import InputError, located
from drmodel.fitting.forecasts.daily_bids import lag_of
from drmodel.fitting.intervals import Interval
from drmodel.fitting.supply.daily_prices import DailyPrices
from drmodel.ledger.daily.collecting import FEW
from drmodel.ledger.daily.day_run import RunLog
from drmodel.ledger.daily.one_transaction import OneTransaction
from drmodel.ledger.daily.operation import Operation
from drmodel.ledger.daily.recent_days import RecentDay, some_dates
from drmodel.ledger.steps.price_check import check_price
from formulations.common.arrays import Floats

_DAYS_OF_A_LEVEL = 30
"""The file's median over so many days shows its unit, whatever spikes they have."""
_MOST_COMMANDS = 3


class HourPrices:
    """The price file in one market's hours, for one unit of the meters' energy."""

    def __init__(self, operation: Operation, hours: Interval, unit: str) -> None:
        prices = operation.inputs.prices
        assert prices is not None
        self._operation, self._hours, self.source = operation, hours, prices.source
        self._in_hours = cache(partial(prices.core_daily, unit=unit))
        self._lag = lag_of(operation.inputs, hours, operation.forecast.gate_closure)
        self._on_real_time = operation.instruct_on == "price"

    def _daily(self, date: datetime.date) -> DailyPrices:
        """The prices in the intervals that a date has."""
        return self._in_hours(self._operation.clocks[self._hours].hours_on(np.datetime64(date)))

    def published(self, date: datetime.date) -> Floats:
        """The file's price on which loads are instructed, before any correction for `latest`."""
        if self._on_real_time:
            return self.real_time(date)
        return np.asarray(self._daily(date).day_ahead_on(np.array([date], "datetime64[D]"))[0])

    def real_time(self, date: datetime.date) -> Floats:
        """The price that values the saving in each interval, or NaN."""
        return np.asarray(self._daily(date).real_time_on(np.array([date], "datetime64[D]"))[0])

    def to_tell(self, date: datetime.date) -> Floats:
        """The price in each interval of a day. It is refused if the file lacks it."""
        if np.isnan(self.published(date)).any():
            kind = "price" if self._on_real_time else "day-ahead price"
            fix = "Run again once the file has it."
            if not self._operation.clocks[self._hours].is_usual(np.datetime64(date)):
                fix += " The clock changes that day, and an hour that repeats needs two rows."
            raise InputError(
                f"{self.source}: there is no {kind} for {self._hours} on {date}, so the day cannot "
                f"be instructed. Nothing was changed. {fix}"
            )
        if self._operation.instruct_on != "latest":
            return self.published(date)
        return np.asarray(
            self._daily(date).told(np.array([date], "datetime64[D]"), "latest", self._lag)[0, -1]
        )

    def check(self, date: datetime.date, earlier: Sequence[RecentDay]) -> None:
        """Refuse a price far from the file's earlier ones, or a file unlike the prices paid."""
        changed = sum(map(self.has_changed, earlier))
        if changed > max(len(earlier) / 2, FEW):
            raise InputError(
                f"{self.source}: it has other prices than were told on {changed} of the last "
                f"{len(earlier)} days. Check the file, and the keys that say how it is read, such "
                "as prices_labels and prices_timezone. If it is right, add --confirm-price."
            )
        daily = self._daily(date)
        dates, prices = daily.real_time
        if daily.day_ahead is not None and not self._on_real_time:
            dates, prices = daily.day_ahead
        history = prices[dates < np.datetime64(date)]
        with located(self.source), located(date):
            check_price(self.published(date), history)
        if len(history):
            paid = [day.price_paid() for day in earlier]
            familiar = np.concatenate([*paid, [self._operation.rules.retail_price]])
            with located(self.source), located("the median of the latest days"):
                check_price(np.median(np.abs(history[-_DAYS_OF_A_LEVEL:])), familiar)

    def bid_at(self, case: Case, date: datetime.date, told: Floats) -> Case:
        """`case`, with the forecast bought at the price told if that is the `latest`.

        A load is then paid that price for all of its reduction, as in a backtest.
        """
        if self._operation.instruct_on != "latest":
            return case
        day = np.datetime64(date)
        at_told = replace(self._daily(date), day_ahead=(np.array([day]), told[None]))
        return case.with_problem(at_told.priced(case.core, day, self._lag))

    def review(self, ledger: OneTransaction, days: Sequence[RecentDay], log: RunLog) -> None:
        """Store the real-time prices that have come, and point out told ones that have changed."""
        unvalued, changed, overruled = [], list[RecentDay](), list[RecentDay]()
        for day in days:
            real_time = self.real_time(day.date)
            if np.isnan(real_time).any():
                if not len(day.real_time_price()):
                    unvalued.append(day.date)
            elif not np.array_equal(real_time, day.real_time_price()):
                price = self._hours.shapes.released(real_time)
                ledger.record_price(day.date, price, interval=day.interval_label)
            if self._differs(day, day.price_paid()):
                (changed if self.has_changed(day) else overruled).append(day)
        if overruled:
            log.notes.append(
                f"The corrected price of {some_dates(day.date for day in overruled)} stands, "
                f"although {self.source} has the one that was told."
            )
        if unvalued:
            log.awaited.append(f"The real-time price of {some_dates(unvalued)}, in {self.source}.")
        for day in changed[:_MOST_COMMANDS]:
            log.problems.append(self.change_of(ledger, day))
        if more := changed[_MOST_COMMANDS:]:
            log.problems.append(f"So has the price of {some_dates(day.date for day in more)}.")

    def has_changed(self, day: RecentDay) -> bool:
        """Whether the file's price for a day is neither the one told nor the one that is paid."""
        return self._differs(day, day.price_paid()) and self._differs(day, day.price_told())

    def _differs(self, day: RecentDay, stored: Floats) -> bool:
        """Whether the file has another price for a day than the `stored` one.

        The `latest` price was a forecast from what the file held then, which cannot be made again.
        """
        price = self.published(day.date)
        if self._operation.instruct_on == "latest" or np.isnan(price).any():
            return False
        return not np.allclose(price, stored, rtol=1e-9, atol=0)

    def change_of(self, ledger: OneTransaction, day: RecentDay) -> str:
        """What to tell the operator of a price that has changed."""
        price = ",".join(map(repr, self.published(day.date).tolist()))
        words = ["drmodel", "ledger", "correct", str(ledger.path), "--day", str(day.date)]
        words += ["--interval", day.interval_label] if day.interval_label else []
        words += ["--price", price, "--reason", "The published price was corrected"]
        return (
            f"{self.source} has changed its price for {day.date} since the loads were told it. If "
            f"the file is right, book that: {shlex.join(words)}"
        )
