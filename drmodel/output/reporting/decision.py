"""A backtest as one page for a manager: whether to run a programme, and why."""

import re

import numpy as np
import plotly.graph_objects as go

from drmodel.case.values import as_instance
from drmodel.common.files import PathLike, replacing
from drmodel.common.text import assumed_notes
from drmodel.mechanisms.registry import description_of
from drmodel.output import benefit_text as words
from drmodel.output.charts import style
from drmodel.output.reporting.page import Page, Section, Table, Tile
from drmodel.output.reporting.single import PAGES, check_suffixes
from drmodel.studies.backtesting import Advice, Backtest, advise
from drmodel.studies.backtesting.advice import AT_EXPECTED_PRICE
from drmodel.studies.backtesting.gaming import STRESS_DAYS, STRESS_SEASONS
from formulations.common.arguments import names_wrong_arguments

_OUTCOMES = {-1: "Worse off", 0: "No change", 1: "Better off"}
_MOST_BARS = 400
_FLAG_HINT = re.compile(r" \(--[^()]*\)(?=\.$)")


@names_wrong_arguments
def save_decision(found: Backtest, path: PathLike, advice: Advice | None = None) -> Advice:
    """Write the page, which works offline, and return its advice: by default that of `advise`."""
    check_suffixes([path], PAGES)
    advice = advice or advise(as_instance(found, Backtest, "what is reported"))
    text = decision_page(found, advice).html()
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
    return advice


def decision_page(found: Backtest, advice: Advice) -> Page:
    """It details the recommended mechanism, or else the one that came nearest."""
    label, lead = advice.best, [_assumptions(found)]
    if found.warnings:
        lead.insert(0, Section("warnings", "Warning: check the data", points=found.warnings))
    if advice.cautions:
        lead.append(Section("cautions", "Before you decide", points=advice.cautions))
    return Page(
        kind="Demand response: the decision",
        title=advice.headline,
        subtitle=words.period(found),
        answer=advice.reason,
        lead=lead,
        tiles_title=f"What {label} would have done",
        tiles=[
            Tile(*line[:3], line.remark.replace(". ", ".\n"))
            for line in words.headlines(found, label)
        ],
        groups={
            "The choices": [_comparison(found), _verdicts(found, advice), _gaming(found, advice)],
            f"The season under {label}": [_season(found, label), _customers(found, label)],
            "Method and data": [_notes(found)],
        },
    )


def _assumptions(found: Backtest) -> Section:
    basis, money = found.compared()[1], found.currency
    rules, valuation = basis.mechanisms[0].rules, basis.valuation
    unit = basis.typical_case.units.energy
    bill = f"pay {rules.retail_price:g} {money} a {unit} on their ordinary bill"
    protected = ", and never owe the programme for a season" if rules.bill_protection else ""
    cost = valuation.programme_cost
    points = [
        f"Customers report truly, shed what they are asked to, and {bill}{protected}.",
        *(_FLAG_HINT.sub("", one) for one in found.assumed if one not in basis.file_assumptions),
        ("No running cost" if cost is None else f"A running cost of {cost:,.10g} {money} a year")
        + " is counted, and "
        + (
            f"a capacity value of {valuation.capacity_value:,.10g} {money} a kW a year."
            if valuation.capacity_value
            else "no capacity value."
        ),
    ]
    if (cost or valuation.capacity_value) and abs(basis.years - 1) > 0.01:
        points[-1] += f" The replay bears {basis.years:.0%} of a year's."
    if basis.file_assumptions:
        points.append("What was assumed in reading the files is at the end of this page.")
    return Section("assumed", "What was assumed", points=points)


def _comparison(found: Backtest) -> Section:
    header, rows = words.comparison(found)
    return Section(
        "comparison",
        "Each mechanism against no programme",
        "Cost is that of the supply and of customers' reductions together. The largest loss is one "
        "customer's, over the season.",
        table=Table(header, [list(map(str, row)) for row in rows], stacked=True),
    )


def _verdicts(found: Backtest, advice: Advice) -> Section:
    rows = []
    for label, verdict in advice.verdicts.items():
        summary = description_of(label).summary
        rows.append([label, f"{summary[:1].upper()}{summary[1:]}." if summary else "", verdict])
    table = Table(["Mechanism", "How it works", "Verdict"], rows, numeric=False, stacked=True)
    return Section("verdicts", "Why each was chosen or ruled out", table=table)


def _gaming(found: Backtest, advice: Advice) -> Section:
    daily, case = f"{found.currency}/day", found.compared()[1].typical_case
    rows, notes = [], [AT_EXPECTED_PRICE] if found.compared()[1].real_prices else []
    for label, own in advice.gaming.items():
        if own.untested:
            rows.append([label, "Not tested", "", "", ""])
            notes.append(f"{label}: {own.untested}")
        elif own.strategy is None:
            rows.append([label, f"Still possible: none of our tricks paid for {own.load}", *"–––"])
        else:
            gain = f"{words.figure(own.gain, 3)} ({words.span(own.gain_interval)})"
            costs = (words.figure(one, 3) for one in (own.cost, own.fleet_cost))
            rows.append([label, f"{own.load}, {own.description}", gain, *costs])
        phantom = found[label].figures.get("phantom_payment")
        rows[-1].append("–" if phantom is None else words.figure(phantom, 3))
        if own.remarks:
            notes.append(f"{label}: {' '.join(own.remarks)}")
    header = [
        *("Mechanism", "Costliest trick", f"Its gain (95%), {daily}"),
        *(f"Cost to the operator, {daily}", f"If it spread, {daily}"),
        f"Phantom payments, {daily}",
    ]
    return Section(
        "gaming",
        "What gaming would cost (sampled)",
        "The customer best placed to cheat tries a set of tricks, alone and with a partner, while "
        "the others stay honest. A determined one may find more. Phantom payments need no "
        "cheat: the replay paid them to honest customers, for reductions that never happened.",
        table=Table(header, rows, stacked=True),
        notes=[
            f'Sampled: {STRESS_SEASONS} seasons of {STRESS_DAYS} days drawn from "{case.name}", '
            "the bids of median expected saving. 'If it spread' scales a lone customer's cost by "
            "the fleet's use, counts a pair once, and is only a guide.",
            *notes,
        ],
    )


def _season(found: Backtest, label: str) -> Section:
    run = found[label]
    assert run.by_day is not None
    days = run.days.groupby("date")[["cost_without_programme", "social_cost"]].sum()
    saved = (days["cost_without_programme"] - days["social_cost"]).to_numpy()
    credit = run.figures.get("bill_protection", 0.0)
    kept = saved - run.by_day.gain.sum(axis=1) - credit
    chart = style.blank("The season", "", style.titled("So far", found.currency), height=340)
    dates = days.index.tolist()
    chart.add_trace(style.line("Saving", dates, np.cumsum(saved), style.BLUE))
    chart.add_trace(style.line("Operator's net", dates, np.cumsum(kept), style.ORANGE))
    lead = "The gap between the lines is what customers gained."
    if saved.sum() > 0:
        half = int(np.argmax(np.cumsum(np.sort(saved)[::-1]) >= saved.sum() / 2)) + 1
        lead = f"Half of the saving came on {half:,} of the {len(saved):,} days. {lead}"
    return Section("season", "Saving, added up day by day", lead, chart)


def _customers(found: Backtest, label: str) -> Section:
    own, money = found.benefits[label], found.currency
    table = own.customers.sort_values("season_gain", kind="stable")
    places = np.unique(np.linspace(0, len(table) - 1, _MOST_BARS).round().astype(int))
    drawn = table.iloc[places]
    chart = style.blank(
        "Customers",
        "Customers, from worst off to best off",
        style.titled("Gain over the season", money),
        height=340,
    )
    bars = go.Bar(
        x=places + 1,
        y=drawn["season_gain"].to_numpy(),
        marker_color=np.where(drawn["outcome"] < 0, style.ORANGE, style.BLUE).tolist(),
        hovertext=[style.text(name, 40) for name in drawn["name"]],
        hoverinfo="text+y",
    )
    chart.add_trace(bars).update_xaxes(showticklabels=False, showgrid=False)
    others = [one for one in found.benefits.values() if one is not own]
    rows = [
        [
            row.name,
            _OUTCOMES[row.outcome],
            words.figure(row.season_gain),
            words.span(
                None if np.isnan(low := row.season_gain_low) else (low, row.season_gain_high)
            ),
            *(words.figure(one.customers["season_gain"].iloc[row.Index]) for one in others),
        ]
        for row in table.itertuples()
    ]
    header = ["Customer", "Outcome", f"Gain, {money}", "95% interval"]
    header += [f"Under {one.mechanism}" for one in others]
    return Section(
        "customers",
        "Each customer's outcome",
        f"Against staying out: payments and the bill saved, less the cost of reducing. The losses "
        f"add up to {words.figure(own.season_losses)} {money}.",
        chart,
        table=Table(header, rows, fold=f"All {len(rows):,} customers, worst off first"),
    )


def _notes(found: Backtest) -> Section:
    points = [*words.method(found), *(n for n in found.notes if n not in found.file_notes)]
    points += assumed_notes(found.compared()[1].file_assumptions)
    more = [[run.mechanism, note] for run in found.runs for note in run.notes]
    more += [["Files", note] for note in found.file_notes]
    table = Table([], more, numeric=False, fold="Notes on each mechanism, and on the files")
    return Section("notes", "How far to trust it", points=points, table=table if more else None)
