"""A market's inputs, checks and policy in a notebook."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from drmodel.case import Case
from drmodel.clearing.checking import Check
from drmodel.clearing.policy import Instructions, Policy
from drmodel.common.text import assumed_notes, number
from drmodel.fitting import Prices
from drmodel.meters import Meters
from drmodel.output.notebook import amounts, card, filled
from drmodel.studies.certificate import Certificate
from drmodel.studies.comparison import Comparison

_MOST_REMARKS = 10


def register(html: Any) -> None:
    """Add these views to the presenter's `singledispatch` function."""
    views = (_meters, _prices, _case, _check, _policy, _instructions, _certificate, _comparison)
    for view in views:
        html.register(view)


def _meters(found: Meters) -> str:
    """The readings as they now are, which after `select` or `energy` are not the files'."""
    figures = {"Meters": f"{len(found.names):,}", **_period(found)}
    known = np.isfinite(found.values).sum(axis=1)
    table = pd.DataFrame(
        {
            "meter": found.names,
            "readings": known,
            "missing": len(found.starts) - known,
            f"total, {found.unit or 'as written'}": np.nansum(found.values, axis=1),
        }
    )
    faults = [f"{one.meter}: {one.message}" for one in found.findings]
    notes = [*_few(faults), *assumed_notes(found.assumptions), *_few(list(found.conclusions))]
    return card("Meter readings", figures, table, notes)


def _period(found: Meters) -> dict[str, str]:
    ends = pd.DatetimeIndex([*found.starts[:1], *found.starts[-1:]]).strftime("%Y-%m-%d %H:%M")
    period = dict(zip(("First", "Last"), ends, strict=False))
    return {"Interval": f"{found.interval_minutes} minutes", **period}


def _few(remarks: list[str]) -> list[str]:
    more = len(remarks) - _MOST_REMARKS
    return remarks[:_MOST_REMARKS] + [f"… and {more:,} more, which to_json() lists."] * (more > 0)


def _prices(found: Prices) -> str:
    series = {"real time": found.real_time, "day ahead": found.day_ahead}
    rows = [
        (name, np.nanmin(one.values), np.nanmean(one.values), np.nanmax(one.values))
        for name, one in series.items()
        if one is not None and np.isfinite(one.values).any()
    ]
    table = pd.DataFrame(rows, columns=["price of a kWh", "lowest", "mean", "highest"])
    notes = [*found.notes, *assumed_notes(found.assumed)]
    return card(f"Prices of {found.source}", _period(found.real_time), table, notes)


def _case(found: Case) -> str:
    problem, fleet, energy = found.problem, found.problem.fleet, found.units.energy
    figures = {"Loads": f"{fleet.size:,}", "Intervals": f"{problem.intervals or 1:,}"}
    figures |= amounts(energy, {"Mean net demand": float(np.sum(problem.net_demand.mean))})
    table = pd.DataFrame(
        {
            "load": fleet.bid_names,
            "count": fleet.count,
            f"reference, {energy}".rstrip(", "): [np.sum(one) for one in fleet.reference_baseline],
        }
    )
    notes = [found.description, *assumed_notes(found.assumed), *found.notes]
    return card(found.name, figures, table, filter(None, notes))


def _check(found: Check) -> str:
    figures = {"Loads": f"{found.loads:,}", "Types": f"{found.types:,}"}
    figures |= {"Formulation": found.formulation, "Expectation": found.expectation}
    figures |= amounts("", {"Scenarios": found.scenarios})
    notes = [*assumed_notes(found.assumed), *found.notes]
    return card(f"{found.name}: the case is sound", figures, notes=notes)


def _policy(found: Policy) -> str:
    case, table = found.case, None
    figures = amounts(case.units.energy, {"Dispatch": float(np.sum(found.dispatch))})
    if case.horizon is not None:
        table = pd.DataFrame({"interval": case.interval_labels, "dispatch": found.dispatch})
    figures["Loads"] = f"{case.problem.fleet.size:,}"
    how = "instruct(net_demand, reports) gives a day's instructions."
    return card(f"Policy of {case.name}", figures, table, [how])


def _instructions(found: Instructions) -> str:
    day = {"Net demand": found.net_demand, "Dispatch": found.dispatch}
    day |= {"Reserve": found.reserve, "Price": found.price}
    notes = ["Amounts are in the case's units.", *found.notes]
    if np.ndim(found.price):
        intervals = card("The day's intervals", {}, pd.DataFrame(day))
        return intervals + card("Instructions", {}, filled(found.loads), notes)
    figures = amounts("", {label: float(value) for label, value in day.items()})
    return card("Instructions", figures, found.loads, notes)


def _certificate(found: Certificate) -> str:
    figures: dict[str, float | None] = {"Gap to the optimum": found.gap}
    figures["Gap, at most (95%)"], notes = found.gap_bound, list(found.notes)
    for label, estimate in (
        ("Value of the stochastic solution", found.value_of_stochastic_solution),
        ("Value of perfect information", found.value_of_perfect_information),
    ):
        figures[label] = estimate.value if estimate else None
        if estimate and estimate.interval:
            low, high = map(number, estimate.interval)
            notes.append(f"{label}: sampled, with a 95% interval of {low} to {high}.")
    return card("Certificate", amounts(found.currency, figures), notes=notes)


def _comparison(found: Comparison) -> str:
    table = pd.DataFrame(map(asdict, found.formulations))
    columns = ["name", "status", "solver", "expected_cost", "payment_difference", "seconds"]
    notes = [
        f"{one.name} {one.status}: {one.declined}" for one in found.formulations if one.declined
    ]
    if money := found.case.units.currency:
        notes.insert(0, f"Money is in {money}.")
    figures = {"Scenarios": f"{found.scenarios:,}", "Expectation": found.expectation}
    return card(found.case.name, figures, filled(table[columns]), [*notes, *found.notes])
