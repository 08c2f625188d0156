"""Tell apart the two passes of autumn's repeated hour, where only the rows' order can.

In a file with 01:00, 01:30, 01:00, 01:30, each meter's first 01:00 belongs to the first pass. In a
file that runs from newest to oldest, it belongs to the second.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from drmodel.meters.series.grid import Cells, Grid, SlotsByTiming, TimedChunk


class _RepeatedTime(NamedTuple):
    """One meter's wall time in a repeated hour, with the grid's slot for each pass."""

    meter: int
    first_slot: int
    second_slot: int


class _Reading(NamedTuple):
    """A reading by its position among `cells`, and whether its rows run backwards in time."""

    cells: Cells
    position: int
    newest_first: bool


def assign_passes(
    repeated: list[Cells], timed: list[TimedChunk], slots: SlotsByTiming, grid: Grid
) -> None:
    """Set the slot of each of the `repeated` readings to that of its pass.

    A reading that differs from the first is of the second pass. Equal readings alternate between
    the passes, unless the file has as many copies of the neighbouring hours: in a file that holds
    every row twice, two equal readings are one pass.
    """
    readings_at = _by_meter_and_time(repeated, grid)
    with_several = [time for time, readings in readings_at.items() if len(readings) > 1]
    usual_copies = _copies_nearby(timed, slots, grid, with_several)
    for time, readings in readings_at.items():
        in_order = readings[::-1] if readings[0].newest_first else readings
        # As text, one NaN equals another.
        values = [repr(reading.cells.value[reading.position]) for reading in in_order]
        for count, reading in enumerate(in_order):
            if len(set(values)) > 1:
                second_pass = values[count] != values[0]
            else:
                second_pass = len(in_order) > usual_copies.get(time, 1) and count % 2 == 1
            slot = time.second_slot if second_pass else time.first_slot
            reading.cells.slot[reading.position] = slot


def _by_meter_and_time(repeated: list[Cells], grid: Grid) -> dict[_RepeatedTime, list[_Reading]]:
    """The readings of each meter and wall time, in the files' order."""
    readings_at = defaultdict(list)
    for cells in repeated:
        chunk, timing = cells.timed.chunk, cells.timed.timing
        stamps = np.broadcast_to(chunk.stamp, chunk.values.shape).ravel()[cells.cell]
        newest_first = np.sign(np.diff(timing.wall[chunk.stamp[0]])).sum() < 0
        first_slots = (timing.first[stamps] - grid.origin) // grid.step
        second_slots = (timing.last[stamps] - grid.origin) // grid.step
        times = map(
            _RepeatedTime, cells.meter.tolist(), first_slots.tolist(), second_slots.tolist()
        )
        for position, time in enumerate(times):
            readings_at[time].append(_Reading(cells, position, newest_first))
    return readings_at


def _copies_nearby(
    timed: list[TimedChunk], slots: SlotsByTiming, grid: Grid, times: list[_RepeatedTime]
) -> dict[_RepeatedTime, int]:
    """How many rows each meter has an hour before the first pass and an hour after the second.

    It is the fewer of the two, leaving out a side that has none, and is at least 1.
    """
    if not times:
        return {}
    meter, first_slot, second_slot = np.array(times).T
    hour = second_slot - first_slot
    neighbours = np.stack([first_slot - hour, second_slot + hour])
    watched = np.unique(neighbours[neighbours >= 0])
    counts = np.zeros((len(grid.values), len(watched) + 1), np.int64)
    stamp_is_watched = {key: np.isin(stamp_slots, watched) for key, stamp_slots in slots.items()}
    for item in timed:
        chunk, key = item.chunk, id(item.timing)
        rows = np.flatnonzero(stamp_is_watched[key][chunk.stamp].any(axis=0))
        meters = chunk.meter[:, rows] if chunk.meter.shape[1] > 1 else chunk.meter
        meters, slot = np.broadcast_arrays(meters, slots[key][chunk.stamp[:, rows]])
        keep = np.isin(slot, watched)
        np.add.at(counts, (meters[keep], np.searchsorted(watched, slot[keep])), 1)
    on_grid = (neighbours >= 0) & (neighbours < grid.values.shape[1])
    copies = counts[meter, np.searchsorted(watched, neighbours)] * on_grid
    fewest = np.where(copies.min(axis=0) > 0, copies.min(axis=0), copies.max(axis=0)).clip(1)
    return dict(zip(times, fewest.tolist(), strict=True))
