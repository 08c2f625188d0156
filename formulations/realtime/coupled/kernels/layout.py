"""Where the kernels find each number."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from formulations.common.arrays import Floats, Ints

Marks = NDArray[np.uint8]

# A type's `terms` (interval × column) hold five columns for each of its five parts, the first of
# them at WIDTH × part. The reserve has one such part. SLOPE is 1 / (2 × quadratic), or 0.
SHED, RAISE, CHARGE, DISCHARGE, LEVEL = range(5)
LOW, HIGH, QUADRATIC, LINEAR, SLOPE = range(5)
WIDTH = 5

# A type's `facts`. A hard target is part of the last level's limits, and has a PENALTY of 0.
# STORED is the level gained by a unit of charge, and DRAWN that lost by a unit of discharge.
INITIAL, FINAL, PENALTY, RETENTION, STORED, DRAWN, BUDGET, CONSTANT, SIZE = range(9)

# A `plan` (interval × column) holds the five parts, then the multipliers: the WORTH of a unit put
# in the store, that of a unit CARRIED out of the interval, and the RENT on the day's limit on
# shedding. The other columns are the dynamic program's own.
WORTH, CARRIED, RENT, LEAST_WORTH, MOST_WORTH, CURVE_START, CURVE_STOP = range(5, 12)
PLAN_COLUMNS = 12

# An interval's `marks` have the bit 1 << part for each of the first four parts that moves with the
# price, HELD if the level does not, and RATIONED if the limit on shedding binds.
HELD, RATIONED = 16, 32

# A kink's `edges`: its distance from the prices, how far normal · (change in prices) may fall and
# rise before it is passed, and its load.
RADIUS, DOWN, UP, OWNER = range(4)


class Anchor(NamedTuple):
    """The loads' responses at some prices, and the kinks between which they are linear in them.

    The first axis is the day. `use` is consumption less baseline, and `value` is its cost to the
    load plus its price. All kinks closer to `prices` than `reach` are listed, nearest first.
    """

    prices: Floats
    use: Floats
    value: Floats
    gap: Floats
    slopes: Floats
    """How total use falls as prices rise (day × interval × interval)."""
    load_use: Floats
    load_values: Floats
    marks: Marks
    normals: Floats
    edges: Floats
    kink_count: Ints
    reach: Floats
