"""What a horizon changes in the way that a case is written."""

import math
from typing import NamedTuple

from formulations.problem import Problem

READABLE_ROWS = 10_000
"""Up to this many types are written one by one, as a person would write them."""


class Layout(NamedTuple):
    """How one kind of market is written.

    Attributes:
        oldest_format: The first format of case file that has such markets.
        most_inline_types: A fleet with more types than this is written as columns or as a table.
    """

    oldest_format: int
    most_inline_types: float


def layout_for(problem: Problem) -> Layout:
    """How this market is written."""
    if problem.has_horizon:
        # Columns and tables hold no profile and no store, so every type is written by itself.
        return Layout(oldest_format=2, most_inline_types=math.inf)
    return Layout(oldest_format=1, most_inline_types=READABLE_ROWS)
