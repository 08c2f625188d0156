"""Put every reading in its place on one grid, and account for those that have none.

Each stamp is given a *slot*, the number of its interval on the grid. Readings are then written
without asking whether the place is taken, which is fast. Only if more were written than the grid
then holds is a second pass made, to find the duplicates.
"""

from collections.abc import Iterator

import numpy as np

from drmodel.common.errors import InputError
from drmodel.common.tables import limits
from drmodel.common.text import counted
from drmodel.meters.clocks.timing import Timing
from drmodel.meters.log import Log
from drmodel.meters.readings import Finding, written
from drmodel.meters.series.duplicates import settle_duplicates, shared_cells
from drmodel.meters.series.grid import Cells, Grid, Indices, SlotsByTiming, TimedChunk
from drmodel.meters.series.repeated_hour import assign_passes

# In place of a slot: a time that the clock skips, one between intervals, and one that it repeats.
_SKIPPED, _OFF_GRID, _REPEATED = -1, -2, -3
# A mistyped year would make a huge and empty grid, so a large grid must be full enough.
_LARGE_GRID_CELLS = 20_000_000
_MOST_CELLS_PER_READING = 200
# For each kind of finding: what is counted, and what became of it.
_WORDING = {
    "null": ("blank or null reading", ""),
    "duplicate": ("duplicate reading", ", counted once"),
    "conflict": ("conflicting reading", ", not counted"),
    "off-grid": ("stamp", " off the grid, not counted"),
    "skipped-hour": ("reading", " in an hour that the clock skips, not counted"),
}


def fill_grid(timed: list[TimedChunk], names: tuple[str, ...], step: int, log: Log) -> Grid:
    """Count true duplicates once and a repeated hour twice, and report all that is left out."""
    grid, slots = _empty_grid(timed, len(names), step, log)
    placed = 0
    repeated: list[Cells] = []
    for item in timed:
        count, cells = _place_whole_rows(grid, item, slots[id(item.timing)])
        placed += count
        if not len(cells.value):
            continue
        grid.rows += np.bincount(cells.meter, minlength=len(names))
        if cells.slot.min() < 0:
            slotless = cells.where(np.flatnonzero(cells.slot < 0))
            repeated.append(slotless.where(slotless.slot == _REPEATED))
            _report_misplaced(grid, slotless, log)
            cells = cells.where(cells.slot >= 0)
        placed += _place(grid, cells)
    assign_passes(repeated, timed, slots, grid)
    placed += sum(_place(grid, cells) for cells in repeated)

    def all_readings() -> Iterator[Cells]:
        for item in timed:
            cells = _flat(item, slots[id(item.timing)])
            yield _spread(cells.where((cells.slot >= 0) & ~np.isnan(cells.value)), step)
        for cells in repeated:
            yield _spread(cells.where(~np.isnan(cells.value)), step)

    filled = grid.values.size - np.count_nonzero(np.isnan(grid.values))
    if placed > filled:
        settle_duplicates(grid, shared_cells(grid, all_readings), placed, log)
    for (kind, meter), (count, example) in grid.cases.items():
        noun, fate = _WORDING[kind]
        message = f"{counted(count, noun)}{fate}: {'first ' * (count > 1)}at {example}."
        log.findings.append(Finding(kind, names[meter], count, message))
    return grid


def _report_misplaced(grid: Grid, slotless: Cells, log: Log) -> None:
    """Report the readings that fall between intervals, or in an hour that the clock skips."""
    off_grid = slotless.where(slotless.slot == _OFF_GRID)
    grid.report("off-grid", off_grid)
    grid.report("null", off_grid.where(np.isnan(off_grid.value)))
    skipped = slotless.where(slotless.slot == _SKIPPED)
    has_energy = np.abs(skipped.value) > 0
    grid.report("skipped-hour", skipped.where(has_energy))
    if not has_energy.all():
        log.conclude("Blanks and zeros at times that the clock does not have were ignored.")


def _empty_grid(
    timed: list[TimedChunk], meters: int, step: int, log: Log
) -> tuple[Grid, SlotsByTiming]:
    """A grid that spans the stamps, and each stamp's slot on it."""
    timings = list({id(item.timing): item.timing for item in timed}.values())
    label = timed[0].chunk.source.label
    phase = _phase(timings, step, label, log)
    on_grid = [(timing.last >= timing.first) & (timing.first % step == phase) for timing in timings]
    pairs = list(zip(timings, on_grid, strict=True))
    earliest = int(np.concatenate([timing.first[fits] for timing, fits in pairs]).min())
    latest = int(np.concatenate([timing.last[fits] for timing, fits in pairs]).max())
    # An hour of margin leaves room for readings longer than the step. It is trimmed afterwards.
    margin = 3600 // step if any(item.steps is not None for item in timed) else 0
    origin = earliest - margin * step
    width = (latest - origin) // step + 1 + margin

    cells, readings = meters * width, sum(item.chunk.values.size for item in timed)
    too_empty = cells > max(_LARGE_GRID_CELLS, _MOST_CELLS_PER_READING * readings)
    if too_empty or cells > limits.MAX_READINGS or width > limits.MAX_INTERVALS:
        wall = timings[0].clock.wall(np.array([earliest, latest]))
        raise InputError(
            f"{label}: {counted(meters, 'meter')} from {written(wall[0])} to {written(wall[1])} "
            f"make {cells:,} intervals, past the limit for {counted(readings, 'reading')}. Is a "
            "date wrong? If not, read fewer meters or a shorter period. A table of charging "
            "sessions goes to --sessions."
        )
    slots = {
        id(timing): np.select(
            [timing.last < timing.first, ~fits, timing.last > timing.first],
            [_SKIPPED, _OFF_GRID, _REPEATED],
            default=(timing.first - origin) // step,
        )
        for timing, fits in pairs
    }
    grid = Grid(
        values=np.full((meters, width), np.nan),
        origin=origin,
        step=step,
        first=np.full(meters, width),
        last=np.full(meters, -1),
        rows=np.zeros(meters, np.int64),
        set_aside=np.zeros(meters),
    )
    return grid, slots


def _phase(timings: list[Timing], step: int, label: str, log: Log) -> int:
    """How far past a multiple of `step` most intervals start: 300 seconds for :05, :20, :35."""
    starts = np.concatenate([timing.first[timing.last >= timing.first] for timing in timings])
    if not len(starts):
        raise InputError(f"{label}: every stamp falls in an hour that the clock skips.")
    phases, counts = np.unique(starts % step, return_counts=True)
    off_grid = len(starts) - counts.max()
    if off_grid > max(3, len(starts) // 5):
        raise InputError(
            f"{label}: {off_grid:,} of {len(starts):,} stamps are off a grid of "
            f"{step // 60} minutes. Readings must be evenly spaced; if they are, give their "
            f"length with {log.options.flag('step')}."
        )
    return int(phases[np.argmax(counts)])


def _flat(item: TimedChunk, slots: Indices) -> Cells:
    """All of a chunk's readings. `slots` gives the slot of each stamp."""
    chunk = item.chunk
    meter, slot = (
        np.broadcast_to(part, chunk.values.shape).ravel()
        for part in (chunk.meter.astype(np.int64), slots[chunk.stamp])
    )
    return Cells(item, np.arange(chunk.values.size), meter, slot, chunk.values.ravel())


def _place_whole_rows(grid: Grid, item: TimedChunk, slots: Indices) -> tuple[int, Cells]:
    """Copy a table with a column per meter to the grid at once, which is the fast route.

    Returns how many readings were placed, and those that are left: the nulls and the rows with no
    slot. Of any other kind of table, all are left.
    """
    chunk = item.chunk
    if item.steps is not None or chunk.meter.shape[1] > 1 or len(chunk.stamp) > 1:
        return 0, _flat(item, slots)
    meter, slot = chunk.meter[:, 0].astype(np.int64), slots[chunk.stamp[0]]
    has_slot = slot >= 0
    left = np.isnan(chunk.values) | ~has_slot
    if has_slot.any():
        values = chunk.values if has_slot.all() else chunk.values[:, has_slot]
        places = slot[has_slot]
        if (np.diff(places) == 1).all():
            grid.values[meter, places[0] : places[-1] + 1] = values
        else:
            grid.values[meter[:, np.newaxis], places] = values
        grid.first[meter] = np.minimum(grid.first[meter], places.min())
        grid.last[meter] = np.maximum(grid.last[meter], places.max())
    cell = np.flatnonzero(left)
    column, row = np.divmod(cell, len(slot))
    np.add.at(grid.rows, meter, len(slot) - np.bincount(column, minlength=len(meter)))
    rest = Cells(item, cell, meter[column], slot[row], chunk.values.ravel()[cell])
    return left.size - len(cell), rest


def _spread(cells: Cells, step: int) -> Cells:
    """Share each reading that is longer than the grid's step among the slots that it covers."""
    item = cells.timed
    if item.steps is None:
        return cells
    lengths = np.broadcast_to(item.steps, item.chunk.values.shape).ravel()[cells.cell]
    parts = lengths // step
    reading_of_part = np.repeat(np.arange(len(parts)), parts)
    spread = cells.where(reading_of_part)
    part_number = np.arange(len(reading_of_part)) - (np.cumsum(parts) - parts)[reading_of_part]
    # If stamps are ends, a long reading starts that many slots before a short one would.
    earlier = (lengths - item.timing.step) // step * item.timing.ending
    slot = spread.slot + part_number - earlier[reading_of_part]
    return Cells(item, spread.cell, spread.meter, slot, spread.value / parts[reading_of_part])


def _place(grid: Grid, cells: Cells) -> int:
    """Write readings to the grid, report the nulls, and return how many places were written."""
    blank = np.isnan(cells.value)
    if blank.any():
        grid.report("null", cells.where(blank))
    cells = _spread(cells, grid.step)
    np.minimum.at(grid.first, cells.meter, cells.slot)
    np.maximum.at(grid.last, cells.meter, cells.slot)
    if blank.any():
        cells = cells.where(~np.isnan(cells.value))
    grid.values.reshape(-1)[cells.meter * grid.values.shape[1] + cells.slot] = cells.value
    return len(cells.value)
