"""Lines, JSON and progress bars. Users' text is never read as markup or as escape codes."""

import json
import re
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from drmodel.common.text import AssumedNote
from formulations.common.progress import listening

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
"""Every control character but the tab and the line feed."""
_QUIET_SECONDS = 0.5
"""How long a command runs before it shows any progress."""


def printable(text: str) -> str:
    """`text` with control characters, and any that the terminal cannot encode, spelled out."""
    text = _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str = "") -> None:
    """Print a line."""
    clear_bars()
    print(printable(text))


def say_notes(notes: Iterable[str]) -> None:
    """Print what the reader should know about a result."""
    for note in notes:
        say(note if isinstance(note, AssumedNote) else f"Note: {note}")


def say_written(paths: Sequence[Path], otherwise: str = "") -> None:
    """Name the files that were written. If none was, say any text given as `otherwise`."""
    if paths:
        say(f"Wrote {', '.join(map(str, paths))}")
    elif otherwise:
        say(otherwise)


def print_json(document: Mapping[str, Any]) -> None:
    """Print one strict JSON object. A figure that does not exist must be None, not NaN."""
    clear_bars()
    print(json.dumps(document, allow_nan=False))


class _Bars:
    """Progress bars on standard error, which appear once the work has proved to be long."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        self.display: Any = None
        self.tasks: dict[str, Any] = {}

    def update(self, task: str, done: int, total: int) -> None:
        """Move the task's bar, which disappears when the task is done."""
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
        """Remove every bar. The next update starts a new display."""
        if self.display is not None:
            self.display.stop()
        self.display, self.tasks = None, {}


_bars = _Bars()


def clear_bars() -> None:
    """Take any progress bars off the screen, so that they do not draw over what is printed."""
    _bars.clear()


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
