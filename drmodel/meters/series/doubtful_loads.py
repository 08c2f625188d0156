"""Point out a series that is read as a load, though its values look like something else."""

from collections import defaultdict
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from drmodel.common.tables.sheet import listed, shown
from drmodel.meters.log import Log
from drmodel.meters.scanning.surplus_columns import proportion
from drmodel.meters.series.combining import take_turns
from drmodel.meters.series.grid import Grid
from drmodel.meters.series.naming import Series
from drmodel.meters.text.channels import SUPPLY
from drmodel.meters.text.times import DAY, HOUR

Values = NDArray[np.float64]
# More series than this in one table are many meters, not the channels of one.
_FEW = 6


def is_dark_at_night(values: Values, wall: NDArray[np.int64]) -> bool:
    """Whether a series is 0 in the small hours and often not at noon, as solar power is."""
    hour, size = wall % DAY // HOUR, np.abs(values)
    night, noon = size[(hour < 3) & ~np.isnan(size)], size[(hour >= 11) & (hour < 14)]
    return bool(len(night) and np.mean(night > 0) < 0.02 and np.sum(noon > 0) > len(noon) / 4)


def is_never_idle(values: Values) -> bool:
    """Whether a day or more of readings hardly ever comes near 0, as export and solar power do."""
    size = np.abs(values[~np.isnan(values)])
    return bool(len(size) >= 24 and np.mean(size <= 0.02 * size.mean()) < 0.05)


def is_export_of(values: Values, load: Values, wall: NDArray[np.int64]) -> bool:
    """Whether a series swells towards noon, unlike a shop's day, while `load` falls away."""
    both = ~np.isnan(values + load)
    size, load, hour = np.abs(values[both]), load[both], wall[both] % DAY // HOUR
    if len(size) < 48 or not is_dark_at_night(size, wall[both]):
        return False
    by_hour = np.bincount(hour, size, 24) / np.bincount(hour, minlength=24).clip(1)
    lit, high = by_hour[by_hour > 0.01 * by_hour.max()], size >= size[size > 0].mean()
    tapers = len(lit) >= 6 and max(lit[0], lit[-1]) < 0.5 * lit.max()
    if not tapers or np.convolve(by_hour, np.ones(6)).max() < 0.55 * by_hour.sum():
        return False
    return bool(load[high].mean() < 0.25 * load[size == 0].mean())


def tell_likenesses(
    grid: Grid, series: list[Series], loads: list[int], wall: NDArray[np.int64], log: Log
) -> None:
    """Headers come in every language, so each doubt is an assumption with the flag that ends it."""
    site, column = log.options.flag("site"), log.options.flag("column")
    doubts: dict[str, list[str]] = defaultdict(list)
    owned = defaultdict(list)
    for row in loads:
        owned[series[row].owner].append(row)
        if series[row].channel.flow in SUPPLY:
            doubts["export"].append(series[row].name)
    for rows in (rows for rows in owned.values() if 1 < len(rows) <= _FEW):
        values, names = grid.values[rows], [series[row].name for row in rows]
        active = np.nan_to_num(values) != 0
        dark = [n for n, own in zip(names, values, strict=True) if is_dark_at_night(own, wall)]
        if dark and len(dark) < len(rows):
            doubts["export"] += dark
        switching = take_turns(active) and np.abs(np.diff(active.astype(int))).sum() > 2 * len(rows)
        if switching or (series[rows[0]].keyed and len({series[row].key for row in rows}) > 1):
            doubts["channels"] += names
        levels = 1 if any(series[row].has_unit for row in rows) else 3
        flat = [_hardly_changes(own, levels) for own in values]
        if not all(flat):
            doubts["setting"] += [name for name, same in zip(names, flat, strict=True) if same]
        for this, other in combinations(range(len(rows)), 2):
            if not series[rows[other]].has_unit and proportion(values[other], values[this]):
                doubts["multiple"].append(names[other])
    messages = {
        "export": f'export or generation. If so, give {site} "NAME=LOAD,-EXPORT"',
        "channels": f'channels of one site. If so, give {site} "NAME=A,B", with - before export',
        "setting": f"a price or a rating, as it hardly changes. If so, choose with {column}",
        "multiple": f"a cost, as it is a multiple of another. If so, choose with {column}",
    }
    for kind, message in messages.items():
        if names := list(dict.fromkeys(doubts[kind])):
            log.assume(f"{listed(names, 6)}: taken as load, but may be {message}.")
    _tell_copies(grid, series, loads, log)


def _hardly_changes(values: Values, levels: int) -> bool:
    distinct = np.unique(values[~np.isnan(values)])
    return bool(0 < len(distinct) <= max(1, min(levels, len(values) // 8)) and distinct.all())


def _tell_copies(grid: Grid, series: list[Series], loads: list[int], log: Log) -> None:
    """One meter may have been downloaded twice, in two formats."""
    if len({series[row].table for row in loads}) < 2:
        return
    seen: dict[bytes, Series] = {}
    for row in loads:
        head = grid.values[row, grid.first[row] :][:200]
        first = seen.setdefault(head.round(6).tobytes() + grid.first[row].tobytes(), series[row])
        if first.table != series[row].table and len(np.unique(head)) > 3:
            log.assume(
                f"{shown(first.name)} and {shown(series[row].name)} open with the same readings, "
                f"and both count. If they are one meter, leave out {series[row].table}."
            )
            return
