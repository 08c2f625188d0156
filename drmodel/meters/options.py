"""What the user may tell the reader where a file does not settle it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from drmodel.common.errors import InputError, suggestion
from drmodel.meters.units import UNITS
from formulations.common.arguments import names_wrong_arguments

_CHOICES = {
    "unit": tuple(filter(str.isascii, UNITS)),
    "dates": ("day-first", "month-first", "year-first"),
    "labels": ("start", "end"),
    "decimal": ("point", "comma"),
    "conflicts": ("missing", "first", "last"),
    "channels": ("import", "net", "apart"),
    "running_totals": ("yes", "no"),
}


@names_wrong_arguments
@dataclass(frozen=True)
class ReadOptions:
    """How to read meter files. None leaves a choice to the file.

    Each field is the flag of `drmodel meters` with the same name, except that `columns` is
    `--column` and `sites` is `--site`.

    Args:
        unit: The unit of the columns that name none: Wh, kWh, MWh, GWh, W, kW, MW or GW.
        dates: "day-first", "month-first" or "year-first", for dates such as 03/04/05.
        labels: "start" or "end": which end of its interval a stamp marks.
        timezone: The local clock, such as "America/Chicago", or "none" if it never changes.
        step: The length of one reading in minutes, from 1 to 60.
        time_column: The header of the column with the date or the stamp.
        meter_column: The header of the column that names each row's meter.
        columns: The headers of the columns to read. If empty, the reader finds them.
        decimal: The decimal mark: "point" or "comma".
        encoding: A text file's code page, such as "cp1250".
        sheet: The one sheet of a workbook to read. By default every visible sheet is read.
        conflicts: What to keep where two readings of an interval disagree: "first", "last", or
            "missing" for neither.
        drop_implausible: Whether spikes and dropouts count as missing. They are reported either
            way.
        flag_prefix: What messages put before a flag's name, for a command that reads two sets of
            files with a set of flags for each.
        channels: How to read a site with export or generation: on its "import" (the default), on
            its "net" of import less export, or with each channel "apart" as a meter.
        sites: Meters to add up, as texts such as "HQ=east,west" or as a mapping such as {"HQ":
            ["east", "west"]}. In a member, * matches any text, a leading - marks export and a
            leading + marks a load.
        running_totals: "yes" or "no": whether readings that keep rising are a register's running
            total, to be differenced.
    """

    unit: str | None = None
    dates: str | None = None
    labels: str | None = None
    timezone: str | None = None
    step: int | None = None
    time_column: str | None = None
    meter_column: str | None = None
    columns: Sequence[str] = ()
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    conflicts: str = "missing"
    drop_implausible: bool = False
    flag_prefix: str = "--"
    channels: str | None = None
    sites: Sequence[str] | Mapping[str, Sequence[str]] = ()
    running_totals: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            given = getattr(self, name)
            if given is None:
                continue
            spelled = {choice.lower(): choice for choice in choices}
            if str(given).lower() not in spelled:
                raise InputError(
                    f'{self.flag(name)} cannot be "{given}". {suggestion(str(given), choices)}'
                )
            object.__setattr__(self, name, spelled[given.lower()])
        if self.step is not None and self.step not in range(1, 61):
            raise InputError(f"{self.flag('step')} is 1 to 60 minutes, not {self.step}.")
        names = [self.columns] if isinstance(self.columns, str) else self.columns
        object.__setattr__(self, "columns", tuple(names))
        object.__setattr__(self, "sites", self._site_texts())

    def _site_texts(self) -> tuple[str, ...]:
        """`sites` as texts of the form NAME=METERS, however it was given."""
        if isinstance(self.sites, Mapping):
            texts = []
            for site, given in self.sites.items():
                members = [given] if isinstance(given, str) else given
                texts += [f"{site}={member}" for member in members]
        else:
            texts = [self.sites] if isinstance(self.sites, str) else list(self.sites)
        for text in texts:
            if not all(part.strip() for part in text.partition("=")):
                raise InputError(f'{self.flag("site")} is written NAME=METER,METER, not "{text}".')
        return tuple(texts)

    def flag(self, name: str) -> str:
        """The command-line flag for a field, as a message spells it.

        Args:
            name: The field's name. "time_column" gives "--time-column".
        """
        return self.flag_prefix + name.replace("_", "-")
