"""Charts of a cleared market with a horizon, interval by interval."""

import math
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from drmodel.clearing.result import Result
from drmodel.common.errors import InputError
from drmodel.output.amounts import price_unit
from drmodel.output.charts import style
from drmodel.output.charts.curves import cleared_sample
from drmodel.output.charts.requirements import require_result
from drmodel.output.charts.style import BLUE, GREY, INK, ORANGE, TEAL, Figure, titled
from drmodel.output.market_facts import ExpectedDay, bids_with_stores, negligible_energy
from formulations.common.arrays import Floats

PRICE_DAYS = 100
"""How many days are sampled for the range of real-time prices."""
MOST_STORES = 6
"""Beyond this many distinct stores, their total and their spread are drawn."""
_GENERATOR_COLOURS = ("#1d4a7e", "#4f88c6", "#9dc0e6", "#6b5ca5", "#b3a8dc")
_STORE_COLOURS = (BLUE, ORANGE, TEAL, "#6b5ca5", GREY, INK)
_BROWN, _PALE_TEAL = "#8a4508", "#93d4cd"
_MOST_TICKS = 8
_MOST_MARKERS = 12
_MOST_SEPARATE_BARS = 49


class _Layer(NamedTuple):
    """One colour of a stacked bar chart: its energy in each interval."""

    name: str
    energy: Floats
    colour: str


def schedule(result: Result) -> Figure:
    """Who meets the day's expected demand: the generators, the reserve and the loads.

    Args:
        result: A cleared market with a horizon.
    """
    require_result(result, "schedule")
    day, case = ExpectedDay.of(result), result.case
    reserve = _Layer("Reserve, mean", day.intervals["expected_reserve"].to_numpy(), GREY)
    panels = {"Supply": [*_generator_layers(result), reserve]}
    if len(result.payments):
        panels["Supply"].append(_Layer("Loads, net", day.net_response, ORANGE))
        panels["Loads' response"] = _response_layers(day, negligible_energy(case))
    axes = [titled(name, case.units.energy) for name in panels]
    figure = _blank(result, "The day's schedule", *axes)
    for row, layers in enumerate(panels.values(), 1):
        for layer in layers:
            marker = {"color": layer.colour, "line_width": 0}
            bars = go.Bar(name=layer.name, y=layer.energy, marker=marker, **_along_day(result))
            figure.add_trace(bars, row, 1)
    demand = _line(result, "Demand before response", case.core.forecast, INK, "dot")
    figure.add_trace(demand, 1, 1)
    gap = 0.15 if len(day.intervals) <= _MOST_SEPARATE_BARS else 0
    return figure.update_layout(barmode="relative", bargap=gap)


def _generator_layers(result: Result) -> list[_Layer]:
    """The generators, from the largest down. The smallest are joined if the colours run out."""
    names, outputs = result.generators["name"].unique(), result.outputs
    order = np.argsort(-outputs.sum(axis=1), kind="stable").tolist()
    colours = _GENERATOR_COLOURS
    apart = len(order) if len(order) <= len(colours) else len(colours) - 1
    layers = [
        _Layer(style.text(names[generator], 22), outputs[generator], colour)
        for generator, colour in zip(order[:apart], colours, strict=False)
    ]
    if rest := order[apart:]:
        name = f"{len(rest):,} other generators"
        layers.append(_Layer(name, outputs[rest].sum(axis=0), colours[-1]))
    return layers


def _response_layers(day: ExpectedDay, negligible: float) -> list[_Layer]:
    """The ways in which the loads respond, less any that they do not use."""
    layers = [
        _Layer("Reduced", day.by_load("reduction").sum(axis=0), _BROWN),
        _Layer("From stores", day.by_load("discharge").sum(axis=0), TEAL),
        _Layer("Into stores", -day.by_load("charge").sum(axis=0), _PALE_TEAL),
    ]
    return [layer for layer in layers if np.abs(layer.energy).max() > negligible]


def prices(result: Result) -> Figure:
    """The day-ahead price in each interval, and the range of real-time prices on sampled days.

    Args:
        result: A cleared market with a horizon. Without a policy, no range is drawn.
    """
    require_result(result, "prices")
    figure = _blank(result, "The day's prices", titled("Price", price_unit(result.case.units)))
    if result.has_policy:
        low, high = np.quantile(_sampled_prices(result), [0.05, 0.95], axis=0)
        name = "Real time, 9 days in 10, sampled"
        figure.add_trace(style.band(name, np.arange(len(low)), low, high))
    figure.add_trace(_line(result, "Real time, mean", np.asarray(result.expected_price), BLUE))
    if result.day_ahead_price is not None:
        known = np.where(np.isfinite(result.day_ahead_price), result.day_ahead_price, np.nan)
        figure.add_trace(_line(result, "Day ahead", known, ORANGE, "dash"))
    return figure


def store_levels(result: Result) -> Figure:
    """Each store's expected level at the end of each interval. Many show as a total and a range.

    Args:
        result: A cleared market with a horizon, in which some load has a store.
    """
    require_result(result, "store_levels")
    levels = ExpectedDay.of(result).by_load("level")
    fleet, bids = result.case.core.fleet, bids_with_stores(result.case)
    if not len(bids):
        raise InputError("no load of this case has a store.")
    title, energy = "Store levels", result.case.units.energy
    if len(bids) <= MOST_STORES:
        figure = _blank(result, title, titled("Mean level", energy))
        for bid, colour in zip(bids.tolist(), _STORE_COLOURS, strict=False):
            copies = f", each of {fleet.count[bid]:,}" if fleet.count[bid] > 1 else ""
            name = style.text(fleet.bid_names[bid], 22) + copies
            figure.add_trace(_line(result, name, levels[fleet.first_load[bid]], colour))
        return figure.update_layout(showlegend=True)
    levels = levels[np.isin(fleet.bid_of, bids)]
    figure = _blank(result, title, titled("All stores", energy), titled("One store", energy))
    figure.add_trace(_line(result, f"All {len(levels):,} stores", levels.sum(axis=0), TEAL), 1, 1)
    low, median, high = np.quantile(levels, [0.1, 0.5, 0.9], axis=0)
    figure.add_trace(style.band("8 stores in 10", np.arange(len(low)), low, high), 2, 1)
    return figure.add_trace(_line(result, "Median", median, BLUE), 2, 1)


def _sampled_prices(result: Result) -> Floats:
    """The real-time prices, as day × interval."""
    return np.concatenate([days.price for _, days in cleared_sample(result, PRICE_DAYS)])


def _blank(result: Result, title: str, *panels: str) -> Figure:
    """An empty chart along the day. Its x is the interval's number, and ticks bear the labels."""
    labels = result.case.interval_labels
    figure = style.blank(title, "Interval", *panels, height=400 if len(panels) == 1 else 560)
    ticks = list(range(0, len(labels), math.ceil(len(labels) / _MOST_TICKS)))
    words = [style.text(labels[tick], 16) for tick in ticks]
    return figure.update_xaxes(tickvals=ticks, ticktext=words, zeroline=False, showgrid=False)


def _along_day(result: Result) -> dict[str, Any]:
    """The settings that give a trace a point for each interval, labelled on hovering."""
    labels = [style.text(label) for label in result.case.interval_labels]
    return {"x": np.arange(len(labels)), "hovertext": labels, "hoverinfo": "y+text+name"}


def _line(result: Result, name: str, values: Floats, colour: str, dash: str = "solid") -> Any:
    mode = "lines+markers" if len(values) <= _MOST_MARKERS else "lines"
    return style.line(name, y=values, colour=colour, dash=dash, mode=mode, **_along_day(result))
