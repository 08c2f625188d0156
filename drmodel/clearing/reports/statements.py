"""A statement is one load's report as plain data: just the keys that it gave, with their values."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import pandas as pd

from drmodel.case.building.stores import LIMITS
from drmodel.common.errors import InputError
from formulations.problem.costs.curves import INCREASE_COLUMNS

FIGURES = ("baseline", "quadratic", "linear", "min_reduction", "max_reduction", *INCREASE_COLUMNS)
"""The numbers that a report may give, beside its `type`."""
WHOLE_DAY_FIGURES = ("initial", "final", "max_total_reduction")
"""The numbers that hold for a whole day, and so cannot differ from one interval to the next."""
STORE_FIGURES = (*LIMITS, *WHOLE_DAY_FIGURES)
"""The further numbers that a report may give in a market with a horizon."""
SESSION_KEYS = ("arrival", "departure", "energy", "power")
"""What a vehicle may report of each of its sessions, in a market with a horizon."""
SESSIONS = "(sessions)"
"""The key of a statement's list of `Session`, until `with_device_limits` turns it into figures."""

Statements = dict[str, dict[str, Any]]
"""The statement of each load, or meter of the reference index, by name."""


class Session(NamedTuple):
    """A vehicle's session as it was reported, with None for what is blank."""

    place: str
    """Where it stands among the reports, such as "line 17"."""
    arrival: Any = None
    departure: Any = None
    energy: Any = None
    power: Any = None


class MissingReportError(InputError):
    """A load was left out of the reports, or gave neither a type nor a baseline.

    Attributes:
        load: The name of the first such load.
    """

    def __init__(self, message: str, load: str = "") -> None:
        super().__init__(message)
        self.load = load


def is_a_report(keys: Collection[str]) -> bool:
    """Whether these keys are enough for a report: the bid can supply every other figure."""
    return any(key in keys for key in ("type", "baseline", "arrival", "departure", "energy"))


def is_blank(cell: Any) -> bool:
    """Whether a cell holds nothing: it is empty text, None, NaN or pandas' missing value."""
    # Text and floats are tested apart because pandas is slow, and a table may be very long.
    if isinstance(cell, str):
        return not cell
    if isinstance(cell, float):
        return math.isnan(cell)
    return bool(pd.api.types.is_scalar(cell) and pd.isna(cell))
