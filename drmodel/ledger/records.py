"""What a ledger gives back: a day, a load's statement, and the state of the books."""

import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import pandas as pd

from drmodel.common.documents import finite_or_none, records
from drmodel.common.errors import InputError, suggestion
from drmodel.common.names import match_names
from drmodel.common.text import number
from drmodel.ledger import journal, queries
from drmodel.ledger.queries import Selection
from drmodel.ledger.schema import FORMAT
from drmodel.ledger.steps import Books, Entry
from drmodel.ledger.terms import stored_traits

DRY_RUN = "This was a dry run: nothing was stored."


@dataclass(frozen=True, eq=False)
class _Record:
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
class DayRecord(_Record):
    """One market on one day, as far as it has got. Amounts are missing until it is settled."""

    day: int
    date: str | None
    market: str
    market_day: int
    """The market's own count of days: the audit's l."""
    state: str
    """One of entered, metered and settled."""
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

    @cached_property
    def loads(self) -> pd.DataFrame:
        """A row for each load: its report, instruction, reading and payment."""
        return self._loads.frame(without=("day", "market")).rename(columns={"load": "name"})

    @cached_property
    def findings(self) -> pd.DataFrame:
        """A row for each statistic that fired. A load pays one fine a day, however many did."""
        return self._findings.frame(without=("day", "market", "market_day"))


@dataclass(frozen=True, eq=False)
class Statement(_Record):
    """One load's days in all markets. The totals are over those that are settled."""

    load: str
    earned: float
    fines: float
    charges: float
    payment: float
    days: pd.DataFrame = field(repr=False)
    """A row for each day and market, with the `reason` for its fine, if any."""
    findings: pd.DataFrame = field(repr=False)


@dataclass(frozen=True, eq=False)
class Status(_Record):
    """Where the books stand."""

    format: int
    start: str | None
    seal: str
    """Vouches for everything written so far. Keep it elsewhere, and give it to `verify`."""
    markets: pd.DataFrame = field(repr=False)
    due: pd.DataFrame = field(repr=False)
    """What to do next: day, date, market and step (readings, settle or enter)."""


def day_record(books: Books, entry: Entry, changed: bool, notes: list[str]) -> DayRecord:
    programme, chosen = books.programme, Selection(entry.day, entry.day, entry.market)
    totals = queries.rows(books, "days", chosen)
    return DayRecord(
        energy=programme.energy,
        currency=programme.currency,
        notes=tuple(notes),
        date=programme.date(entry.day),
        changed=changed,
        dispatch=books.terms(entry.market).market.dispatch,
        _loads=queries.rows(books, "load_days", chosen),
        _findings=queries.rows(books, "fines", chosen),
        **dict(zip(totals.names, totals.rows[0], strict=True)),
    )


def statement(books: Books, chosen: Selection) -> Statement:
    programme, load, notes = books.programme, str(chosen.load), []
    own = books.connection.execute(
        "SELECT label, mechanism, standard_error FROM markets m CROSS JOIN loads l "
        "ON l.market = m.market AND l.name = ?",
        (load,),
    ).fetchall()
    if not own:
        found = books.connection.execute("SELECT DISTINCT CAST(name AS TEXT) FROM loads")
        names = [name for (name,) in found]
        if (spelled := match_names([load], names)[0]) != load:
            return statement(books, replace(chosen, load=spelled))
        raise InputError(f'there is no load "{load}". {suggestion(load, names)}')
    for label, mechanism, error in own:
        if isinstance(error, float) and error > 0 and stored_traits(mechanism).pays_first_stage:
            notes.append(
                f'The first-stage payment in "{label}" was fixed from sampled scenarios, with a '
                f"standard error of {number(error, 2)} a day."
            )
    days = queries.table(books, "load_days", chosen).drop(columns="load")
    findings = queries.table(books, "fines", chosen).drop(columns="load")
    reasons: dict[tuple[int, str], list[str]] = {}
    for row in findings.itertuples():
        reasons.setdefault((row.day, row.market), []).append(row.reason)
    keys = zip(days["day"], days["market"], strict=True)
    days["reason"] = pd.array(["; ".join(reasons.get(key, ())) or None for key in keys], "str")
    if waiting := int(days["payment"].isna().sum()):
        notes.append(f"Not settled yet, and not in the totals: {waiting:,} of these days.")
    amounts = {"earned": "earned", "fines": "fine", "charges": "charge", "payment": "payment"}
    return Statement(
        energy=programme.energy,
        currency=programme.currency,
        notes=tuple(notes),
        load=load,
        days=days,
        findings=findings,
        **{total: math.fsum(days[column].dropna()) for total, column in amounts.items()},
    )


def status(books: Books) -> Status:
    programme = books.programme
    markets, notes = queries.markets(books)
    due = [
        (entry.day, entry.market, "settle" if books.has("readings", entry) else "readings")
        for entry in books.unsettled()
    ]
    for interval in programme.intervals:
        if (day := books.next_day(interval)) is not None:
            due.append((day, programme.market_on(day, interval), "enter"))
    rows = [(day, programme.date(day), programme.labels[k], step) for day, k, step in sorted(due)]
    return Status(
        energy=programme.energy,
        currency=programme.currency,
        notes=tuple(notes),
        format=FORMAT,
        start=programme.date(1),
        seal=journal.head(books.connection)[1],
        markets=markets,
        due=pd.DataFrame(rows, columns=["day", "date", "market", "step"]),
    )
