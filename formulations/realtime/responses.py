"""The loads' responses to a price, read from the market's table of supply curves.

A search for a rebate asks hundreds of times, and `supply_at` inverts points and curved terms by
bisection each time.
"""

from typing import Any

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled
from formulations.problem import Problem
from formulations.problem.supply import supply_at
from formulations.realtime.pricing.search import find_piece, supply
from formulations.realtime.pricing.table import SupplyTable, supply_table


def responses(problem: Problem, rows: Any, prices: Any) -> Floats:
    """What each of the fleet's `rows` reduces at the matching price: the least that is best."""
    curves = problem.fleet.curves
    if not (curves.shapes and problem.convex_in_real_time):
        return supply_at(curves, rows, prices)
    rows, prices = np.broadcast_arrays(rows, np.asarray(prices, dtype=float))
    found = _look_up(supply_table(problem), rows.flatten(), prices.flatten())
    return np.clip(found.reshape(rows.shape), curves.lower[rows], curves.upper[rows])


@compiled()
def _look_up(table: SupplyTable, rows: Ints, prices: Floats) -> Floats:
    found = np.empty(len(rows))
    for k in range(len(rows)):
        row, price = rows[k], prices[k]
        # At a step in the curve, the piece that ends there has the lesser reduction.
        below = np.nextafter(price, -np.inf)
        piece = find_piece(table.pieces, table.first[row], table.first[row + 1], below)
        found[k] = supply(table.pieces, piece, price)[0]
        if not table.floor[row] <= price <= table.cap[row]:
            found[k] = np.inf if price > table.cap[row] else -np.inf
    return found
