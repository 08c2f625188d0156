"""Read interval data: scan the files, settle their stamps, and lay the readings on a grid."""

import math
from collections import Counter

import numpy as np

from drmodel.common.errors import InputError
from drmodel.common.text import counted
from drmodel.meters.clocks.clock import Clock, Seconds, zone_clock, zone_name
from drmodel.meters.clocks.stamps import Stamps, read_stamps
from drmodel.meters.clocks.timing import Timing, find_timing
from drmodel.meters.log import Log
from drmodel.meters.notes import UnitAssumption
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

    Args:
        paths: A file, folder, zip, DataFrame or Series, or a list of them.
        options: Whatever the files do not say, such as their unit. None leaves all to the files.
    """
    log = Log(options or ReadOptions())
    timezone = zone_name(log.options.timezone)  # A wrong name should fail early.

    # What the files hold: tables, their stamps, and named series in one unit.
    groups = scan_sources(paths, log)
    stamps = [read_stamps(group, log) for group in groups]
    stamped_groups = list(zip(groups, stamps, strict=True))
    sources = [source for group in groups for source in group.sources]
    series = name_series(_with_wall_times(stamped_groups), log)
    _report_estimates(sources, series, log)
    unit, given_as_power = settle_units(sources, log)

    # When each reading was taken, on one clock.
    timings = [find_timing(group, group_stamps, log) for group, group_stamps in stamped_groups]
    clock = _common_clock(groups, timings, log)
    timings = [timing.on(clock) for timing in timings]
    step = math.gcd(*(timing.step for timing in timings))

    # One grid of energy, with a row for each series.
    timed_chunks, lengths, traits = as_energy(groups, timings, given_as_power, step, log)
    grid = fill_grid(timed_chunks, tuple(each.name for each in series), step, log)
    # The chunks hold every reading a second time, so free them before the grid is copied.
    for source in sources:
        source.chunks.clear()
    del timed_chunks
    grid = trimmed(grid)
    wall = clock.wall(grid.instants())
    grid, series = difference_running_totals(grid, series, traits, wall, log)

    # A row for each site, at one length of interval.
    sites = gather_sites(grid, series, unit, wall, log)
    grid, starts = at_one_step(trimmed(sites.grid), clock, lengths, unit, sources[0], log)
    summary = check_readings(grid, sites.names, starts, unit, log)
    if not summary["readings"].any():
        raise InputError(f"{sources[0].label}: every reading is blank, null or in conflict.")
    if unit is None:
        _note_missing_unit(grid.step // 60, log)
    first_instant = grid.instants()[:1]
    first_offset = int((clock.wall(first_instant) - first_instant)[0]) // 60
    position = {name: row for row, name in enumerate(sites.names)}
    return Meters(
        names=sites.names,
        values=grid.values,
        starts=starts,
        interval_minutes=grid.step // 60,
        unit=unit,
        summary=summary,
        findings=tuple(sorted(log.findings, key=lambda finding: position[finding.meter])),
        conclusions=(*_table_notes(sources), *log.conclusions),
        assumptions=tuple(log.assumptions),
        unit_flag=log.options.flag("unit"),
        channels=sites.channels,
        supply=sites.supply,
        timezone=timezone,
        first_offset=first_offset if clock.anchored or timezone else None,
    )


def _with_wall_times(stamped_groups: list[tuple[Group, Stamps]]) -> list[tuple[Source, Seconds]]:
    """Each table, with the wall times of its group's stamps."""
    tables = []
    for group, stamps in stamped_groups:
        wall = stamps.wall
        tables += [(source, wall) for source in group.sources]
    return tables


def _report_estimates(sources: list[Source], series: list[Series], log: Log) -> None:
    """Add a finding for each series with readings that Green Button or NEM12 marks as estimated."""
    counts: Counter[str] = Counter()
    for source in sources:
        for key, row in zip(source.keys, source.series[0], strict=True):
            if key.names in source.estimated:
                counts[series[row].name] += source.estimated.pop(key.names)
    for name, count in counts.items():
        message = f"{counted(count, 'reading')} marked as estimated or substituted, kept."
        log.findings.append(Finding("estimated", name, count, message))


def _table_notes(sources: list[Source]) -> list[str]:
    """The notes on the tables, each once. One that does not hold for all names its first table."""
    table_counts = Counter(note for source in sources for note in source.notes)
    first_table = {note: source.label for source in reversed(sources) for note in source.notes}
    notes = []
    for note, count in table_counts.items():
        if count == len(sources):
            notes.append(note)
        else:
            more = f" and {count - 1:,} more" if count > 1 else ""
            kind = type(note)
            notes.append(kind(f"{first_table[note]}{more}: {note}"))
    return notes


def _common_clock(groups: list[Group], timings: list[Timing], log: Log) -> Clock:
    """One clock for all the groups, which are then aligned by what it shows.

    It is the user's time zone, or else the groups' clock with the most changes. Files that are on
    different clocks, such as one in UTC and one in local time, are refused.
    """
    if len(timings) == 1:
        return timings[0].clock
    if log.options.timezone:
        instants = np.concatenate([timing.first for timing in timings])
        return zone_clock(log.options.timezone, instants)
    anchored = [timing for timing in timings if timing.clock.anchored]
    some_are_local = len(anchored) < len(timings) or any(
        timing.clock.offsets.any() for timing in anchored
    )
    for group, timing in zip(groups, timings, strict=True):
        if not timing.clock.anchored:
            continue
        in_utc = not timing.clock.offsets.any()
        if (in_utc and some_are_local) or any(_clocks_differ(timing, other) for other in anchored):
            raise InputError(
                f"{group.sources[0].label}: its stamps are not on the same clock as the other "
                f"files'. Say which is the local one with {log.options.flag('timezone')}."
            )
    clocks = [timing.clock for timing in timings]
    return max(clocks, key=lambda clock: (len(clock.changes), clock.anchored))


def _clocks_differ(timing: Timing, other: Timing) -> bool:
    """Whether two groups' clocks show different times within the period that both cover."""
    instants = timing.first
    shared = instants[(instants >= other.first.min()) & (instants <= other.first.max())]
    return bool((timing.clock.wall(shared) != other.clock.wall(shared)).any())


def _note_missing_unit(minutes: int, log: Log) -> None:
    flag = log.options.flag("unit")
    if minutes == 60:
        log.assume(
            UnitAssumption(
                f"No unit is named. Over an hour, energy and power give the same figures; to label "
                f"them, give {flag} kWh or MWh."
            )
        )
    else:
        log.assume(
            UnitAssumption(
                f"No unit is named, so the readings may be energy or power, and totals are plain "
                f"sums. Say which with {flag} kWh, kW, MWh or MW."
            )
        )
