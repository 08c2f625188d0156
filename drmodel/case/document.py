"""A case as plain data: what a case file says, and what policies and ledgers embed."""

import math
from dataclasses import asdict
from typing import Any, Protocol

import numpy as np

from drmodel.case.assembly import default_min_reduction
from drmodel.case.columns import fleet_columns
from drmodel.case.parts import Units
from drmodel.case.terms import cost_table
from drmodel.common.errors import located
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.problem.demand import Discrete, NetDemand, Uniform
from formulations.problem.fleet import Fleet

READABLE_ROWS = 10_000
"""Up to this many types are written one by one, as a person would write them."""


class CaseContent(Protocol):
    """What a file holds of a `Case`."""

    @property
    def name(self) -> str: ...
    @property
    def description(self) -> str: ...
    @property
    def assumed(self) -> tuple[str, ...]: ...
    @property
    def units(self) -> Units: ...
    @property
    def problem(self) -> Problem: ...


def format_needed(problem: Problem) -> int:
    """The oldest format of a case file that can say `problem`."""
    fleet = problem.fleet
    stated = (fleet.owners, fleet.reference_swing, problem.reference_index)
    newer = problem.scheduled or fleet.curves.has_increase_costs
    return 2 if newer or any(part is not None for part in stated) else 1


def case_document(case: CaseContent) -> dict[str, Any]:
    """The case as strict JSON that needs no other file, and reads back exactly."""
    fleet = case.problem.fleet
    if len(fleet.probability) > READABLE_ROWS:
        return market_document(case) | {"load_columns": fleet_columns(fleet)}
    return market_document(case) | {"loads": load_tables(fleet, fleet.bids)}


def market_document(case: CaseContent) -> dict[str, Any]:
    """The document of a case, less its loads."""
    problem = case.problem
    optional = {
        "description": case.description,
        "assumed": list(case.assumed),
        "units": {key: value for key, value in asdict(case.units).items() if value},
    }
    document = {"format": format_needed(problem), "name": case.name}
    document |= {key: value for key, value in optional.items() if value}
    with located("generator"):
        generator = _supplier_table(problem.generator, 0.0)
    if problem.scheduled:
        generator["schedule"] = problem.schedule
    if generator != {"cost": {}, "max": 0}:
        document["generator"] = generator
    with located("reserve"):
        document["reserve"] = _supplier_table(problem.reserve, -math.inf)
    document["net_demand"] = _net_demand_table(problem.net_demand)
    if (index := problem.reference_index) is not None:
        values = None if problem.index_values is None else problem.index_values.tolist()
        table = asdict(index) | {"meters": list(index.meters), "values": values}
        document["reference_index"] = {key: one for key, one in table.items() if one is not None}
    return document


def load_tables(fleet: Fleet, bids: int) -> list[dict[str, Any]]:
    """The tables of the first `bids` bids, leaving out what is a default."""
    curves, tables = fleet.curves, []
    least, swing = default_min_reduction(fleet.baseline, curves.two_sided), fleet.stated_swing
    for bid in range(bids):
        types = []
        for place, row in enumerate(range(fleet.edges[bid], fleet.edges[bid + 1]), 1):
            name = fleet.labels[fleet.label[row]]
            figures = _unless_default(
                baseline=(fleet.baseline[row], 0),
                min_reduction=(curves.lower[row], least[row]),
                max_reduction=(curves.upper[row], fleet.baseline[row]),
                block=(curves.block[row], 0),
            )
            with located(f'load "{fleet.bid_names[bid]}", type "{name}"'):
                cost = cost_table(curves.cost(row))
            named = {} if name == str(place) else {"name": name}
            chance = float(fleet.probability[row])
            types.append({**named, "probability": chance, **figures, "cost": cost})
            if more := curves.increase_cost(row):
                types[-1]["increase_cost"] = cost_table(more)
        own = _unless_default(
            count=(fleet.count[bid], 1), reference_baseline=(fleet.reference_baseline[bid], 0)
        )
        if fleet.owners is not None and fleet.owners[bid]:
            own["owner"] = fleet.owners[bid]
        if not math.isnan(swing[bid]):
            own["reference_swing"] = float(swing[bid])
        tables.append({"name": fleet.bid_names[bid], **own, "types": types})
    return tables


def _unless_default(**figures: tuple[Any, Any]) -> dict[str, Any]:
    return {
        key: value.item() if math.isfinite(value) else str(value)
        for key, (value, default) in figures.items()
        if value != default
    }


def _supplier_table(curves: Curves, least: float) -> dict[str, Any]:
    limits = _unless_default(min=(curves.lower[0], least), max=(curves.upper[0], math.inf))
    return {"cost": cost_table(curves.cost(0)), **limits}


def _net_demand_table(demand: NetDemand) -> dict[str, Any]:
    if isinstance(demand, Uniform):
        return {"uniform": [float(demand.low), float(demand.high)]}
    if not isinstance(demand, Discrete):
        return {"normal": {"mean": float(demand.mean), "sd": float(demand.sd)}}
    table: dict[str, Any] = {"values": demand.values.tolist()}
    if np.any(demand.probabilities != 1 / len(demand.values)):
        table["probabilities"] = demand.probabilities.tolist()
    if demand.types:
        table["types"] = {name: list(map(str, types)) for name, types in demand.types.items()}
    return table
