"""JSON Schemas of the files that drmodel reads and writes."""

from typing import Any

from drmodel.case import case_schema
from drmodel.clearing import policy
from drmodel.clearing.stored_result import StoredResult
from drmodel.common.errors import InputError, suggestion
from formulations.common.arguments import names_wrong_arguments

KINDS = ("case", "policy", "result")


@names_wrong_arguments
def json_schema(kind: str) -> dict[str, Any]:
    """The self-contained JSON Schema (draft 2020-12) of one of drmodel's files.

    Args:
        kind: "case", "policy" or "result".
    """
    if kind not in KINDS:
        raise InputError(f'there is no schema "{kind}". {suggestion(kind, KINDS)}')
    case = case_schema()
    if kind == "case":
        return case
    schema = StoredResult.model_json_schema() if kind == "result" else _policy_schema()
    # Both embed a case. Its definitions move to the top, which is where its references look.
    dialect = case.pop("$schema")
    definitions = case.pop("$defs")
    # An embedded case has no folder in which to find a table.
    del case["properties"]["loads_file"], case["properties"]["generators_file"]
    del definitions["NetDemandTable"]["properties"]["scenarios_file"]
    schema["properties"]["case"] = {"$ref": "#/$defs/Case"}
    schema["$defs"] = {**schema.get("$defs", {}), **definitions, "Case": case}
    return {"$schema": dialect, **schema}


def _policy_schema() -> dict[str, Any]:
    return {
        "title": "drmodel policy",
        "description": "The bids and the day-ahead dispatch, which fix the answer to any day.",
        "type": "object",
        "properties": {
            "kind": {"const": "policy"},
            "format": {"enum": list(range(1, policy.FORMAT + 1))},
            "dispatch": {
                "type": ["number", "array"],
                "items": {"type": "number"},
                "description": "The generators' total: with a horizon, in each interval.",
            },
        },
        "required": ["kind", "format", "dispatch", "case"],
    }
