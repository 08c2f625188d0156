"""The arrays that the pricing kernels read and write, and the meaning of their columns.

The kernels import nothing else of the model, so a change to it does not compile them again.
"""

from typing import NamedTuple

from formulations.common.arrays import Floats, Ints

START, END, ORIGIN, SCALE, PROFIT, COEFFICIENT = range(6)
"""The columns of a piece of a supply curve. For START <= λ < END, x is a polynomial in
(λ − ORIGIN) × SCALE, whose coefficients run from COEFFICIENT on, lowest power first. PROFIT is
λx − c(x) at ORIGIN."""

DEGREE = 7
"""Of every piece in a table that has a curved term. In any other table the pieces are straight.

`cells._add_pieces` is written out for this degree, and must change with it.
"""
STRAIGHT_COLUMNS = COEFFICIENT + 2
"""The width of a table whose pieces are all straight."""

LAST_USED, FIRST_PIECE, PAST_LAST_PIECE = range(3)
"""The columns of an `index`, which has a line for each row of a `SupplyTable`."""

PRICE, RATE, COST, UNMET = range(4)
"""What a kernel finds for a market: λ, dλ/d(target), the least cost, and the shortfall."""


class Workspace(NamedTuple):
    """One thread's room for the day that it is pricing.

    Attributes:
        cells: The stretches of the day's total supply curve that have been summed, in the order
            of their making (cell × the columns of a piece). See the module `cells`.
        order: The numbers of those cells, by rising price. A *place* is a position in this list.
        levels: For each place, roughly the total supply at the start of its cell.
        summands: The pieces that are being added up into a cell.
        moving: The rows of the parties that change piece within the open window.
    """

    cells: Floats
    order: Ints
    levels: Floats
    summands: Ints
    moving: Ints


class DaysToPrice(NamedTuple):
    """The days of one call of `kernels.clear_markets`.

    Attributes:
        rows: Each party's row of the supply table (day × party). The reserve is last.
        targets: What the parties must supply together on each day.
        guesses: The price to try first on a day that has no kept cells.
        weights: What each day's figures are multiplied by.
        kept_cells: Cells from an earlier call, by rising price (day × cell × column). They are
            replaced by those nearest to the day's new price.
        kept_counts: How many of those each day has.
    """

    rows: Ints
    targets: Floats
    guesses: Floats
    weights: Floats
    kept_cells: Floats
    kept_counts: Ints


class Absences(NamedTuple):
    """Markets that each lack one load, and how their targets differ from the full market's.

    Attributes:
        loads: The load that each market lacks.
        shifts: What each market adds to the target on every day.
        baseline: For each row of the table, what the target loses when that row is absent.
        moves: What each market adds on each day (day × market). It has no columns if that is 0.
    """

    loads: Ints
    shifts: Floats
    baseline: Floats
    moves: Floats
