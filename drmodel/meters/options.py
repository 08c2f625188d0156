"""What the user may tell the reader where a file does not settle it."""

from collections.abc import Sequence
from dataclasses import dataclass

from drmodel.common.errors import InputError, suggestion
from drmodel.meters.units import UNITS
from formulations.common.arguments import names_wrong_arguments

_CHOICES = {
    "unit": tuple(UNITS),
    "dates": ("day-first", "month-first", "year-first"),
    "labels": ("start", "end"),
    "decimal": ("point", "comma"),
    "conflicts": ("missing", "first", "last"),
}


@names_wrong_arguments
@dataclass(frozen=True)
class ReadOptions:
    """Each field is the flag of `drmodel meters` with the same name. None leaves it to the file.

    `flag_prefix` is how messages spell a flag, for a command that reads two sets of files.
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

    def flag(self, name: str) -> str:
        """A flag as a message names it."""
        return self.flag_prefix + name
