"""The operator's interface to a ledger file."""

import datetime
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from drmodel.case import Case
from drmodel.case.values import as_text
from drmodel.clearing.reports import GivenReports
from drmodel.clearing.result import Result
from drmodel.common.errors import InputError
from drmodel.common.files import PathLike
from drmodel.common.tables import TableSource
from drmodel.fitting.days.meter_sources import Source, as_meters
from drmodel.ledger.books import Books
from drmodel.ledger.enrolment import new_bids, opening
from drmodel.ledger.reader import LedgerReader, entry_of
from drmodel.ledger.reporting import queries, records
from drmodel.ledger.reporting.records import Changes, DayRecord
from drmodel.ledger.steps import entering, metering, settling
from drmodel.ledger.steps.given_readings import GivenReadings, Readings
from drmodel.ledger.steps.meter_export import record_export
from drmodel.ledger.terms.programme import MAX_DAY, Day
from drmodel.mechanisms import Rules
from drmodel.meters import ReadOptions
from formulations.common.arguments import names_wrong_arguments


@names_wrong_arguments
class Ledger(LedgerReader):
    """The books of a demand-response programme, in one SQLite file. `create` starts one.

    Each call is one transaction and holds nothing open afterwards, so threads and processes may
    share a ledger. A call that finds it locked waits for up to `wait` seconds. A `day` is a number
    from 1 or, if the ledger has a start date, a date.
    """

    @classmethod
    @names_wrong_arguments
    def create(
        cls,
        path: PathLike,
        case: Case | Result | Mapping[str, Case | Result],
        mechanism: str = "two-stage",
        *,
        rules: Rules | None = None,
        start: datetime.date | str | None = None,
        holidays: Iterable[datetime.date | str] = (),
        formulation: str = "auto",
        scenarios: int | None = None,
        seed: int = 0,
    ) -> "Ledger":
        """Clear the day-ahead market and fix its terms in a new file. No file is replaced.

        `case` may be cleared already. It may also map day classes ("weekday"), or classes and
        intervals ("weekday@17:00"), to cases: each is a market with its own bids, policy and
        counters. `start` is the date of day 1, which day classes need.
        """
        given = case if isinstance(case, Mapping) else {"all": case}
        solving = formulation, scenarios, seed
        opening.create(Path(path), given, mechanism, rules or Rules(), start, holidays, solving)
        return cls(path)

    @names_wrong_arguments
    def enter(
        self,
        day: Day,
        net_demand: float | Iterable[float],
        reports: GivenReports | None = None,
        *,
        interval: str | None = None,
        holiday: bool = False,
        allow_gap: bool = False,
        dry_run: bool = False,
        partial: bool = False,
        price: float | Iterable[float] | None = None,
    ) -> DayRecord:
        """Store the next day's net demand and reports, and give the instructions.

        `net_demand`, `reports` and `price` are as for `Policy.instruct`. With `partial`, a load
        that is left out is planned at its forecast, with no flexibility. The same day again changes
        nothing; with different data it is refused. `holiday` declares one that was not listed at
        the start. `allow_gap` gives up the days since the last for good.
        """
        notes = [records.DRY_RUN] if dry_run else []
        with self._writing(not dry_run) as books:
            when = books.programme.number(day), books.programme.interval(interval)
            flags = bool(partial), bool(holiday), allow_gap
            given = entering.GivenDay(*when, net_demand, reports, price, *flags)
            entry, new = entering.enter(books, given, notes)
            if not new:
                notes.append("This day had been entered with the same data. Nothing changed.")
            return records.day_record(books, entry, new and not dry_run, notes)

    @names_wrong_arguments
    def record_readings(
        self,
        day: Day,
        readings: Readings,
        *,
        interval: str | None = None,
        replace: bool = False,
        partial: bool = False,
        estimated: bool = False,
        dry_run: bool = False,
    ) -> DayRecord:
        """Store what each load consumed; with `partial`, what some of them did.

        `replace` changes readings that are not paid on yet. `estimated` marks all as estimates. A
        real reading replaces an estimate unasked, by an adjustment if that was paid on.
        """
        notes = [records.DRY_RUN] if dry_run else []
        given = GivenReadings.of(readings, notes, estimated, partial)
        with self._writing(not dry_run) as books:
            entry = entry_of(books, day, interval)
            new = metering.record(books, entry, given, metering.Recording(partial, replace))
            notes += metering.reading_notes(books, entry)
            if not new:
                notes.append("This day had the same readings already. Nothing changed.")
            return records.day_record(books, entry, new and not dry_run, notes)

    @names_wrong_arguments
    def record_meters(
        self,
        meters: Source,
        *,
        at: str | None = None,
        interval: str | None = None,
        replace: bool = False,
        partial: bool = False,
        read_options: ReadOptions | None = None,
        dry_run: bool = False,
    ) -> Changes:
        """Store the readings of every entered day that a meter export covers, all or none.

        `meters` is what `read_meters` takes or gives. `at` is the time of day, where the market's
        interval is not named by it. The rows are those of "days" that changed.
        """
        read = as_meters(meters, read_options)
        with self._writing(not dry_run) as books:
            programme = books.programme
            markets = list(range(len(programme.labels)))
            if at is not None or interval is not None:
                markets = programme.intervals[programme.interval(interval)]
            how = metering.Recording(partial, replace)
            changed, notes = record_export(books, read, markets, at, how)
            if not changed:
                notes.append("The export has no new readings. Nothing changed.")
            notes += [records.DRY_RUN] if dry_run else []
            rows = queries.days_of(books, changed)
            return records.changes(books, bool(changed) and not dry_run, rows, notes)

    @names_wrong_arguments
    def settle(
        self,
        day: Day,
        readings: Readings | None = None,
        *,
        interval: str | None = None,
        dry_run: bool = False,
        partial: bool = False,
    ) -> DayRecord:
        """Fix the payments of the loads that have readings, storing `readings` too if given.

        Called again, it pays those whose readings have come since, and else changes nothing.
        """
        notes = [records.DRY_RUN] if dry_run else []
        given = None if readings is None else GivenReadings.of(readings, notes, False, partial)
        with self._writing(not dry_run) as books:
            entry, new = entry_of(books, day, interval), False
            if given is not None:
                new = metering.record(books, entry, given, metering.Recording(partial))
            new |= settling.settle(books, entry)
            notes += metering.reading_notes(books, entry)
            if not new:
                notes.append("This day had been settled. Nothing changed.")
            return records.day_record(books, entry, new and not dry_run, notes)

    @names_wrong_arguments
    def settle_ready(self) -> pd.DataFrame:
        """Settle all that can be, each day in its own transaction. Returns their "days" rows.

        Warnings about their readings are in the table's `attrs["notes"]`.
        """
        with self._reading() as books:
            waiting = [(entry, settling.is_ready(books, entry)) for entry in books.unfinished()]
            begun = {entry for entry, _ in waiting if books.has("settle", entry)}
        done, held_up = [], set()
        for entry, ready in waiting:
            if ready and entry.market not in held_up:
                with self._writing() as books:
                    done += [entry] if settling.settle(books, entry) else []
            elif entry not in begun:
                held_up.add(entry.market)
        with self._reading() as books:
            days = queries.days_of(books, done)
            days.attrs["notes"] = [
                f"{books.describe(entry)}: {note}"
                for entry in done
                for note in metering.reading_notes(books, entry)
            ]
            return days

    @names_wrong_arguments
    def correct(
        self,
        day: Day,
        readings: Readings,
        reason: str,
        *,
        interval: str | None = None,
        estimated: bool = False,
        dry_run: bool = False,
    ) -> Changes:
        """Book adjustments for the loads named, whose settled readings were wrong.

        The rows are those of "adjustments". Each load's next statement shows its own, and `reason`.
        """
        reason, notes = _reason(reason), [records.DRY_RUN] if dry_run else []
        given = GivenReadings.of(readings, notes, estimated)
        with self._writing(not dry_run) as books:
            entry = entry_of(books, day, interval)
            before = books.connection.execute("SELECT max(revision) FROM revisions").fetchone()[0]
            new = metering.correct(books, entry, given, reason)
            notes += metering.reading_notes(books, entry)
            if not new:
                notes.append("These loads were paid on the same readings. Nothing changed.")
            booked = queries.Selection(books.booking_day(), MAX_DAY + 1, entry.market)
            rows = queries.table(books, "adjustments", booked)
            rows = rows[rows["revision"] > (before or 0)].reset_index(drop=True)
            return records.changes(books, new and not dry_run, rows, notes)

    @names_wrong_arguments
    def rebid(
        self,
        case: Case | Result | Mapping[str, Case | Result],
        first: Day,
        *,
        interval: str | None = None,
        dry_run: bool = False,
        formulation: str = "auto",
        scenarios: int | None = None,
        seed: int = 0,
    ) -> Changes:
        """Make the case's loads and bids the programme's from the day `first`.

        A lone case goes to the market that runs on that day; a mapping names its markets. Loads
        that are new join, and those left out leave. References stay as they were at enrolment.
        """
        solving, notes = (formulation, scenarios, seed), [records.DRY_RUN] if dry_run else []
        given = dict(case) if isinstance(case, Mapping) else {None: case}
        with self._writing(not dry_run) as books:
            programme, day = books.programme, books.programme.number(first)
            opening.checked_cases(given.values(), solving, (programme.energy, programme.currency))
            done = [
                new_bids.rebid(books, _market(books, label, day, interval), day, one, solving)
                for label, one in given.items()
            ]
            return new_bids.described(books, day, done, notes)

    @names_wrong_arguments
    def change_references(
        self,
        references: TableSource,
        first: Day,
        reason: str,
        *,
        market: str | None = None,
        dry_run: bool = False,
    ) -> Changes:
        """Record new references in one market, from the day `first`, and clear its bids again.

        The table has `load` and any of `reference_baseline`, `reference_swing` and `owner`.
        """
        reason, notes = _reason(reason), [records.DRY_RUN] if dry_run else []
        with self._writing(not dry_run) as books:
            day, place = books.programme.number(first), books.programme.market(market)
            done = new_bids.change_references(books, place, day, references, reason)
            return new_bids.described(books, day, [done], notes)


def _market(books: Books, label: str | None, day: int, interval: str | None) -> int:
    programme = books.programme
    if label is not None:
        return programme.market(opening.tidy_label(label))
    markets = programme.intervals[name := programme.interval(interval)]
    return markets[0] if len(markets) == 1 else programme.market_on(day, name)


def _reason(given: str) -> str:
    reason = " ".join(as_text(given, "the reason").split())
    if not 0 < len(reason) <= 1_000:
        raise InputError("give a reason (--reason) of 1 to 1,000 characters. It is kept for good.")
    return reason
