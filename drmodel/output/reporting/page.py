"""The parts of a page, and the page as self-contained HTML."""

import base64
import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

import jinja2
import numpy as np
import pandas as pd
from plotly.offline import get_plotlyjs

from drmodel.common.text import number
from drmodel.output.charts.style import Figure


@dataclass(frozen=True)
class Tile:
    """A headline figure."""

    label: str
    value: str
    unit: str = ""
    remark: str = ""


@dataclass(frozen=True)
class Table:
    """Rows of text. One with a `fold` stays closed, behind those words, until it is asked for."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: bool = True
    fold: str = ""
    stacked: bool = False
    """On a phone each row becomes a list, instead of scrolling sideways."""


@dataclass(frozen=True, eq=False)
class Section:
    """A heading with any of the other parts, which appear in this order."""

    key: str
    title: str
    lead: str = ""
    figure: Figure | None = None
    points: Sequence[str] = ()
    table: Table | None = None
    command: str = ""
    notes: Sequence[str] = ()
    narrow: bool = False
    """Whether it may share a row with the next one on a wide screen."""


@dataclass(frozen=True, eq=False)
class Page:
    """Sections stand in named groups. All of their text is plain, and is escaped."""

    kind: str
    title: str
    subtitle: str
    groups: dict[str, Sequence[Section]]
    answer: str = ""
    tiles: Sequence[Tile] = ()
    lead: Sequence[Section] = ()
    """Lists that must be read before the tiles. Only their titles and points are shown."""
    tiles_title: str = ""

    @property
    def figures(self) -> dict[str, Figure]:
        sections = (section for group in self.groups.values() for section in group)
        return {one.key: one.figure for one in sections if one.figure is not None}

    def html(self) -> str:
        """The page, with a content security policy that lets it make no request."""
        folder = files(__package__) / "templates"
        template, style, draw = (
            (folder / name).read_text(encoding="utf-8")
            for name in ("page.html", "page.css", "draw.js")
        )
        scripts = [get_plotlyjs(), draw] if self.figures else []
        digests = (hashlib.sha256(script.encode()).digest() for script in scripts)
        environment = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        return environment.from_string(template).render(
            page=self,
            style=style,
            scripts=scripts,
            hashes=[base64.b64encode(digest).decode() for digest in digests],
            figures={key: json.loads(figure.to_json()) for key, figure in self.figures.items()},
        )


def shown(value: float | None, digits: int = 4) -> str:
    """A figure for a reader; a dash if there is none."""
    if value is None or pd.isna(value):
        return "–"
    if 1e-7 <= abs(value) < 1e-4:
        return np.format_float_positional(value, digits, fractional=False, trim="-")
    return number(value, digits)


def amount(value: float, unit: str) -> str:
    """A figure and its unit, kept on one line."""
    return f"{shown(value)}\N{NO-BREAK SPACE}{unit}" if unit else shown(value)


def headed(name: str, unit: str) -> str:
    """A column's heading, with its unit if there is one."""
    return f"{name} ({unit})" if unit else name


def give_or_take(value: float | None, reach: float | None) -> str:
    """A figure, with half of its interval if it has one, and no more digits than that bears."""
    if value is None or reach is None or not 1e-9 * abs(value) < reach < math.inf:
        return shown(value)
    places = max(1 - math.floor(math.log10(reach)), 0)
    if places > 7:
        return f"{shown(value)} ±\N{NO-BREAK SPACE}{shown(reach, 2)}"
    return f"{value:z,.{places}f} ±\N{NO-BREAK SPACE}{reach:,.{places}f}"
