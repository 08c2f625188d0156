"""A load's exact best response to a day's prices.

Shedding and the store share no constraint, so each is planned alone.

Shedding is tied across intervals only by the day's budget. A *rent* on that budget lowers every
interval's price alike, and the least rent that keeps the budget is found.

The store is planned by the *worth* of a unit of stored energy. Given that worth, an interval's best
charge and discharge follow from its price alone. A forward pass finds, for each interval, the best
level at its end as a function of the worth. The worth after the last interval is known, so a
backward pass can then read off each interval's. Every function on the way is piecewise linear and
is held by its corners, so nothing is approximated and nothing is iterated.
"""

import numpy as np

from formulations.common.arrays import Floats
from formulations.common.compiled import compiled
from formulations.realtime.coupled.kernels.layout import (
    BUDGET,
    CARRIED,
    CHARGE,
    CURVE_START,
    CURVE_STOP,
    DISCHARGE,
    DRAWN,
    FINAL,
    HIGH,
    INITIAL,
    LEAST_WORTH,
    LEVEL,
    LINEAR,
    LOW,
    MOST_WORTH,
    PENALTY,
    QUADRATIC,
    RAISE,
    RENT,
    RETENTION,
    SHED,
    SIZE,
    SLOPE,
    STORED,
    WIDTH,
    WORTH,
)  # fmt: skip

_CHARGE, _DISCHARGE, _LEVEL = WIDTH * CHARGE, WIDTH * DISCHARGE, WIDTH * LEVEL


@compiled(allocates=False)
def amount(terms: Floats, t: int, part: int, pull: float) -> float:
    """How much of a part is best when each unit of it earns `pull`."""
    at = WIDTH * part
    free = (pull - terms[t, at + LINEAR]) * terms[t, at + SLOPE]
    return float(min(max(free, terms[t, at + LOW]), terms[t, at + HIGH]))


@compiled(allocates=False)
def _between(x: float, x0: float, x1: float, y0: float, y1: float) -> float:
    """The y at x on the line from (x0, y0) to (x1, y1), which is flat beyond those ends.

    It is measured from the nearer end, since the other may be many orders of magnitude away.
    """
    if x <= x0:
        return y0
    if x >= x1:
        return y1
    slope = (y1 - y0) / (x1 - x0)
    return y0 + slope * (x - x0) if x - x0 < x1 - x else y1 - slope * (x1 - x)


@compiled(allocates=False)
def _total_shed(terms: Floats, prices: Floats, rent: float) -> float:
    total = 0.0
    for t in range(len(prices)):
        total += amount(terms, t, int(SHED), prices[t] - rent)
    return total


@compiled(allocates=False)
def plan_reductions(terms: Floats, facts: Floats, prices: Floats, plan: Floats) -> None:
    """Fill in the plan's SHED, RAISE and RENT."""
    rent, budget = 0.0, facts[BUDGET]
    shed_at_rent = _total_shed(terms, prices, rent) if budget < np.inf else 0.0
    if shed_at_rent > budget:
        # Total shedding falls with the rent, linearly between the rents at which an interval meets
        # a limit. Find the two of those that bracket the budget, and interpolate.
        rent_above, shed_above = np.inf, 0.0
        for t in range(len(prices)):
            for end in range(LOW, HIGH + 1):
                if terms[t, SLOPE] > 0:
                    kink = prices[t] - terms[t, LINEAR] - 2 * terms[t, QUADRATIC] * terms[t, end]
                    if rent < kink < rent_above:
                        total = _total_shed(terms, prices, kink)
                        if total > budget:
                            rent, shed_at_rent = kink, total
                        else:
                            rent_above, shed_above = kink, total
        if rent_above < np.inf:
            rent = _between(budget, shed_above, shed_at_rent, rent_above, rent)
    for t in range(len(prices)):
        plan[t, RENT] = rent
        plan[t, SHED] = amount(terms, t, int(SHED), prices[t] - rent)
        plan[t, RAISE] = amount(terms, t, int(RAISE), -prices[t])


@compiled(allocates=False)
def _build_curves(
    terms: Floats, facts: Floats, prices: Floats, plan: Floats, worth: Floats, level: Floats
) -> None:
    """For each interval, the best level at its end against the worth of a unit carried out of it.

    Each curve is piecewise linear, rises, and is flat beyond its ends. It is the one before, plus
    this interval's net charge at that worth, cut off at the level's limits.

    The curves' corners are written one after another into `worth` and `level`. `plan` records where
    each interval's lie.
    """
    retention, stored, drawn = facts[RETENTION], facts[STORED], facts[DRAWN]
    growth, tiny = 1 / retention, 1e-13 * facts[SIZE]
    worth[0], level[0] = 0.0, facts[INITIAL]
    start, stop = 0, 1
    for t in range(len(prices)):
        charge_from, max_charge = prices[t] + terms[t, _CHARGE + LINEAR], terms[t, _CHARGE + HIGH]
        discharge_to = prices[t] - terms[t, _DISCHARGE + LINEAR]
        max_discharge = terms[t, _DISCHARGE + HIGH]
        charge_slope, discharge_slope = terms[t, _CHARGE + SLOPE], terms[t, _DISCHARGE + SLOPE]
        # The worths at which charging and discharging meet their limits are new corners. Each pair
        # is a queue, lowest first, in which infinity marks an empty place.
        charge_corner = next_charge_corner = discharge_corner = next_discharge_corner = np.inf
        if max_charge > 0:
            charge_corner, next_charge_corner = (
                charge_from / stored,
                (charge_from + max_charge / charge_slope) / stored,
            )
        if max_discharge > 0:
            discharge_corner, next_discharge_corner = (
                (discharge_to - max_discharge / discharge_slope) / drawn,
                discharge_to / drawn,
            )
        # Merge them with the last curve, [start, stop), into a new one, [stop, end).
        k = start
        end = stop
        while True:
            corner = min(charge_corner, discharge_corner)
            if k < stop and worth[k] * growth <= corner:
                corner, level_before = worth[k] * growth, level[k]
                k += 1
            elif corner < np.inf:
                if charge_corner < discharge_corner:
                    charge_corner, next_charge_corner = next_charge_corner, np.inf
                else:
                    discharge_corner, next_discharge_corner = next_discharge_corner, np.inf
                i, j = max(k - 1, start), min(k, stop - 1)
                level_before = _between(corner * retention, worth[i], worth[j], level[i], level[j])
            else:
                break
            charge = min(max((stored * corner - charge_from) * charge_slope, 0.0), max_charge)
            discharge = min(
                max((discharge_to - drawn * corner) * discharge_slope, 0.0), max_discharge
            )
            worth[end], level[end] = (
                corner,
                retention * level_before + stored * charge - drawn * discharge,
            )
            end += 1

        # Cut the new curve off at the level's limits, leaving the corners from i to j.
        low = min(terms[t, _LEVEL + LOW], level[end - 1])
        high = max(terms[t, _LEVEL + HIGH], level[stop])
        i, j = stop, end - 1
        while i < end - 1 and level[i] < low - tiny:
            i += 1
        while j > stop and level[j] > high + tiny:
            j -= 1
        least_worth, most_worth = -np.inf, np.inf
        if i > stop:
            least_worth = _between(low, level[i - 1], level[i], worth[i - 1], worth[i])
        if j < end - 1:
            most_worth = _between(high, level[j], level[j + 1], worth[j], worth[j + 1])
            j += 1
            worth[j], level[j] = most_worth, high
        if i > stop:
            i -= 1
            worth[i], level[i] = least_worth, low
        start, stop = i, max(i, j) + 1
        plan[t, LEAST_WORTH], plan[t, MOST_WORTH] = least_worth, most_worth
        plan[t, CURVE_START], plan[t, CURVE_STOP] = start, stop
        # A unit carried out of the interval must also repay the marginal cost of holding it.
        curvature, linear = 2 * terms[t, _LEVEL + QUADRATIC], terms[t, _LEVEL + LINEAR]
        if curvature != 0 or linear != 0:
            for k in range(start, stop):
                worth[k] += curvature * level[k] + linear


@compiled(allocates=False)
def _read_curve(x: float, xs: Floats, ys: Floats, plan: Floats, t: int) -> float:
    """Interval t's curve at x. Either the worths or the levels can be `xs`, since both rise."""
    k = start = int(plan[t, CURVE_START])
    while k < int(plan[t, CURVE_STOP]) - 1 and xs[k] < x:
        k += 1
    i = max(k - 1, start)
    return _between(x, xs[i], xs[k], ys[i], ys[k])


@compiled(allocates=False)
def plan_store(terms: Floats, facts: Floats, prices: Floats, plan: Floats, curves: Floats) -> None:
    """Fill in the plan's CHARGE, DISCHARGE and LEVEL, and their multipliers WORTH and CARRIED."""
    worth, level, last = curves[0], curves[1], len(prices) - 1
    _build_curves(terms, facts, prices, plan, worth, level)
    # After the last interval a unit is worth 0 if the target is met anyway, the penalty if it is
    # missed even so, and otherwise just enough to meet it.
    carried, final, penalty = 0.0, facts[FINAL], facts[PENALTY]
    if penalty > 0 and _read_curve(0.0, worth, level, plan, last) < final - 1e-13 * facts[SIZE]:
        carried = penalty
        if _read_curve(penalty, worth, level, plan, last) > final:
            carried = min(max(_read_curve(final, level, worth, plan, last), 0.0), penalty)
    for t in range(last, -1, -1):
        worth_now = carried - terms[t, _LEVEL + LINEAR]
        if terms[t, _LEVEL + QUADRATIC] > 0:
            worth_now -= (
                2 * terms[t, _LEVEL + QUADRATIC] * _read_curve(carried, worth, level, plan, t)
            )
        worth_now = min(max(worth_now, plan[t, LEAST_WORTH]), plan[t, MOST_WORTH])
        plan[t, CARRIED], plan[t, WORTH] = carried, worth_now
        carried = facts[RETENTION] * worth_now
    # With the worths known, each interval decides alone.
    level_now, stored, drawn = facts[INITIAL], facts[STORED], facts[DRAWN]
    for t in range(len(prices)):
        charge = amount(terms, t, int(CHARGE), stored * plan[t, WORTH] - prices[t])
        discharge = amount(terms, t, int(DISCHARGE), prices[t] - drawn * plan[t, WORTH])
        level_now = facts[RETENTION] * level_now + stored * charge - drawn * discharge
        plan[t, CHARGE], plan[t, DISCHARGE], plan[t, LEVEL] = charge, discharge, level_now
