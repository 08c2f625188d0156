"""Who bids on a day, which meters belong to nobody, and who may join."""

import datetime
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from drmodel.common.calendar import as_date
from drmodel.common.errors import InputError, suggestion
from drmodel.common.names import canonical
from drmodel.fitting.forecasts.daily_bids import DailyBids, Inputs
from drmodel.fitting.intervals import Interval
from drmodel.fitting.offers.cost_table import matching
from drmodel.ledger.daily.agreement import check_terms
from drmodel.ledger.daily.day_run import RunLog
from drmodel.ledger.daily.one_transaction import OneTransaction
from drmodel.ledger.daily.operation import Operation
from drmodel.ledger.name_lists import some_of
from drmodel.ledger.reporting.records import Changes
from drmodel.ledger.terms.programme import Day

_LATELY = np.timedelta64(7, "D")
"""A meter that is no member is pointed out while it has used energy within this time."""


def expected_members(ledger: OneTransaction, date: datetime.date) -> dict[str, datetime.date]:
    """The members and their dates of enrolment.

    A load whose file went missing is left out of the bids meanwhile, and is a member all the same.
    """
    books = ledger.books
    query = "SELECT name FROM loads EXCEPT SELECT name FROM memberships WHERE first_day <= ?"
    founders = books.connection.execute(query, (books.programme.number(date),))
    members = {name: as_date(enrolled) for name, enrolled in ledger.members(date).items()}
    return members | {name: as_date(books.programme.start) for (name,) in founders}


def note_strangers(
    ledger: OneTransaction, inputs: Inputs, hours: Interval, date: datetime.date, log: RunLog
) -> None:
    """Point out the meters and vehicles that use energy, and never were or will be members."""
    query = (
        "SELECT name FROM loads UNION SELECT name FROM enrolled UNION SELECT name FROM memberships"
    )
    known = {name for (name,) in ledger.books.connection.execute(query)}
    table, _ = replace(inputs, skip_meters=()).tables(hours)
    # A meter that is skipped may have left the files, and that must not stop the run.
    places = {name: place for place, name in enumerate(table.names)}
    for pattern in inputs.skip_meters:
        known.update(table.names[place] for place in matching(canonical(pattern), places))
    lately = table.use[table.dates >= np.datetime64(date) - _LATELY]
    active = np.flatnonzero(np.nan_to_num(lately).any(axis=(0, 2)))
    if strangers := [table.names[load] for load in active if table.names[load] not in known]:
        log.problems.append(
            f"Meters or vehicles that are no members: {some_of(strangers)}. Enrol each with "
            "drmodel ledger join, or name it in the key skip_meter."
        )


def note_absentees(members: Collection[str], bidding: Collection[str], log: RunLog) -> None:
    """Point out the members that the day's bids lack."""
    if absent := sorted(set(members).difference(bidding)):
        log.problems.append(
            f"Members that got no instruction, because the files lack their readings from before "
            f"they enrolled: {some_of(absent)}. Put those back, or use drmodel ledger leave."
        )


def join_checked(ledger: OneTransaction, operation: Operation, load: str, day: Day) -> Changes:
    """Record that a load joins, if it has the earlier readings from which its reference is made."""
    check_terms(ledger.books, operation)
    programme = ledger.books.programme
    name, first = canonical(load), as_date(programme.date(programme.number(day)))
    operation = operation.as_on(first)
    inputs = operation.for_bids(operation.inputs.meters)
    in_files = [*(inputs.meters.names if inputs.meters else ()), *operation.vehicles]
    if name not in in_files:
        raise InputError(f'{operation.sources}: there is no "{name}". {suggestion(name, in_files)}')
    changes = ledger.join(name, first)
    start = as_date(programme.start)
    members = expected_members(ledger, first)
    for hours in operation.intervals:
        bids = DailyBids(inputs, hours, operation.forecast, start, [first], members)
        if name in bids.index_names:
            raise InputError(f'"{name}" is an index meter, so it must stay outside the programme.')
        if name not in bids.names:
            raise InputError(
                f'{operation.sources}: "{name}" has too few readings at {hours} before {first} to '
                "make its reference from. Add its earlier readings, or let it join later."
            )
    return changes
