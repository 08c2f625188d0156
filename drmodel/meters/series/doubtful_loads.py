"""Warn of a series that is read as a load, though its values look like something else.

Headers come in every language, so some columns of export, tariffs or costs are not recognised and
become meters. Nothing is changed here. Each doubt is an assumption, with the flag that ends it.
"""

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
from drmodel.meters.series.solar_shapes import is_dark_at_night
from drmodel.meters.text.channels import SUPPLY
from formulations.common.arrays import Floats

# More series than this in one table are many meters, not the channels of one.
_FEW = 6


def note_doubtful_loads(
    grid: Grid, series: list[Series], loads: list[int], wall: NDArray[np.int64], log: Log
) -> None:
    """Add an assumption for each kind of doubt about the rows `loads`."""
    doubts: dict[str, list[str]] = defaultdict(list)
    rows_by_owner = defaultdict(list)
    for row in loads:
        rows_by_owner[series[row].owner].append(row)
        if series[row].channel.flow in SUPPLY:
            doubts["export"].append(series[row].name)
    for rows in rows_by_owner.values():
        if 1 < len(rows) <= _FEW:
            members, values = [series[row] for row in rows], grid.values[rows]
            doubts["export"] += _like_export(members, values, wall)
            doubts["channels"] += _like_channels(members, values)
            doubts["setting"] += _like_settings(members, values)
            doubts["multiple"] += _like_costs(members, values)
    site, column = log.options.flag("site"), log.options.flag("column")
    messages = {
        "export": f'export or generation. If so, give {site} "NAME=LOAD,-EXPORT"',
        "channels": f'channels of one site. If so, give {site} "NAME=A,B", with - before export',
        "setting": f"a price or a rating, as it hardly changes. If so, choose with {column}",
        "multiple": f"a cost, as it is a multiple of another. If so, choose with {column}",
    }
    for kind, message in messages.items():
        if names := list(dict.fromkeys(doubts[kind])):
            log.assume(f"{listed(names, 6)}: taken as load, but may be {message}.")
    _note_copies(grid, series, loads, log)


def _like_export(members: list[Series], values: Floats, wall: NDArray[np.int64]) -> list[str]:
    """The series that are dark at night, if some other is not."""
    dark = [
        member.name
        for member, readings in zip(members, values, strict=True)
        if is_dark_at_night(readings, wall)
    ]
    return dark if len(dark) < len(members) else []


def _like_channels(members: list[Series], values: Floats) -> list[str]:
    """All the series, if they keep taking turns as day and night do, or share an identifier."""
    active = np.nan_to_num(values) != 0
    # A meter that replaces another takes turns with it too, but only once.
    switching = take_turns(active) and np.abs(np.diff(active.astype(int))).sum() > 2 * len(members)
    share_identifier = members[0].keyed and len({member.key for member in members}) > 1
    return [member.name for member in members] if switching or share_identifier else []


def _like_settings(members: list[Series], values: Floats) -> list[str]:
    """The series that hardly change, as a tariff of 0.15 and 0.30 does, if some other does."""
    levels = 1 if any(member.has_unit for member in members) else 3
    flat = [
        member.name
        for member, readings in zip(members, values, strict=True)
        if _hardly_changes(readings, levels)
    ]
    return flat if len(flat) < len(members) else []


def _like_costs(members: list[Series], values: Floats) -> list[str]:
    """The series with no unit that are a multiple of an earlier one."""
    return [
        members[later].name
        for earlier, later in combinations(range(len(members)), 2)
        if not members[later].has_unit and proportion(values[later], values[earlier])
    ]


def _hardly_changes(values: Floats, levels: int) -> bool:
    """Whether a series is never 0, and takes at most `levels` values, fewer if it is short."""
    distinct = np.unique(values[~np.isnan(values)])
    return bool(0 < len(distinct) <= max(1, min(levels, len(values) // 8)) and distinct.all())


def _note_copies(grid: Grid, series: list[Series], loads: list[int], log: Log) -> None:
    """Warn if two files open with the same readings: one meter may have been downloaded twice."""
    if len({series[row].table for row in loads}) < 2:
        return
    seen: dict[bytes, Series] = {}
    for row in loads:
        opening = grid.values[row, grid.first[row] :][:200]
        signature = opening.round(6).tobytes() + grid.first[row].tobytes()
        first = seen.setdefault(signature, series[row])
        if first.table != series[row].table and len(np.unique(opening)) > 3:
            log.assume(
                f"{shown(first.name)} and {shown(series[row].name)} open with the same readings, "
                f"and both count. If they are one meter, leave out {series[row].table}."
            )
            return
