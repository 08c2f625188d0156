"""The arrays that the coupled kernels read and write, and the words for what they hold.

In each interval a load has five *parts*: it can shed consumption, raise it, charge its store and
discharge it, and the store has a level. Each part has limits and a quadratic cost. A load's *use*
is its consumption less its baseline: raise − shed + charge − discharge.

Use is piecewise linear in the day's prices. A *kink* is a plane in the space of prices at which one
of a load's limits starts or stops binding, so that the linear piece ends.
"""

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

# A type's `facts` hold for its whole day: the store's INITIAL level, its FINAL target, the PENALTY
# for each unit short of that, the share of the level that RETENTION keeps through an interval, the
# BUDGET for the day's shedding, the CONSTANT part of the cost, and a typical SIZE of the level.
# A hard target is part of the last level's limits, and has a PENALTY of 0.
# STORED is the level gained by a unit of charge, and DRAWN that lost by a unit of discharge.
INITIAL, FINAL, PENALTY, RETENTION, STORED, DRAWN, BUDGET, CONSTANT, SIZE = range(9)

# A `plan` (interval × column) holds the five parts, then the multipliers: the WORTH of a unit put
# in the store, that of a unit CARRIED out of the interval, and the RENT on the day's limit on
# shedding. The other columns belong to `response.plan_store`: the worths at which the level meets
# its limits, and where the interval's curve lies in `Scratch.curves`.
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

    Near those prices only the loads that pass a kink need solving again. That makes the markets
    without each load quick, since their prices are near the full market's. The first axis of every
    array is the day, and an anchor of no days stands for none.

    Attributes:
        prices: The prices at which the responses were found (day × interval).
        use: The loads' total use (day × interval).
        value: The loads' costs, plus what their use comes to at the prices.
        gap: The most by which better responses could lower that value.
        slopes: How total use falls as prices rise (day × interval × interval).
        load_use: Each load's part of `use` (day × load × interval).
        load_values: Each load's part of `value` (day × load).
        marks: Which of each load's parts move with the prices (day × load × interval).
        normals: The direction across each kink, nearest kink first (day × kink × interval).
        edges: Each kink's RADIUS, DOWN, UP and OWNER (day × kink × 4).
        kink_count: How many kinks are listed.
        reach: Every kink closer to `prices` than this is listed.
    """

    prices: Floats
    use: Floats
    value: Floats
    gap: Floats
    slopes: Floats
    load_use: Floats
    load_values: Floats
    marks: Marks
    normals: Floats
    edges: Floats
    kink_count: Ints
    reach: Floats


class Scratch(NamedTuple):
    """One thread's room for the load that it is solving.

    Attributes:
        plan: Interval × PLAN_COLUMNS.
        curves: The worths, then the levels, of the corners of the curves that `response` builds.
        work: The derivatives that `sensitivity.add_slopes` finds.
        marks: The plan's marks, for each interval.
        flags: For each load, whether it has passed a kink since the anchor.
    """

    plan: Floats
    curves: Floats
    work: Floats
    marks: Marks
    flags: Marks


class Market(NamedTuple):
    """The parties whose responses must balance.

    Attributes:
        terms: Type × interval × column.
        facts: Type × column.
        reserve: Interval × column, as one part.
        rows: Each load's type (day × load).
        copies: How many times each load counts.
        absent: The load that is left out, or -1.
    """

    terms: Floats
    facts: Floats
    reserve: Floats
    rows: Ints
    copies: float
    absent: int


class Settings(NamedTuple):
    """When Newton's method stops.

    Attributes:
        softness: The excess demand that is allowed for each unit of a price above its centre.
        tolerance: A miss of that condition which counts as rounding.
        price_scale: A typical price. Prices that run far beyond it end the search.
        steps: The most further prices to try. With 0, the given ones are only evaluated.
    """

    softness: float
    tolerance: float
    price_scale: float
    steps: int


class Trial(NamedTuple):
    """Each day when every party responds to `prices`. The first axis is the day.

    Attributes:
        prices: Day × interval.
        excess: Demand less supply (day × interval).
        slopes: How the excess falls as prices rise (day × interval × interval).
        values: The dual value: the real-time cost plus prices × excess. No balanced day costs less.
        gaps: By how much the loads' responses could be bettered, at most.
    """

    prices: Floats
    excess: Floats
    slopes: Floats
    values: Floats
    gaps: Floats
