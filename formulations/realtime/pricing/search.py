"""The clearing price of one day, with all its parties or without one load.

The price is the lowest at which the parties supply the target. Total supply never falls as the
price rises, and it is one polynomial within each *cell* (see `cells`). So `clearing_price` looks
for the cell in which supply crosses the target, and then solves that polynomial. If supply jumps
over the target between two cells, as it does at a linear cost, the price is their boundary.

Summing a cell takes a pass over the parties, while reading one takes a few multiplications. So a
day's cells are kept, in order of price, and a new one is summed only when the price is known to lie
in a gap between them. The market without a load reads the same cells, and subtracts the load's own
piece. That is exact, since a cell never spans a boundary between any party's pieces. One load moves
the price by a few cells only, so all n such markets take about n steps together, and not n².

Most of those markets need no search at all: `price_inside` tries the likeliest cell, and gives up
unless the answer is well inside it.

Conditions are joined by `&` and `|`, and not by `and` and `or`, where that saves a branch.
"""

from typing import NamedTuple

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import helper, signed, unsigned
from formulations.realtime.pricing.cells import (
    CELLS,
    find_piece,
    in_window,
    open_window,
    sum_cell,
    supply,
)
from formulations.realtime.pricing.layout import (
    COEFFICIENT,
    END,
    ORIGIN,
    SCALE,
    START,
    STRAIGHT_COLUMNS,
    Workspace,
)

STEPS = 1200
"""The most cells that one search reads: enough to halve a price across the range of a float."""
SUM_ERROR = 1e-15
"""The rounding error of a cell's quantity, as a share of that quantity."""
_NEIGHBOUR_STEPS = 2
"""A search steps to the next known cell this many times. After that it bisects the known cells."""
_NEWTON_STEPS = 12
"""For this many steps a new cell is placed by Newton's method, and after that by bisection."""


class Market(NamedTuple):
    """One market on one day.

    Attributes:
        rows: Each party's row of the supply table, the absent load's included.
        absent: The row of the load that is left out, or -1.
        target: What the other parties must supply.
        floor: The price cannot fall below this, since some party would take any amount.
        cap: The price cannot rise above this, since some party would supply any amount.
        rounding: A quantity so small that the target counts as met within it.
    """

    rows: Ints
    absent: int
    target: float
    floor: float
    cap: float
    rounding: float


class Clearing(NamedTuple):
    """Where a market clears.

    Attributes:
        price: The clearing price. It is NaN if the search ran out of steps.
        rate: The price's derivative by the target. It is 0 at a jump in supply, a floor or a cap.
        unmet: What no price brings forth. It is negative for a surplus.
        place: The place in `Workspace.order` of the cell that holds the price.
        absent_piece: The absent load's piece in that cell, or -1.
    """

    price: float
    rate: float
    unmet: float
    place: int
    absent_piece: int


class Filled(NamedTuple):
    """How much of a `Workspace` is in use.

    Attributes:
        known: The number of cells that have been summed.
        moving_count: The number of moving parties in the open window, or -1 if none is open.
    """

    known: int
    moving_count: int


@helper(inline=True)
def clearing_price(
    pieces: Floats,
    index: Ints,
    space: Workspace,
    filled: Filled,
    market: Market,
    probe: int,
    guess: float,
) -> tuple[Clearing, Filled]:
    """The lowest price at which `market` meets its target, and how far that has filled `space`.

    The search starts at the place `probe`, or at the price `guess` if no cell is known.
    """
    cells, order = space.cells, space.order
    known, moving_count = filled
    _, absent, target, low, high, rounding = market
    # The price lies from `low` to `high`, in a cell strictly between the places `below` and
    # `above`. Each step reads the cell at `probe`, and either ends there or narrows both brackets.
    below, above = -1, known
    price, rate, unmet = np.nan, 0.0, 0.0
    place, absent_piece, stride = 0, signed(-1), 0.0
    guess = min(max(guess, low), high)
    for step in range(STEPS):
        if above - below == 1:
            # No known cell is left in the bracket. Sum one at `guess`, and list it in the gap.
            moving_count = _sum_cell_near(
                pieces, index, space, moving_count, market, unsigned(known), guess
            )
            for later in range(known, above, -1):
                order[later] = order[later - 1]
            order[above], probe = known, above
            known, above = known + 1, above + 1
        place, cell = probe, order[probe]
        if absent >= 0:
            absent_piece = find_piece(pieces, index, unsigned(absent), cells[cell, ORIGIN])
        start, end = max(cells[cell, START], low), min(cells[cell, END], high)

        excess, slope = _excess(pieces, absent_piece, cells, cell, start, target)
        if excess >= -rounding:
            # The cell's lowest price already brings enough, so the answer is that or lower.
            if start <= low:
                price = start
                if start == -np.inf:  # Every price brings enough, and perhaps too much.
                    price = end if end < np.inf else 0.0
                    unmet = -excess
                break
            above, high, edge = probe, start, start
            probe = probe - 1 if step < _NEIGHBOUR_STEPS else (below + above) >> 1
        else:
            excess, slope = _excess(pieces, absent_piece, cells, cell, end, target)
            if excess >= -rounding:
                # Supply crosses the target within this cell.
                price, slope = _root(pieces, absent_piece, cells, cell, start, end, target)
                rate = 1 / slope if slope > 0 else 0.0
                break
            # Even the cell's highest price brings too little, so the answer is that or higher.
            if end >= high:
                price = end
                if end == np.inf:  # No price brings enough.
                    price = start if start > -np.inf else 0.0
                    unmet = -excess
                break
            below, low, edge = probe, end, end
            probe = probe + 1 if step < _NEIGHBOUR_STEPS else (below + above) >> 1

        # Choose where to sum a cell, should the next step need one. If a Newton step from this
        # cell's edge does not serve, stride outward while the bracket is open, and then halve it.
        guess = edge - excess / slope if slope > 0 and step < _NEWTON_STEPS else np.nan
        if guess == high:
            guess = _just_below(high)
        if not low <= guess < high:
            stride = max(4 * stride, abs(edge)) or 1.0
            if high - low == np.inf:
                guess = edge + (stride if high == np.inf else -stride)
            else:
                middle = 0.5 * (low + high)
                guess = middle if middle < high else low
    return Clearing(price, rate, unmet, place, absent_piece), Filled(known, moving_count)


@helper(inline=True)
def price_inside(
    pieces: Floats, absent_piece: int, cells: Floats, cell: int, target: float, rounding: float
) -> tuple[float, float]:
    """The price at which a cell, less `absent_piece`, meets `target`; and the rate there.

    This is the short way, by a few Newton steps with no bracket. The price is NaN unless it lies
    well inside both the cell and the piece, where no tie or limit can matter.
    """
    price, slope, last_step = cells[cell, ORIGIN], 0.0, 0.0
    low = max(cells[cell, START], pieces[absent_piece, START])
    high = min(cells[cell, END], pieces[absent_piece, END])
    for _ in range(5):
        quantity, slope = supply(cells, cell, price)
        absent_quantity, absent_slope = supply(pieces, absent_piece, price)
        slope -= absent_slope
        rate = 1 / slope
        step = (quantity - absent_quantity - target) * rate
        price -= step
        well_inside = (slope > 0) & (min(price - low, high - price) * slope > 2 * rounding)
        if not well_inside:
            break
        # One step solves a straight cell. Otherwise convergence is quadratic, so the next step
        # would be about step³ / last_step².
        settled = abs(step) * step * step <= 1e-13 * abs(price) * last_step * last_step
        if pieces.shape[1] == STRAIGHT_COLUMNS or settled & (abs(step) <= 1e-2 * abs(last_step)):
            return price, rate
        if abs(step) <= 1e-8 * (high - low) < np.inf:
            return price, rate
        last_step = step
    return np.nan, 0.0


@helper(inline=True)
def loses_digits(cells: Floats, cell: int, price: float, target: float, rounding: float) -> bool:
    """Whether the cell was summed too far from `price` and `target` to be read there.

    Its rounding errors have the size of the price and the quantity at its origin.
    """
    price_far = abs(cells[cell, ORIGIN]) > 100 * abs(price)
    quantity_far = SUM_ERROR * abs(cells[cell, COEFFICIENT] - target) > rounding
    return price_far | quantity_far  # type: ignore[no-any-return]


@helper()
def note_levels(cells: Floats, order: Ints, known: int, levels: Floats) -> None:
    """Fill `levels` with the supply at the start of each known cell, reading it as straight."""
    for place in range(known):
        cell = order[place]
        step = (cells[cell, START] - cells[cell, ORIGIN]) * cells[cell, SCALE]
        levels[place] = cells[cell, COEFFICIENT] + cells[cell, COEFFICIENT + 1] * step


@helper(inline=True)
def nearest_cell(levels: Floats, known: int, quantity: float) -> int:
    """The last place whose level is at most `quantity`, or else 0. A search can start there."""
    place = 0
    for later in range(known - 1):
        place += levels[later + 1] <= quantity
    return place


@helper(inline=True)
def _sum_cell_near(
    pieces: Floats,
    index: Ints,
    space: Workspace,
    moving_count: int,
    market: Market,
    cell: int,
    price: float,
) -> int:
    """Sum the cell that holds `price` into `space.cells[cell]`. Returns the new `moving_count`.

    A cell can be very wide. If `price` is so far from where the cell comes closest to the target
    that reading it there would lose digits, it is summed again about that nearer price.
    """
    cells, target, rounding = space.cells, market.target, market.rounding
    for _ in range(6):
        window_far = SUM_ERROR * abs(cells[CELLS, COEFFICIENT] - target) > rounding
        if (moving_count < 0) | window_far | (not in_window(cells, price)):
            moving_count = open_window(pieces, index, space, market.rows, price)
        sum_cell(pieces, index, space, moving_count, price, cell)
        slope = cells[cell, COEFFICIENT + 1] * cells[cell, SCALE]
        nearer = price - (cells[cell, COEFFICIENT] - target) / slope if slope > 0 else 0.0
        if nearer >= cells[cell, END]:
            nearer = _just_below(cells[cell, END])
        nearer = max(nearer, cells[cell, START])
        if nearer == price or not loses_digits(cells, cell, nearer, target, rounding):
            break
        price = nearer
    return moving_count


@helper()
def _excess(
    pieces: Floats, absent_piece: int, cells: Floats, cell: int, price: float, target: float
) -> tuple[float, float]:
    """A cell's supply at `price`, less `absent_piece` (unless -1) and `target`; and its slope.

    `price` may be infinite. A cell without an end is straight, so its excess is then infinite too,
    unless the cell is flat.
    """
    read_at = price if abs(price) < np.inf else cells[cell, ORIGIN]
    quantity, slope = supply(cells, cell, read_at)
    if absent_piece >= 0:
        absent_quantity, absent_slope = supply(pieces, unsigned(absent_piece), read_at)
        quantity, slope = quantity - absent_quantity, slope - absent_slope
    if read_at != price and slope > 0:
        return price, slope
    return quantity - target, slope


@helper(inline=True)
def _root(
    pieces: Floats,
    absent_piece: int,
    cells: Floats,
    cell: int,
    low: float,
    high: float,
    target: float,
) -> tuple[float, float]:
    """The price between `low` and `high` at which the cell meets `target`, and the slope there.

    It takes Newton steps, and halves the bracket instead whenever a step would leave it.
    """
    price, slope = min(max(cells[cell, ORIGIN], low), high), 0.0
    straight = pieces.shape[1] == STRAIGHT_COLUMNS or high - low == np.inf
    tolerance = 1e-14 * (high - low)
    for _ in range(100):
        excess, slope = _excess(pieces, absent_piece, cells, cell, price, target)
        next_price = price - excess / slope if slope > 0 else np.nan
        if straight:
            return (min(max(next_price, low), high) if slope > 0 else price), slope
        if excess < 0:
            low = price
        else:
            high = price
        if not low <= next_price <= high:
            next_price = 0.5 * (low + high)
        if abs(next_price - price) <= tolerance + 4e-16 * abs(price):
            return next_price, slope
        price = next_price
    return price, slope


@helper(inline=True)
def _just_below(price: float) -> float:
    """A price a float or two lower. A cell that ends at `price` holds this, but not `price`."""
    return price - max(3e-16 * abs(price), 1e-200)
