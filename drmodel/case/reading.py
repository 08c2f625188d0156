"""From a document to a case.

The document is held to the schema, its tables become the parts that a Python user would build,
and those go through the same building and checks. Readers of table files are imported only when a
case names one, so that other cases do not wait for pandas.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from drmodel.case.building.problem import problem_of
from drmodel.case.case import Case
from drmodel.case.checking.net_demand import normalised_demand
from drmodel.case.declaring.clock import Clock, clock_of
from drmodel.case.declaring.forecast import Forecast
from drmodel.case.declaring.parts import (
    STORE_FORMS,
    Generator,
    Horizon,
    Load,
    LoadType,
    Supplier,
    Units,
)
from drmodel.case.documents.cost_tables import read_cost
from drmodel.case.documents.formats import (
    FORECAST_FORMAT,
    check_stated_format,
    forecast_in_old_name,
)
from drmodel.case.documents.load_columns import fleet_from_columns
from drmodel.case.documents.schema import LIMIT_KEYS
from drmodel.case.documents.validation import validate
from drmodel.common.errors import InputError, located
from formulations.problem import ReferenceIndex
from formulations.problem.demand import Discrete, NetDemand, Normal, Uniform
from formulations.problem.fleet import Fleet

_Table = Mapping[str, Any]
_DISTRIBUTIONS = ("values", "uniform", "normal", "scenarios_file")
_COST_KEYS = ("cost", "increase_cost", "level_cost")


def case_from_document(document: Mapping[str, Any], source: str = "") -> Case:
    """The case in a self-contained document. No file is opened.

    Args:
        document: The keys of a case file as plain data, as `case_document` gives them. It cannot
            name a `loads_file` or any other table.
        source: Where the document came from. Messages begin with it, unless it is "".
    """
    with located(source):
        return read_document(document, source, folder=None)


def read_document(document: Any, source: str, folder: Path | None) -> Case:
    """The case in a document, whose table files lie in `folder`. With None, it may name none."""
    kind = document.get("kind") if isinstance(document, Mapping) else None
    if kind in ("result", "policy"):
        raise InputError(f"this is a {kind}, not a case. Give the case file that it came from.")
    validate(document)
    notes: list[str] = []
    units = Units(**document.get("units") or {})
    horizon = _optional_part(Horizon, document.get("horizon"))
    clock = clock_of(horizon, units)
    with located("net_demand"):
        net_demand = _net_demand(document["net_demand"], folder, notes, clock.stated)
    problem = problem_of(
        generators=_generators(document, folder, notes),
        generator=None if document.get("generator") is None else _supplier(document, "generator"),
        schedule=document.get("schedule", "optimal"),
        reserve=_supplier(document, "reserve"),
        net_demand=net_demand,
        loads=map(_load, document.get("loads", ())),
        clock=clock,
    )
    fleet = _whole_fleet(problem.fleet, document, folder, notes, clock)
    case = Case(
        document["name"],
        problem=replace(problem, fleet=fleet),
        units=units,
        horizon=horizon,
        description=document.get("description", ""),
        assumed=document.get("assumed", ()),
        notes=notes,
        source=source,
        reference_index=_optional_part(ReferenceIndex, document.get("reference_index")),
        forecast=_forecast(document),
    )
    check_stated_format(case.core, document)
    return case


def _optional_part(part: Any, table: _Table | None) -> Any:
    return None if table is None else part(**table)


def _forecast(document: _Table) -> Forecast | None:
    if document.get("forecast") is not None:
        return Forecast(**document["forecast"])
    if document["format"] < FORECAST_FORMAT:
        return forecast_in_old_name(document["name"])
    return None


def _table_path(folder: Path | None, table: _Table, key: str) -> Path:
    """The path of the table file that `key` names."""
    if folder is None:
        raise InputError(
            f"{key} can stand only in a case file, beside which the table lies. Use load_case."
        )
    if not table[key].strip() or "\0" in table[key]:
        raise InputError(f"{key} must be the name of a table beside the case.")
    return folder / str(table[key])


def _arguments(table: _Table) -> dict[str, Any]:
    """A table as keyword arguments for its part: no nulls, limits as floats and costs as `Cost`."""
    arguments = {key: value for key, value in table.items() if value is not None}
    for key in arguments.keys() & LIMIT_KEYS:
        limit = arguments[key]
        arguments[key] = list(map(float, limit)) if isinstance(limit, list) else float(limit)
    for key in _COST_KEYS:
        if key in arguments:
            with located(key):
                arguments[key] = read_cost(arguments[key])
    return arguments


def _supplier(document: _Table, role: str) -> Supplier:
    with located(role):
        return Supplier(**_arguments(document[role]))


def _generators(document: _Table, folder: Path | None, notes: list[str]) -> list[Generator]:
    """Those of `[[generators]]`, and then those of `generators_file`."""
    generators = [_generator(table) for table in document.get("generators", ())]
    if document.get("generators_file") is not None:
        from drmodel.case.files.generators_file import read_generators_file

        path = _table_path(folder, document, "generators_file")
        tables = read_generators_file(path, notes)
        with located(path):
            generators += map(_generator, tables)
    return generators


def _generator(table: _Table) -> Generator:
    with located(f'generator "{table["name"]}"'):
        if len(table["cost"].get("points", ())) == 1:
            return _fixed_generator(table)
        return Generator(**_arguments(table))


def _fixed_generator(table: _Table) -> Generator:
    """A generator whose cost has a single point: a fixed output, at a constant cost."""
    output, cost_of_output = table["cost"]["points"][0]
    constant = table["cost"].get("constant", 0.0) + cost_of_output
    cost = {**table["cost"], "points": [], "constant": constant}
    arguments = _arguments({**table, "cost": cost})
    if np.max(arguments.get("min", 0)) > output or np.min(arguments.get("max", output)) < output:
        raise InputError(f"its one point, at {output:g}, is outside its min and max. Widen them.")
    return Generator(**arguments | {"min": output, "max": output})


def _load(table: _Table) -> Load:
    types = []
    for place, type_table in enumerate(table["types"], 1):
        name = type_table.get("name") or str(place)
        with located(f'load "{table["name"]}", type "{name}"'):
            types.append(_load_type(type_table))
    return Load(**_arguments(table) | {"types": types})


def _load_type(table: _Table) -> LoadType:
    arguments = _arguments(table)
    forms = [key for key in STORE_FORMS if key in arguments]
    if len(forms) > 1:
        raise InputError(f"has both {forms[0]} and {forms[1]}. Make each a load of its own.")
    if forms:
        form = forms[0]
        with located(form):
            arguments["store"] = STORE_FORMS[form](**_arguments(arguments.pop(form)))
    return LoadType(**arguments)


def _whole_fleet(
    inline: Fleet, document: _Table, folder: Path | None, notes: list[str], clock: Clock
) -> Fleet:
    """The `inline` bids of `[[loads]]`, then those of `load_columns` and of `loads_file`."""
    fleets = []
    if document.get("load_columns") is not None:
        with located("load_columns"):
            fleets.append(fleet_from_columns(document["load_columns"]))
    if document.get("loads_file") is not None:
        from drmodel.case.files.loads_file import read_loads_file

        fleets.append(read_loads_file(_table_path(folder, document, "loads_file"), notes))
    # Columns hold one figure for each type, which then stands for every interval.
    clock.check_cells(sum(len(fleet.probability) for fleet in (inline, *fleets)))
    fleets = [fleet.over(clock.intervals) for fleet in fleets]
    if inline.bids or not fleets:
        fleets.insert(0, inline)
    # Joining copies the arrays, which a single large table is spared.
    return Fleet.join(fleets) if len(fleets) > 1 else fleets[0]


def _net_demand(
    table: _Table, folder: Path | None, notes: list[str], intervals: int | None
) -> NetDemand:
    table = _arguments(table)
    given = [key for key in _DISTRIBUTIONS if key in table]
    if len(given) != 1:
        fault = f"has both {given[0]} and {given[1]}" if given else "has no distribution"
        raise InputError(f"{fault}. Give one of values, uniform, normal and scenarios_file.")
    distribution = given[0]
    for key in ("probabilities", "types"):
        if key in table and distribution != "values":
            raise InputError(f"{key} goes with values, not with {distribution}. Remove it.")
    if distribution == "uniform":
        return Uniform(*map(float, table["uniform"]))
    if distribution == "normal":
        return Normal(float(table["normal"]["mean"]), float(table["normal"]["sd"]))
    if distribution == "scenarios_file":
        from drmodel.case.files.scenarios_file import read_scenarios_file

        path = _table_path(folder, table, "scenarios_file")
        table = read_scenarios_file(path, notes, intervals)
        with located(path):
            return _discrete(table, notes)
    return _discrete(table, notes)


def _discrete(table: _Table, notes: list[str]) -> Discrete:
    types = {load: list(map(str, names)) for load, names in table.get("types", {}).items()}
    return normalised_demand(Discrete(table["values"], table.get("probabilities"), types), notes)
