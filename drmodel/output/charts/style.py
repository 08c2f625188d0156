"""What all charts share: colours, axes, and labels in which users' text stays text."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from drmodel.case import Units
from drmodel.common.text import number

Figure = Any
"""A `plotly.graph_objects.Figure`."""

# Told apart in the common kinds of colour blindness.
BLUE, ORANGE, TEAL, GREY, INK = "#2563a8", "#d9730d", "#12968a", "#8793a1", "#1c2733"
PALE_BLUE, PALE_GREY = "rgba(37,99,168,0.13)", "rgba(135,147,161,0.16)"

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
    """A value for each row, and half of its interval (NaN if it has none)."""

    name: str
    colour: str
    values: Any
    reach: Any


def text(words: str, longest: int = 200) -> str:
    """`words` as a label. Plotly would read tags, %{templates} and $formulas$ in it."""
    words = " ".join(words.split())
    if len(words) > longest:
        # Names in a fleet often differ only at their end.
        words = f"{words[: longest - longest // 3 - 1]}…{words[-(longest // 3) :]}"
    return escape(words, quote=False).replace("%{", "&#37;{").replace("$", "&#36;")


def titled(quantity: str, unit: str) -> str:
    """An axis title."""
    return f"{quantity} ({text(unit, 24)})" if unit else quantity


def price_unit(units: Units) -> str:
    """The unit of a price, if the case names both of its parts."""
    return f"{units.currency}/{units.energy}" if units.currency and units.energy else ""


def blank(title: str, x: str, *y: str, height: int = 400) -> Figure:
    """An empty chart with a panel for each y, one above the other."""
    figure = make_subplots(rows=len(y), shared_xaxes=True, vertical_spacing=0.06)
    figure.update_layout(template=_TEMPLATE, title=title, height=height)
    figure.update_xaxes(title=x, row=len(y))
    for row, words in enumerate(y, 1):
        figure.update_yaxes(title=words, row=row)
    return figure


def line(name: str, x: Any, y: Any, colour: str, dash: str = "solid", **more: Any) -> Any:
    """A curve."""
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


def error_bars(reach: Any) -> dict[str, Any]:
    """Whiskers of that length on both sides."""
    return {"type": "data", "array": reach, "color": INK, "thickness": 1, "width": 3}


def bar_panels(title: str, unit: str, labels: Sequence[str], *panels: Bars) -> Figure:
    """A panel of horizontal bars for each of `panels`, all with the same rows."""
    height = 90 + len(panels) * (80 + (40 if "<br>" in labels[0] else 26) * len(labels))
    figure = make_subplots(rows=len(panels), vertical_spacing=80 / (height - 130))
    figure.update_layout(template=_TEMPLATE, title=title, height=height, showlegend=False)
    for row, panel in enumerate(panels, 1):
        rows, reach = np.arange(len(labels)), np.nan_to_num(panel.reach)
        look = {"orientation": "h", "marker_color": panel.colour, "hoverinfo": "x", "width": 0.65}
        whiskers = error_bars(np.where(reach > 0, reach, np.nan))
        bars = go.Bar(name=panel.name, x=panel.values, y=rows, error_x=whiskers, **look)
        ends = np.maximum(np.nan_to_num(panel.values) + reach, 0)
        words = [f" {number(value, 3)}" for value in np.asarray(panel.values).tolist()]
        place = {"textposition": "middle right", "cliponaxis": False, "hoverinfo": "skip"}
        figure.add_traces(
            [bars, go.Scatter(x=ends, y=rows, text=words, mode="text", **place)], row, 1
        )
        low = min((np.nan_to_num(panel.values) - reach).min(), 0)
        width = ends.max() - low or 1.0
        span = [low - 0.01 * width, low + 1.05 * width]
        figure.update_xaxes(title=titled(panel.name, unit), range=span, row=row)
    label_rows(figure, labels)
    # The longest bar's figure stands in the margin.
    return figure.update_layout(margin_r=66)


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
    if not (finite and 0 < 50 * min(finite) < max(finite)):
        return {}
    plain = min(finite) > 1e-4 and max(finite) < 1e7
    return {"type": "log", "dtick": 1, "exponentformat": "none" if plain else "power"}
