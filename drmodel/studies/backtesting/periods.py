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
"""How often a rolling window is fitted again, unless the user says."""


@dataclass(frozen=True)
class Period:
    """The days that one fit sees, and the later days that it is tried on.

    Both are places among one market's days.
    """

    fitted: slice
    replayed: slice


@dataclass(frozen=True)
class Schedule:
    """When bids are fitted, and on which days. Days are counted within one market.

    Attributes:
        start: The first day to replay. None starts as soon as there are enough days to fit on.
        window: How many of the latest days a fit sees. None is all earlier days.
        refit: How many days a fit serves. None is `REFIT_DAYS` with a window, and else all.
        types: How many types each load is given. A fit needs a day for each.
    """

    start: datetime.date | None
    window: int | None
    refit: int | None
    types: int

    def __post_init__(self) -> None:
        _check_days("--window", self.window, least=self.types)
        _check_days("--refit", self.refit, least=1)

    def periods(self, dates: Dates, lag: int = 1) -> list[Period]:
        """The periods of a market whose days are `dates`, in order.

        A day can be fitted on for those that come `lag` or more days later.
        """
        # For each day, how many of the market's days are known when its bids are made.
        known = np.searchsorted(dates, dates - np.timedelta64(lag, "D"), "right").tolist()
        fewest = max(min(FEWEST_DAYS, self.window or FEWEST_DAYS), self.types)
        if self.start is None:
            first = bisect_left(known, self.window or fewest)
        else:
            asked_for = int(np.searchsorted(dates, np.datetime64(self.start)))
            first = max(asked_for, bisect_left(known, fewest))
        default_length = REFIT_DAYS if self.window else max(len(dates), 1)
        length = self.refit or default_length
        periods = []
        for day in range(first, len(dates), length):
            oldest = max(known[day] - self.window, 0) if self.window else 0
            replayed = slice(day, min(day + length, len(dates)))
            periods.append(Period(fitted=slice(oldest, known[day]), replayed=replayed))
        return periods


def _check_days(flag: str, days: int | None, least: int) -> None:
    if days is not None and not (isinstance(days, int) and days >= least):
        why = ", one for each type," if least > 1 else ","
        raise InputError(f"{flag} must be {least} or more whole days{why} not {days}.")
