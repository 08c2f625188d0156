"""Write a case as a person would, so that it reads back exactly."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from drmodel.case.document import READABLE_ROWS, case_document, load_tables, market_document
from drmodel.case.limits import MAX_JSON_BYTES, MAX_TOML_BYTES
from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike, replacing
from formulations.problem.fleet import Fleet

if TYPE_CHECKING:
    from drmodel.case.case import Case

_WIDTH = 100
_CSV_ROWS = 200_000
_LIMIT_KEYS = ("min", "max", "min_reduction", "max_reduction")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


def save_case(
    case: "Case",
    path: PathLike,
    heading: Sequence[str] = (),
    remarks: Mapping[str, str] | None = None,
) -> None:
    """Write `case`. TOML gets the paragraphs of `heading`, and `remarks` by load, as comments."""
    with located(path), ExitStack() as files:
        stage_case(files, case, Path(path), heading, remarks or {})


def stage_case(
    files: ExitStack, case: "Case", path: Path, heading: Sequence[str], remarks: Mapping[str, str]
) -> None:
    """Write `case` to scratch files, which take their places when `files` closes."""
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
        lines = _lines(document, load_tables(fleet, inline), heading, remarks)
        text, limit, fix = "\n".join(lines) + "\n", MAX_TOML_BYTES, "Save it as .json."
    data = text.encode()
    if len(data) > limit:
        raise InputError(f"the file would be past the limit of {limit // 2**20} MiB. {fix}")
    files.enter_context(replacing(path)).write_bytes(data)
    if table is not None:
        from drmodel.case.loads_file import loads_frame
        from drmodel.common.tables import write_table_to

        rest = fleet.take(np.arange(inline, fleet.bids)) if inline else fleet
        write_table_to(loads_frame(rest), files.enter_context(replacing(table)))


def _inline_bids(fleet: Fleet) -> int:
    """How many bids stay in the file: all, or those up to the last that a table cannot hold."""
    if _CONTROL.search("".join([*fleet.bid_names, *fleet.labels])):
        return fleet.bids
    shaped = np.flatnonzero(fleet.curves.shape >= 0)
    inline = int(np.searchsorted(fleet.edges, shaped[-1], "right")) if len(shaped) else 0
    return inline if fleet.edges[-1] - fleet.edges[inline] > READABLE_ROWS else fleet.bids


def _lines(
    document: Mapping[str, Any],
    loads: Sequence[Mapping[str, Any]],
    heading: Sequence[str],
    remarks: Mapping[str, str],
) -> Iterator[str]:
    for paragraph in heading:
        yield from _comment(paragraph)
    yield from _pairs({key: item for key, item in document.items() if not isinstance(item, dict)})
    for name, table in document.items():
        if isinstance(table, dict):
            yield f"\n[{name}]"
            yield from _pairs({key: item for key, item in table.items() if key != "types"})
            if "types" in table:
                yield f"\n[{name}.types]"
                yield from _pairs(table["types"])
    for load in loads:
        yield ""
        if load["name"] in remarks:
            yield from _comment(remarks[load["name"]])
        yield "[[loads]]"
        yield from _pairs(load)


def _comment(paragraph: str) -> list[str]:
    plain = _CONTROL.sub(" ", paragraph).encode(errors="replace").decode()
    return textwrap.wrap(plain, _WIDTH, initial_indent="# ", subsequent_indent="#   ") or ["#"]


def _pairs(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        line = _pair(key, value)
        if len(line) <= _WIDTH or not isinstance(value, list):
            yield line
            continue
        yield f"{_key(key)} = ["
        line = " "
        for entry in map(_value, value):
            if line != " " and (len(line) + len(entry) + 2 > _WIDTH or entry[0] == "{"):
                yield line
                line = " "
            line += f" {entry},"
        yield from (line, "]")


def _pair(key: str, value: Any) -> str:
    infinite = key in _LIMIT_KEYS and value in ("inf", "-inf")
    return f"{_key(key)} = {value if infinite else _value(value)}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(_pair(*pair) for pair in value.items())} }}" if value else "{}"
    return repr(value)
