"""The total response of a day's loads to given prices.

`sum_loads` gives the total at any prices. `describe_day` records it in an `Anchor`, with each
load's share and the nearby kinks, from which `sum_loads` can give it at nearby prices while solving
only a few loads again.
"""

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled
from formulations.realtime.coupled.kernels.layout import (
    CHARGE,
    DISCHARGE,
    DOWN,
    LEVEL,
    OWNER,
    RADIUS,
    RAISE,
    SHED,
    UP,
    Anchor,
    Marks,
    Scratch,
)  # fmt: skip
from formulations.realtime.coupled.kernels.proof import cost_and_gap
from formulations.realtime.coupled.kernels.response import plan_reductions, plan_store
from formulations.realtime.coupled.kernels.sensitivity import add_slopes, list_kinks, mark


@compiled(allocates=False)
def add_load(
    terms: Floats, facts: Floats, prices: Floats, scratch: Scratch, use: Floats, slopes: Floats
) -> tuple[float, float, float]:
    """Add a load's response to `use` and `slopes`. Returns its cost, its bill and its gap."""
    plan, curves, work, marks, _ = scratch
    plan_reductions(terms, facts, prices, plan)
    plan_store(terms, facts, prices, plan, curves)
    cost, gap = cost_and_gap(terms, facts, prices, plan)
    mark(terms, facts, prices, plan, marks)
    add_slopes(terms, facts, marks, 1.0, slopes, work)
    bill = 0.0
    for t in range(len(prices)):
        load_use = plan[t, RAISE] - plan[t, SHED] + plan[t, CHARGE] - plan[t, DISCHARGE]
        use[t] += load_use
        bill += prices[t] * load_use
    return cost, bill, gap


@compiled(allocates=False)
def _drop_far_kinks(normals: Floats, edges: Floats, count: int, reach: float) -> int:
    """Keep those of the first `count` kinks that are within `reach`. Returns how many that is."""
    kept = 0
    for k in range(count if reach > 0 else 0):
        if edges[k, RADIUS] < reach:
            for j in range(edges.shape[1]):
                edges[kept, j] = edges[k, j]
            for j in range(normals.shape[1]):
                normals[kept, j] = normals[k, j]
            kept += 1
    return kept


@compiled(allocates=False)
def describe_day(
    terms: Floats, facts: Floats, anchor: Anchor, scratch: Scratch, day: int, rows: Ints,
    schedules: Floats,
) -> None:  # fmt: skip
    """Fill in one day of an anchor that holds prices, a reach, and otherwise 0.

    The reach shrinks until the kinks fit. Unless it is empty, `schedules` (load × 4 × interval)
    gets each load's reduction, charge, discharge and level.
    """
    plan, _, work, marks, _ = scratch
    prices, normals, edges = anchor.prices[day], anchor.normals[day], anchor.edges[day]
    reach, kink_count = anchor.reach[day], int(anchor.kink_count[day])
    least_reach = 1e-9 * reach
    # Leave space for the next load's kinks: five in each interval, one for its budget, one spare.
    room = len(edges) - 5 * len(prices) - 2
    for load in range(len(rows)):
        load_terms, load_facts = terms[rows[load]], facts[rows[load]]
        use = anchor.load_use[day, load]
        # `list_kinks` reads entries of `work` that `add_slopes` does not write.
        for plane in range(len(work) if reach > 0 else 0):
            for t in range(work.shape[1]):
                for j in range(len(prices)):
                    work[plane, t, j] = 0.0
        cost, bill, gap = add_load(load_terms, load_facts, prices, scratch, use, anchor.slopes[day])
        anchor.load_values[day, load] = cost + bill
        anchor.value[day] += cost + bill
        anchor.gap[day] += gap
        for t in range(len(prices)):
            anchor.use[day, t] += use[t]
            anchor.marks[day, load, t] = marks[t]
            if len(schedules):
                schedules[load, 0, t] = plan[t, SHED] - plan[t, RAISE]
                for part in range(CHARGE, LEVEL + 1):
                    schedules[load, part - 1, t] = plan[t, part]
        if reach > 0:
            first_kink = kink_count
            kink_count = list_kinks(
                load_terms, load_facts, prices, plan, marks, work, reach, normals, edges, kink_count
            )
            for k in range(first_kink, kink_count):
                edges[k, OWNER] = load
            while kink_count > room:
                reach = 0.6 * reach if reach > least_reach else 0.0
                kink_count = _drop_far_kinks(normals, edges, kink_count, reach)
    anchor.reach[day], anchor.kink_count[day] = reach, kink_count


@compiled(allocates=False)
def flag_changed(anchor: Anchor, day: int, prices: Floats, move: Floats, flags: Marks) -> bool:
    """Flag the loads that pass a kink on the way from the anchor's prices to `prices`.

    `move` is filled with the change in prices. Returns whether the anchor is of any help.
    """
    if len(anchor.reach) == 0:
        return False
    distance, changed = 0.0, 0
    for t in range(len(prices)):
        move[t] = prices[t] - anchor.prices[day, t]
        distance += move[t] * move[t]
    distance = np.sqrt(distance)
    if not distance <= anchor.reach[day]:
        return False
    for load in range(len(flags)):
        flags[load] = 0
    normals, edges = anchor.normals[day], anchor.edges[day]
    for k in range(anchor.kink_count[day] if distance > 0 else 0):
        if edges[k, RADIUS] >= distance:
            break
        if not flags[int(edges[k, OWNER])]:
            along = 0.0
            for t in range(len(prices)):
                along += normals[k, t] * move[t]
            if along > edges[k, UP] or -along > edges[k, DOWN]:
                flags[int(edges[k, OWNER])] = 1
                changed += 1
    # A flagged load is taken out of the sum and solved again, which does not pay for most loads.
    return 4 * changed <= 3 * len(flags)


@compiled(allocates=False)
def sum_loads(
    terms: Floats, facts: Floats, rows: Ints, absent: int, scratch: Scratch, anchor: Anchor,
    day: int, prices: Floats, move: Floats, use: Floats, slopes: Floats,
) -> tuple[float, float]:  # fmt: skip
    """Fill `use` and `slopes` with the totals of all loads but `absent`, at `prices`.

    Returns those loads' value and gap, as `Anchor` defines them. Loads that pass no kink on the way
    from the anchor's prices respond linearly, and so are dealt with in one sum. Only the others are
    solved again. `rows` gives each load's type, and `move` is room for one vector.
    """
    _, _, work, _, flags = scratch
    intervals, value, gap = len(prices), 0.0, 0.0
    anchored = flag_changed(anchor, day, prices, move, flags)
    for t in range(intervals):
        use[t] = anchor.use[day, t] if anchored else 0.0
        for j in range(intervals):
            slopes[t, j] = anchor.slopes[day, t, j] if anchored else 0.0
    if anchored:
        # Take the flagged and absent loads out of the anchor's sums, then move the rest linearly.
        value, gap = anchor.value[day], anchor.gap[day]
        for load in range(len(rows)):
            if flags[load] or load == absent:
                row = rows[load]
                add_slopes(terms[row], facts[row], anchor.marks[day, load], -1.0, slopes, work)
                value -= anchor.load_values[day, load]
                for t in range(intervals):
                    use[t] -= anchor.load_use[day, load, t]
        for t in range(intervals):
            fall = 0.0
            for j in range(intervals):
                fall += slopes[t, j] * move[j]
            value += move[t] * (use[t] - fall / 2)
            use[t] -= fall
    for load in range(len(rows)):
        if load != absent and (flags[load] or not anchored):
            row = rows[load]
            cost, bill, load_gap = add_load(terms[row], facts[row], prices, scratch, use, slopes)
            value += cost + bill
            gap += load_gap
    return value, gap
