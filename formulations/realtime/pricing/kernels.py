"""The loops over days, for `in_threads`. Each day is computed alone, so threads never matter.

All take `rows` (day × party, the reserve last) into a `SupplyTable`, and `targets`: what the
parties must supply on each day.
"""

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled
from formulations.problem.costs.curves import Plain
from formulations.realtime.pricing.search import CELLS, clearing_price, find_piece, supply
from formulations.realtime.pricing.table import COEFFICIENT, START, SupplyTable

PRICE, RATE, COST, UNMET = range(4)
"""What a kernel finds for a market: λ, dλ/d(target), the least cost, and the shortfall."""


@compiled()
def _price_range(table: SupplyTable, rows: Ints) -> tuple[float, float, int, int]:
    """The day's floor and cap, and the parties that set them."""
    floor, cap, buyer, seller = -np.inf, np.inf, -1, -1
    for party in range(len(rows)):
        if table.floor[rows[party]] > floor:
            floor, buyer = table.floor[rows[party]], party
        if table.cap[rows[party]] < cap:
            cap, seller = table.cap[rows[party]], party
    return floor, cap, buyer, seller


@compiled(allocates=False)
def _clear_day(
    table: SupplyTable,
    rows: Ints,
    target: float,
    guess: float,
    rounding: float,
    loads: Ints,
    shifts: Floats,
    moves: Floats,
    baseline: Floats,
    cells: Floats,
    order: Ints,
    held: Ints,
    out: Floats,
) -> None:
    """Market 0 is the full one, and market 1 + k lacks `loads[k]`. See `clear_markets`."""
    pieces, first = table.pieces, table.first
    for party in range(len(rows)):
        held[party] = first[rows[party]]
    floor, cap, buyer, seller = _price_range(table, rows)
    known = 0
    for market in range(1 + len(loads)):
        absent, wanted, probe = -1, target, 0
        if market > 0:
            load = loads[market - 1]
            absent = rows[load]
            wanted += shifts[market - 1] - baseline[absent]
            if len(moves):
                wanted += moves[market - 1]
            if load in (buyer, seller):
                out[market, COST], out[market, UNMET] = np.nan, 0.0
                continue
            # Start at the cell that would clear if the load's own supply did not move.
            own = find_piece(pieces, first[absent], first[absent + 1], guess)
            aim, span = wanted + supply(pieces, own, guess)[0], known
            while span > 1:
                half = span >> 1
                probe += half * (cells[order[probe + half], COEFFICIENT] <= aim)
                span -= half
        price, rate, cost, unmet, known = clearing_price(
            pieces, first, rows, held, cells, order, known, probe, absent,
            wanted, guess, floor, cap, rounding,
        )  # fmt: skip
        if market == 0:
            guess = price
        out[market, PRICE], out[market, RATE] = price, rate
        out[market, COST], out[market, UNMET] = cost, unmet


@compiled()
def clear_markets(
    table: SupplyTable,
    rounding: float,
    loads: Ints,
    shifts: Floats,
    baseline: Floats,
    rows: Ints,
    targets: Floats,
    guesses: Floats,
    moves: Floats,
    out: Floats,
) -> None:
    """PRICE, RATE, COST and UNMET for each day and market: the full one, then one for each load.

    The market without `loads[k]` loses that load's row and `baseline`, and its target moves by
    `shifts[k]`, and by `moves[day, k]` if that has columns. `guesses` are prices from which to
    start. A COST of NaN marks a market that cannot share the full one's cells, and must be cleared
    as a full market of its own.
    """
    cells, order = np.empty((CELLS, table.pieces.shape[1])), np.empty(CELLS, np.int64)
    held = np.empty(rows.shape[1], np.int64)
    for day in range(len(targets)):
        _clear_day(
            table, rows[day], targets[day], guesses[day], rounding,
            loads, shifts, moves[day], baseline, cells, order, held, out[day],
        )  # fmt: skip


@compiled(inline=True)
def _offer(table: SupplyTable, row: int, price: float) -> tuple[float, float, float]:
    """The least and most that a row is content to supply at `price`, and its curve's slope."""
    piece = find_piece(table.pieces, table.first[row], table.first[row + 1], price)
    most, slope = supply(table.pieces, piece, price)
    least = most
    if table.pieces[piece, START] == price:
        least = min(most, supply(table.pieces, piece - 1, price)[0])
    if price <= table.floor[row]:
        least = -np.inf
    return least, (np.inf if price >= table.cap[row] else most), slope


@compiled()
def _allocate_day(table: SupplyTable, rows: Ints, target: float, price: float, out: Floats) -> None:
    left, slopes, tied = target, 0.0, False
    room, endless = np.zeros(2), np.zeros(2)
    for party in range(len(rows)):
        least, most, slope = _offer(table, rows[party], price)
        out[party] = min(max(0.0, least), most)
        left -= out[party]
        slopes += slope
        if least < most:
            tied = True
            for side, width in enumerate((out[party] - least, most - out[party])):
                endless[side] += width == np.inf
                room[side] += width
    side = int(left > 0)
    shared = min(max(left, -room[0]), room[1])
    if not tied and abs(left) <= 1e-14 * abs(target):
        return
    for party in range(len(rows)):
        least, most, slope = _offer(table, rows[party], price)
        width = most - out[party] if side else out[party] - least
        if width == np.inf:
            out[party] += shared / endless[side]
        elif width > 0:
            out[party] += shared * width / room[side]
        if slopes > 0:
            # What the rounding of the price left over goes where a finer price would send it.
            out[party] += (left - shared) * slope / slopes


@compiled()
def allocate(table: SupplyTable, rows: Ints, targets: Floats, prices: Floats, out: Floats) -> None:
    """What each party supplies at the clearing prices. Those tied at the price share pro rata."""
    for day in range(len(targets)):
        _allocate_day(table, rows[day], targets[day], prices[day], out[day])


@compiled()
def price_plainly(plain: Plain, rows: Ints, supplied: Floats, costs: Floats) -> None:
    """Keep `supplied` within its limits, and give the quadratic and linear part of its cost."""
    for day in range(len(rows)):
        for party, row in enumerate(rows[day]):
            x = min(max(supplied[day, party], plain.lower[row]), plain.upper[row])
            supplied[day, party] = x
            costs[day, party] = (plain.quadratic[row] * x + plain.linear[row]) * x


@compiled()
def fill_rows(first_row: Ints, baseline: Floats, types: Ints, rows: Ints, demand: Floats) -> None:
    """Each day's rows, with the reserve's last; and add its loads' baselines to `demand`."""
    for day in range(len(types)):
        total = 0.0
        for load in range(len(first_row)):
            rows[day, load] = first_row[load] + types[day, load]
            total += baseline[rows[day, load]]
        rows[day, len(first_row)] = len(baseline)
        demand[day] += total


@compiled()
def least_supply(table: SupplyTable, rows: Ints, prices: Floats) -> Floats:
    """The least that each row is willing to supply at the matching price."""
    found = np.empty(len(rows))
    for k in range(len(rows)):
        row, price = rows[k], prices[k]
        # At a step in the curve, the piece that ends there has the lesser reduction.
        below = np.nextafter(price, -np.inf)
        piece = find_piece(table.pieces, table.first[row], table.first[row + 1], below)
        found[k] = supply(table.pieces, piece, price)[0]
        if not table.floor[row] <= price <= table.cap[row]:
            found[k] = np.inf if price > table.cap[row] else -np.inf
    return found
