"""Write a case as a person would, so that it reads back exactly."""

import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from drmodel.case.documents.writing import (
    READABLE_ROWS,
    CaseContent,
    case_document,
    load_tables,
    market_document,
)
from drmodel.case.files.toml_text import CONTROL, toml_text
from drmodel.case.limits import MAX_JSON_BYTES, MAX_TOML_BYTES
from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike, replacing
from formulations.problem.fleet import Fleet

_CSV_ROWS = 200_000


def save_case(case: CaseContent, path: PathLike) -> None:
    """Write `case` and its table of loads, if it needs one: both, or neither."""
    with located(path), ExitStack() as files:
        stage_case(files, case, Path(path), (), {})


def stage_case(
    files: ExitStack,
    case: CaseContent,
    path: Path,
    heading: Sequence[str],
    remarks: Mapping[str, str],
) -> None:
    """Write `case` to scratch files, which take their places when `files` closes.

    TOML gets the paragraphs of `heading`, and `remarks` by load, as comments.
    """
    suffix, fleet = path.suffix.lower(), case.problem.fleet
    if suffix not in (".toml", ".json"):
        raise InputError("the name of a case file must end in .toml or .json.")
    table = None
    if suffix == ".json":
        text, limit = json.dumps(case_document(case), allow_nan=False) + "\n", MAX_JSON_BYTES
        fix = "Save it as .toml, which puts the loads in a table."
    else:
        inline = _inline_bids(fleet)
        document = market_document(case)
        if inline < fleet.bids:
            kind = "csv" if len(fleet.probability) <= _CSV_ROWS else "parquet"
            table = path.with_name(f"{path.stem}.loads.{kind}")
            document["loads_file"] = table.name
        text = toml_text(document, load_tables(fleet, inline), heading, remarks)
        limit, fix = MAX_TOML_BYTES, "Save it as .json."
    data = text.encode()
    if len(data) > limit:
        raise InputError(f"the file would be past the limit of {limit // 2**20} MiB. {fix}")
    files.enter_context(replacing(path)).write_bytes(data)
    if table is not None:
        from drmodel.case.files.loads_file import loads_frame
        from drmodel.common.tables import write_table_to

        rest = fleet.take(np.arange(inline, fleet.bids)) if inline else fleet
        write_table_to(loads_frame(rest), files.enter_context(replacing(table)))


def _inline_bids(fleet: Fleet) -> int:
    """How many bids stay in the file: all, or those up to the last that a table cannot hold."""
    if fleet.intervals is not None or CONTROL.search(
        "".join([*fleet.bid_names, *fleet.labels, *(fleet.owners or ())])
    ):
        return fleet.bids
    shaped = np.flatnonzero(fleet.curves.shape >= 0)
    inline = int(np.searchsorted(fleet.edges, shaped[-1], "right")) if len(shaped) else 0
    return inline if fleet.edges[-1] - fleet.edges[inline] > READABLE_ROWS else fleet.bids
