"""Bring every reading to energy, in one unit and in the end at one step."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import shown
from drmodel.common.text import counted
from drmodel.meters.clocks.clock import Clock, Seconds
from drmodel.meters.clocks.spacing import steps_by_key
from drmodel.meters.clocks.timing import Timing
from drmodel.meters.log import Log
from drmodel.meters.notes import MixedLengthsNote
from drmodel.meters.readings import coarsened
from drmodel.meters.scanning.records import Chunk, Group, Source
from drmodel.meters.series.grid import Grid, TimedChunk
from drmodel.meters.units import UNITS, is_power, unit_in

_MOST_COLUMNS_SUGGESTED = 6
# A table's units, columns by keys. None stands where the file names none.
_StatedUnits = list[list[str | None]]


@dataclass(frozen=True)
class Traits:
    """How each series was given, which `running_totals.py` needs to know.

    Attributes:
        power: Whether it was given as power.
        coarse: Whether it has readings longer than the grid's step.
        closing: Whether its stamps mark or include the end of each interval.
    """

    power: NDArray[np.bool_]
    coarse: NDArray[np.bool_]
    closing: NDArray[np.bool_]


class _Part(NamedTuple):
    """Some of a table's columns, their chunks, and the step of each key in them."""

    chunks: list[Chunk]
    columns: list[int]
    step_by_key: Seconds


def settle_units(sources: list[Source], log: Log) -> tuple[str | None, list[NDArray[np.bool_]]]:
    """Scale every chunk in place to kWh and kW, or to MWh and MW if no unit is smaller.

    Returns the unit of energy, which is None if nothing names one. Also returns, for each table,
    which of its series are power, columns by keys.
    """
    user_unit = log.options.unit
    stated = [
        [[unit_in(key.unit) or unit for key in source.keys] for unit in source.units]
        for source in sources
    ]
    distinct = {unit for table in stated for row in table for unit in row}
    named = sorted(unit for unit in distinct if unit)
    some_unnamed = None in distinct
    if user_unit and not some_unnamed and user_unit not in named:
        raise InputError(
            f"{sources[0].label}: the file gives its unit as {named[0]}, but "
            f"{log.options.flag('unit')} says {user_unit}. Drop the flag, or correct the header."
        )
    if named and some_unnamed and not user_unit:
        raise _missing_unit_error(sources, stated, named[0], log)
    used = sorted({*named, user_unit}) if user_unit else named
    if not used:
        return None, [np.zeros((1, len(source.keys)), bool) for source in sources]
    common = "MWh" if all(UNITS[unit] >= UNITS["MWh"] for unit in used) else "kWh"
    turned = f", and were turned into {common}" if used != [common] else ""
    log.conclude(f"Readings are in {' and '.join(used)}{turned}.")
    powers = []
    for source, table in zip(sources, stated, strict=True):
        units = [[unit or user_unit or common for unit in row] for row in table]
        scale = np.array([[UNITS[unit] / UNITS[common] for unit in row] for row in units])
        powers.append(np.array([[is_power(unit) for unit in row] for row in units]))
        if (scale != 1).any():
            for chunk in source.chunks:
                chunk.values *= scale[:, chunk.key]
    return common, powers


def _missing_unit_error(
    sources: list[Source], stated: list[_StatedUnits], other_unit: str, log: Log
) -> InputError:
    """The refusal of the first column that names no unit, where other columns do."""
    source, column = next(
        (source, column)
        for source, table in zip(sources, stated, strict=True)
        for column, row in zip(source.columns, table, strict=True)
        if None in row
    )
    with_unit = [name for name, unit in zip(source.columns, source.units, strict=True) if unit]
    suggested = with_unit[:_MOST_COLUMNS_SUGGESTED]
    flags = " ".join(f'{log.options.flag("column")} "{name}"' for name in suggested)
    if len(with_unit) > len(suggested):
        flags += " ..."
    if len(with_unit) > 1:  # Named columns are not joined into sites unless that is asked for.
        flags += f" {log.options.flag('channels')} import"
    fix = f"Unless it is a meter, leave it out with {flags}. " if with_unit else ""
    return InputError(
        f"{source.label}: {shown(column) if column else 'the table'} names no unit, while "
        f"other readings are in {other_unit}. {fix}Only if it is energy or power, give its unit "
        f"with {log.options.flag('unit')}."
    )


def as_energy(
    groups: list[Group], timings: list[Timing], powers: list[NDArray[np.bool_]], step: int, log: Log
) -> tuple[list[TimedChunk], set[int], Traits]:
    """Turn power into energy in place, by multiplying each reading by its own length.

    `powers` is from `settle_units`, and `step` is the grid's. Returns the chunks, every length of
    interval among them in seconds, and the series' traits.
    """
    count = 1 + max(int(source.series.max()) for group in groups for source in group.sources)
    traits = Traits(*np.zeros((3, count), bool))
    timed: list[TimedChunk] = []
    lengths: set[int] = set()
    power_by_source = iter(powers)
    for group, timing in zip(groups, timings, strict=True):
        some_stamps_longer = (timing.steps != step).any()
        for source in group.sources:
            power = np.broadcast_to(next(power_by_source), source.series.shape)
            traits.power[source.series[power]] = True
            traits.closing[source.series] = timing.closing
            for part in _parts_by_step(group, source, timing, log):
                for chunk in part.chunks:
                    steps = None
                    if some_stamps_longer or (part.step_by_key != step).any():
                        steps = np.maximum(timing.steps[chunk.stamp], part.step_by_key[chunk.key])
                        meter, longer = np.broadcast_arrays(chunk.meter, steps > step)
                        traits.coarse[meter[longer]] = True
                    lengths |= {step} if steps is None else set(np.unique(steps).tolist())
                    if power.any():
                        hours = (step if steps is None else steps) / 3600
                        chunk.values *= np.where(power[part.columns][:, chunk.key], hours, 1)
                    timed.append(TimedChunk(chunk, timing, steps))
    return timed, lengths, traits


def _parts_by_step(group: Group, source: Source, timing: Timing, log: Log) -> list[_Part]:
    """A table as one part, except that each column of longer intervals is a part of its own.

    An hourly meter in a table of quarter hours is such a column: it is filled in every fourth row.
    """
    columns = list(range(len(source.columns)))
    step_by_key = np.full(len(source.keys), timing.step)
    # Ranges and slots state their lengths, as the user can.
    if log.options.step or group.stamp_format.slots or "end" in dict(group.stamp_format.roles):
        return [_Part(source.chunks, columns, step_by_key)]
    stated = np.array([key.seconds for key in source.keys])
    if stated.all() and np.ptp(stated) and not (stated % timing.step).any():
        step_by_key = stated
    elif len(group.sources) > 1 or len(source.keys) > 1:
        step_by_key = steps_by_key(source.chunks, len(source.keys), timing.wall, timing.step)
    parts = []
    for column in source.sparse if len(columns) > 1 else ():
        filled = [chunk.filled_rows(column) for chunk in source.chunks]
        filled = [chunk for chunk in filled if len(chunk.lines)]
        steps = steps_by_key(filled, len(source.keys), timing.wall, timing.step)
        if (steps > step_by_key).all():
            parts.append(_Part(filled, [column], steps))
            columns.remove(column)
    if not parts:
        return [_Part(source.chunks, columns, step_by_key)]
    if columns:
        rest = [
            replace(chunk, values=chunk.values[columns], meter=chunk.meter[columns])
            for chunk in source.chunks
        ]
        parts.append(_Part(rest, columns, step_by_key))
    return parts


def trimmed(grid: Grid) -> Grid:
    """The grid from the first row that was read to the last."""
    start, stop = int(grid.first.min()), int(grid.last.max()) + 1
    if start >= stop:
        return grid
    return replace(
        grid,
        values=np.ascontiguousarray(grid.values[:, start:stop]),
        origin=grid.origin + start * grid.step,
        first=grid.first - start,
        last=grid.last - start,
    )


def at_one_step(
    grid: Grid, clock: Clock, lengths: set[int], unit: str | None, source: Source, log: Log
) -> tuple[Grid, NDArray[np.datetime64]]:
    """The grid added up to the longest of `lengths`, and its intervals' starts."""
    starts = clock.wall(grid.instants()).astype("datetime64[s]")
    longest = math.lcm(*lengths)
    if longest == grid.step:
        return grid, starts
    mixed = " and ".join(str(length // 60) for length in sorted(lengths))
    if unit is None or 3600 % longest:
        fix = (
            "Read them separately." if unit else f"Give their unit with {log.options.flag('unit')}."
        )
        raise InputError(
            f"{source.label}: intervals of {mixed} minutes are mixed, and cannot be added up to "
            f"one length. {fix}"
        )
    log.conclude(
        MixedLengthsNote(
            f"Intervals of {mixed} minutes are mixed, so all were added up to "
            f"{counted(longest // 60, 'minute')}. One with a part missing is missing."
        )
    )
    values, coarse_starts = coarsened(grid.values, starts, grid.step // 60, longest // 60)
    parts = longest // grid.step
    # How many parts of the first long interval come before the grid starts.
    lead = starts[0].astype(np.int64) % longest // grid.step
    lost = np.nansum(grid.values, axis=1) - np.nansum(values, axis=1)
    grid = replace(
        grid,
        values=values,
        step=longest,
        first=(grid.first + lead) // parts,
        last=(grid.last + lead) // parts,
        set_aside=grid.set_aside + np.where(np.isnan(values).any(axis=1), lost, 0),
    )
    return grid, coarse_starts
