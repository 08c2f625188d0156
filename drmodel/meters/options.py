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
    """Each field is the flag of `drmodel meters` with the same name. None leaves it to the file.

    `flag_prefix` is how messages spell a flag, for a command that reads two sets of files.
    `sites` are texts such as "HQ=east,west", or a mapping such as {"HQ": ["east", "west"]}.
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
            if (given := getattr(self, name)) is None:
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
        if isinstance(self.sites, Mapping):
            lists = {
                site: [own] if isinstance(own, str) else own for site, own in self.sites.items()
            }
            texts = [f"{site}={member}" for site, members in lists.items() for member in members]
        else:
            texts = [self.sites] if isinstance(self.sites, str) else list(self.sites)
        for text in texts:
            if not all(part.strip() for part in text.partition("=")):
                raise InputError(f'{self.flag("site")} is written NAME=METER,METER, not "{text}".')
        return tuple(texts)

    def flag(self, name: str) -> str:
        """A flag as a message names it."""
        return self.flag_prefix + name.replace("_", "-")
