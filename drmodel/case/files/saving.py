"""Write a case as a person would, so that it reads back exactly."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from drmodel.case.declaring.parts import LOAD_COLUMNS
from drmodel.case.documents.content import CaseContent
from drmodel.case.documents.layout import layout_for
from drmodel.case.documents.writing import case_document, load_tables, market_document
from drmodel.case.files.toml_text import CONTROL, toml_text
from drmodel.case.limits import MAX_JSON_BYTES, MAX_TOML_BYTES
from drmodel.common.errors import InputError, located
from drmodel.common.files import FileSet, PathLike, all_or_none
from formulations.problem.fleet import Fleet

_CSV_ROWS = 200_000
"""A fleet with more types than this goes to Parquet, and not to CSV."""


def save_case(case: CaseContent, path: PathLike) -> None:
    """Write `case` and its table of loads, if it needs one: both, or neither."""
    with located(path), all_or_none() as files:
        stage_case(files, case, Path(path), heading=(), remarks={})


def stage_case(
    files: FileSet,
    case: CaseContent,
    path: Path,
    heading: Sequence[str],
    remarks: Mapping[str, str],
) -> None:
    """Add `case`, and its table of loads if it needs one, to `files`.

    Args:
        files: The files that are written together.
        case: What to write.
        path: The case file. Its suffix chooses TOML or JSON.
        heading: Paragraphs for a comment at the top of a TOML file.
        remarks: By the name of a load, a comment above its table in a TOML file.
    """
    suffix, fleet = path.suffix.lower(), case.core.fleet
    if suffix not in (".toml", ".json"):
        raise InputError("the name of a case file must end in .toml or .json.")
    table_path = None
    if suffix == ".json":
        text = json.dumps(case_document(case), allow_nan=False) + "\n"
        limit, fix = MAX_JSON_BYTES, "Save it as .toml, which puts the loads in a table."
    else:
        inline = _inline_bids(fleet, layout_for(case.core).most_inline_types)
        document = market_document(case)
        if inline < fleet.bids:
            kind = "csv" if len(fleet.probability) <= _CSV_ROWS else "parquet"
            table_path = path.with_name(f"{path.stem}.loads.{kind}")
            document["loads_file"] = table_path.name
        text = toml_text(document, load_tables(fleet, inline), heading, remarks)
        limit, fix = MAX_TOML_BYTES, "Save it as .json."
    data = text.encode()
    if len(data) > limit:
        raise InputError(f"the file would be past the limit of {limit // 2**20} MiB. {fix}")
    files.scratch_for(path).write_bytes(data)
    if table_path is not None:
        # Only a case that needs a table waits for pandas.
        from drmodel.case.files.loads_file import loads_frame
        from drmodel.common.tables import write_table_to

        rest = fleet.take(np.arange(inline, fleet.bids)) if inline else fleet
        write_table_to(loads_frame(rest), files.scratch_for(table_path))


def _inline_bids(fleet: Fleet, most_inline_types: float) -> int:
    """How many bids, from the first, stay in the TOML file. The rest go to a table.

    A table cannot hold a name with a control character, or points and curved terms. Its
    loads are read after those of the file, so every bid up to the last such cost stays. And a table
    is made only for more than `most_inline_types` types.
    """
    if CONTROL.search(_all_names(fleet)):
        return fleet.bids
    shaped_rows = np.flatnonzero(fleet.curves.shape >= 0)
    must_stay = (
        int(np.searchsorted(fleet.edges, shaped_rows[-1], "right")) if len(shaped_rows) else 0
    )
    rows_left = fleet.edges[-1] - fleet.edges[must_stay]
    return must_stay if rows_left > most_inline_types else fleet.bids


def _all_names(fleet: Fleet) -> str:
    names = [*fleet.bid_names, *fleet.labels]
    for column in LOAD_COLUMNS:
        if column.is_text:
            names += column.held_by(fleet) or ()
    return "".join(names)
