"""The summaries of a policy, and of the instructions that it gives for one day."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from drmodel.case import Case, Units
from drmodel.clearing.policy import Instructions, Policy
from drmodel.output.amounts import price_unit
from drmodel.output.summaries.intervals import energy_column, interval_parts, interval_table
from drmodel.output.summaries.loads import load_parts
from drmodel.output.summary import Column, Figures, KeyFigure, Part, Sentence, Summary, Table

_MOST_LOAD_COLUMNS = 4
_ENERGY_COLUMNS = ("baseline", "reduction", "consumption")


def policy_summary(policy: Policy) -> Summary:
    """The dispatch that a policy holds, and how to use the policy."""
    case, dispatch = policy.case, policy.core_plan.dispatch
    figures = [
        KeyFigure("Dispatch", float(dispatch.sum()), case.units.energy),
        KeyFigure("Loads", case.core.fleet.size),
    ]
    # A case with no horizon labels no interval, and a table with no rows is not shown.
    labels = case.interval_labels
    by_interval = energy_column("Dispatch", dispatch[: len(labels)], case)
    parts: list[Part] = [Figures(figures), Table([Column("Interval", labels), by_interval])]
    usage = "instruct(net_demand, reports) gives a day's instructions."
    return Summary(f"Policy of {case.name}", parts, [usage])


def instructions_summary(instructions: Instructions, case: Case | None = None) -> Summary:
    """The day's price and reserve, then the loads. Only the `case` can give their units."""
    # With a horizon, be it of one interval, the price is an array and loads may have stores.
    if isinstance(instructions.price, np.ndarray):
        parts = _by_interval(instructions, case)
    else:
        parts = _by_load(instructions, case.units if case else Units())
    if case is None:
        parts.append("Amounts are in the case's units.")
    return Summary("", parts, instructions.notes)


def _by_load(instructions: Instructions, units: Units) -> list[Part]:
    """A market with no horizon leaves room for a row for each load."""
    loads, energy = instructions.loads, units.energy
    figures = [
        KeyFigure("Net demand", float(instructions.net_demand), energy, detail=True),
        KeyFigure("Price", float(instructions.price), price_unit(units)),
        KeyFigure("Dispatch", float(instructions.dispatch), energy),
        KeyFigure("Reserve", float(instructions.reserve), energy),
        KeyFigure("Reductions", float(loads["reduction"].sum()), energy),
    ]
    if not loads["type"].any():
        loads = loads.drop(columns="type")
    return [
        Figures(figures, heading="The day"),
        *load_parts(loads, partial(_load_table, energy), "reduction"),
    ]


def _load_table(energy: str, loads: pd.DataFrame) -> Table:
    columns = [Column("Load", loads["name"].tolist())]
    for name, cells in loads.drop(columns="name").items():
        unit = energy if name in _ENERGY_COLUMNS else ""
        columns.append(Column(name.capitalize(), cells.tolist(), unit))
    return Table(columns)


def _by_interval(instructions: Instructions, case: Case | None) -> list[Part]:
    """A row for each interval. A few loads have a column each, and more share one."""
    count, loads = np.size(instructions.price), instructions.loads
    units = case.units if case else Units()
    columns = [
        replace(energy_column("Net demand", instructions.net_demand, case), detail=True),
        replace(energy_column("Dispatch", instructions.dispatch, case), detail=True),
        Column("Price", np.ravel(instructions.price).tolist(), price_unit(units)),
        energy_column("Reserve", instructions.reserve, case),
    ]
    consumption = loads["consumption"].to_numpy().reshape(-1, count)
    if len(consumption) <= _MOST_LOAD_COLUMNS:
        for name, schedule in zip(loads["name"][::count], consumption, strict=True):
            columns.append(energy_column(name, schedule, case))
    else:
        columns.append(energy_column("Loads", consumption.sum(axis=0), case))
    past = instructions.intervals_past
    labels = case.interval_labels[past:] if case else [str(past + k + 1) for k in range(count)]
    meaning = Sentence(
        "The loads' figures are consumption.", hint="--out or --json gives each load's schedule."
    )
    return [
        *interval_parts(interval_table(labels, columns), count, units),
        meaning,
        Table.of_frame(loads, detail=True),
    ]
