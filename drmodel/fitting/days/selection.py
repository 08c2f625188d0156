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
# Seven days of each month of some year: a sample that has every weekday in every month.
_MONTH_STARTS = np.arange("2001-01", "2002-01", dtype="datetime64[M]")
_WEEK_OF_EACH_MONTH = _MONTH_STARTS[:, None] + np.arange(7).astype("timedelta64[D]")


@names_wrong_arguments
@dataclass(frozen=True, init=False)
class Selection:
    """The days to fit: some day classes, narrowed to some months and a period, less some dates.

    Args:
        days: The day classes, as for `Calendar`: "weekday", "summer-weekday,weekend" or
            "season-week". By default all days are one class.
        months: Such as "jun-aug", "6-8", "summer" or a list of numbers. By default, all.
        first: The first date that counts. By default there is no limit.
        last: The last date that counts. By default there is no limit.
        holidays: Dates that count as weekend: a list, a file, or a country such as "GB".
        exclude: Dates to leave out, such as those of past events, in the same forms.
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
        """Each date's place in `names`, or -1 if it is not chosen.

        Args:
            dates: An array of `datetime64[D]`.
            any_year: Whether to ignore `first` and `last`.
        """
        return np.where(self.excluded(dates), -1, self.covering(dates, any_year))

    def covering(self, dates: Dates, any_year: bool = False) -> Ints:
        """As `classify`, but an excluded date keeps its class.

        Args:
            dates: An array of `datetime64[D]`.
            any_year: Whether to ignore `first` and `last`.
        """
        chosen = Calendar([self.months]).classify(dates) == 0
        if not any_year:
            chosen &= self.in_period(dates)
        return np.where(chosen, self.calendar.classify(dates), -1)

    def years(self, first: np.datetime64, last: np.datetime64) -> float:
        """How many years of the programme a period makes up, counting only the chosen months.

        One summer is a whole year of a programme that runs in summer only.

        Args:
            first: The period's first day.
            last: Its last day, which is included.
        """
        year, period = np.arange(first, first + _YEAR), np.arange(first, last + _DAY)
        months = _month_of(year[self.covering(year, any_year=True) >= 0])
        days_in_period = np.isin(_month_of(period), months).sum()
        days_in_year = np.isin(_month_of(year), months).sum()
        return float(days_in_period / days_in_year)

    def in_period(self, dates: Dates) -> Bools:
        """Which dates lie from `first` to `last`.

        Args:
            dates: An array of `datetime64[D]`.
        """
        chosen = np.ones(len(dates), bool)
        if self.first:
            chosen &= dates >= np.datetime64(self.first)
        if self.last:
            chosen &= dates <= np.datetime64(self.last)
        return chosen

    def excluded(self, dates: Dates) -> Bools:
        """Which dates are in `exclude`.

        Args:
            dates: An array of `datetime64[D]`.
        """
        return np.isin(dates, np.array(self.exclude, "datetime64[D]"))


def _month_of(dates: Dates) -> Ints:
    return dates.astype("datetime64[M]").astype(np.int64) % 12


def _month_words(months: str | int | Iterable[int] | None) -> str:
    """The months as the name of a day class: "6-8,12" becomes "jun-aug+dec"."""

    def month_name(number: re.Match[str]) -> str:
        if len(number[0]) > 2 or not 1 <= int(number[0]) <= 12:
            raise InputError(f"{number[0]} is not a month. Write 6-8, 6,7,8 or jun-aug.")
        return _MONTHS[int(number[0]) - 1]

    if months is None:
        return "all"
    text = str(months) if isinstance(months, str | int) else ",".join(map(str, months))
    with located("--months"):
        words = re.sub(r"\s*[-–]\s*", "-", text.strip().lower())
        words = re.sub(r"[,\s]+", "+", words)
        words = re.sub(r"[0-9]+", month_name, words)
        covered = Calendar([words]).classify(_WEEK_OF_EACH_MONTH) == 0
        if not covered.all(axis=1).any():
            raise InputError(f'"{text}" names days of the week. Give those with --days.')
    return words
