"""Which days each fit sees, and which later days it is tried on."""

import datetime
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from drmodel.common.errors import InputError
from drmodel.fitting.intervals import Dates

FEWEST_DAYS = 10
"""A class is not fitted on fewer, unless the window is shorter."""
REFIT_DAYS = 5


@dataclass(frozen=True)
class Period:
    """Places among one market's days. `fitted` ends before `replayed` starts."""

    fitted: slice
    replayed: slice


@dataclass(frozen=True)
class Schedule:
    """One fit on all days before `start`, or one on the last `window` days every `refit` days."""

    start: datetime.date | None
    window: int | None
    refit: int | None
    types: int

    def __post_init__(self) -> None:
        for flag, days, least in (("window", self.window, self.types), ("refit", self.refit, 1)):
            if days is not None and not (isinstance(days, int) and days >= least):
                why = ", one for each type," if least > 1 else ","
                raise InputError(f"--{flag} must be {least} or more whole days{why} not {days}.")

    def periods(self, dates: Dates, lag: int = 1) -> list[Period]:
        """The periods of a market whose days are `dates`, in order.

        A day can be fitted on for those that come `lag` or more days later.
        """
        known = np.searchsorted(dates, dates - np.timedelta64(lag, "D"), "right").tolist()
        fewest = max(min(FEWEST_DAYS, self.window or FEWEST_DAYS), self.types)
        if self.start is None:
            first = bisect_left(known, self.window or fewest)
        else:
            first = max(
                int(np.searchsorted(dates, np.datetime64(self.start))), bisect_left(known, fewest)
            )
        step = self.refit or (REFIT_DAYS if self.window else max(len(dates), 1))
        return [
            Period(
                slice(max(known[day] - (self.window or day), 0), known[day]),
                slice(day, min(day + step, len(dates))),
            )
            for day in range(first, len(dates), step)
        ]
