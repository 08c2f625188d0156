"""Each meter's readings as a few levels, each the mean of the readings that it stands for.

The levels become a load's types. A level is a run of the meter's readings in rising order, so the
two methods differ only in where they put the edges between runs.
"""

from dataclasses import dataclass

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.problem.fleet import TYPE

METHODS = ("equal", "least-variance")


@dataclass(frozen=True, eq=False)
class Levels:
    """A row for each meter, with its levels in rising order and then padding.

    Attributes:
        days: How many readings each level stands for. Padding has 0.
        baseline: The mean of those readings.
        cuts: The upper end of each level, midway to the readings of the next. The last is infinite.
        variance: The variance of each meter's readings.
        variance_lost: The share of that variance that lies within levels.
    """

    days: Ints
    baseline: Floats
    cuts: Floats
    variance: Floats
    variance_lost: Floats

    def types_of(self, use: Floats) -> Ints:
        """The level of each reading, or -1 where it is missing.

        Args:
            use: The readings, by day and meter.
        """
        types = np.zeros(np.shape(use), TYPE)
        for cut in self.cuts.T[:-1]:
            types += use > cut
        return np.where(np.isnan(use), TYPE(-1), types)


def quantise(use: Floats, levels: int, method: str = "equal") -> Levels:
    """At most `levels` levels for each column of `use`, which has at least one reading.

    "equal" gives each level the same number of days, as nearly as keeping equal readings together
    allows. "least-variance" loses the least variance that any levels can.
    """
    ordered = np.sort(np.ascontiguousarray(use.T), axis=1)
    known = np.isfinite(ordered)
    count = known.sum(axis=1)
    # Sums are taken about a reading near the middle, or a large steady load would lose digits.
    centre = np.take_along_axis(ordered, count[:, None] // 2, axis=1)
    centred = np.where(known, ordered - centre, 0.0)
    sums = np.pad(np.cumsum(centred, axis=1), ((0, 0), (1, 0)))
    if method == "equal":
        edges = _equal_edges(centred, sums, count, levels)
    else:
        from drmodel.fitting.model.least_variance import best_edges

        edges = best_edges(centred, sums, count, levels)
    # Empty levels go to the end.
    ends = np.where(np.diff(edges, axis=1) > 0, edges[:, 1:], count[:, None])
    edges = np.pad(np.sort(ends, axis=1), ((0, 0), (1, 0)))
    days, means = _means(sums, edges)
    squares = (centred**2).sum(axis=1)
    total = np.maximum(squares - sums[:, -1] ** 2 / count, 0)
    within = np.clip(squares - (days * means**2).sum(axis=1), 0, total)
    return Levels(
        days=days,
        baseline=np.where(days > 0, means + centre, 0.0),
        cuts=_cuts(ordered, edges[:, 1:], count),
        variance=total / count,
        variance_lost=within / np.where(total > 0, total, 1),
    )


def _cuts(ordered: Floats, ends: Ints, count: Ints) -> Floats:
    """The value between each level's last reading and the next level's first."""
    below = np.take_along_axis(ordered, ends - 1, axis=1)
    above = np.take_along_axis(ordered, np.minimum(ends, ordered.shape[1] - 1), axis=1)
    # Between neighbouring floats the midpoint may round up, which would misplace `above`.
    midway = np.minimum((below + above) / 2, np.nextafter(above, -np.inf))
    return np.where(ends < count[:, None], midway, np.inf)


def _means(sums: Floats, edges: Ints) -> tuple[Ints, Floats]:
    """How many readings lie between each pair of edges, and their mean."""
    days = np.diff(edges, axis=1)
    return days, np.diff(np.take_along_axis(sums, edges, axis=1), axis=1) / np.maximum(days, 1)


def _equal_edges(ordered: Floats, sums: Floats, count: Ints, levels: int) -> Ints:
    """Where each level starts among a meter's ordered readings, and where the last ends."""
    # This is level × count / levels, rounded to the nearest in whole numbers.
    edges = (2 * np.arange(levels + 1) * count[:, None] + levels) // (2 * levels)
    _, means = _means(sums, edges)
    known = np.arange(ordered.shape[1]) < count[:, None]
    moved = edges.copy()
    for level in range(1, levels):
        edge = edges[:, level]
        # These are the meters whose edge falls among equal readings.
        rows = np.flatnonzero((edge > 0) & (edge < count))
        rows = rows[ordered[rows, edge[rows] - 1] == ordered[rows, edge[rows]]]
        tie = ordered[rows, edge[rows]]
        # Equal readings must have one type, and joining the nearer mean lowers the variance lost.
        join_lower = tie - means[rows, level - 1] <= means[rows, level] - tie
        smaller, equal = ordered[rows] < tie[:, None], ordered[rows] == tie[:, None]
        below_edge = smaller | (equal & join_lower[:, None])
        moved[rows, level] = (below_edge & known[rows]).sum(axis=1)
    return np.sort(moved, axis=1)
