"""Store the readings that earlier days lack, and hold the files against those that they have.

A reading that looks to be in the wrong unit is not stored, so that nobody is paid on it unseen. One
that is only odd is paid, as it is in a backtest, and pointed out.
"""

import datetime
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from drmodel.clearing.reports.unreported import needs_report
from drmodel.common.errors import InputError
from drmodel.common.text import counted, number
from drmodel.fitting.charging.vehicles import Sessions
from drmodel.fitting.forecasts.daily_bids import DailyBids
from drmodel.ledger.daily.day_run import RunLog
from drmodel.ledger.daily.meter_hours import MeterHours
from drmodel.ledger.daily.one_transaction import OneTransaction
from drmodel.ledger.daily.operation import Operation
from drmodel.ledger.daily.recent_days import RecentDay, some_dates
from drmodel.ledger.name_lists import some_of
from drmodel.ledger.steps.comparing import awaits_outside
from drmodel.ledger.steps.metering import may_replace_estimate
from drmodel.ledger.steps.reading_state import ReadingState, has_reading
from drmodel.ledger.steps.unit_slips import unit_slips
from drmodel.meters.units import UNITS
from formulations.common.arrays import Bools, Floats

_FAR_OFF = 1.01
"""A file is refused if most of its readings differ from the stored ones by over this factor."""
FEW = 3
"""So many differences may be single faults, and never condemn a file."""
_ODD = 10
"""A reading is odd above this multiple of all that its load bid, or at 0 if all was more."""
_STEADY = 3
"""An index meter whose usual use is over so many swings has failed if it reads 0."""
_SESSIONS_CHANGED = "The table of charging sessions has changed."


@dataclass
class Cells:
    """Some loads on some days."""

    names: dict[RecentDay, list[str]] = field(default_factory=dict)

    def add(self, day: RecentDay, chosen: Bools) -> None:
        """Add the `chosen` among a day's loads."""
        if chosen.any():
            self.names[day] = [day.names[load] for load in np.flatnonzero(chosen)]

    def __bool__(self) -> bool:
        return bool(self.names)

    def __len__(self) -> int:
        return sum(map(len, self.names.values()))

    def __str__(self) -> str:
        loads = list(dict.fromkeys(name for names in self.names.values() for name in names))
        return f"{some_of(loads, 3)} on {some_dates([day.date for day in self.names])}"


class Collector:
    """Takes the readings of earlier days from the files, in the run for `date`."""

    def __init__(self, ledger: OneTransaction, operation: Operation, date: datetime.date) -> None:
        self._ledger, self._operation, self._date = ledger, operation, date
        meters = operation.inputs.meters
        self._meters = None if meters is None else MeterHours(meters)
        self._unmetered = operation.vehicles.difference(meters.names if meters else ())
        self._slips, self._odd = Cells(), Cells()
        self._estimated, self._differing = Cells(), Cells()
        self._overdue, self._not_due = Cells(), Cells()
        self._compared = self._far_off = 0
        self._a_difference = ""

    @property
    def doubtful(self) -> list[tuple[RecentDay, list[str]]]:
        """The readings in the files that no forecast should rest on: some loads on some days."""
        found = (self._slips, self._odd, self._differing)
        return [day_and_names for cells in found for day_and_names in cells.names.items()]

    def collect(self, days: Sequence[RecentDay], log: RunLog) -> None:
        """Store what is new for `days`, and say what is missing or wrong."""
        for day in days:
            self._collect_day(day)
        if self._far_off > max(self._compared / 2, FEW):
            raise InputError(
                f"the meter files differ from {self._far_off:,} of the {self._compared:,} "
                "readings that the ledger has stored from them, so no forecast can rest on them. "
                "Check the files, and the keys unit and labels. If the files are right, book the "
                "changes with drmodel ledger correct --readings."
            )
        self._report(log)

    def collect_outside(self, day: RecentDay, bids: DailyBids, log: RunLog) -> None:
        """Store a day's index meters, which are then final: all, or once they are due, any."""
        assert self._meters is not None
        if not awaits_outside(day.books.issued(day.entry)):
            return
        names, references = bids.index_names, bids.index_references(day.date)
        readings = self._meters.readings(day, names)
        usual = references.baseline.sum(axis=1)
        slips = unit_slips(usual, usual, readings.sum(axis=1))
        is_dead = ~readings.any(axis=1) & (usual > _STEADY * references.swing.sum(axis=1))
        readings[slips | is_dead] = np.nan
        is_read = has_reading(readings)
        if slips.sum() > is_read.sum():
            fault = "look to be in the wrong unit"
        elif is_read.all() or (is_read.any() and self._is_due(day)):
            usual_and_swing = zip(references.baseline, references.swing, strict=True)
            self._ledger.record_outside(
                day.date,
                dict(zip(names, readings, strict=True)),
                dict(zip(names, usual_and_swing, strict=True)),
                interval=day.interval_label,
            )
            if unread := [names[meter] for meter in np.flatnonzero(~is_read)]:
                log.problems.append(
                    f"The loads of {day.date} are compared without the index meters "
                    f"{some_of(unread, 3)}, whose readings are missing, 0, or far from their "
                    "usual use. That is final. Mend the file for the days to come."
                )
            return
        elif self._is_due(day):
            fault = "are overdue"
        else:
            return
        log.problems.append(
            f"The index meters' readings of {day.date} {fault}. No load is paid for that day, or "
            f"for a later one of its market, until {self._operation.sources} has them right."
        )

    def _collect_day(self, day: RecentDay) -> None:
        from_sessions = np.array([name in self._unmetered for name in day.names])
        readings = self._readings(day, from_sessions)
        totals, stored = readings.sum(axis=1), day.stored_totals()
        in_files, is_stored, estimated = has_reading(readings), ~np.isnan(stored), day.estimated()
        is_news = in_files & ~day.has_had(totals)
        confirms_estimate = estimated & np.isclose(totals, stored, rtol=1e-9, atol=0)

        metered = in_files & ~from_sessions
        to_store = metered & (~is_stored | (estimated & is_news) | confirms_estimate)
        if to_store.any():
            slips, odd = (to_store & found for found in _slips_and_oddities(day, readings))
            self._slips.add(day, slips)
            self._odd.add(day, odd & ~slips)
            self._store(day, readings, to_store & ~slips, estimated=False)
        new_estimates = in_files & from_sessions & ~is_stored
        self._store(day, readings, new_estimates, estimated=True)
        self._estimated.add(day, new_estimates)
        self._revise_estimates(day, readings, from_sessions & estimated & is_news)

        compared = metered & is_stored & ~estimated
        differs = compared & is_news
        self._differing.add(day, differs)
        if differs.any():
            load = int(differs.argmax())
            self._a_difference = (
                f'"{day.names[load]}" on {day.date} has {number(float(totals[load]))} for the '
                f"settled {number(float(stored[load]))}"
            )
        smaller, larger = np.sort(np.abs([totals[differs], stored[differs]]), axis=0)
        self._compared += int(compared.sum())
        self._far_off += int((larger > _FAR_OFF * smaller).sum())
        missing = self._overdue if self._is_due(day) else self._not_due
        missing.add(day, ~is_stored & ~in_files)

    def _is_due(self, day: RecentDay) -> bool:
        return day.date <= self._operation.last_due(day.hours, self._date)

    def _readings(self, day: RecentDay, from_sessions: Bools) -> Floats:
        """What the files hold for each load (load × interval), or NaN."""
        if self._meters is None:
            readings = np.full((len(day.names), day.hours.intervals), np.nan)
        else:
            readings = self._meters.readings(day, day.names)
        sessions = self._operation.inputs.sessions
        # Until a day is due, many of its sessions have not ended, and so are not in the table.
        if sessions is not None and from_sessions.any() and self._is_due(day):
            names = [day.names[load] for load in np.flatnonzero(from_sessions)]
            unit = self._ledger.books.programme.energy
            readings[from_sessions] = _charging(sessions, day, names) / UNITS[unit]
        return readings

    def _store(self, day: RecentDay, readings: Floats, chosen: Bools, estimated: bool) -> None:
        if chosen.any():
            self._ledger.record_readings(
                day.date,
                _by_load(day, readings, chosen),
                interval=day.interval_label,
                partial=True,
                estimated=estimated,
            )

    def _revise_estimates(self, day: RecentDay, readings: Floats, chosen: Bools) -> None:
        """Follow a table of sessions that has gained one, such as a long stay that has ended."""
        if chosen.any() and self._ledger.books.has("settle", day.entry):
            given = _by_load(day, readings, chosen)
            self._ledger.correct(
                day.date, given, _SESSIONS_CHANGED, interval=day.interval_label, estimated=True
            )
            self._estimated.add(day, chosen)

    def _report(self, log: RunLog) -> None:
        correction = f"{self._command('correct')} --reason TEXT"
        if self._estimated:
            log.done.append(
                f"Took the sessions of {self._estimated} as estimates, with charging on arrival. "
                "A vehicle is paid for moving its charging only once a meter has its name."
            )
        if self._not_due:
            dates = some_dates([day.date for day in self._not_due.names])
            log.awaited.append(f"{counted(len(self._not_due), 'reading')} of {dates}, not yet due.")
        if self._overdue:
            log.problems.append(
                f"Readings are overdue in {self._operation.sources}: {len(self._overdue):,}, for "
                f"{self._overdue}. A later run takes them. If they never come, give estimates: "
                f"{self._command('readings')} --partial --estimated"
            )
        if self._slips:
            log.problems.append(
                f"Readings look to be in the wrong unit, and were not stored: {self._slips}. Mend "
                f"the file. If they are right, give them: {self._command('readings')} --partial"
            )
        if self._odd:
            log.problems.append(
                f"Readings are 0, or over {_ODD} times what was expected, and are paid as they "
                f"stand: {self._odd}. If they are wrong, book the right ones: {correction}"
            )
        if self._differing:
            log.problems.append(
                f"Readings differ from settled ones, which stand: {self._differing}. For one, "
                f"{self._a_difference}. If the file is right, book them: {correction}"
            )

    def _command(self, name: str) -> str:
        """A command that takes a day's readings, in a table with the columns load and reading."""
        path = shlex.quote(str(self._ledger.path))
        return f"drmodel ledger {name} {path} --day DATE --readings TABLE"


def _slips_and_oddities(day: RecentDay, readings: Floats) -> tuple[Bools, Bools]:
    """The loads whose readings look to be in the wrong unit, and those whose readings are odd."""
    issued = day.books.issued(day.entry)
    fleet = issued.terms.fleet
    of_types, instructed = np.abs(fleet.baseline).sum(-1), np.abs(issued.consumption).sum(-1)
    most = np.maximum(fleet.highest(of_types)[fleet.bid_of], instructed)
    least = np.minimum(-fleet.highest(-of_types)[fleet.bid_of], instructed)
    least[needs_report(fleet)] = 0.0  # A vehicle may stay away.
    sizes = np.abs(readings).sum(axis=-1)
    slips = unit_slips(most, least, sizes)
    odd = np.where(sizes > 0, (most > 0) & (sizes > _ODD * most), least > 0) & ~needs_report(fleet)
    state = ReadingState.of(day.books, day.entry, issued.terms)
    keeps_estimate = ~may_replace_estimate(day.books, day.entry, state, readings)
    return slips | (state.estimated & keeps_estimate), odd


def _by_load(day: RecentDay, readings: Floats, chosen: Bools) -> dict[str, list[float]]:
    """The readings of the `chosen` loads, as the ledger takes them."""
    as_given = day.hours.shapes.released(readings)
    return {day.names[load]: as_given[load].tolist() for load in np.flatnonzero(chosen)}


def _charging(sessions: Sessions, day: RecentDay, names: Sequence[str]) -> Floats:
    """The kWh that those vehicles take if they charge on arrival. NaN if the table ends earlier."""
    use = np.full((len(names), day.hours.intervals), np.nan)
    date = np.array([day.date], "datetime64[D]")
    day_ends = 24.0 * date[0].astype(np.int64) + (day.hours.start + day.hours.minutes) / 60
    if sessions.departure.max() >= day_ends:
        place_of = {name: place for place, name in enumerate(sessions.names)}
        use = sessions.on(date, day.hours)[0][0, [place_of[name] for name in names]]
    return use
