"""The loops that turn each day's price into what each party supplies, and that check the result."""

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled, helper, unsigned
from formulations.realtime.pricing.cells import find_piece, supply
from formulations.realtime.pricing.layout import START

NUDGE = 1e-9
"""A marginal cost is read this share to either side, since it may be vertical (x^1.1 at 0)."""


@helper(inline=True)
def _supply_range(
    pieces: Floats, index: Ints, row: int, price: float
) -> tuple[float, float, float]:
    """The least and most that a row's pieces supply at `price`, and its curve's slope."""
    piece = find_piece(pieces, index, row, price)
    most, slope = supply(pieces, piece, price)
    least = most
    if pieces[piece, START] == price:
        least = min(most, supply(pieces, unsigned(piece - 1), price)[0])
    return least, most, slope


@compiled(allocates=False)
def allocate(
    pieces: Floats,
    index: Ints,
    floors: Floats,
    caps: Floats,
    work: Floats,
    rows: Ints,
    targets: Floats,
    prices: Floats,
    out: Floats,
    days: Ints,
) -> None:
    """What each party supplies at the clearing prices. Those tied at the price share pro rata.

    It does the given `days`, and is quickest if they come in order of price.
    `work` (party × 3) holds how far each can go down and up at that price, and its slope.
    """
    for turn in range(len(days)):
        day = days[turn]
        price, left, slopes, tied = prices[day], targets[day], 0.0, False
        for party in range(rows.shape[1]):
            row = rows[day, party]
            least, most, slope = _supply_range(pieces, index, row, price)
            if price <= floors[row]:
                least = -np.inf
            if price >= caps[row]:
                most = np.inf
            x = out[day, party] = min(max(0.0, least), most)
            work[party, 0], work[party, 1], work[party, 2] = x - least, most - x, slope
            left -= x
            slopes += slope
            tied |= least < most
        if not tied and abs(left) <= 1e-14 * abs(targets[day]):
            continue
        side, room, endless = 1 if left > 0 else 0, 0.0, 0
        for party in range(rows.shape[1] if tied else 0):
            room += work[party, side]
            endless += work[party, side] == np.inf
        shared = min(max(left, -room), room)
        # What the rounding of the price left over goes where a finer price would send it.
        finer = (left - shared) / slopes if slopes > 0 else 0.0
        for party in range(rows.shape[1]):
            width = work[party, side]
            if width > 0:
                out[day, party] += shared / endless if width == np.inf else shared * width / room
            out[day, party] += finer * work[party, 2]


@compiled(allocates=False)
def clip_and_cost(terms: Floats, rows: Ints, supplied: Floats, costs: Floats) -> None:
    """Keep `supplied` within its limits, and give the cost that `QuadraticParts.terms` hold."""
    for day in range(len(rows)):
        for party in range(rows.shape[1]):
            row = rows[day, party]
            x = supplied[day, party] = min(max(supplied[day, party], terms[row, 0]), terms[row, 1])
            costs[day, party] = (terms[row, 2] * x + terms[row, 3]) * x + terms[row, 4]


@compiled(allocates=False)
def largest_savings(
    terms: Floats, scale: float, rows: Ints, supplied: Floats, prices: Floats, out: Floats
) -> None:
    """The most that any party would save on each day by supplying a unit more or less.

    The costs are those of `QuadraticParts.terms`.
    """
    for day in range(len(rows)):
        most = 0.0
        for party in range(rows.shape[1]):
            row, x = rows[day, party], supplied[day, party]
            nudge, steep = NUDGE * (abs(x) + 1e-3 * scale), 2 * terms[row, 2]
            up = (prices[day] - steep * (x + nudge) - terms[row, 3]) * (x + nudge < terms[row, 1])
            down = (steep * (x - nudge) + terms[row, 3] - prices[day]) * (x - nudge > terms[row, 0])
            most = max(most, max(up, down))
        out[day] = most


@compiled(allocates=False)
def least_supply(
    pieces: Floats,
    index: Ints,
    floors: Floats,
    caps: Floats,
    rows: Ints,
    prices: Floats,
    out: Floats,
) -> None:
    """The least that each row is willing to supply at the matching price."""
    for k in range(len(rows)):
        row, price = rows[k], prices[k]
        # At a step in the curve, the piece that ends there has the lesser reduction.
        piece = find_piece(pieces, index, row, np.nextafter(price, -np.inf))
        out[k] = supply(pieces, piece, price)[0]
        if not floors[row] <= price <= caps[row]:
            out[k] = np.inf if price > caps[row] else -np.inf
