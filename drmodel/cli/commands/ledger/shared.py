"""The options and the last steps that the ledger's subcommands have in common."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from drmodel.cli import output
from drmodel.common.errors import InputError, located

if TYPE_CHECKING:
    from drmodel.ledger import DayRecord, Ledger

File = Annotated[Path, typer.Argument(metavar="LEDGER", help="The ledger's file.")]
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
Estimated = Annotated[bool, typer.Option("--estimated", help="Mark these readings as estimates.")]


def ledger_at(file: Path, wait: float = 60) -> "Ledger":
    from drmodel.ledger import Ledger

    return Ledger(file, wait=wait)


def check_out(out: Path | None, *inputs: Path | None) -> None:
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
            if out.exists() and any(one and one.exists() and out.samefile(one) for one in inputs):
                raise InputError("is also this command's input. Choose another name.")
            folder = next(parent for parent in out.absolute().parents if parent.exists())
            with tempfile.TemporaryDirectory(dir=folder) as trial:
                write_table_to(pd.DataFrame(), Path(trial) / out.name)
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}.") from error


def finish(record: "DayRecord", out: Path | None, as_json: bool) -> None:
    """Write and print a day."""
    from drmodel.cli import ledger_output
    from drmodel.common.tables import write_table

    if out:
        stored = "the day is stored, and drmodel ledger show gives its table; but"
        with located(stored if record.changed else None):
            table = record.schedule if len(record.schedule) else record.loads
            write_table(table.dropna(axis="columns", how="all"), out)
    print_record(record, ledger_output.day, as_json)


def print_record(found: Any, for_people: Any, as_json: bool) -> None:
    if as_json:
        output.print_json(found.to_dict())
    else:
        for_people(found)
        output.say_notes(found.notes)
