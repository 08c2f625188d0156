"""Tell the operator what new bids or new references changed."""

from typing import Any

import pandas as pd

from drmodel.ledger.books import Books
from drmodel.ledger.enrolment.new_bids import MarketChange
from drmodel.ledger.name_lists import some_of
from drmodel.ledger.reporting.records import Changes, changes


def bid_changes(books: Books, day: int, done: list[MarketChange], notes: list[str]) -> Changes:
    """What was changed from `day`, with a row for each market. Its notes follow `notes`."""
    notes = list(notes)
    for change in done:
        label = books.programme.labels[change.market]
        prefix = f"{label}: " if len(done) > 1 else ""
        if change.joined:
            notes.append(f"{prefix}Joined: {some_of(change.joined)}.")
        if change.left:
            notes.append(f"{prefix}Left: {some_of(change.left)}.")
        notes += [prefix + note for note in change.notes]
    notes += _other_market_notes(books, done)
    rows = pd.DataFrame([_row(books, day, change) for change in done])
    return changes(books, any(change.changed for change in done), rows, notes)


def _row(books: Books, day: int, change: MarketChange) -> dict[str, Any]:
    terms = books.terms_on(change.market, day)
    return {
        "day": day,
        "date": books.programme.date(day),
        "market": books.programme.labels[change.market],
        "loads": terms.fleet.size,
        "joined": len(change.joined),
        "left": len(change.left),
        "dispatch": terms.total_dispatch,
        "expected_cost": terms.clearing["expected_cost"],
    }


def _other_market_notes(books: Books, done: list[MarketChange]) -> list[str]:
    """A load joins or leaves one market at a time, so point out the markets that lag behind."""
    joined = {name for change in done for name in change.joined}
    left = {name for change in done for name in change.left}
    if not joined and not left:
        return []
    programme = books.programme
    concerned = {programme.labels[change.market] for change in done}
    notes = []
    for label in sorted(set(programme.labels) - concerned):
        members = set(books.terms_on(programme.market(label)).fleet.names)
        if still_in := sorted(left & members):
            notes.append(f'Still in "{label}", until it gets new bids: {some_of(still_in)}.')
        if not_in := sorted(joined - members):
            notes.append(f'Not yet in "{label}", until it gets new bids: {some_of(not_in)}.')
    return notes
