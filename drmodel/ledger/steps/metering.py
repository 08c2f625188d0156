"""Store readings: a day's table, or a correction."""

from dataclasses import dataclass

import numpy as np

from drmodel.common.errors import InputError, located
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.running.issued_day import Issued, cell_keys
from drmodel.ledger.steps.given_readings import GivenReadings, some_of, unit_slips, unusual_readings
from drmodel.ledger.steps.reading_state import Standing, first_readings, present
from drmodel.ledger.steps.settling import revise
from drmodel.ledger.storage import journal
from drmodel.mechanisms.whole_days import day_total
from formulations.common.arrays import Bools, Floats

ESTIMATE_REPLACED = "The meter's reading replaced an estimate."


@dataclass(frozen=True)
class Recording:
    """How readings are taken."""

    partial: bool = False
    """Some loads may still be without one."""
    replace: bool = False
    """They may differ from stored readings that are not paid on yet."""


def record(books: Books, entry: Entry, given: GivenReadings, how: Recording) -> bool:
    """Store a day's readings. Says whether anything was written."""
    fleet = books.terms_of(entry).fleet
    values, estimated = given.in_order(fleet, how.partial)
    standing = Standing.of(books, entry, fleet)
    return store(books, entry, standing, values, estimated, how, given.source)


def store(
    books: Books,
    entry: Entry,
    standing: Standing,
    values: Floats,
    estimated: Bools,
    how: Recording,
    source: str,
) -> bool:
    """`record`, for readings that are in the fleet's order."""
    fleet, known, given = books.terms_of(entry).fleet, standing.known, present(values)
    names = fleet.names
    if not how.partial and len(missing := np.flatnonzero(~given & ~present(known))):
        with located(source):
            raise InputError(
                f"there is no reading for load {some_of([names[k] for k in missing], 1)} on "
                f"{books.describe(entry)}. Give one for every load, or add --partial."
            )
    real = replacing_estimates(books, entry, standing, values) & ~estimated
    differ = given & present(known) & (known != values).any(axis=1)
    final = differ & ~real & standing.paid
    if len(refused := np.flatnonzero(final if final.any() or how.replace else differ & ~real)):
        load, others = refused[0], f" ({len(refused):,} loads differ)" if len(refused) > 1 else ""
        place = int(np.argmax(known[load] != values[load]))
        where = "" if fleet.intervals is None else f" in interval {place + 1}"
        fix = "To correct them: drmodel ledger readings --replace."
        if final.any():
            fix = "It is settled, so book an adjustment: drmodel ledger correct."
        raise InputError(
            f'{books.describe(entry)} has other readings already: load "{names[load]}" read '
            f"{known[load, place]}{where}, not {values[load, place]}{others}. {fix}"
        )
    waiting = np.where((given & ~standing.paid)[:, None], values, standing.waiting)
    first = standing.settled is None and not books.has("readings", entry)
    if wrote := first or not np.array_equal(waiting, standing.waiting, equal_nan=True):
        loads = np.flatnonzero(present(waiting))
        cells = cell_keys(loads, waiting.shape[1]) | {"reading": waiting[loads].ravel()}
        totals = {"load": loads, "reading": waiting[loads].sum(axis=1)}
        tables = {"readings": totals, "interval_readings": cells, "late_readings": cells}
        steps = (
            ["readings", first_readings(fleet)] if standing.settled is None else ["late readings"]
        )
        for step in dict.fromkeys(steps):
            journal.rewrite(books.connection, step, entry.entry, tables)
    if (replaced := differ & standing.paid).any():
        revise(books, entry, np.where(replaced[:, None], values, np.nan), ESTIMATE_REPLACED)
    # An old table, given again, must not turn a real reading back into an estimate.
    marks = np.where(given & (~standing.paid | real), estimated, standing.estimated)
    return _mark(books, entry, standing, marks) or wrote or bool(replaced.any())


def correct(books: Books, entry: Entry, given: GivenReadings, reason: str) -> bool:
    """Book an adjustment for each load named whose reading differs from that it was paid on."""
    fleet = books.terms_of(entry).fleet
    standing = Standing.of(books, entry, fleet)
    values, estimated = given.in_order(fleet, kept=np.nan_to_num(standing.known))
    named = present(values)
    if not named.any():
        raise InputError("a correction needs the reading of at least one load.")
    if len(unpaid := np.flatnonzero(named & ~standing.paid)):
        who = some_of([fleet.names[load] for load in unpaid])
        raise InputError(
            f"{books.describe(entry)} is not settled for {who}, so there is nothing to adjust. "
            "Use drmodel ledger readings --replace."
        )
    if (differ := named & (values != standing.readings).any(axis=1)).any():
        revise(books, entry, np.where(differ[:, None], values, np.nan), reason)
    marks = np.where(named, estimated, standing.estimated)
    return _mark(books, entry, standing, marks) or bool(differ.any())


def _mark(books: Books, entry: Entry, standing: Standing, estimated: Bools) -> bool:
    if np.array_equal(estimated, standing.estimated):
        return False
    table = {"load": np.flatnonzero(estimated)}
    journal.rewrite(books.connection, "estimates", entry.entry, {"estimates": table})
    return True


def reading_notes(books: Books, entry: Entry) -> list[str]:
    """Who is awaited on a day, and what looks like a slip in its readings."""
    day = books.issued(entry)
    fleet = day.terms.fleet
    known = Standing.of(books, entry, fleet).known
    notes = unusual_readings(fleet.names, *_sizes(day, known))
    if awaited := [fleet.names[load] for load in np.flatnonzero(~present(known))]:
        notes.append(f"Readings are awaited from {some_of(awaited)}.")
    return notes


def replacing_estimates(books: Books, entry: Entry, standing: Standing, values: Floats) -> Bools:
    """Where `values` take an estimate's place unasked. A slip of the unit books no money so."""
    real = standing.replaces_estimate(values)
    if (real & standing.paid).any():
        real &= ~(standing.paid & unit_slips(*_sizes(books.issued(entry), values)))
    return real


def _sizes(day: Issued, readings: Floats) -> list[Floats]:
    whole = day.terms.fleet.intervals is not None
    figures = day.inputs.said.baseline[0], day.consumption, readings
    return [day_total(np.abs(one) if whole else one) for one in figures]
