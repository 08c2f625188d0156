"""A ledger's markets, and which of them runs on which day.

A market's label is a day class, such as "weekday", or a class and an interval, such as
"weekday@17:00". In each interval, a date goes to the first market whose class covers it.
"""

import datetime
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from drmodel.common.calendar import Calendar, MarketLabel, as_date
from drmodel.common.errors import InputError, suggestion
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.database import DamagedError
from formulations.common.arrays import Ints

MAX_DAY = 1_000_000
"""The highest number that a day can have."""
END_OF_TIME = 2**62
"""Later than any day, and within SQLite's integers. It ends a period that has no last day."""
_DAYS_SEARCHED = 380
"""A little over a year, within which every weekday of every month comes round."""
Day = int | str | datetime.date
"""A day's number, from 1, or its date."""


@dataclass(frozen=True, eq=False)
class Programme:
    """The markets and the calendar that a ledger was opened with. They never change.

    Attributes:
        labels: Each market's label. A market's number is its place in this list.
        mechanisms: The name of each market's mechanism.
        names: The name of the case that each market was opened with.
        start: The date of day 1, or None if days have numbers only.
        holidays: The dates that were listed as holidays at the opening.
        energy: The unit of energy, or "".
        currency: The currency, or "".
    """

    labels: Sequence[str]
    mechanisms: Sequence[str]
    names: Sequence[str]
    start: datetime.date | None
    holidays: Sequence[datetime.date]
    energy: str
    currency: str

    @classmethod
    def of(cls, tables: journal.Step) -> "Programme":
        """The programme that the step "open" stored."""
        row, markets = journal.only_row(tables, "programme"), tables["markets"]
        if markets["market"].tolist() != list(range(len(markets["label"]))):
            raise DamagedError("the markets are not numbered from 0")
        return cls(
            labels=markets["label"],
            mechanisms=markets["mechanism"],
            names=markets["name"],
            start=None if row["start"] is None else as_date(row["start"]),
            holidays=[as_date(date) for date in tables["holidays"]["date"]],
            energy=row["energy"],
            currency=row["currency"],
        )

    def tables(self) -> journal.Step:
        """The rows of the step "open"."""
        start = self.start.isoformat() if self.start else None
        markets = {"label": self.labels, "name": self.names, "mechanism": self.mechanisms}
        return {
            "programme": journal.as_table(start=start, energy=self.energy, currency=self.currency),
            "holidays": {"date": [date.isoformat() for date in self.holidays]},
            "markets": {"market": range(len(self.labels)), **markets},
        }

    @cached_property
    def intervals(self) -> dict[str, list[int]]:
        """The markets of each interval, by its name. A label without "@" has the interval ""."""
        markets: dict[str, list[int]] = {}
        for market, label in enumerate(self.labels):
            markets.setdefault(MarketLabel.parse(label).interval, []).append(market)
        return markets

    def check(self) -> None:
        """Refuse day classes that mean nothing, or that cannot be told apart."""
        if "" in self.intervals and len(self.intervals) > 1:
            raise InputError(
                f'"{self.labels[self.intervals[""][0]]}" names no interval, and others do. Write '
                "every market as CLASS@INTERVAL."
            )
        for interval in self.intervals:
            if self._calendar(interval, ()).classes != ("all",) and self.start is None:
                raise InputError("day classes need dates. Give the date of day 1 (--start).")
        if self.holidays and self.start is None:
            raise InputError("holidays need dates. Give the date of day 1 (--start).")

    def interval(self, given: str | None) -> str:
        """The interval that is meant. It need not be named if there is only one."""
        if given is None and len(self.intervals) == 1:
            return next(iter(self.intervals))
        if given is None:
            known = ", ".join(self.intervals)
            raise InputError(f"this ledger has several intervals. Name one (--interval): {known}.")
        if given not in self.intervals:
            hint = "This ledger has none." if "" in self.intervals else ""
            raise InputError(
                f'there is no interval "{given}". {hint or suggestion(str(given), self.intervals)}'
            )
        return given

    def market(self, label: str | None) -> int:
        """The market that is meant. It need not be named if there is only one."""
        if label not in self.labels and (label is not None or len(self.labels) > 1):
            raise InputError(f"name one of the ledger's markets: {', '.join(self.labels)}.")
        return 0 if label is None else self.labels.index(label)

    def number(self, day: Day, earlier: bool = False) -> int:
        """The number of a day or date. With `earlier`, a date before the start counts as day 1."""
        if isinstance(day, str) and re.fullmatch(r"\s*[-+]?\d{1,18}\s*", day):
            day = int(day)
        if isinstance(day, int | np.integer) and not isinstance(day, bool):
            number = int(day)
        else:
            try:
                date = as_date(day)
            except InputError:
                raise InputError(
                    f'"{day}" is not a day. Give its number, or a date as in 2015-07-04.'
                ) from None
            if self.start is None:
                raise InputError(
                    f"this ledger was opened without a start date (--start), so {date} is none of "
                    "its days. Give the day's number."
                )
            if date < self.start and not earlier:
                raise InputError(f"{date} is before the ledger's first day, {self.start}.")
            number = max((date - self.start).days, 0) + 1
        if not 1 <= number <= self._last_day:
            raise InputError(f"days are numbered from 1 to {self._last_day:,}, not {number}.")
        return number

    def date(self, day: int) -> str | None:
        """A day's date, as in 2015-07-04, if days have dates."""
        return None if self.start is None else str(np.datetime64(self.start) + (day - 1))

    def describe(self, day: int, interval: str = "") -> str:
        """A day as messages name it."""
        date = f" ({self.date(day)})" if self.start else ""
        time = f" at {interval}" if interval else ""
        return f"day {day}{date}{time}"

    def market_on(self, day: int, interval: str, holiday: bool = False) -> int:
        """The market that runs on a day, which may be declared a `holiday`."""
        if holiday and self.start is None:
            raise InputError("this ledger's days have no dates, so it has no holidays.")
        extra = [self.date(day)] if holiday else []
        place = int(self._classes(np.array([day]), interval, extra)[0])
        if place < 0:
            classes = ", ".join(self._calendar(interval, ()).classes)
            raise InputError(
                f"no market runs on {self.describe(day, interval)}: it is in none of the day "
                f"classes ({classes})."
            )
        return self.intervals[interval][place]

    def runs_on_holiday(self, day: int, interval: str) -> bool:
        """Whether a market would run on a day if it were declared a holiday."""
        if self.start is None or day > self._last_day:
            return False
        return bool(self._classes(np.array([day]), interval, [self.date(day)])[0] >= 0)

    def day_after(self, day: int, interval: str) -> int | None:
        """The next day on which a market runs in this interval, if there is one."""
        # A class that has no day in the coming year can only run on a listed holiday.
        listed = [(date - self.start).days + 1 for date in self.holidays if self.start]
        days = np.union1d(np.arange(day + 1, day + _DAYS_SEARCHED), np.array(listed, np.int64))
        days = days[(days > day) & (days <= self._last_day)]
        days = days[self._classes(days, interval, ()) >= 0]
        return int(days[0]) if len(days) else None

    @property
    def _last_day(self) -> int:
        """The highest number of a day whose date Python can still represent."""
        return min(MAX_DAY, (datetime.date.max - (self.start or datetime.date.min)).days + 1)

    def _calendar(self, interval: str, holidays: Iterable[Any]) -> Calendar:
        """The classes of an interval's markets, with further `holidays` beside those listed."""
        classes = [
            MarketLabel.parse(self.labels[market]).day_class for market in self.intervals[interval]
        ]
        return Calendar(classes, [*self.holidays, *holidays])

    def _classes(self, days: Ints, interval: str, holidays: Iterable[Any]) -> Ints:
        """For each day, the place of its market among the interval's, or -1 if none runs."""
        if self.start is None:
            return np.zeros(len(days), np.int64)
        return self._calendar(interval, holidays).classify(np.datetime64(self.start) + (days - 1))
