"""A page of summaries' figures and tables, with charts and prose, as self-contained HTML."""

import base64
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

import jinja2
import pandas as pd
from plotly.offline import get_plotlyjs

from drmodel.output.amounts import NO_BREAK, give_or_take, shown
from drmodel.output.charts.style import Figure
from drmodel.output.summary import Cell, Column, KeyFigure, Table


@dataclass(frozen=True)
class TableStyle:
    """How a page lays out a table.

    Attributes:
        numeric: Whether all columns but the first are set to the right.
        fold: The words behind which it stays closed until it is asked for. With none it is open.
        stacked: Whether on a phone each row becomes a list, instead of scrolling sideways.
        digits: The significant figures of its numbers, in columns that do not state theirs.
    """

    numeric: bool = True
    fold: str = ""
    stacked: bool = False
    digits: int = 4


@dataclass(frozen=True, eq=False)
class Section:
    """A heading with any of the other parts, which appear in this order.

    Attributes:
        key: Its id in the HTML, and the name of its chart.
        title: The heading.
        lead: The opening paragraph.
        figure: A chart.
        points: A bulleted list.
        table: A table. Its details are shown too.
        table_style: How the table is laid out.
        command: A line to type into a shell.
        notes: Small print.
        narrow: Whether it may share a row with the next section on a wide screen.
    """

    key: str
    title: str
    lead: str = ""
    figure: Figure | None = None
    points: Sequence[str] = ()
    table: Table | None = None
    table_style: TableStyle = TableStyle()
    command: str = ""
    notes: Sequence[str] = ()
    narrow: bool = False


@dataclass(frozen=True, eq=False)
class Page:
    """A whole page. All of its text is plain, and is escaped.

    Attributes:
        kind: The small line above the title.
        title: The main heading.
        subtitle: The line below it.
        groups: The sections, by the heading that they stand under.
        answer: The conclusion, which comes before all figures.
        headlines: The figures that stand in tiles at the top.
        lead: Lists that must be read before those figures. Only titles and points are shown.
        headlines_title: A heading for the tiles.
        mark: A few words that stand out above the title, and open the browser's title.
        notice: What must be read even before the title.
        qualifier: A section without a chart, which stands right under the answer.
    """

    kind: str
    title: str
    subtitle: str
    groups: dict[str, Sequence[Section]]
    answer: str = ""
    headlines: Sequence[KeyFigure] = ()
    lead: Sequence[Section] = ()
    headlines_title: str = ""
    mark: str = ""
    notice: str = ""
    qualifier: Section | None = None

    @property
    def figures(self) -> dict[str, Figure]:
        """The charts, by their sections' keys."""
        return {
            section.key: section.figure
            for group in self.groups.values()
            for section in group
            if section.figure is not None
        }

    def html(self) -> str:
        """The page, with a content security policy that lets it make no request."""
        scripts = [get_plotlyjs(), _template_file("draw.js")] if self.figures else []
        environment = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        return environment.from_string(_template_file("page.html")).render(
            page=self,
            tiles=[_tile(figure) for figure in self.headlines],
            text_rows=_text_rows,
            style=_template_file("page.css"),
            scripts=scripts,
            hashes=[_script_hash(script) for script in scripts],
            figures={key: json.loads(figure.to_json()) for key, figure in self.figures.items()},
        )


def _template_file(name: str) -> str:
    return (files(__package__) / "templates" / name).read_text(encoding="utf-8")


def _script_hash(script: str) -> str:
    """The digest by which the content security policy allows this script, and no other."""
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


def _tile(figure: KeyFigure) -> dict[str, str]:
    remark = "\n".join(figure.remarks)
    if figure.sampling and figure.sampling.margin:
        remark += f"; ±{NO_BREAK}{shown(figure.sampling.margin, 2)}, sampled"
    return {
        "label": figure.headline,
        "value": _text(figure.value),
        "unit": "" if pd.isna(figure.value) else figure.unit,
        "remark": remark,
    }


def _text_rows(table: Table, style: TableStyle) -> list[tuple[str, ...]]:
    columns = [_text_cells(column, column.digits or style.digits) for column in table.columns]
    return list(zip(*columns, strict=True))


def _text_cells(column: Column, digits: int) -> list[str]:
    if column.margins is None:
        return [_text(cell, digits) for cell in column.cells]
    return [
        cell if isinstance(cell, str) else give_or_take(cell, margin)
        for cell, margin in zip(column.cells, column.margins, strict=True)
    ]


def _text(value: Cell, digits: int = 4) -> str:
    return value if isinstance(value, str) else shown(value, digits)
