"""The operator's interface to a ledger file."""

import datetime
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from drmodel.case import Case
from drmodel.case.values import as_number, as_text, first_unusable
from drmodel.clearing.caveats import unusual_net_demand
from drmodel.clearing.policy import Policy
from drmodel.clearing.reports import by_load, read_reports
from drmodel.clearing.result import Result
from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.files import PathLike, check_table_format, replacing
from drmodel.common.tables import write_table_to, write_workbook
from drmodel.ledger import database, opening, queries, records, verification
from drmodel.ledger.programme import MAX_DAY, Day
from drmodel.ledger.readings import read_readings
from drmodel.ledger.records import DayRecord, Statement, Status
from drmodel.ledger.steps import Books, Entry
from drmodel.ledger.terms import Terms
from drmodel.ledger.verification import Verification
from drmodel.mechanisms import Rules
from formulations.common.arguments import names_wrong_arguments

Readings = Mapping[str, float] | PathLike


@names_wrong_arguments
class Ledger:
    """The books of a demand-response programme, in one SQLite file. `create` starts one.

    Each call is one transaction and holds nothing open afterwards, so threads and processes may
    share a ledger. A call that finds it locked waits for up to `wait` seconds. A `day` is a number
    from 1 or, if the ledger has a start date, a date.
    """

    def __init__(self, path: PathLike, *, wait: float = 60.0) -> None:
        if not 0 <= wait <= 86_400:
            raise InputError(f"the wait must be from 0 to 86,400 seconds, not {wait:g}.")
        self.path = Path(path)
        self._wait = wait
        self._terms: dict[tuple[str, str | None], Terms] = {}
        try:
            with self._reading():
                pass
        except database.DamagedError:
            pass  # `verify` must still be able to describe it. Every other call will refuse.

    def __repr__(self) -> str:
        return f"Ledger({str(self.path)!r})"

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
        net_demand: float,
        reports: Mapping[str, object] | PathLike,
        *,
        interval: str | None = None,
        holiday: bool = False,
        allow_gap: bool = False,
        dry_run: bool = False,
    ) -> DayRecord:
        """Store the next day's net demand and each load's type, and give the instructions.

        The same day again changes nothing; with different data it is refused. `holiday` declares
        one that was not listed at the start. `allow_gap` gives up the days since the last for good.
        """
        net_demand = as_number(net_demand, "the net demand")
        if unusable := first_unusable(np.array([net_demand]), "the net demand"):
            raise InputError(unusable[1])
        notes = [records.DRY_RUN] if dry_run else []
        given, source = by_load(reports, read_reports, notes)
        with self._writing(not dry_run) as books:
            when = books.programme.number(day), books.programme.interval(interval)
            entry, new = books.enter(*when, net_demand, given, source, bool(holiday), allow_gap)
            notes += unusual_net_demand(books.terms(entry.market).case.problem, net_demand)
            if not new:
                notes.append("This day had been entered with the same data. Nothing changed.")
            return records.day_record(books, entry, new and not dry_run, notes)

    @names_wrong_arguments
    def record_readings(
        self, day: Day, readings: Readings, *, interval: str | None = None, replace: bool = False
    ) -> DayRecord:
        """Store what each load consumed. `replace` corrects a day that is not settled yet."""
        notes: list[str] = []
        given, source = by_load(readings, read_readings, notes)
        with self._writing() as books:
            entry = _entry(books, day, interval)
            new = books.record_readings(entry, given, source, replace)
            notes += books.reading_notes(entry)
            if not new:
                notes.append("This day had the same readings already. Nothing changed.")
            return records.day_record(books, entry, new, notes)

    @names_wrong_arguments
    def settle(
        self,
        day: Day,
        readings: Readings | None = None,
        *,
        interval: str | None = None,
        dry_run: bool = False,
    ) -> DayRecord:
        """Audit a day and fix its payments, storing `readings` too if given. Again is harmless."""
        notes = [records.DRY_RUN] if dry_run else []
        given = None if readings is None else by_load(readings, read_readings, notes)
        with self._writing(not dry_run) as books:
            entry = _entry(books, day, interval)
            if given is not None:
                books.record_readings(entry, *given, replace=False)
            new = books.settle(entry)
            notes += books.reading_notes(entry)
            if not new:
                notes.append("This day had been settled. Nothing changed.")
            return records.day_record(books, entry, new and not dry_run, notes)

    @names_wrong_arguments
    def settle_ready(self) -> pd.DataFrame:
        """Settle every day that can be, each in its own transaction. Returns their "days" rows."""
        with self._reading() as books:
            waiting = books.unsettled()
        done: set[tuple[int, str]] = set()
        held_up: set[int] = set()
        for entry in waiting:
            with self._writing() as books:
                if entry.market in held_up or not books.has("readings", entry):
                    held_up.add(entry.market)
                elif books.settle(entry):
                    done.add((entry.day, books.programme.labels[entry.market]))
        days = self.table("days", first=min(done)[0] if done else None)
        own = [key in done for key in zip(days["day"], days["market"], strict=True)]
        return days[np.array(own, bool)].reset_index(drop=True)

    @names_wrong_arguments
    def day(self, day: Day, *, interval: str | None = None) -> DayRecord:
        """A day that has been entered."""
        with self._reading() as books:
            return records.day_record(books, _entry(books, day, interval), False, [])

    def status(self) -> Status:
        """Each market's rules and totals, what is due next, and the seal."""
        with self._reading() as books:
            return records.status(books)

    @names_wrong_arguments
    def policy(self, market: str | None = None) -> Policy:
        """The ledger's own copy of a market's bids (`.case`) and dispatch."""
        with self._reading() as books:
            labels = list(books.programme.labels)
            if market not in labels and (market is not None or len(labels) > 1):
                raise InputError(f"name one of the ledger's markets: {', '.join(labels)}.")
            terms = books.terms(0 if market is None else labels.index(market))
            return Policy(terms.case, terms.market.dispatch)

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
        """The table "days", "loads" (totals), "fines" or "load_days", from `first` to `last`."""
        if name not in queries.TABLES:
            raise InputError(f'there is no table "{name}". {suggestion(name, queries.TABLES)}')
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
        names = [name for name in queries.TABLES if load_days or name != "load_days"]
        workbook = out.suffix.lower() == ".xlsx"
        if not workbook and (out.is_file() or out.suffix.lower() in (".csv", ".parquet")):
            raise InputError(f"{out}: there are several tables. Give a folder, or an .xlsx file.")
        paths = [out] if workbook else [out / f"{name}.{table_format}" for name in names]
        if any(path.exists() and path.samefile(self.path) for path in paths):
            raise InputError(f"{out}: would replace the ledger itself. Choose another name.")
        with self._reading() as books:
            chosen = _selection(books, first, last)
            tables = {name: queries.table(books, name, chosen) for name in reversed(names)}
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
            return verification.verify(self.path, self._wait, seal)

    @contextmanager
    def _reading(self) -> Iterator[Books]:
        with located(self.path), database.reading(self.path, self._wait) as connection:
            yield Books(connection, self._terms)

    @contextmanager
    def _writing(self, keep: bool = True) -> Iterator[Books]:
        with located(self.path), database.writing(self.path, self._wait, keep) as connection:
            yield Books(connection, self._terms)


def _entry(books: Books, day: Day, interval: str | None) -> Entry:
    return books.entered(books.programme.number(day), books.programme.interval(interval))


def _selection(
    books: Books, first: Day | None, last: Day | None, load: str | None = None
) -> queries.Selection:
    low = 1 if first is None else books.programme.number(first, earlier=True)
    high = MAX_DAY if last is None else books.programme.number(last)
    if low > high:
        raise InputError(f"the first day, {first}, is after the last, {last}.")
    return queries.Selection(low, high, load=load)
