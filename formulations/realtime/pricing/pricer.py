"""Runs the pricing kernel on all cores, and keeps its cells from one dispatch to the next."""

from typing import NamedTuple

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import in_threads
from formulations.realtime.pricing.cells import CELLS
from formulations.realtime.pricing.kernels import clear_markets
from formulations.realtime.pricing.table import SupplyTable

MANY_PARTIES = 32
"""From this many on, a day is enough work to repay sorting the days."""
_MOST_KEPT = 24
_KEPT_FLOATS = 2**22


class KeptCells(NamedTuple):
    """Some cells of each day's total supply curve. They hold at any dispatch."""

    cells: Floats
    """Day × cell × column, by price."""
    counts: Ints

    @classmethod
    def empty(cls, table: SupplyTable, days: int, parties: int) -> "KeptCells":
        """Room for up to 32 MB of cells. Few parties get none: their sums are quick anyway."""
        width = table.pieces.shape[1]
        room = min(_MOST_KEPT, parties // 8, _KEPT_FLOATS // max(days * width, 1))
        return cls(np.empty((days, room, width)), np.zeros(days, np.int64))

    def part(self, days: slice) -> "KeptCells":
        """A view, through which those days' cells are read and written."""
        return KeptCells(self.cells[days], self.counts[days])

    def copy(self) -> "KeptCells":
        return KeptCells(self.cells.copy(), self.counts.copy())


class Absences(NamedTuple):
    """Markets that each lack one load. `clear_markets` describes the fields."""

    loads: Ints
    shifts: Floats
    baseline: Floats
    moves: Floats


def price_days(
    table: SupplyTable,
    rounding: float,
    rows: Ints,
    targets: Floats,
    guesses: Floats | None = None,
    absences: Absences | None = None,
    kept: KeptCells | None = None,
    sums: tuple[Ints, Floats] | None = None,
) -> Floats:
    """PRICE, RATE, COST and UNMET of each day's full market, then of each of `absences`.

    `sums` are the edges of runs of days, and the days' weights. With them the result has a row for
    each run, not each day, and the other markets' costs are given less the full one's.
    """
    days, parties = rows.shape
    none = Absences(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros((days, 0)))
    loads, shifts, baseline, moves = absences or none
    edges, weights = sums or (np.arange(days + 1), np.ones(days))
    endless = np.isfinite(table.floor[:-1]).any() or np.isfinite(table.cap[:-1]).any()
    shared = (
        table.floor,
        table.cap,
        0 if endless or (rows[:, -1] != len(table.floor) - 1).any() else parties - 1,
        rounding,
        np.array(loads, np.int64),
        shifts,
        baseline,
        np.require(moves, float, ["C", "W"]),
        np.require(rows, np.int32, ["C", "W"]).view(np.uint32),
        targets,
        np.zeros(days) if guesses is None else guesses,
        np.require(weights, float, ["C", "W"]),
        *(kept or KeptCells.empty(table, days, 0)),
        sums is not None,
    )

    def price(runs: Ints, out: Floats) -> None:
        cells = np.empty((CELLS + 1, table.pieces.shape[1]))
        cells[CELLS] = 0.0
        lists = np.empty((3, max(CELLS, parties)), np.uint32)
        index = table.new_index()
        clear_markets(table.pieces, index, *shared, cells, np.empty(CELLS), lists, runs, out)

    # A day finds its pieces quickest after one with nearly the same price.
    order = np.argsort(targets[edges[:-1]]) if parties >= MANY_PARTIES else slice(None)
    runs = np.column_stack([edges[:-1], edges[1:]]).astype(np.int64)[order]
    found = np.zeros((len(runs), 1 + len(loads), 4))
    # A day whose cells are kept seldom needs another.
    fresh = days if kept is None else days - np.count_nonzero(kept.counts) * 3 // 4
    in_threads(price, (), (runs, found), fresh * parties + 4 * days * (1 + len(loads)))
    if parties >= MANY_PARTIES:
        found[order] = found.copy()
    return found
