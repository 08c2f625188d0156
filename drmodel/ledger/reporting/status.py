"""Where the books stand: each market's rules and totals, what is due, and who is awaited."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from drmodel.common.bootstrap import Interval
from drmodel.common.text import assumed_notes
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.reporting.records import Record
from drmodel.ledger.reporting.results import results_so_far
from drmodel.ledger.steps.reading_state import ReadingState, has_reading
from drmodel.ledger.steps.settling import is_ready
from drmodel.ledger.storage import database, journal
from drmodel.ledger.terms.market_terms import Terms, cautions
from drmodel.mechanisms.running import retail_notes

_FIRST_SETTLEMENTS = """
    SELECT count(*), count(s.entry), total(outlay), total(fines), total(charges)
    FROM days d LEFT JOIN settlements s ON s.entry = d.entry WHERE d.market = ?"""
# `late` is 1 for a late payment and 0 for a correction, so it picks one or the other.
_ADJUSTMENTS = """
    SELECT total(late * payment), total(late * fine), total(late * charge),
        total((1 - late) * payment)
    FROM adjustments a CROSS JOIN days d ON d.entry = a.entry WHERE d.market = ?"""


@dataclass(frozen=True, eq=False)
class Status(Record):
    """Where the books stand.

    Attributes:
        energy: The unit of energy, or "".
        currency: The unit of money, or "".
        notes: What the operator should know of the markets' bids and mechanisms.
        format: The version of the file's format.
        start: The date of day 1, or None if days have no dates.
        seal: Vouches for everything written so far. Keep it elsewhere, and give it to `verify`.
        markets: A row for each market, with its last bids, its rules and its totals so far.
        due: What to do next: day, date, market and step (readings, settle or enter).
        awaited: The readings that are missing on days that have others: day, date, market and load.
        days_measured: The settled days that the figures below are totals of. They need the
            reference `comparison`, and are None without it.
        measured_reduction: The energy that was shed, as the comparison measures it.
        saving: That energy at the real-time price, less the standing costs of what was planned.
            If the ledger has no real-time prices, it is valued at those that were paid.
        operator_net: That energy at the same price less the retail price, less all payments.
        measured_reduction_interval: The middle 95% of a block bootstrap, which shows the error of
            measuring and none in the costs. None before 14 days.
        saving_interval: Likewise.
        operator_net_interval: Likewise.
    """

    format: int
    start: str | None
    seal: str
    markets: pd.DataFrame = field(repr=False)
    due: pd.DataFrame = field(repr=False)
    awaited: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    days_measured: int = 0
    measured_reduction: float | None = None
    measured_reduction_interval: Interval | None = None
    saving: float | None = None
    saving_interval: Interval | None = None
    operator_net: float | None = None
    operator_net_interval: Interval | None = None


def status(books: Books) -> Status:
    """The status of the whole ledger."""
    programme = books.programme
    markets = range(len(programme.labels))
    rows = [_market_row(books, market) for market in markets]
    notes = _notes(books, rows)
    results = results_so_far(books, notes)
    unfinished = books.unfinished()
    return Status(
        energy=programme.energy,
        currency=programme.currency,
        notes=tuple(notes),
        format=database.format_of(books.connection),
        start=programme.date(1),
        seal=journal.head(books.connection)[1],
        markets=pd.DataFrame(rows),
        due=_due(books, unfinished),
        awaited=_awaited(books, unfinished),
        **results,
    )


def _due(books: Books, unfinished: list[Entry]) -> pd.DataFrame:
    """The next step of each unfinished day, and the next day to enter in each interval."""
    rows = [
        (entry.day, entry.market, "settle" if is_ready(books, entry) else "readings")
        for entry in unfinished
    ]
    for interval in books.programme.intervals:
        day = books.next_day(interval)
        if day is not None:
            rows.append((day, books.programme.market_on(day, interval), "enter"))
    return _dated(books, sorted(rows), "step")


def _awaited(books: Books, unfinished: list[Entry]) -> pd.DataFrame:
    rows = []
    for entry in unfinished:
        if books.has("readings", entry):
            terms = books.terms_of(entry)
            missing = np.flatnonzero(~has_reading(ReadingState.of(books, entry, terms).latest))
            rows += [(entry.day, entry.market, terms.fleet.names[load]) for load in missing]
    return _dated(books, rows, "load")


def _dated(books: Books, rows: list[tuple[int, int, str]], column: str) -> pd.DataFrame:
    """A table of rows that hold a day, a market and a value, whose heading is `column`."""
    programme = books.programme
    named = [
        (day, programme.date(day), programme.labels[market], value) for day, market, value in rows
    ]
    return pd.DataFrame(named, columns=["day", "date", "market", column])


def _market_row(books: Books, market: int) -> dict[str, Any]:
    """A market's last bids, its rules, and its totals over all days."""
    terms = books.terms_on(market)
    execute = books.connection.execute
    entered, settled, outlay, fines, charges = execute(_FIRST_SETTLEMENTS, (market,)).fetchone()
    late_outlay, late_fines, late_charges, corrections = execute(_ADJUSTMENTS, (market,)).fetchone()
    return {
        "market": books.programme.labels[market],
        "name": terms.case.name,
        "mechanism": terms.mechanism,
        "loads": terms.fleet.size,
        "dispatch": terms.total_dispatch,
        "expected_cost": terms.clearing["expected_cost"],
        "expectation": terms.clearing["expectation"],
        **_rules(terms),
        "bids_from": books.first_day_of(terms.bids),
        "days_entered": entered,
        "days_settled": settled,
        "outlay": outlay + late_outlay,
        "fines": fines + late_fines,
        "charges": charges + late_charges,
        "adjustments": corrections,
    }


def _notes(books: Books, market_rows: list[dict[str, Any]]) -> list[str]:
    """Each market's notes, given once. One that does not concern all markets names its own."""
    labels_by_note: dict[str, list[str]] = {}
    for market, row in enumerate(market_rows):
        terms = books.terms_on(market)
        notes = [*assumed_notes(terms.case.assumed), *terms.clearing["notes"], *cautions(terms)]
        notes += retail_notes(terms.market.problem, terms.rules.retail_price)
        if row["days_settled"]:
            notes += terms.start().notes(row["days_settled"])
        for note in dict.fromkeys(notes):
            labels_by_note.setdefault(note, []).append(row["market"])
    return [
        note if len(labels) == len(market_rows) else f"{', '.join(labels)}: {note}"
        for note, labels in labels_by_note.items()
    ]


def _rules(terms: Terms) -> dict[str, Any]:
    """Each setting, or None if the mechanism does not read it."""
    rules, traits = terms.rules, terms.traits
    audit = rules.audit
    calibrated = audit.kind == "calibrated"
    audit_settings: dict[str, Any] = {
        "audit": audit.kind,
        "gamma": audit.gamma,
        "penalty": audit.penalty,
        "penalty_exponent": audit.penalty_exponent,
        "alpha": audit.alpha if calibrated else None,
        "bins": audit.bins if calibrated else None,
    }
    if not traits.audited:
        audit_settings = dict.fromkeys(audit_settings)
    checks_meters = traits.instructs and not traits.settles_on_meter
    return audit_settings | {
        "tolerance": rules.tolerance if checks_meters else None,
        "reference": rules.reference,
        "retail_price": rules.retail_price if rules.retail_price or not checks_meters else None,
        "operator_share": rules.operator_share or None,
        "rebate": rules.rebate if traits.takes_rebate and not traits.instructs else None,
    }
