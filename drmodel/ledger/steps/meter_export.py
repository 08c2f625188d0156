"""Readings for many days at once, from what the meter reader gives."""

import numpy as np

from drmodel.common.errors import InputError
from drmodel.common.names import canonical
from drmodel.fitting.days.meter_sources import findings_note
from drmodel.fitting.intervals import Interval, daily_energy, intervals_at, lines_up
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.steps.given_readings import some_of
from drmodel.ledger.steps.metering import Recording, reading_notes, replacing_estimates, store
from drmodel.ledger.steps.reading_state import Standing, present
from drmodel.ledger.terms.market_terms import forecast_for
from drmodel.meters import Meters
from drmodel.meters.readings import normal_name
from formulations.common.arrays import Floats

_NEAR, _FEW = 0.01, 3
"""An export is refused if most settled readings, and more than a few, differ by more than this."""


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
    agree: list[bool] = []
    for market in markets:
        rows = _by_day(meters, _intervals(books, market, at), np.datetime64(programme.start))
        for entry in books.entries(market, min(rows, default=1), max(rows, default=0)):
            fleet = books.terms_of(entry).fleet
            names = fleet.names
            places = np.array([columns.get(normal_name(canonical(name)), -1) for name in names])
            matched |= {meters.names[place] for place in places if place >= 0}
            if doubtful := sorted(totals & matched):
                raise InputError(
                    f"{some_of(doubtful)} may be a running total. Say whether it is with "
                    "--running-totals yes or no."
                )
            if entry.day not in rows or not present(values := rows[entry.day][places]).any():
                continue
            values[~present(values)] = np.nan
            covered, standing = True, Standing.of(books, entry, fleet)
            # An export in another unit or step may give a stored reading with other last digits.
            values = np.where(np.isclose(values, standing.known, 1e-12, 0), standing.known, values)
            real = standing.paid & replacing_estimates(books, entry, standing, values)
            final = standing.paid & ~real & present(values)
            new = (values != standing.known).any(axis=1) & ~standing.corrected(values)
            day = books.describe(entry)
            passed += [f'"{names[k]}" on {day}' for k in np.flatnonzero(final & new)]
            near = np.asarray(np.isclose(values, standing.known, _NEAR, 0).all(axis=1))
            agree += near[final & ~standing.estimated & ~standing.corrected(values)].tolist()
            if replaced := [names[k] for k in np.flatnonzero(real & new)]:
                notes.append(f"{day}: an adjustment replaces the estimate of {some_of(replaced)}.")
            values[final] = np.nan
            if store(books, entry, standing, values, np.zeros(len(names), bool), how, ""):
                changed.append(entry)
                notes += [f"{day}: {x}" for x in reading_notes(books, entry)]
    if not covered:
        raise InputError(
            f"the export, from {meters.starts[0].astype('M8[D]')} to "
            f"{meters.starts[-1].astype('M8[D]')} with the meters {some_of(meters.names, 3)}, has "
            "no reading of any load on a day that was entered. Meters must have the loads' names."
        )
    if changed and (apart := agree.count(False)) > max(len(agree) / 2, _FEW):
        raise InputError(
            f"the export differs from {apart:,} of the {len(agree):,} settled readings that it "
            f"covers, such as that of {passed[0]}. Check --unit, --at and --labels. If it is "
            "right, book the differences with ledger correct, or leave those days out of it."
        )
    if strangers := [name for name in meters.names if name not in matched]:
        notes.append(f"Meters that are no load on these days: {some_of(strangers)}.")
    if passed:
        notes.append(
            f"Readings that differ from settled ones were passed over: {len(passed):,}, such as "
            f"{', '.join(passed[:5])}. If the export is right, book them with ledger correct."
        )
    return changed, notes


def _by_day(meters: Meters, intervals: list[Interval], start: np.datetime64) -> dict[int, Floats]:
    """Each day's energy (meter × interval). A last row of NaN stands for any other meter."""
    found: dict[int, Floats] = {}
    for place, interval in enumerate(intervals):
        later, minute = divmod(interval.start, 24 * 60)  # A horizon may pass midnight.
        if not lines_up(meters, own := Interval(minute, interval.minutes)):
            raise InputError(
                f"{own} is not made of whole readings, which last {meters.interval_minutes} "
                "minutes. Give a finer export, or check --labels."
            )
        dates, energy = daily_energy(meters, own)
        for day, row in zip((dates - start).astype(np.int64) + 1 - later, energy, strict=True):
            empty = np.full((len(row) + 1, len(intervals)), np.nan)
            found.setdefault(int(day), empty)[:-1, place] = row
    return found


def _intervals(books: Books, market: int, at: str | None) -> list[Interval]:
    """The times of day that a market covers."""
    label, case = books.programme.labels[market], books.terms(market).case
    stated, horizon = case.units.interval_minutes, case.horizon
    minutes = None if stated is None else int(stated)
    if horizon is not None and minutes is None:
        raise InputError(f'the case of "{label}" has no interval_minutes to match an export by.')
    try:
        named = at or (horizon and horizon.start) or books.interval_of(market)
        named = named or forecast_for(case)[1]
        first, *others = intervals_at(named, minutes)
    except InputError:
        if at:
            raise
        raise InputError(
            f'the market "{label}" does not say at what time of day it runs. Give --at 17:00, or '
            "--at 17:00-19:00."
        ) from None
    if others:
        raise InputError(f'"{at}" names {len(others) + 1} intervals. Give one, such as 17:00.')
    count = 1 if horizon is None else horizon.intervals
    return [Interval(first.start + k * first.minutes, first.minutes) for k in range(count)]
