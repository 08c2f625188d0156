"""Enter a day: clear its reports, and store the instructions."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from drmodel.case.values import is_listed, per_interval, usable
from drmodel.clearing.caveats import unusual_net_demand
from drmodel.clearing.reports import GivenReports, MissingReportError, Statements, read_statements
from drmodel.common.errors import InputError, located
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.running.day_inputs import Inputs
from drmodel.ledger.running.runner import settled_again
from drmodel.ledger.steps.given_readings import some_of, unit_slips
from drmodel.ledger.steps.settling import runner_before
from drmodel.ledger.storage import journal
from drmodel.ledger.terms.market_terms import Terms, other_day_notes
from drmodel.mechanisms.protocol import NEEDS_TYPE
from drmodel.mechanisms.whole_days import day_total
from formulations.common.arrays import PerInterval, plain


@dataclass(frozen=True)
class GivenDay:
    """The arguments of `Ledger.enter`."""

    day: int
    interval: str
    net_demand: float | Iterable[float]
    reports: GivenReports | None
    price: float | Iterable[float] | None
    partial: bool
    holiday: bool
    allow_gap: bool


def enter(books: Books, given: GivenDay, notes: list[str]) -> tuple[Entry, bool]:
    """The day's entry, and whether it is new."""
    day, interval, programme = given.day, given.interval, books.programme
    name, entry = programme.describe(day, interval), books.find(day, interval)
    market = entry.market if entry and not given.holiday else None
    if market is None:
        market = programme.market_on(day, interval, given.holiday)
    if entry is None:
        _check_order(books, day, interval, given.allow_gap)
    elif entry.market != market:
        label = programme.labels[entry.market]
        raise InputError(f'{name} was entered in the market "{label}", not as a holiday.')
    terms = books.terms_of(entry) if entry else books.terms_on(market, day)
    inputs = _inputs(terms, given, notes)
    notes += unusual_net_demand(terms.case.problem, plain(inputs.net_demand[0]))
    notes += _unusual_reports(inputs) + other_day_notes(terms.case, programme.date(day))
    if entry:
        _check_same_inputs(name, books.issued(entry).inputs, inputs)
        return entry, False
    before = books.latest([market])
    count = before.market_day + 1 if before else 1
    with located(name):
        issued = runner_before(books, market, day, terms).issue(inputs, count)
        if terms.traits.clears_without_each_load:
            # These payments need the day balanced without each load too. If it cannot be, that must
            # come out now: an entered day that cannot be settled would hold up all that follow.
            settled_again(issued, issued.consumption, np.zeros(0, np.int64), 1)
    last = books.connection.execute("SELECT max(entry) FROM days").fetchone()[0]
    entry = Entry((last or 0) + 1, market, day, count)
    rows = issued.tables(market=market, day=day, market_day=count, holiday=given.holiday)
    journal.write(books.connection, "enter", entry.entry, rows)
    if "schedules" in rows:
        journal.write(books.connection, "schedule", entry.entry, rows)
    if more := issued.report_tables():
        journal.write(books.connection, "reports", entry.entry, more)
    return entry, True


def _inputs(terms: Terms, given: GivenDay, notes: list[str]) -> Inputs:
    traits, fleet = terms.traits, terms.fleet
    if given.reports is None and traits.takes_reports and not given.partial:
        raise InputError(f"{terms.mechanism} needs the loads' reports. Give them with --reports.")
    if fleet.intervals is not None and not is_listed(given.net_demand):
        raise InputError(
            f"the net demand must be {fleet.intervals} numbers, one for each interval."
        )
    net_demand = _figure(given.net_demand, "the net demand", fleet.intervals)
    price = None if given.price is None else _figure(given.price, "the price", fleet.intervals)
    reports = {} if given.reports is None else given.reports
    partial = given.partial or not traits.takes_reports
    with _offering_partial(not partial):
        statements, source = read_statements(
            terms.market.problem, reports, notes, allow_silent=partial
        )
    silent = [name for name in fleet.names if name not in statements]
    with located(source):
        if traits.takes_reports and not traits.takes_numbers:
            statements = _types_only(terms, statements, notes)
        if partial:
            statements |= {name: {} for name in silent}
        with _offering_partial(not partial):
            inputs = Inputs.of(terms, net_demand, statements, price, notes)
    if silent and traits.takes_reports:
        notes.append(f"Silent, and planned at the forecast with no flexibility: {some_of(silent)}.")
    return inputs


@contextmanager
def _offering_partial(offer: bool) -> Iterator[None]:
    """If `offer`, tell an operator who lacks a load's report how to go on without it."""
    try:
        yield
    except MissingReportError as error:
        if not offer:
            raise
        message = f"{error} To go on without, add --partial."
        raise MissingReportError(message, error.load) from None


def _unusual_reports(inputs: Inputs) -> list[str]:
    fleet = inputs.terms.fleet
    bid, said = (day_total(np.abs(one)) for one in (fleet.baseline, inputs.said.baseline[0]))
    most, least = (fleet.highest(sign * bid)[fleet.bid_of] * sign for sign in (1, -1))
    if not (far := [fleet.names[k] for k in np.flatnonzero(unit_slips(most, least, said))]):
        return []
    return [f"The baseline reported by {some_of(far)} is far from any bid. Check its unit."]


def _figure(given: object, what: str, intervals: int | None) -> PerInterval:
    return plain(usable(per_interval(given, what, intervals), what))


def _types_only(terms: Terms, statements: Statements, notes: list[str]) -> Statements:
    own = {name: said for name, said in statements.items() if name in terms.fleet.index}
    for name, said in own.items():
        if "type" not in said:
            raise InputError(f'load "{name}" {NEEDS_TYPE}')
    if any(len(said) > 1 for said in own.values()):
        notes.append(f"{terms.mechanism} reads each load's type, and passed over its numbers.")
    return statements | {name: {"type": said["type"]} for name, said in own.items()}


def _check_order(books: Books, day: int, interval: str, allow_gap: bool) -> None:
    programme = books.programme
    name, last = programme.describe(day, interval), books.latest(programme.intervals[interval])
    if last and day < last.day:
        raise InputError(
            f"{name} is out of order: {books.describe(last)} has been entered, and a day that "
            "was skipped cannot be added later."
        )
    due = books.next_day(interval)
    if due is not None and due < day and not allow_gap:
        raise InputError(
            f"{name} is out of order: {programme.describe(due, interval)} comes next. If no "
            "market ran in between, add --allow-gap; the days skipped can never be entered."
        )


def _check_same_inputs(name: str, stored: Inputs, given: Inputs) -> None:
    was, now = _spelled(stored), _spelled(given)
    if not np.array_equal(stored.net_demand, given.net_demand):
        fault = f"the net demand was {stored.net_demand[0]}, not {given.net_demand[0]}"
    elif np.asarray(stored.price).tolist() != np.asarray(given.price).tolist():
        fault = f"the price was {stored.price}, not {given.price}".replace("None", "the case's")
    elif differ := [load for load in was | now if was.get(load) != now.get(load)]:
        load, others = differ[0], f" ({len(differ):,} loads differ)" if differ[1:] else ""
        fault = f'load "{load}" reported {_shown(was, load)}, not {_shown(now, load)}{others}'
    else:
        return
    raise InputError(
        f"{name} was entered with different data: {fault}. Its instructions have been issued, so "
        "it cannot be changed."
    )


def _spelled(inputs: Inputs) -> Statements:
    """The statements, with each type in its bid's Unicode form."""
    fleet, found = inputs.terms.fleet, dict(inputs.statements)
    labels = fleet.label[fleet.first_row + inputs.types[0]].tolist()
    for name, label in zip(fleet.names, labels, strict=True):
        if "type" in found[name]:
            found[name] = found[name] | {"type": fleet.labels[label]}
    return found


def _shown(statements: Statements, load: str) -> str:
    said = statements.get(load, {}).items()
    return ", ".join(f'"{x}"' if key == "type" else f"{key} {x}" for key, x in said) or "nothing"
