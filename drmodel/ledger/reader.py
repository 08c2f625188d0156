"""The calls of a `Ledger` that never change its file."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd

from drmodel.case.values import as_text
from drmodel.clearing.policy import Policy
from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.files import PathLike, check_table_format, replacing
from drmodel.common.tables import write_table_to, write_workbook
from drmodel.common.views import Shown
from drmodel.ledger.books import Books, Entry
from drmodel.ledger.reporting import billing, queries, records, status
from drmodel.ledger.reporting.billing import Statements
from drmodel.ledger.reporting.records import DayRecord, Statement
from drmodel.ledger.reporting.status import Status
from drmodel.ledger.storage import database
from drmodel.ledger.terms.market_terms import Terms
from drmodel.ledger.terms.programme import MAX_DAY, Day
from drmodel.ledger.verification import checker
from drmodel.ledger.verification.checker import Verification
from formulations.common.arguments import names_wrong_arguments

_TABLES = (*queries.TABLES, "references")


class LedgerReader(Shown):
    """A ledger's file, its transactions, and what can be asked of it."""

    def __init__(self, path: PathLike, *, wait: float = 60.0) -> None:
        if not 0 <= wait <= 86_400:
            raise InputError(f"the wait must be from 0 to 86,400 seconds, not {wait:g}.")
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
        """A day that has been entered."""
        with self._reading() as books:
            return records.day_record(books, entry_of(books, day, interval), False, [])

    def intervals_on(
        self, day: Day, *, interval: str | None = None, holiday: bool = False
    ) -> int | None:
        """The length of the horizon of the market that runs on a day, if it has one."""
        with self._reading() as books:
            when = books.programme.number(day), books.programme.interval(interval)
            entry = books.find(*when)
            market = entry.market if entry else books.programme.market_on(*when, holiday)
            return books.terms_on(market, when[0]).fleet.intervals

    def status(self) -> Status:
        """Each market's rules and totals, what is due next, and the seal."""
        with self._reading() as books:
            return status.status(books)

    @names_wrong_arguments
    def policy(self, market: str | None = None, *, day: Day | None = None) -> Policy:
        """The ledger's own copy of a market's bids (`.case`) and dispatch: the last, or a day's."""
        with self._reading() as books:
            number = MAX_DAY if day is None else books.programme.number(day)
            terms = books.terms_on(books.programme.market(market), number)
            return Policy(terms.case, terms.market.dispatch)

    @names_wrong_arguments
    def statements(self, *, first: Day | None = None, last: Day | None = None) -> Statements:
        """Every customer's lines and total from `first` to `last`, rounded as they are billed."""
        with self._reading() as books:
            return billing.statements(books, _selection(books, first, last), last is None)

    @names_wrong_arguments
    def statement(
        self, load: str, *, first: Day | None = None, last: Day | None = None
    ) -> Statement:
        """A load's days from `first` to `last`, its totals, and the reason for each fine."""
        with self._reading() as books:
            name = as_text(load, "the load's name")
            return records.statement(books, _selection(books, first, last, name))

    @names_wrong_arguments
    def table(
        self, name: str, *, first: Day | None = None, last: Day | None = None
    ) -> pd.DataFrame:
        """A table from `first` to `last`: days, loads (totals), fines, load_days or adjustments.

        "schedules" has the intervals of days with a horizon, and "references" every
        enrolment and change of reference.
        """
        if name == "references":
            with self._reading() as books:
                return status.references(books)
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
        """Write the tables, all or none: into a folder, or as the sheets of an .xlsx file."""
        out = Path(out)
        check_table_format(table_format)
        workbook = out.suffix.lower() == ".xlsx"
        if not workbook and (out.is_file() or out.suffix.lower() in (".csv", ".parquet")):
            raise InputError(f"{out}: there are several tables. Give a folder, or an .xlsx file.")
        with self._reading() as books:
            chosen = _selection(books, first, last)
            wanted = {"load_days": load_days, "adjustments": books.has_any("revisions")}
            wanted["schedules"] = load_days and books.has_any("schedules")
            names = [name for name in queries.TABLES if wanted.get(name, True)]
            tables = {name: queries.table(books, name, chosen) for name in reversed(names)}
            if books.has_any("enrolments"):
                names.append("references")
                tables["references"] = status.references(books)
        paths = [out] if workbook else [out / f"{name}.{table_format}" for name in names]
        if any(path.exists() and path.samefile(self.path) for path in paths):
            raise InputError(f"{out}: would replace the ledger itself. Choose another name.")
        if workbook:
            write_workbook({name: tables[name] for name in names}, out)
            return paths
        with ExitStack() as stack:
            for name, path in zip(names, paths, strict=True):
                write_table_to(tables[name], stack.enter_context(replacing(path)))
        return paths

    def verify(self, seal: str | None = None) -> Verification:
        """Recompute every instruction, payment and counter, and check that nothing was edited.

        With a `seal` from an earlier `status`, also that nothing up to then was rewritten or lost.
        """
        with located(self.path):
            return checker.verify(self.path, self._wait, seal)

    @contextmanager
    def _reading(self) -> Iterator[Books]:
        with located(self.path), database.reading(self.path, self._wait) as connection:
            yield Books(connection, self._terms)

    @contextmanager
    def _writing(self, keep: bool = True) -> Iterator[Books]:
        with located(self.path), database.writing(self.path, self._wait, keep) as connection:
            yield Books(connection, self._terms)


def entry_of(books: Books, day: Day, interval: str | None) -> Entry:
    """A day that has been entered, as a caller names it."""
    return books.entered(books.programme.number(day), books.programme.interval(interval))


def _selection(
    books: Books, first: Day | None, last: Day | None, load: str | None = None
) -> queries.Selection:
    low = 1 if first is None else books.programme.number(first, earlier=True)
    high = 2**62 if last is None else books.programme.number(last)
    if low > high:
        raise InputError(f"the first day, {first}, is after the last, {last}.")
    return queries.Selection(low, high, load=load)
