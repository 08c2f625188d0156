"""Enter a day: clear its reports, and store the instructions.

Loads act on their instructions, so an entered day never changes. Entering it again with the same
data does nothing, which makes an interrupted command safe to repeat. Other data is refused.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from drmodel.case.values import usable
from drmodel.clearing.caveats import unusual_net_demand
from drmodel.clearing.reports import (
    SESSIONS,
    DayTimes,
    GivenReports,
    MissingReportError,
    Statements,
    read_statements,
    with_device_limits,
)
from drmodel.common.calendar import as_date
from drmodel.common.errors import InputError, located
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.enrolment.membership import outstanding_notes
from drmodel.ledger.market_hours import check_bids_fit_day, has_market, zone_of
from drmodel.ledger.name_lists import some_of
from drmodel.ledger.running.day_inputs import DayInputs, Roles
from drmodel.ledger.running.runner import settled_again
from drmodel.ledger.steps.comparing import drawn
from drmodel.ledger.steps.input_forms import input_form
from drmodel.ledger.steps.price_check import check_price, price_history
from drmodel.ledger.steps.settling import runner_before
from drmodel.ledger.steps.unit_slips import unit_slips
from drmodel.ledger.storage import journal
from drmodel.ledger.terms.market_terms import Terms, other_day_notes
from drmodel.mechanisms.protocol.conditions import NEEDS_TYPE
from formulations.common.arrays import Bools, Floats


@dataclass(frozen=True)
class GivenDay:
    """The arguments of `Ledger.enter`, with the day as a number and the interval named."""

    day: int
    interval: str
    net_demand: float | Iterable[float]
    reports: GivenReports | None
    price: float | Iterable[float] | None
    partial: bool
    holiday: bool
    allow_gap: bool
    plan_silent: bool
    confirm_price: bool


def enter(books: Books, given: GivenDay, notes: list[str]) -> tuple[Entry, bool]:
    """Enter a day. Returns its entry, and whether that is new. Remarks are added to `notes`."""
    entry = books.find(given.day, given.interval)
    market = _market(books, given, entry)
    if entry is None:
        _check_order(books, given.day, given.interval, given.allow_gap)
    terms = books.terms_of(entry) if entry else books.terms_on(market, given.day)
    if entry is None:
        check_bids_fit_day(books, market, given.day, terms.case)
    date = books.programme.date(given.day)
    times = DayTimes.on(terms.case, as_date(date) if date else None, zone_of(books))
    inputs = _inputs(terms, given, times, drawn(books, terms, given.day), notes)
    notes += outstanding_notes(books, given.day, terms.fleet.names)
    notes += unusual_net_demand(terms.case.core, inputs.net_demand[0])
    notes += _unusual_baseline_notes(inputs)
    notes += other_day_notes(terms.case, date)
    if entry is None:
        if inputs.price is not None and not given.confirm_price:
            with located(books.programme.describe(given.day, given.interval)):
                check_price(inputs.price, price_history(books, terms))
        return _issue(books, market, given, inputs), True
    _check_same_inputs(books.describe(entry), books.issued(entry).inputs, inputs)
    return entry, False


def _market(books: Books, given: GivenDay, entry: Entry | None) -> int:
    """The market that runs on the day. If the day has an `entry`, that must be its market."""
    if entry and not given.holiday:
        return entry.market
    market = books.programme.market_on(given.day, given.interval, given.holiday)
    if entry and entry.market != market:
        label = books.programme.labels[entry.market]
        raise InputError(
            f'{books.describe(entry)} was entered in the market "{label}", not as a holiday.'
        )
    return market


def _issue(books: Books, market: int, given: GivenDay, inputs: DayInputs) -> Entry:
    """Clear a new day, and store its instructions."""
    day, terms = given.day, inputs.terms
    previous = books.latest([market])
    market_day = previous.market_day + 1 if previous else 1
    with located(books.programme.describe(day, given.interval)):
        issued = runner_before(books, market, day, terms).issue(inputs, market_day)
        if terms.traits.clears_without_each_load:
            # These payments need the day balanced without each load too. If it cannot be, that must
            # come out here: an entered day that cannot be settled would hold up all that follow.
            settled_again(issued, issued.consumption, fined=np.zeros(0, np.int64), market_day=1)
    entry = Entry(books.highest("days", "entry") + 1, market, day, market_day)
    tables = issued.tables(market=market, day=day, market_day=market_day, holiday=given.holiday)
    for step in terms.storage.instruction_steps:
        journal.write(books.connection, step, entry.entry, tables)
    if report_tables := issued.report_tables():
        journal.write(books.connection, "reports", entry.entry, report_tables)
    roles = inputs.roles.table()
    if len(roles["load"]):
        journal.write(books.connection, "roles", entry.entry, {"roles": roles})
    return entry


def _inputs(
    terms: Terms, given: GivenDay, times: DayTimes, held_out: Bools, notes: list[str]
) -> DayInputs:
    """Read and check the day's net demand, price and reports. Those of `held_out` are dropped."""
    traits, fleet = terms.traits, terms.fleet
    if given.plan_silent and not traits.settles_on_meter:
        raise InputError(
            f"{terms.mechanism} does not settle on the meter, so it cannot plan a load at a "
            "forecast that the load may miss. Leave out --plan-silent."
        )
    plan_silent = given.plan_silent or terms.compares
    partial = given.partial or plan_silent or not traits.takes_reports
    if given.reports is None and not partial:
        raise InputError(f"{terms.mechanism} needs the loads' reports. Give them with --reports.")
    form = input_form(terms.market.problem)
    net_demand = usable(form.net_demand(given.net_demand), "the net demand")
    price = None if given.price is None else usable(form.price(given.price), "the price")
    reports = {} if given.reports is None else given.reports
    with _offering_partial(not partial):
        statements, source = read_statements(
            terms.market.problem,
            reports,
            notes,
            allow_silent=partial,
            energy_unit=terms.case.units.energy,
        )
    silent = [name for name in fleet.names if name not in statements]
    unreported = np.array([plan_silent and name not in statements for name in fleet.names])
    roles = Roles(held_out, unreported & ~held_out)
    statements |= {fleet.names[load]: {} for load in np.flatnonzero(held_out)}
    with located(source):
        if traits.takes_reports and not traits.takes_numbers:
            statements = _types_only(terms, statements, notes)
        statements = with_device_limits(terms.market.problem, statements, times, notes)
        if partial:
            statements |= {name: {} for name in silent}
        with _offering_partial(not partial):
            inputs = DayInputs.of(terms, net_demand, statements, price, notes, roles)
    if silent and traits.takes_reports and not plan_silent:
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


def _unusual_baseline_notes(inputs: DayInputs) -> list[str]:
    """A warning if a baseline lies so far outside its bid's types that its unit may be wrong."""
    fleet = inputs.terms.fleet
    of_types = np.abs(fleet.baseline).sum(axis=-1)
    highest = fleet.highest(of_types)[fleet.bid_of]
    lowest = -fleet.highest(-of_types)[fleet.bid_of]
    reported = np.abs(inputs.reported.baseline[0]).sum(axis=-1)
    suspect = [fleet.names[load] for load in np.flatnonzero(unit_slips(highest, lowest, reported))]
    if not suspect:
        return []
    return [f"The baseline reported by {some_of(suspect)} is far from any bid. Check its unit."]


def _types_only(terms: Terms, statements: Statements, notes: list[str]) -> Statements:
    """Cut each load's statement down to its type. Those of the index's meters stay whole."""
    of_loads = {name: given for name, given in statements.items() if name in terms.fleet.index}
    for name, statement in of_loads.items():
        if SESSIONS in statement:
            raise InputError(
                f'load "{name}" reports a session, but {terms.mechanism} reads only types. Give '
                "its type alone, or use a mechanism that reads numbers, such as metered-vcg."
            )
        if "type" not in statement:
            raise InputError(f'load "{name}" {NEEDS_TYPE}')
    if any(len(statement) > 1 for statement in of_loads.values()):
        notes.append(f"{terms.mechanism} reads each load's type, and passed over its numbers.")
    return statements | {name: {"type": statement["type"]} for name, statement in of_loads.items()}


def _check_order(books: Books, day: int, interval: str, allow_gap: bool) -> None:
    """Refuse a day before the last one entered, and a gap that the operator has not allowed."""
    programme = books.programme
    name = programme.describe(day, interval)
    last = books.latest(programme.intervals[interval])
    if last and day < last.day:
        raise InputError(
            f"{name} is out of order: {books.describe(last)} has been entered, and a day that "
            "was skipped cannot be added later."
        )
    due = books.next_day(interval)
    if due and due < day and not has_market(books, programme.market_on(due, interval), due):
        due = programme.day_after(due, interval)
    if due is not None and due < day and not allow_gap:
        raise InputError(
            f"{name} is out of order: {programme.describe(due, interval)} comes next. If no "
            "market ran in between, add --allow-gap; the days skipped can never be entered."
        )


def _check_same_inputs(name: str, stored: DayInputs, given: DayInputs) -> None:
    if difference := _first_difference(stored, given):
        raise InputError(
            f"{name} was entered with different data: {difference}. Its instructions have been "
            "issued, so it cannot be changed."
        )


def _first_difference(stored: DayInputs, given: DayInputs) -> str | None:
    """The first thing in which two entries of one day differ, in words, if there is any."""
    shapes = stored.terms.case.problem.shapes

    def as_given(profile: Floats | None) -> str:
        return "the case's" if profile is None else f"{shapes.released(profile)}"

    for what, before, now in (
        ("net demand", stored.net_demand[0], given.net_demand[0]),
        ("price", stored.price, given.price),
    ):
        if np.asarray(before).tolist() != np.asarray(now).tolist():
            return f"the {what} was {as_given(before)}, not {as_given(now)}"
    if stored.silent.any() and stored.roles.unreported.any() != given.roles.unreported.any():
        how = "with their standing costs" if stored.roles.unreported.any() else "to stay still"
        return f"its silent loads were planned {how}"
    old, new = _spelled_as_bid(stored), _spelled_as_bid(given)
    differing = [load for load in old | new if old.get(load) != new.get(load)]
    if not differing:
        return None
    load = differing[0]
    others = f" ({len(differing):,} loads differ)" if len(differing) > 1 else ""
    return f'load "{load}" reported {_shown(old, load)}, not {_shown(new, load)}{others}'


def _spelled_as_bid(inputs: DayInputs) -> Statements:
    """The statements, with their devices' limits, and each type in its bid's Unicode form."""
    fleet = inputs.terms.fleet
    # Release 0.2.0 stored a baseline without the limits that it gives a device.
    problem, times = inputs.terms.market.problem, DayTimes.on(inputs.terms.case)
    statements = dict(with_device_limits(problem, inputs.statements, times, notes=[]))
    labels = fleet.label[fleet.first_row + inputs.types[0]].tolist()
    for name, label in zip(fleet.names, labels, strict=True):
        if "type" in statements[name]:
            statements[name] = statements[name] | {"type": fleet.labels[label]}
    return statements


def _shown(statements: Statements, load: str) -> str:
    statement = statements.get(load, {})
    parts = [
        f'"{value}"' if key == "type" else f"{key} {value}" for key, value in statement.items()
    ]
    return ", ".join(parts) or "nothing"
