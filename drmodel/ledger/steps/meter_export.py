"""Store the readings of many days at once, from a meter export.

An export usually overlaps days that are settled. Their readings stand: a real one replaces an
estimate, and any other difference is only pointed out. The overlap also checks the export. If most
of it differs, the unit or the time of day is probably wrong, and nothing is stored.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from drmodel.case.timing import changed_day
from drmodel.common.clock_changes import MINUTES_A_DAY, RealDay
from drmodel.common.errors import InputError
from drmodel.common.names import canonical, normal_name
from drmodel.fitting.days import shared_clock
from drmodel.fitting.days.meter_sources import Source, as_meters, findings_note
from drmodel.fitting.intervals import Interval, daily_energy, lines_up, one_interval, real_profile
from drmodel.fitting.series_clock import SeriesClock
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.market_hours import hours_text, usual_hours, zone_of
from drmodel.ledger.name_lists import some_of
from drmodel.ledger.steps.given_readings import FleetReadings
from drmodel.ledger.steps.metering import (
    RecordingOptions,
    may_replace_estimate,
    reading_notes,
    store,
)
from drmodel.ledger.steps.reading_state import SAME_READING, ReadingState, has_reading, only_for
from drmodel.meters import Meters, ReadOptions
from drmodel.meters.clocks.clock import zone_name
from formulations.common.arrays import Floats

_NEAR = 0.01
"""An export agrees with a settled reading if it lies within this share of it."""
_FEW = 3
"""So many disagreements may be single faults of meters, and never condemn an export."""
_NO_METER = -1
"""The row of NaN that `_energy_by_day` puts last, for the loads that the export lacks."""


@dataclass
class _Tally:
    """What has come of an export so far."""

    notes: list[str]
    changed: list[Entry] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)
    """A load and a day for each reading that differs from a settled one."""
    agreements: list[bool] = field(default_factory=list)
    """For each real, settled reading that the export covers, whether the export is near it."""


def record_export(
    books: Books, meters: Meters, markets: list[int], at: str | None, options: RecordingOptions
) -> tuple[list[Entry], list[str]]:
    """Store an export for the entered days of `markets`, which run at the time of day `at`.

    Returns:
        The entries that changed, and notes for the operator.
    """
    programme = books.programme
    if programme.start is None:
        raise InputError("this ledger's days have no dates (--start), so no export can be matched.")
    tally = _Tally(notes=[*meters.assumptions, *findings_note(meters, "the export")])
    unit = programme.energy if meters.unit and programme.energy else None
    meters = meters.energy(meters.interval_minutes, unit)
    row_of_meter = {normal_name(name): row for row, name in enumerate(meters.names)}
    cumulative = {finding.meter for finding in meters.findings if finding.kind == "cumulative"}
    matched: set[str] = set()
    covers_a_day = False
    clock = SeriesClock(meters)
    for market in markets:
        hours = _hours(books, market, at)
        energy = _energy_by_day(meters, hours, np.datetime64(programme.start))
        for entry in books.entries(market, min(energy, default=1), max(energy, default=0)):
            terms = books.terms_of(entry)
            names = terms.fleet.names
            rows = [row_of_meter.get(normal_name(canonical(name)), _NO_METER) for name in names]
            matched |= {meters.names[row] for row in rows if row != _NO_METER}
            if doubtful := sorted(cumulative & matched):
                raise InputError(
                    f"{some_of(doubtful)} may be a running total. Say whether it is with "
                    "--running-totals yes or no."
                )
            if entry.day not in energy:
                continue
            date, by_meter = np.datetime64(programme.date(entry.day)), energy[entry.day]
            if day := changed_day(terms.case):
                by_meter = _real_energy(meters, date, day)
            elif hours.usual > 1 and (change := clock.change_in(date, hours)):
                tally.notes.append(
                    f"{books.describe(entry)}: the export's clock changes from {change}, and the "
                    "day's bids have the usual intervals. A repeated one is read the first time."
                )
            values = by_meter[rows]
            if has_reading(values).any():
                covers_a_day = True
                _record_day(books, entry, only_for(has_reading(values), values), options, tally)

    if not covers_a_day:
        raise InputError(
            f"the export, from {meters.starts[0].astype('M8[D]')} to "
            f"{meters.starts[-1].astype('M8[D]')} with the meters {some_of(meters.names, 3)}, has "
            "no reading of any load on a day that was entered. Meters must have the loads' names."
        )
    _refuse_if_most_disagree(tally)
    if strangers := [name for name in meters.names if name not in matched]:
        tally.notes.append(f"Meters that are no load on these days: {some_of(strangers)}.")
    if passed := tally.passed_over:
        tally.notes.append(
            f"Readings that differ from settled ones were passed over: {len(passed):,}, such as "
            f"{', '.join(passed[:5])}. If the export is right, book them with ledger correct."
        )
    return tally.changed, tally.notes


def read_export(source: Source, options: ReadOptions | None, zone: str) -> Meters:
    """An export on the clock of the ledger's time `zone`, if it has one. Another is refused."""
    if not zone:
        return as_meters(source, options)
    options = options or ReadOptions()
    named = source.timezone if isinstance(source, Meters) else options.timezone
    if named and zone_name(named) != zone:
        raise InputError(
            f'the export is to be read on the clock "{named}", but this ledger keeps that of '
            f"{zone}, so the wrong hours would be read. Leave out --timezone."
        )
    meters = as_meters(source, replace(options, timezone=zone))
    # The caller may have read it already, and left it in UTC.
    return shared_clock.on_clock(meters, zone) if shared_clock.zone_of(meters) == "UTC" else meters


def _real_energy(meters: Meters, date: np.datetime64, day: RealDay) -> Floats:
    """Each meter's energy on a day whose bids state a clock change, and a row for `_NO_METER`."""
    clock = SeriesClock(meters)
    shown = clock.change_in(date, day)
    if clock.covers(date, day) and day.with_change(shown).intervals != day.intervals:
        raise InputError(
            f"the bids of {date} have the clock change from {day.change}, and the export's stamps "
            "do not show it. Name their time zone with --timezone."
        )
    return np.vstack([real_profile(meters, date, day), np.full(day.intervals, np.nan)])


def _record_day(
    books: Books, entry: Entry, values: Floats, options: RecordingOptions, tally: _Tally
) -> None:
    """Store the readings of one day that are not final, and compare those that are."""
    terms = books.terms_of(entry)
    fleet = terms.fleet
    state = ReadingState.of(books, entry, terms)
    stored = state.latest
    day = books.describe(entry)
    # An export in another unit or step may give a stored reading with other last digits.
    values = np.where(np.isclose(values, stored, rtol=SAME_READING, atol=0), stored, values)
    replaces_paid_estimate = state.paid & may_replace_estimate(books, entry, state, values)
    final = state.paid & has_reading(values) & ~replaces_paid_estimate
    # An export may still hold a reading that was corrected. That is no news, and no fault.
    superseded = state.superseded(values)
    is_news = (values != stored).any(axis=1) & ~superseded

    for load in np.flatnonzero(final & is_news):
        tally.passed_over.append(f'"{fleet.names[load]}" on {day}')
    is_near = np.asarray(np.isclose(values, stored, rtol=_NEAR, atol=0).all(axis=1))
    tally.agreements += is_near[final & ~state.estimated & ~superseded].tolist()
    if replaced := [fleet.names[load] for load in np.flatnonzero(replaces_paid_estimate & is_news)]:
        tally.notes.append(f"{day}: an adjustment replaces the estimate of {some_of(replaced)}.")

    readings = FleetReadings(only_for(~final, values), np.zeros(fleet.size, bool), source="")
    if store(books, entry, state, readings, options):
        tally.changed.append(entry)
        tally.notes += [f"{day}: {note}" for note in reading_notes(books, entry)]


def _refuse_if_most_disagree(tally: _Tally) -> None:
    compared = len(tally.agreements)
    disagreeing = tally.agreements.count(False)
    if tally.changed and disagreeing > max(compared / 2, _FEW):
        raise InputError(
            f"the export differs from {disagreeing:,} of the {compared:,} settled readings that it "
            f"covers, such as that of {tally.passed_over[0]}. Check --unit, --at and --labels. If "
            "it is right, book the differences with ledger correct, or leave those days out of it."
        )


def _energy_by_day(meters: Meters, hours: RealDay, start: np.datetime64) -> dict[int, Floats]:
    """Each meter's energy in each usual interval, by the number of the day. Day 1 is `start`.

    Each array is meter × interval, with one more row of NaN for `_NO_METER`.
    """
    by_day: dict[int, Floats] = {}
    for place, opens in enumerate(hours.times.tolist()):
        days_later, minute = divmod(opens, MINUTES_A_DAY)  # A horizon may pass midnight.
        time_of_day = Interval(minute, hours.step)
        if not lines_up(meters, time_of_day):
            raise InputError(
                f"{time_of_day} is not made of whole readings, which last "
                f"{meters.interval_minutes} minutes. Give a finer export, or check --labels."
            )
        dates, energy = daily_energy(meters, time_of_day)
        days = (dates - start).astype(np.int64) + 1 - days_later
        for day, by_meter in zip(days.tolist(), energy, strict=True):
            if day not in by_day:
                by_day[day] = np.full((len(by_meter) + 1, hours.usual), np.nan)
            by_day[day][:_NO_METER, place] = by_meter
    return by_day


def _hours(books: Books, market: int, at: str | None) -> RealDay:
    """A market's usual hours. `at` gives their start, and must agree if the ledger has a zone."""
    label, case = books.programme.labels[market], books.terms(market).case
    minutes, known = case.units.interval_minutes, usual_hours(books, market)
    if case.horizon is not None and minutes is None:
        raise InputError(f'the case of "{label}" has no interval_minutes to match an export by.')
    if not at:
        if known is None:
            raise InputError(
                f'the market "{label}" does not say at what time of day it runs. Give --at 17:00, '
                "or --at 17:00-19:00."
            )
        return known
    first = one_interval(at, None if minutes is None else int(minutes), None)
    given = RealDay(first.start, first.minutes, known.usual if known else case.core.intervals)
    if known and known != given and (zone := zone_of(books)):
        raise InputError(
            f'the market "{label}" runs at {hours_text(known)} on the clock of {zone}, not at '
            f"{hours_text(given)}. Leave out --at: the export is read on that clock."
        )
    return given
