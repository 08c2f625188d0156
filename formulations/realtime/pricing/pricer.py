"""Runs the pricing kernel on all cores, and keeps its cells from one dispatch to the next."""

from typing import NamedTuple

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import in_threads
from formulations.realtime.pricing.cells import CELLS
from formulations.realtime.pricing.kernels import clear_markets
from formulations.realtime.pricing.layout import Absences, DaysToPrice, Workspace
from formulations.realtime.pricing.table import SupplyTable

MANY_PARTIES = 32
"""From this many on, a day is enough work to repay sorting the days."""
_MOST_KEPT = 24
"""The most cells that one day keeps."""
_KEPT_FLOATS = 2**22
"""The most numbers in all days' kept cells."""


class KeptCells(NamedTuple):
    """Some cells of each day's total supply curve. They hold at any dispatch."""

    cells: Floats
    """Day × cell × column, by price."""
    counts: Ints
    """How many cells each day has."""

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


class Runs(NamedTuple):
    """Consecutive days whose figures are wanted only as weighted sums."""

    edges: Ints
    """Run r is the days from `edges[r]` up to `edges[r + 1]`."""
    weights: Floats
    """For each day."""


def price_days(
    table: SupplyTable,
    rounding: float,
    rows: Ints,
    targets: Floats,
    guesses: Floats | None = None,
    absences: Absences | None = None,
    kept: KeptCells | None = None,
    sums: Runs | None = None,
) -> Floats:
    """PRICE, RATE, COST and UNMET of each day's markets (day × market × figure).

    Args:
        table: The parties' supply curves.
        rounding: A quantity so small that a target counts as met within it.
        rows: Each party's row of `table` (day × party).
        targets: What the parties must supply together on each day.
        guesses: Prices to start from. By default, 0.
        absences: Markets to clear after the full one, which is market 0.
        kept: Cells to start from. They are replaced by those nearest to the new prices.
        sums: With these the result has a line for each run, not each day, and the other markets'
            costs are given less the full one's.
    """
    day_count, parties = rows.shape
    if absences is None:
        absences = Absences(
            np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros((day_count, 0))
        )
    edges, weights = sums or Runs(np.arange(day_count + 1), np.ones(day_count))
    kept_cells, kept_counts = kept or KeptCells.empty(table, day_count, 0)
    # Numba compiles a kernel again for each new type or layout of array, so these are fixed.
    markets = Absences(
        loads=np.array(absences.loads, np.int64),
        shifts=absences.shifts,
        baseline=absences.baseline,
        moves=np.require(absences.moves, float, ["C", "W"]),
    )
    days = DaysToPrice(
        rows=np.require(rows, np.int32, ["C", "W"]).view(np.uint32),
        targets=targets,
        guesses=np.zeros(day_count) if guesses is None else guesses,
        weights=np.require(weights, float, ["C", "W"]),
        kept_cells=kept_cells,
        kept_counts=kept_counts,
    )
    first_unlimited, relative = _first_unlimited(table, rows), sums is not None

    def price_runs(runs: Ints, out: Floats) -> None:
        clear_markets(
            table.pieces, table.new_index(), table.floor, table.cap, first_unlimited, rounding,
            days, markets, relative, _new_workspace(table, parties), runs, out,
        )  # fmt: skip

    # A day finds its pieces quickest after one with nearly the same price.
    order = np.argsort(targets[edges[:-1]]) if parties >= MANY_PARTIES else slice(None)
    runs = np.column_stack([edges[:-1], edges[1:]]).astype(np.int64)[order]
    market_count = 1 + len(markets.loads)
    figures = np.zeros((len(runs), market_count, 4))
    # A day whose cells are kept seldom needs another, so it counts as a quarter of the work.
    days_to_sum = day_count - np.count_nonzero(kept_counts) * 3 // 4
    work = int(days_to_sum) * parties + 4 * day_count * market_count
    in_threads(price_runs, (), (runs, figures), work)
    if parties >= MANY_PARTIES:
        figures[order] = figures.copy()
    return figures


def _first_unlimited(table: SupplyTable, rows: Ints) -> int:
    """The first party that may set a floor or a cap on the price. Mostly only the reserve can."""
    reserve_row = len(table.floor) - 1
    others_can = np.isfinite(table.floor[:-1]).any() or np.isfinite(table.cap[:-1]).any()
    if others_can or (rows[:, -1] != reserve_row).any():
        return 0
    return int(rows.shape[1]) - 1


def _new_workspace(table: SupplyTable, parties: int) -> Workspace:
    cells = np.empty((CELLS + 1, table.pieces.shape[1]))
    cells[CELLS] = 0.0
    lists = np.empty((3, max(CELLS, parties)), np.uint32)
    return Workspace(
        cells, order=lists[0], levels=np.empty(CELLS), summands=lists[1], moving=lists[2]
    )
