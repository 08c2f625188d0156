"""A summary as HTML for a notebook. Users' text stays text, and long tables are shortened.

It sets no colours, so that it follows the notebook's light or dark theme.
"""

from collections.abc import Iterable
from html import escape
from numbers import Real

import pandas as pd

from drmodel.common.text import number
from drmodel.output.summary import (
    LONG_TABLE,
    ROWS_AT_EACH_END,
    Cell,
    Column,
    Figures,
    KeyFigure,
    Part,
    Points,
    Sentence,
    Summary,
    Table,
    joined,
)

_FAINT = "opacity:.7"
_LARGE = "font-size:1.3em"
_ROW_OF_FIGURES = "display:flex;flex-wrap:wrap;gap:.5em 2.5em;margin:.75em 0"
_PARAGRAPH = "margin:.3em 0"
_INDENTED = "margin-left:1.5em"
_LEFT = ' style="text-align:left"'


def summary_html(summary: Summary) -> str:
    """The fragment that a notebook displays."""
    # These classes keep MathJax from reading the text between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{_part(summary)}</div>'


def _part(part: Part) -> str:
    match part:
        case str():
            return _text(part, _PARAGRAPH)
        case Sentence():
            return _text(part.text, _PARAGRAPH)
        case Points():
            return "".join(_text(point, _INDENTED) for point in part.items)
        case Figures():
            return _block(map(_figure, part.items), _ROW_OF_FIGURES)
        case Table():
            return _table(part.with_error_columns())
        case Summary():
            title = f"<strong>{escape(part.title)}</strong>" if part.title else ""
            notes = [_text(note, _FAINT) for note in part.notes]
            return _block([title, *map(_part, part.parts), *notes], _PARAGRAPH)


def _block(fragments: Iterable[str], style: str) -> str:
    return f'<div style="{style}">{"".join(fragments)}</div>'


def _text(text: str, style: str) -> str:
    return _block([escape(text)], style) if text else ""


def _figure(figure: KeyFigure) -> str:
    """The label over the value, and the components under it. A missing figure is left out."""
    if pd.isna(figure.value):
        return ""
    lines = [
        _text(figure.label, _FAINT),
        _text(_with_unit(figure), _LARGE),
        _text(joined([*figure.remarks, _sampling_error(figure)]), _FAINT),
    ]
    for component in figure.components:
        if not pd.isna(component.value):
            words = [f"{component.label}:", _with_unit(component), _sampling_error(component)]
            lines.append(_text(joined(words), _FAINT))
    return _block(lines, "max-width:22em")


def _with_unit(figure: KeyFigure) -> str:
    return joined([_written(figure.value), figure.unit])


def _sampling_error(figure: KeyFigure) -> str:
    return f"(sampled, {figure.sampling.words})" if figure.sampling else ""


def _table(table: Table) -> str:
    if not table.row_count:
        return ""
    columns = [_cells(column) for column in table.columns]
    rows = [f"<tr>{''.join(cells)}</tr>" for cells in zip(*columns, strict=True)]
    omitted = table.omitted
    if len(rows) > LONG_TABLE:
        omitted += len(rows) - 2 * ROWS_AT_EACH_END
        rows = rows[:ROWS_AT_EACH_END] + rows[-ROWS_AT_EACH_END:]
    if omitted:
        gap = f'<tr><td colspan="{len(columns)}"{_LEFT}>… {omitted:,} more</td></tr>'
        rows.insert(len(rows) // 2, gap)
    headings = "".join(
        f"<th{_alignment(column)}>{escape(column.full_heading)}</th>" for column in table.columns
    )
    return f"<table><thead><tr>{headings}</tr></thead><tbody>{''.join(rows)}</tbody></table>"


def _cells(column: Column) -> list[str]:
    alignment = _alignment(column)
    return [f"<td{alignment}>{escape(_written(cell))}</td>" for cell in column.rounded_cells()]


def _alignment(column: Column) -> str:
    """Notebooks set cells to the right unless they are told otherwise."""
    return "" if column.is_numeric else _LEFT


def _written(value: Cell) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, Real) and not isinstance(value, bool):
        return number(value if isinstance(value, int) else float(value))
    return str(value)
