"""`drmodel meters`: what a set of meter files holds, and what is wrong with it."""

from pathlib import Path
from typing import Annotated

import typer

from drmodel.cli import meter_options, options, output, terminal
from drmodel.cli.option_groups import with_groups
from drmodel.common.errors import InputError

EXAMPLE = "export.csv"


@with_groups
def meters(
    *,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="CSV, workbook, Parquet, Green Button or NEM12 files; zips or folders.",
        ),
    ],
    reading: meter_options.ReadFlags,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the readings as a clean CSV, xlsx or Parquet."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Read meter or system files: show their totals, their faults and what was concluded."""
    from drmodel.meters import read_meters
    from drmodel.output.summaries.meters import files_summary

    if out and out.exists() and any(file.exists() and out.samefile(file) for file in files):
        raise InputError(f"{out}: is one of the files being read. Give --out another name.")
    readings = read_meters(files, reading.options())
    if out:
        readings.write(out)
    if as_json:
        output.print_json(readings.to_json())
        return
    terminal.print_summary(files_summary(readings))
    if out:
        output.say(f"\nWrote {out}.")
