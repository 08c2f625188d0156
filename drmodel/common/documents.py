"""The JSON files that users keep: each names its kind and its format version."""

import json
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from drmodel.common.errors import InputError, input_error_at
from drmodel.common.files import PathLike, check_format, read_text

MAX_BYTES = 2**31


def read_json(path: PathLike) -> Any:
    """The content of a JSON file in any Unicode encoding."""
    text = read_text(path, MAX_BYTES)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise input_error_at(
            path,
            f"line {error.lineno}, column {error.colno}: not JSON ({error.msg}). "
            "Give a whole file written by drmodel solve --out.",
        ) from error
    except (RecursionError, ValueError) as error:
        raise input_error_at(path, f"not JSON that drmodel wrote ({error}).") from error


def check_document(document: Any, kind: str, newest: int, keys: tuple[str, ...]) -> None:
    """Refuse anything but a `kind` document, of a format up to `newest`, with all of `keys`."""
    stated_kind = document.get("kind") if isinstance(document, Mapping) else None
    if stated_kind != kind:
        what = f"a {stated_kind}" if isinstance(stated_kind, str) else "something else"
        raise InputError(
            f"this is not a {kind} but {what}. Give the {kind}.json from drmodel solve --out."
        )
    check_format(document.get("format"), newest, kind)
    for key in keys:
        if key not in document:
            raise InputError(f'"{key}" is missing from this {kind}. Write it again with solve.')


def json_text(document: Mapping[str, Any]) -> str:
    """Strict JSON, with a line for each top-level key."""
    lines = (
        f" {json.dumps(key)}: {json.dumps(value, allow_nan=False, ensure_ascii=False)}"
        for key, value in document.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def finite_or_none(value: float | None) -> float | None:
    """A figure for JSON, which cannot hold NaN or infinity: those become None."""
    return float(value) if value is not None and math.isfinite(value) else None


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows as JSON objects, with None for a missing figure."""
    columns = [_json_values(column) for _, column in table.items()]
    names = list(table.columns)
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _json_values(column: pd.Series) -> list[Any]:
    if column.hasnans:
        column = column.astype(object).where(column.notna(), None)
    return list(column.tolist())
