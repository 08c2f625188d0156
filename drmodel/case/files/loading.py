"""From a case file, or a document, to a case."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from drmodel.case.building.loads import check_cells
from drmodel.case.building.stores import FORMS
from drmodel.case.case import Case, clock_of, problem_of
from drmodel.case.checking.problem import normalised_demand
from drmodel.case.declaring.clock import checked_horizon
from drmodel.case.declaring.parts import Generator, Horizon, Load, LoadType, Supplier, Units
from drmodel.case.declaring.schema import LIMIT_KEYS
from drmodel.case.documents.cost_tables import read_cost
from drmodel.case.documents.load_columns import fleet_from_columns
from drmodel.case.documents.validation import validate
from drmodel.case.documents.writing import format_needed
from drmodel.case.files.bundled import find_case
from drmodel.case.files.parser_limits import check_json_structure, check_toml_structure
from drmodel.case.limits import FORMAT, MAX_JSON_BYTES, MAX_TOML_BYTES
from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike, read_text
from formulations.common.arguments import names_wrong_arguments
from formulations.problem import ReferenceIndex
from formulations.problem.demand import Discrete, NetDemand, Normal, Uniform
from formulations.problem.fleet import Fleet

_KINDS = ("values", "uniform", "normal", "scenarios_file")
_TABLE_SUFFIXES = (".csv", ".tsv", ".gz", ".xlsx", ".parquet")
_SYNTAX_HINTS = (
    (r"[“”‘’„]", "Use straight quotes."),
    (r"[\u00a0\u2000-\u200b\u202f\ufeff]", "Replace the invisible character with a plain space."),
    (r"[−–—]", "Use a plain hyphen for a minus sign."),
    (r'"[^"]*\\', "Write a path with / or put it in single quotes."),
    (r"= *-?\d+,\d", "Write decimals with a point, and no thousands separator."),
    (r"[=\[,] *-?\.\d", "Write a zero before the point: 0.5."),
    (r"\d */ *\d|\d *%", "Write a fraction as a decimal: 0.333."),
    (r"= *-?(Inf|INF|infinity)", "Write inf or -inf."),
    (r"^\[loads\]", "Write [[loads]], in double brackets."),
    (r"\{[^}]*$", "A { table } must close on the line on which it opens."),
    (r"^\w+ *= *[A-Za-z]", "Put text in quotes."),
)


@names_wrong_arguments
def load_case(path_or_name: PathLike) -> Case:
    """Read a case file (TOML, or JSON if its name says so), or the bundled case of that name."""
    path, source = find_case(path_or_name), str(path_or_name)
    document = _read(path, source)
    with located(source):
        return _case(document, source, path.parent)


def load_supply(path_or_name: PathLike) -> Case:
    """The units, horizon, generators and reserve of a case file, which need have nothing else."""
    path, source = find_case(path_or_name), str(path_or_name)
    document = _read(path, source)
    with located(source):
        if isinstance(document, dict):
            for key in ("loads", "loads_file", "load_columns", "reference_index"):
                document.pop(key, None)
            document = {"format": FORMAT, "name": source, **document, "net_demand": {"values": [0]}}
            if document.get("horizon") is not None:
                validate(document)
                count = checked_horizon(Horizon(**document["horizon"])).intervals
                document["net_demand"] = {"values": [[0] * count]}
        return _case(document, source, path.parent)


def case_from_document(document: Mapping[str, Any], source: str = "") -> Case:
    """The case in a self-contained document, as `case_document` gives. No file is opened."""
    with located(source):
        return _case(document, source, None)


def _read(path: Path, source: str) -> Any:
    if path.suffix.lower() in _TABLE_SUFFIXES:
        raise InputError(
            f'{source}: is a table, not a case. Name it in a case file: loads_file = "{path.name}".'
        )
    as_json = path.suffix.lower() == ".json"
    text = read_text(path, MAX_JSON_BYTES if as_json else MAX_TOML_BYTES)
    with located(source):
        return _parse(text, as_json)


def _parse(text: str, as_json: bool) -> Any:
    if not text.strip():
        raise InputError("the file is empty.")
    if as_json:
        check_json_structure(text)
    else:
        check_toml_structure(text)
    try:
        return (
            json.loads(text, object_pairs_hook=_without_repeats) if as_json else tomllib.loads(text)
        )
    except InputError:
        raise
    except ValueError as error:
        message = f"not valid {'JSON' if as_json else 'TOML'}: {error}."
        if not as_json and (found := re.search(r"at line (\d+)", str(error))):
            line = text.split("\n", int(found[1]))[int(found[1]) - 1][:300].strip(" \t")
            hints = (hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line))
            twice = re.search("overwrite|twice|Duplicate", str(error)) and line != "[loads]"
            hint = "Give each key and table once." if twice else next(hints, "")
            message += f" {hint}".rstrip() + f"\n  {line}"
        raise InputError(message) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f'the key "{key}" is given twice in one table. Remove one.')
    return table


def _case(document: Any, source: str, folder: Path | None) -> Case:
    if isinstance(document, Mapping) and (kind := document.get("kind")) in ("result", "policy"):
        raise InputError(f"this is a {kind}, not a case. Give the case file that it came from.")
    validate(document)
    notes: list[str] = []
    units = Units(**document.get("units") or {})
    horizon = None if document.get("horizon") is None else Horizon(**document["horizon"])
    intervals = None if horizon is None else horizon.intervals
    with located("net_demand"):
        net_demand = _net_demand(document["net_demand"], folder, notes, intervals)
    generators = [_generator(table) for table in document.get("generators", ())]
    if document.get("generators_file") is not None:
        from drmodel.case.files.generators_file import read_generators_file

        path = _table_path(folder, document, "generators_file")
        tables = read_generators_file(path, notes)
        with located(path):
            generators += map(_generator, tables)
    problem = problem_of(
        None if document.get("generator") is None else _supplier(document, "generator"),
        _supplier(document, "reserve"),
        net_demand,
        map(_load, document.get("loads", ())),
        clock_of(horizon, units),
        generators,
        document.get("schedule", "optimal"),
    )
    fleets = []
    if document.get("load_columns") is not None:
        with located("load_columns"):
            fleets.append(fleet_from_columns(document["load_columns"]))
    if document.get("loads_file") is not None:
        # Only a case that names a table pays for importing pandas.
        from drmodel.case.files.loads_file import read_loads_file

        fleets.append(read_loads_file(_table_path(folder, document, "loads_file"), notes))
    if intervals is not None:
        check_cells(sum(len(fleet.probability) for fleet in (problem.fleet, *fleets)), intervals)
        fleets = [fleet.over(intervals) for fleet in fleets]
    if problem.fleet.bids:
        fleets.insert(0, problem.fleet)
    if fleets:
        problem = replace(problem, fleet=Fleet.join(fleets) if len(fleets) > 1 else fleets[0])
    del fleets
    index = document.get("reference_index")
    case = Case(
        document["name"],
        problem=problem,
        units=units,
        horizon=horizon,
        description=document.get("description", ""),
        assumed=document.get("assumed", ()),
        notes=notes,
        source=source,
        reference_index=None if index is None else ReferenceIndex(**index),
    )
    if format_needed(case.problem) > document["format"]:
        raise InputError(
            "a horizon, generators, constant and increase costs, owner, reference_swing, "
            "reference_index and schedule belong to format 2. Write format = 2 on the "
            "first line."
        )
    return case


def _table_path(folder: Path | None, table: Mapping[str, Any], key: str) -> Path:
    if folder is None:
        raise InputError(
            f"{key} can stand only in a case file, beside which the table lies. Use load_case."
        )
    if not table[key].strip() or "\0" in table[key]:
        raise InputError(f"{key} must be the name of a table beside the case.")
    return folder / str(table[key])


def _fields(table: Mapping[str, Any]) -> dict[str, Any]:
    fields = {key: value for key, value in table.items() if value is not None}
    for key in fields.keys() & LIMIT_KEYS:
        given = fields[key]
        fields[key] = list(map(float, given)) if isinstance(given, list) else float(given)
    for key in ("cost", "increase_cost", "level_cost"):
        if key in fields:
            with located(key):
                fields[key] = read_cost(fields[key])
    return fields


def _supplier(document: Mapping[str, Any], role: str) -> Supplier:
    with located(role):
        return Supplier(**_fields(document[role]))


def _generator(table: Mapping[str, Any]) -> Generator:
    with located(f'generator "{table["name"]}"'):
        if len(points := table["cost"].get("points", ())) != 1:
            return Generator(**_fields(table))
        # A single point is a fixed output at a constant cost.
        cost, ((output, paid),) = dict(table["cost"]), points
        cost["points"], cost["constant"] = [], cost.get("constant", 0.0) + paid
        fields = _fields({**table, "cost": cost})
        if np.max(fields.get("min", 0)) > output or np.min(fields.get("max", output)) < output:
            raise InputError(
                f"its one point, at {output:g}, is outside its min and max. Widen them."
            )
        return Generator(**fields | {"min": output, "max": output})


def _type(table: Mapping[str, Any]) -> LoadType:
    fields = _fields(table)
    forms = [key for key in FORMS if key in fields]
    if len(forms) > 1:
        raise InputError(f"has both {forms[0]} and {forms[1]}. Make each a load of its own.")
    if forms:
        with located(forms[0]):
            fields["store"] = FORMS[forms[0]](**_fields(fields.pop(forms[0])))
    return LoadType(**fields)


def _load(table: Mapping[str, Any]) -> Load:
    types = []
    for place, kind in enumerate(table["types"], 1):
        name = kind.get("name") or str(place)
        with located(f'load "{table["name"]}", type "{name}"'):
            types.append(_type(kind))
    return Load(**_fields(table) | {"types": types})


def _net_demand(
    table: Mapping[str, Any], folder: Path | None, notes: list[str], intervals: int | None
) -> NetDemand:
    table = _fields(table)
    kinds = [kind for kind in _KINDS if kind in table]
    if len(kinds) != 1:
        found = f"has both {kinds[0]} and {kinds[1]}" if kinds else "has no distribution"
        raise InputError(f"{found}. Give one of values, uniform, normal and scenarios_file.")
    for key in ("probabilities", "types"):
        if key in table and kinds != ["values"]:
            raise InputError(f"{key} goes with values, not with {kinds[0]}. Remove it.")
    if "uniform" in table:
        return Uniform(*map(float, table["uniform"]))
    if "normal" in table:
        return Normal(float(table["normal"]["mean"]), float(table["normal"]["sd"]))
    if "scenarios_file" in table:
        from drmodel.case.files.scenarios_file import read_scenarios_file

        path = _table_path(folder, table, "scenarios_file")
        table = read_scenarios_file(path, notes, intervals)
        with located(path):
            return _discrete(table, notes)
    return _discrete(table, notes)


def _discrete(table: Mapping[str, Any], notes: list[str]) -> Discrete:
    types = {load: list(map(str, names)) for load, names in table.get("types", {}).items()}
    return normalised_demand(Discrete(table["values"], table.get("probabilities"), types), notes)
