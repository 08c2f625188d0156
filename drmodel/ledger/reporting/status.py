"""Where the books stand: each market's rules and totals, what is due, and who is awaited."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from drmodel.common.text import assumed_notes
from drmodel.ledger.books import Books
from drmodel.ledger.enrolment.new_bids import first_day_of
from drmodel.ledger.enrolment.references import enrolments
from drmodel.ledger.reporting.records import Record
from drmodel.ledger.steps.reading_state import Standing, present
from drmodel.ledger.steps.settling import is_ready
from drmodel.ledger.storage import database, journal
from drmodel.ledger.terms.market_terms import Terms, cautions
from drmodel.mechanisms.running import retail_notes

_TOTALS = """
    SELECT count(*), count(s.entry), total(outlay), total(fines), total(charges)
    FROM days d LEFT JOIN settlements s ON s.entry = d.entry WHERE d.market = ?"""
_REVISED = """
    SELECT total(late * payment), total(late * fine), total(late * charge),
        total((1 - late) * payment)
    FROM adjustments a CROSS JOIN days d ON d.entry = a.entry WHERE d.market = ?"""


@dataclass(frozen=True, eq=False)
class Status(Record):
    """Where the books stand."""

    format: int
    start: str | None
    seal: str
    """Vouches for everything written so far. Keep it elsewhere, and give it to `verify`."""
    markets: pd.DataFrame = field(repr=False)
    """Each under its last bids."""
    due: pd.DataFrame = field(repr=False)
    """What to do next: day, date, market and step (readings, settle or enter)."""
    awaited: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """The readings that are missing on days that have others: day, date, market and load."""


def status(books: Books) -> Status:
    programme, due, awaited = books.programme, [], []
    markets, notes = _markets(books)
    for entry in books.unfinished():
        due.append((entry.day, entry.market, "settle" if is_ready(books, entry) else "readings"))
        if books.has("readings", entry):
            fleet = books.terms_of(entry).fleet
            missing = np.flatnonzero(~present(Standing.of(books, entry, fleet).known))
            awaited += [(entry.day, entry.market, fleet.names[load]) for load in missing]
    for interval in programme.intervals:
        if (day := books.next_day(interval)) is not None:
            due.append((day, programme.market_on(day, interval), "enter"))

    def dated(rows: list[tuple[int, int, str]], last: str) -> pd.DataFrame:
        named = [(day, programme.date(day), programme.labels[k], what) for day, k, what in rows]
        return pd.DataFrame(named, columns=["day", "date", "market", last])

    return Status(
        energy=programme.energy,
        currency=programme.currency,
        notes=tuple(notes),
        format=database.format_of(books.connection),
        start=programme.date(1),
        seal=journal.head(books.connection)[1],
        markets=markets,
        due=dated(sorted(due), "step"),
        awaited=dated(awaited, "load"),
    )


def references(books: Books) -> pd.DataFrame:
    """A row for each enrolment and each change of reference, which has a reason.

    With a horizon, the figures are totals over the day.
    """
    programme, rows = books.programme, []
    for market, label in enumerate(programme.labels):
        for bids, reason, enrolled in enrolments(books, market):
            when = (day := first_day_of(books, bids)), programme.date(day), label
            for name, own in enrolled.items():
                swing = None if None in own.swing else np.sum(np.array(own.swing, float))
                rows.append((*when, name, sum(own.baseline), swing, own.owner, reason))
    figures = ["reference_baseline", "reference_swing"]
    columns = ["day", "date", "market", "load", *figures, "owner", "reason"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(figures, float))


def _markets(books: Books) -> tuple[pd.DataFrame, list[str]]:
    """A row for each market with its rules and totals, and what was noted when it was cleared."""
    programme, found, noted = books.programme, [], dict[str, list[str]]()
    for market, label in enumerate(programme.labels):
        terms, run = books.terms_on(market), books.connection.execute
        entered, settled, *first = run(_TOTALS, (market,)).fetchone()
        *late, adjustments = run(_REVISED, (market,)).fetchone()
        outlay, fines, charges = np.add(first, late).tolist()
        found.append(
            {"market": label, "name": terms.case.name, "mechanism": terms.mechanism}
            | {"loads": terms.fleet.size, "dispatch": float(np.sum(terms.market.dispatch))}
            | {key: terms.clearing[key] for key in ("expected_cost", "expectation")}
            | _rules(terms)
            | {"bids_from": first_day_of(books, terms.bids)}
            | {"days_entered": entered, "days_settled": settled}
            | {"outlay": outlay, "fines": fines, "charges": charges, "adjustments": adjustments}
        )
        said = [*assumed_notes(terms.case.assumed), *terms.clearing["notes"], *cautions(terms)]
        said += retail_notes(terms.market.problem, terms.rules.retail_price)
        said += terms.start().notes(settled) if settled else []
        for note in dict.fromkeys(said):
            noted.setdefault(note, []).append(label)
    notes = [
        note if len(labels) == len(found) else f"{', '.join(labels)}: {note}"
        for note, labels in noted.items()
    ]
    return pd.DataFrame(found), notes


def _rules(terms: Terms) -> dict[str, Any]:
    """Each setting, or None if the mechanism does not read it."""
    rules, audit, traits = terms.rules, terms.rules.audit, terms.traits
    calibrated = {"alpha": audit.alpha, "bins": audit.bins}
    settings: dict[str, Any] = {"audit": audit.kind, "gamma": audit.gamma, "penalty": audit.penalty}
    settings |= {"penalty_exponent": audit.penalty_exponent}
    settings |= calibrated if audit.kind == "calibrated" else dict.fromkeys(calibrated)
    checks_meters = traits.instructs and not traits.settles_on_meter
    return (settings if traits.audited else dict.fromkeys(settings)) | {
        "tolerance": rules.tolerance if checks_meters else None,
        "reference": rules.reference,
        "retail_price": rules.retail_price if rules.retail_price or not checks_meters else None,
        "rebate": rules.rebate if traits.takes_rebate and not traits.instructs else None,
    }
