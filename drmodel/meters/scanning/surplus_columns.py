"""Leave out the columns that their values show to be empty, or another column over again.

One meter's export may give its energy by the quarter hour, again by the hour in every fourth row,
again as power, and times a tariff as a cost. Read as four meters, these would multiply its load.
"""

from itertools import permutations

import numpy as np

from drmodel.common.tables.sheet import listed, shown
from drmodel.meters.log import Log
from drmodel.meters.scanning.records import Source
from drmodel.meters.units import UNITS, is_power
from formulations.common.arrays import Floats

# A table of more columns than this is one of many meters, and comparing all pairs would be slow.
FEW_COLUMNS = 12
_COMPARED_ROWS = 20_000
# How many short intervals may make a long one, and how many intervals may make an hour.
_PARTS = np.array([2, 3, 4, 6, 12, 15, 24, 30, 48, 60, 96, 288])
_PER_HOUR = np.array([1, 2, 3, 4, 6, 12, 30, 60])


def drop_surplus_columns(source: Source, log: Log) -> None:
    """Drop the source's empty and repeating columns, each with a note.

    A column that the user has named goes only if it repeats another of the same name.
    """
    user_named = bool(log.options.columns)
    empty = [
        column
        for column in source.sparse
        if all(np.isnan(chunk.values[column]).all() for chunk in source.chunks)
    ]
    if empty and not user_named and len(empty) < len(source.columns):
        source.notes.append(
            f"Empty, and not read: {listed([source.columns[column] for column in empty])}."
        )
        source.keep_columns(sorted(set(range(len(source.columns))) - set(empty)))
    if not 1 < len(source.columns) <= FEW_COLUMNS:
        return
    values, names = source.chunks[0].values[:, :_COMPARED_ROWS], source.columns
    unit_given = bool(log.options.unit)
    kept = list(range(len(names)))
    for this, other in permutations(range(len(names)), 2):
        if this not in kept or other not in kept or (user_named and names[this] != names[other]):
            continue
        relation = _how_repeated(
            values[this], values[other], source.units[this], source.units[other], unit_given
        )
        if relation:
            source.notes.append(
                f"Not read: {shown(names[this])}, which is {shown(names[other])} {relation}."
            )
            kept.remove(this)
    if len(kept) < len(names):
        source.keep_columns(kept)


def _how_repeated(
    this: Floats, other: Floats, unit: str | None, other_unit: str | None, unit_given: bool
) -> str:
    """How `this` repeats `other`, in words for the note, or "" if it does not."""
    scale = UNITS[unit] / UNITS[other_unit] if unit and other_unit else 1
    if _is_coarser(this * scale, other, is_power(unit) or is_power(other_unit)):
        return "over longer intervals"
    factor = proportion(this, other)
    if factor is None or other_unit is None:
        return ""
    if is_power(unit) and not is_power(other_unit):
        return "as power" if np.isclose(factor * scale, _PER_HOUR, rtol=0.02).any() else ""
    return f"times {factor:.3g}, and names no unit" if unit is None and not unit_given else ""


def _is_coarser(this: Floats, other: Floats, power: bool) -> bool:
    """Whether `this` is filled every few rows with the sum of `other` over those rows.

    If either is `power`, the mean counts too. Four values in five must agree within 3%.
    """
    filled = np.flatnonzero(~np.isnan(this))
    if not len(filled) or 2 * len(filled) > len(this) + 1:
        return False
    parts = int(np.median(np.diff(filled))) if len(filled) > 1 else len(this)
    if parts not in _PARTS:
        return False
    running = np.concatenate([[0], np.cumsum(np.nan_to_num(other))])
    # The long interval's value may stand in the first of its rows or in the last.
    for first_rows in (filled, filled + 1 - parts):
        complete = (first_rows >= 0) & (first_rows + parts <= len(this))
        sums = running[first_rows[complete] + parts] - running[first_rows[complete]]
        stated = this[filled[complete]]
        for expected in (sums, sums / parts) if power else (sums,):
            if stated.any() and np.isclose(stated, expected, rtol=0.03)[stated != 0].mean() >= 0.8:
                return True
    return False


def proportion(this: Floats, other: Floats) -> float | None:
    """The factor that turns `other` into `this`, but for rounding, if both vary. Else None."""
    both = ~np.isnan(this + other)
    this, other = this[both], other[both]
    if len(this) < 3 or not other.sum() or not np.ptp(this) or not np.ptp(other):
        return None
    factor = float(this.sum() / other.sum())
    misfit = np.abs(this - factor * other).sum()
    return factor if misfit <= 0.05 * np.abs(this - this.mean()).sum() else None
