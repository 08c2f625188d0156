"""The flags that settle what a meter file leaves open. Each is a field of `ReadOptions`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from drmodel.cli.option_groups import given_in

if TYPE_CHECKING:
    from drmodel.meters import ReadOptions

PANEL = "Where the files do not settle it"


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=PANEL, show_default=False)


@dataclass(frozen=True)
class ReadFlags:
    """How to read one set of files."""

    unit: Annotated[
        str | None, _option("--unit", "UNIT", "kWh, kW, MWh or MW, for columns that name no unit.")
    ] = None
    dates: Annotated[
        str | None, _option("--dates", "ORDER", "day-first, month-first or year-first.")
    ] = None
    labels: Annotated[
        str | None, _option("--labels", "start|end", "Which end of its interval a stamp marks.")
    ] = None
    timezone: Annotated[
        str | None,
        _option(
            "--timezone", "ZONE", "The local clock: America/Chicago, or none if it never changes."
        ),
    ] = None
    step: Annotated[
        int | None, _option("--step", "MINUTES", "The length of one reading, 1 to 60.")
    ] = None
    time_column: Annotated[
        str | None, _option("--time-column", "NAME", "The column with the date or the stamp.")
    ] = None
    meter_column: Annotated[
        str | None, _option("--meter-column", "NAME", "The column that names each row's meter.")
    ] = None
    columns: Annotated[
        list[str] | None,
        _option("--column", "NAME", "Read only this column of readings. Repeatable."),
    ] = None
    decimal: Annotated[str | None, _option("--decimal", "point|comma", "The decimal mark.")] = None
    encoding: Annotated[
        str | None, _option("--encoding", "NAME", "A code page, such as cp1250.")
    ] = None
    sheet: Annotated[
        str | None, _option("--sheet", "NAME", "Read only this sheet of a workbook.")
    ] = None
    conflicts: Annotated[
        str,
        _option(
            "--conflicts",
            "RULE",
            "Where two readings disagree: missing (the default), first or last.",
        ),
    ] = "missing"
    channels: Annotated[
        str | None,
        _option(
            "--channels",
            "import|net|apart",
            "Read a site on its import (the default), on import less export, or by channel.",
        ),
    ] = None
    sites: Annotated[
        list[str] | None,
        _option(
            "--site",
            "NAME=A,B",
            "Add meters up to one site. * is any text, and -B marks B as export. Repeatable.",
        ),
    ] = None
    running_totals: Annotated[
        str | None,
        _option("--running-totals", "yes|no", "Whether readings that keep rising are differenced."),
    ] = None
    drop_implausible: Annotated[
        bool,
        typer.Option(
            "--drop-implausible",
            help="Count implausible readings as missing.",
            rich_help_panel=PANEL,
        ),
    ] = False

    def options(self, flag_prefix: str = "--") -> "ReadOptions":
        """These flags as the reader takes them. Its messages name each flag with `flag_prefix`."""
        from drmodel.meters import ReadOptions

        return ReadOptions(**given_in(self), flag_prefix=flag_prefix)
