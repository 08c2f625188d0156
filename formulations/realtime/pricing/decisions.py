"""The loops that turn each day's price into what each party supplies, and that check the result."""

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled, helper, unsigned
from formulations.realtime.pricing.cells import find_piece, supply
from formulations.realtime.pricing.layout import START

NUDGE = 1e-9
"""A marginal cost is read this share to either side, since it may be vertical (x^1.1 at 0)."""

LOWER, UPPER, QUADRATIC, LINEAR, CONSTANT = range(5)
"""The columns of `terms`, which hold each row's limits and the coefficients of its cost."""

_ROOM_DOWN, _ROOM_UP, _SLOPE = range(3)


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
    """Fill `out` (day × party) with what each party supplies at its day's clearing price.

    A party whose curve jumps at that price is *tied*: it is content with any amount within the
    jump. It starts at the amount nearest to 0. The tied parties then share the rest of the target
    in proportion to their room, or, if some have unlimited room, those share it equally.

    Only the given `days` are done, quickest if they come in order of price. `work` (party × 3) is
    room for how far each party can go down and up at the price, and for its slope.
    """
    for turn in range(len(days)):
        day = days[turn]
        price, unallocated, total_slope, tied = prices[day], targets[day], 0.0, False
        for party in range(rows.shape[1]):
            row = rows[day, party]
            least, most, slope = _supply_range(pieces, index, row, price)
            if price <= floors[row]:
                least = -np.inf
            if price >= caps[row]:
                most = np.inf
            x = out[day, party] = min(max(0.0, least), most)
            work[party, _ROOM_DOWN], work[party, _ROOM_UP] = x - least, most - x
            work[party, _SLOPE] = slope
            unallocated -= x
            total_slope += slope
            tied |= least < most
        if not tied and abs(unallocated) <= 1e-14 * abs(targets[day]):
            continue
        side = _ROOM_UP if unallocated > 0 else _ROOM_DOWN
        room, unlimited_parties = 0.0, 0
        for party in range(rows.shape[1] if tied else 0):
            room += work[party, side]
            unlimited_parties += work[party, side] == np.inf
        shared = min(max(unallocated, -room), room)
        # What the rounding of the price left over goes where a finer price would send it.
        price_correction = (unallocated - shared) / total_slope if total_slope > 0 else 0.0
        for party in range(rows.shape[1]):
            width = work[party, side]
            if width > 0:
                out[day, party] += (
                    shared / unlimited_parties if width == np.inf else shared * width / room
                )
            out[day, party] += price_correction * work[party, _SLOPE]


@compiled(allocates=False)
def clip_and_cost(terms: Floats, rows: Ints, supplied: Floats, costs: Floats) -> None:
    """Clip `supplied` (day × party) to the limits in `terms`, and fill `costs` with its cost."""
    for day in range(len(rows)):
        for party in range(rows.shape[1]):
            row = rows[day, party]
            x = min(max(supplied[day, party], terms[row, LOWER]), terms[row, UPPER])
            supplied[day, party] = x
            variable_cost = (terms[row, QUADRATIC] * x + terms[row, LINEAR]) * x
            costs[day, party] = variable_cost + terms[row, CONSTANT]


@compiled(allocates=False)
def largest_savings(
    terms: Floats, scale: float, rows: Ints, supplied: Floats, prices: Floats, out: Floats
) -> None:
    """Fill `out` with the most that any party would gain on each day by a unit more or less.

    That is 0 at an optimum. The costs are those of `terms`, and `scale` is a typical quantity.
    """
    for day in range(len(rows)):
        most = 0.0
        for party in range(rows.shape[1]):
            row, x = rows[day, party], supplied[day, party]
            nudge = NUDGE * (abs(x) + 1e-3 * scale)
            steep, linear = 2 * terms[row, QUADRATIC], terms[row, LINEAR]
            up = (prices[day] - steep * (x + nudge) - linear) * (x + nudge < terms[row, UPPER])
            down = (steep * (x - nudge) + linear - prices[day]) * (x - nudge > terms[row, LOWER])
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
