"""Find the columns that repeat a running total, or that a running total repeats."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from drmodel.common.tables.sheet import shown
from drmodel.meters.log import Log
from drmodel.meters.scanning.surplus_columns import FEW_COLUMNS, proportion
from drmodel.meters.series.energy import Traits
from drmodel.meters.series.grid import Grid
from drmodel.meters.series.naming import Series

Values = NDArray[np.float64]


def repeated_columns(
    grid: Grid,
    series: list[Series],
    totals: list[int],
    restarting: set[int],
    raw: dict[int, Values],
    traits: Traits,
    log: Log,
) -> set[int]:
    """The series that say what another column of their meter does, where one is a total.

    `totals` have been differenced, and `raw` holds them as they were.
    """
    owned = defaultdict(list)
    for row, one in enumerate(series):
        owned[one.owner].append(row)
    repeated, differenced = set[int](), set(totals)
    for row in totals:
        others = owned[series[row].owner]
        for other in others if len(others) <= FEW_COLUMNS else ():
            if other == row or other in repeated or row in repeated:
                continue
            rises, readings = grid.values[row], grid.values[other]
            if traits.power[other] and (_follows(rises, readings) or _same_energy(rises, readings)):
                repeated.add(other)
                log.conclude(
                    f"Not read: {shown(series[other].name)}, which is "
                    f"{shown(series[row].name)} as power."
                )
                continue
            if other not in differenced or (row in restarting and other not in restarting):
                same = _same_energy(rises, readings)
            else:
                # Of a total at each interval's start and one at its end, one fits the stamps.
                start, end = (
                    (raw[row], raw[other]) if traits.closing[row] else (raw[other], raw[row])
                )
                if same := _carries_on(start, end):
                    _add_outer_interval(grid, other, end - start, bool(traits.closing[row]))
            if same:
                repeated.add(row)
                log.conclude(
                    f"Not read: {shown(series[row].name)}, a running total that repeats "
                    f"{shown(series[other].name)}."
                )
    return repeated


def _carries_on(start: Values, end: Values) -> bool:
    """Whether each interval opens at the total with which the one before closed."""
    both = ~np.isnan(start[1:] + end[:-1])
    opening, closing = start[1:][both], end[:-1][both]
    return bool(both.any() and np.ptp(opening) and np.mean(opening == closing) > 0.95)


def _add_outer_interval(grid: Grid, row: int, rises: Values, closing: bool) -> None:
    """One column of totals lacks the first or the last interval, which the pair gives."""
    place = grid.first[row] - 1 if closing else grid.last[row] + 1
    if 0 <= place < len(rises) and not np.isnan(rises[place]):
        grid.values[row, place] = round(rises[place], 6)
        grid.first[row], grid.last[row] = min(grid.first[row], place), max(grid.last[row], place)


def _follows(rises: Values, sampled: Values) -> bool:
    """Whether power, which may be sampled and not averaged, comes to the same energy."""
    both = ~np.isnan(rises + sampled)
    rises, sampled = rises[both], sampled[both]
    drift = np.abs(np.cumsum(rises - sampled)).max(initial=0)
    return bool(drift < 0.1 * rises.sum() and np.abs(rises - sampled).sum() < 0.25 * rises.sum())


def _same_energy(rises: Values, readings: Values) -> bool:
    """Whether they agree, but for a step's shift, a meter's multiplier or a register's rounding."""
    for one, other in ((rises, readings), (rises[1:], readings[:-1]), (rises[:-1], readings[1:])):
        both = ~np.isnan(one + other)
        one, other = one[both], other[both]
        if not one.any():
            continue
        drift = np.abs(np.cumsum(one - other)).max()
        if np.allclose(one, other, rtol=0.02) or proportion(one, other) is not None:
            return True
        if drift <= min(one[one > 0].min(initial=np.inf) * 1.01, 0.05 * one.sum()):
            return True
    return False
