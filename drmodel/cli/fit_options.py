"""The options that turn meter files into a case, for every command that fits one."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from drmodel.fitting import Selection
    from drmodel.meters import Meters

_DAYS, _MODEL, _SYSTEM = "Which days", "Types and costs", "Net demand"


def _option(flag: str, metavar: str | None, panel: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel)


MeterFiles = Annotated[
    list[Path], typer.Argument(metavar="METERS...", help="Meter files, or a folder of them.")
]
At = Annotated[str, _option("--at", "TIME", _DAYS, "The interval: 17:00, or 17:00-19:00.")]
Minutes = Annotated[int | None, _option("--minutes", "N", _DAYS, "Its length. Default: 60.")]
DayClasses = Annotated[
    str,
    _option("--days", "CLASSES", _DAYS, "weekday, summer-weekday, ...; or week, season-week."),
]
Months = Annotated[str | None, _option("--months", "MONTHS", _DAYS, "Only these: 6-8, jun-aug.")]
First = Annotated[str | None, _option("--from", "DATE", _DAYS, "The first day, as 2015-06-01.")]
Last = Annotated[str | None, _option("--to", "DATE", _DAYS, "The last day.")]
Holidays = Annotated[
    str | None, _option("--holidays", "DATES", _DAYS, "Count as weekend: a file, or a,b,c.")
]
Exclude = Annotated[
    list[str] | None,
    _option("--exclude", "DATES", _DAYS, "Leave out, as past events: a file, or a,b,c."),
]

Types = Annotated[int, _option("--types", "N", _MODEL, "How many types each load has.")]
Quantise = Annotated[str, _option("--quantise", "METHOD", _MODEL, "equal or least-variance.")]
Costs = Annotated[
    Path | None, _option("--costs", "FILE", _MODEL, "A table of costs by load, pattern or class.")
]
Supply = Annotated[
    str | None, _option("--supply", "CASE", _MODEL, "Take the generator and reserve of this file.")
]
Joint = Annotated[
    bool, _option("--joint", None, _MODEL, "Keep each day whole, as a joint scenario.")
]

NetDemandFiles = Annotated[
    list[Path] | None,
    _option("--net-demand", "FILE", _SYSTEM, "System load, with any wind and solar. Repeatable."),
]
Subtract = Annotated[
    list[Path] | None, _option("--subtract", "FILE", _SYSTEM, "Output to take off it. Repeatable.")
]
NetDemandScale = Annotated[
    float, _option("--net-demand-scale", "FACTOR", _SYSTEM, "Multiply it by this.")
]
NetDemandColumns = Annotated[
    list[str] | None,
    _option("--net-demand-column", "NAME", _SYSTEM, "Use only this column. Repeatable."),
]
NetDemandUnit = Annotated[str | None, _option("--net-demand-unit", "UNIT", _SYSTEM, "As --unit.")]
NetDemandDates = Annotated[
    str | None, _option("--net-demand-dates", "ORDER", _SYSTEM, "As --dates.")
]
NetDemandLabels = Annotated[
    str | None, _option("--net-demand-labels", "start|end", _SYSTEM, "As --labels.")
]
NetDemandTimezone = Annotated[
    str | None, _option("--net-demand-timezone", "ZONE", _SYSTEM, "As --timezone.")
]


def _rare(flag: str) -> Any:
    """A flag that messages name when a file needs it, and that would only crowd the help."""
    return typer.Option(f"--net-demand-{flag}", hidden=True)


NetDemandStep = Annotated[int | None, _rare("step")]
NetDemandTimeColumn = Annotated[str | None, _rare("time-column")]
NetDemandMeterColumn = Annotated[str | None, _rare("meter-column")]
NetDemandDecimal = Annotated[str | None, _rare("decimal")]
NetDemandEncoding = Annotated[str | None, _rare("encoding")]
NetDemandSheet = Annotated[str | None, _rare("sheet")]
NetDemandConflicts = Annotated[str, _rare("conflicts")]
NetDemandDropImplausible = Annotated[bool, _rare("drop-implausible")]


def selection_from(
    days: str,
    months: str | None = None,
    first: str | None = None,
    last: str | None = None,
    holidays: str | None = None,
    exclude: Sequence[str] | None = None,
) -> "Selection":
    """The days that the options choose."""
    from drmodel.common.calendar import read_dates
    from drmodel.fitting import Selection

    return Selection(
        days,
        months,
        first=first,
        last=last,
        holidays=read_dates(holidays or ""),
        exclude=[date for source in exclude or () for date in read_dates(source)],
    )


def readings_from(arguments: dict[str, Any]) -> tuple["Meters", "Meters | None"]:
    """The meters and the net demand that a command's `locals()` name.

    Its parameters are `meters`, `net_demand`, `subtract`, `net_demand_scale`, and any fields of
    `ReadOptions`, bare for the meters and after `net_demand_` for the net demand.
    """
    from dataclasses import fields

    from drmodel.common.errors import InputError
    from drmodel.fitting import read_net_demand
    from drmodel.meters import ReadOptions, read_meters

    def given(prefix: str) -> dict[str, Any]:
        values = {field.name: arguments.get(prefix + field.name) for field in fields(ReadOptions)}
        return {name: value for name, value in values.items() if value is not None}

    system = ReadOptions(**given("net_demand_"), flag_prefix="--net-demand-")
    options = ReadOptions(**given(""))
    subtract, scale = arguments.get("subtract") or (), arguments.get("net_demand_scale", 1.0)
    history = None
    if arguments["net_demand"]:
        history = read_net_demand(arguments["net_demand"], subtract, scale, system)
    elif subtract or scale != 1 or system != ReadOptions(flag_prefix=system.flag_prefix):
        raise InputError("--subtract and the --net-demand-... options need --net-demand FILE.")
    return read_meters(arguments["meters"], options), history
