"""The loop that prices days. Each day is computed alone, so threads never matter.

`rows` (day × party, the reserve last) point into a `SupplyTable`, and `targets` are what the
parties must supply on each day.
"""

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled, helper, signed, unsigned
from formulations.realtime.pricing.cells import CELLS, find_piece, profit, supply
from formulations.realtime.pricing.layout import COEFFICIENT, COST, PRICE, RATE, UNMET
from formulations.realtime.pricing.search import (
    STEPS,
    clearing_price,
    loses_digits,
    nearest_cell,
    note_levels,
    price_inside,
)

__all__ = ["COST", "PRICE", "RATE", "UNMET", "clear_markets", "fill_rows"]


@helper(inline=True)
def _price_range(
    floors: Floats, caps: Floats, rows: Ints, since: int
) -> tuple[float, float, int, int]:
    """The day's floor and cap, and the parties that set them. None before `since` can."""
    floor, cap, buyer, seller = -np.inf, np.inf, -1, -1
    for party in range(since, len(rows)):
        if floors[rows[party]] > floor:
            floor, buyer = floors[rows[party]], party
        if caps[rows[party]] < cap:
            cap, seller = caps[rows[party]], party
    return floor, cap, buyer, seller


@helper()
def _copy(source: Floats, out: Floats) -> None:
    for column in range(len(out)):
        out[column] = source[column]


@compiled(allocates=False)
def clear_markets(
    pieces: Floats,
    index: Ints,
    floors: Floats,
    caps: Floats,
    since: int,
    rounding: float,
    loads: Ints,
    shifts: Floats,
    baseline: Floats,
    moves: Floats,
    rows: Ints,
    targets: Floats,
    guesses: Floats,
    weights: Floats,
    kept: Floats,
    kept_counts: Ints,
    relative: bool,
    cells: Floats,
    levels: Floats,
    lists: Ints,
    runs: Ints,
    out: Floats,
) -> None:
    """Add each day's PRICE, RATE and COST, times its weight, to `out` (run × market × figure).

    Run r is the days from `runs[r, 0]` up to `runs[r, 1]`, and its UNMET is its worst day's.
    Market 0 is the full one. Market 1 + k loses the row and `baseline` of `loads[k]`, and its
    target moves by `shifts[k]`, and by `moves[day, k]` if that has columns. If `relative`, its cost
    is given less the full market's. A COST of NaN marks a market that cannot share the full one's
    cells, and must be cleared as a full market of its own.

    No party before `since` has a floor or a cap. A day starts from its `kept` cells, or else its
    guess, and keeps those nearest to its price. `cells`, `levels` and `lists` are working space.
    """
    order, held, moving = lists[0], lists[1], lists[2]
    for run in range(len(runs)):
        for day in range(runs[run, 0], runs[run, 1]):
            today, guess, known = rows[day], guesses[day], kept_counts[day]
            floor, cap, buyer, seller = _price_range(floors, caps, today, since)
            for place in range(known):
                order[place] = place
                _copy(kept[day, place], cells[place])
                if 1e-15 * abs(cells[place, COEFFICIENT] - targets[day]) > rounding:
                    known = signed(0)  # Summed for a dispatch so far away that no digits are left.
            note_levels(cells, order, known, levels)
            market, count, full_cost, inherited = 0, signed(-1), 0.0, known > 0
            while market <= len(loads):
                absent, load, own = signed(-1), -2, signed(0)
                price, rate, unmet = np.nan, 0.0, 0.0
                wanted = aim = targets[day]
                if market > 0:
                    load = loads[market - 1]
                    absent = today[load]
                    wanted += shifts[market - 1] - baseline[absent]
                    if moves.shape[1]:
                        wanted += moves[day, market - 1]
                    # Start at the cell that would clear if the load's own supply did not move.
                    own = find_piece(pieces, index, today[load], guess)
                    aim = wanted + supply(pieces, unsigned(own), guess)[0]
                if (load == buyer) | (load == seller):
                    out[run, market, COST] = np.nan
                    market += 1
                    continue
                if known > CELLS - STEPS:
                    known = signed(0)
                place = nearest_cell(levels, known, aim)
                if (market > 0) & (known > 0):
                    price, rate = price_inside(
                        pieces, unsigned(own), cells, order[place], wanted, rounding
                    )
                if not (floor < price) & (price < cap):
                    price, rate, unmet, place, own, known, count = clearing_price(
                        pieces, index, today, held, moving, count, cells, order, known,
                        place, absent, wanted, guess, floor, cap, rounding,
                    )  # fmt: skip
                    note_levels(cells, order, known, levels)
                cell = order[place]
                cost = price * wanted - profit(cells, cell, price)
                if market > 0:
                    cost += profit(pieces, unsigned(own), price)
                    # Taking a load from a total that it dwarfs leaves only rounding.
                    dwarfs = 1e-16 * abs(supply(pieces, unsigned(own), price)[0]) > rounding
                    if (unmet != 0) | dwarfs:
                        cost = np.nan
                    cost -= full_cost
                elif inherited & loses_digits(cells, cell, price, wanted, rounding):
                    inherited, known = False, signed(0)
                    continue
                else:
                    guess, full_cost = price, cost if relative else 0.0
                out[run, market, PRICE] += weights[day] * price
                out[run, market, RATE] += weights[day] * rate
                out[run, market, COST] += weights[day] * cost
                if abs(unmet) > abs(out[run, market, UNMET]):
                    out[run, market, UNMET] = unmet
                market += 1
            kept_counts[day] = keep = min(known, kept.shape[1])
            lowest = nearest_cell(levels, known, targets[day]) - keep // 2
            for place in range(keep):
                _copy(cells[order[min(max(lowest, 0), known - keep) + place]], kept[day, place])


@compiled(allocates=False)
def fill_rows(first_row: Ints, baseline: Floats, types: Ints, rows: Ints, demand: Floats) -> None:
    """Each day's rows, with the reserve's last; and add its loads' baselines to `demand`."""
    for day in range(len(types)):
        total = 0.0
        for load in range(len(first_row)):
            row = unsigned(first_row[load] + types[day, load])
            rows[day, load] = row
            total += baseline[row]
        rows[day, len(first_row)] = len(baseline)
        demand[day] += total
