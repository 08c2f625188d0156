"""Errors, and the phrases that their messages share."""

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
    "located",
    "require",
    "suggestion",
]


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest of `known`, or listing them when none is near."""
    names = list(known)
    folded = {name.casefold(): name for name in names[:5000]}
    if near := difflib.get_close_matches(word.casefold(), folded, n=1):
        return f'Did you mean "{folded[near[0]]}"?'
    shown = ", ".join(f'"{name}"' for name in names[:12]) or "none"
    return f"Known: {shown}{', ...' if len(names) > 12 else ''}."


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` (a file, a load) in front of the message of any of our errors raised inside."""
    try:
        yield
    except MarketError as error:
        if place and not str(error).startswith(f"{place}: "):
            error.args = (f"{place}: {error}",)
        raise


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module of an optional extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f'{purpose} needs the "{extra}" extra. In drmodel\'s source folder, run: '
            f'pip install ".[{extra}]"'
        ) from error
