"""The options that turn meter files into a case, for every command that fits one."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drmodel.cli.meter_options import ReadFlags
from drmodel.cli.option_groups import renamed
from drmodel.cli.options import option_in_panel
from drmodel.common.errors import InputError

if TYPE_CHECKING:
    from drmodel.fitting import FitOptions, Selection, Sessions
    from drmodel.meters import Meters

_DAYS, _MODEL, _SYSTEM = "Which days", "Types and costs", "Net demand"


MeterFiles = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="METERS...",
        help="Meter files, or a folder of them; or a programme file, or sample.",
    ),
]
SkipMeters = Annotated[
    list[str] | None,
    typer.Option(
        "--skip-meter",
        metavar="NAME",
        help="Leave out this meter or vehicle. * is any text. Repeatable.",
    ),
]
RetailPrice = Annotated[
    float | None,
    option_in_panel(
        "--retail-price",
        "PRICE",
        _MODEL,
        "What a load pays for a unit on its ordinary bill. Nothing costs less to shed.",
    ),
]
Currency = Annotated[
    str | None,
    option_in_panel("--currency", "CODE", _MODEL, "Such as GBP. Default: the files', else USD."),
]
At = Annotated[
    str | None, option_in_panel("--at", "TIME", _DAYS, "The interval: 17:00, or 17:00-19:00.")
]
Horizon = Annotated[
    str | None,
    option_in_panel(
        "--horizon", "RANGE", _DAYS, "Or intervals cleared together: 16:00-08:00, or all."
    ),
]
Minutes = Annotated[
    int | None, option_in_panel("--minutes", "N", _DAYS, "An interval's length. Default: 60.")
]


@dataclass(frozen=True)
class DayFlags:
    """Which days count."""

    days: Annotated[
        str,
        option_in_panel(
            "--days", "CLASSES", _DAYS, "weekday, summer-weekday, ...; or week, season-week."
        ),
    ] = "all"
    months: Annotated[
        str | None, option_in_panel("--months", "MONTHS", _DAYS, "Only these: 6-8, jun-aug.")
    ] = None
    first: Annotated[
        str | None, option_in_panel("--from", "DATE", _DAYS, "The first day, as 2015-06-01.")
    ] = None
    last: Annotated[str | None, option_in_panel("--to", "DATE", _DAYS, "The last day.")] = None
    holidays: Annotated[
        str | None,
        option_in_panel(
            "--holidays", "DATES", _DAYS, "Count as weekend: GB, US-TX, a file, a,b,c."
        ),
    ] = None
    exclude: Annotated[
        list[str] | None,
        option_in_panel(
            "--exclude", "DATES", _DAYS, "Leave out, as past events: a file, or a,b,c."
        ),
    ] = None

    def selection(self) -> "Selection":
        """The days that the flags choose. Any files of dates are read here."""
        from drmodel.common.calendar import read_dates
        from drmodel.fitting import Selection

        return Selection(
            self.days,
            self.months,
            first=self.first,
            last=self.last,
            holidays=read_dates(self.holidays or ""),
            exclude=[date for source in self.exclude or () for date in read_dates(source)],
        )


@dataclass(frozen=True)
class ModelFlags:
    """How days become a case."""

    types: Annotated[
        int, option_in_panel("--types", "N", _MODEL, "How many types each load has.")
    ] = 3
    quantise: Annotated[
        str, option_in_panel("--quantise", "METHOD", _MODEL, "equal or least-variance.")
    ] = "equal"
    costs: Annotated[
        Path | None,
        option_in_panel("--costs", "FILE", _MODEL, "A table of costs by load, pattern or class."),
    ] = None
    supply: Annotated[
        str | None,
        option_in_panel(
            "--supply", "CASE", _MODEL, "Take the generators and reserve of this file."
        ),
    ] = None
    joint: Annotated[
        bool, option_in_panel("--joint", None, _MODEL, "Keep each day whole, as a joint scenario.")
    ] = False
    currency: Currency = None

    def options(self, retail_price: float) -> "FitOptions":
        """These flags as `fit` takes them, for loads that pay `retail_price`."""
        from drmodel.fitting import FitOptions

        return FitOptions(**vars(self), retail_price=retail_price)


NET_DEMAND_PREFIX = "--net-demand-"
# A type checker cannot follow `renamed`, whose annotation stands for the same class.
if TYPE_CHECKING:
    _SystemReadFlags = ReadFlags
else:
    _SystemReadFlags = renamed(
        ReadFlags, NET_DEMAND_PREFIX, _SYSTEM, ("columns", "unit", "dates", "labels", "timezone")
    )


@dataclass(frozen=True)
class NetDemandFlags:
    """Where the history of net demand comes from."""

    files: Annotated[
        list[Path] | None,
        option_in_panel(
            "--net-demand", "FILE", _SYSTEM, "System demand, with any wind and solar. Repeatable."
        ),
    ] = None
    subtract: Annotated[
        list[Path] | None,
        option_in_panel("--subtract", "FILE", _SYSTEM, "Output to take off it. Repeatable."),
    ] = None
    scale: Annotated[
        float, option_in_panel("--net-demand-scale", "FACTOR", _SYSTEM, "Multiply it by this.")
    ] = 1.0
    reading: _SystemReadFlags = ReadFlags()  # noqa: RUF009 (it is frozen)

    def history(self) -> "Meters | None":
        """Read the net demand, or give None if no file was named."""
        from drmodel.fitting import read_net_demand

        options = self.reading.options(NET_DEMAND_PREFIX)
        if self.files:
            return read_net_demand(self.files, self.subtract or (), self.scale, options)
        if self != NetDemandFlags():
            raise InputError("--subtract and the --net-demand-... options need --net-demand FILE.")
        return None


_CHARGING, _SESSIONS_PREFIX = "Charging sessions", "--sessions-"


@dataclass(frozen=True)
class SessionFlags:
    """Where the vehicles come from."""

    file: Annotated[
        Path | None,
        option_in_panel(
            "--sessions", "FILE", _CHARGING, "Who, arrival, departure and energy, a row each."
        ),
    ] = None
    columns: Annotated[
        list[str] | None,
        option_in_panel("--sessions-column", "ROLE=HEADER", _CHARGING, "As who=Card. Repeatable."),
    ] = None
    power: Annotated[
        float | None,
        option_in_panel(
            "--charging-power", "KW", _CHARGING, "Default: each user's highest mean rate."
        ),
    ] = None
    unit: Annotated[
        str | None, option_in_panel("--sessions-unit", "UNIT", _CHARGING, "As --unit.")
    ] = None
    dates: Annotated[
        str | None, option_in_panel("--sessions-dates", "ORDER", _CHARGING, "As --dates.")
    ] = None
    timezone: Annotated[
        str | None,
        option_in_panel("--sessions-timezone", "ZONE", _CHARGING, "Default: --timezone."),
    ] = None

    def sessions(self, reading: ReadFlags) -> "Sessions | None":
        """Read the charging sessions, if a file was named, by default in the zone of `reading`."""
        from drmodel.fitting import read_sessions
        from drmodel.meters import ReadOptions
        from drmodel.meters.clocks.clock import zone_name

        if self.file is None:
            if self != SessionFlags():
                raise InputError("the options about sessions need --sessions FILE.")
            return None
        pairs = [text.partition("=") for text in self.columns or ()]
        if not all(role and header for role, _, header in pairs):
            raise InputError("--sessions-column is written ROLE=HEADER, as who=Card.")
        columns = {role.strip().lower(): header for role, _, header in pairs}
        zone = self.timezone or zone_name(reading.timezone)
        options = ReadOptions(self.unit, self.dates, timezone=zone, flag_prefix=_SESSIONS_PREFIX)
        return read_sessions(self.file, columns, self.power, options)


def readings_in(files: list[Path] | None, reading: ReadFlags) -> "Meters | None":
    """Read the meter files. There may be none, if charging sessions are the only loads."""
    from drmodel.meters import read_meters

    return read_meters(files, reading.options()) if files else None
