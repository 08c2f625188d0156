"""Printing for people and for programs. Users' text is never read as markup or as escape codes."""

import json
import re
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from drmodel.common.text import ASSUMED, assumed_notes, number
from formulations.common.progress import listening

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_QUIET_SECONDS = 0.5


def printable(text: str) -> str:
    """`text` with control characters, and any that the terminal cannot encode, spelled out."""
    text = _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str = "") -> None:
    """Print a line."""
    _clear_bars()
    print(printable(text))


def say_notes(notes: Iterable[str]) -> None:
    """Print what the reader should know about a result."""
    for note in notes:
        say(note if note.startswith(f"{ASSUMED}: ") else f"Note: {note}")


def say_assumed(assumed: Iterable[str]) -> None:
    """Print what a result takes for granted."""
    say_notes(assumed_notes(assumed))


def print_json(document: Mapping[str, Any]) -> None:
    """Print one strict JSON object. A figure that does not exist must be None, not NaN."""
    _clear_bars()
    print(json.dumps(document, allow_nan=False))


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table. Numbers are formatted and set to the right; None is left blank."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    _clear_bars()
    body = [list(row) for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, column in enumerate(columns):
        numeric = any(isinstance(row[index], int | float) for row in body)
        table.add_column(
            Text(printable(column)), justify="right" if numeric else "left", overflow="fold"
        )
    for row in body:
        table.add_row(*(Text(printable(_cell(value))) for value in row))
    Console(width=None if sys.stdout.isatty() else 160).print(table)


def _cell(value: object) -> str:
    if value is None:
        return ""
    return number(value) if isinstance(value, int | float) else str(value)


class _Bars:
    """Progress bars on standard error, which appear once the work has proved to be long."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        self.display: Any = None
        self.tasks: dict[str, Any] = {}

    def update(self, task: str, done: int, total: int) -> None:
        if time.monotonic() - self.started < _QUIET_SECONDS:
            return
        if self.display is None:
            from rich.console import Console
            from rich.progress import Progress

            self.display = Progress(
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self.display.start()
        if task not in self.tasks:
            from rich.markup import escape

            self.tasks[task] = self.display.add_task(escape(printable(task)))
        self.display.update(self.tasks[task], completed=done, total=total, visible=done < total)

    def clear(self) -> None:
        if self.display is not None:
            self.display.stop()
        self.display, self.tasks = None, {}


_bars = _Bars()
_clear_bars = _bars.clear


@contextmanager
def progress_bars() -> Iterator[None]:
    """Show the progress reported inside the block, when standard error is a terminal."""
    if not sys.stderr.isatty():
        yield
        return
    try:
        with listening(_bars.update):
            yield
    finally:
        _bars.clear()
