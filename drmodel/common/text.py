"""Numbers and remarks as people read them, the same in the terminal and in reports."""

import math
from collections.abc import Iterable

ASSUMED = "Assumed"


class AssumedNote(str):
    """A note that states an assumption. It carries its own label, and so needs no other."""


def number(value: float, digits: int = 6) -> str:
    """`value` to `digits` significant figures, with thousands separated and no whole digit lost."""
    if isinstance(value, int):
        return f"{value:,}"
    if math.isnan(value):
        return ""
    if 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    # Adding zero turns -0.0 into 0.0.
    return f"{value + 0.0:,.{digits}g}"


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 row", "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def assumed_notes(assumed: Iterable[str]) -> list[str]:
    """Each assumption, labelled to stand among other notes."""
    return [AssumedNote(f"{ASSUMED}: {item}") for item in assumed]
