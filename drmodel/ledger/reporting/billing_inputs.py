"""The figures from which a customer can work out a line of a statement, interval by interval.

Each line has them as they stood when it was booked, so that nothing later changes it.
"""

import datetime
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from drmodel.case.timing import hours_of, interval_starts
from drmodel.common.calendar import MarketLabel
from drmodel.common.clock_changes import time_text
from drmodel.common.errors import InputError
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.running.issued_day import IssuedDay
from drmodel.ledger.steps.corrected_days import paid_day
from drmodel.ledger.steps.reading_state import ReadingState
from drmodel.ledger.terms.market_terms import Terms
from drmodel.mechanisms.protocol import comparison
from formulations.common.arrays import Floats

_ADDED_UP = ("usual_use", "swing", "reading", "at_price")
_SAME_REFERENCE = 1e-9
"""The share by which a reference that is worked out again may differ from the stored one."""


def with_inputs(books: Books, lines: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`lines` with their inputs as further columns, and the schedules of those for whole days.

    The schedules have a row for each interval of a line. Their column `line` is its index.
    """
    inputs, schedules = [], []
    key: Any
    for key, of_day in lines.groupby(["day", "market"]):
        entry = books.entered(int(key[0]), MarketLabel.parse(key[1]).interval)
        for of_lines, by_interval in _inputs_of_day(books, entry, of_day):
            inputs.append(of_lines)
            if of_day["whole_day"].all():
                schedules.append(by_interval)
    added = pd.concat(inputs)
    added["reading"] = lines["reading"].fillna(added["reading"])
    by_line = pd.concat(schedules or [by_interval[:0]]).sort_values("line", kind="stable")
    return lines.assign(**dict(added.items())), by_line.reset_index(drop=True)


def _inputs_of_day(
    books: Books, entry: Entry, lines: pd.DataFrame
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """For each revision among a day's `lines`: its lines' inputs in all, and by interval."""
    day = books.issued(entry)
    terms, rules = day.terms, day.terms.rules
    state = ReadingState.of(books, entry, terms)
    query = "SELECT DISTINCT revision FROM adjustments WHERE entry = ? ORDER BY revision"
    revisions = [0, *(number for (number,) in books.connection.execute(query, (entry.entry,)))]
    readings_after = dict(zip(revisions, [*state.before_revisions, state.paid_on], strict=True))
    hours, starts = _hours(books, entry, terms)
    on_meter = terms.traits.settles_on_meter
    revision: Any
    for revision, rows in lines.groupby("revision"):
        paid = paid_day(books, entry, day, up_to=int(revision)).latest
        figures = _figures(day, paid, readings_after[revision], rows)
        of_lines = pd.DataFrame(
            {
                "hours": hours,
                "timezone": terms.case.forecast.timezone if terms.case.forecast else "",
                **{name: figures[name].mean(axis=1) for name in ("price_told", "price")},
                "retail_price": rules.retail_price if on_meter else np.nan,
                "operator_share": rules.operator_share if on_meter else np.nan,
                **{name: figures[name].sum(axis=1) for name in _ADDED_UP},
                # A day of several intervals has no one deviation.
                "deviation": figures["deviation"][:, 0] if len(starts) == 1 else np.nan,
            },
            index=rows.index,
        )
        by_interval = {
            "line": np.repeat(rows.index, len(starts)),
            "start": np.tile(np.array(starts, object), len(rows)),
            **{name: figure.ravel() for name, figure in figures.items()},
        }
        yield of_lines, pd.DataFrame(by_interval)


def _figures(
    issued: IssuedDay, paid: IssuedDay, readings: Floats, lines: pd.DataFrame
) -> dict[str, Floats]:
    """Each figure (line × interval) of lines that were booked together.

    Args:
        issued: Their day, as the loads were told it.
        paid: That day at the price that held when they were booked.
        readings: Every load's readings then (load × interval).
        lines: The lines.
    """
    terms, rules = issued.terms, issued.terms.rules
    loads = [terms.fleet.index[name] for name in lines["load"].tolist()]
    reading, fixed = readings[loads], terms.market.problem.reference
    unknown, usual = np.full(reading.shape, np.nan), fixed.usual[loads]
    # A reserve at its limit can leave an interval with no finite price.
    price_told, price = (
        np.where(np.isfinite(day.cleared.price), day.cleared.price, unknown)
        for day in (issued, paid)
    )
    has_plan = lines["consumption"].notna().to_numpy()[:, None]
    figures = {
        "price_told": price_told,
        "price": price,
        "consumption": np.where(has_plan, issued.consumption[loads], np.nan),
        "reading": reading,
        **dict.fromkeys(("reference", "usual_use", "swing", "deviation", "at_price"), unknown),
    }
    if not terms.traits.settles_on_meter:
        return figures | {"reference": usual} if terms.traits.instructs else figures

    reference = _references(issued, readings, loads, lines["reference"].to_numpy(float))
    at_price = (1 - rules.operator_share) * (price - rules.retail_price) * (reference - reading)
    figures |= {"reference": reference, "usual_use": usual, "at_price": at_price}
    if rules.reference != "fixed":
        # The deviation is read off the load's own reference, so it tells nothing more of others.
        swing = terms.fleet.swing[terms.fleet.bid_of[loads]]
        follows = (swing > 0) & (reference > fixed.floor[loads])
        deviation = np.divide(reference - usual, swing, out=unknown.copy(), where=follows)
        figures |= {"swing": swing, "deviation": deviation}
    return figures


def _references(day: IssuedDay, readings: Floats, loads: list[int], totals: Floats) -> Floats:
    """The references (line × interval) whose `totals` are stored. NaN where they are not known.

    Settling the day again would give them too, but it clears a market without each load.
    """
    if readings.shape[1] == 1:
        return totals[:, None]
    problem, reported = day.terms.market.problem, day.inputs.reported
    if day.terms.compares:
        deviation = reported.deviation
        if deviation is None:
            held_out = day.inputs.roles.held_out[None]
            deviation = comparison.hold_out_deviation(problem, readings[None], held_out)
        references = comparison.compared_references(problem, deviation)[0, loads]
    else:
        references = problem.reference.on(reported.baseline, reported.index)[0, loads]
    # A user's own mechanism may choose others.
    allowed = _SAME_REFERENCE * np.abs(references).sum(axis=1)
    are_stored = np.abs(references.sum(axis=1) - totals) <= allowed
    return np.where(are_stored[:, None], references, np.nan)


def _hours(books: Books, entry: Entry, terms: Terms) -> tuple[str, list[str]]:
    """The hours of a day, such as "17:00–18:00", and when each interval begins, as far as known."""
    hours = hours_of(terms.case)
    if hours is None:
        numbers = [str(interval + 1) for interval in range(terms.fleet.intervals)]
        return books.interval_of(entry.market), numbers
    span = f"{time_text(hours.start)}–{time_text(hours.end)}"
    instants = None
    if date := books.programme.date(entry.day):
        with suppress(InputError):  # The day may have run on bids that missed a clock change.
            instants = interval_starts(terms.case, datetime.date.fromisoformat(date))
    if not instants:
        return span, [time_text(time) for time in hours.times.tolist()]
    zones = list(dict.fromkeys(str(instant.tzname()) for instant in instants))
    # On the day that the clock changes, only the offset tells two intervals apart.
    pattern = "%H:%M" if len(zones) == 1 else "%H:%M %Z"
    return f"{span} {' to '.join(zones)}", [instant.strftime(pattern) for instant in instants]
