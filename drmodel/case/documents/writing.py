"""A case as plain data: what a case file says, and what policies and ledgers embed."""

import math
from dataclasses import asdict
from typing import Any, Protocol

import numpy as np

from drmodel.case.building.loads import default_min_reduction
from drmodel.case.building.stores import LIMITS, SHARES
from drmodel.case.declaring.parts import Horizon, Units
from drmodel.case.documents.cost_tables import cost_table
from drmodel.case.documents.load_columns import fleet_columns
from drmodel.common.errors import located
from formulations.common.arrays import cells
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.problem.coupled import Quadratic, Stores
from formulations.problem.demand import Discrete, NetDemand, Uniform
from formulations.problem.fleet import Fleet
from formulations.problem.generators import GeneratorFleet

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
    @property
    def horizon(self) -> Horizon | None: ...


def format_needed(problem: Problem) -> int:
    """The oldest format of a case file that can say `problem`."""
    fleet = problem.fleet
    stated = (
        fleet.owners,
        fleet.reference_swing,
        problem.reference_index,
        problem.generators,
        problem.intervals,
    )
    shapes = (*problem.generator.shapes, *problem.reserve.shapes, *fleet.curves.shapes)
    newer = problem.scheduled or fleet.curves.has_increase_costs or any(x.constant for x in shapes)
    return 2 if newer or any(part is not None for part in stated) else 1


def case_document(case: CaseContent) -> dict[str, Any]:
    """The case as strict JSON that needs no other file, and reads back exactly."""
    fleet = case.problem.fleet
    if len(fleet.probability) > READABLE_ROWS and fleet.intervals is None:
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
    if case.horizon is not None:
        document["horizon"] = {key: value for key, value in asdict(case.horizon).items() if value}
    schedule = {"schedule": problem.schedule} if problem.scheduled else {}
    if problem.generators is not None:
        document |= schedule | {"generators": _generator_tables(problem.generators)}
    else:
        with located("generator"):
            generator = _supplier_table(problem.generator, 0.0) | schedule
        if generator != {"cost": {}, "max": 0}:
            document["generator"] = generator
    with located("reserve"):
        document["reserve"] = _supplier_table(problem.reserve, -math.inf)
    document["net_demand"] = _net_demand_table(problem.net_demand)
    if (index := problem.reference_index) is not None:
        values = None if problem.index_values is None else problem.index_values.tolist()
        table = asdict(index) | {"meters": list(index.meters), "values": values}
        table |= {
            key: _written(table[key]) for key in ("baseline", "swing") if table[key] is not None
        }
        document["reference_index"] = {key: one for key, one in table.items() if one is not None}
    return document


def load_tables(fleet: Fleet, bids: int) -> list[dict[str, Any]]:
    """The tables of the first `bids` bids, leaving out what is a default."""
    curves, tables = fleet.curves, []
    least, swing = (
        default_min_reduction(fleet.baseline.reshape(-1), curves.two_sided),
        fleet.stated_swing,
    )
    stores = None if fleet.coupling is None else fleet.coupling.store.present
    for bid in range(bids):
        types = []
        for place, row in enumerate(range(fleet.edges[bid], fleet.edges[bid + 1]), 1):
            name = fleet.labels[fleet.label[row]]
            at: Any = row if fleet.intervals is None else cells(row, fleet.intervals)
            figures = _unless_default(
                baseline=(fleet.baseline[row], 0),
                min_reduction=(curves.lower[at], least[at]),
                max_reduction=(curves.upper[at], fleet.baseline[row]),
                block=(curves.block[at], 0),
            )
            with located(f'load "{fleet.bid_names[bid]}", type "{name}"'):
                cost = _cost_table(curves, at)
            named = {} if name == str(place) else {"name": name}
            chance = float(fleet.probability[row])
            types.append({**named, "probability": chance, **figures, "cost": cost})
            if curves.two_sided[at].any():
                quadratic, linear = (column[at] for column in curves.increase_columns)
                types[-1]["increase_cost"] = _unless_default(
                    quadratic=(quadratic, 0), linear=(linear, 0)
                )
            if fleet.coupling is not None and stores is not None:
                limit = fleet.coupling.max_total_reduction[row]
                types[-1] |= _unless_default(max_total_reduction=(limit, math.inf))
                if stores[row]:
                    types[-1]["store"] = _store_table(fleet.coupling.store, row)
        own = _unless_default(
            count=(fleet.count[bid], 1), reference_baseline=(fleet.reference_baseline[bid], 0)
        )
        if fleet.owners is not None and fleet.owners[bid]:
            own["owner"] = fleet.owners[bid]
        if not np.isnan(swing[bid]).any():
            own["reference_swing"] = _written(swing[bid])
        tables.append({"name": fleet.bid_names[bid], **own, "types": types})
    return tables


def _written(value: Any) -> Any:
    """A figure as JSON. A list whose entries are all equal is written as one number."""
    if isinstance(value, np.generic | float):
        return np.asarray(value).item() if math.isfinite(value) else str(value)
    values = np.asarray(value, float)
    if (values == values[0]).all():
        return _written(values[0])
    return [entry if math.isfinite(entry) else str(entry) for entry in values.tolist()]


def _unless_default(**figures: tuple[Any, Any]) -> dict[str, Any]:
    return {
        key: _written(value)
        for key, (value, default) in figures.items()
        if (value != default).any()
    }


def _cost_table(curves: Curves, at: Any) -> dict[str, Any]:
    """The cost of a row, or of a party's rows for all intervals."""
    table = _unless_default(quadratic=(curves.quadratic[at], 0), linear=(curves.linear[at], 0))
    shape = int(curves.shape[at].flat[0])
    return table | cost_table(curves.shapes[shape]) if shape >= 0 else table


def _supplier_table(curves: Curves, least: float, at: Any = slice(None)) -> dict[str, Any]:
    limits = _unless_default(min=(curves.lower[at], least), max=(curves.upper[at], math.inf))
    return {"cost": _cost_table(curves, at), **limits}


def _generator_tables(fleet: GeneratorFleet) -> list[dict[str, Any]]:
    tables, rows = [], fleet.grid(np.arange(len(fleet.curves), dtype=float)).astype(np.int64)
    for k, name in enumerate(fleet.names):
        with located(f'generator "{name}"'):
            table = {"name": name, **_supplier_table(fleet.curves, 0.0, rows[k])}
        table |= _unless_default(
            ramp_up=(fleet.ramp_up[k], math.inf),
            ramp_down=(fleet.ramp_down[k], math.inf),
            initial=(np.nan_to_num(fleet.initial[k], nan=-1), -1),
        )
        tables.append(table)
    return tables


def _store_table(store: Stores, row: int) -> dict[str, Any]:
    def terms(cost: Quadratic) -> dict[str, Any]:
        return _unless_default(quadratic=(cost.quadratic[row], 0), linear=(cost.linear[row], 0))

    table = {key: _written(getattr(store, key)[row]) for key in LIMITS}
    table |= _unless_default(
        initial=(store.initial[row], 0),
        final=(store.final[row], store.initial[row]),
        shortfall_price=(store.shortfall_price[row], math.inf),
        **{key: (getattr(store, key)[row], 1) for key in SHARES},
    )
    costs = {"cost": terms(store.charge_cost), "level_cost": terms(store.level_cost)}
    return table | {key: cost for key, cost in costs.items() if cost}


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
