"""Between arrays of load × interval and tables that have a row for each cell of them."""

import math

import numpy as np

from drmodel.ledger.storage.database import DamagedError
from drmodel.ledger.storage.journal import Table
from formulations.common.arrays import Floats, Ints


def cell_keys(loads: Ints, intervals: int) -> Table:
    """The key columns `load` and `interval`, in the order of a flattened load × interval array."""
    return {
        "load": np.repeat(loads, intervals),
        "interval": np.tile(np.arange(intervals), len(loads)),
    }


def shaped(column: Floats, shape: tuple[int, ...]) -> Floats:
    """A stored column as the array that it was written from. Lost or added rows are damage."""
    if column.size != math.prod(shape):
        raise DamagedError("a table does not have one row for each interval")
    return column.reshape(shape)
