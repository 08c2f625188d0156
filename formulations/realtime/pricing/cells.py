"""Pieces of supply curves, and their sums.

A party is a load or the reserve. Its supply curve gives its quantity at each price, and is made of
*pieces*: ranges of prices over which the quantity is one polynomial. A piece is a line of the array
`pieces`, whose columns `layout` defines. A *row* is one whole curve, of one type of a bid.

Between two neighbouring piece boundaries of a day's parties, their total supply is one polynomial:
a *cell*, laid out like a piece. The cells that a day needs lie close together, and most parties
keep one piece across all of them. So those *steady* parties are summed once for a window of
prices, and each cell adds the few *moving* ones to that sum. Nothing is subtracted or carried
from cell to cell, so no rounding accumulates.

Numba compiles these functions. `signed`, `unsigned` and `np.uint64` change no value: they fix a
whole number's type, so that a function is compiled once and indexes without a test of the sign.
"""

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import helper, signed, unsigned
from formulations.realtime.pricing.layout import (
    COEFFICIENT,
    DEGREE,
    END,
    FIRST_PIECE,
    LAST_USED,
    ORIGIN,
    PAST_LAST_PIECE,
    PROFIT,
    SCALE,
    START,
    STRAIGHT_COLUMNS,
    Workspace,
)

CELLS = 4096
"""How many cells a day can have at once. The caller forgets them all before it runs out.

The steady parties' sum is in the row after them.
"""
_WINDOW = 1 / 128
"""How far a window reaches to either side of its price, as a share of that price."""


@helper(inline=True)
def find_piece(pieces: Floats, index: Ints, row: int, price: float) -> int:
    """The piece of `row` that holds `price`. `index` is from `SupplyTable.new_index`.

    The piece that was last used is tried first, since successive prices are close.
    """
    piece: int = index[row, LAST_USED]
    if (pieces[piece, START] <= price) & (price < pieces[piece, END]):
        return piece
    low, high = signed(index[row, FIRST_PIECE]), signed(index[row, PAST_LAST_PIECE])
    while high - low > 1:
        middle = (low + high) >> 1
        if pieces[middle, START] <= price:
            low = middle
        else:
            high = middle
    index[row, LAST_USED] = low
    return unsigned(low)


@helper(inline=True)
def supply(pieces: Floats, piece: int, price: float) -> tuple[float, float]:
    """A piece's (or cell's) quantity at `price`, and its slope."""
    u = (price - pieces[piece, ORIGIN]) * pieces[piece, SCALE]
    quantity, slope = pieces[piece, COEFFICIENT + 1], 0.0
    if pieces.shape[1] > STRAIGHT_COLUMNS:
        quantity = pieces[piece, COEFFICIENT + DEGREE]
        for power in range(DEGREE - 1, 0, -1):
            slope = slope * u + quantity
            quantity = quantity * u + pieces[piece, COEFFICIENT + power]
        quantity, slope = quantity * u, slope * u + quantity
    else:
        quantity, slope = quantity * u, quantity
    return quantity + pieces[piece, COEFFICIENT], slope * pieces[piece, SCALE]


@helper(inline=True)
def profit(pieces: Floats, piece: int, price: float) -> float:
    """A piece's (or cell's) profit at `price`. Its derivative is the quantity."""
    step = price - pieces[piece, ORIGIN]
    u = step * pieces[piece, SCALE]
    mean = 0.0  # Becomes the mean quantity between ORIGIN and `price`.
    if pieces.shape[1] > STRAIGHT_COLUMNS:
        for power in range(DEGREE, 1, -1):
            mean = (mean + pieces[piece, COEFFICIENT + power] * (1 / (power + 1))) * u
    mean = (mean + 0.5 * pieces[piece, COEFFICIENT + 1]) * u + pieces[piece, COEFFICIENT]
    return pieces[piece, PROFIT] + step * mean  # type: ignore[no-any-return]


@helper(inline=True)
def _is_straight(pieces: Floats, piece: int) -> bool:
    """Whether the piece has no power above the first. A table of lines has no columns for them."""
    if pieces.shape[1] == STRAIGHT_COLUMNS:
        return True
    for power in range(2, DEGREE + 1):  # noqa: SIM110 (Numba cannot compile all() of a generator)
        if pieces[piece, COEFFICIENT + power] != 0:
            return False
    return True


@helper()
def _add_pieces(pieces: Floats, summands: Ints, count: int, out: Floats) -> None:
    """Add the pieces `summands[:count]` to the cell `out`.

    Each piece's polynomial is first rewritten about the cell's ORIGIN and in its SCALE. x0 to x7
    sum the rewritten coefficients, one for each power up to DEGREE. They are eight variables, and
    not an array, so that they stay in the processor's registers.
    """
    price, width = out[ORIGIN], 1 / out[SCALE]
    total_profit = x0 = x1 = x2 = x3 = x4 = x5 = x6 = x7 = 0.0
    for place in range(count):
        piece = summands[place]
        step, ratio = price - pieces[piece, ORIGIN], width * pieces[piece, SCALE]
        u = step * pieces[piece, SCALE]
        mean = 0.5 * u * pieces[piece, COEFFICIENT + 1] + pieces[piece, COEFFICIENT]
        if _is_straight(pieces, piece):
            x0 += pieces[piece, COEFFICIENT] + pieces[piece, COEFFICIENT + 1] * u
            x1 += pieces[piece, COEFFICIENT + 1] * ratio
        else:
            # Horner's rule for the polynomial and all its derivatives, each over its factorial.
            mean = d0 = d1 = d2 = d3 = d4 = d5 = d6 = d7 = 0.0
            for power in range(DEGREE, -1, -1):
                d7, d6, d5, d4 = d6, d6 * u + d5, d5 * u + d4, d4 * u + d3
                d3, d2, d1 = d3 * u + d2, d2 * u + d1, d1 * u + d0
                d0 = d0 * u + pieces[piece, COEFFICIENT + power]
                mean = mean * u + pieces[piece, COEFFICIENT + power] * (1 / (power + 1))
            square = ratio * ratio
            fourth = square * square
            x0, x1, x2, x3 = x0 + d0, x1 + d1 * ratio, x2 + d2 * square, x3 + d3 * square * ratio
            x4, x5 = x4 + d4 * fourth, x5 + d5 * fourth * ratio
            x6, x7 = x6 + d6 * fourth * square, x7 + d7 * fourth * square * ratio
        total_profit += pieces[piece, PROFIT] + step * mean
    out[PROFIT] += total_profit
    sums = (x0, x1, x2, x3, x4, x5, x6, x7)
    for power in range(len(out) - COEFFICIENT):
        out[COEFFICIENT + power] += sums[power]


@helper(inline=True)
def _begin_cell(out: Floats, start: float, end: float, price: float) -> None:
    """Make `out` an empty cell from `start` to `end`, with its origin at `price`."""
    out[START], out[END], out[ORIGIN], out[SCALE] = start, end, price, 1.0
    if len(out) > STRAIGHT_COLUMNS and end - start < np.inf:
        out[SCALE] = 1 / (end - start)
    for column in range(PROFIT, len(out)):
        out[column] = 0.0


@helper(inline=True)
def in_window(cells: Floats, price: float) -> bool:
    """Whether the steady parties' sum, which `open_window` has made, serves at `price`."""
    centre = cells[CELLS, ORIGIN]
    reach = _WINDOW * abs(centre)
    return (centre - reach <= price) & (price <= centre + reach)  # type: ignore[no-any-return]


@helper(inline=True)
def open_window(pieces: Floats, index: Ints, space: Workspace, rows: Ints, price: float) -> int:
    """Sum the `rows` that are steady around `price`, and list the others in `space.moving`.

    Returns the number of those others.
    """
    cells, _, _, summands, moving = space
    low, high = price - _WINDOW * abs(price), price + _WINDOW * abs(price)
    start, end, steady = -np.inf, np.inf, np.uint64(0)
    for party in range(len(rows)):
        piece = find_piece(pieces, index, rows[party], price)
        if (pieces[piece, START] <= low) & (high < pieces[piece, END]):
            start, end = max(start, pieces[piece, START]), min(end, pieces[piece, END])
            summands[steady] = piece
            steady += np.uint64(1)
        else:
            moving[np.uint64(party) - steady] = rows[party]
    _begin_cell(cells[CELLS], start, end, price)
    _add_pieces(pieces, summands, signed(steady), cells[CELLS])
    return len(rows) - signed(steady)


@helper(inline=True)
def sum_cell(
    pieces: Floats, index: Ints, space: Workspace, moving_count: int, price: float, cell: int
) -> None:
    """Fill `space.cells[cell]` with the cell around `price`, which lies in the open window."""
    cells, _, _, summands, moving = space
    start, end = cells[CELLS, START], cells[CELLS, END]
    for party in range(moving_count):
        piece = summands[party] = find_piece(pieces, index, moving[party], price)
        start, end = max(start, pieces[piece, START]), min(end, pieces[piece, END])
    _begin_cell(cells[cell], start, end, price)
    _add_pieces(pieces, summands, moving_count, cells[cell])
    # The steady parties' sum is laid out like a piece, so it is added as one.
    summands[0] = CELLS
    _add_pieces(cells, summands, signed(1), cells[cell])
