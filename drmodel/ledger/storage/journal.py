"""Write and read the rows of each step, and seal them so that any later edit shows.

A step, such as entering or settling a day, writes rows to a few tables (see `schema.STEPS`) and
adds one line to the journal. The line holds a digest of those rows, and a seal: a hash of the line
and of the seal before it. Editing a row breaks its digest, and editing a digest breaks its seal.
"""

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
"""The tables of one step, by name."""

_PYTHON_TYPES: dict[str, type] = {"TEXT": str, "INTEGER": int, "REAL": float, "BLOB": bytes}
# How a digest encodes NULL: as a length that no text has, and as one fixed NaN.
_NULL_TEXT = b"\xff" * 8
_NULL_NUMBER = 0x7FF8_0000_0000_0000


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
    last_number, last_seal = head(connection)
    time = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    line = (last_number + 1, step, subject, time, _release(), digest(step, tables))
    connection.execute(
        "INSERT INTO journal VALUES (?, ?, ?, ?, ?, ?, ?)", (*line, seal(last_seal, line))
    )


def rewrite(
    connection: sqlite3.Connection, step: str, subject: int, tables: Mapping[str, Table]
) -> None:
    """Store a step that is not final in the place of its rows so far, and seal it again."""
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
    """A step's rows as they stand in the file, whether or not they were edited."""
    return {table: _read_table(connection, step, subject, table) for table in STEPS[step]}


def _read_table(connection: sqlite3.Connection, step: str, subject: int, table: str) -> Table:
    all_columns = layout()[table]
    columns = _sealed_columns(step, table)
    key = sorted((column for column in all_columns if column.key_place), key=lambda c: c.key_place)
    order = ", ".join(column.name for column in key) or "rowid"
    select = f"SELECT {', '.join(column.name for column in columns)} FROM {table}"
    if step == "open":
        rows = connection.execute(f"{select} ORDER BY {order}").fetchall()
    else:
        query = f"{select} WHERE {all_columns[0].name} = ? ORDER BY {order}"
        rows = connection.execute(query, (subject,)).fetchall()
    return {
        column.name: _typed(table, column, [row[place] for row in rows])
        for place, column in enumerate(columns)
    }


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
    row = connection.execute(
        "SELECT digest FROM journal WHERE step = ? AND subject = ? ORDER BY line DESC LIMIT 1",
        (step, subject),
    ).fetchone()
    return str(row[0]) if row else None


def head(connection: sqlite3.Connection) -> tuple[int, str]:
    """The number and the seal of the journal's last line, or 0 and "" if it has none."""
    cursor = connection.execute("SELECT line, seal FROM journal ORDER BY line DESC LIMIT 1")
    number, last_seal = cursor.fetchone() or (0, "")
    return number, str(last_seal)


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
    """A column's values as a `Table` holds them. SQLite lets any column hold any kind of value."""
    allowed = {_PYTHON_TYPES[column.kind]} | (set() if column.required else {type(None)})
    if not set(map(type, values)) <= allowed:
        raise DamagedError(f"{table}.{column.name} holds a value of the wrong kind")
    if column.kind in ("TEXT", "BLOB"):
        return values
    return np.array(values, float if column.kind == "REAL" else np.int64)


@cache
def _release() -> str:
    """The version of drmodel, which each line of the journal records."""
    return version("drmodel")
