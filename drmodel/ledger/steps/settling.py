"""Fix a day's payments, pay those whose readings came late, and book corrections.

Nothing settled is rewritten. When a reading arrives or changes, the days that depend on it are
worked out again, and the differences from what was booked become adjustments. All the adjustments
that follow from one such change are a revision.
"""

from typing import Any

import numpy as np

from drmodel.common.errors import InputError, located
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.running.accuracy import payment_scale
from drmodel.ledger.running.audit_counters import Counters
from drmodel.ledger.running.issued_day import IssuedDay
from drmodel.ledger.running.runner import Runner, pack_memory, settled_again
from drmodel.ledger.running.settlement_rows import AMOUNTS, breakdowns, settlement_tables
from drmodel.ledger.running.tolerances import DAY_TOLERANCE, RELATIVE_TOLERANCE
from drmodel.ledger.steps.comparing import awaits_outside, measure_table
from drmodel.ledger.steps.corrected_days import paid_day
from drmodel.ledger.steps.reading_state import ReadingState, has_reading
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.cells import cell_keys
from drmodel.ledger.terms.market_terms import Terms
from drmodel.mechanisms.protocol import Settlement
from drmodel.mechanisms.protocol.rules import COMPARISON
from formulations.common.arrays import Bools, Floats

_WORTH_BOOKING = 0.1
"""A change is booked from this multiple of the tolerance, so that `verify` accepts any smaller."""
_ADJUSTMENT = ("entry", "load", "late", *AMOUNTS, "compliant", "figures")
"""The columns that `_adjustment_rows` gives."""
_NOT_REPEATABLE = 100
"""A mechanism is refused if a past day comes out changed by this multiple of the tolerance."""


def is_ready(books: Books, entry: Entry) -> bool:
    """Whether the day has readings that have not been paid on."""
    if not books.has("settle", entry):
        return books.has("readings", entry) and not _awaits_outside(books, entry)
    query = "SELECT 1 FROM awaited JOIN late_readings USING (entry, load) WHERE entry = ?"
    return books.connection.execute(query, (entry.entry,)).fetchone() is not None


def _awaits_outside(books: Books, entry: Entry) -> bool:
    # Reading the day is slow, and only a comparison with no rota can need outside meters.
    compares = books.rules(entry.market).reference == COMPARISON
    return compares and not books.has_any("rotas") and awaits_outside(books.issued(entry))


def ready_entries(books: Books) -> list[Entry]:
    """The entries that can be settled, or can pay late readings, in the order to take them."""
    ready = []
    held_up_markets = set()
    for entry in books.unfinished():
        if is_ready(books, entry) and entry.market not in held_up_markets:
            ready.append(entry)
        elif not books.has("settle", entry):
            # A market's days are settled in order, so a day without readings holds up the rest.
            held_up_markets.add(entry.market)
    return ready


def settle(books: Books, entry: Entry) -> bool:
    """Pay the loads that have readings and are not paid yet. Returns whether anything changed."""
    if not books.has("settle", entry):
        _settle_first(books, entry)
        return True
    if not is_ready(books, entry):
        return False
    late_readings = ReadingState.of(books, entry, books.terms_of(entry)).waiting
    revise(books, entry, late_readings)
    return True


def _settle_first(books: Books, entry: Entry) -> None:
    """Audit the day, pay the loads that have readings, and list the others as awaited."""
    name = books.describe(entry)
    previous = books.latest([entry.market], entry.day - 1)
    if previous and not books.has("settle", previous):
        first = next(other for other in books.unsettled() if other.market == entry.market)
        raise InputError(
            f"{name} is out of order: {books.describe(first)} is not settled yet. A market's "
            "days are settled in order."
        )
    if not books.has("readings", entry):
        raise InputError(f"{name} has no meter readings yet. Give them with --readings.")
    if _awaits_outside(books, entry):
        raise InputError(
            f"{name} has no readings of the meters outside the programme, which its references "
            "rest on. drmodel ledger run stores them, and so does Ledger.record_outside."
        )

    connection = books.connection
    issued, day, _ = paid_day(books, entry)
    terms = issued.terms
    readings = ReadingState.of(books, entry, terms).waiting
    counters = Counters(connection, entry.market)
    if terms.memory == "audit":
        runner = _runner_with_audit(books, previous, terms, counters)
    else:
        runner = runner_before(books, entry.market, entry.day, terms)
    with located(name):
        paid = runner.settle(day, readings)

    audit_state = runner.instructed.saved_state() if terms.memory == "audit" else None
    counters_digest = None if audit_state is None else counters.save(audit_state, runner.absent)
    loads = np.flatnonzero(has_reading(readings))
    tables = settlement_tables(paid, terms.fleet, loads, counters_digest)
    journal.write(connection, "settle", entry.entry, tables)
    figures = breakdowns(paid, loads)
    if any(figures):
        table = {"load": loads, "figures": list(map(journal.as_json, figures))}
        journal.write(connection, "breakdown", entry.entry, {"breakdowns": table})
    awaited = [(entry.entry, load) for load in np.flatnonzero(~has_reading(readings)).tolist()]
    connection.executemany("INSERT INTO awaited VALUES (?, ?)", awaited)
    _store_memory(books, entry, runner)
    _store_measure(books, entry, issued, paid, readings)


def revise(
    books: Books, entry: Entry, new_readings: Floats | None, reason: str | None = None
) -> None:
    """Pay a settled day on `new_readings`, which are NaN for the loads that keep theirs.

    `new_readings` is None if it is the day's price that has been corrected. If the mechanism
    remembers readings, the market's later settled days are adjusted too. `reason` is that of a
    correction, or None if the readings only came late.
    """
    terms = books.terms_of(entry)
    repriced = new_readings is None
    if new_readings is None:
        new_readings = np.full((terms.fleet.size, terms.fleet.intervals), np.nan)
    given = has_reading(new_readings)
    affected = books.entries(entry.market, entry.day) if terms.remembers_readings else [entry]
    runner = runner_before(books, entry.market, entry.day, terms)
    adjustments: list[dict[str, Any]] = []
    for other in affected:
        if not books.has("settle", other):
            continue
        issued, _, day = paid_day(books, other)
        state = ReadingState.of(books, other, day.terms)
        readings = state.paid_on
        if other == entry:
            old_readings = readings
            readings = np.where(given[:, None], new_readings, old_readings)
        with located(books.describe(other)):
            if terms.memory == "audit" and state.settlement:
                fined = state.settlement["findings"]["load"]
                paid = settled_again(day, readings, fined, other.market_day)
            else:
                paid = runner.settle(day, readings)
        adjusted = _paid_otherwise(day, paid, state, _WORTH_BOOKING)
        if other == entry:
            adjusted |= given  # A new reading is recorded even if it changes no amount.
            adjusted |= repriced & state.paid & ~day.inputs.roles.held_out  # So is a new price.
        adjustments += _adjustment_rows(other, paid, state, adjusted)
        _store_memory(books, other, runner)
        _store_measure(books, other, issued, paid, readings)

    loads = np.flatnonzero(given)
    revised_readings = {
        "entry": [entry.entry] * new_readings[loads].size,
        **cell_keys(loads, new_readings.shape[1]),
        "old": old_readings[loads].ravel(),
        "new": new_readings[loads].ravel(),
    }
    tables = {
        "revisions": journal.as_table(booked_day=books.booking_day(), reason=reason),
        "revised_readings": revised_readings,
        "adjustments": {column: [row[column] for row in adjustments] for column in _ADJUSTMENT},
    }
    journal.write(books.connection, "revise", books.highest("revisions", "revision") + 1, tables)
    arrived = [(entry.entry, load) for load in loads.tolist()]
    books.connection.executemany("DELETE FROM awaited WHERE entry = ? AND load = ?", arrived)


def runner_before(books: Books, market: int, day: int, terms: Terms) -> Runner:
    """The market's mechanism, with what it remembers of the readings before `day`.

    It starts from the last stored memory, or else from the first day, and is run through the days
    since. `terms` are those of `day`. An audit's counters are not restored here.
    """
    if not terms.remembers_readings:
        return Runner(terms)
    to_replay: list[Entry] = []
    remembered = books.latest([market], day - 1)
    while remembered and not (terms.memory == "arrays" and books.has("settle", remembered)):
        to_replay.append(remembered)
        remembered = books.latest([market], remembered.day - 1)
    to_replay.reverse()

    if remembered:
        runner = Runner(books.terms_of(remembered))
        what = f"the memories of {books.describe(remembered)}"
        stored = books.read("memory", remembered.entry, what)
        runner.recall(journal.only_row(stored, "memories")["memory"])
    else:
        runner = Runner(books.terms_of(to_replay[0]) if to_replay else terms)
    for entry in to_replay:
        issued = books.issued(entry)
        state = ReadingState.of(books, entry, issued.terms)
        paid = runner.settle(issued, state.paid_on if state.settlement else state.waiting)
        if _paid_otherwise(issued, paid, state, _NOT_REPEATABLE).any():
            raise InputError(
                f"{terms.mechanism} now pays other amounts for {books.describe(entry)} than it "
                "did. A ledger runs it again from the first day, so it must not change, and must "
                "seed any random numbers."
            )
    return runner


def _runner_with_audit(
    books: Books, previous: Entry | None, terms: Terms, counters: Counters
) -> Runner:
    """The mechanism with its audit as the `previous` day left it, moved on to `terms`."""
    query = "SELECT counters FROM settlements WHERE entry = ?"
    row = books.connection.execute(query, (previous.entry,)).fetchone() if previous else None
    state, absent = counters.load(row[0] if row else None)
    runner = Runner(books.terms_of(previous) if previous and state else terms)
    runner.instructed.resume(state, counters)
    runner.absent = absent
    runner.move_to(terms)
    if state and runner.audit.profiles is not counters:
        # The new bids made the audit count profiles afresh, in memory. The file must follow it.
        counters.clear()
        runner.instructed.resume(runner.instructed.saved_state(), counters)
    return runner


def _store_memory(books: Books, entry: Entry, runner: Runner) -> None:
    if runner.terms.memory == "arrays":
        table = journal.as_table(memory=pack_memory(runner.memory()))
        journal.rewrite(books.connection, "memory", entry.entry, {"memories": table})


def _store_measure(
    books: Books, entry: Entry, issued: IssuedDay, paid: Settlement, readings: Floats
) -> None:
    if issued.terms.compares:
        table = measure_table(issued, paid, readings)
        journal.rewrite(books.connection, "measure", entry.entry, {"measures": table})


def _paid_otherwise(day: IssuedDay, due: Settlement, state: ReadingState, multiple: float) -> Bools:
    """The paid loads whose booked amounts miss those `due` by a `multiple` of the tolerance."""
    relative = multiple * RELATIVE_TOLERANCE
    absolute = multiple * DAY_TOLERANCE * payment_scale(day)
    same = [
        np.isclose(getattr(due, amount)[0], booked, relative, absolute)
        for amount, booked in state.booked.items()
    ]
    return np.asarray(state.paid & ~np.all(same, axis=0))


def _adjustment_rows(
    entry: Entry, due: Settlement, state: ReadingState, adjusted: Bools
) -> list[dict[str, Any]]:
    """A row for each `adjusted` load, with what is due to it less what has been booked."""
    loads = np.flatnonzero(adjusted)
    was_paid = state.paid
    changes = {amount: getattr(due, amount)[0] - state.booked[amount] for amount in AMOUNTS}
    return [
        {
            "entry": entry.entry,
            "load": load,
            "late": int(not was_paid[load]),
            **{amount: float(change[load]) for amount, change in changes.items()},
            "compliant": int(due.compliant[0, load]),
            "figures": journal.as_json(figures) if figures else None,
        }
        for load, figures in zip(loads.tolist(), breakdowns(due, loads), strict=True)
    ]
