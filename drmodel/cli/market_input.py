"""Arguments that name a market or give a day's figures, and the functions that read them."""

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drmodel.common.errors import InputError
from drmodel.common.text import counted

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
    """The number that an option gives, or with a horizon its figure for each interval.

    Args:
        text: A number. With a horizon, numbers with commas between them, or the path of a table.
        column: The figure's column in such a table, which is also the option's name.
        intervals: The length of the horizon, or None if the market has none.
        notes: Gets what was concluded in reading a table.
    """
    flag = f"--{column.replace('_', '-')}"
    if intervals is None:
        with suppress(ValueError):
            return float(text)
        raise InputError(f'{flag} must be a number, not "{text:.60}".')
    with suppress(ValueError):
        figures = [float(part) for part in text.split(",")]
        if len(figures) == intervals:
            return figures
        # The policy judges the rest. It takes a lone price for the whole day, but no lone demand.
        return figures[0] if len(figures) == 1 else figures
    if not os.path.isfile(text):  # noqa: PTH113 (Path.is_file fails on a very long text)
        wanted = f"{counted(intervals, 'number')} with commas, or a file"
        raise InputError(f'{flag} must be {wanted}, not "{text:.60}".')
    return _figures_in_table(text, column, intervals, notes)


def _figures_in_table(path: str, column: str, intervals: int, notes: list[str]) -> list[float]:
    """One column of a table, in the order of its column `interval` if it has one."""
    from drmodel.common.tables import read_table

    table = read_table(path, numbers=[column, "interval"], required=[column], other="ignore")
    notes += [f"{path}: {note}" for note in table.notes]
    frame = table.frame
    blank = frame[column].isna().to_numpy()
    if blank.any():
        raise InputError(
            f"{path}: {table.place(int(blank.argmax()))}: {column} is blank. Fill it in."
        )
    if "interval" in frame:
        frame = frame.sort_values("interval")
        if frame["interval"].tolist() != list(range(1, intervals + 1)):
            raise InputError(f"{path}: give each interval from 1 to {intervals} once.")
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
