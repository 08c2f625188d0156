"""The loop that prices days: first a day's full market, then each market that lacks one load.

A market's least cost needs no pass over its parties. At the clearing price λ it is λ × target less
the parties' profits, and a cell holds the sum of those profits.

Each day is computed alone, so the number of threads never changes a result.
"""

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled, helper, signed, unsigned
from formulations.realtime.pricing.cells import CELLS, find_piece, profit, supply
from formulations.realtime.pricing.layout import (
    COEFFICIENT,
    COST,
    PRICE,
    RATE,
    UNMET,
    Absences,
    DaysToPrice,
    Workspace,
)
from formulations.realtime.pricing.search import (
    STEPS,
    SUM_ERROR,
    Filled,
    Market,
    clearing_price,
    loses_digits,
    nearest_cell,
    note_levels,
    price_inside,
)

_NO_LOAD = -2
"""The load that the full market lacks. It differs from -1, which stands for no buyer or seller."""


@helper(inline=True)
def _price_range(
    floors: Floats, caps: Floats, rows: Ints, first_unlimited: int
) -> tuple[float, float, int, int]:
    """The day's floor and cap on the price, and the parties that set them (or -1).

    The buyer takes any amount at the floor, and the seller supplies any amount at the cap.
    """
    floor, cap, buyer, seller = -np.inf, np.inf, -1, -1
    for party in range(first_unlimited, len(rows)):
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
    first_unlimited: int,
    rounding: float,
    days: DaysToPrice,
    absences: Absences,
    relative: bool,
    space: Workspace,
    runs: Ints,
    out: Floats,
) -> None:
    """Add each day's PRICE, RATE and COST, times its weight, to its run's entry of `out`.

    Args:
        pieces: Those of a `SupplyTable`.
        index: From its `new_index`.
        floors: Its floor for each row.
        caps: Its cap for each row.
        first_unlimited: No party before this one has a floor or a cap.
        rounding: A quantity so small that a target counts as met within it.
        days: The days, which also receive the cells that are kept for the next call.
        absences: The markets that are cleared after the full one.
        relative: Whether the costs of those are given less the full market's.
        space: This thread's working room.
        runs: Run r is the days from `runs[r, 0]` up to `runs[r, 1]`.
        out: Run × market × figure, with the full market first. UNMET is that of the run's worst
            day. A COST of NaN marks a market that cannot share the full one's cells, and must be
            cleared as a full market of its own.
    """
    rows, targets, guesses, weights, kept_cells, kept_counts = days
    loads, shifts, baseline, moves = absences
    cells, order, levels, _, _ = space
    for run in range(len(runs)):
        for day in range(runs[run, 0], runs[run, 1]):
            today, guess, known = rows[day], guesses[day], kept_counts[day]
            floor, cap, buyer, seller = _price_range(floors, caps, today, first_unlimited)

            # Begin with the cells that the day kept from an earlier dispatch.
            for place in range(known):
                order[place] = place
                _copy(kept_cells[day, place], cells[place])
                if SUM_ERROR * abs(cells[place, COEFFICIENT] - targets[day]) > rounding:
                    known = signed(0)  # Summed for a dispatch so far away that no digits are left.
            note_levels(cells, order, known, levels)
            inherited = known > 0

            market, moving_count, full_cost = 0, signed(-1), 0.0
            while market <= len(loads):
                load, absent, absent_piece = _NO_LOAD, signed(-1), signed(0)
                target = likely_total = targets[day]
                if market > 0:
                    load = loads[market - 1]
                    absent = today[load]
                    target += shifts[market - 1] - baseline[absent]
                    if moves.shape[1]:
                        target += moves[day, market - 1]
                    # Start at the cell that would clear if the load's own supply did not move.
                    absent_piece = find_piece(pieces, index, today[load], guess)
                    likely_total = target + supply(pieces, unsigned(absent_piece), guess)[0]
                if (load == buyer) | (load == seller):
                    # The day's floor or cap is the absent load's, and does not hold without it.
                    out[run, market, COST] = np.nan
                    market += 1
                    continue
                if known > CELLS - STEPS:  # A search might run out of room for new cells.
                    known = signed(0)

                # Find the price: the short way if that serves, and otherwise by the full search.
                place = nearest_cell(levels, known, likely_total)
                price, rate, unmet = np.nan, 0.0, 0.0
                if (market > 0) & (known > 0):
                    price, rate = price_inside(
                        pieces, unsigned(absent_piece), cells, order[place], target, rounding
                    )
                if not (floor < price) & (price < cap):
                    to_clear = Market(today, absent, target, floor, cap, rounding)
                    clearing, filled = clearing_price(
                        pieces, index, space, Filled(known, moving_count), to_clear, place, guess
                    )
                    price, rate, unmet, place, absent_piece = clearing
                    known, moving_count = filled
                    note_levels(cells, order, known, levels)

                cell = order[place]
                cost = price * target - profit(cells, cell, price)
                if market > 0:
                    cost += profit(pieces, unsigned(absent_piece), price)
                    # Taking a load from a total that it dwarfs leaves only rounding.
                    dwarfs = (
                        1e-16 * abs(supply(pieces, unsigned(absent_piece), price)[0]) > rounding
                    )
                    if (unmet != 0) | dwarfs:
                        cost = np.nan
                    cost -= full_cost
                elif inherited & loses_digits(cells, cell, price, target, rounding):
                    # Clear the full market again, without the kept cells.
                    inherited, known = False, signed(0)
                    continue
                else:
                    guess = price
                    full_cost = cost if relative else 0.0
                out[run, market, PRICE] += weights[day] * price
                out[run, market, RATE] += weights[day] * rate
                out[run, market, COST] += weights[day] * cost
                if abs(unmet) > abs(out[run, market, UNMET]):
                    out[run, market, UNMET] = unmet
                market += 1

            # Keep the cells on both sides of the full market's price.
            kept_counts[day] = keep = min(known, kept_cells.shape[1])
            centred = nearest_cell(levels, known, targets[day]) - keep // 2
            first_kept = min(max(centred, 0), known - keep)
            for place in range(keep):
                _copy(cells[order[first_kept + place]], kept_cells[day, place])


@compiled(allocates=False)
def fill_rows(first_row: Ints, baseline: Floats, types: Ints, rows: Ints, demand: Floats) -> None:
    """Fill `rows` (day × party) from the loads' `types`, and add their baselines to `demand`.

    The reserve is the last party, and its row follows those of all the loads.
    """
    for day in range(len(types)):
        total = 0.0
        for load in range(len(first_row)):
            row = unsigned(first_row[load] + types[day, load])
            rows[day, load] = row
            total += baseline[row]
        rows[day, len(first_row)] = len(baseline)
        demand[day] += total
