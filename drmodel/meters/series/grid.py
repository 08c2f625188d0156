"""The grid of meters by intervals, and the readings on their way to it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from drmodel.common.text import number
from drmodel.meters.clocks.clock import Seconds
from drmodel.meters.clocks.timing import Timing
from drmodel.meters.readings import written
from drmodel.meters.scanning.records import Chunk

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Timed:
    """A chunk of energy, its stamps' timing, and its readings' lengths if they are not all one."""

    chunk: Chunk
    timing: Timing
    steps: Seconds | None


@dataclass(frozen=True)
class Cells:
    """Readings of one chunk, flat. `cell` is each one's position in the chunk's values."""

    timed: Timed
    cell: Indices
    meter: Indices
    slot: Indices
    value: NDArray[np.float64]

    def where(self, keep: NDArray[np.bool_] | Indices) -> "Cells":
        cell, meter, slot = self.cell[keep], self.meter[keep], self.slot[keep]
        return Cells(self.timed, cell, meter, slot, self.value[keep])

    def describe(self, index: int) -> str:
        chunk = self.timed.chunk
        column, row = divmod(int(self.cell[index]), chunk.values.shape[1])
        stamp = chunk.stamp[column % len(chunk.stamp), row]
        return f"{written(self.timed.timing.wall[stamp])} ({chunk.place(row)})"


@dataclass
class Grid:
    """Meters by intervals of `step` seconds from the instant `origin`.

    `first` and `last` bound each meter's rows. `rows` counts its cells in the files, and
    `set_aside` adds up those that were not counted.
    """

    values: NDArray[np.float64]
    origin: int
    step: int
    first: Indices
    last: Indices
    rows: Indices
    set_aside: NDArray[np.float64]
    cases: dict[tuple[str, int], tuple[int, str]] = field(default_factory=dict)

    def take(self, rows: list[int]) -> "Grid":
        """The grid of some of the meters."""
        bounds = self.origin, self.step, self.first[rows], self.last[rows]
        return Grid(self.values[rows], *bounds, self.rows[rows], self.set_aside[rows])

    def instants(self) -> Seconds:
        return self.origin + self.step * np.arange(self.values.shape[1])

    def export_sign(self, row: int) -> int:
        """What takes a row of export off a load: -1, or 1 if it is already written as negative."""
        return 1 if np.nansum(self.values[row]) < 0 else -1

    def report(self, kind: str, cells: Cells, rivals: NDArray[np.float64] | None = None) -> None:
        if not len(cells.value):
            return
        meters, firsts, counts = np.unique(cells.meter, return_index=True, return_counts=True)
        np.add.at(self.set_aside, cells.meter, np.nan_to_num(cells.value))
        for meter, index, count in zip(meters.tolist(), firsts, counts.tolist(), strict=True):
            before, example = self.cases.get((kind, meter), (0, ""))
            if not example:
                example = cells.describe(index)
                if rivals is not None:
                    example += (
                        f", {number(cells.value[index], 12)} against {number(rivals[index], 12)}"
                    )
            self.cases[kind, meter] = before + count, example
