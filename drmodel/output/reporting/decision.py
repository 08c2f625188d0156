"""A backtest as one page for a manager: whether to run a programme, and why."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from drmodel.case.values import as_instance
from drmodel.common.files import PathLike, write_text
from drmodel.output.amounts import plain_number
from drmodel.output.charts import style
from drmodel.output.reporting.files import PAGES, check_suffixes
from drmodel.output.reporting.page import Page, Section, TableStyle
from drmodel.output.summaries import advice as advice_summary
from drmodel.output.summaries import backtest as summary
from drmodel.output.summaries.backtest import span
from drmodel.output.summary import Cell, Column, Table
from drmodel.studies.backtesting import Advice, Backtest, advise
from drmodel.studies.backtesting.advice.gaming import STRESS_DAYS, STRESS_SEASONS, Gaming
from formulations.common.arguments import names_wrong_arguments

_OUTCOMES = {-1: "Worse off", 0: "No change", 1: "Better off"}
_MOST_BARS = 400
_CHART_HEIGHT = 340


@names_wrong_arguments
def save_decision(found: Backtest, path: PathLike, advice: Advice | None = None) -> Advice:
    """Write a backtest as one page that works offline, and return the advice that it gives.

    Args:
        found: What `backtest` returned.
        path: The file to write or replace. Its name ends in .html.
        advice: The recommendation to print. By default `advise` makes it, which tests each
            mechanism for gaming and replays the best one several times.
    """
    check_suffixes([path], PAGES)
    advice = advice or advise(as_instance(found, Backtest, "what is reported"))
    write_text(path, decision_page(found, advice).html())
    return advice


def decision_page(backtest: Backtest, advice: Advice) -> Page:
    """The page. It details the recommended mechanism, or else the one that came nearest.

    Its figures are those that the advice rests on, which may come from replays of `backtest`.
    """
    label = advice.best
    compared = backtest if advice.backtest is None else advice.backtest
    judged = backtest if advice.judged is None else advice.judged
    at_given_share = at_advised_share = ""
    if judged is not compared:
        at_given_share = f", at the given share of {advice_summary.given_share(advice):g}"
        at_advised_share = f", at a share of {advice.operator_share:g}"
    lead = []
    if warnings := summary.all_warnings(compared):
        lead.append(Section("warnings", "Warning: check the data", points=warnings))
    if advice.cautions:
        lead.append(Section("cautions", "Before you decide", points=advice.cautions))
    lead.append(_assumptions(judged, label))
    return Page(
        kind="Demand response: the decision",
        mark=advice_summary.MADE_UP if backtest.made_up else "",
        notice=_foresight(backtest, compared),
        title=advice.headline,
        subtitle=summary.period(judged),
        answer=advice.reason,
        qualifier=_what_would_change_it(advice),
        lead=lead,
        headlines_title=f"What {label} would have done{at_advised_share}",
        headlines=summary.benefit_figures(judged, label),
        groups={
            f"The choices{at_given_share}": [
                _comparison(compared),
                _verdicts(advice),
                _gaming(compared, advice),
            ],
            f"The season under {label}{at_advised_share}": [
                _season(judged, label),
                _customers(judged, label),
            ],
            "Method and data": [_method_and_notes(compared)],
        },
    )


def _foresight(asked_for: Backtest, shown: Backtest) -> str:
    """What the figures of the page take to be known, and whether that is as it was asked for."""
    sentences = list(shown.foresight)
    if asked_for.compared()[1].instruct_on != shown.compared()[1].instruct_on:
        sentences.append(
            "You asked to instruct on the real-time price, which no operator knows ahead. That "
            'saving is shown under "With foresight", and every other figure is without it.'
        )
    return " ".join(sentences)


def _what_would_change_it(advice: Advice) -> Section | None:
    points = advice_summary.turning_points(advice)
    if not points:
        return None
    return Section(
        "changes",
        advice_summary.WHAT_WOULD_CHANGE_IT,
        points=points,
        table=advice_summary.alternatives_table(advice),
        table_style=TableStyle(numeric=False, stacked=True),
        notes=advice_summary.alternatives_notes(advice),
    )


def _assumptions(backtest: Backtest, label: str) -> Section:
    _, basis = backtest.compared()
    points = [
        *summary.terms_of(backtest, label),
        *summary.assumed_of_market(backtest),
        _valuation(backtest),
    ]
    if basis.file_assumptions:
        points.append("What was assumed in reading the files is at the end of this page.")
    return Section("assumed", "What was assumed", points=points)


def _valuation(backtest: Backtest) -> str:
    """Which running cost and capacity value are counted, and for what share of a year."""
    _, basis = backtest.compared()
    cost, value = basis.valuation.programme_cost, basis.valuation.capacity_value
    money = backtest.currency
    running = (
        "No running cost" if cost is None else f"A running cost of {cost:,.10g} {money} a year"
    )
    capacity = "no capacity value"
    if value:
        capacity = f"a capacity value of {value:,.10g} {money} a kW a year"
    sentence = f"{running} is counted, and {capacity}."
    is_one_year = abs(basis.years - 1) <= 0.01
    if (cost or value) and not is_one_year:
        sentence += f" The replayed days count for {basis.years:.0%} of each yearly amount."
    return sentence


def _comparison(backtest: Backtest) -> Section:
    return Section(
        "comparison",
        "Each mechanism against no programme",
        "Cost is that of the supply and of customers' reductions together. The largest loss is one "
        "customer's, over the season.",
        table=summary.comparison_table(backtest),
        table_style=TableStyle(stacked=True),
    )


def _verdicts(advice: Advice) -> Section:
    return Section(
        "verdicts",
        "Why each was chosen or ruled out",
        table=advice_summary.verdict_table(advice),
        table_style=TableStyle(numeric=False, stacked=True),
    )


def _gaming(backtest: Backtest, advice: Advice) -> Section:
    _, basis = backtest.compared()
    notes = [
        f"Sampled: {STRESS_SEASONS} seasons of {STRESS_DAYS} days drawn from "
        f'"{basis.typical_case.name}", the bids of median expected saving. '
        "'If it spread' is a rough guide to the cost if every customer did the same, in proportion "
        "to its use. A trick that needs a partner is counted only once."
    ]
    if basis.real_prices:
        notes.append("Gaming is tested at one expected price. Price spikes may make it pay more.")
    rows = []
    for label, gaming in advice.gaming.items():
        phantom = backtest[label].figures.get("phantom_payment")
        phantom_cell = None if phantom is None else plain_number(phantom, 3)
        rows.append([label, *_costliest_trick(gaming), phantom_cell])
        if gaming.untested:
            notes.append(f"{label}: {gaming.untested}")
        if gaming.remarks:
            notes.append(f"{label}: {' '.join(gaming.remarks)}")
    daily = f"{backtest.currency}/day"
    headings = [
        "Mechanism",
        "Costliest trick",
        f"Its gain (95%), {daily}",
        f"Cost to the operator, {daily}",
        f"If it spread, {daily}",
        f"Phantom payments, {daily}",
    ]
    return Section(
        "gaming",
        "What gaming would cost (sampled)",
        "The customer best placed to cheat tries a set of tricks, alone and with a partner, while "
        "the others stay honest. A determined one may find more. Phantom payments are those "
        "that the replay made to honest customers, for reductions that never happened.",
        table=Table.of_rows(headings, rows),
        table_style=TableStyle(stacked=True),
        notes=notes,
    )


def _costliest_trick(gaming: Gaming) -> list[Cell]:
    """The trick, its gain, its cost to the operator, and that cost if it spread."""
    if gaming.untested:
        return ["Not tested", "", "", ""]
    if gaming.strategy is None:
        return [f"None of the tricks paid for {gaming.load}", None, None, None]
    return [
        f"{gaming.load}, {gaming.description}",
        f"{plain_number(gaming.gain, 3)} ({span(gaming.gain_interval)})",
        plain_number(gaming.cost, 3),
        plain_number(gaming.fleet_cost, 3),
    ]


def _season(backtest: Backtest, label: str) -> Section:
    """The saving and the operator's net, added up day by day."""
    run = backtest[label]
    assert run.by_day is not None
    days = run.days.groupby("date")[["cost_without_programme", "social_cost"]].sum()
    saving = (days["cost_without_programme"] - days["social_cost"]).to_numpy()
    # Bill protection is paid for the season as a whole, so each day bears its mean.
    operator_net = saving - run.by_day.gain.sum(axis=1) - run.figures.get("bill_protection", 0.0)
    axis, dates = style.titled("So far", backtest.currency), days.index.tolist()
    chart = style.blank("The season", "", axis, height=_CHART_HEIGHT)
    chart.add_trace(style.line("Saving", dates, np.cumsum(saving), style.BLUE))
    chart.add_trace(style.line("Operator's net", dates, np.cumsum(operator_net), style.ORANGE))
    lead = "The gap between the lines is what customers gained."
    if saving.sum() > 0:
        best_days_first = np.cumsum(np.sort(saving)[::-1])
        days_for_half = int(np.argmax(best_days_first >= saving.sum() / 2)) + 1
        lead = f"Half of the saving came on {days_for_half:,} of the {len(saving):,} days. {lead}"
    return Section("season", "Saving, added up day by day", lead, chart)


def _customers(backtest: Backtest, label: str) -> Section:
    """Each customer's gain over the season, from the worst off up."""
    benefit, money = backtest.benefits[label], backtest.currency
    customers = benefit.customers.sort_values("season_gain", kind="stable")
    intervals = [
        "" if np.isnan(row.season_gain_low) else span((row.season_gain_low, row.season_gain_high))
        for row in customers.itertuples()
    ]
    columns = [
        Column("Customer", customers["name"].tolist()),
        Column("Outcome", [_OUTCOMES[outcome] for outcome in customers["outcome"]]),
        Column(f"Gain, {money}", [plain_number(gain) for gain in customers["season_gain"]]),
        Column("95% interval", intervals),
    ]
    for other in backtest.benefits.values():
        if other is not benefit:
            gains = other.customers["season_gain"].iloc[customers.index]
            columns.append(Column(f"Under {other.mechanism}", list(map(plain_number, gains))))
    return Section(
        "customers",
        "Each customer's outcome",
        "A customer's gain is its payments and the bill that it saves, less its cost of reducing. "
        f"The losses add up to {plain_number(benefit.season_losses)} {money}.",
        _customers_chart(customers, money),
        table=Table(columns),
        table_style=TableStyle(fold=f"All {len(customers):,} customers, worst off first"),
    )


def _customers_chart(customers: pd.DataFrame, money: str) -> style.Figure:
    ranks = style.evenly_spaced(len(customers), _MOST_BARS)
    drawn = customers.iloc[ranks]
    chart = style.blank(
        "Customers",
        "Customers, from worst off to best off",
        style.titled("Gain over the season", money),
        height=_CHART_HEIGHT,
    )
    bars = go.Bar(
        x=ranks + 1,
        y=drawn["season_gain"].to_numpy(),
        marker_color=np.where(drawn["outcome"] < 0, style.ORANGE, style.BLUE).tolist(),
        hovertext=[style.text(name, 40) for name in drawn["name"]],
        hoverinfo="text+y",
    )
    return chart.add_trace(bars).update_xaxes(showticklabels=False, showgrid=False)


def _method_and_notes(backtest: Backtest) -> Section:
    folded = [[run.mechanism, note] for run in backtest.runs for note in run.notes]
    folded += [["Files", note] for note in backtest.file_notes]
    return Section(
        "notes",
        "How far to trust it",
        points=[*summary.method(backtest), *summary.notes_and_file_assumptions(backtest)],
        table=Table.of_rows(["", ""], folded) if folded else None,
        table_style=TableStyle(numeric=False, fold="Notes on each mechanism, and on the files"),
    )
