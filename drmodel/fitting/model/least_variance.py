"""The levels that lose the least variance: k-means in one dimension, solved exactly."""

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled


@compiled()
def best_edges(ordered: Floats, sums: Floats, count: Ints, levels: int) -> Ints:
    """For each meter, where each level starts among its ordered readings, and then their number.

    The variance within levels is least where Σ (sum of a level)² / (its size), the score, is
    greatest. The best levels are runs of the ordered readings, so a dynamic program finds them.

    Args:
        ordered: Each meter's readings in rising order, and then padding.
        sums: Their running totals, from 0.
        count: How many readings each meter has.
        levels: The most levels. Those that a meter cannot fill are empty, and come last.
    """
    edges = np.zeros((len(count), levels + 1), np.int64)
    for meter in range(len(count)):
        readings, total = ordered[meter], sums[meter]
        # Equal readings share a level, so one can start only where the readings rise.
        rises = np.flatnonzero(np.diff(readings[: count[meter]]) > 0) + 1
        places = np.concatenate((np.zeros(1, np.int64), rises, count[meter : meter + 1]))
        used = min(levels, len(places) - 1)
        # best[k, end] is the highest score of k levels that hold the readings before places[end].
        # The last of those levels starts at places[best_start[k, end]].
        best = np.full((used + 1, len(places)), -np.inf)
        best[0, 0] = 0.0
        best_start = np.zeros((used + 1, len(places)), np.int64)
        for level in range(1, used + 1):
            # The first level starts at the first reading, and the last ends at the last.
            first_end = len(places) - 1 if level == used else level
            for end in range(first_end, len(places)):
                # A level's best start never moves back as its end moves on.
                for start in range(best_start[level, end - 1], 1 if level == 1 else end):
                    size = places[end] - places[start]
                    score = (total[places[end]] - total[places[start]]) ** 2 / size
                    if best[level - 1, start] + score > best[level, end]:
                        best[level, end] = best[level - 1, start] + score
                        best_start[level, end] = start
        # Walk back from the last reading, through the start of each level.
        edges[meter, used:] = count[meter]
        end = len(places) - 1
        for level in range(used, 0, -1):
            end = best_start[level, end]
            edges[meter, level - 1] = places[end]
    return edges
