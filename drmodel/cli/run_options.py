"""The options that choose which mechanisms are run, and which of their tables are written."""

from pathlib import Path
from typing import Annotated

import typer

from drmodel.common.errors import InputError

Mechanisms = Annotated[
    list[str] | None,
    typer.Option(
        "--mechanism",
        "-m",
        help="two-stage, realtime-vcg, posted-price, baseline, metered-vcg or all; repeat it, or "
        "use commas. A setting may follow a colon, as in two-stage:paper or metered-vcg:fixed. "
        "VCG is Vickrey-Clarke-Groves; posted-price offers a rebate.",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="Write the tables days, loads and fines in this folder."
    ),
]
TableFormat = Annotated[str, typer.Option("--format", help="Of the tables: csv or parquet.")]
LoadDays = Annotated[
    bool, typer.Option("--load-days", help="With --out: also a row for each load and day.")
]
Loads = Annotated[
    list[str] | None,
    typer.Option("--load", help="Show this load, and with --out table its days. Repeatable."),
]


def labelled_cases(arguments: list[str]) -> dict[str, str]:
    """The cases of arguments written LABEL=CASE, by label. A lone CASE has the label ""."""
    if len(arguments) == 1 and ("=" not in arguments[0] or Path(arguments[0]).is_file()):
        return {"": arguments[0]}
    cases: dict[str, str] = {}
    for argument in arguments:
        label, _, name = argument.partition("=")
        if not (label and name):
            raise InputError(
                f'"{argument}": say on which days each case runs, as in weekday=a.toml '
                "weekend=b.toml."
            )
        if label in cases:
            raise InputError(
                f'"{label}" is given two cases. For intervals of one day, write {label}@17:00=... '
                f"and {label}@18:00=..."
            )
        cases[label] = name
    return cases


def wanted_days(
    out: Path | None, table_format: str, load_days: bool, loads: list[str] | None
) -> bool | list[str]:
    """The `load_days` argument that the options ask for, once they are checked."""
    from drmodel.common.files import check_table_format

    check_table_format(table_format)
    if load_days and out is None:
        raise InputError("--load-days writes a table, so it needs a folder: add --out DIR.")
    if out is not None and out.is_file():
        raise InputError(f"{out}: is a file. --out takes a folder, which gets several tables.")
    return loads or load_days
