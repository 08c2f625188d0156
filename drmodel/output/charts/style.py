"""What all charts share: colours, axes, and labels in which users' text stays text."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from drmodel.common.text import number
from formulations.common.arrays import Ints

Figure = Any
"""A `plotly.graph_objects.Figure`."""

# These can be told apart in the common kinds of colour blindness.
BLUE, ORANGE, TEAL, GREY, INK = "#2563a8", "#d9730d", "#12968a", "#8793a1", "#1c2733"
PALE_BLUE, PALE_GREY = "rgba(37,99,168,0.13)", "rgba(135,147,161,0.16)"
PALE_ORANGE = "rgba(217,115,13,0.1)"

_LOG_SCALE_RATIO = 50
"""An axis is logarithmic if its largest value is more than this many times its smallest."""
_PANEL_GAP = 80
"""The pixels between panels of bars, which hold the upper one's axis."""

_AXIS = {
    "automargin": True,
    "gridcolor": "#e9edf1",
    "zerolinecolor": "#b9c2cc",
    "zerolinewidth": 1,
    "separatethousands": True,
    "exponentformat": "power",
    "minexponent": 6,
    "ticklabelstandoff": 4,
    "title": {"standoff": 10, "font": {"size": 13, "color": "#566372"}},
}
_TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, Segoe UI, Helvetica, Arial, sans-serif", "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "xaxis": _AXIS | {"autotickangles": [0, 45]},
        "yaxis": _AXIS,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "title": {"x": 0.01, "y": 0.98, "yanchor": "top", "font": {"size": 16}},
        "hoverlabel": {"bgcolor": "white", "bordercolor": GREY, "font": {"color": INK}},
        "margin": {"l": 10, "r": 16, "t": 80, "b": 10},
    }
}


class Bars(NamedTuple):
    """A panel of bars: a value for each row, and half of its interval (NaN if it has none)."""

    name: str
    colour: str
    values: Any
    margins: Any


def text(words: str, longest: int = 200) -> str:
    """Users' text as a label of at most `longest` characters.

    It is escaped, because Plotly would read tags, %{templates} and $formulas$ in it.
    """
    words = " ".join(words.split())
    if len(words) > longest:
        # Names in a fleet often differ only at their end.
        tail = longest // 3
        words = f"{words[: longest - tail - 1]}…{words[-tail:]}"
    return escape(words, quote=False).replace("%{", "&#37;{").replace("$", "&#36;")


def titled(quantity: str, unit: str) -> str:
    """An axis title."""
    return f"{quantity} ({text(unit, 24)})" if unit else quantity


def evenly_spaced(count: int, most: int) -> Ints:
    """At most `most` of the places from 0 to `count` - 1, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def blank(title: str, x_title: str, *y_titles: str, height: int = 400) -> Figure:
    """An empty chart with a panel for each of the `y_titles`, one above the other."""
    figure = make_subplots(rows=len(y_titles), shared_xaxes=True, vertical_spacing=0.06)
    figure.update_layout(template=_TEMPLATE, title=title, height=height)
    figure.update_xaxes(title=x_title, row=len(y_titles))
    for row, y_title in enumerate(y_titles, 1):
        figure.update_yaxes(title=y_title, row=row)
    return figure


def line(name: str, x: Any, y: Any, colour: str, dash: str = "solid", **more: Any) -> Any:
    """A curve. `more` are further settings of Plotly's Scatter."""
    style = {"color": colour, "width": 2.5 if dash == "solid" else 1.8, "dash": dash}
    return go.Scatter(name=name, x=x, y=y, **{"mode": "lines", "line": style, **more})


def dots(name: str, x: Any, y: Any, colour: str, size: int = 10, **more: Any) -> Any:
    """Points; small ones are faint, so that a cloud shows where it is dense."""
    marker = {"color": colour, "size": size, "opacity": 1 if size > 6 else 0.55}
    return go.Scatter(name=name, x=x, y=y, mode="markers", marker=marker, **more)


def band(name: str, x: Any, low: Any, high: Any, colour: str = PALE_BLUE) -> Any:
    """The area between two curves."""
    outline = {"x": np.r_[x, x[::-1]], "y": np.r_[low, high[::-1]]}
    look = {"mode": "lines", "line": {"width": 0}, "fill": "toself", "fillcolor": colour}
    return go.Scatter(name=name, hoverinfo="skip", **outline, **look)


def error_bars(margins: Any) -> dict[str, Any]:
    """Whiskers of those lengths on both sides."""
    return {"type": "data", "array": margins, "color": INK, "thickness": 1, "width": 3}


def bar_panels(
    title: str, unit: str, labels: Sequence[str], *panels: Bars, row_height: int = 26
) -> Figure:
    """A panel of horizontal bars for each of `panels`, all with the same rows."""
    height = 90 + len(panels) * (_PANEL_GAP + row_height * len(labels))
    plot_height = height - 130  # Plotly takes the gap as a share of what the margins leave.
    figure = make_subplots(rows=len(panels), vertical_spacing=_PANEL_GAP / plot_height)
    figure.update_layout(template=_TEMPLATE, title=title, height=height, showlegend=False)
    for place, panel in enumerate(panels, 1):
        _add_bars(figure, place, panel, unit)
    label_rows(figure, labels)
    # The longest bar's figure stands in the margin.
    return figure.update_layout(margin_r=66)


def _add_bars(figure: Figure, place: int, panel: Bars, unit: str) -> None:
    """Draw one panel's bars, each with its value written past the end of its whisker."""
    rows = np.arange(len(panel.values))
    values, margins = np.nan_to_num(panel.values), np.nan_to_num(panel.margins)
    bars = go.Bar(
        name=panel.name,
        x=panel.values,
        y=rows,
        error_x=error_bars(np.where(margins > 0, margins, np.nan)),
        orientation="h",
        marker_color=panel.colour,
        hoverinfo="x",
        width=0.65,
    )
    right_ends = np.maximum(values + margins, 0)
    written_values = go.Scatter(
        x=right_ends,
        y=rows,
        text=[f" {number(value, 3)}" for value in np.asarray(panel.values).tolist()],
        mode="text",
        textposition="middle right",
        cliponaxis=False,
        hoverinfo="skip",
    )
    figure.add_traces([bars, written_values], place, 1)
    left = min((values - margins).min(), 0)
    width = (right_ends.max() - left) or 1.0
    extent = [left - 0.01 * width, left + 1.05 * width]
    figure.update_xaxes(title=titled(panel.name, unit), range=extent, row=place)


def label_rows(figure: Figure, labels: Sequence[str]) -> None:
    """Name the rows 0, 1, ... from the top. As categories, "7" would be taken for a number."""
    figure.update_yaxes(
        tickvals=list(range(len(labels))),
        ticktext=list(labels),
        range=[len(labels) - 0.4, -0.6],
        showgrid=False,
        zeroline=False,
    )


def scale_for(values: Iterable[float]) -> dict[str, Any]:
    """The settings of a logarithmic axis if only that can show all the values, and else none."""
    finite = [value for value in values if np.isfinite(value)]
    if not (finite and 0 < _LOG_SCALE_RATIO * min(finite) < max(finite)):
        return {}
    short_in_full = min(finite) > 1e-4 and max(finite) < 1e7
    return {"type": "log", "dtick": 1, "exponentformat": "none" if short_in_full else "power"}
