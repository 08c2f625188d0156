"""What the file formats have in common: a header, then rows of cells that come in batches.

Each format gives a `Sheet` of raw rows. `Sheet.batches` takes out what people and exporters put
around a table: blank rows, repeats of the header, and a footer of totals or remarks.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.tables import limits
from drmodel.common.text import counted

Rows = list[list[str]]
# Given the first rows of a file that are not blank: which is the header, if any? The answer
# NO_HEADER takes them all for the table.
HeaderFinder = Callable[[Rows], int | None]
# Given a row's cells, and whether a blank row stands between it and the table: is it a footer?
FooterTest = Callable[[list[str], bool], bool]

NO_HEADER = -1
# How many rows are searched for the header, and kept as a sample.
HEAD_ROWS = 300
_BATCH_CELLS = 4_000_000
_WIDE_BATCH_CELLS = 32_000_000
_WIDE_BATCH_ROWS = 2_000
_FEWEST_SAMPLE_ROWS = 20
_SAMPLE_CELLS = 50_000
# How many of the last rows can be a footer.
_FOOTER_ROWS = 50
# Spaces, a stray byte order mark, and the end-of-file mark of DOS.
_PADDING = " \t\xa0\ufeff\x1a"
# Marks a workbook's number cell, whose point is decimal whatever its text cells use.
# XML cannot hold this character, so no text cell starts with it.
NUMBER_CELL = "\x01"

# How a line of a footer starts: "# ...", "(12 rows)", "Source: ...", "Page 2".
REMARK = re.compile(
    r"[#*©]|[-=`]{3}|\(?\d+ (rows?|records?)\b|.*: |(sources?|notes?|generated|exported|created|"
    r"printed|downloaded|end of|page \d|copyright|confidential|total)\b",
    re.I,
)
# A cell in a row of units: anything in brackets, a unit such as "kWh", or a ruled line.
UNIT_CELL = re.compile(r"[(\[].*[)\]]|[kmg]?wh?|[-=_]+", re.I)
TOTAL_LABEL = re.compile(
    r"\W*((grand |sub-?)?totals?|sum|summe|gesamt(summe)?|totale|totaal|average|mean)\W*", re.I
)


@dataclass(frozen=True)
class Batch:
    """Consecutive rows of a sheet.

    Attributes:
        cells: An Arrow table, with a column for each header.
        lines: The number of each row's line in the file, from 1.
        overfull: The lines that had more filled cells than the header has.
        short: The lines that stopped before the last named column.
    """

    cells: Any
    lines: NDArray[np.int32]
    overfull: frozenset[int] = frozenset()
    short: frozenset[int] = frozenset()

    def __len__(self) -> int:
        return len(self.lines)

    def part(self, start: int, stop: int) -> "Batch":
        """The rows from `start` to just before `stop`."""
        return Batch(self.cells[start:stop], self.lines[start:stop], self.overfull, self.short)

    def where(self, keep: NDArray[np.bool_]) -> "Batch":
        """The rows that `keep` marks."""
        return Batch(self.cells.filter(keep), self.lines[keep], self.overfull, self.short)

    def rows(self) -> Rows:
        """The cells as trimmed Python text. This is slow, so it is for a few rows only."""
        columns = [as_text(column).to_pylist() for column in self.cells.columns]
        return [[cell.strip(" \t\xa0") for cell in row] for row in zip(*columns, strict=True)]


def join(batches: Sequence[Batch]) -> Batch:
    """The batches, one after another, as one."""
    return Batch(
        pa.concat_tables([batch.cells for batch in batches]),
        np.concatenate([batch.lines for batch in batches]),
        frozenset().union(*(batch.overfull for batch in batches)),
        frozenset().union(*(batch.short for batch in batches)),
    )


def padded(row: list[str], width: int) -> list[str]:
    """`row` cut to `width` cells, or filled up with blanks."""
    return (row + [""] * width)[:width]


def batch_of(rows: Rows, lines: Sequence[int], width: int) -> Batch:
    """Rows of any length as a batch of `width` columns."""
    overfull = frozenset(
        line
        for row, line in zip(rows, lines, strict=True)
        if len(row) > width and any(cell.strip() for cell in row[width:])
    )
    even = [row if len(row) == width else padded(row, width) for row in rows]
    columns = list(zip(*even, strict=True)) or [()] * width
    cells = pa.table(
        [pa.array(column, pa.string()) for column in columns], names=column_keys(width)
    )
    return Batch(cells, np.array(lines, np.int32), overfull)


def header_row(rows: Rows, header: int) -> list[str]:
    """The header, or "column 1", "column 2", ... for a table that has none."""
    if header != NO_HEADER:
        return rows[header]
    width = max(index + 1 for row in rows for index, cell in enumerate(row) if cell)
    return [f"column {index + 1}" for index in range(width)]


def batch_size(columns: int) -> int:
    """How many rows of a typed table to read at once.

    Each column of a batch has a fixed cost, so a very wide table gets larger batches.
    """
    width = max(1, columns)
    return max(1, _BATCH_CELLS // width, min(_WIDE_BATCH_ROWS, _WIDE_BATCH_CELLS // width))


def sample_size(columns: int) -> int:
    """How many rows of a typed table to turn into text for a first look."""
    return max(_FEWEST_SAMPLE_ROWS, min(HEAD_ROWS, _SAMPLE_CELLS // max(1, columns)))


def column_keys(width: int) -> list[str]:
    """Names for the columns of an Arrow table. Headers would not do, since they may repeat."""
    return [str(index) for index in range(width)]


def as_text(column: Any) -> Any:
    """A column of any type as text, with "" for nothing."""
    if not pa.types.is_string(column.type):
        try:
            column = column.cast(pa.string())
        except pa.ArrowException as error:
            raise InputError(f"a column holds {column.type}, not text or numbers.") from error
    return pc.utf8_ltrim(column.fill_null(""), NUMBER_CELL)


def shown(cell: str) -> str:
    """A cell as a message quotes it."""
    cell = cell.lstrip(NUMBER_CELL)
    return f'"{cell}"' if len(cell) <= 60 else f'"{cell[:57]}..."'


def listed(names: Sequence[str], most: int = 12) -> str:
    """The first few names as a message quotes them, and a count of the rest."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(shown, names[:most])) + more


class _ShortRowsNote(str):
    """The note that some rows stop early. A sheet has one, which names the first such row."""


@dataclass
class Sheet:
    """One table of a file.

    Attributes:
        headers: The name of each column, or "" for one that has none.
        source: Reads the raw rows below the header, afresh on each call.
        sample: The first of those rows, as text.
        titles: The rows above the header.
        name: The sheet's name, in a workbook.
        row_word: What a message calls a row: "line" or "row".
        delimiter: The mark between the cells of a text file, or "" for any other format.
        exact: Whether the table is typed, as Parquet and DataFrames are. Then every row is data,
            and no cell is trimmed.
        units: The unit of each column, if the header has a second row that gives them.
        notes: What has been concluded about the file so far.
    """

    headers: list[str]
    source: Callable[[], Iterator[Batch]]
    sample: Rows
    titles: Rows = field(default_factory=list)
    name: str = ""
    row_word: str = "line"
    delimiter: str = ""
    exact: bool = False
    units: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if len(self.headers) > limits.MAX_COLUMNS:
            raise InputError(
                f"has {len(self.headers):,} columns, past the limit of {limits.MAX_COLUMNS:,}."
            )

    def all_notes(self) -> list[str]:
        """The notes, after one on any titles that were skipped."""
        if not self.titles:
            return self.notes
        first = shown(next(cell for cell in self.titles[0] if cell))
        rows = counted(len(self.titles), "row")
        return [f"Skipped {rows} above the header, from {first}.", *self.notes]

    def place(self, line: int) -> str:
        """Where a row stands, as a message says it: "line 17"."""
        return f"{self.row_word} {line}"

    def note(self, text: str) -> None:
        """Add a note, unless it is there already: the rows may be read more than once."""
        if text not in self.notes:
            self.notes.append(text)

    def batches(self, is_footer: FooterTest) -> Iterator[Batch]:
        """The table's rows, without blank rows, repeats of the header, and the footer."""
        if self.exact:
            yield from self.source()
            return
        # Rows are held back until enough have followed to show that they are not the footer.
        held: Batch | None = None
        rows = 0
        for batch in self.source():
            rows += len(batch)
            check_size(rows, len(self.headers))
            batch = self._filled(batch)
            if held is not None and len(batch) > _FOOTER_ROWS:
                yield self._checked(held)
                held = None
            elif held is not None and len(held) > _FOOTER_ROWS:
                yield self._checked(held.part(0, len(held) - _FOOTER_ROWS))
                held = held.part(len(held) - _FOOTER_ROWS, len(held))
            if len(batch):
                held = batch if held is None else join([held, batch])
        if held is not None:
            last = self._without_footer(held, is_footer)
            if len(last):
                yield self._checked(last)

    def _filled(self, batch: Batch) -> Batch:
        """The batch without blank rows and repeats of the header.

        The first named column rules out nearly all rows, so that few are compared cell by cell.
        """
        lead = next((index for index, header in enumerate(self.headers) if header), 0)
        first = pc.utf8_trim(batch.cells.column(lead), _PADDING)
        suspect = pc.is_in(first, pa.array(["", self.headers[lead]]))
        if not pc.any(suspect).as_py():
            return batch
        rows = np.flatnonzero(suspect.to_numpy())
        blank, repeat = np.ones(len(rows), bool), np.ones(len(rows), bool)
        for header, column in zip(self.headers, batch.cells.take(rows).columns, strict=True):
            cells = pc.utf8_trim(as_text(column), _PADDING)
            blank &= pc.equal(cells, "").to_numpy()
            repeat &= pc.equal(cells, header).to_numpy()
        blank &= ~np.isin(batch.lines[rows], list(batch.overfull))
        repeat &= ~blank
        if repeat.any():
            self.note(f"Skipped the header repeated at {self.place(batch.lines[rows[repeat][0]])}.")
        keep = np.ones(len(batch), bool)
        keep[rows[blank | repeat]] = False
        return batch.where(keep)

    def _without_footer(self, batch: Batch, is_footer: FooterTest) -> Batch:
        """The last batch, without the rows at its end that pass `is_footer`."""
        start = max(0, len(batch) - _FOOTER_ROWS)
        tail = batch.part(start, len(batch)).rows()
        # A row that starts later than the lines of the row before explain follows a blank one.
        heights = [1 + "".join(row).count("\n") for row in tail[:-1]]
        after_blank = np.flatnonzero(np.diff(batch.lines[start:]) > heights) + 1
        # Blank rows between all the rows set nothing apart.
        sets_apart = 0 < len(after_blank) < max(2, len(tail) // 2)
        first_apart = after_blank[0] if sets_apart else len(tail)
        end = len(tail)
        while end and is_footer(tail[end - 1], bool(end - 1 >= first_apart)):
            end -= 1
        if end < len(tail):
            first = shown(next((cell for cell in tail[end] if cell), ""))
            self.note(
                f"Skipped {counted(len(tail) - end, 'row')} of footer, from "
                f"{self.place(batch.lines[start + end])} ({first})."
            )
        return batch.part(0, start + end)

    def _checked(self, batch: Batch) -> Batch:
        """The batch, once no row has too many cells. Rows with too few get a note."""
        overfull = batch.lines[np.isin(batch.lines, list(batch.overfull))]
        if len(overfull):
            fix = (
                f"Put quotes around a name or number that holds {self.delimiter!r}."
                if self.delimiter
                else "Name the column or clear the cell."
            )
            raise InputError(
                f"{self.place(overfull[0])}: has more cells than the header's "
                f"{len(self.headers)}. {fix}"
            )
        short = batch.lines[np.isin(batch.lines, list(batch.short))]
        if len(short) and not any(isinstance(note, _ShortRowsNote) for note in self.notes):
            self.note(
                _ShortRowsNote(
                    f"Some rows stop before the last column, first at {self.place(short[0])}. "
                    "The cells left out are taken as blank."
                )
            )
        return batch


class Opened(NamedTuple):
    """The sheets of a file in which a header was found. If there are none, its first rows."""

    sheets: list[Sheet]
    first_rows: Rows


def check_size(rows: int, columns: int) -> None:
    """Refuse a table with too many rows or cells."""
    if rows > limits.MAX_ROWS or rows * columns > limits.MAX_CELLS:
        raise InputError(
            f"has more than the limit of {limits.MAX_ROWS:,} rows or {limits.MAX_CELLS:,} cells. "
            "Split it into several files."
        )
