"""Dates in any common spelling, and whether the day or the month comes first."""

import datetime
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import shown
from drmodel.meters.log import Log
from drmodel.meters.notes import StampNote

# These patterns serve both Python's engine and Arrow's, so they keep to what the two share.
_WORD = "[A-Za-zÀ-ÿ]{3,10}"
# In order: 2024-01-31, 31/01/24, 2024-Jan-31, 2024年1月31日, 31 Jan 2024 and January 31st, 2024.
_DATE = (
    r"\d{4}[-/.] ?\d\d?[-/.] ?\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)|"
    rf"\d{{4}}[-/ ]{_WORD}[-/ ]\d\d?|\d{{4}}[年년] ?\d\d?[月월] ?\d\d?[日일]|"
    rf"\d\d?(?:st|nd|rd|th|\.)?[-/ ]?{_WORD}\.?[-/, ]*(?:\d{{4}}|\d\d)|"
    rf"{_WORD}\.?[-/ ]\d\d?(?:st|nd|rd|th)?[-/, ]+(?:\d{{4}}|\d\d)"
)
_WEEKDAY = "(?:[A-Za-z]{2,10}\\.?,? )??"
_STAMP = rf"^{_WEEKDAY}(?P<date>{_DATE})(?:[Tt ,_:@-]+(?P<time>.*))?$"
_TIME_FIRST = rf"^(\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?),? +({_DATE})$"
# 20240131, which may go on as in 202401311700 or 20240131T1700Z.
_COMPACT = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)"
_COMPACT_REST = r"(?:[T _-]?(\d\d):?(\d\d)?:?(\d\d)?(Z|[-+]\d\d:?\d\d)?)?$"
# A spreadsheet's count of days (45322.5), or Unix time in seconds or milliseconds.
_COUNTED = r"^(?:[2-7]\d{4}(?:[.,]\d+)?|[12]\d{9}(?:\d{3})?(?:\.0+)?)$"

_IS_STAMP = re.compile(f"{_STAMP}|{_TIME_FIRST}|^\\d{{8}}T\\d{{4}}")
_IS_NUMERIC_STAMP = re.compile(f"{_COMPACT}{_COMPACT_REST}|{_COUNTED}")
# English, German, French, Spanish, Italian, Dutch and Portuguese.
_MONTHS = (
    "january januari jänner janvier enero gennaio janeiro",
    "february februari février fevrier febrero febbraio fevereiro",
    "march märz mrz mars marzo maart mrt março",
    "aprile avril abril",
    "mayo maio maggio mei",
    "june junio juin giugno junho",
    "july julio juillet luglio julho",
    "augustus août aout agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_EPOCH = datetime.date(1970, 1, 1).toordinal()
# The positions of the year, the month and the day among a date's three numbers.
_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
_SPREADSHEET_EPOCH = 25_569  # 1 January 1970, in a spreadsheet's count of days.


def is_date(cell: str) -> bool:
    """Whether a cell holds a date, with or without a time."""
    stamp = _IS_STAMP.match(cell.lstrip("'")) if len(cell) <= 100 else None
    if stamp is None:
        return False
    return all(map(_month, re.findall(_WORD, stamp["date"] or "")))  # Not "12 Main 34".


def is_numeric_date(cell: str) -> bool:
    """Whether a number can be a date: 20240131, a spreadsheet's 45322.5, or Unix time."""
    return _IS_NUMERIC_STAMP.match(cell) is not None


def split_stamps(texts: Any, log: Log) -> tuple[Any, Any]:
    """Split an Arrow array of stamps into their dates and their times, both as text.

    The date is null where there is none. If the first stamp is compact (202401311700), a count
    (45322.5) or has its time first, all such stamps are first rewritten as a date and then a time.
    """
    texts = pc.replace_substring_regex(pc.utf8_trim(texts, " '\t\xa0"), "[\xa0\u202f]", " ")
    first = next((cell for cell in texts[:50].to_pylist() if cell), "")
    if re.match(_COMPACT + _COMPACT_REST, first):
        texts = pc.replace_substring_regex(texts, _COMPACT + _COMPACT_REST, r"\1-\2-\3 \4:\5:\6\7")
        # Tidy the colons of the parts that were absent.
        texts = pc.replace_substring_regex(texts, r" ::$|:(Z|[-+].*)?$", r"\1")
        texts = pc.replace_substring_regex(texts, r"( \d\d):$", r"\1:00")
    elif re.match(_COUNTED, first):
        texts = _from_counts(texts, log)
    elif re.match(_TIME_FIRST, first):
        texts = pc.replace_substring_regex(texts, _TIME_FIRST, r"\2 \1")
    parts = pc.extract_regex(texts, _STAMP)
    rest = pc.struct_field(parts, "time").fill_null("")
    # The end of a range may repeat the date, which the start has already given.
    rest = pc.replace_substring_regex(rest, rf"( - | to |[–—/] ?)(?:{_DATE})[T ]+", " - ")
    return pc.struct_field(parts, "date"), rest


def _from_counts(texts: Any, log: Log) -> Any:
    """Rewrite Unix times, or a spreadsheet's serial dates, as ISO stamps. Other texts stay."""
    valid = pc.match_substring_regex(texts, _COUNTED)
    counts = pc.if_else(valid, pc.replace_substring(texts, ",", "."), "0").cast(pa.float64())
    counts = counts.to_numpy()
    unix = counts.max() > 1e6
    if unix:
        in_milliseconds = counts > 1e11
        seconds = np.where(in_milliseconds, counts / 1000, counts)
        log.conclude(StampNote("Stamps are Unix times."))
    else:
        seconds = np.round((counts - _SPREADSHEET_EPOCH) * 1440) * 60
        log.conclude(
            StampNote("Stamps are a spreadsheet's serial dates, with 1 January 2024 as 45292.")
        )
    written = np.datetime_as_string(seconds.astype(np.int64).astype("datetime64[s]"))
    return pc.if_else(valid, pa.array(np.char.add(written, "Z" if unix else "")), texts)


class _Date(NamedTuple):
    """One distinct date: its text, its three numbers, and their order if the text shows it."""

    text: str
    numbers: list[int]
    order: str | None


def day_numbers(dates: Any, where: Callable[[int], str], log: Log) -> NDArray[np.int64]:
    """Days since 1970 of each date. `where` gives the file and line of one, by its position."""
    encoded = pc.dictionary_encode(dates)
    codes, texts = encoded.indices.to_numpy(), encoded.dictionary.to_pylist()

    def quoted(date: _Date) -> str:
        first_use = int(np.argmax(codes == texts.index(date.text)))
        return f"{where(first_use)}: {shown(date.text)}"

    distinct = [_parse_date(text) for text in texts]
    file_order = _settle_order([date for date in distinct if date.order is None], quoted, log)
    days = []
    for date in distinct:
        day = _day(date.numbers, date.order or file_order)
        if day is None:
            reading = "" if date.order else f" when read {file_order}"
            raise InputError(f"{quoted(date)} is not a date from 1900 to 2199{reading}.")
        days.append(day)
    return np.asarray(np.take(days, codes), np.int64)


def _parse_date(text: str) -> _Date:
    """Take a date apart. A month's name, or a year of four digits in front, shows the order."""
    tokens = re.findall(rf"\d+|{_WORD}", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text))
    numbers = [int(token) if token.isdigit() else _month(token) for token in tokens]
    if not tokens[0].isdigit():
        return _Date(text, numbers, "month-first")
    if len(tokens[0]) == 4:
        return _Date(text, numbers, "year-first")
    return _Date(text, numbers, None if tokens[1].isdigit() else "day-first")


def _month(word: str) -> int:
    """The month that a name or its first letters give, or 0."""
    return next((n for n, names in enumerate(_MONTHS, 1) if f" {word.lower()}" in f" {names}"), 0)


def _day(numbers: list[int], order: str) -> int | None:
    """Days since 1970 of three numbers read in `order`, or None if they are then no date."""
    year, month, day = (numbers[position] for position in _ORDERS[order])
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return datetime.date(year, month, day).toordinal() - _EPOCH if 1900 <= year < 2200 else None
    except ValueError:
        return None


def _settle_order(dates: list[_Date], quoted: Callable[[_Date], str], log: Log) -> str:
    """The order in which to read dates such as 03/04/2024, which do not show their own.

    One date that can be read only one way, such as 13/04/2024, settles it for all. A wrong guess
    would move readings by months, so a file that leaves it open is refused.
    """
    if log.options.dates or not dates:
        return log.options.dates or "day-first"
    flag = log.options.flag("dates")
    days_by_order = {order: [_day(date.numbers, order) for date in dates] for order in _ORDERS}
    # For each order in which every date is valid, the days from the first to the last.
    spans = {
        order: float(np.ptp([day for day in days if day is not None]))
        for order, days in days_by_order.items()
        if None not in days
    }
    if _year_may_be_first(dates, spans):
        raise InputError(
            f"{quoted(dates[0])} has a two-digit year, which may stand first or last. "
            f"Say which with {flag} day-first, month-first or year-first."
        )
    proofs: dict[str, _Date] = {}
    for date, day_first, month_first in zip(
        dates, days_by_order["day-first"], days_by_order["month-first"], strict=True
    ):
        if (day_first is None) != (month_first is None):
            proofs.setdefault("month-first" if day_first is None else "day-first", date)
    if len(proofs) == 2:
        raise InputError(
            f"{quoted(proofs['day-first'])} has the day first, but {quoted(proofs['month-first'])} "
            "has the month first. Write every date the same way."
        )
    if proofs:
        order, proof = proofs.popitem()
        log.conclude(f"Dates are {order}, as {shown(proof.text)} shows.")
        return order
    if days_by_order["day-first"] == days_by_order["month-first"]:
        return "day-first"
    if all("." in date.text for date in dates):
        log.conclude("Dates are day-first, as dates written with dots are.")
        return "day-first"
    doubtful = next(date for date in dates if date.numbers[0] != date.numbers[1])
    consecutive = [order for order, span in spans.items() if 0 < span == len(dates) - 1]
    raise InputError(
        f"{quoted(doubtful)} may have the day first or the month first, and no other date settles "
        f"it. Say which with {flag} day-first or {flag} month-first."
        + (f" Read {consecutive[0]}, the days follow one another." if consecutive else "")
    )


def _year_may_be_first(dates: list[_Date], spans: dict[str, float]) -> bool:
    """Whether two-digit years make most sense in front, or a lone date cannot tell.

    24-01-15 and 24-01-16 could be 24 January 2015 and 2016, but are more likely two days in a row.
    """
    if "year-first" not in spans or any(date.numbers[2] >= 100 for date in dates):
        return False
    other_spans = [span for order, span in spans.items() if order != "year-first"]
    return not other_spans or spans["year-first"] < min(other_spans) or len(dates) == 1
