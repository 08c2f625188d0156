"""The options and the last steps that the ledger's subcommands have in common."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drmodel.cli.terminal import print_result
from drmodel.common.errors import InputError, located
from drmodel.common.files import names_a_programme

if TYPE_CHECKING:
    from drmodel.ledger import DayRecord, Ledger

File = Annotated[
    Path, typer.Argument(metavar="LEDGER", help="The ledger's file, or its programme file.")
]
DAY = typer.Option("--day", metavar="DAY", help="Its number, or its date as in 2027-01-04.")
Interval = Annotated[
    str | None, typer.Option(metavar="NAME", help="Needed if the ledger has several intervals.")
]
READINGS = typer.Option(metavar="FILE", help="A table with the columns load and reading.")
First = Annotated[str | None, typer.Option("--from", metavar="DAY", help="Start with this day.")]
Last = Annotated[str | None, typer.Option("--to", metavar="DAY", help="End with this day.")]
Out = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the whole table (CSV, xlsx, Parquet).")
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the result, and store nothing.")]
Wait = Annotated[
    float, typer.Option(metavar="SECONDS", help="How long to wait if the ledger is locked.")
]
Partial = Annotated[bool, typer.Option("--partial", help="The table may leave loads out or blank.")]
ConfirmPrice = Annotated[
    bool, typer.Option("--confirm-price", help="The price is right, though far from earlier ones.")
]
Estimated = Annotated[bool, typer.Option("--estimated", help="Mark these readings as estimates.")]


def ledger_at(file: Path, wait: float = 60) -> "Ledger":
    """The ledger in that file, or that of a programme. It waits so many seconds for a lock."""
    from drmodel.ledger import Ledger

    if names_a_programme(file):
        from drmodel.cli.programme.reading import programme_with_ledger

        _, file = programme_with_ledger(file)
    return Ledger(file, wait=wait)


def check_writable(out: Path | None, *inputs: Path | None) -> None:
    """Refuse a table that cannot be written, before the ledger is changed."""
    import tempfile

    import pandas as pd

    from drmodel.common.tables import write_table_to

    if out is None:
        return
    with located(out):
        try:
            if out.is_dir():
                raise InputError("is a folder. Give the name of a file.")
            existing_inputs = [path for path in inputs if path and path.exists()]
            if out.exists() and any(map(out.samefile, existing_inputs)):
                raise InputError("is also this command's input. Choose another name.")
            folder = next(parent for parent in out.absolute().parents if parent.exists())
            with tempfile.TemporaryDirectory(dir=folder) as trial:
                write_table_to(pd.DataFrame(), Path(trial) / out.name)
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}.") from error


def show_day(record: "DayRecord", out: Path | None, as_json: bool) -> None:
    """Write a day's table if asked, and print the day."""
    from drmodel.common.tables import write_table
    from drmodel.output.summaries.ledger import day_summary

    if out:
        # If writing fails, the user must not take it that the step failed too, and repeat it.
        stored = "the day is stored, and drmodel ledger show gives its table; but"
        with located(stored if record.changed else None):
            table = record.schedule if len(record.schedule) else record.loads
            write_table(table.dropna(axis="columns", how="all"), out)
    print_result(record, day_summary, as_json)
