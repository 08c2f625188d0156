"""The values of one series of days on the dates of another, of the same year or a different one."""

import numpy as np

from drmodel.fitting.intervals import Dates
from formulations.common.arrays import Bools, Floats, leading

_DAYS_A_YEAR = 365.2425
_FEWEST_DAYS_OF_A_SEASON = 7


def on_dates(dates: Dates, known: Dates, values: Floats) -> Floats:
    """The `values` of the rising `known` dates on each of `dates`, or NaN where there is none."""
    if not len(known):
        return np.full((len(dates), *values.shape[1:]), np.nan)
    place = np.minimum(np.searchsorted(known, dates), len(known) - 1)
    return np.where(leading(known[place] == dates, values), values[place], np.nan)


def from_nearest_year(dates: Dates, known: Dates, values: Floats) -> Floats:
    """As `on_dates`, but a date that is not known takes its value from the nearest year with one.

    Dates are moved by whole weeks, so that a Monday takes the value of a Monday.
    """
    gaps = np.array([known[0] - dates[-1], known[-1] - dates[0]]).astype(np.int64)
    earliest, latest = gaps / _DAYS_A_YEAR
    daily = np.full((len(dates), *values.shape[1:]), np.nan)
    for years in sorted(range(int(np.floor(earliest)), int(np.ceil(latest)) + 1), key=abs):
        shift = np.timedelta64(7 * round(years * _DAYS_A_YEAR / 7), "D")
        daily = np.where(np.isnan(daily), on_dates(dates + shift, known, values), daily)
    return daily


def in_season(history: Dates, dates: Dates) -> Bools:
    """Which days of a `history` lie in the months of `dates`, in any year.

    If fewer than a week's days do, the months on either side count too.
    """
    months = history.astype("datetime64[M]").astype(np.int64) % 12
    wanted = dates.astype("datetime64[M]").astype(np.int64)
    same_month = np.isin(months, wanted % 12)
    if same_month.sum() >= _FEWEST_DAYS_OF_A_SEASON:
        return same_month
    return np.isin(months, (wanted[:, None] + [-1, 0, 1]) % 12)
