"""Which days a fit uses."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from drmodel.common.calendar import Calendar, as_date, as_dates
from drmodel.common.errors import InputError, located
from drmodel.fitting.intervals import Dates
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Bools, Ints

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY, _YEAR = np.timedelta64(1, "D"), np.timedelta64(365, "D")
_MONTH_STARTS = np.arange("2001-01", "2002-01", dtype="datetime64[M]")
_WEEK_OF_EACH_MONTH = _MONTH_STARTS[:, None] + np.arange(7).astype("timedelta64[D]")


@names_wrong_arguments
@dataclass(frozen=True, init=False)
class Selection:
    """The day classes to fit, narrowed to some `months` and a period, less the `exclude` dates.

    `days` is as for `Calendar`: "weekday", "summer-weekday,weekend", "season-week". `months` is
    "jun-aug", "6-8", "summer" or a list of numbers. `first` and `last` are included. `holidays`
    and `exclude` are lists of dates, or anything that `read_dates` takes.
    """

    calendar: Calendar
    months: str
    first: datetime.date | None
    last: datetime.date | None
    exclude: tuple[datetime.date, ...]

    def __init__(
        self,
        days: str | Iterable[str] = "all",
        months: str | int | Iterable[int] | None = None,
        *,
        first: Any = None,
        last: Any = None,
        holidays: Iterable[Any] = (),
        exclude: Iterable[Any] = (),
    ) -> None:
        start, end = (None if day is None else as_date(day) for day in (first, last))
        if start and end and start > end:
            raise InputError(f"the first day, {start}, is after the last, {end}. Swap them.")
        object.__setattr__(self, "calendar", Calendar(days, holidays))
        object.__setattr__(self, "months", _month_words(months))
        object.__setattr__(self, "first", start)
        object.__setattr__(self, "last", end)
        object.__setattr__(self, "exclude", as_dates(exclude))

    @property
    def names(self) -> list[str]:
        """Each class's name, with the months in front unless it names its own."""
        names = []
        for name in self.calendar.classes:
            all_year = (Calendar([name]).classify(_WEEK_OF_EACH_MONTH) == 0).any(axis=1).all()
            if self.months != "all" and all_year:
                name = self.months if name == "all" else f"{self.months}-{name}"
            names.append(name)
        return names

    def classify(self, dates: Dates, any_year: bool = False) -> Ints:
        """Each date's class, or -1 if it is not chosen. `any_year` ignores `first` and `last`."""
        return np.where(self.excluded(dates), -1, self.covering(dates, any_year))

    def covering(self, dates: Dates, any_year: bool = False) -> Ints:
        """As `classify`, but before any date is excluded."""
        chosen = Calendar([self.months]).classify(dates) == 0
        if not any_year:
            chosen &= self.in_period(dates)
        return np.where(chosen, self.calendar.classify(dates), -1)

    def years(self, first: np.datetime64, last: np.datetime64) -> float:
        """The share of a year, or the years, from `first` to `last`, counting only chosen months.

        One summer is a whole year of a programme that runs in summer only.
        """
        year, span = np.arange(first, first + _YEAR), np.arange(first, last + _DAY)
        chosen = _month_of(year[self.covering(year, any_year=True) >= 0])
        passed, whole = (np.isin(_month_of(days), chosen).sum() for days in (span, year))
        return float(passed / whole)

    def in_period(self, dates: Dates) -> Bools:
        """Which dates lie from `first` to `last`."""
        chosen = np.ones(len(dates), bool)
        if self.first:
            chosen &= dates >= np.datetime64(self.first)
        if self.last:
            chosen &= dates <= np.datetime64(self.last)
        return chosen

    def excluded(self, dates: Dates) -> Bools:
        """Which dates are in `exclude`."""
        return np.isin(dates, np.array(self.exclude, "datetime64[D]"))


def _month_of(dates: Dates) -> Ints:
    return dates.astype("datetime64[M]").astype(np.int64) % 12


def _month_words(months: str | int | Iterable[int] | None) -> str:
    def word(found: re.Match[str]) -> str:
        if len(found[0]) > 2 or not 1 <= int(found[0]) <= 12:
            raise InputError(f"{found[0]} is not a month. Write 6-8, 6,7,8 or jun-aug.")
        return _MONTHS[int(found[0]) - 1]

    if months is None:
        return "all"
    text = str(months) if isinstance(months, str | int) else ",".join(map(str, months))
    with located("--months"):
        words = re.sub(r"[,\s]+", "+", re.sub(r"\s*[-–]\s*", "-", text.strip().lower()))
        words = re.sub(r"[0-9]+", word, words)
        covered = Calendar([words]).classify(_WEEK_OF_EACH_MONTH) == 0
        if not covered.all(axis=1).any():
            raise InputError(f'"{text}" names days of the week. Give those with --days.')
    return words
