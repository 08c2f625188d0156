"""From a case to its document. A key that has its default is left out, as a person would."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from drmodel.case.building.loads import default_min_reduction
from drmodel.case.building.stores import LIMITS
from drmodel.case.declaring.keys import Column
from drmodel.case.declaring.parts import GENERATOR_COLUMNS, LOAD_COLUMNS, SHARES
from drmodel.case.documents.content import CaseContent
from drmodel.case.documents.cost_tables import cost_table
from drmodel.case.documents.formats import format_needed
from drmodel.case.documents.layout import layout_for
from drmodel.case.documents.load_columns import fleet_columns
from drmodel.common.errors import located
from formulations.common.arrays import Floats
from formulations.problem import Problem, ReferenceIndex
from formulations.problem.costs import Curves
from formulations.problem.coupled import Quadratic, Stores
from formulations.problem.demand import Discrete, NetDemand, Uniform
from formulations.problem.fleet import Fleet
from formulations.problem.generators import GeneratorFleet

_Table = dict[str, Any]
_NO_GENERATOR = {"cost": {}, "max": 0}
"""The table of the generator that stands in when a case has none."""


def case_document(case: CaseContent) -> _Table:
    """The case as strict JSON data that needs no other file, and reads back exactly.

    Args:
        case: The `Case` to write. `case_from_document` gives it back.
    """
    fleet = case.core.fleet
    if len(fleet.probability) > layout_for(case.core).most_inline_types:
        return market_document(case) | {"load_columns": fleet_columns(fleet)}
    return market_document(case) | {"loads": load_tables(fleet, fleet.bids)}


def market_document(case: CaseContent) -> _Table:
    """The document of a case, less its loads."""
    problem = case.core
    document: _Table = {"format": format_needed(case), "name": case.name}
    document |= _without_blanks(
        {
            "description": case.description,
            "assumed": list(case.assumed),
            "units": _part_table(case.units),
            "horizon": _part_table(case.horizon),
            "forecast": _part_table(case.forecast),
        }
    )
    document |= _generation_keys(problem)
    with located("reserve"):
        document["reserve"] = _supplier_table(problem.reserve, default_min=-math.inf)
    document["net_demand"] = _net_demand_table(problem.net_demand.stated)
    if problem.reference_index is not None:
        document["reference_index"] = _index_table(problem.reference_index)
    return document


def load_tables(fleet: Fleet, bids: int) -> list[_Table]:
    """The tables of `[[loads]]` for the first `bids` bids."""
    default_min = default_min_reduction(fleet.baseline.reshape(-1), fleet.curves.two_sided)
    has_store = fleet.coupling.store.present
    tables = []
    for bid in range(bids):
        types = []
        for place, row in enumerate(range(fleet.edges[bid], fleet.edges[bid + 1]), 1):
            name = fleet.labels[fleet.label[row]]
            table: _Table = {} if name == str(place) else {"name": name}
            with located(f'load "{fleet.bid_names[bid]}", type "{name}"'):
                table |= _type_figures(fleet, row, default_min)
            daily_limit = fleet.coupling.max_total_reduction[row]
            table |= _unless_default(max_total_reduction=(daily_limit, math.inf))
            if has_store[row]:
                table["store"] = _store_table(fleet.coupling.store, row)
            types.append(table)
        stated = _stated_columns(fleet, LOAD_COLUMNS, bid)
        tables.append({"name": fleet.bid_names[bid], **stated, "types": types})
    return tables


def _part_table(part: Any) -> _Table:
    """The table of a part that holds only labels and counts. It is empty if the part is None."""
    if part is None:
        return {}
    return {
        key: value.isoformat() if isinstance(value, datetime.date) else value
        for key, value in _without_blanks(asdict(part)).items()
    }


def _type_figures(fleet: Fleet, row: int, default_min: Floats) -> _Table:
    """The probability, baseline, limits and costs of the type in that row."""
    curves = fleet.curves
    entries = slice(row * fleet.intervals, (row + 1) * fleet.intervals)
    table: _Table = {"probability": float(fleet.probability[row])}
    table |= _unless_default(
        baseline=(fleet.baseline[row], 0),
        min_reduction=(curves.lower[entries], default_min[entries]),
        max_reduction=(curves.upper[entries], fleet.baseline[row]),
        block=(curves.block[entries], 0),
    )
    table["cost"] = _cost_table(curves, entries)
    if any(curves.two_sided[entries].tolist()):
        quadratic, linear = curves.increase_columns
        table["increase_cost"] = _coefficients(quadratic[entries], linear[entries])
    return table


def _store_table(store: Stores, row: int) -> _Table:
    def terms(cost: Quadratic) -> _Table:
        return _coefficients(cost.quadratic[row], cost.linear[row])

    table = {key: _as_json(getattr(store, key)[row]) for key in LIMITS}
    table |= _unless_default(
        initial=(store.initial[row], 0),
        final=(store.final[row], store.initial[row]),
        shortfall_price=(store.shortfall_price[row], math.inf),
        **{key: (getattr(store, key)[row], 1) for key in SHARES},
    )
    costs = {"cost": terms(store.charge_cost), "level_cost": terms(store.level_cost)}
    return table | _without_blanks(costs)


def _generation_keys(problem: Problem) -> _Table:
    """`generators` with their schedule beside them, or `generator` with its schedule inside."""
    schedule = {"schedule": problem.schedule} if problem.scheduled else {}
    if problem.generators.named:
        return {**schedule, "generators": _generator_tables(problem.generators)}
    with located("generator"):
        generator = _supplier_table(problem.generators.curves, default_min=0.0) | schedule
    return {} if generator == _NO_GENERATOR else {"generator": generator}


def _generator_tables(fleet: GeneratorFleet) -> list[_Table]:
    rows_by_generator = np.arange(len(fleet.curves)).reshape(len(fleet), -1)
    tables = []
    for generator, name in enumerate(fleet.names):
        with located(f'generator "{name}"'):
            supply = _supplier_table(fleet.curves, 0.0, rows_by_generator[generator])
        stated = _stated_columns(fleet, GENERATOR_COLUMNS, generator)
        tables.append({"name": name, **supply, **stated})
    return tables


def _supplier_table(curves: Curves, default_min: float, rows: Any = slice(None)) -> _Table:
    limits = _unless_default(
        min=(curves.lower[rows], default_min), max=(curves.upper[rows], math.inf)
    )
    return {"cost": _cost_table(curves, rows), **limits}


def _cost_table(curves: Curves, rows: Any) -> _Table:
    """The cost of one party, whose `rows` are one for each interval."""
    table = _coefficients(curves.quadratic[rows], curves.linear[rows])
    # Points and curved terms are the same in every interval. A shape below 0 means none.
    shape = int(curves.shape[rows].flat[0])
    if shape >= 0:
        table |= cost_table(curves.shapes[shape])
    return table


def _net_demand_table(demand: NetDemand) -> _Table:
    if isinstance(demand, Uniform):
        return {"uniform": [float(demand.low), float(demand.high)]}
    if not isinstance(demand, Discrete):
        return {"normal": {"mean": float(demand.mean), "sd": float(demand.sd)}}
    table: _Table = {"values": demand.values.tolist()}
    if np.any(demand.probabilities != 1 / len(demand.values)):
        table["probabilities"] = demand.probabilities.tolist()
    if demand.types:
        table["types"] = {name: list(map(str, types)) for name, types in demand.types.items()}
    return table


def _index_table(index: ReferenceIndex) -> _Table:
    table: _Table = {"meters": list(index.meters), "baseline": _as_json(index.baseline)}
    if index.swing is not None:
        table["swing"] = _as_json(index.swing)
    if index.values is not None:
        table["values"] = np.asarray(index.values, float).tolist()
    return table


def _stated_columns(fleet: object, columns: Sequence[Column], party: int) -> _Table:
    """What one generator or bid has in these columns, by key, less its blanks."""
    table: _Table = {}
    for column in columns:
        values = column.held_by(fleet)
        if values is None:
            continue
        value = values[party]
        if column.is_text:
            table |= _without_blanks({column.name: value})
        elif not (column.blank_is_nan and np.isnan(value).any()):
            table |= _unless_default(**{column.name: (value, column.blank)})
    return table


def _coefficients(quadratic: Any, linear: Any) -> _Table:
    return _unless_default(quadratic=(quadratic, 0), linear=(linear, 0))


def _unless_default(**figures: tuple[Any, Any]) -> _Table:
    """Of figures given as `key=(value, default)`, those that differ from their default."""
    table = {}
    for key, (value, default) in figures.items():
        # For so few numbers, comparing in Python is several times quicker than in numpy.
        written = _as_json(value)
        if written != _as_json(default):
            table[key] = written
    return table


def _without_blanks(table: _Table) -> _Table:
    return {key: value for key, value in table.items() if value}


def _as_json(value: Any) -> Any:
    """A figure as JSON, with infinity as text. A list of equal entries becomes one number."""
    if isinstance(value, (np.ndarray, tuple)):
        entries = np.asarray(value, float).tolist()
        if entries.count(entries[0]) < len(entries):
            return [_as_json(entry) for entry in entries]
        value = entries[0]
    elif isinstance(value, np.generic):
        value = value.item()
    return value if math.isfinite(value) else str(value)
