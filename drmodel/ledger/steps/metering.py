"""Store a day's meter readings, or a correction of readings that have been paid on.

What happens to a load's reading depends on what the ledger holds for that load already:

    The ledger holds              A different reading
    nothing                       is stored, and waits to be paid on
    a reading not yet paid on     is refused, unless the operator asks to replace it
    a reading that was paid on    is refused: only `correct` changes it, with a reason
    an estimate                   takes its place if it is real, by an adjustment if need be

The same reading again books nothing, so a table can safely be given twice.
"""

from dataclasses import dataclass

import numpy as np

from drmodel.common.errors import InputError, located
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.name_lists import some_of
from drmodel.ledger.running.issued_day import IssuedDay
from drmodel.ledger.steps.given_readings import FleetReadings, GivenReadings
from drmodel.ledger.steps.reading_state import ReadingState, has_reading, only_for
from drmodel.ledger.steps.settling import revise
from drmodel.ledger.steps.unit_slips import unit_slip_notes, unit_slips
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.cells import cell_keys
from formulations.common.arrays import Bools, Floats
from formulations.problem.fleet import in_interval

ESTIMATE_REPLACED = "The meter's reading replaced an estimate."
"""The reason stored with such an adjustment. Stored files have no other mark of one, and statements
look for this text, so it is part of the format and must never be reworded."""


@dataclass(frozen=True)
class RecordingOptions:
    """What the operator allows when readings are stored."""

    partial: bool = False
    """Some loads may be left without a reading."""
    replace: bool = False
    """A reading may take the place of one that is not paid on yet."""


def record(books: Books, entry: Entry, given: GivenReadings, options: RecordingOptions) -> bool:
    """Store a day's readings as they were given. Returns whether anything was written."""
    terms = books.terms_of(entry)
    readings = given.in_order(terms.market.problem, options.partial)
    return store(books, entry, ReadingState.of(books, entry, terms), readings, options)


def store(
    books: Books,
    entry: Entry,
    state: ReadingState,
    readings: FleetReadings,
    options: RecordingOptions,
) -> bool:
    """Store readings for a day that is in `state`. Returns whether anything was written."""
    values = readings.values
    given = has_reading(values)
    has_stored = has_reading(state.latest)
    if not options.partial:
        _refuse_missing(books, entry, ~given & ~has_stored, readings.source)

    differs = given & has_stored & (values != state.latest).any(axis=1)
    replaces_estimate = may_replace_estimate(books, entry, state, values) & ~readings.estimated
    conflicting = differs & ~replaces_estimate
    already_paid = conflicting & state.paid
    if already_paid.any():
        advice = "It is settled, so book an adjustment: drmodel ledger correct."
        raise _conflict(books, entry, state.latest, values, already_paid, advice)
    if conflicting.any() and not options.replace:
        advice = "To correct them: drmodel ledger readings --replace."
        raise _conflict(books, entry, state.latest, values, conflicting, advice)

    unpaid = given & ~state.paid
    wrote_readings = _write_waiting(
        books, entry, state, np.where(unpaid[:, None], values, state.waiting)
    )
    paid_on_estimate = differs & state.paid  # Any other difference was refused above.
    if paid_on_estimate.any():
        revise(books, entry, only_for(paid_on_estimate, values), ESTIMATE_REPLACED)
    # A paid load's mark changes only when a real reading replaces its estimate. Otherwise an old
    # table, given again, would turn a real reading back into an estimate, which could be replaced.
    takes_new_mark = unpaid | replaces_estimate
    estimated = np.where(takes_new_mark, readings.estimated, state.estimated)
    wrote_marks = _write_estimate_marks(books, entry, state, estimated)
    return wrote_readings or wrote_marks or bool(paid_on_estimate.any())


def correct(books: Books, entry: Entry, given: GivenReadings, reason: str) -> bool:
    """Book an adjustment for each load named whose reading differs from the one it was paid on.

    Returns whether anything was written.
    """
    terms = books.terms_of(entry)
    state = ReadingState.of(books, entry, terms)
    # A correction may name some intervals only. The others stay as they are.
    readings = given.in_order(terms.market.problem, defaults=np.nan_to_num(state.latest))
    named = has_reading(readings.values)
    if not named.any():
        raise InputError("a correction needs the reading of at least one load.")
    if unpaid := [terms.fleet.names[load] for load in np.flatnonzero(named & ~state.paid)]:
        raise InputError(
            f"{books.describe(entry)} is not settled for {some_of(unpaid)}, so there is nothing "
            "to adjust. Use drmodel ledger readings --replace."
        )
    differs = named & (readings.values != state.paid_on).any(axis=1)
    if differs.any():
        revise(books, entry, only_for(differs, readings.values), reason)
    estimated = np.where(named, readings.estimated, state.estimated)
    wrote_marks = _write_estimate_marks(books, entry, state, estimated)
    return wrote_marks or bool(differs.any())


def may_replace_estimate(books: Books, entry: Entry, state: ReadingState, values: Floats) -> Bools:
    """For each load, whether a real reading of `values` may take the place of an estimate.

    That needs no correction, and so nobody looks at it. Two cases are therefore left out: the very
    reading that the estimate was agreed to correct, and one that would book an adjustment while it
    looks to be in the wrong unit.
    """
    allowed = has_reading(values) & state.estimated & ~state.superseded(values)
    if (allowed & state.paid).any():
        wrong_unit = unit_slips(*_day_totals(books.issued(entry), values))
        allowed &= ~(state.paid & wrong_unit)
    return allowed


def reading_notes(books: Books, entry: Entry) -> list[str]:
    """Notes on a day's readings: those that look to be in the wrong unit, and those awaited."""
    day = books.issued(entry)
    fleet = day.terms.fleet
    latest = ReadingState.of(books, entry, day.terms).latest
    notes = unit_slip_notes(fleet.names, *_day_totals(day, latest))
    if awaited := [fleet.names[load] for load in np.flatnonzero(~has_reading(latest))]:
        notes.append(f"Readings are awaited from {some_of(awaited)}.")
    return notes


def _refuse_missing(books: Books, entry: Entry, missing: Bools, source: str) -> None:
    if not missing.any():
        return
    fleet = books.terms_of(entry).fleet
    names = [fleet.names[load] for load in np.flatnonzero(missing)]
    with located(source):
        raise InputError(
            f"there is no reading for load {some_of(names, 1)} on {books.describe(entry)}. Give "
            "one for every load, or add --partial."
        )


def _conflict(
    books: Books, entry: Entry, stored: Floats, given: Floats, refused: Bools, advice: str
) -> InputError:
    """The error that shows the first difference among the `refused` loads."""
    fleet = books.terms_of(entry).fleet
    loads = np.flatnonzero(refused)
    load = loads[0]
    interval = int(np.argmax(stored[load] != given[load]))
    where = f'load "{fleet.names[load]}"{in_interval(interval, fleet.intervals)}'
    others = f" ({len(loads):,} loads differ)" if len(loads) > 1 else ""
    return InputError(
        f"{books.describe(entry)} has other readings already: {where} read "
        f"{stored[load, interval]}, not {given[load, interval]}{others}. {advice}"
    )


def _write_waiting(books: Books, entry: Entry, state: ReadingState, waiting: Floats) -> bool:
    """Store the readings that wait to be paid on, if they are new. Returns whether they were."""
    is_first_table = state.settlement is None and not books.has("readings", entry)
    if not is_first_table and np.array_equal(waiting, state.waiting, equal_nan=True):
        return False
    loads = np.flatnonzero(has_reading(waiting))
    cells = cell_keys(loads, waiting.shape[1]) | {"reading": waiting[loads].ravel()}
    if state.settlement is not None:
        journal.rewrite(books.connection, "late readings", entry.entry, {"late_readings": cells})
        return True
    totals = {"load": loads, "reading": waiting[loads].sum(axis=1)}
    tables = {"readings": totals, "interval_readings": cells}
    for step in books.terms_of(entry).storage.reading_steps:
        journal.rewrite(books.connection, step, entry.entry, tables)
    return True


def _write_estimate_marks(
    books: Books, entry: Entry, state: ReadingState, estimated: Bools
) -> bool:
    """Store which loads have an estimate, if that has changed. Returns whether it had."""
    if np.array_equal(estimated, state.estimated):
        return False
    table = {"load": np.flatnonzero(estimated)}
    journal.rewrite(books.connection, "estimates", entry.entry, {"estimates": table})
    return True


def _day_totals(day: IssuedDay, readings: Floats) -> list[Floats]:
    """Each load's baseline, instructed use and reading over the day, as `unit_slips` takes them."""
    profiles = [day.inputs.reported.baseline[0], day.consumption, readings]
    return [_energy_moved(profile) for profile in profiles]


def _energy_moved(profiles: Floats) -> Floats:
    """The energy that passes each load's meter either way. It is negative if all of it flows out.

    A store draws in one interval what it gives in another, and the two must not cancel.
    """
    sign = np.where((profiles < 0).all(axis=-1), -1.0, 1.0)
    return np.asarray(sign * np.abs(profiles).sum(axis=-1))
