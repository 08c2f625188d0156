"""Charts of a cleared market with a horizon, interval by interval."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from drmodel.clearing.result import Result
from drmodel.clearing.schedules import DayPlan
from drmodel.common.errors import InputError
from drmodel.output.charts import style
from drmodel.output.charts.style import BLUE, GREY, INK, ORANGE, TEAL, Figure, titled
from formulations.common.arrays import Floats, Ints
from formulations.problem.scenarios import chunks, sample_scenarios

PRICE_DAYS = 100
MOST_STORES = 6
"""Beyond this many distinct stores, their total and their spread are drawn."""
_GENERATORS = ("#1d4a7e", "#4f88c6", "#9dc0e6", "#6b5ca5", "#b3a8dc")
_STORES = (BLUE, ORANGE, TEAL, "#6b5ca5", GREY, INK)


def schedule(result: Result) -> Figure:
    """Who meets the day's expected demand: the generators, the reserve and the loads."""
    plan, problem, energy = _plan(result), result.case.problem, result.case.units.energy
    panels = ["Supply", "Loads' response"] if problem.fleet.size else ["Supply"]
    figure = _blank(result, "The day's schedule", *(titled(words, energy) for words in panels))
    totals = {name: values.sum(axis=0) for name, values in plan.loads.items()}
    stacked = [
        *(
            (name, output, colour)
            for (name, output), colour in zip(_generators(result), _GENERATORS, strict=False)
        ),
        ("Reserve, mean", plan.reserve, GREY),
    ]
    if problem.fleet.size:
        stacked.append(("Loads, net", net_response(result), ORANGE))
    parts = [
        ("Reduced", totals["reduction"], "#8a4508"),
        ("From stores", totals["discharge"], TEAL),
        ("Into stores", -totals["charge"], "#93d4cd"),
    ]
    moved = [part for part in parts if np.abs(part[1]).max() > 1e-9 * problem.quantity_scale]
    place = _place(result)
    for row, bars in enumerate((stacked, moved), 1):
        for name, values, colour in bars:
            look = {"marker": {"color": colour, "line_width": 0}}
            figure.add_trace(go.Bar(name=name, y=values, **look, **place), row, 1)
    figure.add_trace(_line(result, "Demand before response", problem.forecast, INK, "dot"), 1, 1)
    return figure.update_layout(barmode="relative", bargap=0.15 if len(plan.reserve) < 50 else 0)


def prices(result: Result) -> Figure:
    """The day-ahead price in each interval, and the range of real-time prices on sampled days."""
    count = len(_plan(result).reserve)
    figure = _blank(
        result, "The day's prices", titled("Price", style.price_unit(result.case.units))
    )
    if result.has_policy:
        low, high = np.quantile(_sampled_prices(result), [0.05, 0.95], axis=0)
        name = "Real time, 9 days in 10, sampled"
        figure.add_trace(style.band(name, np.arange(count), low, high))
    figure.add_trace(_line(result, "Real time, mean", result.expected_price, BLUE))
    if (ahead := result.day_ahead_price) is not None:
        known = np.where(np.isfinite(ahead), ahead, np.nan)
        figure.add_trace(_line(result, "Day ahead", known, ORANGE, "dash"))
    return figure


def store_levels(result: Result) -> Figure:
    """Each store's expected level at the end of each interval. Many show as a total and a range."""
    levels, fleet = _plan(result).loads["level"], result.case.problem.fleet
    if not len(bids := bids_with_stores(result)):
        raise InputError("no load of this case has a store.")
    title, energy = "Store levels", result.case.units.energy
    if len(bids) <= MOST_STORES:
        figure = _blank(result, title, titled("Mean level", energy))
        for bid, colour in zip(bids.tolist(), _STORES, strict=False):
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


def net_response(result: Result) -> Floats:
    """How far below their baselines the loads together are expected to be in each interval."""
    loads = _plan(result).loads
    return np.asarray((loads["reduction"] + loads["discharge"] - loads["charge"]).sum(axis=0))


def bids_with_stores(result: Result) -> Ints:
    fleet = result.case.problem.fleet
    if fleet.coupling is None or not fleet.size:
        return np.zeros(0, np.int64)
    return np.flatnonzero(fleet.highest(fleet.coupling.store.present) > 0)


def _plan(result: Result) -> DayPlan:
    if not isinstance(result, Result):
        raise InputError(f"this chart takes a result of clear, not {result!r:.60}.")
    if result.plan is None:
        raise InputError("this chart draws a whole day, and the case has no [horizon].")
    return result.plan


def _generators(result: Result) -> list[tuple[str, Floats]]:
    """Names and outputs, the largest first. The smallest are joined if there are too many."""
    names, outputs = result.case.problem.generator_names, result.outputs
    order = np.argsort(-outputs.sum(axis=1), kind="stable").tolist()
    apart = len(order) if len(order) <= len(_GENERATORS) else len(_GENERATORS) - 1
    found = [(style.text(names[k], 22), outputs[k]) for k in order[:apart]]
    if rest := order[apart:]:
        found.append((f"{len(rest):,} other generators", outputs[rest].sum(axis=0)))
    return found


def _sampled_prices(result: Result) -> Floats:
    problem, policy = result.case.problem, result.policy
    days = sample_scenarios(problem, PRICE_DAYS, result.seed, "charts")
    parts = chunks(PRICE_DAYS, (problem.fleet.size + 1) * len(result.dispatch))
    return np.concatenate(
        [policy.clear_days(days.net_demand[part], days.types(part)).price for part in parts]
    )


def _blank(result: Result, title: str, *panels: str) -> Figure:
    """Intervals are numbered, since a long horizon's labels repeat."""
    labels = result.case.interval_labels
    figure = style.blank(title, "Interval", *panels, height=400 if len(panels) == 1 else 560)
    ticks = list(range(0, len(labels), -(-len(labels) // 8)))
    words = [style.text(labels[tick], 16) for tick in ticks]
    return figure.update_xaxes(tickvals=ticks, ticktext=words, zeroline=False, showgrid=False)


def _place(result: Result) -> dict[str, Any]:
    labels = [style.text(label) for label in result.case.interval_labels]
    return {"x": np.arange(len(labels)), "hovertext": labels, "hoverinfo": "y+text+name"}


def _line(result: Result, name: str, values: Floats, colour: str, dash: str = "solid") -> Any:
    mode = "lines+markers" if len(values) <= 12 else "lines"
    return style.line(name, y=values, colour=colour, dash=dash, mode=mode, **_place(result))
