"""A load's cost and duality gap, by code that shares nothing with the search for its plan."""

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
    """A part's cost, the most that moving it could save at `charged` a unit, and its overrun."""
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
    rent, urgency = max(plan[0, RENT], 0.0), min(max(plan[last, CARRIED], 0.0), facts[PENALTY])
    short = facts[FINAL] - plan[last, LEVEL]
    penalty = facts[PENALTY] * max(short, 0.0)
    cost, gap = facts[CONSTANT] + penalty, penalty - urgency * short
    before, shed, overrun, rounding = facts[INITIAL], 0.0, 0.0, 0.0
    for t in range(last + 1):
        price, worth = prices[t], plan[t, WORTH]
        onward = urgency if t == last else retention * plan[t + 1, WORTH]
        c0, g0, o0 = _part(terms, t, int(SHED), plan[t, SHED], rent - price)
        c1, g1, o1 = _part(terms, t, int(RAISE), plan[t, RAISE], price)
        charge, discharge = plan[t, CHARGE], plan[t, DISCHARGE]
        c2, g2, o2 = _part(terms, t, int(CHARGE), charge, price - facts[STORED] * worth)
        c3, g3, o3 = _part(terms, t, int(DISCHARGE), discharge, facts[DRAWN] * worth - price)
        c4, g4, o4 = _part(terms, t, int(LEVEL), plan[t, LEVEL], worth - onward)
        leak = plan[t, LEVEL] - retention * before - facts[STORED] * charge
        leak += facts[DRAWN] * discharge
        cost += c0 + c1 + c2 + c3 + c4
        gap += g0 + g1 + g2 + g3 + g4 + abs(worth * leak)
        overrun = max(overrun, max(max(max(o0, o1), max(o2, o3)), max(o4, abs(leak))))
        for part in range(LEVEL):
            rounding += 1e-14 * abs(price) * terms[t, WIDTH * part + SLOPE]
        before = plan[t, LEVEL]
        shed += plan[t, SHED]
    if rent > 0:
        gap += rent * abs(facts[BUDGET] - shed)
    if max(overrun, shed - facts[BUDGET]) > 1e-9 * (facts[SIZE] + shed) + rounding:
        gap = np.inf
    return cost, gap
