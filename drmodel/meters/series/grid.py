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
class TimedChunk:
    """A chunk of energy with its stamps' timing.

    `steps` is each reading's length in seconds, or None if all have the grid's step.
    """

    chunk: Chunk
    timing: Timing
    steps: Seconds | None


# For each timing, by its `id`: the grid's slot for each of its stamps.
SlotsByTiming = dict[int, Indices]


@dataclass(frozen=True)
class Cells:
    """Some of one chunk's readings, as flat arrays.

    Attributes:
        timed: The chunk.
        cell: Each reading's position in the chunk's flattened values.
        meter: Its row of the grid.
        slot: Its interval of the grid. A negative slot is a code for a stamp with no single place.
        value: Its energy.
    """

    timed: TimedChunk
    cell: Indices
    meter: Indices
    slot: Indices
    value: NDArray[np.float64]

    def where(self, keep: NDArray[np.bool_] | Indices) -> "Cells":
        cell, meter, slot = self.cell[keep], self.meter[keep], self.slot[keep]
        return Cells(self.timed, cell, meter, slot, self.value[keep])

    def describe(self, index: int) -> str:
        """One reading's stamp, file and line, for a message."""
        chunk = self.timed.chunk
        column, row = divmod(int(self.cell[index]), chunk.values.shape[1])
        stamp = chunk.stamp[column % len(chunk.stamp), row]
        return f"{written(self.timed.timing.wall[stamp])} ({chunk.place(row)})"


@dataclass
class Grid:
    """Energy by meter and interval of elapsed time.

    Attributes:
        values: The energy, meters by intervals, with NaN where it is missing.
        origin: The instant at which the first interval starts.
        step: The length of an interval, in seconds.
        first: For each meter, the first interval for which the files have a row.
        last: The last such interval.
        rows: For each meter, how many cells it has in the files.
        set_aside: For each meter, the energy of the readings that were not counted.
        cases: For each kind of finding and each meter, a count and the first example.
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
        return Grid(
            values=self.values[rows],
            origin=self.origin,
            step=self.step,
            first=self.first[rows],
            last=self.last[rows],
            rows=self.rows[rows],
            set_aside=self.set_aside[rows],
        )

    def instants(self) -> Seconds:
        return self.origin + self.step * np.arange(self.values.shape[1])

    def export_sign(self, row: int) -> int:
        """What takes a row of export off a load: -1, or 1 if it is already written as negative."""
        return 1 if np.nansum(self.values[row]) < 0 else -1

    def report(self, kind: str, cells: Cells, rivals: NDArray[np.float64] | None = None) -> None:
        """Set readings aside, and count them towards a finding of this `kind`.

        `rivals` are the values with which they conflict, if they do.
        """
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
