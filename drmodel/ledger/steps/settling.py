"""Fix a day's payments, pay those whose readings came late, and book corrections.

Nothing settled is rewritten. When a reading arrives or changes, the days that depend on it are
worked out again, and the differences from what was booked become adjustments.
"""

from typing import Any

import numpy as np

from drmodel.common.errors import InputError, located
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.running.audit_counters import Counters
from drmodel.ledger.running.issued_day import (
    AMOUNTS,
    Issued,
    breakdowns,
    cell_keys,
    settlement_tables,
)
from drmodel.ledger.running.runner import (
    OF_THE_DAY,
    RELATIVE,
    Runner,
    money_scale,
    packed,
    settled_again,
)
from drmodel.ledger.steps.reading_state import Standing, present
from drmodel.ledger.storage import journal
from drmodel.ledger.terms.market_terms import Terms
from drmodel.mechanisms import Settlement
from formulations.common.arrays import Bools, Floats


def is_ready(books: Books, entry: Entry) -> bool:
    """Whether the day has readings that have not been paid on."""
    if not books.has("settle", entry):
        return books.has("readings", entry)
    query = "SELECT 1 FROM awaited JOIN late_readings USING (entry, load) WHERE entry = ?"
    return books.connection.execute(query, (entry.entry,)).fetchone() is not None


def settle(books: Books, entry: Entry) -> bool:
    """Pay the loads that have readings and are not paid yet. Says whether it wrote anything."""
    if books.has("settle", entry):
        if not is_ready(books, entry):
            return False
        revise(books, entry, Standing.of(books, entry, books.terms_of(entry).fleet).waiting)
        return True
    name, before = books.describe(entry), books.latest([entry.market], entry.day - 1)
    if before and not books.has("settle", before):
        first = next(other for other in books.unsettled() if other.market == entry.market)
        raise InputError(
            f"{name} is out of order: {books.describe(first)} is not settled yet. A market's "
            "days are settled in order."
        )
    if not books.has("readings", entry):
        raise InputError(f"{name} has no meter readings yet. Give them with --readings.")
    day, connection = books.issued(entry), books.connection
    terms, counters, digest = day.terms, Counters(connection, entry.market), None
    readings = Standing.of(books, entry, terms.fleet).waiting
    if terms.memory == "audit":
        runner = _audit_after(books, before, terms, counters)
    else:
        runner = runner_before(books, entry.market, entry.day, terms)
    with located(name):
        paid = runner.settle(day, readings)
    if terms.memory == "audit" and (state := runner.instructed.saved_state()) is not None:
        digest = counters.save(state, runner.absent)
    loads, rows = np.flatnonzero(present(readings)), entry.entry
    journal.write(connection, "settle", rows, settlement_tables(paid, terms.fleet, loads, digest))
    if any(figures := breakdowns(paid, loads)):
        table = {"load": loads, "figures": list(map(journal.as_json, figures))}
        journal.write(connection, "breakdown", entry.entry, {"breakdowns": table})
    awaited = [(entry.entry, load) for load in np.flatnonzero(~present(readings)).tolist()]
    connection.executemany("INSERT INTO awaited VALUES (?, ?)", awaited)
    _remember(books, entry, runner)
    return True


def revise(books: Books, entry: Entry, new: Floats, reason: str | None = None) -> None:
    """Pay a settled day on `new` readings, which are NaN for the loads that keep theirs."""
    terms, given = books.terms_of(entry), present(new)
    affected = books.entries(entry.market, entry.day) if terms.remembers_readings else [entry]
    runner = runner_before(books, entry.market, entry.day, terms)
    rows: list[dict[str, Any]] = []
    for one in (one for one in affected if books.has("settle", one)):
        day = books.issued(one)
        standing = Standing.of(books, one, day.terms.fleet)
        readings, named = standing.readings, np.zeros(day.terms.fleet.size, bool)
        if one == entry:
            old, readings, named = readings, np.where(given[:, None], new, readings), given
        with located(books.describe(one)):
            if terms.memory == "audit" and standing.settled:
                fined = standing.settled["findings"]["load"]
                paid = settled_again(day, readings, fined, one.market_day)
            else:
                paid = runner.settle(day, readings)
        rows += _adjustments(one, paid, standing, named | _differ(day, paid, standing))
        _remember(books, one, runner)
    loads, connection = np.flatnonzero(given), books.connection
    changes = {"entry": [entry.entry] * new[loads].size} | cell_keys(loads, new.shape[1])
    tables = {
        "revisions": journal.as_table(booked_day=books.booking_day(), reason=reason),
        "revised_readings": changes | {"old": old[loads].ravel(), "new": new[loads].ravel()},
        "adjustments": {column: [row[column] for row in rows] for column in rows[0]},
    }
    last = connection.execute("SELECT max(revision) FROM revisions").fetchone()[0]
    journal.write(connection, "revise", (last or 0) + 1, tables)
    done = [(entry.entry, load) for load in loads.tolist()]
    connection.executemany("DELETE FROM awaited WHERE entry = ? AND load = ?", done)


def runner_before(books: Books, market: int, day: int, terms: Terms) -> Runner:
    """The mechanism on the eve of a day that has `terms`, but for its audit's stored counters."""
    before = books.latest([market], day - 1) if terms.remembers_readings else None
    between: list[Entry] = []
    while before and not (terms.memory == "arrays" and books.has("settle", before)):
        between.append(before)
        before = books.latest([market], before.day - 1)
    start = before or (between[-1] if between else None)
    runner = Runner(books.terms_of(start) if start else terms)
    if before:
        stored = books.read("memory", before.entry, f"the memories of {books.describe(before)}")
        runner.recall(journal.only_row(stored, "memories")["memory"])
    for entry in reversed(between):
        issued = books.issued(entry)
        standing = Standing.of(books, entry, issued.terms.fleet)
        paid = runner.settle(issued, standing.readings if standing.settled else standing.waiting)
        if _differ(issued, paid, standing, 100).any():
            raise InputError(
                f"{terms.mechanism} now pays other amounts for {books.describe(entry)} than it "
                "did. A ledger runs it again from the first day, so it must not change, and must "
                "seed any random numbers."
            )
    return runner


def _audit_after(books: Books, before: Entry | None, terms: Terms, counters: Counters) -> Runner:
    query = "SELECT counters FROM settlements WHERE entry = ?"
    left = before and books.connection.execute(query, (before.entry,)).fetchone()
    state, absent = counters.load(left[0] if left else None)
    runner = Runner(books.terms_of(before) if before and state else terms)
    runner.instructed.resume(state, counters)
    runner.absent = absent
    runner.move_to(terms)
    if state and runner.audit.profiles is not counters:
        counters.clear()
        runner.instructed.resume(runner.instructed.saved_state(), counters)
    return runner


def _remember(books: Books, entry: Entry, runner: Runner) -> None:
    if runner.terms.memory == "arrays":
        table = journal.as_table(memory=packed(runner.memory()))
        journal.rewrite(books.connection, "memory", entry.entry, {"memories": table})


def _differ(day: Issued, paid: Settlement, standing: Standing, times: float = 0.1) -> Bools:
    """The loads whose booked amounts are not those of `paid`, by `times` what rounding allows."""
    slack = times * OF_THE_DAY * money_scale(day)
    same = [
        np.isclose(getattr(paid, name)[0], booked, times * RELATIVE, slack)
        for name, booked in standing.amounts.items()
    ]
    return np.asarray(standing.paid & ~np.all(same, axis=0))


def _adjustments(
    entry: Entry, paid: Settlement, standing: Standing, chosen: Bools
) -> list[dict[str, Any]]:
    loads, was_paid = np.flatnonzero(chosen), standing.paid
    changes = {name: getattr(paid, name)[0] - standing.amounts[name] for name in AMOUNTS}
    return [
        {"entry": entry.entry, "load": load, "late": int(not was_paid[load])}
        | {name: float(change[load]) for name, change in changes.items()}
        | {"compliant": int(paid.compliant[0, load])}
        | {"figures": journal.as_json(figures) if figures else None}
        for load, figures in zip(loads.tolist(), breakdowns(paid, loads), strict=True)
    ]
