"""A summary as text in the terminal. Its details are left to --json and --out."""

import sys
from collections.abc import Callable, Iterable
from typing import Any

from drmodel.cli.output import clear_bars, print_json, printable, say, say_notes
from drmodel.common.text import number
from drmodel.output.summary import (
    Cell,
    Figures,
    KeyFigure,
    Part,
    Points,
    Sentence,
    Summary,
    Table,
    joined,
)

_LABEL_WIDTH = 21
_WIDTH_WHEN_PIPED = 160


def print_result(result: Any, summarise: Callable[[Any], Summary], as_json: bool) -> None:
    """Print what the library returned: its `to_dict` as JSON, or else its summary."""
    if as_json:
        print_json(result.to_dict())
    else:
        print_summary(summarise(result))


def print_summary(summary: Summary) -> None:
    """Print the title, the parts and the notes."""
    if summary.title:
        say(summary.title)
    for part in summary.parts:
        _print_part(part)
    say_notes(summary.notes)


def _print_part(part: Part) -> None:
    match part:
        case Sentence(detail=True) | Table(detail=True):
            pass
        case str():
            say(part)
        case Sentence():
            say(joined([part.text, part.hint]))
        case Points():
            for point in part.items:
                say(part.marker + point)
        case Figures():
            _print_figures(part)
        case Table():
            print_table(part)
        case Summary():
            print_summary(part)


def _print_figures(figures: Figures) -> None:
    items = [figure for figure in figures.items if not figure.detail]
    if figures.layout == "line":
        line = ", ".join(f"{figure.label} {_written(figure.value)}" for figure in items)
        say(f"{line.capitalize()}.")
    elif figures.layout == "list":
        for figure in items:
            label = f"{figure.label}:".ljust(_LABEL_WIDTH)
            amount = joined([_written(figure.value), figure.unit])
            say(joined([f"  {label}{amount}.", *figure.remarks]))
    else:
        headings = [figures.heading, "", "Unit", "Sampling error"]
        print_table(Table.of_rows(headings, _figure_rows(items)).without_blank_columns())


def _figure_rows(figures: Iterable[KeyFigure], indent: str = "") -> list[list[Cell]]:
    rows: list[list[Cell]] = []
    for figure in figures:
        error = figure.sampling.words if figure.sampling else ""
        rows.append([indent + figure.label, figure.value, figure.unit, error])
        rows += _figure_rows(figure.components, indent + "  ")
    return rows


def print_table(table: Table) -> None:
    """Print a table. Numbers are set to the right, and what is missing is left blank."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    columns = table.without_details().with_error_columns().columns
    cells = [map(_written, column.rounded_cells()) for column in columns]
    rows = list(zip(*cells, strict=True))
    if table.omitted:
        rows.insert(len(rows) // 2, (f"... {table.omitted:,} more",))
    # Rich reads a plain string as markup, and a Text as it is.
    laid_out = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in columns:
        heading = Text(printable(column.heading))
        laid_out.add_column(
            heading, justify="right" if column.is_numeric else "left", overflow="fold"
        )
    for row in rows:
        laid_out.add_row(*(Text(printable(cell)) for cell in row))
    clear_bars()
    Console(width=None if sys.stdout.isatty() else _WIDTH_WHEN_PIPED).print(laid_out)


def _written(value: Cell) -> str:
    if value is None:
        return ""
    return number(value) if isinstance(value, int | float) else str(value)
