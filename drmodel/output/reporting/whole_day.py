"""What a report says of a market with a horizon: the day's schedule, prices and stores."""

import numpy as np

from drmodel.clearing.result import Result
from drmodel.output import charts
from drmodel.output.amounts import amount, price_unit
from drmodel.output.charts.whole_day import MOST_STORES, PRICE_DAYS
from drmodel.output.market_facts import ExpectedDay, bids_with_stores, negligible_energy
from drmodel.output.reporting.page import Section, TableStyle
from drmodel.output.summaries.market import schedule_table


def schedule_section(result: Result) -> Section:
    """Who meets the demand in each interval."""
    labels, response = result.case.interval_labels, ExpectedDay.of(result).net_response
    lead = (
        "The generators are fixed a day ahead. The reserve and the loads answer each day as it "
        "comes, and their means are drawn. Below zero, they take energy."
    )
    if response.max() > negligible_energy(result.case):
        lead += (
            f" The loads give most in the interval {labels[int(response.argmax())]}: "
            f"{amount(response.max(), result.case.units.energy)}."
        )
    table, fold = schedule_table(result), "Show the table"
    if table.row_count < len(labels):
        fold = f"Show the first {table.row_count} intervals"
    return Section(
        "schedule",
        "The day's schedule",
        lead,
        charts.schedule(result),
        table=table,
        table_style=TableStyle(fold=fold),
    )


def prices_section(result: Result) -> Section:
    """The day-ahead and the real-time price in each interval."""
    mean = ExpectedDay.of(result).intervals["expected_price"].to_numpy()
    labels = result.case.interval_labels
    peak = int(np.argmax(mean))
    lead = (
        "The day-ahead price is the cost of one more unit of certain demand. The mean real-time "
        f"price is highest in the interval {labels[peak]}: "
        f"{amount(mean[peak], price_unit(result.case.units))}."
    )
    notes = [f"The band is from {PRICE_DAYS} sampled days."] if result.has_policy else []
    return Section("prices", "Prices", lead, charts.prices(result), notes=notes, narrow=True)


def stores_section(result: Result) -> Section:
    """The stores' levels through the day."""
    figure = charts.store_levels(result)
    lead = (
        "The mean level at the end of each interval. Below zero is a backlog, such as charging "
        "that was put off."
    )
    if len(bids_with_stores(result.case)) > MOST_STORES:
        lead += " drmodel solve --out writes every load's schedule."
    return Section("store_levels", "What the stores hold", lead, figure, narrow=True)
