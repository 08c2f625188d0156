"""What a report says of a market with a horizon: the day's schedule, prices and stores."""

import numpy as np

from drmodel.clearing.result import Result
from drmodel.output import charts
from drmodel.output.charts.style import price_unit
from drmodel.output.charts.whole_day import MOST_STORES, PRICE_DAYS, bids_with_stores, net_response
from drmodel.output.reporting.page import Section, Table, amount, shown

_MOST_ROWS = 96


def schedule_section(result: Result) -> Section:
    figure, labels, units = charts.schedule(result), result.case.interval_labels, result.case.units
    response, intervals = net_response(result), result.intervals
    assert intervals is not None
    lead = (
        "The generators are fixed a day ahead. The reserve and the loads answer each day as it "
        "comes, and their means are drawn. Below zero, they take energy."
    )
    if response.max() > 1e-9 * result.case.problem.quantity_scale:
        lead += (
            f" The loads give most in the interval {labels[int(response.argmax())]}: "
            f"{amount(response.max(), units.energy)}."
        )
    energy, price = (f" ({unit})" if unit else "" for unit in (units.energy, price_unit(units)))
    columns = {
        f"Dispatch{energy}": intervals["dispatch"],
        f"Mean reserve{energy}": intervals["expected_reserve"],
        f"Loads, net{energy}": response,
        f"Day-ahead price{price}": intervals.get("day_ahead_price", [None] * len(labels)),
        f"Mean real-time price{price}": intervals["expected_price"],
    }
    rows = [
        [label, *map(shown, row)] for label, *row in zip(labels, *columns.values(), strict=True)
    ]
    fold = "Show the table" if len(rows) <= _MOST_ROWS else f"Show the first {_MOST_ROWS} intervals"
    table = Table(["Interval", *columns], rows[:_MOST_ROWS], fold=fold)
    return Section("schedule", "The day's schedule", lead, figure, table=table)


def prices_section(result: Result) -> Section:
    mean, labels = result.expected_price, result.case.interval_labels
    peak = int(np.argmax(mean))
    lead = (
        "The day-ahead price is the cost of one more unit of certain demand. The mean real-time "
        f"price is highest in the interval {labels[peak]}: "
        f"{amount(mean[peak], price_unit(result.case.units))}."
    )
    notes = [f"The band is from {PRICE_DAYS} sampled days."] if result.has_policy else []
    return Section("prices", "Prices", lead, charts.prices(result), notes=notes, narrow=True)


def stores_section(result: Result) -> Section:
    figure = charts.store_levels(result)
    lead = (
        "The mean level at the end of each interval. Below zero is a backlog, such as charging "
        "that was put off."
    )
    if len(bids_with_stores(result)) > MOST_STORES:
        lead += " drmodel solve --out writes every load's schedule."
    return Section("store_levels", "What the stores hold", lead, figure, narrow=True)
