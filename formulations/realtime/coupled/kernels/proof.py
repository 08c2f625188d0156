"""A load's cost and duality gap, by code that shares nothing with the search for its plan.

The store's balance and the limit on shedding are priced at the plan's own multipliers. Each part of
each interval is then a quadratic in one variable, whose best value is plain. The gap is what all
the parts could save by moving there, plus the price of any slack in those constraints. It is 0 at
the optimum, and a wrong plan or multiplier can only widen it.
"""

import numpy as np

from formulations.common.arrays import Floats
from formulations.common.compiled import compiled
from formulations.realtime.coupled.kernels.layout import (
    BUDGET,
    CARRIED,
    CHARGE,
    CONSTANT,
    DISCHARGE,
    DRAWN,
    FINAL,
    HIGH,
    INITIAL,
    LEVEL,
    LINEAR,
    LOW,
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


@compiled(allocates=False)
def _part(terms: Floats, t: int, part: int, x: float, charged: float) -> tuple[float, float, float]:
    """A part's cost at x, the most that moving x could save, and how far x is past its limits.

    In the saving, each unit of the part is `charged` that much on top of its own cost.
    """
    at = WIDTH * part
    quadratic, linear = terms[t, at + QUADRATIC], terms[t, at + LINEAR]
    down, up = terms[t, at + LOW] - x, terms[t, at + HIGH] - x
    gradient = 2 * quadratic * x + linear + charged
    move = down if gradient > 0 else up
    if 2 * quadratic * abs(move) > abs(gradient):
        move = -gradient / (2 * quadratic)
    saving = abs(move * (gradient + quadratic * move))
    return (quadratic * x + linear) * x, saving, max(down, -up)


@compiled(allocates=False)
def cost_and_gap(terms: Floats, facts: Floats, prices: Floats, plan: Floats) -> tuple[float, float]:
    """A plan's cost, and a bound on what a better response to `prices` could save.

    The bound holds for any multipliers, by weak duality. It is infinite if a limit is broken.
    """
    last, retention = len(prices) - 1, facts[RETENTION]
    rent = max(plan[0, RENT], 0.0)
    final_worth = min(max(plan[last, CARRIED], 0.0), facts[PENALTY])
    shortfall = facts[FINAL] - plan[last, LEVEL]
    penalty = facts[PENALTY] * max(shortfall, 0.0)
    cost = facts[CONSTANT] + penalty
    gap = penalty - final_worth * shortfall
    level_before, total_shed, overrun, rounding = facts[INITIAL], 0.0, 0.0, 0.0
    for t in range(last + 1):
        price, worth = prices[t], plan[t, WORTH]
        onward = final_worth if t == last else retention * plan[t + 1, WORTH]
        shed_cost, shed_gap, shed_over = _part(terms, t, int(SHED), plan[t, SHED], rent - price)
        raise_cost, raise_gap, raise_over = _part(terms, t, int(RAISE), plan[t, RAISE], price)
        charge, discharge = plan[t, CHARGE], plan[t, DISCHARGE]
        charge_cost, charge_gap, charge_over = _part(
            terms, t, int(CHARGE), charge, price - facts[STORED] * worth
        )
        discharge_cost, discharge_gap, discharge_over = _part(
            terms, t, int(DISCHARGE), discharge, facts[DRAWN] * worth - price
        )
        level_cost, level_gap, level_over = _part(
            terms, t, int(LEVEL), plan[t, LEVEL], worth - onward
        )
        # By how much the level misses the balance of the store.
        leak = plan[t, LEVEL] - retention * level_before - facts[STORED] * charge
        leak += facts[DRAWN] * discharge
        cost += shed_cost + raise_cost + charge_cost + discharge_cost + level_cost
        gap += shed_gap + raise_gap + charge_gap + discharge_gap + level_gap + abs(worth * leak)
        overrun = max(
            overrun,
            max(
                max(max(shed_over, raise_over), max(charge_over, discharge_over)),
                max(level_over, abs(leak)),
            ),
        )
        # The rounding of a price moves each flow by this much, which is no broken limit.
        for part in range(LEVEL):
            rounding += 1e-14 * abs(price) * terms[t, WIDTH * part + SLOPE]
        level_before = plan[t, LEVEL]
        total_shed += plan[t, SHED]
    if rent > 0:
        gap += rent * abs(facts[BUDGET] - total_shed)
    if max(overrun, total_shed - facts[BUDGET]) > 1e-9 * (facts[SIZE] + total_shed) + rounding:
        gap = np.inf
    return cost, gap
