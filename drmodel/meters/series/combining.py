"""Add series up to a site, without taking a missing part for zero."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from drmodel.common.tables.sheet import shown
from drmodel.meters.log import Log
from drmodel.meters.readings import Finding
from drmodel.meters.series.grid import Grid
from drmodel.meters.series.naming import Series

# Rows take turns if they are active together in at most one interval in this many.
_INTERVALS_PER_OVERLAP = 8


@dataclass(frozen=True)
class Site:
    """A name, and what each of its rows of the grid counts for: 1, -1 or 0."""

    name: str
    signs: dict[int, int]


def take_turns(active: NDArray[np.bool_]) -> bool:
    """Whether several rows are active, but seldom two at once, as day and night registers are."""
    active_rows = active.sum(axis=0)
    seldom_overlap = _INTERVALS_PER_OVERLAP * np.sum(active_rows > 1) <= np.sum(active_rows > 0)
    return bool(active.any(axis=1).sum() > 1 and seldom_overlap)


def without_rows(
    grid: Grid, series: list[Series], rows: set[int], log: Log
) -> tuple[Grid, list[Series]]:
    """Leave out some series, and the findings on them."""
    if not rows:
        return grid, series
    gone = {series[row].name for row in rows}
    log.findings[:] = [finding for finding in log.findings if finding.meter not in gone]
    kept = [row for row in range(len(series)) if row not in rows]
    return grid.take(kept), [series[row] for row in kept]


def add_up(grid: Grid, sites: list[Site], names: list[str], log: Log, *, registers: bool) -> Grid:
    """A grid with a row for each site. The findings on its rows, called `names`, pass to it.

    With `registers`, rows that take turns need no reading while another has its turn: a night
    register that is blank by day is not missing.
    """
    site_of: dict[str, str] = {}
    taking_turns: set[str] = set()
    for site in sites:
        site_of |= {names[row]: site.name for row, sign in site.signs.items() if sign}
        if len(site.signs) > 1:
            taking_turns.update(names[row] for row in _add_site(grid, site, registers, log))
    log.findings[:] = [
        _as_finding_on(site_of[finding.meter], finding)
        for finding in log.findings
        if finding.meter in site_of
        and not (finding.kind == "null" and finding.meter in taking_turns)
    ]
    first_rows = [min(site.signs) for site in sites]
    return grid if first_rows == list(range(len(names))) else grid.take(first_rows)


def _as_finding_on(site: str, finding: Finding) -> Finding:
    """A channel's finding as its site's, with the channel named in the message."""
    if site == finding.meter:
        return finding
    return replace(finding, meter=site, message=f"{shown(finding.meter)}: {finding.message}")


def _add_site(grid: Grid, site: Site, registers: bool, log: Log) -> list[int]:
    """Put the sum in the site's first row. Returns the rows whose blanks are other rows' turns.

    A gap within a row's own span makes the site's interval missing. Before the row starts and
    after it ends, as with panels that were fitted in June, the site is the sum of the others.
    """
    rows, signs = np.array(list(site.signs)), np.array(list(site.signs.values()))
    intervals = np.arange(grid.values.shape[1])
    present = ~np.isnan(grid.values[rows])
    reading_counts = present.sum(axis=1)
    total = np.zeros(len(intervals))
    known = present[signs > 0].any(axis=0)
    gap_within_span, gap_outside_span = np.zeros_like(known), np.zeros_like(known)
    taking_turns = []
    for has_reading, row, sign in zip(present, rows.tolist(), signs.tolist(), strict=True):
        if not sign:
            continue
        total += sign * np.nan_to_num(grid.values[row])
        gap = ~has_reading
        if registers and has_reading.any():
            overlaps = (present & has_reading).sum(axis=1)
            shorter_counts = np.minimum(reading_counts, has_reading.sum())
            alternates = _INTERVALS_PER_OVERLAP * overlaps <= shorter_counts
            others_turn = gap & present[alternates].any(axis=0)
            gap &= ~others_turn
            known |= others_turn & (sign > 0)
            if others_turn.any():
                taking_turns.append(row)
        in_span = (intervals >= grid.first[row]) & (intervals <= grid.last[row])
        gap_within_span |= gap & in_span
        gap_outside_span |= gap & ~in_span
    known &= ~gap_within_span
    if (known & gap_outside_span).any():
        log.assume(
            "Before a site's channel or meter starts and after it ends, the site is the sum of "
            f"the others. {log.options.flag('channels')} apart shows when each runs."
        )

    site_row, added = int(rows.min()), rows[signs > 0]
    bounds = np.concatenate([grid.first[added], grid.last[added], intervals[known]])
    bounds = bounds[(bounds >= 0) & (bounds < len(intervals))]
    grid.set_aside[site_row] = grid.set_aside[rows] @ signs + np.sum(total[~known])
    grid.rows[site_row] = grid.rows[rows[signs != 0]].sum()
    grid.first[site_row] = bounds.min(initial=len(intervals))
    grid.last[site_row] = bounds.max(initial=-1)
    grid.values[site_row] = np.where(known, total, np.nan)
    return taking_turns
