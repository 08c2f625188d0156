"""Charts of one cleared market."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from drmodel.clearing.result import Result
from drmodel.common.errors import InputError
from drmodel.common.text import number
from drmodel.output.amounts import price_unit
from drmodel.output.charts import curves, style
from drmodel.output.charts.requirements import require_loads, require_result
from drmodel.output.charts.style import BLUE, GREY, INK, ORANGE, Figure, titled
from drmodel.output.market_facts import (
    has_choice_of_dispatch,
    highest_paid_first,
    margins_of,
    payments_by_bid,
)
from formulations.common.arrays import Floats
from formulations.problem import Problem

MOST_BARS = 45
"""Beyond this many distinct loads, payments are drawn as a ranked curve."""
_MOST_RANKED_LOADS = 500
_MOST_LEVELS_WITH_MEANS = 20
"""Up to this many levels of net demand, dots make no cloud with a trend, so means are joined."""


def dispatch_cost(result: Result) -> Figure:
    """Expected cost against the day-ahead dispatch, with and without demand response.

    Args:
        result: A cleared market of one interval, with a policy. If its dispatch is fixed, the
            curves show the cost with more energy given for nothing.
    """
    require_result(result, "dispatch_cost")
    costs, units = curves.cost_curves(result), result.case.units
    dispatch, without = costs.dispatch, costs.cost_without_response
    has_choice = has_choice_of_dispatch(result.case)
    # A result does not keep a user's model, so only its own point is sure to obey that.
    caveat = ", without the model's constraints" if result.from_model else ""
    figure = style.blank(
        f"Expected cost against the dispatch{caveat}",
        titled("Day-ahead dispatch" if has_choice else "Free day-ahead energy", units.energy),
        titled("Expected cost, sampled" if costs.sampled else "Expected cost", units.currency),
    )
    figure.add_trace(style.line("With demand response", dispatch, costs.cost, BLUE))
    if np.isfinite(without).any():
        figure.add_trace(style.line("Without", dispatch, without, GREY, "dash"))
        lowest = np.nanargmin(without)
        # At an end of the curve, the true optimum may lie beyond it.
        if has_choice and 0 < lowest < len(without) - 1:
            optimum = style.dots("Best without", dispatch[[lowest]], without[[lowest]], GREY)
            figure.add_trace(optimum.update(showlegend=False))
    name = "Optimum" if has_choice and not result.from_model else "This market"
    figure.add_trace(
        style.dots(name, [result.dispatch], [result.expected_cost], ORANGE, cliponaxis=False)
    )
    _shade_unbalanced(figure, costs)
    return figure.update_yaxes(style.scale_for([*costs.cost, *without]))


def _shade_unbalanced(figure: Figure, costs: curves.CostCurves) -> None:
    """Mark the dispatches, at either end, with which some possible day cannot be balanced."""
    dispatch = costs.dispatch
    balanced = dispatch[np.isfinite(costs.cost)]
    for left, right in ((dispatch[0], balanced[0]), (balanced[-1], dispatch[-1])):
        if right - left > 1e-6 * np.ptp(dispatch):
            figure.add_vrect(left, right, fillcolor=style.PALE_GREY, line_width=0, layer="below")
            figure.add_annotation(
                text="Some day<br>cannot be<br>balanced",
                x=(left + right) / 2,
                y=0.5,
                yref="y domain",
                showarrow=False,
            )


def supply_curve(result: Result) -> Figure:
    """How much the loads together would reduce at each price, and the prices that occur.

    Args:
        result: A cleared market of one interval, with loads and a policy.
    """
    require_result(result, "supply_curve")
    require_loads(result)
    problem, units = result.case.core, result.case.units
    usual_prices = np.quantile(curves.sampled_days(result)["price"], [0.05, 0.95])
    lowest, highest = _price_axis(problem, usual_prices)
    prices = np.linspace(lowest, highest, 201)
    supply = curves.expected_supply(problem, prices)
    figure = style.blank(
        "The supply curve of reductions",
        titled("Mean reduction by all loads", units.energy),
        titled("Price", price_unit(units)),
    )
    figure.add_trace(style.line("Reductions offered", supply, prices, BLUE))
    known = supply[np.isfinite(supply)]
    across = np.array([known.min(initial=0), known.max(initial=0)])
    cheap, dear = (np.full(2, price) for price in usual_prices)
    figure.add_trace(
        style.band("Price on 9 days in 10, sampled", across, cheap, dear, style.PALE_GREY)
    )
    return figure.update_yaxes(range=[lowest, highest])


def _price_axis(problem: Problem, usual_prices: Floats) -> tuple[float, float]:
    """A range that holds the usual prices, and most of the loads' response."""
    cheap, dear = usual_prices
    lowest = min(0.0, 1.2 * cheap)
    highest = 1.6 * abs(dear or cheap) or 1.0
    responds_below_zero = np.ptp(curves.expected_supply(problem, np.array([lowest, 0.0]))) != 0
    if not responds_below_zero:
        lowest = 0.0
    supply_at_any_price = curves.expected_supply(problem, np.array([1e100]))[0]
    if supply_at_any_price < 1e30:
        # The loads have limits. They may hardly respond at the market's prices, so the axis is
        # doubled until it shows 70% of what they offer at 64 times its first end.
        candidates = np.array([highest * 2**doublings for doublings in range(7)])
        supply = np.nan_to_num(curves.expected_supply(problem, candidates))
        highest = candidates[np.argmax(supply >= 0.7 * supply[-1])]
    return lowest, highest


def response(result: Result) -> Figure:
    """The real-time price, reductions and reserve against net demand, on sampled days.

    Args:
        result: A cleared market of one interval, with a policy. Its seed fixes the days.
    """
    require_result(result, "response")
    days, units = curves.sampled_days(result), result.case.units
    figure = style.blank(
        "Price and reductions against net demand, on sampled days",
        titled("Net demand", units.energy),
        titled("Price", price_unit(units)),
        titled("Energy", units.energy),
        height=500,
    )
    for name, column, colour, row in (
        ("Price", "price", ORANGE, 1),
        ("Reserve", "reserve", GREY, 2),
        ("Reductions", "reduction", BLUE, 2),
    ):
        figure.add_trace(style.dots(name, days["net_demand"], days[column], colour, 6), row, 1)
        means = days.groupby("net_demand")[column].mean()
        if len(means) <= _MOST_LEVELS_WITH_MEANS:
            trend = style.line(f"{name}, mean", means.index, means, colour, "dot", showlegend=False)
            figure.add_trace(trend, row, 1)
    return figure


def payments(result: Result) -> Figure:
    """Each load's expected payment beside its own cost. A large fleet is ranked along a curve.

    Args:
        result: A cleared market. Loads whose payments were not computed are left out.
    """
    require_loads(result)
    few_bids = result.case.core.fleet.bids <= MOST_BARS
    table = payments_by_bid(result) if few_bids else result.payments.assign(copies=1)
    table = highest_paid_first(table)
    if table.empty:
        raise InputError("no payment was computed. Solve it without --no-payments or loads=[].")
    return _bars(result, table) if len(table) <= MOST_BARS else _ranked(result, table)


def _bars(result: Result, table: pd.DataFrame) -> Figure:
    # A few bars get 30 pixels each, and many get 19.
    height = 170 + max(19 * len(table), 30 * min(len(table), 8), 60)
    axis = titled("Each day", result.case.units.currency)
    figure = style.blank("Payments by load", axis, "", height=height)
    rows, hover = np.arange(len(table)), _hover(table)
    bars = go.Bar(
        name="Payment", x=table["payment"], y=rows, orientation="h", marker_color=BLUE, **hover
    )
    bars.width = 0.7
    if result.scenarios and result.expectation == "sampled":
        margins = np.array(margins_of(result, table["payment_standard_error"]))
        bars.update(name="Payment, with 95% interval", error_x=style.error_bars(margins))
    costs = style.dots("Own cost of reducing", table["expected_cost"], rows, ORANGE, 9, **hover)
    costs.marker.update(symbol="diamond", line={"color": "white", "width": 1})
    figure.add_traces([bars, costs])
    labels = [
        style.text(name, 22) + (f" × {copies:,}" if copies > 1 else "")
        for name, copies in zip(table["name"], table["copies"], strict=True)
    ]
    style.label_rows(figure, labels)
    return figure


def _ranked(result: Result, table: pd.DataFrame) -> Figure:
    ranks = style.evenly_spaced(len(table), _MOST_RANKED_LOADS)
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
