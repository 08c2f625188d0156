"""Settle the intervals for which a meter has more than one reading.

Downloads that overlap give the same reading twice, which is a duplicate and counts once. A revised
reading differs from the first, which is a conflict, and the option `conflicts` says what to keep.
"""

from collections.abc import Callable, Iterator

import numpy as np

from drmodel.common.errors import InputError
from drmodel.meters.log import Log
from drmodel.meters.series.grid import Cells, Grid

# If more readings than this conflict, and more than half of all, the table has been misread.
_MANY_CONFLICTS = 40


def shared_cells(grid: Grid, all_readings: Callable[[], Iterator[Cells]]) -> list[Cells]:
    """The readings whose place on the grid is claimed more than once.

    It also writes every reading to the grid again, since a later null may have erased one.
    """
    width = grid.values.shape[1]
    claims = np.zeros(grid.values.size, np.int32)
    for cells in all_readings():
        np.add.at(claims, cells.meter * width + cells.slot, np.int32(1))
        grid.values[cells.meter, cells.slot] = cells.value
    return [cells.where(claims[cells.meter * width + cells.slot] > 1) for cells in all_readings()]


def settle_duplicates(grid: Grid, shared: list[Cells], reading_count: int, log: Log) -> None:
    """Keep one of the `shared` readings in each place, or none, and report the others.

    `reading_count` is the number of all the readings that were placed.
    """
    rule = log.options.conflicts
    # `place` and `value` run over the readings, and `places` over the distinct places.
    place = np.concatenate([cells.meter * grid.values.shape[1] + cells.slot for cells in shared])
    value = np.concatenate([cells.value for cells in shared])
    places, kept, place_index = np.unique(place, return_index=True, return_inverse=True)
    if rule == "last":
        kept = len(place) - 1 - np.unique(place[::-1], return_index=True)[1]
    kept_value = value[kept][place_index]
    differs = ~np.isclose(value, kept_value, rtol=1e-12, atol=0)
    differing_value = np.full(len(places), np.nan)
    differing_value[place_index[differs]] = value[differs]
    disputed = ~np.isnan(differing_value)

    conflict = disputed[place_index] if rule == "missing" else differs
    duplicate = ~conflict & (np.arange(len(place)) != kept[place_index])
    grid.values.reshape(-1)[places] = np.where(disputed & (rule == "missing"), np.nan, value[kept])

    rival = np.where(differs, kept_value, differing_value[place_index])
    misread = rule == "missing" and conflict.sum() > max(_MANY_CONFLICTS, reading_count / 2)
    start = 0
    for cells in shared:
        part = slice(start, start + len(cells.value))
        start = part.stop
        grid.report("duplicate", cells.where(duplicate[part]))
        conflicting = cells.where(conflict[part])
        if misread and len(conflicting.value):
            raise InputError(
                f"most stamps stand more than once with different readings, first at "
                f"{conflicting.describe(0)}. If a column tells the meters apart, name it with "
                f"{log.options.flag('meter-column')}; if the clock has 12 hours, add AM and PM; "
                f"if later rows revise earlier ones, give {log.options.flag('conflicts')} last."
            )
        grid.report("conflict", conflicting, rival[part][conflict[part]])
    if rule == "missing" and disputed.any():
        log.assume(
            "Where two readings of an interval disagree, it is counted as missing. To keep one, "
            f"give {log.options.flag('conflicts')} first or last."
        )
