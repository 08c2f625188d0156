"""What a report says of the day-ahead market: the answer, and the charts that explain it."""

import math

import pandas as pd

from drmodel.clearing.result import Result
from drmodel.output import charts
from drmodel.output.amounts import amount, price_unit
from drmodel.output.charts.curves import sampled_days
from drmodel.output.market_facts import (
    has_choice_of_dispatch,
    highest_paid_first,
    negligible_energy,
    payments_by_bid,
)
from drmodel.output.market_kinds import kind_of
from drmodel.output.reporting.page import Section, TableStyle
from drmodel.output.summaries.market import payment_table
from drmodel.output.summary import joined

_ROWS_AT_EACH_END = 50
_MOST_UNFOLDED_ROWS = 8


def answer(result: Result) -> str:
    """The result in three sentences, after a warning if it is only the best found."""
    return joined([_warning(result), _schedule(result), _cost(result), _payments(result)])


def _warning(result: Result) -> str:
    if result.status == "optimal":
        return ""
    warning = "NOT PROVEN: a gap or a limit stopped the search, so these are the best figures found"
    low = result.payments["payment_low"].sum(skipna=False)
    high = result.payments["payment_high"].sum(skipna=False)
    if math.isfinite(low + high) and low < high:
        money = result.case.units.currency
        warning += f", and the right payments total {amount(low, money)} to {amount(high, money)}"
    return f"{warning}."


def _schedule(result: Result) -> str:
    if not has_choice_of_dispatch(result.case):
        return ""
    total = amount(float(result.core_plan.dispatch.sum()), result.case.units.energy)
    return f"Schedule {total} a day ahead{kind_of(result.case).wording.over_intervals}."


def _cost(result: Result) -> str:
    money = result.case.units.currency
    sentence = f"Meeting demand is expected to cost {amount(result.expected_cost, money)} a day"
    if len(result.payments) and result.saving is not None:
        sentence += f", which is {amount(result.saving, money)} less than without demand response"
    return f"{sentence}."


def _payments(result: Result) -> str:
    loads, money = len(result.payments), result.case.units.currency
    if not loads:
        return "The case has no responsive loads."
    if math.isnan(result.outlay):
        return ""
    who = f"The {loads:,} loads" if loads > 1 else "The one load"
    paid = amount(abs(result.outlay), money)
    if result.outlay < 0:
        return (
            f"{who} would pay {paid} on balance, because the payments include the energy used "
            "above the reference baselines."
        )
    what = kind_of(result.case).wording.response_that_costs
    return f"{who} would be paid {paid}, for {what} {amount(abs(result.load_cost), money)} to make."


def dispatch_section(result: Result) -> Section:
    """Expected cost against the dispatch."""
    lead = "Schedule too little and dear reserve fills the gap; too much, and it goes to waste."
    if not has_choice_of_dispatch(result.case):
        lead = (
            "This case leaves no dispatch to choose. The curves show what a day would cost if more "
            "energy arrived a day ahead for nothing."
        )
    elif result.saving:
        lead += " The drop from the dashed curve's lowest point to the optimum is the saving."
    figure = charts.dispatch_cost(result)
    return Section("dispatch_cost", "How much to schedule", lead, figure, narrow=True)


def supply_section(result: Result) -> Section:
    """The reductions that are offered at each price."""
    figure, units = charts.supply_curve(result), result.case.units
    mean = amount(float(result.payments["expected_reduction"].sum()), units.energy)
    lead = (
        "The higher the price, the more the loads are willing to cut. The mean price is "
        f"{amount(float(result.expected_price), price_unit(units))}, and the mean reduction {mean}."
    )
    surplus_share = (sampled_days(result)["price"] < 0).mean()
    if surplus_share:
        lead += f" On {surplus_share:.0%} of sampled days a surplus takes the price below 0."
    notes = []
    if not result.case.core.convex_in_real_time:
        notes.append(
            "Some costs are not convex, as with whole blocks. Instructions then need not lie on "
            "this curve: they are the cheapest combination, whatever the price."
        )
    return Section("supply_curve", "What the loads offer", lead, figure, notes=notes, narrow=True)


def response_section(result: Result) -> Section:
    """The price, the reductions and the reserve on sampled days."""
    days = sampled_days(result)
    called = days["reduction"].abs() > negligible_energy(result.case)
    lead = f"Each dot is one of {len(days)} sampled days. "
    if called.any():
        most = amount(days["reduction"].max(), result.case.units.energy)
        lead += f"Loads are called on {called.mean():.0%} of them, for at most {most} in all. "
    else:
        lead += "No load is called on any of them. "
    if days["reserve"].min() < 0:
        lead += "The reserve covers the rest; below zero, it takes a surplus."
    else:
        lead += "The reserve covers the rest."
    return Section("response", "What happens on the day", lead, charts.response(result))


def payments_section(result: Result) -> Section:
    """What each bid's loads are paid, from the highest payment down."""
    figure, bids = charts.payments(result), highest_paid_first(payments_by_bid(result))
    names = [
        bid.name if bid.copies == 1 else f"{bid.name}, each of {bid.copies:,}"
        for bid in bids.itertuples()
    ]
    bids = bids.assign(name=names)
    lead = (
        "A load is paid its own cost of reducing, plus what its presence saves the system. "
        "That second part is its gain from taking part."
    )
    fold = "Show the table" if len(bids) > _MOST_UNFOLDED_ROWS else ""
    notes = []
    if len(bids) > 2 * _ROWS_AT_EACH_END:
        bids = pd.concat([bids.head(_ROWS_AT_EACH_END), bids.tail(_ROWS_AT_EACH_END)])
        fold = f"Show the {_ROWS_AT_EACH_END} highest and the {_ROWS_AT_EACH_END} lowest paid"
        notes.append(f"drmodel export writes all {len(result.payments):,} loads to a spreadsheet.")
    notes += kind_of(result.case).wording.payment_notes
    return Section(
        "payments",
        "Who is paid what",
        lead,
        figure,
        table=payment_table(result, bids),
        table_style=TableStyle(fold=fold),
        notes=notes,
    )
