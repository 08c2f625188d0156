"""Charts of one cleared market."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from drmodel.clearing.result import Result
from drmodel.clearing.standard_errors import student
from drmodel.common.errors import InputError
from drmodel.common.text import number
from drmodel.output.charts import curves, style
from drmodel.output.charts.style import BLUE, GREY, INK, ORANGE, Figure, titled
from formulations.problem.scenarios import BATCHES

MOST_BARS = 45
"""Beyond this many distinct loads, payments are drawn as a ranked curve."""


def dispatch_cost(result: Result) -> Figure:
    """Expected cost against the day-ahead dispatch, with and without demand response."""
    _require_one_interval(result)
    found, units = curves.cost_curves(result), result.case.units
    chosen = curves.has_choice_of_dispatch(result.case.problem)
    figure = style.blank(
        "Expected cost against the dispatch",
        titled("Day-ahead dispatch" if chosen else "Free day-ahead energy", units.energy),
        titled("Expected cost, sampled" if found.sampled else "Expected cost", units.currency),
    )
    figure.add_trace(style.line("With demand response", found.dispatch, found.cost, BLUE))
    if np.isfinite(without := found.cost_without_response).any():
        figure.add_trace(style.line("Without", found.dispatch, without, GREY, "dash"))
        if chosen and np.nanargmin(without) not in (0, len(without) - 1):
            best = [np.nanargmin(without)]
            rigid = style.dots("Best without", found.dispatch[best], without[best], GREY)
            figure.add_trace(rigid.update(showlegend=False))
    point = "Optimum" if chosen else "This market"
    figure.add_trace(
        style.dots(point, [result.dispatch], [result.expected_cost], ORANGE, cliponaxis=False)
    )
    balanced = found.dispatch[np.isfinite(found.cost)]
    for ends in ((found.dispatch[0], balanced[0]), (balanced[-1], found.dispatch[-1])):
        if ends[1] - ends[0] > 1e-6 * np.ptp(found.dispatch):
            figure.add_vrect(*ends, fillcolor=style.PALE_GREY, line_width=0, layer="below")
            label = {"text": "Some day<br>cannot be<br>balanced", "showarrow": False}
            figure.add_annotation(x=np.mean(ends), y=0.5, yref="y domain", **label)
    return figure.update_yaxes(style.scale_for([*found.cost, *without]))


def supply_curve(result: Result) -> Figure:
    """How much the loads together would reduce at each price, and the prices that occur."""
    _require_one_interval(result)
    require_loads(result)
    problem, units = result.case.problem, result.case.units
    usual = np.quantile(curves.sampled_days(result)["price"], [0.05, 0.95])
    low, top = min(0.0, 1.2 * usual[0]), 1.6 * abs(usual[1] or usual[0]) or 1.0
    if np.ptp(curves.expected_supply(problem, np.array([low, 0.0]))) == 0:
        low = 0.0
    # Go on up, to where the loads do respond, if they hardly do at the market's prices.
    higher = np.array([top * 2**step for step in range(7)])
    reached = np.nan_to_num(curves.expected_supply(problem, higher))
    capacity = curves.expected_supply(problem, np.array([1e100]))[0]
    if capacity < 1e30:
        top = higher[np.argmax(reached >= 0.7 * reached[-1])]
    prices = np.linspace(low, top, 201)
    supply = curves.expected_supply(problem, prices)
    figure = style.blank(
        "The supply curve of reductions",
        titled("Mean reduction by all loads", units.energy),
        titled("Price", style.price_unit(units)),
    )
    figure.add_trace(style.line("Reductions offered", supply, prices, BLUE))
    known = supply[np.isfinite(supply)]
    across = np.array([known.min(initial=0), known.max(initial=0)])
    cheap, dear = (np.full(2, price) for price in usual)
    figure.add_trace(
        style.band("Price on 9 days in 10, sampled", across, cheap, dear, style.PALE_GREY)
    )
    return figure.update_yaxes(range=[low, top])


def response(result: Result) -> Figure:
    """The real-time price, reductions and reserve against net demand, on sampled days."""
    _require_one_interval(result)
    days, units = curves.sampled_days(result), result.case.units
    figure = style.blank(
        "Price and reductions against net demand, on sampled days",
        titled("Net demand", units.energy),
        titled("Price", style.price_unit(units)),
        titled("Energy", units.energy),
        height=500,
    )
    for name, column, colour, row in (
        ("Price", "price", ORANGE, 1),
        ("Reserve", "reserve", GREY, 2),
        ("Reductions", "reduction", BLUE, 2),
    ):
        figure.add_trace(style.dots(name, days["net_demand"], days[column], colour, 6), row, 1)
        # A few levels of net demand make no cloud whose trend the eye could follow.
        if len(means := days.groupby("net_demand")[column].mean()) <= 20:
            trend = style.line(f"{name}, mean", means.index, means, colour, "dot", showlegend=False)
            figure.add_trace(trend, row, 1)
    return figure


def payments(result: Result) -> Figure:
    """Each load's expected payment beside its own cost. A large fleet is ranked along a curve."""
    require_loads(result)
    fleet = result.case.problem.fleet
    table = result.payments.assign(copies=fleet.count[fleet.bid_of])
    if fleet.bids <= MOST_BARS:
        table = table.iloc[fleet.first_load].assign(name=list(fleet.bid_names))
    table = table.dropna(subset="payment").sort_values("payment", ascending=False, kind="stable")
    if table.empty:
        raise InputError("no payment was computed. Solve it without --no-payments or loads=[].")
    if fleet.bids > MOST_BARS:
        table["copies"] = 1
    return _bars(result, table) if len(table) <= MOST_BARS else _ranked(result, table)


def _bars(result: Result, table: pd.DataFrame) -> Figure:
    axis = titled("Each day", result.case.units.currency)
    figure = style.blank(
        "Payments by load", axis, "", height=170 + max(19 * len(table), 30 * min(len(table), 8), 60)
    )
    rows, hover = np.arange(len(table)), _hover(table)
    bars = go.Bar(
        name="Payment", x=table["payment"], y=rows, orientation="h", marker_color=BLUE, **hover
    )
    bars.width = 0.7
    if result.scenarios and result.expectation == "sampled":
        reach = student(min(BATCHES, result.scenarios)) * table["payment_standard_error"]
        bars.update(name="Payment, with 95% interval", error_x=style.error_bars(reach))
    own = style.dots("Own cost of reducing", table["expected_cost"], rows, ORANGE, 9, **hover)
    own.marker.update(symbol="diamond", line={"color": "white", "width": 1})
    figure.add_traces([bars, own])
    labels = [
        style.text(name, 22) + (f" × {copies:,}" if copies > 1 else "")
        for name, copies in zip(table["name"], table["copies"], strict=True)
    ]
    style.label_rows(figure, labels)
    return figure


def _ranked(result: Result, table: pd.DataFrame) -> Figure:
    ranks = np.unique(np.linspace(0, len(table) - 1, 500).round().astype(int))
    shown, sampled = table.iloc[ranks], result.expectation == "sampled"
    figure = style.blank(
        "Payments by load",
        "Loads, from the highest paid"
        + (f" ({len(ranks)} shown)" if len(ranks) < len(table) else ""),
        titled("Each day, sampled" if sampled else "Each day", result.case.units.currency),
    )
    hover = _hover(shown)
    figure.add_trace(style.line("Payment", ranks + 1, shown["payment"], BLUE, **hover))
    figure.add_trace(
        style.dots("Own cost of reducing", ranks + 1, shown["expected_cost"], ORANGE, 5, **hover)
    )
    figure.update_yaxes(rangemode="tozero", zerolinecolor=INK)
    return figure


def _hover(table: pd.DataFrame) -> dict[str, Any]:
    rows = table[["name", "payment", "expected_cost"]].itertuples(index=False)
    words = [
        f"{style.text(name, 60)}<br>Payment {number(paid, 4)}<br>Own cost {number(cost, 4)}"
        for name, paid, cost in rows
    ]
    return {"hovertext": words, "hoverinfo": "text"}


def _require_one_interval(result: Result) -> None:
    if result.case.horizon is not None:
        raise InputError(
            "this chart draws a market of one interval, and the case has a [horizon]. Use "
            "schedule, prices or store_levels."
        )


def require_loads(result: Result) -> None:
    if not result.case.problem.fleet.size:
        raise InputError("this case has no loads.")
