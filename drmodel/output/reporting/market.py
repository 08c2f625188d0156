"""What a report says of the day-ahead market: the answer, and the charts that explain it."""

import math

import numpy as np

from drmodel.clearing.result import Result
from drmodel.clearing.standard_errors import student
from drmodel.output import charts
from drmodel.output.charts.curves import has_choice_of_dispatch, sampled_days
from drmodel.output.charts.style import price_unit
from drmodel.output.reporting.page import Section, Table, Tile, amount, give_or_take, headed, shown
from formulations.problem.scenarios import BATCHES

_MOST_ROWS = 100


def reach(result: Result, standard_error: float | None) -> float | None:
    """Half of the 95% interval of one of a result's figures, if it is sampled."""
    if standard_error is None or result.expectation == "exact" or not result.scenarios:
        return None
    return student(min(BATCHES, result.scenarios)) * standard_error


def cost_reach(result: Result) -> float | None:
    interval = result.expected_cost_interval
    return None if interval is None else (interval[1] - interval[0]) / 2


def answer(result: Result) -> str:
    """The result in three sentences, after a warning if it is only the best found."""
    if result.status == "optimal":
        return _figures_in_words(result)
    warning = "NOT PROVEN: a gap or a limit stopped the search, so these are the best figures found"
    low, high = (result.payments[end].sum(skipna=False) for end in ("payment_low", "payment_high"))
    if math.isfinite(low + high) and low < high:
        money = result.case.units.currency
        warning += f", and the right payments total {amount(low, money)} to {amount(high, money)}"
    return f"{warning}. {_figures_in_words(result)}"


def _figures_in_words(result: Result) -> str:
    problem, units = result.case.problem, result.case.units
    cost = amount(result.expected_cost, units.currency)
    words = f"Meeting demand is expected to cost {cost} a day"
    if has_choice_of_dispatch(problem):
        total = amount(float(np.sum(result.dispatch)), units.energy)
        over = f", over {problem.intervals:,} intervals" if (problem.intervals or 1) > 1 else ""
        words = f"Schedule {total} a day ahead{over}. {words}"
    if not problem.fleet.size:
        return f"{words}. The case has no responsive loads."
    if result.saving is not None:
        words += (
            f", which is {amount(result.saving, units.currency)} less than without demand response"
        )
    if math.isnan(result.outlay):
        return f"{words}."
    who = f"The {problem.fleet.size:,} loads" if problem.fleet.size > 1 else "The one load"
    paid, own = (amount(abs(x), units.currency) for x in (result.outlay, result.load_cost))
    if result.outlay < 0:
        return (
            f"{words}. {who} would pay {paid} on balance, because the payments include the energy "
            "used above the reference baselines."
        )
    what = "reductions that cost" if problem.intervals is None else "a response that costs"
    return f"{words}. {who} would be paid {paid}, for {what} {own} to make."


def tiles(result: Result) -> list[Tile]:
    """Dispatch, expected cost, saving and payments."""
    problem, units = result.case.problem, result.case.units
    rigid, saving = result.cost_without_response, result.saving

    def remark(words: str, half: float | None) -> str:
        return f"{words}; ±\N{NO-BREAK SPACE}{shown(half, 2)}, sampled" if half else words

    if saving is None or rigid is None:
        against = "No market without demand response to compare with"
    elif rigid > 0 and result.expected_cost >= 0:
        share = 100 * saving / rigid
        against = f"{shown(share, 2 if share < 99 else 5)}% of the cost without response"
    else:
        against = "Against no demand response"
    scheduled, dispatch = "Generation scheduled a day ahead", float(np.sum(result.dispatch))
    dispatch_reach = None if result.plan else reach(result, result.dispatch_standard_error)
    if result.plan:
        scheduled += ", all intervals" + (", sampled" if result.expectation == "sampled" else "")
    if not has_choice_of_dispatch(problem):
        scheduled = "Fixed by the case" if dispatch else "The case has no generator"
    paid = remark(
        "Paid to loads: a transfer, not a cost", reach(result, result.outlay_standard_error)
    )
    return [
        Tile(
            "Dispatch",
            shown(dispatch),
            units.energy,
            remark(scheduled, dispatch_reach),
        ),
        Tile(
            "Expected cost",
            shown(result.expected_cost),
            units.currency,
            remark("Generator, reserve and loads", cost_reach(result)),
        ),
        Tile(
            "Saving",
            shown(saving),
            "" if saving is None else units.currency,
            remark(against, reach(result, result.saving_standard_error)),
        ),
        Tile("Payments", shown(result.outlay), units.currency, paid),
    ]


def dispatch_section(result: Result) -> Section:
    lead = "Schedule too little and dear reserve fills the gap; too much, and it goes to waste."
    if not has_choice_of_dispatch(result.case.problem):
        lead = (
            "This case leaves no dispatch to choose. The curves show what a day would cost if more "
            "energy arrived a day ahead for nothing."
        )
    elif result.saving:
        lead += " The drop from the dashed curve's lowest point to the optimum is the saving."
    figure = charts.dispatch_cost(result)
    return Section("dispatch_cost", "How much to schedule", lead, figure, narrow=True)


def supply_section(result: Result) -> Section:
    figure, units = charts.supply_curve(result), result.case.units
    mean = amount(float(result.payments["expected_reduction"].sum()), units.energy)
    lead = (
        "The higher the price, the more the loads are willing to cut. The mean price is "
        f"{amount(result.expected_price, price_unit(units))}, and the mean reduction {mean}."
    )
    if surplus := (sampled_days(result)["price"] < 0).mean():
        lead += f" On {surplus:.0%} of sampled days a surplus takes the price below 0."
    notes = []
    if not result.case.problem.convex_in_real_time:
        notes.append(
            "Some costs are not convex, as with whole blocks. Instructions then need not lie on "
            "this curve: they are the cheapest combination, whatever the price."
        )
    return Section("supply_curve", "What the loads offer", lead, figure, notes=notes, narrow=True)


def response_section(result: Result) -> Section:
    days, units = sampled_days(result), result.case.units
    called = np.abs(days["reduction"]) > 1e-9 * result.case.problem.quantity_scale
    lead = f"Each dot is one of {len(days)} sampled days. "
    if called.any():
        most = amount(days["reduction"].max(), units.energy)
        lead += f"Loads are called on {called.mean():.0%} of them, for at most {most} in all. "
    else:
        lead += "No load is called on any of them. "
    lead += "The reserve covers the rest" + (
        "; below zero, it takes a surplus." if days["reserve"].min() < 0 else "."
    )
    return Section("response", "What happens on the day", lead, charts.response(result))


def payments_section(result: Result) -> Section:
    figure, fleet = charts.payments(result), result.case.problem.fleet
    loads = result.payments.iloc[fleet.first_load].assign(
        name=[
            name if count == 1 else f"{name}, each of {count:,}"
            for name, count in zip(fleet.bid_names, fleet.count.tolist(), strict=True)
        ]
    )
    loads = loads.dropna(subset="payment").sort_values("payment", ascending=False, kind="stable")
    lead = (
        "A load is paid its own cost of reducing, plus what its presence saves the system. "
        "That second part is its gain from taking part."
    )
    fold, notes = "Show the table", []
    if len(loads) > _MOST_ROWS:
        loads = loads.iloc[np.r_[: _MOST_ROWS // 2, -_MOST_ROWS // 2 : 0]]
        fold = f"Show the {_MOST_ROWS // 2} highest and the {_MOST_ROWS // 2} lowest paid"
        notes.append(f"drmodel export writes all {fleet.size:,} loads to a spreadsheet.")
    rows = [
        [
            load.name,
            give_or_take(load.payment, reach(result, load.payment_standard_error)),
            *map(shown, (load.expected_cost, load.gain, load.expected_reduction)),
        ]
        for load in loads.itertuples()
    ]
    units = result.case.units
    header = ["Load", *(headed(name, units.currency) for name in ("Payment", "Own cost", "Gain"))]
    header.append(headed("Mean reduction", units.energy))
    if result.plan:
        notes.append("The reduction is the day's total. What a store moves is not counted in it.")
    table = Table(header, rows, fold=fold if len(rows) > 8 else "")
    return Section("payments", "Who is paid what", lead, figure, table=table, notes=notes)
