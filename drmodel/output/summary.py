"""What a result tells a reader, apart from how the terminal, a notebook or a page lays it out.

All text in a summary is plain. It may hold users' names, so each renderer escapes it.

A sentence, figure, column or table may be marked as a `detail`. The terminal leaves details out,
because it is narrow and its commands have --json and --out. A notebook shows them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypeAlias

if TYPE_CHECKING:
    import pandas as pd

Cell: TypeAlias = str | float | None
"""Text is shown as it is, and a number is formatted by the renderer. None and NaN are missing."""

LONG_TABLE = 20
"""A table with more rows than this is long."""
ROWS_AT_EACH_END = 5
"""How many of a long table's first and last rows stand for it."""
BREAK = ""
"""The part that ends a paragraph."""


@dataclass(frozen=True)
class Sentence:
    """Text that differs between surfaces. Any other text is a plain `str`.

    Attributes:
        text: What the reader is told.
        hint: What the terminal adds: the flag that gives more.
        detail: Whether the terminal leaves it out.
    """

    text: str
    hint: str = ""
    detail: bool = False


@dataclass(frozen=True)
class Points:
    """A list of sentences. The terminal starts each with the `marker`."""

    items: Sequence[str]
    marker: str = "  "


@dataclass(frozen=True)
class SamplingError:
    """How uncertain a sampled figure is: in `words`, and as half of its 95% interval."""

    words: str
    margin: float | None = None


@dataclass(frozen=True)
class KeyFigure:
    """One labelled figure.

    Attributes:
        label: Its name.
        value: A number, or one that is formatted already.
        unit: What follows the value.
        remarks: What it means or rests on.
        sampling: Its sampling error, if it has one.
        components: The figures that break it down, which stand under it.
        headline: Its name at the top of a page. A figure without one does not stand there.
        detail: Whether the terminal leaves it out.
    """

    label: str
    value: Cell
    unit: str = ""
    remarks: Sequence[str] = ()
    sampling: SamplingError | None = None
    components: Sequence["KeyFigure"] = ()
    headline: str = ""
    detail: bool = False


@dataclass(frozen=True)
class Figures:
    """Figures that belong together.

    Attributes:
        items: The figures, in the order of reading.
        layout: How the terminal sets them: as a "table" with units and sampling errors, as a
            "list" with units and remarks, or on one "line" with neither.
        heading: What stands over the labels of a table.
    """

    items: Sequence[KeyFigure]
    layout: Literal["table", "list", "line"] = "table"
    heading: str = ""


@dataclass(frozen=True)
class Column:
    """One column of a table.

    Attributes:
        heading: Its name.
        cells: A value for each row.
        unit: What a notebook or a page adds to the heading. For the terminal, a sentence gives it.
        digits: How many significant figures its numbers bear, if fewer than usual.
        standard_errors: The sampling error of each cell, which is shown as a further column.
        margins: Half of each cell's 95% interval, which a page shows in place of that column.
        formatted_numbers: Whether its texts are numbers, and so are set to the right.
        detail: Whether the terminal leaves it out.
    """

    heading: str
    cells: Sequence[Cell]
    unit: str = ""
    digits: int | None = None
    standard_errors: Sequence[Cell] | None = None
    margins: Sequence[float | None] | None = None
    formatted_numbers: bool = False
    detail: bool = False

    @property
    def full_heading(self) -> str:
        """The heading with its unit."""
        return f"{self.heading} ({self.unit})" if self.unit else self.heading

    @property
    def is_numeric(self) -> bool:
        """Whether it holds numbers."""
        return self.formatted_numbers or any(isinstance(cell, int | float) for cell in self.cells)

    def rounded_cells(self) -> list[Cell]:
        """The cells, with each number rounded to `digits`."""
        if self.digits is None:
            return list(self.cells)
        return [
            float(f"{cell:.{self.digits}g}") if isinstance(cell, float) else cell
            for cell in self.cells
        ]


@dataclass(frozen=True)
class Table:
    """Columns of equal length.

    Attributes:
        columns: From left to right. The first names the rows.
        omitted: How many rows were left out between its first half and its second.
        detail: Whether the terminal leaves it out.
    """

    columns: Sequence[Column]
    omitted: int = 0
    detail: bool = False

    @classmethod
    def of_rows(cls, headings: Sequence[str], rows: Sequence[Sequence[Cell]]) -> "Table":
        """The table with these headings and rows."""
        return cls([Column(name, [row[k] for row in rows]) for k, name in enumerate(headings)])

    @classmethod
    def of_frame(cls, frame: "pd.DataFrame", detail: bool = False) -> "Table":
        """A data frame without its empty columns. Of a long one, only the ends are kept."""
        frame = frame.dropna(axis="columns", how="all")
        omitted = len(frame) - 2 * ROWS_AT_EACH_END if len(frame) > LONG_TABLE else 0
        if omitted:
            frame = frame.iloc[[*range(ROWS_AT_EACH_END), *range(-ROWS_AT_EACH_END, 0)]]
        columns = [Column(str(name), cells.tolist()) for name, cells in frame.items()]
        return cls(columns, omitted, detail)

    @property
    def row_count(self) -> int:
        """How many rows it holds, apart from the `omitted` ones."""
        return len(self.columns[0].cells) if self.columns else 0

    def without_details(self) -> "Table":
        """The table without the columns that are details."""
        return replace(self, columns=[column for column in self.columns if not column.detail])

    def without_blank_columns(self) -> "Table":
        """The table without the columns that hold nothing but None or empty text."""
        filled = [
            column
            for column in self.columns
            if any(cell not in (None, "") for cell in column.cells)
        ]
        return replace(self, columns=filled)

    def with_error_columns(self) -> "Table":
        """The table with each column's standard errors as a column beside it."""
        columns = []
        for column in self.columns:
            columns.append(column)
            if column.standard_errors is not None:
                columns.append(Column("Std. error", column.standard_errors))
        return replace(self, columns=columns)


@dataclass(frozen=True)
class Summary:
    """A result as a reader is told of it.

    Attributes:
        title: Its first line, or "" if it has none.
        parts: Sentences, figures, tables and further summaries, in the order of reading.
        notes: What the reader should know about the result, and what it assumes.
    """

    title: str
    parts: Sequence["Part"] = ()
    notes: Sequence[str] = ()


Part: TypeAlias = str | Sentence | Points | Figures | Table | Summary


def joined(texts: Iterable[str], separator: str = " ") -> str:
    """The texts that are not empty, with the separator between them."""
    return separator.join(text for text in texts if text)
