"""The operator's interface to a ledger file: the steps that write to it.

Each method checks its arguments, opens a transaction, hands the work to `steps/` or `enrolment/`,
and describes the outcome. The methods that only read are in `reader.py`.
"""

import datetime
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd
from numpy.typing import ArrayLike

from drmodel.case import Case
from drmodel.case.values import as_name, as_text
from drmodel.clearing.reports import GivenReports
from drmodel.clearing.result import Result
from drmodel.common.errors import InputError
from drmodel.common.files import PathLike
from drmodel.common.tables import TableSource
from drmodel.fitting.days.meter_sources import Source
from drmodel.ledger.books import Books
from drmodel.ledger.enrolment import membership, new_bids, opening
from drmodel.ledger.market_hours import zone_of
from drmodel.ledger.reader import LedgerReader, entry_of
from drmodel.ledger.reporting import queries, records
from drmodel.ledger.reporting.bid_changes import bid_changes
from drmodel.ledger.reporting.records import Changes, DayRecord
from drmodel.ledger.steps import comparing, entering, later_prices, metering, settling
from drmodel.ledger.steps.given_readings import GivenReadings, Readings
from drmodel.ledger.steps.meter_export import read_export, record_export
from drmodel.ledger.steps.metering import RecordingOptions
from drmodel.ledger.terms.programme import END_OF_TIME, Day
from drmodel.mechanisms import Rules
from drmodel.meters import ReadOptions
from formulations.common.arguments import names_wrong_arguments

_DRY_RUN_NOTE = "This was a dry run: nothing was stored."
_LONGEST_REASON = 1_000  # In characters.


@names_wrong_arguments
class Ledger(LedgerReader):
    """The books of a demand-response programme, in one SQLite file. `create` starts one.

    A day is entered with its reports (`enter`), given its meter readings (`record_readings` or
    `record_meters`), and then settled (`settle`). Each step is one transaction and holds nothing
    open afterwards, so threads and processes may share a ledger. A refusal changes nothing.

    Args:
        path: The file of a ledger that exists.
        wait: How many seconds a call waits if another program has the ledger locked.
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
        operator: str | None = None,
    ) -> "Ledger":
        """Clear the day-ahead market, and fix its terms in a new ledger.

        Args:
            path: The file to make. One that exists is never replaced.
            case: The bids: a case, or the result of clearing one. It may also map day classes
                ("weekday"), or classes and intervals ("weekday@17:00"), to cases. Each is then a
                market with its own bids, policy and audit.
            mechanism: The name of the mechanism that pays the loads, perhaps with a setting, as in
                "baseline:high-4-of-5".
            rules: The operator's settings, which can never be changed. None takes the defaults.
            start: The date of day 1, which day classes, holidays and meter exports need. With None,
                days have numbers only.
            holidays: The dates that are holidays. `enter` can declare more.
            formulation: How a case is solved, as for `clear`. "auto" takes the fastest way.
            scenarios: How many scenarios to sample. With None, all are taken if they are few.
            seed: The seed of that sample. These three do not apply to a result. Under the reference
                `comparison` it also draws the hold-out, and must be kept from the customers.
            operator: The name of who runs the programme, for the statements.
        """
        given = case if isinstance(case, Mapping) else {"all": case}
        solving = formulation, scenarios, seed
        rules = rules or Rules()
        opening.create(Path(path), given, mechanism, rules, start, holidays, solving, operator)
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
        plan_silent: bool = False,
        confirm_price: bool = False,
    ) -> DayRecord:
        """Store the next day's net demand and reports, and give the loads' instructions.

        The same day again changes nothing, and with different data it is refused.

        Args:
            day: The day's number, from 1, or its date.
            net_demand: The day's net demand: with a horizon, a number for each interval.
            reports: Each load's type or baseline, in a table or a mapping, as for
                `Policy.instruct`. None is allowed with `partial`, or if the mechanism takes none.
            interval: The interval in the market's label, such as "17:00". It is needed only if the
                ledger has several.
            holiday: Declare the day a holiday, although it was not listed at the start.
            allow_gap: Skip the days since the last one entered. They can never be added.
            dry_run: Show what would happen, and store nothing.
            partial: Let loads be silent. Each is planned at its forecast, with no flexibility.
            price: The reserve's linear cost on this day. None keeps the case's.
            plan_silent: Let loads be silent, and plan each at its forecast with its standing costs.
                It always holds under the reference `comparison`.
            confirm_price: Take `price` although it is far outside the ledger's earlier ones.
        """
        notes = _first_notes(dry_run)
        with self._writing(dry_run) as books:
            given = entering.GivenDay(
                day=books.programme.number(day),
                interval=books.programme.interval(interval),
                net_demand=net_demand,
                reports=reports,
                price=price,
                partial=bool(partial),
                holiday=bool(holiday),
                allow_gap=allow_gap,
                plan_silent=bool(plan_silent),
                confirm_price=bool(confirm_price),
            )
            entry, wrote = entering.enter(books, given, notes)
            if not wrote:
                notes.append("This day had been entered with the same data. Nothing changed.")
            return records.day_record(books, entry, wrote, notes)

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
        """Store the energy that each load consumed on a day that has been entered.

        A real reading takes the place of an estimate, by an adjustment if that was paid on.

        Args:
            day: The day's number, from 1, or its date.
            readings: A mapping from each load to its reading, which with a horizon is a list. Or a
                table or its path, with `load`, `reading`, and perhaps `interval` and `estimated`.
            interval: The interval in the market's label, such as "17:00". It is needed only if the
                ledger has several.
            replace: Let these take the place of stored readings that are not paid on yet.
            partial: Let some loads be without a reading for the time being.
            estimated: Mark all of these readings as estimates.
            dry_run: Show what would happen, and store nothing.
        """
        notes = _first_notes(dry_run)
        given = GivenReadings.of(readings, notes, estimated=estimated, partial=partial)
        with self._writing(dry_run) as books:
            entry = entry_of(books, day, interval)
            wrote = metering.record(books, entry, given, RecordingOptions(partial, replace))
            notes += metering.reading_notes(books, entry)
            if not wrote:
                notes.append("This day had the same readings already. Nothing changed.")
            return records.day_record(books, entry, wrote, notes)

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
        """Store the readings of every entered day that a meter export covers: all or none.

        Args:
            meters: What `read_meters` takes or gives. Meters must have the loads' names.
            at: The market's time of day, such as "17:00" or "17:00-19:00". None takes it from the
                market's horizon, its label or its forecast bids.
            interval: Take only the markets whose label has this interval. None takes all markets,
                but with `at` a ledger of several intervals needs one.
            replace: Let the export take the place of readings that are not paid on yet.
            partial: Let some loads be without a reading for the time being.
            read_options: How to read the export. None works that out from the file. The time zone
                is the ledger's, if its bids name one.
            dry_run: Show what would happen, and store nothing.

        Returns:
            The rows of the table "days" that changed.
        """
        with self._reading() as books:
            zone = zone_of(books)
        export = read_export(meters, read_options, zone)
        with self._writing(dry_run) as books:
            programme = books.programme
            markets = list(range(len(programme.labels)))
            if at is not None or interval is not None:
                markets = programme.intervals[programme.interval(interval)]
            options = RecordingOptions(partial, replace)
            changed, notes = record_export(books, export, markets, at, options)
            if not changed:
                notes.append("The export has no new readings. Nothing changed.")
            if dry_run:
                notes.append(_DRY_RUN_NOTE)
            return records.changes(books, bool(changed), queries.days_of(books, changed), notes)

    @names_wrong_arguments
    def record_price(
        self,
        day: Day,
        price: float | Iterable[float],
        *,
        interval: str | None = None,
        dry_run: bool = False,
    ) -> bool:
        """Store the real-time price by which `status` values a day. It changes no payment.

        Args:
            day: The day's number, from 1, or its date.
            price: Of a unit of energy: with a horizon, for each interval. It replaces any earlier.
            interval: The interval in the market's label. It is needed only if there are several.
            dry_run: Store nothing.

        Returns:
            Whether the price is new.
        """
        with self._writing(dry_run) as books:
            return later_prices.record_real_time_price(books, entry_of(books, day, interval), price)

    @names_wrong_arguments
    def record_outside(
        self,
        day: Day,
        readings: Mapping[str, ArrayLike],
        references: Mapping[str, tuple[ArrayLike, ArrayLike]],
        *,
        interval: str | None = None,
    ) -> bool:
        """Store the meters outside the programme that a day's loads are compared with.

        Under `comparison` with a reference index, a day is settled only when it has them, unless
        they came with its reports. Once stored they are final.

        Args:
            day: The day's number, from 1, or its date.
            readings: By meter: with a horizon, for each interval. Any may be left out.
            references: The usual use and the swing of every meter of the index, in the same form.
            interval: The interval in the market's label. It is needed only if there are several.

        Returns:
            Whether they were stored. They are not if the day has some already.
        """
        with self._writing() as books:
            entry = entry_of(books, day, interval)
            return comparing.record_outside(books, entry, readings, references)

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
        """Fix the payments of the loads that have readings. A market's days are settled in order.

        Called again, it pays the loads whose readings have come since, or else changes nothing.

        Args:
            day: The day's number, from 1, or its date.
            readings: Readings to store first, as for `record_readings`. None uses those stored.
            interval: The interval in the market's label, such as "17:00". It is needed only if the
                ledger has several.
            dry_run: Show what would happen, and store nothing.
            partial: Let `readings` leave out some loads, which are paid when theirs come.
        """
        notes = _first_notes(dry_run)
        given = None if readings is None else GivenReadings.of(readings, notes, partial=partial)
        with self._writing(dry_run) as books:
            entry = entry_of(books, day, interval)
            wrote = False
            if given is not None:
                wrote = metering.record(books, entry, given, RecordingOptions(partial))
            wrote |= settling.settle(books, entry)
            notes += metering.reading_notes(books, entry)
            if not wrote:
                notes.append("This day had been settled. Nothing changed.")
            return records.day_record(books, entry, wrote, notes)

    @names_wrong_arguments
    def settle_ready(self) -> pd.DataFrame:
        """Settle every day that has readings to pay on, each in a transaction of its own.

        Returns:
            Their rows of the table "days". Warnings and remarks are in `attrs["notes"]`.
        """
        with self._reading() as books:
            ready = settling.ready_entries(books)
        settled = []
        fallback_notes = []
        for entry in ready:
            with self._writing() as books:
                if settling.settle(books, entry):
                    settled.append(entry)
                name = books.describe(entry)
                fallback_notes += [f"{name}: {note}" for note in books.fallback_notes()]
        with self._reading() as books:
            days = queries.days_of(books, settled)
            reading_notes = [
                f"{books.describe(entry)}: {note}"
                for entry in settled
                for note in metering.reading_notes(books, entry)
            ]
            days.attrs["notes"] = reading_notes + fallback_notes
            return days

    @names_wrong_arguments
    def correct(
        self,
        day: Day,
        readings: Readings | None = None,
        reason: str = "",
        *,
        interval: str | None = None,
        estimated: bool = False,
        dry_run: bool = False,
        price: float | Iterable[float] | None = None,
        confirm_price: bool = False,
    ) -> Changes:
        """Book adjustments for loads that were paid on wrong readings, or at a wrong price.

        Args:
            day: The day's number, from 1, or its date.
            readings: The right readings of just those loads, as for `record_readings`. With a
                horizon, an interval that a table leaves out keeps its reading.
            reason: Why, in up to 1,000 characters. It is kept, and shown on the loads' statements.
            interval: The interval in the market's label, such as "17:00". It is needed only if the
                ledger has several.
            estimated: Mark the new readings as estimates.
            dry_run: Show what would happen, and store nothing.
            price: In the place of `readings`, the price that the day should have been entered with.
                Loads are then paid as if they had been told it. The day need not be settled yet.
            confirm_price: Take `price` although it is far outside the ledger's earlier ones.

        Returns:
            The new rows of the table "adjustments".
        """
        reason = _checked_reason(reason)
        notes = _first_notes(dry_run)
        if (readings is None) == (price is None):
            raise InputError("give either the right readings (--readings) or the right --price.")
        given = None if readings is None else GivenReadings.of(readings, notes, estimated=estimated)
        with self._writing(dry_run) as books:
            entry = entry_of(books, day, interval)
            last_revision = books.highest("revisions", "revision")
            if given is not None:
                wrote = metering.correct(books, entry, given, reason)
                notes += metering.reading_notes(books, entry)
                if not wrote:
                    notes.append("These loads were paid on the same readings. Nothing changed.")
            else:
                assert price is not None
                wrote = later_prices.correct_price(books, entry, price, reason, confirm_price)
                if not wrote:
                    notes.append("The day has this price already. Nothing changed.")
                elif not books.has("settle", entry):
                    notes.append("The day is not settled yet, and will be paid at this price.")
            booked = queries.Selection(books.booking_day(), END_OF_TIME, entry.market)
            rows = queries.table(books, "adjustments", booked)
            rows = rows[rows["revision"] > last_revision].reset_index(drop=True)
            return records.changes(books, wrote, rows, notes)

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
        """Replace a market's loads and bids from a given day on.

        Loads that are new join, and those left out leave. References stay as they were fixed, so a
        result with others is cleared again. That is refused if it came from a user's Pyomo model.

        Args:
            case: The new bids: a case or a result, for the market that runs on the day `first`. Or
                a mapping from the labels of markets to theirs.
            first: The number or date of the day from which they hold. It must come after the
                market's last entered day.
            interval: The interval in the market's label, such as "17:00". It is needed only for a
                lone case, if the ledger has several.
            dry_run: Show what would happen, and store nothing.
            formulation: How a case is solved, as for `clear`. "auto" takes the fastest way.
            scenarios: How many scenarios to sample. With None, all are taken if they are few.
            seed: The seed of that sample. These three do not apply to a result.

        Returns:
            A row for each market, with the numbers of loads that joined and left.
        """
        solving = formulation, scenarios, seed
        by_label = dict(case) if isinstance(case, Mapping) else {None: case}
        with self._writing(dry_run) as books:
            programme = books.programme
            day = programme.number(first)
            opening.checked_cases(
                by_label.values(), solving, (programme.energy, programme.currency)
            )
            done = []
            for label, bids in by_label.items():
                market = _market_for_bids(books, label, day, interval)
                done.append(new_bids.rebid(books, market, day, bids, solving))
            return bid_changes(books, day, done, _first_notes(dry_run))

    @names_wrong_arguments
    def join(self, load: str, first: Day, *, dry_run: bool = False) -> Changes:
        """Record that a load is a member from a day. The bids for that day must then have it.

        Args:
            load: Its name, as in the meter files.
            first: The number or date of its first day. It must come after the last entered day.
            dry_run: Show what would happen, and store nothing.
        """
        return self._change_member(load, first, True, dry_run)

    @names_wrong_arguments
    def leave(self, load: str, first: Day, *, dry_run: bool = False) -> Changes:
        """Record that a load is no member from a day. It is still paid for the days before.

        Args:
            load: Its name.
            first: The number or date of the first day without it, after the last entered day.
            dry_run: Show what would happen, and store nothing.
        """
        return self._change_member(load, first, False, dry_run)

    def _change_member(self, load: str, first: Day, member: bool, dry_run: bool) -> Changes:
        name, notes = as_name(load, "the load"), _first_notes(dry_run)
        with self._writing(dry_run) as books:
            day = books.programme.number(first)
            wrote = membership.change(books, name, day, member)
            if not wrote:
                notes.append(f'"{name}" is {"a" if member else "no"} member then. Nothing changed.')
            row = {"load": name, "change": "joins" if member else "leaves", "day": day}
            rows = pd.DataFrame([row | {"date": books.programme.date(day)}] * wrote)
            return records.changes(books, wrote, rows, notes)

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
        """Record new references in one market, and clear its bids again under them.

        It is refused if those bids were cleared with a user's Pyomo model, which a ledger lacks.

        Args:
            references: A table or its path, with `load` and any of `reference_baseline`,
                `reference_swing` and `owner`, and perhaps `interval`. A blank cell changes nothing.
            first: The number or date of the day from which they hold. It must come after the
                market's last entered day.
            reason: Why, in up to 1,000 characters. It is kept, and shown in the table "references".
            market: The market's label. It is needed only if the ledger has several.
            dry_run: Show what would happen, and store nothing.

        Returns:
            One row, with the market's new dispatch and expected cost.
        """
        reason = _checked_reason(reason)
        with self._writing(dry_run) as books:
            day = books.programme.number(first)
            market_number = books.programme.market(market)
            done = new_bids.change_references(books, market_number, day, references, reason)
            return bid_changes(books, day, [done], _first_notes(dry_run))


def _first_notes(dry_run: bool) -> list[str]:
    return [_DRY_RUN_NOTE] if dry_run else []


def _market_for_bids(books: Books, label: str | None, day: int, interval: str | None) -> int:
    """The market with this label, or else the interval's only one, or else that of `day`."""
    programme = books.programme
    if label is not None:
        return programme.market(opening.tidy_label(label))
    interval = programme.interval(interval)
    markets = programme.intervals[interval]
    return markets[0] if len(markets) == 1 else programme.market_on(day, interval)


def _checked_reason(given: str) -> str:
    """A reason on one line, with single spaces."""
    reason = " ".join(as_text(given, "the reason").split())
    if not 0 < len(reason) <= _LONGEST_REASON:
        raise InputError(
            f"give a reason (--reason) of 1 to {_LONGEST_REASON:,} characters. It is kept for good."
        )
    return reason
