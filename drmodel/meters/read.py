"""Read interval data: scan the files, settle their stamps, and lay the readings on a grid."""

import math
from collections import Counter

import numpy as np

from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import counted
from drmodel.meters.clocks.clock import Clock, zone_clock
from drmodel.meters.clocks.stamps import read_stamps
from drmodel.meters.clocks.timing import Timing, find_timing
from drmodel.meters.log import Log
from drmodel.meters.options import ReadOptions
from drmodel.meters.readings import Finding, Meters
from drmodel.meters.scanning.records import Group, Source
from drmodel.meters.scanning.sources import MeterSource, scan_sources
from drmodel.meters.series.checks import check_readings
from drmodel.meters.series.energy import as_energy, at_one_step, settle_units, trimmed
from drmodel.meters.series.filling import fill_grid
from drmodel.meters.series.naming import Series, name_series
from drmodel.meters.series.running_totals import difference_running_totals
from drmodel.meters.series.sites import gather_sites
from formulations.common.arguments import names_wrong_arguments


@names_wrong_arguments
def read_meters(paths: MeterSource, options: ReadOptions | None = None) -> Meters:
    """Read meters, or system load, wind or solar, from files, folders, DataFrames or Series.

    Whatever the files leave open is either refused, with the option that settles it, or listed in
    the result's `assumptions`. No gap is filled, and whatever is not counted is reported.
    """
    log = Log(options or ReadOptions())
    if log.options.timezone:
        zone_clock(log.options.timezone, np.zeros(1, np.int64))  # A wrong name should fail early.
    groups = scan_sources(paths, log)
    stamps = [read_stamps(group, log) for group in groups]
    sources = [source for group in groups for source in group.sources]
    walls = zip(groups, [own.wall for own in stamps], strict=True)
    series = name_series([(source, wall) for group, wall in walls for source in group.sources], log)
    _report_estimates(sources, series, log)
    unit, powers = settle_units(sources, log)
    timings = [find_timing(group, own, log) for group, own in zip(groups, stamps, strict=True)]
    clock = _common_clock(groups, timings, log)
    timings = [timing.on(clock) for timing in timings]
    step = math.gcd(*(timing.step for timing in timings))
    timed, lengths, traits = as_energy(groups, timings, powers, step, log)
    grid = fill_grid(timed, tuple(one.name for one in series), step, log)
    for source in sources:
        source.chunks.clear()
    del timed
    grid = trimmed(grid)
    wall = clock.wall(grid.instants())
    grid, series = difference_running_totals(grid, series, traits, wall, log)
    sites = gather_sites(grid, series, unit, wall, log)
    grid, starts = at_one_step(trimmed(sites.grid), clock, lengths, unit, sources[0], log)
    summary = check_readings(grid, sites.names, starts, unit, log)
    if not summary["readings"].any():
        raise InputError(f"{sources[0].label}: every reading is blank, null or in conflict.")
    if unit is None:
        _tell_no_unit(grid.step // 60, log)
    position = {name: row for row, name in enumerate(sites.names)}
    return Meters(
        sites.names,
        grid.values,
        starts,
        grid.step // 60,
        unit,
        summary,
        tuple(sorted(log.findings, key=lambda finding: position[finding.meter])),
        (*_notes(sources), *log.conclusions),
        tuple(log.assumptions),
        log.options.flag("unit"),
        sites.channels,
        sites.supply,
    )


def _report_estimates(sources: list[Source], series: list[Series], log: Log) -> None:
    counts: Counter[str] = Counter()
    for source in sources:
        for key, row in zip(source.keys, source.series[0], strict=True):
            if key.names in source.estimated:
                counts[series[row].name] += source.estimated.pop(key.names)
    for name, count in counts.items():
        message = f"{counted(count, 'reading')} marked as estimated or substituted, kept."
        log.findings.append(Finding("estimated", name, count, message))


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
