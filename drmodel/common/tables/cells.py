"""A workbook's cells as text, whichever library has read them."""

import datetime
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from drmodel.common.errors import InputError, suggestion
from drmodel.common.tables import limits
from drmodel.common.tables.sheet import NUMBER_CELL, Rows

# A workbook may spell "A" as _x0041_, so text that looks like that has its underscore escaped.
_ESCAPED_UNDERSCORE = re.compile("_x005F_(?=x[0-9A-Fa-f]{4}_)")
_EXCEL_ROWS = 2**20
_EXCEL_DAY_ZERO = datetime.datetime(1899, 12, 31)
# Times are stored as fractions of a day, and filling down a column leaves them just short. So they
# are rounded to the nearest second.
_HALF_A_SECOND = datetime.timedelta(milliseconds=500)


@dataclass
class Book:
    """The text of a workbook, gathered a sheet at a time within the limits on its size.

    Attributes:
        names: The names of all its sheets.
        only: The one sheet to read, or None for all that are visible.
        sheets: For each sheet that was read, its filled rows and their row numbers.
        cells: How many cells have been read so far.
        characters: How many characters those cells hold.
    """

    names: list[str]
    only: str | None
    sheets: dict[str, tuple[Rows, list[int]]] = field(default_factory=dict)
    cells: int = 0
    characters: int = 0

    def __post_init__(self) -> None:
        if self.only is not None and self.only not in self.names:
            raise InputError(f'has no sheet "{self.only}". {suggestion(self.only, self.names)}')

    def wants(self, name: str, visible: bool) -> bool:
        """Whether the sheet of that name is to be read."""
        return visible if self.only is None else name == self.only

    def add(self, name: str, rows: Iterable[Sequence[str]]) -> None:
        """Keep a sheet's rows, without the blank rows and the blank cells at each row's end."""
        filled, lines = [], []
        for line, row in enumerate(rows, 1):
            self.cells += len(row)
            if self.cells > limits.MAX_WORKBOOK_CELLS or line > _EXCEL_ROWS:
                raise too_many_cells()
            # One shared text can stand in any number of cells.
            self.characters += sum(map(len, row))
            if self.characters > limits.MAX_WORKBOOK_BYTES:
                raise InputError("its text unpacks past the limit for a workbook.")
            texts = list(row)
            while texts and not texts[-1].strip():
                texts.pop()
            if texts:
                filled.append(texts)
                lines.append(line)
        self.sheets[name] = filled, lines


def too_many_cells() -> InputError:
    """The error for a workbook that is too large to read."""
    return InputError(
        f"has more than the limit of {limits.MAX_WORKBOOK_CELLS:,} cells for a workbook. "
        "Save it as CSV."
    )


def cell_text(value: Any, number_format: str = "") -> str:
    """A cell's value as a CSV file would hold it."""
    if value is None:
        return ""
    if isinstance(value, str):
        return _ESCAPED_UNDERSCORE.sub("_", value) if "_x005F_" in value else value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return _number_text(value, number_format)
    if isinstance(value, datetime.datetime):
        if value.year < 1901:  # 24:00 in a column of times is day 1 of the spreadsheet's calendar.
            return _duration_text(value - _EXCEL_DAY_ZERO)
        return (value + _HALF_A_SECOND).isoformat(" ", "seconds")
    if isinstance(value, datetime.time):
        since_midnight = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
        return _duration_text(since_midnight)
    if isinstance(value, datetime.timedelta):
        return _duration_text(value)
    return str(value)


def _number_text(value: int | float, number_format: str) -> str:
    if isinstance(value, float) and not (value.is_integer() and abs(value) < 1e15):
        return NUMBER_CELL + repr(value)
    # An identifier typed as 007 is stored as 7 with the format 000.
    digits = 0 if number_format.strip("0") else len(number_format)
    return str(int(value)).zfill(digits)


def _duration_text(duration: datetime.timedelta) -> str:
    minutes, seconds = divmod(int((duration + _HALF_A_SECOND).total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
