"""Store readings: a day's table, a correction, or many days from a meter export."""

from dataclasses import dataclass

import numpy as np

from drmodel.common.errors import InputError, located
from drmodel.common.names import canonical
from drmodel.fitting.intervals import Interval, daily_energy, intervals_at, lines_up
from drmodel.fitting.net_demand import findings_note
from drmodel.ledger import journal
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.readings import GivenReadings, some_of, unusual_readings
from drmodel.ledger.settling import revise
from drmodel.ledger.standing import Standing
from drmodel.meters import Meters
from drmodel.meters.readings import normal_name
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
    standing = Standing.of(books, entry, fleet.size)
    return _record(books, entry, standing, values, estimated, how, given.source)


def _record(
    books: Books,
    entry: Entry,
    standing: Standing,
    values: Floats,
    estimated: Bools,
    how: Recording,
    source: str,
) -> bool:
    names, known, given = books.terms_of(entry).fleet.names, standing.known, ~np.isnan(values)
    if not how.partial and len(missing := np.flatnonzero(~given & np.isnan(known))):
        with located(source):
            raise InputError(
                f"there is no reading for load {some_of([names[k] for k in missing], 1)} on "
                f"{books.describe(entry)}. Give one for every load, or add --partial."
            )
    # A real reading takes the place of an estimate unasked.
    real = given & standing.estimated & ~estimated
    differ = given & ~np.isnan(known) & (known != values)
    final = differ & ~real & standing.paid
    if len(refused := np.flatnonzero(final if final.any() or how.replace else differ & ~real)):
        load, others = refused[0], f" ({len(refused):,} loads differ)" if len(refused) > 1 else ""
        fix = "To correct them: drmodel ledger readings --replace."
        if final.any():
            fix = "It is settled, so book an adjustment: drmodel ledger correct."
        raise InputError(
            f'{books.describe(entry)} has other readings already: load "{names[load]}" read '
            f"{known[load]}, not {values[load]}{others}. {fix}"
        )
    waiting = np.where(given & ~standing.paid, values, standing.waiting)
    first = standing.settled is None and not books.has("readings", entry)
    if wrote := first or not np.array_equal(waiting, standing.waiting, equal_nan=True):
        loads = np.flatnonzero(~np.isnan(waiting))
        table = {"load": loads, "interval": [0] * len(loads), "reading": waiting[loads]}
        step = "readings" if standing.settled is None else "late readings"
        journal.rewrite(books.connection, step, entry.entry, {step.replace(" ", "_"): table})
    if (replaced := differ & standing.paid).any():
        revise(books, entry, np.where(replaced, values, np.nan), ESTIMATE_REPLACED)
    # An old table, given again, must not turn a real reading back into an estimate.
    marks = np.where(given & (~standing.paid | real), estimated, standing.estimated)
    return _mark(books, entry, standing, marks) or wrote or bool(replaced.any())


def correct(books: Books, entry: Entry, given: GivenReadings, reason: str) -> bool:
    """Book an adjustment for each load named whose reading differs from that it was paid on."""
    fleet = books.terms_of(entry).fleet
    values, estimated = given.in_order(fleet)
    standing, named = Standing.of(books, entry, fleet.size), ~np.isnan(values)
    if not named.any():
        raise InputError("a correction needs the reading of at least one load.")
    if len(unpaid := np.flatnonzero(named & ~standing.paid)):
        who = some_of([fleet.names[load] for load in unpaid])
        raise InputError(
            f"{books.describe(entry)} is not settled for {who}, so there is nothing to adjust. "
            "Use drmodel ledger readings --replace."
        )
    if (differ := named & (values != standing.readings)).any():
        revise(books, entry, np.where(differ, values, np.nan), reason)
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
    known = Standing.of(books, entry, fleet.size).known
    notes = unusual_readings(fleet, day.inputs.said.baseline[0], day.consumption, known)
    if awaited := [fleet.names[load] for load in np.flatnonzero(np.isnan(known))]:
        notes.append(f"Readings are awaited from {some_of(awaited)}.")
    return notes


def record_export(
    books: Books, meters: Meters, markets: list[int], at: str | None, how: Recording
) -> tuple[list[Entry], list[str]]:
    """Store an export for the entered days of `markets`. Gives those changed, and notes."""
    programme = books.programme
    if programme.start is None:
        raise InputError("this ledger's days have no dates (--start), so no export can be matched.")
    notes = [*meters.assumptions, *findings_note(meters, "the export")]
    meters = meters.energy(
        meters.interval_minutes, programme.energy or None if meters.unit else None
    )
    columns = {normal_name(name): column for column, name in enumerate(meters.names)}
    totals = {one.meter for one in meters.findings if one.kind == "cumulative"}
    changed, passed, matched, covered = [], [], set(), False
    for market in markets:
        dates, energy = daily_energy(meters, _interval(books, market, at, meters))
        days = (dates - np.datetime64(programme.start)).astype(np.int64) + 1
        rows = dict(zip(days.tolist(), energy, strict=True))
        for entry in books.entries(market, min(rows, default=1), max(rows, default=0)):
            names = books.terms_of(entry).fleet.names
            places = np.array([columns.get(normal_name(canonical(name)), -1) for name in names])
            matched |= {meters.names[place] for place in places if place >= 0}
            if doubtful := sorted(totals & matched):
                raise InputError(
                    f"{some_of(doubtful)} may be a running total. Say whether it is with "
                    "--running-totals yes or no."
                )
            values = np.append(rows.get(entry.day, np.full(len(columns), np.nan)), np.nan)[places]
            if np.isnan(values).all():
                continue
            covered, standing = True, Standing.of(books, entry, len(names))
            # An export in another unit or step may give a stored reading with other last digits.
            values = np.where(np.isclose(values, standing.known, 1e-12, 0), standing.known, values)
            final = standing.paid & ~standing.estimated & ~np.isnan(values)
            passed += [
                (entry, names[k]) for k in np.flatnonzero(final & (values != standing.known))
            ]
            values[final] = np.nan
            if _record(books, entry, standing, values, np.zeros(len(names), bool), how, ""):
                changed.append(entry)
                notes += [f"{books.describe(entry)}: {x}" for x in reading_notes(books, entry)]
    if not covered:
        raise InputError(
            f"the export, from {meters.starts[0].astype('M8[D]')} to "
            f"{meters.starts[-1].astype('M8[D]')} with the meters {some_of(meters.names, 3)}, has "
            "no reading of any load on a day that was entered. Meters must have the loads' names."
        )
    if strangers := [name for name in meters.names if name not in matched]:
        notes.append(f"Meters that are no load on these days: {some_of(strangers)}.")
    if passed:
        notes.append(
            f"Readings that differ from settled ones were passed over: {len(passed):,}, such as "
            f'"{passed[0][1]}" on {books.describe(passed[0][0])}. To book them: ledger correct.'
        )
    return changed, notes


def _interval(books: Books, market: int, at: str | None, meters: Meters) -> Interval:
    label, stated = books.programme.labels[market], books.terms(market).case.units.interval_minutes
    minutes = None if stated is None else int(stated)
    try:
        interval, *others = intervals_at(at or books.interval_of(market), minutes)
    except InputError:
        if at:
            raise
        raise InputError(
            f'the market "{label}" does not say at what time of day it runs. Give --at 17:00, or '
            "--at 17:00-19:00."
        ) from None
    if others:
        raise InputError(f'"{at}" names {len(others) + 1} intervals. Give one, such as 17:00.')
    if not lines_up(meters, interval):
        raise InputError(
            f"{interval} is not made of whole readings, which last {meters.interval_minutes} "
            "minutes. Give a finer export, or check --labels."
        )
    return interval
