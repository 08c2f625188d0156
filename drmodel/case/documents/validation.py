"""Hold a document to the schema, and say what is wrong in the words of its author.

Pydantic locates a fault as `("loads", 0, "types", 1, "baseline")`, and gives it a type. From
those, a message is made that names the load and the type, and says what to write instead.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any, get_args

from pydantic import ValidationError

from drmodel.case.declaring.kinds import BRANCHES, Table
from drmodel.case.documents import schema
from drmodel.case.documents.cost_tables import PLAIN
from drmodel.case.documents.formats import FORMAT
from drmodel.common.errors import InputError, suggestion
from drmodel.common.files import check_format
from formulations.problem.costs import TERMS

_Path = tuple[Any, ...]
"""The keys and list indices that lead from the top of a document to a value."""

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
    "day": 'day = "2027-01-04"',
    "uniform": "uniform = [0, 100]",
    "points": "points = [[0, 0], [2, 50]]",
    "assumed": 'assumed = ["every cost"]',
}
"""How to write a key that is missing or has the wrong shape."""
_WANTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
}
"""What a value should have been, by the type of pydantic's error."""
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most the limit of"}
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
    """Refuse a type without a cost, which only later formats allow."""
    for bid, load in enumerate(document.get("loads", ())):
        for place, load_type in enumerate(load["types"]):
            if load_type.get("cost") is None:
                where = _place(document, ("loads", bid, "types", place))
                raise InputError(f'{where}"cost" is missing. Write {_EXAMPLES["cost"]}.')


def _explained(document: Mapping[str, Any], errors: Sequence[Any]) -> str:
    """A line for each of the first few faults. Several errors at one place are one fault."""
    locations = [tuple(step for step in error["loc"] if step not in BRANCHES) for error in errors]
    # A misspelt key also leaves the right one missing, and the spelling is the cause.
    tables_with_unknown_keys = {
        location[:-1]
        for location, error in zip(locations, errors, strict=True)
        if error["type"] == "extra_forbidden"
    }
    faults: dict[_Path, Any] = {}
    for location, error in zip(locations, errors, strict=True):
        if not (error["type"] == "missing" and location[:-1] in tables_with_unknown_keys):
            faults.setdefault(_path(document, location), error)
    shown = list(faults.items())[:_FAULTS_SHOWN]
    lines = [_sentence(document, path, error) for path, error in shown]
    if len(faults) > len(lines):
        lines.append(f"And {len(faults) - len(lines):,} more.")
    return "\n".join(lines)


def _path(document: Any, location: _Path) -> _Path:
    """An error's location, less the name of the branch of a union, which pydantic appends."""
    value = document
    for depth, step in enumerate(location):
        in_list = isinstance(value, list) and isinstance(step, int)
        in_table = isinstance(value, Mapping) and step in value
        if in_list or in_table:
            value = value[step]
            continue
        # The step leads nowhere in the document, so it is a missing key or a branch.
        names_a_type = step in ("float", "str", "int") or str(step).startswith("literal[")
        is_missing_key = isinstance(value, Mapping) and not names_a_type
        return location[: depth + 1] if is_missing_key else location[:depth]
    return location


def _place(document: Any, path: _Path) -> str:
    """The table at `path`, as the start of a message: `load "mill", type "rush": cost: `."""
    words: list[str] = []
    value = document
    for step in path:
        value = value[step]
        if isinstance(step, str):
            words.append(step)
            continue
        # An entry of a list takes the place of the list's key: "loads" becomes `load "mill"`.
        noun = words.pop().removesuffix("s")
        name = value.get("name") if isinstance(value, Mapping) else None
        entry = f'{noun} "{name:.200}"' if isinstance(name, str) else f"{noun} {step + 1}"
        words.append(f"{words.pop()}, {entry}" if words else entry)
    return "".join(f"{word}: " for word in words)


def _sentence(document: Mapping[str, Any], path: _Path, error: Any) -> str:
    """One fault: the table that it is in, the key, and what is wrong."""
    key_depth = max(depth for depth, step in enumerate(path) if isinstance(step, str) or not depth)
    table_path, indices = path[:key_depth], path[key_depth + 1 :]
    key = f"{path[key_depth]!s:.200}"
    place = _place(document, table_path)
    # The types of joint scenarios are not those of a load, and have loads' names for keys.
    in_joint_scenarios = "net_demand" in table_path and "types" in path
    example = f" Write {_EXAMPLES[key]}." if key in _EXAMPLES and not in_joint_scenarios else ""
    if error["type"] == "extra_forbidden":
        return f'{place}unknown key "{key}". {_hint(key, table_path)}'
    if error["type"] == "missing":
        return f'{place}"{key}" is missing.{example}'
    subject = "".join(f"entry {index + 1} of " for index in reversed(indices)) + key
    return place + _wrong_value(subject, error, example)


def _wrong_value(subject: str, error: Any, example: str) -> str:
    """What is wrong with the value of `subject`. The `example` is added where it helps."""
    kind, value, limits = error["type"], error["input"], error.get("ctx", {})
    if kind == "float_type" and type(value) is int:
        return f"{subject} is too large. Use larger units."
    if kind in _WANTED:
        if kind in ("float_type", "int_type") and isinstance(value, str):
            example = " Write it without quotes or units, and with a point for decimals."
        return f"{subject} must be {_WANTED[kind]}, not {_shown(value)}.{example}"
    if kind == "too_short":
        least = limits["min_length"]
        return f"{subject} has {len(value)} entries, and needs at least {least}.{example}"
    if kind == "too_long":
        is_pair = limits["max_length"] == 2
        return (
            f"{subject} has {len(value):,} entries, and the limit is "
            f"{limits['max_length']:,}.{example if is_pair else ''}"
        )
    for bound, words in _BOUNDS.items():
        if bound in limits:
            return f"{subject} must be {words} {limits[bound]:,.0f}, not {_shown(value)}."
    return f"{subject}: {error['msg']}."


def _hint(key: str, table_path: _Path) -> str:
    """Where a key belongs that is unknown in its table, or else what it may be a misspelling of."""
    table_keys = [step for step in table_path if isinstance(step, str)]
    table = table_keys[-1] if table_keys else ""
    known = list(_model_at(table_keys).model_fields)
    is_cost_term = key in PLAIN or key in TERMS
    if table and key in schema.CaseTable.model_fields and key != "name":
        return "It belongs at the top level: move it above the first [table]."
    if is_cost_term and "cost" in known:
        return f"It belongs inside the cost: cost = {{ {key} = ... }}."
    if is_cost_term and table == "increase_cost":
        return "It takes quadratic and linear only. For another shape, let cost cover both sides."
    if is_cost_term and table in ("cost", "level_cost"):
        return "A store's cost takes quadratic and linear only."
    if table == "generator" and key in schema.NamedGeneratorTable.model_fields:
        return "It belongs to named generators: write [[generators]], with a name."
    if table == "loads" and key in schema.TypeTable.model_fields:
        return "It belongs in each of the load's types."
    if table == "types" and key in schema.LoadTable.model_fields:
        return "It belongs to the load, beside its name."
    return suggestion(key, known)


def _model_at(keys: Sequence[str]) -> type[Table]:
    """The model of the table to which these keys lead from the top level."""
    model: Any = schema.CaseTable
    for key in keys:
        model = model.model_fields[key].annotation
        # A table may be wrapped, as in `list[TypeTable]` or `UnitsTable | None`.
        while get_args(model):
            model = get_args(model)[0]
    assert isinstance(model, type) and issubclass(model, Table)
    return model


def _shown(value: Any) -> str:
    """A value as its author wrote it, cut short, or else what kind of thing it is."""
    if isinstance(value, Mapping | list):
        return "a table" if isinstance(value, Mapping) else "a list"
    if isinstance(value, str):
        return json.dumps(value[:40], ensure_ascii=False)
    return str(value).lower() if isinstance(value, bool) else f"{value!s:.40}"
