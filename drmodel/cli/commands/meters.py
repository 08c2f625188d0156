"""`drmodel meters`: what a set of meter files holds, and what is wrong with it."""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drmodel.cli import meter_options as flags
from drmodel.cli import options, output
from drmodel.cli.groups import with_groups

if TYPE_CHECKING:
    from drmodel.meters import Meters

_METERS_SHOWN, _FINDINGS_SHOWN, _REMARKS_SHOWN = 50, 3, 20


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: drmodel meters export.csv")(meters)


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
    reading: flags.ReadFlags,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the readings as a clean CSV, xlsx or Parquet."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Read meter or system files: show their totals, their faults and what was concluded."""
    from drmodel.common.errors import InputError
    from drmodel.meters import read_meters

    if out and out.exists() and any(file.exists() and out.samefile(file) for file in files):
        raise InputError(f"{out}: is one of the files being read. Give --out another name.")
    result = read_meters(files, reading.options())
    if out:
        result.write(out)
    if as_json:
        output.print_json(result.to_json())
        return
    _show(result)
    if out:
        output.say(f"\nWrote {out}.")


def _show(result: "Meters") -> None:
    from drmodel.common.tables.sheet import counted

    document = result.to_json()
    unit = f" ({result.unit})" if result.unit else ""
    output.say(
        f"{counted(len(result.names), 'meter')}, {result.interval_minutes}-minute intervals "
        f"starting from {document['first']} to {document['last']}.\n"
    )
    keys = ("name", "readings", "missing", "total", "set_aside", "peak", "peak_start")
    rows = [[meter[key] for key in keys] for meter in document["meters"][:_METERS_SHOWN]]
    columns = ["Meter", "Readings", "Missing", f"Total{unit}", "Set aside", "Peak", "At"]
    output.print_table(columns, rows)
    if (more := len(result.names) - _METERS_SHOWN) > 0:
        output.say(f"... and {more:,} more, which --json lists.")
    unlike = result.supply or any(item.kind in ("total", "cumulative") for item in result.findings)
    if len(result.names) > 1 and not unlike:
        output.say(f"All together: {document['total']:,.3f} {result.unit or ''}".rstrip())
    by_kind = defaultdict(list)
    for finding in result.findings:
        by_kind[finding.kind].append(finding)
    found = []
    for kind, findings in by_kind.items():
        found += [f"{finding.meter}: {finding.message}" for finding in findings[:_FINDINGS_SHOWN]]
        if rest := findings[_FINDINGS_SHOWN:]:
            count = sum(finding.count for finding in rest)
            found.append(f"... and {count:,} more ({kind}) in {counted(len(rest), 'other meter')}.")
    concluded = list(result.conclusions[:_REMARKS_SHOWN])
    if (more := len(result.conclusions) - _REMARKS_SHOWN) > 0:
        concluded.append(f"... and {more:,} more, which --json lists.")
    for title, lines in (
        ("Concluded", concluded),
        ("Not settled by the files", result.assumptions),
        ("Found", found or ["No gaps, duplicates, nulls, negative or implausible readings."]),
    ):
        if lines:
            output.say(f"\n{title}:")
        for line in lines:
            output.say(f"  {line}")
