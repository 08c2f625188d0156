"""Put every reading in its place on one grid, and account for those that have none."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from drmodel.common.errors import InputError
from drmodel.common.tables import limits
from drmodel.common.tables.sheet import counted
from drmodel.meters.clocks.timing import Timing
from drmodel.meters.log import Log
from drmodel.meters.readings import Finding, written
from drmodel.meters.series.grid import Cells, Grid, Indices, Timed

_SKIPPED, _OFF_GRID, _REPEATED = -1, -2, -3
_SPARSE_CELLS, _SPARSEST = 20_000_000, 200
_WORDING = {
    "null": ("blank or null reading", ""),
    "duplicate": ("duplicate reading", ", counted once"),
    "conflict": ("conflicting reading", ", not counted"),
    "off-grid": ("stamp", " off the grid, not counted"),
    "skipped-hour": ("reading", " in an hour that the clock skips, not counted"),
}


def fill_grid(timed: list[Timed], names: tuple[str, ...], step: int, log: Log) -> Grid:
    """Count true duplicates once and a repeated hour twice, and report all that is left out."""
    timings = list({id(item.timing): item.timing for item in timed}.values())
    origin, width, slots = _slots(timed, timings, len(names), step, log)
    grid = Grid(
        np.full((len(names), width), np.nan),
        origin,
        step,
        np.full(len(names), width),
        np.full(len(names), -1),
        np.zeros(len(names), np.int64),
        np.zeros(len(names)),
    )
    flat, placed, twice = grid.values.reshape(-1), 0, []
    for item in timed:
        count, cells = _place_whole_rows(grid, item, slots[id(item.timing)])
        placed += count
        if not len(cells.value):
            continue
        grid.rows += np.bincount(cells.meter, minlength=len(names))
        if cells.slot.min() < 0:
            odd = cells.where(np.flatnonzero(cells.slot < 0))
            twice.append(odd.where(odd.slot == _REPEATED))
            astray = odd.where(odd.slot == _OFF_GRID)
            grid.report("off-grid", astray)
            grid.report("null", astray.where(np.isnan(astray.value)))
            skipped = odd.where(odd.slot == _SKIPPED)
            grid.report("skipped-hour", skipped.where(np.abs(skipped.value) > 0))
            if not (np.abs(skipped.value) > 0).all():
                log.conclude("Blanks and zeros at times that the clock does not have were ignored.")
            cells = cells.where(cells.slot >= 0)
        placed += _place(grid, cells)
    resolved = _two_passes(twice, timed, slots, grid)
    placed += sum(_place(grid, cells) for cells in resolved)
    if placed > flat.size - np.count_nonzero(np.isnan(flat)):

        def everything() -> Iterator[Cells]:
            for item in timed:
                cells = _flat(item, slots[id(item.timing)])
                yield _spread(cells.where((cells.slot >= 0) & ~np.isnan(cells.value)), step)
            for cells in resolved:
                yield _spread(cells.where(~np.isnan(cells.value)), step)

        _settle_duplicates(grid, list(_shared(grid, everything)), placed, log)
    for (kind, meter), (count, example) in grid.cases.items():
        noun, fate = _WORDING[kind]
        message = f"{counted(count, noun)}{fate}: {'first ' * (count > 1)}at {example}."
        log.findings.append(Finding(kind, names[meter], count, message))
    return grid


def _slots(
    timed: list[Timed], timings: list[Timing], meters: int, step: int, log: Log
) -> tuple[int, int, dict[int, Indices]]:
    """The grid's origin and width, and for each timing its stamps' places on it."""
    real = np.concatenate([timing.first[timing.last >= timing.first] for timing in timings])
    label = timed[0].chunk.source.label
    if not len(real):
        raise InputError(f"{label}: every stamp falls in an hour that the clock skips.")
    phases, counts = np.unique(real % step, return_counts=True)
    phase = phases[np.argmax(counts)]
    if len(real) - counts.max() > max(3, len(real) // 5):
        raise InputError(
            f"{label}: {len(real) - counts.max():,} of {len(real):,} stamps are off a grid of "
            f"{step // 60} minutes. Readings must be evenly spaced; if they are, give their "
            f"length with {log.options.flag('step')}."
        )
    on_grid = [(timing.last >= timing.first) & (timing.first % step == phase) for timing in timings]
    # An hour of margin leaves room for readings longer than the step. It is trimmed afterwards.
    margin = 3600 // step * any(item.steps is not None for item in timed)
    starts = np.concatenate([t.first[on] for t, on in zip(timings, on_grid, strict=True)])
    ends = np.concatenate([t.last[on] for t, on in zip(timings, on_grid, strict=True)])
    origin = int(starts.min()) - margin * step
    width = (int(ends.max()) - origin) // step + 1 + margin
    cells, readings = meters * width, sum(item.chunk.values.size for item in timed)
    if cells > min(limits.MAX_READINGS, max(_SPARSE_CELLS, _SPARSEST * readings)) or (
        width > limits.MAX_INTERVALS
    ):
        wall = timings[0].clock.wall(np.array([starts.min(), ends.max()]))
        raise InputError(
            f"{label}: {counted(meters, 'meter')} from {written(wall[0])} to {written(wall[1])} "
            f"make {cells:,} intervals, past the limit for {counted(readings, 'reading')}. Is a "
            "date wrong? If not, read fewer meters or a shorter period."
        )
    slots = {
        id(timing): np.select(
            [timing.last < timing.first, ~on, timing.last > timing.first],
            [_SKIPPED, _OFF_GRID, _REPEATED],
            (timing.first - origin) // step,
        )
        for timing, on in zip(timings, on_grid, strict=True)
    }
    return origin, width, slots


def _flat(item: Timed, slots: Indices) -> Cells:
    chunk = item.chunk
    meter, slot = (
        np.broadcast_to(part, chunk.values.shape).ravel()
        for part in (chunk.meter.astype(np.int64), slots[chunk.stamp])
    )
    return Cells(item, np.arange(chunk.values.size), meter, slot, chunk.values.ravel())


def _place_whole_rows(grid: Grid, item: Timed, slots: Indices) -> tuple[int, Cells]:
    """Copy a table with a column per meter at once. Returns the nulls and odd rows left over."""
    chunk = item.chunk
    if item.steps is not None or chunk.meter.shape[1] > 1 or len(chunk.stamp) > 1:
        return 0, _flat(item, slots)
    meter, slot = chunk.meter[:, 0].astype(np.int64), slots[chunk.stamp[0]]
    sound = slot >= 0
    left = np.isnan(chunk.values) | ~sound
    if sound.any():
        values, places = chunk.values if sound.all() else chunk.values[:, sound], slot[sound]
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
    source = np.repeat(np.arange(len(parts)), parts)
    spread = cells.where(source)
    within = np.arange(len(source)) - (np.cumsum(parts) - parts)[source]
    earlier = (lengths - item.timing.step) // step * item.timing.ending
    slot = spread.slot + within - earlier[source]
    return Cells(item, spread.cell, spread.meter, slot, spread.value / parts[source])


def _place(grid: Grid, cells: Cells) -> int:
    if (blank := np.isnan(cells.value)).any():
        grid.report("null", cells.where(blank))
    cells = _spread(cells, grid.step)
    np.minimum.at(grid.first, cells.meter, cells.slot)
    np.maximum.at(grid.last, cells.meter, cells.slot)
    if blank.any():
        cells = cells.where(~np.isnan(cells.value))
    grid.values.reshape(-1)[cells.meter * grid.values.shape[1] + cells.slot] = cells.value
    return len(cells.value)


def _two_passes(
    twice: list[Cells], timed: list[Timed], slots: dict[int, Indices], grid: Grid
) -> list[Cells]:
    """Assign the readings of a repeated hour to its first and second pass, in the files' order."""
    series = defaultdict(list)
    for cells in twice:
        chunk, timing = cells.timed.chunk, cells.timed.timing
        stamps = np.broadcast_to(chunk.stamp, chunk.values.shape).ravel()[cells.cell]
        newest_first = np.sign(np.diff(timing.wall[chunk.stamp[0]])).sum() < 0
        early, late = (
            (at[stamps] - grid.origin) // grid.step for at in (timing.first, timing.last)
        )
        for index, key in enumerate(
            zip(cells.meter.tolist(), early.tolist(), late.tolist(), strict=True)
        ):
            series[key].append((cells, index, newest_first))
    # In a file that holds every row twice, two equal readings are one pass, not both.
    pairs = [key for key, found in series.items() if len(found) > 1]
    nearby = _copies(timed, slots, grid, [(meter, early, late) for meter, early, late in pairs])
    for key, found in series.items():
        _, early, late = key
        found = found[::-1] if found[0][2] else found
        values = [repr(cells.value[index]) for cells, index, _ in found]
        for position, (cells, index, _) in enumerate(found):
            if len(set(values)) > 1:
                second = values[position] != values[0]
            else:
                second = len(found) > nearby.get(key, 1) and position % 2 == 1
            cells.slot[index] = late if second else early
    return twice


def _copies(
    timed: list[Timed], slots: dict[int, Indices], grid: Grid, keys: list[tuple[int, int, int]]
) -> dict[tuple[int, int, int], int]:
    """How many times each meter's readings stand an hour before and after a repeated one."""
    if not keys:
        return {}
    width = grid.values.shape[1]
    meter, early, late = np.array(keys).T
    around = np.stack([2 * early - late, 2 * late - early])
    watched = np.unique(around[around >= 0])
    counts = np.zeros((len(grid.values), len(watched) + 1), np.int64)
    near = {key: np.isin(table, watched) for key, table in slots.items()}
    for item in timed:
        chunk, table = item.chunk, slots[id(item.timing)]
        rows = np.flatnonzero(near[id(item.timing)][chunk.stamp].any(axis=0))
        meters = chunk.meter[:, rows] if chunk.meter.shape[1] > 1 else chunk.meter
        meters, slot = np.broadcast_arrays(meters, table[chunk.stamp[:, rows]])
        keep = np.isin(slot, watched)
        np.add.at(counts, (meters[keep], np.searchsorted(watched, slot[keep])), 1)
    seen = counts[meter, np.searchsorted(watched, around)] * ((around >= 0) & (around < width))
    fewest = np.where(seen.min(axis=0) > 0, seen.min(axis=0), seen.max(axis=0)).clip(1)
    return dict(zip(keys, fewest.tolist(), strict=True))


def _shared(grid: Grid, everything: Callable[[], Iterator[Cells]]) -> Iterator[Cells]:
    """The readings whose place on the grid is claimed more than once."""
    width, claims = grid.values.shape[1], np.zeros(grid.values.size, np.int32)
    for cells in everything():
        np.add.at(claims, cells.meter * width + cells.slot, np.int32(1))
        grid.values[cells.meter, cells.slot] = cells.value  # A later null may have erased it.
    for cells in everything():
        yield cells.where(claims[cells.meter * width + cells.slot] > 1)


def _settle_duplicates(grid: Grid, shared: list[Cells], placed: int, log: Log) -> None:
    flat, rule = grid.values.reshape(-1), log.options.conflicts
    place = np.concatenate([cells.meter * grid.values.shape[1] + cells.slot for cells in shared])
    value = np.concatenate([cells.value for cells in shared])
    places, first, which = np.unique(place, return_index=True, return_inverse=True)
    kept = first
    if rule == "last":
        kept = len(place) - 1 - np.unique(place[::-1], return_index=True)[1]
    differs = ~np.isclose(value, value[kept][which], rtol=1e-12, atol=0)
    other = np.full(len(places), np.nan)
    other[which[differs]] = value[differs]
    disputed = ~np.isnan(other)
    conflict = disputed[which] if rule == "missing" else differs
    duplicate = ~conflict & (np.arange(len(place)) != kept[which])
    flat[places] = np.where(disputed & (rule == "missing"), np.nan, value[kept])
    rival = np.where(differs, value[kept][which], other[which])
    stop = 0
    for cells in shared:
        start, stop = stop, stop + len(cells.value)
        grid.report("duplicate", cells.where(duplicate[start:stop]))
        clashing = cells.where(conflict[start:stop])
        rivals = rival[start:stop][conflict[start:stop]]
        if rule == "missing" and len(rivals) and conflict.sum() > max(40, placed / 2):
            raise InputError(
                f"most stamps stand more than once with different readings, first at "
                f"{clashing.describe(0)}. If a column tells the meters apart, name it with "
                f"{log.options.flag('meter-column')}; if the clock has 12 hours, add AM and PM; "
                f"if later rows revise earlier ones, give {log.options.flag('conflicts')} last."
            )
        grid.report("conflict", clashing, rivals)
    if rule == "missing" and disputed.any():
        log.assume(
            "Where two readings of an interval disagree, it is counted as missing. To keep one, "
            f"give {log.options.flag('conflicts')} first or last."
        )
