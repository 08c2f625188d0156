"""Hold a document to the schema, and say what is wrong in the words of its author."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from drmodel.case.declaring import schema
from drmodel.case.documents.cost_tables import PLAIN
from drmodel.case.limits import FORMAT
from drmodel.common.errors import InputError, suggestion
from drmodel.common.files import check_format
from formulations.problem.costs import TERMS

_TABLES: dict[str, type[schema.Table]] = {
    "": schema.CaseTable,
    "units": schema.UnitsTable,
    "generator": schema.GeneratorTable,
    "generators": schema.NamedGeneratorTable,
    "horizon": schema.HorizonTable,
    "store": schema.StoreTable,
    "battery": schema.BatteryTable,
    "vehicle": schema.VehicleTable,
    "shiftable": schema.ShiftableTable,
    **dict.fromkeys(("increase_cost", "cost", "level_cost"), schema.IncreaseTable),
    "reference_index": schema.IndexTable,
    "reserve": schema.SupplierTable,
    "net_demand": schema.NetDemandTable,
    "normal": schema.NormalTable,
    "loads": schema.LoadTable,
    "types": schema.TypeTable,
    "load_columns": schema.ColumnsTable,
}
_EXAMPLES = {
    "cost": "cost = { quadratic = 5, linear = 40 }",
    "reserve": "[reserve] with cost = { quadratic = 5 } below it",
    "net_demand": "[net_demand] with values = [5, 20, 40] below it",
    "loads": "[[loads]], in double brackets, above each load",
    "types": "types = [{ probability = 1, baseline = 4, cost = { linear = 55 } }]",
    "name": 'name = "..."',
    "probability": "probability = 0.5",
    "normal": "normal = { mean = 50, sd = 10 }",
    "generators": "[[generators]], in double brackets, above each generator",
    "arrival": 'arrival = "18:30"',
    "departure": 'departure = "07:00"',
    "uniform": "uniform = [0, 100]",
    "points": "points = [[0, 0], [2, 50]]",
    "assumed": 'assumed = ["every cost"]',
}
_WANTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
}
_FAULTS_SHOWN = 5


def validate(document: Any) -> None:
    """Refuse a document that is not a case of a format that this release reads."""
    if not isinstance(document, Mapping):
        raise InputError(f"a case must be a table of keys, not {_shown(document)}.")
    if "format" not in document and ("reserve" in document or "loads" in document):
        raise InputError('"format" is missing. Put format = 1 on the first line.')
    check_format(document.get("format"), FORMAT, "case")
    try:
        schema.CaseTable.model_validate(dict(document))
    except ValidationError as error:
        raise InputError(_explained(document, error.errors(include_url=False))) from None
    if document["format"] == 1:
        _check_costs_are_given(document)


def _check_costs_are_given(document: Mapping[str, Any]) -> None:
    for bid, load in enumerate(document.get("loads", ())):
        for place, kind in enumerate(load["types"]):
            if kind.get("cost") is None:
                where = _place(document, ("loads", bid, "types", place))
                raise InputError(f'{where}"cost" is missing. Write {_EXAMPLES["cost"]}.')


def _explained(document: Mapping[str, Any], errors: Sequence[Any]) -> str:
    errors = [
        error | {"loc": tuple(step for step in error["loc"] if step not in schema.BRANCHES)}
        for error in errors
    ]
    # A misspelt key also leaves the right one missing, and the spelling is the cause.
    misspelt = {error["loc"][:-1] for error in errors if error["type"] == "extra_forbidden"}
    faults: dict[tuple[Any, ...], Any] = {}
    for error in errors:
        if not (error["type"] == "missing" and error["loc"][:-1] in misspelt):
            faults.setdefault(_path(document, error["loc"]), error)
    shown = list(faults.items())[:_FAULTS_SHOWN]
    lines = [_sentence(document, path, error) for path, error in shown]
    if len(faults) > len(lines):
        lines.append(f"And {len(faults) - len(lines):,} more.")
    return "\n".join(lines)


def _path(document: Any, location: Sequence[Any]) -> tuple[Any, ...]:
    """An error's location, less the name of the branch of a union, which pydantic appends."""
    for depth, step in enumerate(location):
        in_list = isinstance(document, list) and isinstance(step, int)
        if in_list or (isinstance(document, Mapping) and step in document):
            document = document[step]
        else:
            branch = not isinstance(document, Mapping) or step in ("float", "str", "int")
            return tuple(location[: depth + (not (branch or str(step).startswith("literal[")))])
    return tuple(location)


def _place(document: Any, path: Sequence[Any]) -> str:
    """The table at `path`: `load "mill", type "rush": cost`."""
    words: list[str] = []
    for step in path:
        document = document[step]
        if isinstance(step, str):
            words.append(step)
            continue
        name = document.get("name") if isinstance(document, Mapping) else None
        item = words.pop().removesuffix("s")
        word = f'{item} "{name:.200}"' if isinstance(name, str) else f"{item} {step + 1}"
        words.append(f"{words.pop()}, {word}" if words else word)
    return "".join(f"{word}: " for word in words)


def _sentence(document: Mapping[str, Any], path: tuple[Any, ...], error: Any) -> str:
    kind, limits = error["type"], error.get("ctx", {})
    last = max(depth for depth, step in enumerate(path) if isinstance(step, str) or not depth)
    key, place = f"{path[last]!s:.200}", _place(document, path[:last])
    subject = "".join(f"entry {step + 1} of " for step in reversed(path[last + 1 :])) + key
    owner = next((step for step in reversed(path[:last]) if isinstance(step, str)), "")
    joint = "net_demand" in path[:last] and "types" in path
    example = f" Write {_EXAMPLES[key]}." if key in _EXAMPLES and not joint else ""
    value = error["input"]
    if kind == "extra_forbidden":
        return f'{place}unknown key "{key}". {_hint(key, owner)}'
    if kind == "missing":
        return f'{place}"{key}" is missing.{example}'
    if kind == "float_type" and type(value) is int:
        return f"{place}{subject} is too large. Use larger units."
    if kind in _WANTED:
        if kind in ("float_type", "int_type") and isinstance(value, str):
            example = " Write it without quotes or units, and with a point for decimals."
        return f"{place}{subject} must be {_WANTED[kind]}, not {_shown(value)}.{example}"
    if kind == "too_short":
        needs = f"needs at least {limits['min_length']}"
        return f"{place}{subject} has {len(value)} entries, and {needs}.{example}"
    if kind == "too_long":
        return (
            f"{place}{subject} has {len(value):,} entries, and the limit is "
            f"{limits['max_length']:,}.{example if limits['max_length'] == 2 else ''}"
        )
    for bound, words in (("ge", "at least"), ("gt", "above"), ("le", "at most the limit of")):
        if bound in limits:
            return f"{place}{subject} must be {words} {limits[bound]:,.0f}, not {_shown(value)}."
    return f"{place}{subject}: {error['msg']}."


def _hint(key: str, owner: str) -> str:
    own = list(_TABLES[owner].model_fields)
    if owner and key in schema.CaseTable.model_fields and key != "name":
        return "It belongs at the top level: move it above the first [table]."
    if (key in PLAIN or key in TERMS) and "cost" in own:
        return f"It belongs inside the cost: cost = {{ {key} = ... }}."
    if owner == "increase_cost" and (key in PLAIN or key in TERMS):
        return "It takes quadratic and linear only. For another shape, let cost cover both sides."
    if owner in ("cost", "level_cost") and (key in PLAIN or key in TERMS):
        return "A store's cost takes quadratic and linear only."
    if owner == "generator" and key in schema.NamedGeneratorTable.model_fields:
        return "It belongs to named generators: write [[generators]], with a name."
    if owner == "loads" and key in schema.TypeTable.model_fields:
        return "It belongs in each of the load's types."
    if owner == "types" and key in schema.LoadTable.model_fields:
        return "It belongs to the load, beside its name."
    return suggestion(key, own)


def _shown(value: Any) -> str:
    if isinstance(value, Mapping | list):
        return "a table" if isinstance(value, Mapping) else "a list"
    if isinstance(value, str):
        return json.dumps(value[:40], ensure_ascii=False)
    return str(value).lower() if isinstance(value, bool) else f"{value!s:.40}"
