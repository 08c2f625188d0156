"""Run a programme file's day in its ledger."""

import datetime
from dataclasses import replace
from pathlib import Path

from drmodel.clearing.reports import GivenReports
from drmodel.cli.programme.operable import operation_of
from drmodel.cli.programme.reading import ProgrammeFile, programme_with_ledger
from drmodel.common.calendar import as_date
from drmodel.common.errors import input_error_at, located
from drmodel.common.files import PathLike
from drmodel.ledger import Changes
from drmodel.ledger.daily.day_run import DayRun, RunLog
from drmodel.ledger.daily.one_transaction import OneTransaction, only_run_on
from drmodel.ledger.daily.roll_call import join_checked
from drmodel.ledger.daily.running import run_on
from drmodel.output.exports.daily_files import events_name, write_daily_files
from formulations.common.arguments import names_wrong_arguments


@names_wrong_arguments
def run_day(
    programme: PathLike,
    day: datetime.date | str,
    *,
    reports: GivenReports | None = None,
    confirm_price: bool = False,
    wait: float = 60.0,
) -> DayRun:
    """Settle a programme's earlier days, bid and instruct `day`, and write its events.

    It opens the ledger if there is none. A day that was run before keeps its instructions, and its
    files are written again as they were. A refusal raises `InputError`, and changes nothing.

    Args:
        programme: The path of a programme file, with the keys `ledger` and `out`.
        day: The date to instruct.
        reports: What loads have reported for that day, as for `Ledger.enter`. None takes the file
            of the key `reports`, if there is one. Any other load is planned at its forecast.
        confirm_price: Go on although the price is far from the price file's earlier ones.
        wait: How many seconds to wait for another run, or for another program in the ledger.
    """
    path, date, log = Path(programme), as_date(day), RunLog()
    settings, ledger = programme_with_ledger(path)
    if settings.out is None:
        raise input_error_at(path, 'it names no folder for the events. Add a line: out = "out"')
    operation = operation_of(settings, path, log)
    if reports is None:
        reports = _reports_file(settings, date, log)
    with only_run_on(ledger, wait):
        _check_books_are_there(ledger, settings.out)
        run = run_on(
            ledger, operation, date, log, reports=reports, confirm_price=confirm_price, wait=wait
        )
        if not run.issued:
            return run
        with located(f"{date} is instructed in the ledger, and a new run writes its files; but"):
            return replace(run, files=write_daily_files(run, settings.out))


def join_programme(path: Path, load: str, first: str, wait: float) -> Changes:
    """Record that a load joins, once the programme's files have shown its earlier readings."""
    settings, ledger_path = programme_with_ledger(path)
    operation = operation_of(settings, path, RunLog())
    with OneTransaction.begun(ledger_path, wait) as ledger:
        return join_checked(ledger, operation, load, first)


def _check_books_are_there(ledger: Path, out: Path) -> None:
    """Refuse to open new books for a programme that has issued events."""
    has_books = ledger.exists() and ledger.stat().st_size
    if not has_books and (issued := max(out.glob(events_name("*")), default=None)):
        raise input_error_at(
            ledger,
            f"there is no such ledger, although {issued} was issued from one. Put it back, or "
            "check the key ledger. To start a new programme, name an empty folder in the key out.",
        )


def _reports_file(settings: ProgrammeFile, date: datetime.date, log: RunLog) -> Path | None:
    """The file that the key `reports` names for a day, if it is there."""
    if settings.reports is None:
        return None
    path = Path(str(settings.reports).replace("{date}", date.isoformat()))
    if path.exists():
        return path
    log.notes.append(f"There is no {path}, so no load has reported.")
    return None
