"""The JSON files that users keep: each names its kind and its format version."""

import json
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from drmodel.common.errors import InputError
from drmodel.common.files import PathLike, check_format, read_text

MAX_BYTES = 2**31


def read_json(path: PathLike) -> Any:
    """The content of a JSON file in any Unicode encoding."""
    text = read_text(path, MAX_BYTES)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: line {error.lineno}, column {error.colno}: not JSON ({error.msg}). "
            "Give a whole file written by drmodel solve --out."
        ) from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: not JSON that drmodel wrote ({error}).") from error


def check_document(document: Any, kind: str, newest: int, keys: tuple[str, ...]) -> None:
    """Refuse anything but a `kind` document of a known format that has all of `keys`."""
    found = document.get("kind") if isinstance(document, Mapping) else None
    if found != kind:
        what = f"a {found}" if isinstance(found, str) else "something else"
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
    """A figure as JSON can hold it."""
    return float(value) if value is not None and math.isfinite(value) else None


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows as JSON objects, with None for a missing figure."""
    columns = [
        (column.astype(object).where(column.notna(), None) if column.hasnans else column).tolist()
        for _, column in table.items()
    ]
    names = list(table.columns)
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
