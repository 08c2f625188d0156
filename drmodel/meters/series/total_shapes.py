"""The shape of a series that hardly ever falls: where it slips, restarts or breaks off."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
Places = NDArray[np.int64]
_SCREENED_PAIRS = 400
# A series stands high if it is this many of its steps from zero.
_HIGH = 100
# A fall is a slip if the total is back within this many readings.
_SLIP_READINGS = 12
# A month of quarter hours is under this. A fall to zero from higher up is a change of meter.
_MOST_RISES_TO_RESTART = 3000


@dataclass(frozen=True)
class Climb:
    """`totals` are the readings at the grid's places `at`, with the `faults` put back in line.

    `faults`, `restarts` (from near zero) and `breaks` (to any other level) index `totals`.
    `slips` counts the runs of faults. `even` says that nearly every rise equals the one before.
    """

    at: Places
    totals: Values
    rises: int
    usual_rise: float
    even: bool
    slips: int
    faults: Places
    restarts: Places
    breaks: Places

    @property
    def height(self) -> float:
        """How many usual rises the series stands above zero."""
        return float(np.quantile(self.totals, 0.9)) / self.usual_rise if self.usual_rise else 0.0

    @property
    def decimals(self) -> int:
        """The decimals of a rise that are not the rounding error of two large totals."""
        return 14 - int(np.log10(max(1.0, np.abs(self.totals).max())))


def screen(values: Values) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """From a sample of their changes: the rows that seldom fall, and those that stand high."""
    # Irregular places, so that the sample cannot lock on to one time of day.
    places = np.random.default_rng(0).permutation(values.shape[1] - 1)[:_SCREENED_PAIRS]
    changes = values[:, places + 1] - values[:, places]
    rises, falls = (np.count_nonzero(test, axis=1) for test in (changes > 0, changes < 0))
    small = np.count_nonzero(_HIGH * np.abs(changes) < np.abs(values[:, places]), axis=1)
    known = np.count_nonzero(~np.isnan(changes), axis=1)
    return np.asarray(2 * falls <= rises + 2), np.asarray((2 * small > known) & (falls > 2))


def trace_net(values: Values) -> Climb | None:
    """The shape of a net meter's total, which falls during export; None if it jumps like a load.

    A load that has risen tends to fall back at once, and so does a total that only slips.
    """
    at = np.flatnonzero(~np.isnan(values))
    changes = np.diff(values[at])
    if np.count_nonzero(changes) < 6:
        return None
    usual = float(np.quantile(np.abs(changes[changes != 0]), 0.75))
    jumps = np.abs(changes) > 50 * usual * np.diff(at)
    steps = changes[~jumps] - changes[~jumps].mean()
    falling = (changes < 0) & ~jumps
    if falling.sum() < 3 or steps[1:] @ steps[:-1] < -0.2 * (steps @ steps):
        return None
    if 3 * falling.sum() <= np.sum(changes > 0) and not (falling[1:] & falling[:-1]).any():
        return None
    none, breaks = np.zeros(0, np.int64), np.flatnonzero(jumps) + 1
    return Climb(at, values[at], int(np.sum(changes > 0)), usual, False, 0, none, none, breaks)


def trace_climb(values: Values) -> Climb | None:
    """The shape of one row, or None if it falls as often as a load does."""
    at = np.flatnonzero(~np.isnan(values))
    totals = values[at]
    changes = np.diff(totals)
    rises, falls = changes[changes > 0], np.flatnonzero(changes < 0) + 1
    if len(at) < 2 or totals.min() < 0 or 3 * len(falls) > len(rises):
        return None
    usual = float(np.quantile(rises, 0.75, method="lower")) if len(rises) else 0.0
    faulty, slips, restarts, breaks = np.zeros(len(at), bool), 0, [], []
    for fall in falls.tolist():
        if faulty[fall]:
            continue
        before, now = totals[fall - 1], totals[fall]
        back = fall + np.flatnonzero(totals[fall : fall + _SLIP_READINGS + 1] >= before)
        near_zero = now <= min(5 * usual, before / 2)
        if fall > 1 and totals[fall - 2] <= now and before - now > 10 * usual and not near_zero:
            faulty[fall - 1] = True
            slips += 1
        elif len(back) and not (near_zero and changes[back[0] - 1] <= max(10 * usual, before / 2)):
            faulty[fall : back[0]] = True
            slips += 1
        elif (
            near_zero
            and (top := 10 ** np.ceil(np.log10(before))) - before <= 5 * usual < top / 1000
        ):
            totals[fall:] += top  # The dials rolled over from 99999.
        elif near_zero and before < _MOST_RISES_TO_RESTART * usual:
            restarts.append(fall)
        else:
            breaks.append(fall)
    if slips:
        totals[faulty] = np.interp(at[faulty], at[~faulty], totals[~faulty])
    # Made-up profiles rise by one amount at one pace, which a real register does not.
    pace = np.diff(np.flatnonzero(changes > 0))
    steady = np.isclose(rises[1:], rises[:-1], rtol=1e-6) & (
        pace == np.median(pace if len(pace) else 0)
    )
    even = bool(steady.sum() >= 0.9 * (len(steady) - 2 * len(falls)))
    found = np.flatnonzero(faulty), np.array(restarts, np.int64), np.array(breaks, np.int64)
    return Climb(at, totals, len(rises), usual, even, slips, *found)
