"""Day classes: the kinds of day that each have their own bids, policy and audit.

A class is a set of months and a set of days of the week, among which a holiday counts as an eighth
day. This module also reads the lists of dates, such as holidays, that a calendar needs.
"""

import datetime
import os
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.tables import TableSource, read_table, source_name
from drmodel.common.tables.decoding import text_blocks
from drmodel.common.tables.opening import reading
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Ints

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
# Days of the week count from Monday as 0, and months from January as 0.
_HOLIDAY = 7
_KINDS_OF_DAY = 8
_MAX_BYTES = 2**20
_MAX_SPAN_DAYS = 366
_SPAN_HEADING = re.compile(r"(start|begin|from|first).*[,;\t].*(end|\bto\b|until|last)", re.I)
_COUNTRY = re.compile(r"([A-Za-z]{2,3})(?:-([A-Za-z0-9]{1,3}))?")
_YEAR_MONTH_DAY = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T]00:00[:0.]*)?")
_ONLY_DATES = re.compile(r"[\d\s,/.-]*")
# A title or a heading has one short number at most, such as a year.
_MORE_THAN_A_TITLE = re.compile(r"\d\D+\d|\d{5}")
_STARTS_LIKE_A_DATE = re.compile(r"\d+[-/.]\d")
_HOLIDAY_YEARS = range(1990, 2061)
_DAY_WORDS = {
    "weekday": {0, 1, 2, 3, 4},
    "weekend": {5, 6, _HOLIDAY},
    "holiday": {_HOLIDAY},
    **{word: {day} for day, name in enumerate(_DAYS) for word in (name, name[:3])},
}
_MONTH_WORDS = {
    "winter": {11, 0, 1},
    "spring": {2, 3, 4},
    "summer": {5, 6, 7},
    "autumn": {8, 9, 10},
    "fall": {8, 9, 10},
    **{word: {month} for month, name in enumerate(_MONTHS) for word in (name, name[:3])},
}
_SEASONS = ("winter", "spring", "summer", "autumn")

SPLITS = {
    "none": ("all",),
    "week": ("weekday", "weekend"),
    "season": _SEASONS,
    "season-week": tuple(
        f"{season}-{day}" for season in _SEASONS for day in ("weekday", "weekend")
    ),
}
"""The usual ways to divide a year into classes."""


@names_wrong_arguments
@dataclass(frozen=True, init=False)
class Calendar:
    """Day classes, by name. A date belongs to the first class that covers it.

    A name is words joined by "-", "+" or spaces: all, weekday, weekend, holiday, mon ... sun,
    jan ... dec, and the northern seasons (summer is June to August). "jun-sep" and "mon-thu" are
    ranges. A holiday counts as weekend, whatever day it falls on.

    Args:
        classes: A list of names, or names separated by commas, or one of the usual ways to divide
            a year: "none", "week", "season" or "season-week". By default all days are one class.
        holidays: A list of dates, or anything that `read_dates` takes: a file of dates, or a
            country such as "GB" or "US-TX". By default there are none.
    """

    classes: tuple[str, ...]
    holidays: tuple[datetime.date, ...]

    def __init__(self, classes: str | Iterable[str] = "all", holidays: Iterable[Any] = ()) -> None:
        if isinstance(classes, str):
            classes = SPLITS.get(classes.strip().casefold(), classes.split(","))
        object.__setattr__(self, "classes", tuple(name.strip() for name in classes))
        object.__setattr__(self, "holidays", as_dates(holidays))
        if not self.classes:
            raise InputError('a calendar needs at least one day class, such as "all".')
        self._table()  # Refuses a name that is unknown or covers no day.

    @names_wrong_arguments
    def classify(self, dates: Any) -> Ints:
        """The place in `classes` of each date, or -1 where no class covers it.

        Args:
            dates: Anything that NumPy takes as dates. A pandas index with a time zone is read on
                its local clock.
        """
        if getattr(dates, "tz", None) is not None:
            dates = dates.tz_localize(None)  # NumPy would take the date in UTC.
        days = np.asarray(dates, dtype="datetime64[D]")
        weekday = (days.astype(np.int64) + 3) % 7  # 1 January 1970 was a Thursday.
        holiday = np.isin(days, np.array(self.holidays, dtype="datetime64[D]"))
        month = days.astype("datetime64[M]").astype(np.int64) % 12
        return np.asarray(self._table()[month, np.where(holiday, _HOLIDAY, weekday)])

    def _table(self) -> Ints:
        """The class of each month and day of the week."""
        table = np.full((len(_MONTHS), _KINDS_OF_DAY), -1)
        for place, name in enumerate(self.classes):
            covered = np.zeros(table.shape, bool)
            covered[np.ix_(*_months_and_days(name))] = True
            unclaimed = covered & (table < 0)
            if not unclaimed.any():
                raise InputError(
                    f'day class "{name}" has no days, because the classes before it take them '
                    "all. Put the narrower class first."
                )
            table[unclaimed] = place
        return table


class MarketLabel(NamedTuple):
    """The name of one market of a programme: a day class, and perhaps "@" and an interval."""

    day_class: str
    interval: str = ""

    @classmethod
    def parse(cls, label: str) -> "MarketLabel":
        """The parts of "weekday" or "weekday@17:00"."""
        day_class, _, interval = label.partition("@")
        return cls(day_class, interval)

    def __str__(self) -> str:
        return f"{self.day_class}@{self.interval}" if self.interval else self.day_class


def _months_and_days(name: str) -> tuple[list[int], list[int]]:
    """The months and the days of the week in a class. If it names none of either, it has all."""
    vocabulary = ["all", *_DAY_WORDS, *_MONTH_WORDS]
    months: set[int] = set()
    days: set[int] = set()
    previous = ""
    # A blank name is taken as one blank word, so that it is refused.
    for hyphen, written in re.findall(r"(-?)([^-+_\s]+)", name.casefold()) or [("", "")]:
        word = written if written in _DAY_WORDS else written.removesuffix("s")
        if word not in vocabulary:
            hint = suggestion(written, vocabulary)
            raise InputError(f'day class "{name}": "{written}" names no days. {hint}')
        months |= _MONTH_WORDS.get(word, set())
        days |= _DAY_WORDS.get(word, set())
        if hyphen:
            months |= _range_between(previous, word, _MONTHS)
            days |= _range_between(previous, word, _DAYS)
        previous = word
    return sorted(months or range(len(_MONTHS))), sorted(days or range(_KINDS_OF_DAY))


def _range_between(first: str, last: str, cycle: tuple[str, ...]) -> set[int]:
    """The places in `cycle` from `first` to just before `last`, wrapping round as nov-feb does.

    There are none unless both words are in the cycle: "summer-weekday" is not a range.
    """
    places = {word: place for place, name in enumerate(cycle) for word in (name, name[:3])}
    if first not in places or last not in places:
        return set()
    length = (places[last] - places[first]) % len(cycle)
    return {(places[first] + step) % len(cycle) for step in range(length)}


def as_date(value: Any) -> datetime.date:
    """A date, from a date, a time stamp or text such as 2015-07-04."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[D]").item()
    if isinstance(value, datetime.date) and value == value:  # pandas' NaT is unequal to itself.
        return datetime.date(value.year, value.month, value.day)
    if match := _YEAR_MONTH_DAY.fullmatch(str(value).strip()):
        year, month, day = map(int, match.groups())
        with suppress(ValueError):
            return datetime.date(year, month, day)
    raise InputError(f'"{value}" is not a date. Write the year, month and day, as in 2015-07-04.')


def as_dates(given: Iterable[Any] | TableSource) -> tuple[datetime.date, ...]:
    """The distinct dates, in order, of a list or of anything that `read_dates` takes."""
    days = read_dates(given) if isinstance(given, str | os.PathLike | pd.DataFrame) else given
    return tuple(sorted({as_date(day) for day in days}))


def is_dates_or_country(text: str) -> bool:
    """Whether `read_dates` can take `text` as it stands, and not only as the name of a file."""
    return bool(_ONLY_DATES.fullmatch(text) or _COUNTRY.fullmatch(text))


def read_dates(source: TableSource) -> list[datetime.date]:
    """Dates separated by commas, those in a file, or the holidays of a country such as GB or US-TX.

    A text file may have headings, # comments and a name beside each date. Under a heading such as
    "start,end", a line's two dates and all between them count. An xlsx or Parquet file, or a
    DataFrame, needs a column "date".
    """
    if isinstance(source, str) and _ONLY_DATES.fullmatch(source):
        return [as_date(text) for text in source.split(",") if text.strip()]
    if isinstance(source, str) and _COUNTRY.fullmatch(source) and not Path(source).is_file():
        return _public_holidays(source)
    with located(source_name(source)):
        return _dates_in_file(source)


def _dates_in_file(source: TableSource) -> list[datetime.date]:
    dates: list[datetime.date] = []
    lines_are_spans = False
    for place, text in _lines(source):
        line = text.split("#")[0]
        cells = [cell.strip().strip("\"'").strip() for cell in re.split(r"[,;\t]", line)]
        is_heading = not dates and not _MORE_THAN_A_TITLE.search(line)
        if any(cells) and not is_heading:
            # If no cell looks like a date, the whole line is tried, so that the error quotes it.
            stamps = [cell for cell in cells if _STARTS_LIKE_A_DATE.match(cell)] or [line.strip()]
            with located(place):
                on_line = [as_date(_date_part(stamp)) for stamp in stamps]
                dates += _span(*on_line) if lines_are_spans and len(on_line) == 2 else on_line
        elif _SPAN_HEADING.search(line):
            lines_are_spans = True
    if not dates:
        raise InputError("holds no dates. Write one on each line, as in 2015-07-04.")
    return dates


def _public_holidays(code: str) -> list[datetime.date]:
    """The holidays from 1990 to 2060 of a country, or of a part of one, by its ISO 3166 code."""
    import holidays

    country, _, part = code.upper().partition("-")
    try:
        parts = holidays.country_holidays(country).subdivisions
    except NotImplementedError:
        raise InputError(
            f'"{code}" is neither a file nor a country whose holidays are known. Give a file of '
            "dates, or an ISO 3166 code such as GB, DE or US-TX."
        ) from None
    spelled = {name.upper(): name for name in parts}
    if part and part not in spelled:
        known = f"Its parts: {', '.join(parts)}." if parts else f"Give {country} alone."
        raise InputError(f'"{code}": {country} has no part "{part}". {known}')
    with warnings.catch_warnings():
        # Some countries' lunar calendars cover fewer years, and warn of the others.
        warnings.simplefilter("ignore")
        return sorted(holidays.country_holidays(country, spelled.get(part), _HOLIDAY_YEARS))


def _date_part(cell: str) -> str:
    """A cell without the name, or the local time of day, that follows its date."""
    return re.sub(r"(?<=\d)(\s+\D*|[ T]\d\d?:\d\d(:\d\d)?)$", "", cell)


def _span(first: datetime.date, last: datetime.date) -> list[datetime.date]:
    length = (last - first).days
    if not 0 <= length < _MAX_SPAN_DAYS:
        raise InputError(f"{first} to {last} is not a span of 1 to {_MAX_SPAN_DAYS} days.")
    return [first + datetime.timedelta(day) for day in range(length + 1)]


def _lines(source: TableSource) -> list[tuple[str, str]]:
    """Each line's place and text."""
    if isinstance(source, pd.DataFrame) or Path(source).suffix.lower() in (".xlsx", ".parquet"):
        table = read_table(source, text=["date"], required=["date"], other="ignore")
        return [(table.place(row), cell) for row, cell in enumerate(table.frame["date"])]
    path, data = Path(source), b""
    with reading(path):
        for block in text_blocks(path, None, lambda note: None):
            data += block
            if len(data) > _MAX_BYTES:
                raise InputError("is larger than the limit of 1 MiB for a list of dates.")
    return [(f"line {k}", line) for k, line in enumerate(data.decode().splitlines(), 1)]
