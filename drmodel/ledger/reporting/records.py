"""What a ledger gives back: a day's record, one load's statement, and what a step changed."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import pandas as pd

from drmodel.common.documents import finite_or_none, records
from drmodel.common.views import Shown
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.reporting import queries
from drmodel.ledger.reporting.queries import Selection
from drmodel.ledger.storage import database


@dataclass(frozen=True, eq=False)
class Record(Shown):
    """What every answer of a ledger has.

    Attributes:
        energy: The unit of energy, or "" if the case names none.
        currency: The unit of money, or "" if the case names none.
        notes: Warnings and remarks for the operator.
    """

    energy: str
    currency: str
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        # A private field holds the rows behind the public table of the same name.
        names = [
            item.name.removeprefix("_") for item in fields(self) if item.metadata.get("json", True)
        ]
        return {name: _plain(getattr(self, name)) for name in names}


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return records(value)
    if isinstance(value, float):
        return finite_or_none(value)
    return list(value) if isinstance(value, tuple) else value


@dataclass(frozen=True, eq=False)
class DayRecord(Record):
    """One market on one day, as far as it has got.

    With a horizon, energy is the day's total and the price is its mean. Money and the counts of
    loads are None until the day is settled.

    Attributes:
        energy: The unit of energy, or "".
        currency: The unit of money, or "".
        notes: Warnings and remarks for the operator.
        day: The day's number, from 1.
        date: Its date, as in 2027-01-04, or None if days have no dates.
        market: The label of the market that ran.
        market_day: The market's own count of days, which the audit goes by.
        state: "entered", "partly metered", "metered", "partly settled" or "settled".
        changed: Whether the call that returned this wrote to the ledger.
        net_demand: The net demand that was entered.
        dispatch: The energy that was dispatched a day ahead.
        price: The real-time price of a unit of energy, or None if there is none.
        reserve: The energy that the reserve was to supply.
        reduction: The loads' total planned reduction, net of what their stores take.
        outlay: The sum of the loads' payments, late ones included.
        fines: The sum of the audit's fines.
        charges: The sum of the charges, such as those for missing an instruction.
        loads_fined: How many loads were fined.
        loads_missed: How many loads missed their instructions.
        adjustments: What corrections have added to the outlay since, or None if there are none.
        corrected_price: The price that is paid, if it is no longer the one that was told.
        dry_run: Whether this shows what a dry run would have stored.
    """

    day: int
    date: str | None
    market: str
    market_day: int
    state: str
    changed: bool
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
    corrected_price: float | None = None
    _schedule: queries.Rows = field(default=queries.Rows([], []), repr=False)
    dry_run: bool = field(default=False, repr=False, metadata={"json": False})

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """A row for each load and interval. It is empty unless the market has a horizon."""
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
    """One load's days in all markets. The totals are over those that are settled, unrounded.

    Attributes:
        energy: The unit of energy, or "".
        currency: The unit of money, or "".
        notes: Warnings and remarks, such as which days are not in the totals.
        load: The load's name.
        earned: What it earned, before fines and charges.
        fines: What the audit fined it.
        charges: What it was charged, such as for missing its instructions.
        payment: What it is paid: `earned` − `fines` − `charges` + `adjusted`.
        days: A row for each day and market, with the `reason` for its fine, if any.
        findings: A row for each statistic of the audit that fired.
        adjusted: The sum of the payments in `adjustments`.
        adjustments: The corrections booked in this period, and late payments for earlier periods.
    """

    load: str
    earned: float
    fines: float
    charges: float
    payment: float
    days: pd.DataFrame = field(repr=False)
    findings: pd.DataFrame = field(repr=False)
    adjusted: float = 0.0
    adjustments: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)


@dataclass(frozen=True, eq=False)
class Changes(Record):
    """What new bids, new references, an export or a correction did.

    Attributes:
        energy: The unit of energy, or "".
        currency: The unit of money, or "".
        notes: Warnings and remarks for the operator.
        changed: Whether the call wrote to the ledger. A dry run never does.
        rows: The markets, the days or the adjustments concerned.
    """

    changed: bool
    rows: pd.DataFrame = field(repr=False)


def changes(books: Books, wrote: bool, rows: pd.DataFrame, notes: list[str]) -> Changes:
    """The answer of a step that concerned `rows`, and that perhaps `wrote` to the books."""
    return Changes(
        energy=books.programme.energy,
        currency=books.programme.currency,
        notes=_final_notes(books, notes),
        changed=wrote and not books.dry_run,
        rows=rows,
    )


def day_record(books: Books, entry: Entry, wrote: bool, notes: list[str]) -> DayRecord:
    """A day as it stands after a step, which perhaps `wrote` to the books."""
    programme = books.programme
    chosen = Selection(entry.day, entry.day, entry.market)
    totals = queries.rows(books, "days", chosen)
    return DayRecord(
        energy=programme.energy,
        currency=programme.currency,
        notes=_final_notes(books, notes),
        date=programme.date(entry.day),
        changed=wrote and not books.dry_run,
        dry_run=books.dry_run,
        dispatch=_total_dispatch(books, entry),
        _loads=queries.rows(books, "load_days", chosen),
        _schedule=queries.rows(books, "schedules", chosen),
        _findings=queries.rows(books, "fines", chosen),
        **dict(zip(totals.names, totals.rows[0], strict=True)),
    )


def _total_dispatch(books: Books, entry: Entry) -> float:
    """The day's dispatch. A day that stores none ran with that of the opening bids."""
    query = "SELECT sum(dispatch) FROM conditions WHERE entry = ?"
    (stored,) = books.connection.execute(query, (entry.entry,)).fetchone()
    return books.terms(entry.market).total_dispatch if stored is None else float(stored)


def _final_notes(books: Books, notes: list[str]) -> tuple[str, ...]:
    """`notes` without repeats, and those on any slow days and on an upgrade of the file."""
    unique = tuple(dict.fromkeys([*notes, *books.fallback_notes()]))
    present, needed = database.format_of(books.connection), database.format_needed(books.connection)
    if books.dry_run or needed == present:
        return unique
    upgraded = (
        f"The ledger now has format {needed}, which earlier releases cannot open. A copy of it as "
        f"it was lies beside it, with .format{present} in its name."
    )
    return (*unique, upgraded)
