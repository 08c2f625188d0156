"""The f test, and the same test within each bin of net demand."""

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled


@compiled(inline=True)
def furthest(counts: Ints, chance: Floats, first: int, stop: int, days: int) -> tuple[float, int]:
    """The excess of reports over days × chance that is largest in size, and its type."""
    worst, kind = 0.0, 0
    for slot in range(first, stop):
        excess = counts[slot] - days * chance[slot]
        if abs(excess) > abs(worst):
            worst, kind = excess, slot - first
    return worst, kind


@compiled()
def scan(
    reports: Ints,
    edges: Ints,
    chance: Floats,
    counts: Ints,
    before: int,
    margin: Floats,
    growth: Floats,
    excess: Floats,
    kind: Ints,
) -> None:
    """Add days `before` + 1, ... to `counts`, and note each load's furthest type where it fires.

    `excess` (l·f) and `kind` are written only where (l·f)² ≥ (l·r)² = l (margin + growth) / 2.
    """
    days, loads = reports.shape
    # No excess moves by more than 1 in a day, and l·r only rises, so most days need no look.
    safe_days = np.zeros(loads)
    for row in range(days):
        day = before + row + 1
        for load in range(loads):
            counts[edges[load] + reports[row, load]] += 1
            safe_days[load] -= 1.0
            if safe_days[load] > 1e-6:
                continue
            worst, which = furthest(counts, chance, edges[load], edges[load + 1], day)
            safe_days[load] = np.sqrt(day * (margin[load] + growth[row]) / 2) - abs(worst)
            if safe_days[load] <= 0:
                excess[row, load], kind[row, load] = worst, which
