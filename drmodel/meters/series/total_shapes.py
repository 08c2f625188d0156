"""Trace a series as if it were a running total: how it rises, and where it falls.

Some exports give what the meter's register shows (5000.1, 5000.4, 5000.5) in place of each
interval's energy. Such a total should never fall, but real ones do, in five ways:

    a slip       5000, 5002, 0, 5006       one bad reading, and then it is back in line
    a rollover   99998, 99999, 1, 3        the dials have run out of digits
    a restart    38, 41, 0, 2              an inverter's "Energy today", at midnight
    a break      5000, 5002, 2004, 2006    the meter has been replaced
    export       5000, 4998, 4995, 4996    a net meter runs backwards while the sun shines

This module only describes the shape. `total_verdicts.py` judges whether it is a total.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from formulations.common.arrays import Floats

Places = NDArray[np.int64]
_SCREENED_PAIRS = 400
# A series stands high if it is this many of its steps from zero.
_HIGH = 100
# A fall is a slip if the total is back within this many readings.
_SLIP_READINGS = 12
# A month of quarter hours is under this. A fall to zero from higher up is a change of meter.
_MOST_RISES_TO_RESTART = 3000
# A net meter's total breaks where it changes by this many of its usual changes in one interval.
_RISES_IN_A_BREAK = 50
# The correlation of a total's successive changes is above this. That of a noisy load's is -0.5.
_LEAST_CORRELATION = -0.2


@dataclass(frozen=True)
class TotalShape:
    """A series, seen as a running total.

    Attributes:
        at: The grid's intervals in which it has a reading.
        totals: Those readings, with slips put back in line and rollovers undone.
        rises: How many times it rises.
        usual_rise: The upper quartile of its rises, or of all its changes for a net meter.
        even: Whether nearly every rise equals the one before, as in a made-up profile.
        slips: How many runs of `faults` it has.
        faults: The positions in `totals` of the readings that were out of line.
        restarts: The positions at which it starts again from near zero.
        breaks: The positions at which it jumps to any other level, and stays there.
    """

    at: Places
    totals: Floats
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


def screen(values: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """A quick look at a sample of each row's changes, to spare most loads from being traced.

    Returns the rows that fall at most about half as often as they rise, and the rows that do fall
    but stand high, as a net meter's total does.
    """
    # Irregular places, so that the sample cannot lock on to one time of day.
    places = np.random.default_rng(0).permutation(values.shape[1] - 1)[:_SCREENED_PAIRS]
    changes = values[:, places + 1] - values[:, places]
    rises = np.count_nonzero(changes > 0, axis=1)
    falls = np.count_nonzero(changes < 0, axis=1)
    small = np.count_nonzero(_HIGH * np.abs(changes) < np.abs(values[:, places]), axis=1)
    known = np.count_nonzero(~np.isnan(changes), axis=1)
    seldom_falls = 2 * falls <= rises + 2
    stands_high = (2 * small > known) & (falls > 2)
    return np.asarray(seldom_falls), np.asarray(stands_high)


def trace_net_total(values: Floats) -> TotalShape | None:
    """The shape of a net meter's total, which falls during export. None if it cannot be one.

    Export lasts for hours, so the total's falls come in runs. A load that has risen tends to fall
    back at once, and a total that only slips falls in single steps.
    """
    at = np.flatnonzero(~np.isnan(values))
    changes = np.diff(values[at])
    if np.count_nonzero(changes) < 6:
        return None
    usual = float(np.quantile(np.abs(changes[changes != 0]), 0.75))
    jumps = np.abs(changes) > _RISES_IN_A_BREAK * usual * np.diff(at)
    centred = changes[~jumps] - changes[~jumps].mean()
    falling = (changes < 0) & ~jumps
    if falling.sum() < 3 or centred[1:] @ centred[:-1] < _LEAST_CORRELATION * (centred @ centred):
        return None
    rises = int(np.sum(changes > 0))
    falls_twice_running = (falling[1:] & falling[:-1]).any()
    if 3 * falling.sum() <= rises and not falls_twice_running:
        return None
    nowhere = np.zeros(0, np.int64)
    return TotalShape(
        at=at,
        totals=values[at],
        rises=rises,
        usual_rise=usual,
        even=False,
        slips=0,
        faults=nowhere,
        restarts=nowhere,
        breaks=np.flatnonzero(jumps) + 1,
    )


def trace_rising_total(values: Floats) -> TotalShape | None:
    """The shape of a total that only rises. None if it is negative, or falls as a load does."""
    at = np.flatnonzero(~np.isnan(values))
    totals = values[at]
    changes = np.diff(totals)
    rises = changes[changes > 0]
    falls = np.flatnonzero(changes < 0) + 1
    if len(at) < 2 or totals.min() < 0 or 3 * len(falls) > len(rises):
        return None
    usual = float(np.quantile(rises, 0.75, method="lower")) if len(rises) else 0.0
    faulty = np.zeros(len(at), bool)
    slips = 0
    restarts, breaks = [], []
    for fall in falls.tolist():
        if faulty[fall]:
            continue
        before = totals[fall - 1]
        near_zero = totals[fall] <= min(5 * usual, before / 2)
        if slip := _slip_at(fall, totals, changes, usual, near_zero):
            faulty[slip] = True
            slips += 1
        elif near_zero and _dials_are_full(before, usual):
            totals[fall:] += _next_power_of_ten(before)
        elif near_zero and before < _MOST_RISES_TO_RESTART * usual:
            restarts.append(fall)
        else:
            breaks.append(fall)
    if slips:
        totals[faulty] = np.interp(at[faulty], at[~faulty], totals[~faulty])
    return TotalShape(
        at=at,
        totals=totals,
        rises=len(rises),
        usual_rise=usual,
        even=_rises_evenly(changes, len(falls)),
        slips=slips,
        faults=np.flatnonzero(faulty),
        restarts=np.array(restarts, np.int64),
        breaks=np.array(breaks, np.int64),
    )


def _slip_at(
    fall: int, totals: Floats, changes: Floats, usual_rise: float, near_zero: bool
) -> slice | None:
    """The readings that are out of line, if the fall to `totals[fall]` is only a slip."""
    before, after = totals[fall - 1], totals[fall]
    # In 5000, 999999, 5004, it is the reading before the fall that is wrong.
    was_spike = fall > 1 and totals[fall - 2] <= after and before - after > 10 * usual_rise
    if was_spike and not near_zero:
        return slice(fall - 1, fall)
    recovered = fall + np.flatnonzero(totals[fall : fall + _SLIP_READINGS + 1] >= before)
    if not len(recovered):
        return None
    # A slip to zero comes back in one leap. A total that has restarted climbs back by usual rises.
    climbed_back = near_zero and changes[recovered[0] - 1] <= max(10 * usual_rise, before / 2)
    return None if climbed_back else slice(fall, recovered[0])


def _next_power_of_ten(total: float) -> float:
    return float(10 ** np.ceil(np.log10(total)))


def _dials_are_full(total: float, usual_rise: float) -> bool:
    """Whether a total such as 99998 is within a few rises of a power of ten far above them."""
    limit = _next_power_of_ten(total)
    return bool(limit - total <= 5 * usual_rise < limit / 1000)


def _rises_evenly(changes: Floats, fall_count: int) -> bool:
    """Whether a series rises by one amount at one pace, as only a made-up profile does."""
    rises = changes[changes > 0]
    pace = np.diff(np.flatnonzero(changes > 0))
    same_size = np.isclose(rises[1:], rises[:-1], rtol=1e-6)
    same_pace = pace == np.median(pace if len(pace) else 0)
    # Each fall may upset the rises on both sides of it.
    return bool((same_size & same_pace).sum() >= 0.9 * (len(pace) - 2 * fall_count))
