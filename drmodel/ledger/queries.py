"""The tables that an operator reads, drawn from the stored rows."""

import json
import sqlite3
from collections.abc import Container
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from drmodel.common.errors import InputError
from drmodel.common.text import assumed_notes
from drmodel.ledger.database import DamagedError
from drmodel.ledger.steps import Books
from drmodel.ledger.terms import stored_traits
from drmodel.mechanisms.audit import Finding

MAX_ROWS = 5_000_000
_ROWS_AT_ONCE = 100_000
_TEXT = ("market", "state", "load", "name", "type", "statistic")
_COUNTS = ("day", "market_day", "bin", "days", "days_fined", "days_missed")
_KINDS = {
    **dict.fromkeys(_TEXT, "str"),
    **dict.fromkeys([*_COUNTS, "loads_fined", "loads_missed"], "Int64"),
    "compliant": "boolean",
}

# CROSS JOIN fixes the order of the loops, so that each row is found by its key.
_DAYS = "markets m CROSS JOIN days d ON d.market = m.market"
_LOAD_DAYS = f"{_DAYS} CROSS JOIN loads l ON l.market = d.market"
_OWN_ROW = "{0}.entry = d.entry AND {0}.load = l.load".format
_FIRST_STAGE = "CASE WHEN m.market IN ({first_stage}) AND p.entry THEN l.gain + l.expected_cost END"
_QUERIES = {
    "days": f"""
        SELECT d.day, m.label AS market, d.market_day,
            CASE WHEN s.entry THEN 'settled'
                WHEN EXISTS (SELECT 1 FROM readings r WHERE r.entry = d.entry) THEN 'metered'
                ELSE 'entered' END AS state,
            d.net_demand, d.price, d.reserve, d.reduction,
            s.outlay, s.fines, s.charges, s.loads_fined, s.loads_missed
        FROM {_DAYS} LEFT JOIN settlements s ON s.entry = d.entry
        WHERE {{}} ORDER BY d.day, m.market""",
    "load_days": f"""
        SELECT d.day, m.label AS market, l.name AS load, i.type, i.baseline, i.reduction,
            i.baseline - i.reduction AS consumption, r.reading, p.compliant, i.cost,
            {_FIRST_STAGE} AS first_stage, p.earned - ({_FIRST_STAGE}) - p.fine AS second_stage,
            p.earned, p.fine, p.charge, p.payment
        FROM {_LOAD_DAYS} CROSS JOIN instructions i ON {_OWN_ROW("i")}
            LEFT JOIN readings r ON {_OWN_ROW("r")} LEFT JOIN payments p ON {_OWN_ROW("p")}
        WHERE {{}} ORDER BY d.day, m.market, l.load""",
    "fines": f"""
        SELECT d.day, m.label AS market, l.name AS load, p.fine, d.market_day, f.statistic, f.type,
            nullif(f.bin, 0) AS bin, f.value, f.threshold, abs(f.value) - f.threshold AS "over"
        FROM {_DAYS} CROSS JOIN findings f ON f.entry = d.entry
            CROSS JOIN loads l ON l.market = d.market AND l.load = f.load
            CROSS JOIN payments p ON {_OWN_ROW("p")}
        WHERE {{}} ORDER BY d.day, m.market, l.load, f.statistic, f.bin""",
    "loads": f"""
        SELECT l.name, count(DISTINCT d.day) AS days, total(p.earned) AS earned,
            total(p.fine) AS fines, total(p.charge) AS charges, total(p.payment) AS payment,
            count(DISTINCT CASE WHEN p.fine THEN d.day END) AS days_fined,
            count(DISTINCT CASE WHEN NOT p.compliant THEN d.day END) AS days_missed
        FROM {_LOAD_DAYS} CROSS JOIN payments p ON {_OWN_ROW("p")}
        WHERE {{}} GROUP BY l.name ORDER BY min(l.market * 1e9 + l.load)""",
}
TABLES = ("days", "loads", "fines", "load_days")


@dataclass(frozen=True)
class Selection:
    """Some days, perhaps of one market or one load."""

    first: int
    last: int
    market: int | None = None
    load: str | None = None

    def condition(self) -> str:
        return (
            "d.day BETWEEN :first AND :last"
            + (" AND m.market = :market" if self.market is not None else "")
            + (" AND l.name = :load" if self.load is not None else "")
        )


@dataclass(frozen=True, eq=False)
class Rows:
    """A query's answer. Making a frame of a few rows takes longer than settling a day."""

    names: list[str]
    rows: list[Any]

    def frame(self, without: Container[str] = ()) -> pd.DataFrame:
        columns = {
            name: _column(name, [row[place] for row in self.rows])
            for place, name in enumerate(self.names)
            if name not in without
        }
        if "statistic" in columns:
            named = (dict(zip(self.names, row, strict=True)) for row in self.rows)
            columns["reason"] = pd.array([_reason(row) for row in named], "str")
        return pd.DataFrame(columns, copy=False)


def rows(books: Books, name: str, chosen: Selection) -> Rows:
    """One of `TABLES` without its dates, for a selection that is small enough to take at once."""
    names, cursor = _run(books, name, chosen)
    return Rows(names, cursor.fetchall())


def table(books: Books, name: str, chosen: Selection) -> pd.DataFrame:
    """One of `TABLES`. Amounts are missing where a day has not been settled."""
    if name == "load_days" and chosen.load is None:
        _check_size(books, chosen)
    names, cursor = _run(books, name, chosen)
    parts = [Rows(names, cursor.fetchmany(_ROWS_AT_ONCE)).frame()]
    while more := cursor.fetchmany(_ROWS_AT_ONCE):
        parts.append(Rows(names, more).frame())
    frame = pd.concat(parts, ignore_index=True) if len(parts) > 1 else parts[0]
    if "day" in names:
        days, places = np.unique(frame["day"].to_numpy(np.int64), return_inverse=True)
        dates = pd.array([books.programme.date(day) for day in days.tolist()], "str")
        frame.insert(1, "date", dates.take(places))
    return frame


def markets(books: Books) -> tuple[pd.DataFrame, list[str]]:
    """A row for each market with its rules and totals, and what was noted when it was cleared."""
    programme, found, noted = books.programme, [], dict[str, list[str]]()
    for market, label in enumerate(programme.labels):
        terms = books.terms(market)
        cleared = _clearing(books, market)
        entered, settled, outlay, fines, charges = books.connection.execute(
            "SELECT count(*), count(s.entry), total(outlay), total(fines), total(charges) "
            "FROM days d LEFT JOIN settlements s ON s.entry = d.entry WHERE d.market = ?",
            (market,),
        ).fetchone()
        audit = terms.rules.audit
        calibrated = {"alpha": audit.alpha, "bins": audit.bins}
        settings = {"audit": audit.kind, "gamma": audit.gamma, "penalty": audit.penalty}
        settings |= {"penalty_exponent": audit.penalty_exponent}
        settings |= calibrated if audit.kind == "calibrated" else dict.fromkeys(calibrated)
        found.append(
            {"market": label, "name": programme.names[market], "mechanism": terms.mechanism}
            | {"loads": terms.fleet.size, "dispatch": terms.market.dispatch}
            | {key: cleared[key] for key in ("expected_cost", "expectation")}
            | (settings if terms.traits.audited else dict.fromkeys(settings))
            | {"tolerance": terms.rules.tolerance, "days_entered": entered, "days_settled": settled}
            | {"outlay": outlay, "fines": fines, "charges": charges}
        )
        said = [*assumed_notes(terms.case.assumed), *cleared["notes"]]
        said += terms.start().notes(settled) if settled else []
        for note in dict.fromkeys(said):
            noted.setdefault(note, []).append(label)
    notes = [
        note if len(labels) == len(found) else f"{', '.join(labels)}: {note}"
        for note, labels in noted.items()
    ]
    return pd.DataFrame(found), notes


def _clearing(books: Books, market: int) -> dict[str, Any]:
    """The summary of the day-ahead result."""
    books.terms(market)  # Checks the digest.
    query = "SELECT clearing FROM terms WHERE market = ?"
    try:
        return dict(json.loads(books.connection.execute(query, (market,)).fetchone()[0]))
    except (ValueError, TypeError) as error:
        raise DamagedError("terms.clearing is not JSON") from error


def _check_size(books: Books, chosen: Selection) -> None:
    (size,) = books.connection.execute(
        "SELECT total((SELECT max(load) + 1 FROM loads l WHERE l.market = d.market)) "
        f"FROM {_DAYS} WHERE {chosen.condition()}",
        vars(chosen),
    ).fetchone()
    if size > MAX_ROWS:
        raise InputError(
            f"a row for each load and day makes {size:,.0f} rows, past the limit of {MAX_ROWS:,}. "
            "Take fewer days at a time (--from, --to)."
        )


def _run(books: Books, name: str, chosen: Selection) -> tuple[list[str], sqlite3.Cursor]:
    mechanisms = enumerate(books.programme.mechanisms)
    paying = [str(market) for market, one in mechanisms if stored_traits(one).pays_first_stage]
    query = _QUERIES[name].format(chosen.condition(), first_stage=",".join(paying))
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
    figures = row["value"], row["threshold"], row["bin"] or 0
    try:
        return Finding(row["market_day"], 0, row["statistic"], 0, *figures).describe(row["type"])
    except (KeyError, TypeError) as error:
        raise DamagedError("a finding cannot be read") from error
