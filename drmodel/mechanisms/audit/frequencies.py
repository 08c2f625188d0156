"""The f test: has a load reported each type about as often as it bid?

The tests work in counts. A type's *excess* on day l is its reports so far less l times its chance,
which is l·f. A test fires where that reaches l·r(l) in size. The z test is the same, on the days of
one bin of net demand.
"""

from typing import NamedTuple

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled


class Bar(NamedTuple):
    """The excess at which a test fires on some consecutive days: l·r = √(l (margin + growth) / 2).

    Attributes:
        days_before: How many days were tested before these.
        margin: For each load, as in `AuditRules.margin`.
        growth: For each of the days, as in `AuditRules.growth`.
    """

    days_before: int
    margin: Floats
    growth: Floats


class Excesses(NamedTuple):
    """The largest excess of each load on each day, and its type. Both are 0 where none fired."""

    excess: Floats
    type: Ints

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Excesses":
        return cls(np.zeros(shape), np.zeros(shape, np.int16))


@compiled(inline=True)
def largest_excess(
    counts: Ints, chance: Floats, first: int, stop: int, days: int
) -> tuple[float, int]:
    """The excess that is largest in size among the slots `first` to `stop`, and its type."""
    largest, its_type = 0.0, 0
    for slot in range(first, stop):
        excess = counts[slot] - days * chance[slot]
        if abs(excess) > abs(largest):
            largest, its_type = excess, slot - first
    return largest, its_type


@compiled()
def scan_frequencies(
    reports: Ints, edges: Ints, chance: Floats, counts: Ints, bar: Bar, fired: Excesses
) -> None:
    """Add the days' `reports` to each slot's `counts`, and note in `fired` where the test fires."""
    days, loads = reports.shape
    # No excess moves by more than 1 in a day, and the bar only rises, so most days need no look.
    safe_days = np.zeros(loads)
    for row in range(days):
        day = bar.days_before + row + 1
        for load in range(loads):
            counts[edges[load] + reports[row, load]] += 1
            safe_days[load] -= 1.0
            if safe_days[load] > 1e-6:
                continue
            excess, its_type = largest_excess(counts, chance, edges[load], edges[load + 1], day)
            safe_days[load] = np.sqrt(day * (bar.margin[load] + bar.growth[row]) / 2) - abs(excess)
            if safe_days[load] <= 0:
                fired.excess[row, load], fired.type[row, load] = excess, its_type
