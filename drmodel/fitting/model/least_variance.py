"""The levels that lose the least variance: k-means in one dimension, solved exactly."""

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled


@compiled()
def best_edges(ordered: Floats, sums: Floats, count: Ints, levels: int) -> Ints:
    """Where each level starts among each row's ordered readings, and then their number.

    The variance within levels is least where Σ (sum of a level)² / (its size) is greatest, and
    the best levels are runs of the ordered readings, so a dynamic program finds them.
    """
    edges = np.zeros((len(count), levels + 1), np.int64)
    for meter in range(len(count)):
        readings, total = ordered[meter], sums[meter]
        steps = np.flatnonzero(np.diff(readings[: count[meter]]) > 0) + 1
        places = np.concatenate((np.zeros(1, np.int64), steps, count[meter : meter + 1]))
        used = min(levels, len(places) - 1)
        best = np.full((used + 1, len(places)), -np.inf)
        best[0, 0] = 0.0
        opens = np.zeros((used + 1, len(places)), np.int64)
        for level in range(1, used + 1):
            for end in range(len(places) - 1 if level == used else level, len(places)):
                # The last level's best start never moves back as its end moves on.
                for start in range(opens[level, end - 1], 1 if level == 1 else end):
                    size = places[end] - places[start]
                    kept = (total[places[end]] - total[places[start]]) ** 2 / size
                    if best[level - 1, start] + kept > best[level, end]:
                        best[level, end] = best[level - 1, start] + kept
                        opens[level, end] = start
        edges[meter, used:] = count[meter]
        end = len(places) - 1
        for level in range(used, 0, -1):
            end = opens[level, end]
            edges[meter, level - 1] = places[end]
    return edges
