"""The argument of commands that take either a case or a result that was saved earlier."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drmodel.common.errors import InputError

if TYPE_CHECKING:
    from drmodel.case import Case
    from drmodel.clearing.result import Result

CaseOrResult = Annotated[
    str,
    typer.Argument(
        metavar="CASE", help="A case file, a bundled case, or a result.json from solve --out."
    ),
]

ReferenceName = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="What the market without a load holds in its place: fixed, peers or index.",
    ),
]


def case_or_result(name: str, formulation: str, scenarios: int | None) -> "Case | Result":
    """What `name` holds. A result cannot be combined with options that say how to solve."""
    import drmodel
    from drmodel.common.documents import read_json

    stored = None
    # Whatever is wrong with a file that is not JSON, the reader of cases says it best.
    with suppress(InputError):
        stored = read_json(name) if Path(name).suffix.lower() == ".json" else None
    if not isinstance(stored, dict) or "kind" not in stored:
        return drmodel.load_case(name)
    if formulation != "auto" or scenarios is not None:
        raise InputError(
            f"{name}: is solved already. Leave out --formulation and --scenarios, or give the case."
        )
    return drmodel.load_result(name)
