"""The subcommands that never change a ledger."""

from pathlib import Path
from typing import Annotated

import typer

from drmodel.cli import options, output, terminal
from drmodel.cli.commands.ledger.shared import (
    DAY,
    File,
    First,
    Interval,
    Last,
    Out,
    check_writable,
    ledger_at,
    show_day,
)


def show(
    file: File,
    day: Annotated[str, DAY],
    interval: Interval = None,
    out: Out = None,
    as_json: options.AsJson = False,
) -> None:
    """Show one day: its instructions and, once it has them, its readings and payments."""
    record = ledger_at(file).day(day, interval=interval)
    check_writable(out, file)
    show_day(record, out, as_json)


def status(file: File, as_json: options.AsJson = False) -> None:
    """Show each market's rules and totals, what is due next, and the seal."""
    from drmodel.output.summaries.ledger import status_summary

    terminal.print_result(ledger_at(file).status(), status_summary, as_json)


def statement(
    file: File,
    load: Annotated[str, typer.Option(metavar="NAME", help="The load.")],
    first: First = None,
    last: Last = None,
    out: Out = None,
    as_json: options.AsJson = False,
) -> None:
    """Print a load's days, its payments, and the reason for each fine."""
    from drmodel.common.tables import write_table
    from drmodel.output.summaries.ledger import statement_summary

    record = ledger_at(file).statement(load, first=first, last=last)
    check_writable(out, file)
    if out:
        write_table(record.days, out)
    terminal.print_result(record, statement_summary, as_json)


def statements(
    file: File,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Gets a page for each customer, and two CSV files.")
    ],
    first: First = None,
    last: Last = None,
    operator: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Who they are from.", show_default="the ledger's"),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Write every customer's statement for a period as a printable page, with a CSV for billing."""
    from drmodel.output.statements import write_statements
    from drmodel.output.statements.wording import Wording

    record = ledger_at(file).statements(first=first, last=last, operator=operator)
    paths = write_statements(record, out)
    if as_json:
        summary = {key: value for key, value in record.to_dict().items() if key != "lines"}
        output.print_json(summary | {"files": [str(path) for path in paths]})
        return
    total = Wording("", record.decimals).money(sum(record.totals["amount"].tolist()))
    output.say(
        f"Wrote {len(record.totals):,} statements for {record.first} to {record.last} into {out}. "
        f"Paid to customers, net: {f'{total} {record.currency}'.strip()}.\nFor billing: {paths[0]}"
    )
    output.say_notes(record.notes)


def export(
    file: File,
    out: Annotated[
        Path, typer.Option(metavar="DIR|FILE.xlsx", help="Gets the tables days, loads and fines.")
    ],
    table_format: Annotated[
        str, typer.Option("--format", help="Of the tables in a folder: csv or parquet.")
    ] = "csv",
    load_days: Annotated[
        bool, typer.Option("--load-days", help="Also a row for each load and day.")
    ] = False,
    first: First = None,
    last: Last = None,
    as_json: options.AsJson = False,
) -> None:
    """Write the daily tables as CSV, Parquet or a workbook."""
    paths = ledger_at(file).export(out, table_format, load_days=load_days, first=first, last=last)
    if as_json:
        output.print_json({"files": [str(path) for path in paths]})
    else:
        output.say_written(paths)


def verify(
    file: File,
    seal: Annotated[
        str | None, typer.Option(help="A seal from an earlier status, which must still hold.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Recompute every payment from the stored inputs. Exits with 1 if anything differs."""
    from drmodel.output.summaries.ledger import verification_summary

    record = ledger_at(file).verify(seal)
    terminal.print_result(record, verification_summary, as_json)
    if not record.ok:
        raise typer.Exit(1)
