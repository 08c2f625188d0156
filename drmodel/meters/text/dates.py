"""Dates in any common spelling, and whether the day or the month comes first."""

import datetime
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import shown
from drmodel.meters.log import Log

# These patterns serve both Python's engine and Arrow's, so they keep to what the two share.
_WORD = "[A-Za-zÀ-ÿ]{3,10}"
_DATE = (
    r"\d{4}[-/.] ?\d\d?[-/.] ?\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)|"
    rf"\d{{4}}[-/ ]{_WORD}[-/ ]\d\d?|\d{{4}}[年년] ?\d\d?[月월] ?\d\d?[日일]|"
    rf"\d\d?(?:st|nd|rd|th|\.)?[-/ ]?{_WORD}\.?[-/, ]*(?:\d{{4}}|\d\d)|"
    rf"{_WORD}\.?[-/ ]\d\d?(?:st|nd|rd|th)?[-/, ]+(?:\d{{4}}|\d\d)"
)
_WEEKDAY = "(?:[A-Za-z]{2,10}\\.?,? )??"
_STAMP = rf"^{_WEEKDAY}(?P<date>{_DATE})(?:[Tt ,_:@-]+(?P<time>.*))?$"
_TIME_FIRST = rf"^(\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?),? +({_DATE})$"
_COMPACT = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)"
_COMPACT_REST = r"(?:[T _-]?(\d\d):?(\d\d)?:?(\d\d)?(Z|[-+]\d\d:?\d\d)?)?$"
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
_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
_SPREADSHEET_EPOCH = 25_569  # 1 January 1970, in a spreadsheet's count of days.


def is_date(cell: str) -> bool:
    """Whether a cell starts with a date."""
    if len(cell) > 100 or not (found := _IS_STAMP.match(cell.lstrip("'"))):
        return False
    return all(map(_month, re.findall(_WORD, found["date"] or "")))  # Not "12 Main 34".


def is_numeric_date(cell: str) -> bool:
    """Whether a number can be a date: 20240131, a spreadsheet's 45322.5, or Unix time."""
    return _IS_NUMERIC_STAMP.match(cell) is not None


def split_stamps(texts: Any, log: Log) -> tuple[Any, Any]:
    """The date and the rest of each text. The date is null where there is none."""
    texts = pc.replace_substring_regex(pc.utf8_trim(texts, " '\t\xa0"), "[\xa0\u202f]", " ")
    first = next((cell for cell in texts[:50].to_pylist() if cell), "")
    if re.match(_COMPACT + _COMPACT_REST, first):
        texts = pc.replace_substring_regex(texts, _COMPACT + _COMPACT_REST, r"\1-\2-\3 \4:\5:\6\7")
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
    valid = pc.match_substring_regex(texts, _COUNTED)
    counts = pc.if_else(valid, pc.replace_substring(texts, ",", "."), "0").cast(pa.float64())
    counts = counts.to_numpy()
    if unix := counts.max() > 1e6:
        seconds = np.where(counts > 1e11, counts / 1000, counts)
        log.conclude("Stamps are Unix times.")
    else:
        seconds = np.round((counts - _SPREADSHEET_EPOCH) * 1440) * 60
        log.conclude("Stamps are a spreadsheet's serial dates, with 1 January 2024 as 45292.")
    written = np.datetime_as_string(seconds.astype(np.int64).astype("datetime64[s]"))
    return pc.if_else(valid, pa.array(np.char.add(written, "Z" if unix else "")), texts)


def day_numbers(dates: Any, where: Callable[[int], str], log: Log) -> NDArray[np.int64]:
    """Days since 1970 of each date. `where` gives the place of one, by its position."""
    distinct = pc.dictionary_encode(dates)
    codes, texts = distinct.indices.to_numpy(), distinct.dictionary.to_pylist()

    def quoted(index: int) -> str:
        return f"{where(int(np.argmax(codes == index)))}: {shown(texts[index])}"

    fields = [_fields(text) for text in texts]
    open_ones = [index for index, (_, order) in enumerate(fields) if order is None]
    order = _order([fields[index][0] for index in open_ones], open_ones, texts, quoted, log)
    days = []
    for index, (numbers, own) in enumerate(fields):
        if (day := _day(numbers, own or order)) is None:
            reading = "" if own else f" when read {order}"
            raise InputError(f"{quoted(index)} is not a date from 1900 to 2199{reading}.")
        days.append(day)
    return np.asarray(np.take(days, codes), np.int64)


def _fields(text: str) -> tuple[list[int], str | None]:
    """A date's three numbers, and their order if the text itself shows it."""
    tokens = re.findall(rf"\d+|{_WORD}", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text))
    numbers = [int(token) if token.isdigit() else _month(token) for token in tokens]
    if not tokens[0].isdigit():
        return numbers, "month-first"
    if len(tokens[0]) == 4:
        return numbers, "year-first"
    return numbers, None if tokens[1].isdigit() else "day-first"


def _month(word: str) -> int:
    """The month that a name or its first letters give, or 0."""
    return next((n for n, names in enumerate(_MONTHS, 1) if f" {word.lower()}" in f" {names}"), 0)


def _day(numbers: list[int], order: str) -> int | None:
    year, month, day = (numbers[position] for position in _ORDERS[order])
    year += 0 if year > 99 else 2000 if year < 70 else 1900
    try:
        return datetime.date(year, month, day).toordinal() - _EPOCH if 1900 <= year < 2200 else None
    except ValueError:
        return None


def _order(
    dates: list[list[int]],
    indices: list[int],
    texts: list[str],
    quoted: Callable[[int], str],
    log: Log,
) -> str:
    if log.options.dates or not dates:
        return log.options.dates or "day-first"
    flag = log.options.flag("dates")
    read = {order: [_day(date, order) for date in dates] for order in _ORDERS}
    spans = {
        order: float(np.ptp([day for day in days if day is not None]))
        for order, days in read.items()
        if None not in days
    }
    # 24-01-15, 24-01-16 could be 24 January 2015 and 2016, but hardly is.
    if all(date[2] < 100 for date in dates) and "year-first" in spans:
        others = [span for order, span in spans.items() if order != "year-first"]
        if not others or spans["year-first"] < min(others) or len(dates) == 1:
            raise InputError(
                f"{quoted(indices[0])} has a two-digit year, which may stand first or last. "
                f"Say which with {flag} day-first, month-first or year-first."
            )
    proofs: dict[str, int] = {}
    for index, day_first, month_first in zip(
        indices, read["day-first"], read["month-first"], strict=True
    ):
        if (day_first is None) != (month_first is None):
            proofs.setdefault("month-first" if day_first is None else "day-first", index)
    if len(proofs) == 2:
        raise InputError(
            f"{quoted(proofs['day-first'])} has the day first, but {quoted(proofs['month-first'])} "
            "has the month first. Write every date the same way."
        )
    for order, index in proofs.items():
        log.conclude(f"Dates are {order}, as {shown(texts[index])} shows.")
        return order
    if read["day-first"] == read["month-first"]:
        return "day-first"
    if all("." in texts[index] for index in indices):
        log.conclude("Dates are day-first, as dates written with dots are.")
        return "day-first"
    doubtful = next(index for index, date in zip(indices, dates, strict=True) if date[0] != date[1])
    running = [order for order, span in spans.items() if 0 < span == len(dates) - 1]
    raise InputError(
        f"{quoted(doubtful)} may have the day first or the month first, and no other date settles "
        f"it. Say which with {flag} day-first or {flag} month-first."
        + (f" Read {running[0]}, the days follow one another." if running else "")
    )
