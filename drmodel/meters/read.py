"""Read interval data: scan the files, settle their stamps, and lay the readings on a grid."""

import math
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.files import PathLike
from drmodel.common.tables import limits
from drmodel.common.tables.opening import NoHeaderError, reading
from drmodel.common.tables.sheet import counted, listed
from drmodel.meters.checks import check_readings
from drmodel.meters.clock import Clock, zone_clock
from drmodel.meters.dates import is_date
from drmodel.meters.grid import Grid, Timed, fill_grid
from drmodel.meters.log import Log
from drmodel.meters.naming import SUFFIXES, name_meters, settle_units
from drmodel.meters.options import ReadOptions
from drmodel.meters.readings import Meters, coarsened
from drmodel.meters.scan import Form, Group, Source, scan_file
from drmodel.meters.spacing import steps_by_key
from drmodel.meters.stamps import read_stamps
from drmodel.meters.timing import Timing, find_timing
from formulations.common.arguments import names_wrong_arguments
from formulations.common.progress import report_progress


@names_wrong_arguments
def read_meters(paths: PathLike | Sequence[PathLike], options: ReadOptions | None = None) -> Meters:
    """Read meters, or system load, wind or solar, from a file, several files or a folder.

    Whatever the files leave open is either refused, with the option that settles it, or listed in
    the result's `assumptions`. Nothing is filled in, and whatever is not counted is a finding.
    """
    log = Log(options or ReadOptions())
    if log.options.timezone:
        zone_clock(log.options.timezone, np.zeros(1, np.int64))  # A wrong name should fail early.
    groups = _scan(*_files(paths, log), log)
    stamps = [read_stamps(group, log) for group in groups]
    sources = [source for group in groups for source in group.sources]
    walls = [parsed.wall for parsed in stamps]
    names = name_meters(
        [
            (source, wall)
            for group, wall in zip(groups, walls, strict=True)
            for source in group.sources
        ],
        log,
    )
    unit, powers = settle_units(sources, log)
    timings = [
        find_timing(group, parsed, log) for group, parsed in zip(groups, stamps, strict=True)
    ]
    clock = _common_clock(groups, timings, log)
    timings = [timing.on(clock) for timing in timings]
    step = math.gcd(*(timing.step for timing in timings))
    timed, lengths = _as_energy(groups, timings, powers, step, log)
    grid = fill_grid(timed, names, step, log)
    notes = _notes(sources)
    for source in sources:
        source.chunks.clear()
    del timed
    grid, starts = _at_one_step(grid, clock, lengths, unit, sources[0], log)
    summary = check_readings(grid, names, starts, log)
    if not summary["readings"].any():
        raise InputError(f"{sources[0].label}: every reading is blank, null or in conflict.")
    if unit is None:
        _tell_no_unit(grid.step // 60, log)
    position = {name: row for row, name in enumerate(names)}
    return Meters(
        names,
        grid.values,
        starts,
        grid.step // 60,
        unit,
        summary,
        tuple(sorted(log.findings, key=lambda finding: position[finding.meter])),
        (*notes, *log.conclusions),
        tuple(log.assumptions),
        log.options.flag("unit"),
    )


def _files(paths: PathLike | Sequence[PathLike], log: Log) -> tuple[list[Path], set[Path]]:
    """The files to read, and which of them were only found in a folder."""
    files: dict[Path, Path] = {}
    unnamed: set[Path] = set()
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        with reading(path):
            found = [path]
            if path.is_dir():
                # Names with a leading dot or ~$ are the system's and Excel's own.
                entries = sorted(e for e in path.iterdir() if not e.name.startswith((".", "~$")))
                found = [e for e in entries if e.is_file() and e.suffix.lower() in SUFFIXES]
                if not found:
                    raise InputError(
                        f"the folder has no file ending in {', '.join(sorted(SUFFIXES))}."
                    )
                unnamed.update(found)
                if others := sorted(entry.name for entry in set(entries) - set(found)):
                    log.conclude(f"Not read in {path}: {listed(others)}.")
            for file in found:
                if files.setdefault(file.resolve(), file) is not file:
                    log.conclude(f"{file} was given twice, and read once.")
    if not files:
        raise InputError("no file was given.")
    return list(files.values()), unnamed


def _scan(files: list[Path], unnamed: set[Path], log: Log) -> list[Group]:
    groups: dict[Form, Group] = {}
    room = limits.MAX_READINGS
    for done, file in enumerate(files, 1):
        try:
            room -= scan_file(file, groups, room, log)
        except NoHeaderError as error:
            # A folder may hold a read-me or a list of sites, but readings are never passed over.
            if (
                file not in unnamed
                or any(is_date(cell) for row in error.rows for cell in row)
                or (done == len(files) and not groups)
            ):
                raise
            log.assume(f"{file} holds no dates with readings, and was not read.")
        report_progress("Reading meter files", done, len(files))
    return list(groups.values())


def _notes(sources: list[Source]) -> list[str]:
    """What was concluded of each table, said once where it holds for several."""
    uses = Counter(note for source in sources for note in source.notes)
    holder = {note: source.label for source in reversed(sources) for note in source.notes}
    return [
        note
        if count == len(sources)
        else f"{holder[note]}{f' and {count - 1:,} more' if count > 1 else ''}: {note}"
        for note, count in uses.items()
    ]


def _common_clock(groups: list[Group], timings: list[Timing], log: Log) -> Clock:
    """One clock for all the groups, which are then aligned by what it shows."""
    if len(timings) == 1:
        return timings[0].clock
    everything = np.concatenate([timing.first for timing in timings])
    if log.options.timezone:
        return zone_clock(log.options.timezone, everything)
    chosen = max(timings, key=lambda timing: (len(timing.clock.changes), timing.clock.anchored))
    anchored = [timing for timing in timings if timing.clock.anchored]
    for group, timing in zip(groups, timings, strict=True):
        if not timing.clock.anchored:
            continue
        wall = timing.clock.wall(timing.first)
        shared = [
            (timing.first >= other.first.min()) & (timing.first <= other.first.max())
            for other in anchored
        ]
        differs = any(
            (other.clock.wall(timing.first) != wall)[within].any()
            for other, within in zip(anchored, shared, strict=True)
        )
        in_utc = not timing.clock.offsets.any() and any(t.clock.offsets.any() for t in anchored)
        if differs or in_utc or (not timing.clock.offsets.any() and len(anchored) < len(timings)):
            raise InputError(
                f"{group.sources[0].label}: its stamps are not on the same clock as the other "
                f"files'. Say which is the local one with {log.options.flag('timezone')}."
            )
    return chosen.clock


def _as_energy(
    groups: list[Group],
    timings: list[Timing],
    powers: list[NDArray[np.bool_]],
    step: int,
    log: Log,
) -> tuple[list[Timed], set[int]]:
    """The chunks with power turned into energy, and every length of interval among them."""
    timed, lengths, power_of = [], set(), iter(powers)
    for group, timing in zip(groups, timings, strict=True):
        by_stamp = (timing.steps != step).any()
        # Ranges and numbered periods state their lengths, as the user can.
        stated = log.options.step or group.form.slots or "end" in dict(group.form.roles)
        for source in group.sources:
            power = next(power_of)
            alone = len(group.sources) == 1 and len(source.keys) == 1
            by_key = np.full(len(source.keys), timing.step)
            if not (stated or alone):
                by_key = steps_by_key(source, timing.wall, timing.step)
            for chunk in source.chunks:
                steps = None
                if by_stamp or (by_key != step).any():
                    steps = np.maximum(timing.steps[chunk.stamp], by_key[chunk.key])
                lengths |= {step} if steps is None else set(np.unique(steps).tolist())
                if power.any():
                    hours = (step if steps is None else steps) / 3600
                    chunk.values *= np.where(power[:, chunk.key], hours, 1)
                timed.append(Timed(chunk, timing, steps))
    return timed, lengths


def _at_one_step(
    grid: Grid, clock: Clock, lengths: set[int], unit: str | None, source: Source, log: Log
) -> tuple[Grid, NDArray[np.datetime64]]:
    """Trim the grid to the rows that were read, and add it up to the longest of `lengths`."""
    start, stop = int(grid.first.min()), int(grid.last.max()) + 1
    instants = grid.origin + grid.step * np.arange(start, stop)
    starts = clock.wall(instants).astype("datetime64[s]")
    grid = replace(
        grid,
        values=np.ascontiguousarray(grid.values[:, start:stop]),
        first=grid.first - start,
        last=grid.last - start,
    )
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


def _tell_no_unit(minutes: int, log: Log) -> None:
    flag = log.options.flag("unit")
    if minutes == 60:
        log.assume(
            f"No unit is named. Over an hour, energy and power give the same figures; to label "
            f"them, give {flag} kWh or MWh."
        )
    else:
        log.assume(
            f"No unit is named, so the readings may be energy or power, and totals are plain sums. "
            f"Say which with {flag} kWh, kW, MWh or MW."
        )
