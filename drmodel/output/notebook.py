"""The HTML of a notebook display. Users' text stays text, and long tables are shortened."""

from collections.abc import Iterable, Mapping
from html import escape
from numbers import Real

import pandas as pd

from drmodel.common.text import number

_ALL_UP_TO, _ENDS = 20, 5
_HEADINGS = {
    "outlay": "payments",
    "average_outlay": "average payments",
    "average_utility": "average gain",
    "honest_utility": "honest gain",
}
"""Columns whose names are not the words that people read elsewhere."""
_LEFT = ' style="text-align:left"'


def card(
    title: str,
    figures: Mapping[str, str],
    table: pd.DataFrame | None = None,
    notes: Iterable[str] = (),
) -> str:
    """A title, a row of labelled figures, a table and notes. It takes the notebook's colours."""
    # The classes keep MathJax from reading the text between two dollar signs as a formula.
    parts = [f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title)}</strong>']
    parts.append('<div style="display:flex;flex-wrap:wrap;gap:.5em 2.5em;margin:.75em 0">')
    parts += [
        f'<div><div style="opacity:.7">{escape(label)}</div>'
        f'<div style="font-size:1.3em">{escape(value)}</div></div>'
        for label, value in figures.items()
    ]
    parts.append("</div>")
    if table is not None and len(table):
        parts.append(_table(table))
    parts += [f'<div style="opacity:.7">{escape(note)}</div>' for note in notes]
    return "".join(parts) + "</div>"


def amounts(unit: str, values: Mapping[str, float | None]) -> dict[str, str]:
    """Figures for a card, each with the unit. One that does not exist is left out."""
    return {
        label: f"{number(value)} {unit}".strip()
        for label, value in values.items()
        if value is not None and not pd.isna(value)
    }


def filled(table: pd.DataFrame) -> pd.DataFrame:
    """The table without its empty columns."""
    return table.dropna(axis="columns", how="all")


def _table(table: pd.DataFrame) -> str:
    def row(values: Iterable[object]) -> str:
        return "<tr>" + "".join(map(_cell, values)) + "</tr>"

    shown = table if len(table) <= _ALL_UP_TO else pd.concat([table[:_ENDS], table[-_ENDS:]])
    rows = [row(values) for values in shown.itertuples(index=False)]
    if hidden := len(table) - len(shown):
        rows.insert(_ENDS, f'<tr><td colspan="{table.shape[1]}"{_LEFT}>… {hidden:,} more</td></tr>')
    head = "".join(
        f"<th{'' if pd.api.types.is_numeric_dtype(column) else _LEFT}>{escape(str(name))}</th>"
        for name, column in table.rename(columns=_HEADINGS).items()
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody></table>"


def _cell(value: object) -> str:
    if pd.isna(value):
        return "<td></td>"
    if isinstance(value, Real) and not isinstance(value, bool):
        return f"<td>{number(value if isinstance(value, int) else float(value))}</td>"
    return f"<td{_LEFT}>{escape(str(value))}</td>"
