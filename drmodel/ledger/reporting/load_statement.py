"""One load's statement for a period, unrounded. `billing.py` makes those that are sent out."""

import math
from dataclasses import replace

import pandas as pd

from drmodel.common.errors import InputError, suggestion
from drmodel.common.names import match_names
from drmodel.common.text import number
from drmodel.ledger.books import Books
from drmodel.ledger.reporting import queries
from drmodel.ledger.reporting.queries import Selection
from drmodel.ledger.reporting.records import Statement
from drmodel.ledger.running.settlement_rows import AMOUNTS
from drmodel.ledger.terms.market_terms import has_first_stage

_STANDARD_ERRORS = """
    SELECT market, max(standard_error) FROM (
        SELECT market, standard_error FROM loads WHERE name = :load
        UNION ALL
        SELECT market, standard_error FROM bids CROSS JOIN members USING (bids) WHERE name = :load)
    WHERE market IN (SELECT market FROM markets) GROUP BY market"""


def load_statement(books: Books, chosen: Selection) -> Statement:
    """The statement of the load that `chosen` names, for its days."""
    load = _enrolled_name(books, str(chosen.load))
    chosen = replace(chosen, load=load)
    notes = _sampling_notes(books, load)
    days = queries.table(books, "load_days", chosen).drop(columns="load")
    findings = queries.table(books, "fines", chosen).drop(columns="load")
    days["reason"] = pd.array(_reasons_for_fines(days, findings), "str")
    if unsettled := int(days["payment"].isna().sum()):
        notes.append(f"Not settled yet, and not in the totals: {unsettled:,} of these days.")

    # What was paid after the period closed belongs to a later statement.
    paid_later = (days["booked_day"] > chosen.last).fillna(False)
    if paid_later.any():
        days.loc[paid_later, [*AMOUNTS, "first_stage", "second_stage"]] = math.nan
        notes.append(f"Paid late, and on a later statement: {paid_later.sum():,} of these days.")
    # A late payment for a day of this period is in `days` already, and must not count twice.
    booked = queries.table(books, "adjustments", chosen).drop(columns="load")
    booked = booked[(booked["kind"] != "late") | (booked["day"] < chosen.first)]

    return Statement(
        energy=books.programme.energy,
        currency=books.programme.currency,
        notes=tuple(notes),
        load=load,
        earned=math.fsum(days["earned"].dropna()),
        fines=math.fsum(days["fine"].dropna()),
        charges=math.fsum(days["charge"].dropna()),
        payment=math.fsum([*days["payment"].dropna(), *booked["payment"]]),
        days=days,
        findings=findings,
        adjusted=math.fsum(booked["payment"]),
        adjustments=booked.reset_index(drop=True),
    )


def _enrolled_name(books: Books, given: str) -> str:
    """A load's name in the Unicode form in which it enrolled. A stranger is refused."""
    query = "SELECT CAST(name AS TEXT) FROM loads UNION SELECT CAST(name AS TEXT) FROM enrolled"
    names = [name for (name,) in books.connection.execute(query)]
    load = given if given in names else match_names([given], names)[0]
    if load not in names:
        raise InputError(f'there is no load "{load}". {suggestion(load, names)}')
    return load


def _reasons_for_fines(days: pd.DataFrame, findings: pd.DataFrame) -> list[str | None]:
    """For each row of `days`, all its findings in words, or None if it has none."""
    reasons: dict[tuple[int, str], list[str]] = {}
    for finding in findings.itertuples():
        reasons.setdefault((finding.day, finding.market), []).append(finding.reason)
    keys = zip(days["day"], days["market"], strict=True)
    return ["; ".join(reasons.get(key, ())) or None for key in keys]


def _sampling_notes(books: Books, load: str) -> list[str]:
    """A note for each market in which the load's first-stage payment came from a sample."""
    errors = books.connection.execute(_STANDARD_ERRORS, {"load": load}).fetchall()
    return [
        f'The first-stage payment in "{books.programme.labels[market]}" was fixed from sampled '
        f"scenarios, with a standard error of {number(error, 2)} a day."
        for market, error in errors
        if isinstance(error, float) and error > 0 and has_first_stage(books.traits(market))
    ]
