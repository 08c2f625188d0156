"""The flags that settle what a meter file leaves open. Each is a field of `ReadOptions`."""

from typing import Annotated, Any

import typer

PANEL = "Where the files do not settle it"


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=PANEL, show_default=False)


Unit = Annotated[
    str | None, _option("--unit", "UNIT", "kWh, kW, MWh or MW, for columns that name no unit.")
]
Dates = Annotated[str | None, _option("--dates", "ORDER", "day-first, month-first or year-first.")]
Labels = Annotated[
    str | None, _option("--labels", "start|end", "Which end of its interval a stamp marks.")
]
Timezone = Annotated[
    str | None,
    _option("--timezone", "ZONE", "The local clock: America/Chicago, or none if it never changes."),
]
Step = Annotated[int | None, _option("--step", "MINUTES", "The length of one reading, 1 to 60.")]
TimeColumn = Annotated[
    str | None, _option("--time-column", "NAME", "The column with the date or the stamp.")
]
MeterColumn = Annotated[
    str | None, _option("--meter-column", "NAME", "The column that names each row's meter.")
]
Columns = Annotated[
    list[str] | None, _option("--column", "NAME", "Read only this column of readings. Repeatable.")
]
Decimal = Annotated[str | None, _option("--decimal", "point|comma", "The decimal mark.")]
Encoding = Annotated[str | None, _option("--encoding", "NAME", "A code page, such as cp1250.")]
SheetName = Annotated[str | None, _option("--sheet", "NAME", "Read only this sheet of a workbook.")]
Conflicts = Annotated[
    str,
    _option(
        "--conflicts", "RULE", "Where two readings disagree: missing (the default), first or last."
    ),
]
DropImplausible = Annotated[
    bool,
    typer.Option(
        "--drop-implausible", help="Count implausible readings as missing.", rich_help_panel=PANEL
    ),
]
