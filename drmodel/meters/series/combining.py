"""Add series up to a site, without taking a missing part for zero."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from drmodel.common.tables.sheet import shown
from drmodel.meters.log import Log
from drmodel.meters.series.grid import Grid
from drmodel.meters.series.naming import Series


@dataclass(frozen=True)
class Site:
    """A name, and what each of its rows of the grid counts for: 1, -1 or 0."""

    name: str
    signs: dict[int, int]


def take_turns(active: NDArray[np.bool_]) -> bool:
    """Whether several rows are active, but seldom two at once."""
    count = active.sum(axis=0)
    return bool(active.any(axis=1).sum() > 1 and 8 * np.sum(count > 1) <= np.sum(count > 0))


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


def add_up(grid: Grid, sites: list[Site], names: list[str], registers: bool, log: Log) -> Grid:
    """A grid with a row for each site, to which the findings on its rows pass.

    With `registers`, rows that take turns need no reading while another has its turn.
    """
    site_of: dict[str, str] = {}
    idle: set[str] = set()
    for site in sites:
        site_of |= {names[row]: site.name for row, sign in site.signs.items() if sign}
        if len(site.signs) > 1:
            idle.update(names[row] for row in _add_site(grid, site, registers, log))
    log.findings[:] = [
        replace(
            finding,
            meter=site_of[finding.meter],
            message=f"{shown(finding.meter)}: {finding.message}",
        )
        if site_of[finding.meter] != finding.meter
        else finding
        for finding in log.findings
        if finding.meter in site_of and not (finding.kind == "null" and finding.meter in idle)
    ]
    firsts = [min(site.signs) for site in sites]
    return grid if firsts == list(range(len(names))) else grid.take(firsts)


def _add_site(grid: Grid, site: Site, registers: bool, log: Log) -> list[int]:
    """Put the sum in the site's first row. Returns the rows whose blanks are other rows' turns."""
    rows, signs = np.array(list(site.signs)), np.array(list(site.signs.values()))
    present, places = ~np.isnan(grid.values[rows]), np.arange(grid.values.shape[1])
    counts, known, idle = present.sum(axis=1), present[signs > 0].any(axis=0), []
    total, missing, absent = np.zeros(len(places)), np.zeros_like(known), np.zeros_like(known)
    for own, row, sign in zip(present, rows.tolist(), signs.tolist(), strict=True):
        if not sign:
            continue
        total += sign * np.nan_to_num(grid.values[row])
        gap = ~own
        if registers and own.any():
            turns = 8 * (present & own).sum(axis=1) <= np.minimum(counts, own.sum())
            covered = gap & present[turns].any(axis=0)
            gap &= ~covered
            known |= covered & (sign > 0)
            if covered.any():
                idle.append(row)
        within = (places >= grid.first[row]) & (places <= grid.last[row])
        missing |= gap & within
        absent |= gap & ~within
    known &= ~missing
    if (known & absent).any():
        log.assume(
            "Before a site's channel or meter starts and after it ends, the site is the sum of "
            f"the others. {log.options.flag('channels')} apart shows when each runs."
        )
    used, first = rows[signs != 0], int(rows.min())
    lost = np.sum(total[~known])
    spans = np.concatenate([grid.first[rows[signs > 0]], grid.last[rows[signs > 0]], places[known]])
    spans = spans[(spans >= 0) & (spans < len(places))]
    grid.set_aside[first] = grid.set_aside[rows] @ signs + lost
    grid.rows[first] = grid.rows[used].sum()
    grid.first[first], grid.last[first] = spans.min(initial=len(places)), spans.max(initial=-1)
    grid.values[first] = np.where(known, total, np.nan)
    return idle
