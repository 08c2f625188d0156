"""The errors that both packages raise. Each message names the cause and, where known, the fix."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from formulations.common.arrays import Floats

_LONG_QUOTE = re.compile(r'(?<=")([^"]{40})[^"]{960,}+(?=")')
"""A quoted name of 1,000 characters or more, of which the first 40 are shown."""


class MarketError(Exception):
    """Base of every error raised on purpose. Of a very long name it shows only the start."""

    places: tuple[str, ...] = ()
    """The file, table or load that its message begins with, outermost first, where recorded."""

    def __str__(self) -> str:
        return _LONG_QUOTE.sub(r"\1...", super().__str__())


class InputError(MarketError, ValueError):
    """A file, argument or market that cannot be used as given. Commands exit with 2."""


class ArgumentError(InputError, TypeError):
    """An argument of the wrong type."""


class InfeasibleError(InputError):
    """Supply cannot meet demand on some day."""


class UnboundedError(InputError):
    """The cost can be lowered without end."""


class SolveError(MarketError, RuntimeError):
    """A solver gave no proven optimum. Commands exit with 1."""


class BeyondReachError(SolveError):
    """The limits let a day be balanced, but only at a price past the end of the supply table."""

    unmet: "Floats"
    """The shortfall, or below 0 the surplus, at the table's end (day × market)."""
