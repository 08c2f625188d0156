"""The clearing price of one day, with all its parties or without one.

Between two neighbouring piece boundaries of the day's parties, their total supply is one
polynomial: a *cell*, laid out like a piece. Summing a cell costs O(n). Leaving one load out moves
the price by a few cells only, so all n such markets share the few cells that get summed. Nothing
is carried from cell to cell, so no rounding accumulates.
"""

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled
from formulations.realtime.pricing.table import COEFFICIENT, END, ORIGIN, PROFIT, SCALE, START

CELLS = 4096
"""How many cells a day keeps."""
_STEPS = 1200
"""Enough to halve a price across the whole range of a float."""


@compiled(inline=True)
def find_piece(pieces: Floats, low: int, high: int, price: float) -> int:
    """The piece among `low` to `high` that holds `price`."""
    while high - low > 4:
        middle = (low + high) >> 1
        if pieces[middle, START] <= price:
            low = middle
        else:
            high = middle
    found = low
    for piece in range(low + 1, high):
        found += pieces[piece, START] <= price
    return found


@compiled(inline=True)
def supply(pieces: Floats, piece: int, price: float) -> tuple[float, float]:
    """A piece's (or cell's) quantity at `price`, and its slope."""
    u = (price - pieces[piece, ORIGIN]) * pieces[piece, SCALE]
    last = pieces.shape[1] - 1
    slope = pieces[piece, last]
    quantity = slope * u + pieces[piece, last - 1]
    for column in range(last - 2, COEFFICIENT - 1, -1):
        slope = slope * u + quantity
        quantity = quantity * u + pieces[piece, column]
    return quantity, slope * pieces[piece, SCALE]


@compiled(inline=True)
def profit(pieces: Floats, piece: int, price: float) -> float:
    """A piece's (or cell's) profit at `price`. Its derivative is the quantity."""
    step = price - pieces[piece, ORIGIN]
    u = step * pieces[piece, SCALE]
    mean = 0.0
    for column in range(pieces.shape[1] - 1, COEFFICIENT + 1, -1):
        mean = (mean + pieces[piece, column] / (column - COEFFICIENT + 1)) * u
    mean = (mean + 0.5 * pieces[piece, COEFFICIENT + 1]) * u + pieces[piece, COEFFICIENT]
    return float(pieces[piece, PROFIT] + step * mean)


@compiled(allocates=False)
def _sum_cell(
    pieces: Floats, first: Ints, rows: Ints, held: Ints, price: float, cells: Floats, cell: int
) -> None:
    """Fill `cells[cell]` with the cell around `price`. `held` remembers each party's last piece."""
    start, end = -np.inf, np.inf
    total, slope, gain = 0.0, 0.0, 0.0
    for party in range(len(rows)):
        piece = held[party]
        if not pieces[piece, START] <= price < pieces[piece, END]:
            piece = find_piece(pieces, first[rows[party]], first[rows[party] + 1], price)
            held[party] = piece
        start, end = max(start, pieces[piece, START]), min(end, pieces[piece, END])
        step, base = price - pieces[piece, ORIGIN], pieces[piece, COEFFICIENT]
        rate = pieces[piece, COEFFICIENT + 1] * pieces[piece, SCALE]
        total += base + rate * step
        slope += rate
        gain += pieces[piece, PROFIT] + step * (base + 0.5 * rate * step)
    cells[cell, START], cells[cell, END], cells[cell, ORIGIN] = start, end, price
    cells[cell, SCALE], cells[cell, PROFIT] = 1.0, gain
    cells[cell, COEFFICIENT], cells[cell, COEFFICIENT + 1] = total, slope
    if pieces.shape[1] > COEFFICIENT + 2:
        _add_curvature(pieces, held, cells, cell)


@compiled()
def _add_curvature(pieces: Floats, held: Ints, cells: Floats, cell: int) -> None:
    """Add the powers above the first, each piece re-expanded about the cell's origin."""
    degree = pieces.shape[1] - COEFFICIENT - 1
    cells[cell, COEFFICIENT + 2 :] = 0.0
    price, width = cells[cell, ORIGIN], cells[cell, END] - cells[cell, START]
    if width == np.inf:
        return
    cells[cell, SCALE] = 1 / width
    cells[cell, COEFFICIENT + 1] *= width
    shifted = np.empty(degree + 1)
    for piece in held:
        if pieces[piece, COEFFICIENT + 2] == 0 and pieces[piece, COEFFICIENT + degree] == 0:
            continue
        step = price - pieces[piece, ORIGIN]
        u, mean = step * pieces[piece, SCALE], 0.0
        shifted[0] = shifted[1] = 0.0
        for power in range(degree, 1, -1):
            shifted[power] = pieces[piece, COEFFICIENT + power]
            mean = mean * u + shifted[power] / (power + 1)
        cells[cell, PROFIT] += step * u * u * mean
        factor = 1.0
        for power in range(degree + 1):
            for higher in range(degree - 1, power - 1, -1):
                shifted[higher] += u * shifted[higher + 1]
            cells[cell, COEFFICIENT + power] += shifted[power] * factor
            factor *= width * pieces[piece, SCALE]


@compiled(inline=True)
def _just_below(price: float) -> float:
    return price - max(3e-16 * abs(price), 1e-200)


@compiled(allocates=False)
def _sum_cell_near(
    pieces: Floats,
    first: Ints,
    rows: Ints,
    held: Ints,
    price: float,
    cells: Floats,
    cell: int,
    target: float,
    rounding: float,
) -> None:
    """`_sum_cell`, done again nearer to `target` if reading it from `price` would lose digits."""
    for _ in range(6):
        _sum_cell(pieces, first, rows, held, price, cells, cell)
        quantity, slope = supply(cells, cell, price)
        nearer = price - (quantity - target) / slope if slope > 0 else 0.0
        if nearer >= cells[cell, END]:
            nearer = _just_below(cells[cell, END])
        nearer = max(nearer, cells[cell, START])
        far = abs(price) > 100 * abs(nearer) or 1e-15 * abs(quantity - target) > rounding
        if not far or nearer == price:
            break
        price = nearer


@compiled(inline=True)
def _excess(
    pieces: Floats, own: int, cells: Floats, cell: int, price: float, target: float
) -> tuple[float, float]:
    """Supply, less that of piece `own` (if not -1), less `target`; and its slope."""
    at = price if abs(price) < np.inf else cells[cell, ORIGIN]
    quantity, slope = supply(cells, cell, at)
    if own >= 0:
        own_quantity, own_slope = supply(pieces, own, at)
        quantity, slope = quantity - own_quantity, slope - own_slope
    return (price if at != price and slope > 0 else quantity - target), slope


@compiled(inline=True)
def _root(
    pieces: Floats, own: int, cells: Floats, cell: int, low: float, high: float, target: float
) -> tuple[float, float]:
    """The price between `low` and `high` at which the cell meets `target`, and the slope there."""
    price, slope = min(max(cells[cell, ORIGIN], low), high), 0.0
    straight = pieces.shape[1] == COEFFICIENT + 2 or high - low == np.inf
    close = 1e-14 * (high - low)
    for _ in range(100):
        excess, slope = _excess(pieces, own, cells, cell, price, target)
        moved = price - excess / slope if slope > 0 else np.nan
        if straight:
            return (min(max(moved, low), high) if slope > 0 else price), slope
        if excess < 0:
            low = price
        else:
            high = price
        if not low <= moved <= high:
            moved = 0.5 * (low + high)
        if abs(moved - price) <= close + 4e-16 * abs(price):
            return moved, slope
        price = moved
    return price, slope


@compiled(inline=True)
def clearing_price(
    pieces: Floats,
    first: Ints,
    rows: Ints,
    held: Ints,
    cells: Floats,
    order: Ints,
    known: int,
    probe: int,
    absent: int,
    target: float,
    guess: float,
    low: float,
    high: float,
    rounding: float,
) -> tuple[float, float, float, float, int]:
    """The lowest price from `low` to `high` at which `rows`, less row `absent`, supply `target`.

    `order[:known]` lists the cells summed so far, by price, and the search starts at place `probe`
    (or at `guess`, if there are none). Returns the price, its derivative by `target`, the least
    cost of supplying `target`, what cannot be supplied (negative for a surplus), and the new
    `known`. The cost is NaN where row `absent` so dwarfs the others that taking it from
    the total leaves only rounding.
    """
    if known > CELLS - _STEPS:
        known = 0
    below, above, stride = -1, known, 0.0
    price, rate, unmet, own, cell = np.nan, 0.0, 0.0, -1, 0
    guess = min(max(guess, low), high)
    for step in range(_STEPS):
        if above - below == 1:
            _sum_cell_near(pieces, first, rows, held, guess, cells, known, target, rounding)
            for place in range(known, above, -1):
                order[place] = order[place - 1]
            order[above], probe = known, above
            known, above = known + 1, above + 1
        cell = order[probe]
        if absent >= 0:
            own = find_piece(pieces, first[absent], first[absent + 1], cells[cell, ORIGIN])
        start, end = max(cells[cell, START], low), min(cells[cell, END], high)
        excess, slope = _excess(pieces, own, cells, cell, start, target)
        if excess >= -rounding:
            if start <= low:
                price = start
                if start == -np.inf:
                    price, unmet = (end if end < np.inf else 0.0), -excess
                break
            above, high, edge = probe, start, start
            probe = probe - 1 if step < 2 else (below + above) >> 1
        else:
            excess, slope = _excess(pieces, own, cells, cell, end, target)
            if excess >= -rounding:
                price, slope = _root(pieces, own, cells, cell, start, end, target)
                rate = 1 / slope if slope > 0 else 0.0
                break
            if end >= high:
                price = end
                if end == np.inf:
                    price, unmet = (start if start > -np.inf else 0.0), -excess
                break
            below, low, edge = probe, end, end
            probe = probe + 1 if step < 2 else (below + above) >> 1
        guess = edge - excess / slope if slope > 0 and step < 12 else np.nan
        if guess == high:
            guess = _just_below(high)
        if not low <= guess < high:
            stride = max(4 * stride, abs(edge)) or 1.0
            if high - low == np.inf:
                guess = edge + (stride if high == np.inf else -stride)
            else:
                guess = 0.5 * (low + high) if 0.5 * (low + high) < high else low
    cost = price * target - profit(cells, cell, price)
    if own >= 0:
        cost += profit(pieces, own, price)
        if unmet != 0 or 1e-16 * abs(supply(pieces, own, price)[0]) > rounding:
            cost = np.nan
    return price, rate, cost, unmet, known
