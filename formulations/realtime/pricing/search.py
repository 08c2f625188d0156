"""The clearing price of one day, with all its parties or without one.

Leaving one load out moves the price by a few cells only, so all n such markets share the few cells
that get summed. `order[:known]` lists those by price.
"""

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
from formulations.realtime.pricing.layout import COEFFICIENT, END, ORIGIN, SCALE, START

STEPS = 1200
"""Enough to halve a price across the whole range of a float."""


@helper(inline=True)
def _just_below(price: float) -> float:
    return price - max(3e-16 * abs(price), 1e-200)


@helper(inline=True)
def loses_digits(cells: Floats, cell: int, price: float, target: float, rounding: float) -> bool:
    """Whether the cell was summed too far from `price` and `target` to be read there."""
    far = abs(cells[cell, ORIGIN]) > 100 * abs(price)
    return far | (1e-15 * abs(cells[cell, COEFFICIENT] - target) > rounding)  # type: ignore[no-any-return]


@helper()
def note_levels(cells: Floats, order: Ints, known: int, levels: Floats) -> None:
    """Roughly what is supplied at the start of each cell in `order`, reading it as straight."""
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
def price_inside(
    pieces: Floats, own: int, cells: Floats, cell: int, target: float, rounding: float
) -> tuple[float, float]:
    """The price at which a cell, less piece `own`, meets `target`; and the rate there.

    This is the short way, by Newton steps with no bracket. The price is NaN unless it lies
    well inside both, where no tie or limit can matter.
    """
    price, slope, last = cells[cell, ORIGIN], 0.0, 0.0
    low = max(cells[cell, START], pieces[own, START])
    high = min(cells[cell, END], pieces[own, END])
    for _ in range(5):
        quantity, slope = supply(cells, cell, price)
        own_quantity, own_slope = supply(pieces, own, price)
        slope -= own_slope
        rate = 1 / slope
        step = (quantity - own_quantity - target) * rate
        price -= step
        if not (slope > 0) & (min(price - low, high - price) * slope > 2 * rounding):
            break
        # Convergence is quadratic, so the next step would be about step³ / last².
        settled = abs(step) * step * step <= 1e-13 * abs(price) * last * last
        if pieces.shape[1] == COEFFICIENT + 2 or settled & (abs(step) <= 1e-2 * abs(last)):
            return price, rate
        if abs(step) <= 1e-8 * (high - low) < np.inf:
            return price, rate
        last = step
    return np.nan, 0.0


@helper()
def _excess(
    pieces: Floats, own: int, cells: Floats, cell: int, price: float, target: float
) -> tuple[float, float]:
    """Supply, less that of piece `own` (if not -1), less `target`; and its slope."""
    at = price if abs(price) < np.inf else cells[cell, ORIGIN]
    quantity, slope = supply(cells, cell, at)
    if own >= 0:
        own_quantity, own_slope = supply(pieces, unsigned(own), at)
        quantity, slope = quantity - own_quantity, slope - own_slope
    return (price if at != price and slope > 0 else quantity - target), slope


@helper(inline=True)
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


@helper(inline=True)
def _sum_cell_near(
    pieces: Floats,
    index: Ints,
    rows: Ints,
    held: Ints,
    moving: Ints,
    count: int,
    cells: Floats,
    cell: int,
    price: float,
    target: float,
    rounding: float,
) -> int:
    """`sum_cell`, done again nearer to `target` if reading it from `price` would lose digits.

    `count` is the number of moving rows in the open window, or -1 for none. Returns the new one.
    """
    for _ in range(6):
        stale = 1e-15 * abs(cells[CELLS, COEFFICIENT] - target) > rounding
        if (count < 0) | stale | (not in_window(cells, price)):
            count = open_window(pieces, index, rows, price, held, moving, cells)
        sum_cell(pieces, index, count, price, held, moving, cells, cell)
        slope = cells[cell, COEFFICIENT + 1] * cells[cell, SCALE]
        nearer = price - (cells[cell, COEFFICIENT] - target) / slope if slope > 0 else 0.0
        if nearer >= cells[cell, END]:
            nearer = _just_below(cells[cell, END])
        nearer = max(nearer, cells[cell, START])
        if nearer == price or not loses_digits(cells, cell, nearer, target, rounding):
            break
        price = nearer
    return count


@helper(inline=True)
def clearing_price(
    pieces: Floats,
    index: Ints,
    rows: Ints,
    held: Ints,
    moving: Ints,
    count: int,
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
) -> tuple[float, float, float, int, int, int, int]:
    """The lowest price from `low` to `high` at which `rows`, less row `absent`, supply `target`.

    The search starts at place `probe` in `order` (or at `guess`, if no cell is known). Returns the
    price, its derivative by `target`, what cannot be supplied (negative for a surplus), the place
    of its cell, the piece of `absent` there (or -1), and the new `known` and `count`.
    """
    below, above, stride = -1, known, 0.0
    price, rate, unmet, own, place = np.nan, 0.0, 0.0, signed(-1), 0
    guess = min(max(guess, low), high)
    for step in range(STEPS):
        if above - below == 1:
            count = _sum_cell_near(
                pieces, index, rows, held, moving, count,
                cells, unsigned(known), guess, target, rounding,
            )  # fmt: skip
            for later in range(known, above, -1):
                order[later] = order[later - 1]
            order[above], probe = known, above
            known, above = known + 1, above + 1
        place, cell = probe, order[probe]
        if absent >= 0:
            own = find_piece(pieces, index, unsigned(absent), cells[cell, ORIGIN])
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
    return price, rate, unmet, place, own, known, count
