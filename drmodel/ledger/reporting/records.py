"""What a ledger gives back: a day, a load's statement, and what a step changed."""

import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from drmodel.common.documents import finite_or_none, records
from drmodel.common.errors import InputError, suggestion
from drmodel.common.names import match_names
from drmodel.common.text import number
from drmodel.common.views import Shown
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.reporting import queries
from drmodel.ledger.reporting.queries import Selection
from drmodel.ledger.running.issued_day import AMOUNTS
from drmodel.ledger.storage import database
from drmodel.ledger.terms.market_terms import has_first_stage

DRY_RUN = "This was a dry run: nothing was stored."
UPGRADED = (
    "The ledger now has format 2, which earlier releases cannot open. A copy of it as it was lies "
    "beside it, with .format1 in its name."
)


@dataclass(frozen=True, eq=False)
class Record(Shown):
    """What every answer has."""

    energy: str
    currency: str
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        names = (item.name.removeprefix("_") for item in fields(self))
        return {name: _plain(getattr(self, name)) for name in names}


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return records(value)
    if isinstance(value, float):
        return finite_or_none(value)
    return list(value) if isinstance(value, tuple) else value


@dataclass(frozen=True, eq=False)
class DayRecord(Record):
    """One market on one day, as far as it has got. Amounts are missing until it is settled."""

    day: int
    date: str | None
    market: str
    market_day: int
    """The market's own count of days: the audit's l."""
    state: str
    """One of entered, partly metered, metered, partly settled and settled."""
    changed: bool
    """Whether the call that returned this wrote to the ledger."""
    net_demand: float
    dispatch: float
    price: float | None
    reserve: float
    reduction: float
    outlay: float | None
    fines: float | None
    charges: float | None
    loads_fined: int | None
    loads_missed: int | None
    _loads: queries.Rows = field(repr=False)
    _findings: queries.Rows = field(repr=False)
    adjustments: float | None = None
    """What corrections have added to the outlay since."""
    _schedule: queries.Rows = field(default=queries.Rows([], []), repr=False)

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """With a horizon, a row for each load and interval. The other figures are then totals."""
        return self._schedule.frame(without=("day", "market"))

    @cached_property
    def loads(self) -> pd.DataFrame:
        """A row for each load: its report, instruction, reading and payment."""
        return self._loads.frame(without=("day", "market")).rename(columns={"load": "name"})

    @cached_property
    def findings(self) -> pd.DataFrame:
        """A row for each statistic that fired. A load pays one fine a day, however many did."""
        return self._findings.frame(without=("day", "market", "market_day"))


@dataclass(frozen=True, eq=False)
class Statement(Record):
    """One load's days in all markets. The totals are over those that are settled."""

    load: str
    earned: float
    fines: float
    charges: float
    payment: float
    days: pd.DataFrame = field(repr=False)
    """A row for each day and market, with the `reason` for its fine, if any."""
    findings: pd.DataFrame = field(repr=False)
    adjusted: float = 0.0
    """The sum of `adjustments`. `payment` includes it."""
    adjustments: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """The corrections booked in this period, and its late payments for earlier ones."""


@dataclass(frozen=True, eq=False)
class Changes(Record):
    """What new bids, new references, an export or a correction did."""

    changed: bool
    """Whether the call wrote to the ledger."""
    rows: pd.DataFrame = field(repr=False)
    """The markets, the days or the adjustments concerned."""


def _with_upgrade(books: Books, notes: list[str]) -> tuple[str, ...]:
    if DRY_RUN in notes or not database.needs_upgrade(books.connection):
        return tuple(dict.fromkeys(notes))
    return (*dict.fromkeys(notes), UPGRADED)


def changes(books: Books, changed: bool, rows: pd.DataFrame, notes: list[str]) -> Changes:
    units = books.programme.energy, books.programme.currency
    return Changes(*units, _with_upgrade(books, notes), changed, rows)


def day_record(books: Books, entry: Entry, changed: bool, notes: list[str]) -> DayRecord:
    programme, chosen = books.programme, Selection(entry.day, entry.day, entry.market)
    totals = queries.rows(books, "days", chosen)
    query = "SELECT sum(dispatch) FROM conditions WHERE entry = ?"
    (stored,) = books.connection.execute(query, (entry.entry,)).fetchone()
    return DayRecord(
        energy=programme.energy,
        currency=programme.currency,
        notes=_with_upgrade(books, notes),
        date=programme.date(entry.day),
        changed=changed,
        dispatch=float(
            np.sum(books.terms(entry.market).market.dispatch) if stored is None else stored
        ),
        _loads=queries.rows(books, "load_days", chosen),
        _schedule=queries.rows(books, "schedules", chosen),
        _findings=queries.rows(books, "fines", chosen),
        **dict(zip(totals.names, totals.rows[0], strict=True)),
    )


def statement(books: Books, chosen: Selection) -> Statement:
    programme, load = books.programme, str(chosen.load)
    query = "SELECT CAST(name AS TEXT) FROM loads UNION SELECT CAST(name AS TEXT) FROM enrolled"
    if load not in (names := [name for (name,) in books.connection.execute(query)]):
        if (spelled := match_names([load], names)[0]) != load:
            return statement(books, replace(chosen, load=spelled))
        raise InputError(f'there is no load "{load}". {suggestion(load, names)}')
    notes = _sampling_notes(books, load)
    days = queries.table(books, "load_days", chosen).drop(columns="load")
    findings = queries.table(books, "fines", chosen).drop(columns="load")
    reasons: dict[tuple[int, str], list[str]] = {}
    for row in findings.itertuples():
        reasons.setdefault((row.day, row.market), []).append(row.reason)
    keys = zip(days["day"], days["market"], strict=True)
    days["reason"] = pd.array(["; ".join(reasons.get(key, ())) or None for key in keys], "str")
    if waiting := int(days["payment"].isna().sum()):
        notes.append(f"Not settled yet, and not in the totals: {waiting:,} of these days.")
    # What was paid after the period closed belongs to a later statement.
    if (later := (days["booked_day"] > chosen.last).fillna(False)).any():
        days.loc[later, [*AMOUNTS, "first_stage", "second_stage"]] = math.nan
        notes.append(f"Paid late, and on a later statement: {later.sum():,} of these days.")
    booked = queries.table(books, "adjustments", chosen).drop(columns="load")
    booked = booked[(booked["kind"] != "late") | (booked["day"] < chosen.first)]
    amounts = {"earned": "earned", "fines": "fine", "charges": "charge"}
    return Statement(
        energy=programme.energy,
        currency=programme.currency,
        notes=tuple(notes),
        load=load,
        days=days,
        findings=findings,
        adjustments=booked.reset_index(drop=True),
        adjusted=math.fsum(booked["payment"]),
        payment=math.fsum([*days["payment"].dropna(), *booked["payment"]]),
        **{total: math.fsum(days[column].dropna()) for total, column in amounts.items()},
    )


def _sampling_notes(books: Books, load: str) -> list[str]:
    errors = books.connection.execute(
        "SELECT market, max(standard_error) FROM (SELECT market, standard_error FROM loads WHERE "
        "name = :load UNION ALL SELECT market, standard_error FROM bids CROSS JOIN members "
        "USING (bids) WHERE name = :load) WHERE market IN (SELECT market FROM markets) GROUP BY 1",
        {"load": load},
    )
    return [
        f'The first-stage payment in "{books.programme.labels[market]}" was fixed from sampled '
        f"scenarios, with a standard error of {number(error, 2)} a day."
        for market, error in errors.fetchall()
        if isinstance(error, float) and error > 0 and has_first_stage(books.traits(market))
    ]
