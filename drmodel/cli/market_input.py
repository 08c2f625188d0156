"""The argument of commands that take either a case or a result that was saved earlier."""

import os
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
        help="What a load is taken to use if it stays out: fixed, peers or index.",
    ),
]


def day_figures(
    text: str, column: str, intervals: int | None, notes: list[str]
) -> float | list[float]:
    """An option's number. With a horizon it may be a list, or a table with that `column`."""
    with suppress(ValueError):
        figures = [float(part) for part in text.split(",")]
        if len(figures) == 1:
            return figures if intervals == 1 else figures[0]
        if intervals is not None:
            return figures
    flag = f"--{column.replace('_', '-')}"
    if intervals is None or not os.path.isfile(text):  # noqa: PTH113 (a long list is no error)
        wanted = "a number" if intervals is None else f"{intervals} numbers with commas, or a file"
        raise InputError(f'{flag} must be {wanted}, not "{text:.60}".')
    from drmodel.common.tables import read_table

    table = read_table(text, numbers=[column, "interval"], required=[column], other="ignore")
    notes += [f"{text}: {note}" for note in table.notes]
    frame = table.frame
    if (blank := frame[column].isna().to_numpy()).any():
        raise InputError(
            f"{text}: {table.place(int(blank.argmax()))}: {column} is blank. Fill it in."
        )
    if "interval" in frame:
        frame = frame.sort_values("interval")
        if frame["interval"].tolist() != list(range(1, intervals + 1)):
            raise InputError(f"{text}: give each interval from 1 to {intervals} once.")
    return list(frame[column])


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
