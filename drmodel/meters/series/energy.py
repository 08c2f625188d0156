"""Bring every reading to energy, in one unit and in the end at one step."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import counted, shown
from drmodel.meters.clocks.clock import Clock, Seconds
from drmodel.meters.clocks.spacing import steps_by_key
from drmodel.meters.clocks.timing import Timing
from drmodel.meters.log import Log
from drmodel.meters.readings import coarsened
from drmodel.meters.scanning.records import Chunk, Group, Source
from drmodel.meters.series.grid import Grid, Timed
from drmodel.meters.units import UNITS, is_power, unit_in

_FEW = 6


@dataclass(frozen=True)
class Traits:
    """For each series: whether it was given as `power`, has readings longer than the grid's step
    (`coarse`), and has stamps that mark or include each interval's end (`closing`).
    """

    power: NDArray[np.bool_]
    coarse: NDArray[np.bool_]
    closing: NDArray[np.bool_]


def settle_units(sources: list[Source], log: Log) -> tuple[str | None, list[NDArray[np.bool_]]]:
    """Scale every chunk to kWh or MWh (or kW or MW), and say which series of each are power."""
    flag, given = log.options.flag("unit"), log.options.unit
    stated = [
        [[unit_in(key.unit) or unit for key in source.keys] for unit in source.units]
        for source in sources
    ]
    named = {unit for table in stated for row in table for unit in row}
    known = sorted(unit for unit in named if unit)
    if given and None not in named and given not in named:
        raise InputError(
            f"{sources[0].label}: the file gives its unit as {known[0]}, but {flag} says {given}. "
            "Drop the flag, or correct the header."
        )
    if known and None in named and not given:
        source, column = next(
            (source, column)
            for source, table in zip(sources, stated, strict=True)
            for column, row in zip(source.columns, table, strict=True)
            if None in row
        )
        sure = [own for own, unit in zip(source.columns, source.units, strict=True) if unit]
        leave = " ".join(f'{log.options.flag("column")} "{name}"' for name in sure[:_FEW])
        if len(sure) > 1:  # Named columns are not joined into sites unless that is asked for.
            leave += f"{' ...' if len(sure) > _FEW else ''} {log.options.flag('channels')} import"
        fix = f"Unless it is a meter, leave it out with {leave}. " if sure else ""
        raise InputError(
            f"{source.label}: {shown(column) if column else 'the table'} names no unit, while "
            f"other readings are in {known[0]}. {fix}Only if it is energy or power, give its unit "
            f"with {flag}."
        )
    used = sorted({*known, *([given] if given else [])})
    if not used:
        return None, [np.zeros((1, len(source.keys)), bool) for source in sources]
    common = "MWh" if all(UNITS[unit] >= UNITS["MWh"] for unit in used) else "kWh"
    turned = f", and were turned into {common}" if used != [common] else ""
    log.conclude(f"Readings are in {' and '.join(used)}{turned}.")
    powers = []
    for source, table in zip(sources, stated, strict=True):
        units = [[unit or given or common for unit in row] for row in table]
        scale = np.array([[UNITS[unit] / UNITS[common] for unit in row] for row in units])
        powers.append(np.array([[is_power(unit) for unit in row] for row in units]))
        for chunk in source.chunks if (scale != 1).any() else ():
            chunk.values *= scale[:, chunk.key]
    return common, powers


def as_energy(
    groups: list[Group], timings: list[Timing], powers: list[NDArray[np.bool_]], step: int, log: Log
) -> tuple[list[Timed], set[int], Traits]:
    """The chunks with power turned into energy, and every length of interval among them."""
    count = 1 + max(int(source.series.max()) for group in groups for source in group.sources)
    traits = Traits(*np.zeros((3, count), bool))
    timed, lengths, power_of = [], set(), iter(powers)
    for group, timing in zip(groups, timings, strict=True):
        by_stamp = (timing.steps != step).any()
        for source in group.sources:
            power = np.broadcast_to(next(power_of), source.series.shape)
            traits.power[source.series[power]] = True
            traits.closing[source.series] = timing.closing
            for chunks, columns, by_key in _by_step(group, source, timing, log):
                for chunk in chunks:
                    steps = None
                    if by_stamp or (by_key != step).any():
                        steps = np.maximum(timing.steps[chunk.stamp], by_key[chunk.key])
                        meter, longer = np.broadcast_arrays(chunk.meter, steps > step)
                        traits.coarse[meter[longer]] = True
                    lengths |= {step} if steps is None else set(np.unique(steps).tolist())
                    if power.any():
                        hours = (step if steps is None else steps) / 3600
                        chunk.values *= np.where(power[columns][:, chunk.key], hours, 1)
                    timed.append(Timed(chunk, timing, steps))
    return timed, lengths, traits


def _by_step(
    group: Group, source: Source, timing: Timing, log: Log
) -> list[tuple[list[Chunk], list[int], Seconds]]:
    """A table's chunks, their columns and each key's step. A coarser column is set apart."""
    columns, by_key = list(range(len(source.columns))), np.full(len(source.keys), timing.step)
    # Ranges and numbered periods state their lengths, as the user can.
    if log.options.step or group.form.slots or "end" in dict(group.form.roles):
        return [(source.chunks, columns, by_key)]
    stated = np.array([key.seconds for key in source.keys])
    if stated.all() and np.ptp(stated) and not (stated % timing.step).any():
        by_key = stated
    elif len(group.sources) > 1 or len(source.keys) > 1:
        by_key = steps_by_key(source.chunks, len(source.keys), timing.wall, timing.step)
    parts, chunks = [], source.chunks
    for column in source.sparse if len(columns) > 1 else ():
        own = [chunk.filled_rows(column) for chunk in chunks]
        own = [chunk for chunk in own if len(chunk.lines)]
        steps = steps_by_key(own, len(source.keys), timing.wall, timing.step)
        if (steps > by_key).all():
            parts.append((own, [column], steps))
            columns.remove(column)
    if parts:
        chunks = [replace(c, values=c.values[columns], meter=c.meter[columns]) for c in chunks]
    return [*parts, (chunks, columns, by_key)] if columns else parts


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
        f"Intervals of {mixed} minutes are mixed, so all were added up to "
        f"{counted(longest // 60, 'minute')}. One with a part missing is missing."
    )
    values, coarse = coarsened(grid.values, starts, grid.step // 60, longest // 60)
    lead, parts = starts[0].astype(np.int64) % longest // grid.step, longest // grid.step
    lost = np.nansum(grid.values, axis=1) - np.nansum(values, axis=1)
    grid = replace(
        grid,
        values=values,
        step=longest,
        first=(grid.first + lead) // parts,
        last=(grid.last + lead) // parts,
        set_aside=grid.set_aside + np.where(np.isnan(values).any(axis=1), lost, 0),
    )
    return grid, coarse
