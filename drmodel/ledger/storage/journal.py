"""Each step's rows, written once with a digest. Seals chain the digests, so that edits show."""

import datetime
import hashlib
import json
import sqlite3
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from itertools import repeat
from typing import Any

import numpy as np

from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.storage.schema import STEPS, Column, layout

Table = dict[str, Any]
"""Columns by name: a list for text or bytes, and an array for numbers, with NaN for NULL."""
Step = dict[str, Table]

_PYTHON_TYPES: dict[str, set[type]] = {"TEXT": {str}, "INTEGER": {int}, "REAL": {float}}
_PYTHON_TYPES["BLOB"] = {bytes}
_NULL_TEXT, _NULL_NUMBER = b"\xff" * 8, 0x7FF8_0000_0000_0000


def write(
    connection: sqlite3.Connection, step: str, subject: int, tables: Mapping[str, Table]
) -> None:
    """Store a step and seal it. Columns are sequences, in the order of the table's key."""
    for name in STEPS[step]:
        columns = [tables[name][column.name] for column in _sealed_columns(step, name)]
        values: list[Iterable[Any]] = [
            column.tolist() if isinstance(column, np.ndarray) else column for column in columns
        ]
        if step != "open":
            values.insert(0, repeat(subject, len(columns[0])))
        marks = ", ".join("?" * len(values))
        connection.executemany(f"INSERT INTO {name} VALUES ({marks})", zip(*values, strict=True))
    number, before = head(connection)
    time = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    line = (number + 1, step, subject, time, _release(), digest(step, tables))
    connection.execute(
        "INSERT INTO journal VALUES (?, ?, ?, ?, ?, ?, ?)", (*line, seal(before, line))
    )


def rewrite(
    connection: sqlite3.Connection, step: str, subject: int, tables: Mapping[str, Table]
) -> None:
    """`write` a step that is not final, in the place of its rows so far."""
    for name in STEPS[step]:
        connection.execute(f"DELETE FROM {name} WHERE {layout()[name][0].name} = ?", (subject,))
    write(connection, step, subject, tables)


def read(connection: sqlite3.Connection, step: str, subject: int, what: str) -> Step:
    """A step's rows, if they are those that were sealed. `what` names them in the error."""
    tables = read_unchecked(connection, step, subject)
    if digest(step, tables) != sealed_digest(connection, step, subject):
        raise DamagedError(f"{what} are not as they were written")
    return tables


def read_unchecked(connection: sqlite3.Connection, step: str, subject: int) -> Step:
    """A step's rows as they now stand."""
    tables = {}
    for name in STEPS[step]:
        every, content = layout()[name], _sealed_columns(step, name)
        where, given = ("", ()) if step == "open" else (f"WHERE {every[0].name} = ?", (subject,))
        key = [c.name for c in sorted(every, key=lambda c: c.key_place) if c.key_place]
        rows = connection.execute(
            f"SELECT {', '.join(column.name for column in content)} FROM {name} {where} "
            f"ORDER BY {', '.join(key) or 'rowid'}",
            given,
        ).fetchall()
        tables[name] = {
            column.name: _typed(name, column, [row[place] for row in rows])
            for place, column in enumerate(content)
        }
    return tables


def only_row(tables: Step, name: str) -> dict[str, Any]:
    """The row of a table that has one for each subject."""
    columns = tables[name]
    if any(len(values) != 1 for values in columns.values()):
        raise DamagedError(f'a row of "{name}" is missing or doubled')
    return {
        key: values[0] if isinstance(values, list) else values.item()
        for key, values in columns.items()
    }


def as_table(**row: Any) -> Table:
    """A table of one row."""
    return {name: [value] for name, value in row.items()}


def as_json(document: Any) -> str:
    """A document as a column holds it."""
    return json.dumps(document, ensure_ascii=False, separators=(",", ":"))


def from_json(text: str | bytes, what: str) -> dict[str, Any]:
    """The object that `as_json` stored as `what`."""
    try:
        document = json.loads(text)
    except (ValueError, TypeError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise DamagedError(f"{what} is not JSON")
    return document


def sealed_digest(connection: sqlite3.Connection, step: str, subject: int) -> str | None:
    """The digest of the latest such step, or None if it has not been taken."""
    found = connection.execute(
        "SELECT digest FROM journal WHERE step = ? AND subject = ? ORDER BY line DESC LIMIT 1",
        (step, subject),
    ).fetchone()
    return str(found[0]) if found else None


def head(connection: sqlite3.Connection) -> tuple[int, str]:
    """The last line's number and seal."""
    found = connection.execute("SELECT line, seal FROM journal ORDER BY line DESC LIMIT 1")
    number, last = found.fetchone() or (0, "")
    return number, str(last)


def seal(before: str, line: Iterable[object]) -> str:
    """SHA-256 of the seal before and a journal line's other columns, joined by newlines."""
    return hashlib.sha256("\n".join(map(str, (before, *line))).encode()).hexdigest()


def digest(step: str, tables: Mapping[str, Table]) -> str:
    """SHA-256 of a step's rows, the same on every machine.

    docs/reference/formats.md gives the bytes.
    """
    total = hashlib.sha256()
    for name in STEPS[step]:
        for column in _sealed_columns(step, name):
            values = tables[name][column.name]
            total.update(len(values).to_bytes(8, "little"))
            if column.kind in ("TEXT", "BLOB"):
                encoded = {text: _text_bytes(text) for text in set(values)}
                total.update(b"".join(map(encoded.__getitem__, values)))
            else:
                # SQLite keeps neither the sign of a zero nor the bits of a NaN.
                numbers = (np.array(values, float) + 0.0).astype("<f8", copy=False)
                numbers.view("<u8")[np.isnan(numbers)] = _NULL_NUMBER
                total.update(numbers.tobytes())
    return total.hexdigest()


def _text_bytes(text: str | bytes | None) -> bytes:
    if text is None:
        return _NULL_TEXT
    data = text.encode() if isinstance(text, str) else text
    return len(data).to_bytes(8, "little") + data


def _sealed_columns(step: str, table: str) -> list[Column]:
    """The columns that a digest covers: all but the one that holds the step's subject."""
    columns = layout()[table]
    return columns if step == "open" else columns[1:]


def _typed(table: str, column: Column, values: list[Any]) -> Any:
    allowed = _PYTHON_TYPES[column.kind] | (set() if column.required else {type(None)})
    if not set(map(type, values)) <= allowed:
        raise DamagedError(f"{table}.{column.name} holds a value of the wrong kind")
    if column.kind in ("TEXT", "BLOB"):
        return values
    return np.array(values, float if column.kind == "REAL" else np.int64)


@cache
def _release() -> str:
    return version("drmodel")
