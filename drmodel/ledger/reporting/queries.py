"""Run the queries of `sql.py`, and turn their rows into the tables that an operator reads."""

import sqlite3
from collections.abc import Container, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from drmodel.common.errors import InputError
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.reporting.sql import QUERIES, ROW_COUNTS
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.terms.market_terms import has_first_stage
from drmodel.mechanisms.audit import Finding

TABLES = ("days", "loads", "fines", "load_days", "adjustments", "schedules")
"""The queries that an operator can ask for by name."""
MAX_ROWS = 5_000_000
"""A larger table is refused, since it may not fit in memory."""
_ROWS_AT_ONCE = 100_000

_TEXT = ("market", "state", "load", "name", "type", "statistic", "kind", "reason")
_NUMBERINGS = ("day", "market_day", "booked_day", "bids", "bin", "revision", "interval")
_COUNTS = ("days", "days_fined", "days_missed", "loads_fined", "loads_missed")
_FLAGS = ("compliant", "silent", "estimated", "held_out", "unreported", "whole_day", "day_settled")
_KINDS = {
    **dict.fromkeys(_TEXT, "str"),
    **dict.fromkeys((*_NUMBERINGS, *_COUNTS), "Int64"),
    **dict.fromkeys(_FLAGS, "boolean"),
}
"""The pandas type of each column that does not hold floats. All allow a missing value."""


@dataclass(frozen=True)
class Selection:
    """The days from `first` to `last`, both included, perhaps of one market or one load."""

    first: int
    last: int
    market: int | None = None
    load: str | None = None

    def condition(self, day: str = "d.day") -> str:
        """The selection as SQL, on the column `day`. Its parameters are named as the fields are."""
        return (
            f"{day} BETWEEN :first AND :last"
            + (" AND m.market = :market" if self.market is not None else "")
            + (" AND l.name = :load" if self.load is not None else "")
        )


@dataclass(frozen=True, eq=False)
class Rows:
    """A query's answer, with the `names` of its columns.

    It is made a DataFrame only on demand, since that takes longer than settling a day.
    """

    names: list[str]
    rows: list[Any]

    def frame(self, without: Container[str] = ()) -> pd.DataFrame:
        """The rows as a table, but for the columns in `without`.

        Each figure of a stored breakdown becomes a column, and a finding gets a `reason` in words.
        """
        columns = {
            name: _column(name, [row[place] for row in self.rows])
            for place, name in enumerate(self.names)
            if name not in without and name != "figures"
        }
        if "figures" in self.names:
            place = self.names.index("figures")
            breakdowns = [journal.from_json(row[place] or "{}", "a breakdown") for row in self.rows]
            for name in dict.fromkeys(name for figures in breakdowns for name in figures):
                columns[name] = _column(name, [figures.get(name) for figures in breakdowns])
        if "statistic" in columns:
            named = (dict(zip(self.names, row, strict=True)) for row in self.rows)
            columns["reason"] = pd.array([_reason(row) for row in named], "str")
        return pd.DataFrame(columns, copy=False)


def rows(books: Books, name: str, chosen: Selection) -> Rows:
    """One of `TABLES` without its dates, for a selection that is small enough to take at once."""
    names, cursor = _run(books, name, chosen)
    return Rows(names, cursor.fetchall())


def each_row(books: Books, name: str, chosen: Selection) -> Iterator[Any]:
    """The rows of a query, however many there are."""
    return _run(books, name, chosen)[1]


def table(books: Books, name: str, chosen: Selection) -> pd.DataFrame:
    """One of `QUERIES`. Amounts are missing where a day has not been settled."""
    if name in ("load_days", "schedules") and chosen.load is None:
        _check_size(books, name, chosen)
    names, cursor = _run(books, name, chosen)
    parts = [Rows(names, cursor.fetchmany(_ROWS_AT_ONCE)).frame()]
    while more := cursor.fetchmany(_ROWS_AT_ONCE):
        parts.append(Rows(names, more).frame())
    frame = pd.concat(parts, ignore_index=True) if len(parts) > 1 else parts[0]
    if name == "adjustments":  # The stored parts are the day's new totals, not differences.
        frame = frame[[column for column in frame if not column.endswith("_payment")]]
    if "day" in names:
        days, places = np.unique(frame["day"].to_numpy(np.int64), return_inverse=True)
        dates = pd.array([books.programme.date(day) for day in days.tolist()], "str")
        frame.insert(1, "date", dates.take(places))
    return frame


def days_of(books: Books, entries: list[Entry]) -> pd.DataFrame:
    """The rows of "days" for just these entries."""
    day_numbers = [entry.day for entry in entries]
    days = table(books, "days", Selection(min(day_numbers, default=1), max(day_numbers, default=0)))
    wanted = {(entry.day, books.programme.labels[entry.market]) for entry in entries}
    is_wanted = [key in wanted for key in zip(days["day"], days["market"], strict=True)]
    return days[np.array(is_wanted, bool)].reset_index(drop=True)


def _check_size(books: Books, name: str, chosen: Selection) -> None:
    query = ROW_COUNTS[name].format(chosen=chosen.condition())
    (size,) = books.connection.execute(query, vars(chosen)).fetchone()
    if size > MAX_ROWS:
        raise InputError(
            f"a row for each load and day makes {size:,.0f} rows, past the limit of {MAX_ROWS:,}. "
            "Take fewer days at a time (--from, --to)."
        )


def _run(books: Books, name: str, chosen: Selection) -> tuple[list[str], sqlite3.Cursor]:
    """Start a query. Returns the names of its columns, and the cursor that gives its rows."""
    two_stage_markets = []
    if name == "load_days":  # No other query asks, and finding out may parse a market's bids.
        two_stage_markets = [
            market
            for market in range(len(books.programme.labels))
            if chosen.market in (None, market) and has_first_stage(books.traits(market))
        ]
    query = QUERIES[name].format(
        chosen=chosen.condition(),
        booked=chosen.condition("v.booked_day"),
        first_stage=",".join(map(str, two_stage_markets)),
    )
    cursor = books.connection.execute(query, vars(chosen))
    return [column[0] for column in cursor.description], cursor


def _column(name: str, values: list[Any]) -> Any:
    try:
        if _KINDS.get(name) == "str":
            return pd.array(values, "str")
        numbers = np.array(values, float)
        if name not in _KINDS:
            return numbers
        with np.errstate(invalid="ignore"):
            return pd.array(numbers, _KINDS[name])
    except (ValueError, TypeError, OverflowError) as error:
        raise DamagedError(f'"{name}" holds a value of the wrong kind') from error


def _reason(row: dict[str, Any]) -> str:
    """A row of "fines" in words. Its type is passed by name, so the finding's places are 0."""
    figures = row["value"], row["threshold"], row["bin"] or 0
    try:
        return Finding(row["market_day"], 0, row["statistic"], 0, *figures).describe(row["type"])
    except (KeyError, TypeError) as error:
        raise DamagedError("a finding cannot be read") from error
