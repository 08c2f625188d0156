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
        flat = [_hardly_changes(own) for own in values]
        if not all(flat) and not any(series[row].has_unit for row in rows):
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


def _hardly_changes(values: Values) -> bool:
    distinct = np.unique(values[~np.isnan(values)])
    return bool(0 < len(distinct) <= max(1, min(3, len(values) // 8)) and distinct.all())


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
