"""Open a programme's ledger, and bid and instruct one of its days."""

import datetime
from pathlib import Path

import numpy as np

from drmodel.case import Case
from drmodel.case.timing import interval_starts
from drmodel.clearing.reports import GivenReports
from drmodel.clearing.reports.unreported import needs_report
from drmodel.common.errors import InputError
from drmodel.common.text import assumed_notes, counted
from drmodel.fitting.forecasts.daily_bids import DailyBids
from drmodel.ledger.daily.agreement import check_bids
from drmodel.ledger.daily.day_run import IssuedHours, RunLog
from drmodel.ledger.daily.hour_prices import HourPrices
from drmodel.ledger.daily.one_transaction import OneTransaction
from drmodel.ledger.daily.operation import Operation
from drmodel.ledger.daily.recent_days import RecentDay
from drmodel.ledger.ledger import Ledger
from formulations.common.arrays import Floats


def open_ledger(path: Path, operation: Operation, start: datetime.date, log: RunLog) -> None:
    """Make the ledger, with the members and references of a backtest from `start`."""
    inputs, cases = operation.for_bids(operation.inputs.meters), {}
    for hours in operation.intervals:
        first_days = DailyBids(inputs, hours, operation.forecast, start, [start]).markets()
        bids = DailyBids(inputs, hours, operation.forecast, start, list(first_days.values()))
        for day_class, first_day in first_days.items():
            cases[operation.market_label(day_class, hours)] = bids.on(first_day).case
        log.notes += [*bids.fitted.case.notes, *assumed_notes(bids.fitted.case.assumed)]
    Ledger.create(
        path,
        cases,
        operation.mechanism,
        rules=operation.rules,
        start=start,
        holidays=inputs.selection.calendar.holidays,
        formulation=operation.formulation,
        seed=operation.seed,
        operator=operation.operator or None,
    )
    log.done.append(f"Opened {path}, with {counted(len(bids.names), 'member')} from {start}.")


def instruct(
    ledger: OneTransaction,
    operation: Operation,
    bids: DailyBids,
    date: datetime.date,
    prices: HourPrices | None,
    reports: GivenReports | None,
    log: RunLog,
) -> None:
    """Store the bids of a day, and its instructions."""
    hours, case = bids.interval, bids.on(date).case
    label, first_days = operation.label_of(hours), bids.markets()
    check_bids(
        ledger.books, case, [operation.market_label(name, hours) for name in first_days], label
    )
    price = None
    if prices is not None:
        told = prices.to_tell(date)
        case, price = prices.bid_at(case, date, told), hours.shapes.released(told)
    programme = ledger.books.programme
    # The programme may have gained holidays since the ledger was opened.
    holiday = date in bids.selection.calendar.holidays and date not in programme.holidays
    if date in programme.holidays and date not in bids.selection.calendar.holidays:
        raise InputError(
            f"{date} is a holiday in this ledger, and not in the programme. Put it back into the "
            "key holidays."
        )
    market = programme.market_on(programme.number(date), label, holiday)
    ledger.rebid({programme.labels[market]: case}, date, formulation=operation.formulation)
    record = ledger.enter(
        date,
        hours.shapes.released(_net_demand(operation, bids, case, date, log)),
        reports,
        interval=label,
        holiday=holiday,
        allow_gap=True,
        price=price,
        plan_silent=True,
        confirm_price=True,  # It has been held against the price file, which goes back further.
    )
    log.notes += record.notes


def _net_demand(
    operation: Operation, bids: DailyBids, case: Case, date: datetime.date, log: RunLog
) -> Floats:
    """The day's net demand. At real prices it changes no instruction, and the forecast will do."""
    forecast = np.asarray(case.core.net_demand.mean)
    if operation.inputs.prices is not None:
        return forecast
    inputs = operation.for_bids(operation.inputs.meters)
    if inputs.net_demand is None:
        log.notes.append("The supply is assumed, and with no key net_demand that is taken as 0.")
        return forecast
    table, _ = inputs.tables(bids.clock.hours_on(np.datetime64(date)))
    in_file = table.history[table.history_dates == np.datetime64(date)]
    source = "that in its file" if len(in_file) else "its forecast, since the file lacks the day"
    log.notes.append(f"The supply is assumed, and the net demand at {bids.interval} is {source}.")
    return np.asarray(in_file[0]) if len(in_file) else forecast


def issued_hours(day: RecentDay, zone: str) -> IssuedHours:
    """A day's instructions, as they were stored."""
    issued = day.books.issued(day.entry)
    fleet, roles = issued.terms.fleet, issued.inputs.roles
    starts = interval_starts(issued.terms.case, day.date, zone)
    assert starts is not None
    only_price = roles.unreported & needs_report(fleet)
    return IssuedHours(
        starts=starts,
        minutes=day.hours.step,
        price=issued.cleared.price[0],
        names=fleet.names,
        baseline=issued.inputs.reported.baseline[0],
        consumption=issued.consumption,
        held_out=roles.held_out,
        unreported=roles.unreported,
        has_setpoint=~roles.held_out & ~only_price,
    )
