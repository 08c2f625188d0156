"""The half of a `Ledger` that opens its file and reads it. Nothing here changes the file."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from drmodel.case.values import as_text
from drmodel.clearing.policy import Policy
from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.files import PathLike, all_or_none, check_table_format
from drmodel.common.tables import write_table_to, write_workbook
from drmodel.common.views import Shown
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.enrolment.membership import members_on
from drmodel.ledger.reporting import billing, queries, records, status
from drmodel.ledger.reporting.billing import Statements
from drmodel.ledger.reporting.load_statement import load_statement
from drmodel.ledger.reporting.records import DayRecord, Statement
from drmodel.ledger.reporting.reference_history import reference_history
from drmodel.ledger.reporting.status import Status
from drmodel.ledger.storage import database
from drmodel.ledger.terms.market_terms import Terms
from drmodel.ledger.terms.programme import END_OF_TIME, MAX_DAY, Day
from drmodel.ledger.verification import checker
from drmodel.ledger.verification.checker import Verification
from formulations.common.arguments import names_wrong_arguments
from formulations.released.shapes import stated_intervals

_TABLES = (*queries.TABLES, "references")
_LONGEST_WAIT = 86_400  # A day, in seconds.


class LedgerReader(Shown):
    """A ledger's file, its transactions, and what can be asked of it. `Ledger` adds the steps."""

    def __init__(self, path: PathLike, *, wait: float = 60.0) -> None:
        if not 0 <= wait <= _LONGEST_WAIT:
            raise InputError(f"the wait must be from 0 to {_LONGEST_WAIT:,} seconds, not {wait:g}.")
        self.path = Path(path)
        self._wait = wait
        self._terms: dict[tuple[object, ...], Terms] = {}
        try:
            with self._reading():
                pass
        except database.DamagedError:
            pass  # `verify` must still be able to describe it. Every other call will refuse.

    def __repr__(self) -> str:
        return f"Ledger({str(self.path)!r})"

    @names_wrong_arguments
    def day(self, day: Day, *, interval: str | None = None) -> DayRecord:
        """The record of a day that has been entered.

        Args:
            day: The day's number, from 1, or its date.
            interval: The interval in the market's label, such as "17:00". It is needed only if the
                ledger has several.
        """
        with self._reading() as books:
            return records.day_record(books, entry_of(books, day, interval), wrote=False, notes=[])

    def intervals_on(
        self, day: Day, *, interval: str | None = None, holiday: bool = False
    ) -> int | None:
        """The number of intervals of the market that runs on a day, or None if it has no horizon.

        Args:
            day: The day's number, from 1, or its date.
            interval: The interval in the market's label, such as "17:00". It is needed only if the
                ledger has several.
            holiday: Take the day as a holiday, unless it has been entered already.
        """
        with self._reading() as books:
            number = books.programme.number(day)
            interval = books.programme.interval(interval)
            entry = books.find(number, interval)
            market = entry.market if entry else books.programme.market_on(number, interval, holiday)
            return stated_intervals(books.terms_on(market, number).market.problem)

    @names_wrong_arguments
    def members(self, day: Day) -> dict[str, datetime.date | int]:
        """Each member on a day, with the date on which it first enrolled, or that day's number.

        Args:
            day: The day's number, from 1, or its date.
        """
        with self._reading() as books:
            start = books.programme.start
            members = members_on(books, books.programme.number(day))
        return {
            name: first if start is None else start + datetime.timedelta(first - 1)
            for name, first in members.items()
        }

    def status(self) -> Status:
        """Each market's rules and totals, what is due next, and the seal."""
        with self._reading() as books:
            return status.status(books)

    @names_wrong_arguments
    def policy(self, market: str | None = None, *, day: Day | None = None) -> Policy:
        """The ledger's own copy of a market's dispatch and, as `.case`, of its bids.

        A policy knows nothing of an operator's share. With one, take instructions from `enter`.

        Args:
            market: The market's label. It is needed only if the ledger has several.
            day: The number or date of the day whose bids are wanted. None gives the last bids.
        """
        with self._reading() as books:
            number = MAX_DAY if day is None else books.programme.number(day)
            return books.terms_on(books.programme.market(market), number).policy

    @names_wrong_arguments
    def statements(
        self, *, first: Day | None = None, last: Day | None = None, operator: str | None = None
    ) -> Statements:
        """Every customer's lines and total for a period, rounded as they are billed.

        Args:
            first: The number or date of the first day. None starts at day 1.
            last: The number or date of the last day, which is included. None ends the period with
                the last thing that was entered or booked.
            operator: Who the statements are from. None takes the name that the ledger has.
        """
        with self._reading() as books:
            return billing.statements(
                books, _selection(books, first, last), open_ended=last is None, operator=operator
            )

    @names_wrong_arguments
    def statement(
        self, load: str, *, first: Day | None = None, last: Day | None = None
    ) -> Statement:
        """One load's days in a period, its unrounded totals, and the reason for each fine.

        Args:
            load: The load's name.
            first: The number or date of the first day. None starts at day 1.
            last: The number or date of the last day, which is included. None sets no end.
        """
        with self._reading() as books:
            name = as_text(load, "the load's name")
            return load_statement(books, _selection(books, first, last, name))

    @names_wrong_arguments
    def table(
        self, name: str, *, first: Day | None = None, last: Day | None = None
    ) -> pd.DataFrame:
        """One of the ledger's tables. Money is unrounded, and missing until it is settled.

        Args:
            name: What each row stands for. "days": a day and market. "loads": a load, with its
                totals. "fines": a statistic of the audit that fired. "load_days": a day and load.
                "schedules": a day, load and interval, where there is a horizon. "adjustments": an
                adjustment, selected by the day on which it was booked. "references": an enrolment
                or a change of reference, whatever the period.
            first: The number or date of the first day. None starts at day 1.
            last: The number or date of the last day, which is included. None sets no end.
        """
        if name == "references":
            with self._reading() as books:
                return reference_history(books)
        if name not in queries.TABLES:
            raise InputError(f'there is no table "{name}". {suggestion(name, _TABLES)}')
        with self._reading() as books:
            return queries.table(books, name, _selection(books, first, last))

    @names_wrong_arguments
    def export(
        self,
        out: PathLike,
        table_format: str = "csv",
        *,
        load_days: bool = False,
        first: Day | None = None,
        last: Day | None = None,
    ) -> list[Path]:
        """Write the ledger's tables for a period: all of them, or none if any fails.

        Args:
            out: A folder, which gets a file for each table, or an .xlsx file, which gets a sheet.
            table_format: The format of a folder's files: "csv" or "parquet".
            load_days: Also write "load_days" and "schedules", which may be very large.
            first: The number or date of the first day. None starts at day 1.
            last: The number or date of the last day, which is included. None sets no end.

        Returns:
            The files that were written.
        """
        out = Path(out)
        check_table_format(table_format)
        workbook = out.suffix.lower() == ".xlsx"
        if not workbook and (out.is_file() or out.suffix.lower() in (".csv", ".parquet")):
            raise InputError(f"{out}: there are several tables. Give a folder, or an .xlsx file.")
        with self._reading() as books:
            tables = _tables_to_export(books, _selection(books, first, last), load_days)
        paths = [out] if workbook else [out / f"{name}.{table_format}" for name in tables]
        if any(path.exists() and path.samefile(self.path) for path in paths):
            raise InputError(f"{out}: would replace the ledger itself. Choose another name.")
        if workbook:
            write_workbook(tables, out)
            return paths
        with all_or_none() as files:
            for table, path in zip(tables.values(), paths, strict=True):
                write_table_to(table, files.scratch_for(path))
        return paths

    def verify(self, seal: str | None = None) -> Verification:
        """Recompute every instruction, payment and counter, and check that nothing was edited.

        Args:
            seal: A seal from an earlier `status`, or at least its first 16 digits. With it, the
                check also shows that nothing up to then was rewritten or lost.
        """
        with located(self.path):
            return checker.verify(self.path, self._wait, seal)

    @contextmanager
    def _reading(self) -> Iterator[Books]:
        with located(self.path), database.reading(self.path, self._wait) as connection:
            yield Books(connection, self._terms)

    @contextmanager
    def _writing(self, dry_run: bool = False) -> Iterator[Books]:
        with (
            located(self.path),
            database.writing(self.path, self._wait, keep=not dry_run) as connection,
        ):
            books = Books(connection, self._terms, dry_run=dry_run)
            try:
                yield books
            finally:
                books.forget_fallbacks()


def entry_of(books: Books, day: Day, interval: str | None) -> Entry:
    """A day that has been entered, as a caller names it."""
    return books.entered(books.programme.number(day), books.programme.interval(interval))


def _selection(
    books: Books, first: Day | None, last: Day | None, load: str | None = None
) -> queries.Selection:
    first_day = 1 if first is None else books.programme.number(first, earlier=True)
    last_day = END_OF_TIME if last is None else books.programme.number(last)
    if first_day > last_day:
        raise InputError(f"the first day, {first}, is after the last, {last}.")
    return queries.Selection(first_day, last_day, load=load)


def _tables_to_export(
    books: Books, chosen: queries.Selection, load_days: bool
) -> dict[str, pd.DataFrame]:
    """The tables of an export, in order. Those that this ledger has no use for are left out."""
    optional = {
        "load_days": load_days,
        "adjustments": books.has_any("revisions"),
        "schedules": load_days and books.has_any("schedules"),
    }
    names = [name for name in queries.TABLES if optional.get(name, True)]
    # The largest come last, and are made first so that one past the limit is refused at once.
    made = {name: queries.table(books, name, chosen) for name in reversed(names)}
    tables = {name: made[name] for name in names}
    if books.has_any("enrolments"):
        tables["references"] = reference_history(books)
    return tables
