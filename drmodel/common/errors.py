"""The errors that drmodel raises, and the parts that their messages share."""

import difflib
import importlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType

from formulations.common.errors import (
    InfeasibleError,
    InputError,
    MarketError,
    SolveError,
    UnboundedError,
)

__all__ = [
    "InfeasibleError",
    "InputError",
    "MarketError",
    "SolveError",
    "UnboundedError",
    "input_error_at",
    "located",
    "require",
    "suggestion",
]

# Comparing a word with every name of a very large fleet would delay the message.
_MOST_NAMES_COMPARED = 5000
_MOST_NAMES_LISTED = 12


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest of `known`, or listing them when none is near."""
    names = list(known)
    spelling = {name.casefold(): name for name in names[:_MOST_NAMES_COMPARED]}
    nearest = difflib.get_close_matches(word.casefold(), spelling, n=1)
    if nearest:
        return f'Did you mean "{spelling[nearest[0]]}"?'
    listing = ", ".join(f'"{name}"' for name in names[:_MOST_NAMES_LISTED]) or "none"
    ellipsis = ", ..." if len(names) > _MOST_NAMES_LISTED else ""
    return f"Known: {listing}{ellipsis}."


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` (a file, a load, a line) in front of the message of any of our errors inside.

    Blocks nest, so that a message reads `campus.toml: load "mill": ...`. A place is left out if it
    is empty, or if it already stands first, as when a reader and its caller both name the file.
    """
    try:
        yield
    except MarketError as error:
        if place and error.places[:1] != (str(place),):
            _put_in_front(error, place)
        raise


def input_error_at(place: object, message: str) -> InputError:
    """An error about `place`, which an enclosing `located(place)` will not name a second time."""
    error = InputError(message)
    _put_in_front(error, place)
    return error


def _put_in_front(error: MarketError, place: object) -> None:
    # As an attribute, the places are pickled with an error that comes from a worker process.
    error.places = (str(place), *error.places)
    error.args = (f"{place}: {error}",)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a `module` of an optional `extra`, or say how to install it.

    `purpose` is the subject of that message, such as "a scheduler".
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f'{purpose} needs the "{extra}" extra. In drmodel\'s source folder, run: '
            f'pip install ".[{extra}]"'
        ) from error
