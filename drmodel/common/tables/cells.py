"""A workbook's cells as text, whichever library has read them."""

import datetime
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from drmodel.common.errors import InputError, suggestion
from drmodel.common.tables import limits
from drmodel.common.tables.sheet import NUMBER_CELL, Rows

_ESCAPED_UNDERSCORE = re.compile("_x005F_(?=x[0-9A-Fa-f]{4}_)")
_EXCEL_ROWS = 2**20


@dataclass
class Book:
    """The names of all the sheets; and of those read, the filled rows and their numbers."""

    names: list[str]
    only: str | None
    sheets: dict[str, tuple[Rows, list[int]]] = field(default_factory=dict)
    cells: int = 0
    characters: int = 0

    def __post_init__(self) -> None:
        if self.only is not None and self.only not in self.names:
            raise InputError(f'has no sheet "{self.only}". {suggestion(self.only, self.names)}')

    def wants(self, name: str, visible: bool) -> bool:
        return visible if self.only is None else name == self.only

    def add(self, name: str, rows: Iterable[Sequence[str]]) -> None:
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
        if isinstance(value, float) and not (value.is_integer() and abs(value) < 1e15):
            return NUMBER_CELL + repr(value)
        # An identifier typed as 007 is stored as 7 with the format 000.
        return str(int(value)).zfill(0 if number_format.strip("0") else len(number_format))
    # Times are stored as fractions of a day, and filling down a column leaves them just short.
    half = datetime.timedelta(milliseconds=500)
    if isinstance(value, datetime.datetime):
        if value.year < 1901:  # 24:00 in a column of times is day 1 of the spreadsheet's calendar.
            value = value - datetime.datetime(1899, 12, 31)
        else:
            return (value + half).isoformat(" ", "seconds")
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(int((value + half).total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)
