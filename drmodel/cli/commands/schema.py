"""`drmodel schema`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from drmodel.cli import output

EXAMPLE = "policy --out policy.schema.json"


def schema(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="case, policy or result.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write it here instead of printing it.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print it on one line.")] = False,
) -> None:
    """Give the JSON Schema of a case, policy or result file."""
    from drmodel.common.files import write_text
    from drmodel.output.exports.schemas import json_schema

    document = json_schema(kind)
    text = json.dumps(document, indent=2)
    if out:
        write_text(out, text + "\n")
    if as_json:
        output.print_json(document)
    else:
        output.say(f"Wrote the schema to {out}" if out else text)
