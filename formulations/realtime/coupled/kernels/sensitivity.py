"""How a load's response moves with prices while the same limits bind, and where that ends.

While the same limits bind, a load's optimality conditions are linear equations, so its plan is
linear in the prices. `mark` records which limits bind. `add_slopes` differentiates the equations,
which gives Newton's method its matrix. `list_kinks` finds the planes at which a free part would
meet a limit, or a binding limit would let go.
"""

import numpy as np

from formulations.common.arrays import Floats
from formulations.common.compiled import compiled
from formulations.realtime.coupled.kernels.layout import (
    BUDGET,
    CARRIED,
    CHARGE,
    DISCHARGE,
    DOWN,
    DRAWN,
    FINAL,
    HELD,
    HIGH,
    LEVEL,
    LINEAR,
    LOW,
    PENALTY,
    QUADRATIC,
    RADIUS,
    RAISE,
    RATIONED,
    RENT,
    RETENTION,
    SHED,
    SLOPE,
    STORED,
    UP,
    WIDTH,
    WORTH,
    Marks,
)  # fmt: skip

_LEVEL = WIDTH * LEVEL
# The planes of `work` are each (interval + 2) × interval. In the first two, entry [t, j] is the
# derivative of interval t's level, or worth, by interval j's price.
_LEVELS, _WORTHS, _OTHER = range(3)
# The third has three lines: how far each interval's level rises with its worth, how far its use
# rises with that worth, and the derivative of the rent by its price.
_YIELD, _WEIGHT, _RENTS = range(3)


@compiled(allocates=False)
def _margin(
    terms: Floats, facts: Floats, price: float, plan: Floats, t: int, part: int
) -> tuple[float, float, float]:
    """What a part's first unit gains, and the gains at which the part reaches its two limits."""
    if part == SHED:
        pull = price - plan[t, RENT]
    elif part == RAISE:
        pull = -price
    elif part == CHARGE:
        pull = facts[STORED] * plan[t, WORTH] - price
    else:
        pull = price - facts[DRAWN] * plan[t, WORTH]
    at = WIDTH * part
    bend = 2 * terms[t, at + QUADRATIC]
    return pull - terms[t, at + LINEAR], bend * terms[t, at + LOW], bend * terms[t, at + HIGH]


@compiled(allocates=False)
def _pressure(terms: Floats, plan: Floats, t: int) -> float:
    """The multiplier of the level's limits: above 0 at the upper, and 0 if it is only rounding."""
    bend = 2 * terms[t, _LEVEL + QUADRATIC] * plan[t, LEVEL]
    pressure = plan[t, CARRIED] - plan[t, WORTH] - bend - terms[t, _LEVEL + LINEAR]
    size = abs(plan[t, WORTH]) + abs(bend) + abs(terms[t, _LEVEL + LINEAR])
    return float(pressure) if abs(pressure) > 1e-11 * size else 0.0


@compiled(allocates=False)
def mark(terms: Floats, facts: Floats, prices: Floats, plan: Floats, marks: Marks) -> None:
    """Note which parts of a plan move with the prices, and which levels are held."""
    last = len(prices) - 1
    # Where the stretch since the last held level begins, and which store flows move within it.
    stretch_start, moving = 0, 0
    for t in range(last + 1):
        bits = RATIONED if plan[t, RENT] > 0 else 0
        for part in range(LEVEL):
            if terms[t, WIDTH * part + LOW] < plan[t, part] < terms[t, WIDTH * part + HIGH]:
                bits |= 1 << part
        moving |= bits & (1 << CHARGE | 1 << DISCHARGE)
        pinned = terms[t, _LEVEL + LOW] >= terms[t, _LEVEL + HIGH]
        on_target = t == last and 0 < plan[t, CARRIED] < facts[PENALTY]
        if not (pinned or on_target or _pressure(terms, plan, t) != 0):
            marks[t] = bits
            continue
        marks[t] = bits | HELD
        # In an idle stretch the worth is that at which some part would just start. Letting that
        # part set the worth, though it stays at its limit, saves a kink at no distance.
        for s in range(stretch_start, t + 1):
            for part in range(CHARGE, LEVEL):
                if moving == 0 and terms[s, WIDTH * part + SLOPE] > 0:
                    gain, low, high = _margin(terms, facts, prices[s], plan, s, part)
                    if min(abs(gain - low), abs(gain - high)) <= 1e-12 * abs(prices[s]):
                        moving = 1 << part
                        marks[s] |= moving
        stretch_start, moving = t + 1, 0


@compiled(allocates=False)
def _slope(terms: Floats, marks: Marks, t: int, part: int) -> float:
    """How far a part moves for each unit that it earns more: 0 if it is marked as at a limit."""
    return float(terms[t, WIDTH * part + SLOPE]) if marks[t] >> part & 1 else 0.0


@compiled(allocates=False)
def add_slopes(
    terms: Floats, facts: Floats, marks: Marks, sign: float, slopes: Floats, work: Floats
) -> None:
    """Add `sign` times the fall in a load's use per rise in prices (interval × interval).

    Held levels cut the day into stretches that do not affect each other. Within one, a Riccati
    recursion gives the derivatives of the levels and worths, which are left in `work`.
    """
    intervals, retention, stored, drawn = len(marks), facts[RETENTION], facts[STORED], facts[DRAWN]
    levels, worths, other = work[_LEVELS], work[_WORTHS], work[_OTHER]
    stretch_start, total_shed_slope, passed, carried_yield = 0, 0.0, 0.0, 0.0
    for t in range(intervals):
        shed = _slope(terms, marks, t, int(SHED))
        charge = _slope(terms, marks, t, int(CHARGE))
        discharge = _slope(terms, marks, t, int(DISCHARGE))
        slopes[t, t] += sign * (shed + _slope(terms, marks, t, int(RAISE)) + charge + discharge)
        total_shed_slope += shed
        other[_RENTS, t] = shed if marks[t] & RATIONED else 0.0
        other[_WEIGHT, t] = stored * charge + drawn * discharge
        other[_YIELD, t] = carried_yield + stored * stored * charge + drawn * drawn * discharge
        for j in range(stretch_start, t):
            levels[t, j] = passed * levels[t - 1, j]
        levels[t, t] = -other[_WEIGHT, t]
        passed = retention / (1 + 2 * terms[t, _LEVEL + QUADRATIC] * other[_YIELD, t])
        carried_yield = retention * passed * other[_YIELD, t]
        if not (marks[t] & HELD or t == intervals - 1):
            continue
        # A stretch ends here. Go back through it, from the worth at its end.
        if other[_YIELD, t] > 0:
            for s in range(t, stretch_start - 1, -1):
                bend, level_yield = 2 * terms[s, _LEVEL + QUADRATIC], other[_YIELD, s]
                share, weight = 1 / (1 + bend * level_yield), sign * other[_WEIGHT, s]
                onward = retention if s < t else 0.0
                pull = 1 / level_yield if marks[s] & HELD else bend * share
                for j in range(stretch_start, t + 1):
                    push = levels[s, j] if j <= s else 0.0
                    worth = onward * share * worths[s + 1, j] - pull * push
                    worths[s, j], levels[s, j] = worth, level_yield * worth + push
                    slopes[s, j] -= weight * worth
        stretch_start, carried_yield = t + 1, 0.0
    # With the budget spent, shedding more in one interval means shedding less in the others.
    if marks[0] & RATIONED and total_shed_slope > 0:
        for t in range(intervals):
            other[_RENTS, t] /= total_shed_slope
        for t in range(intervals):
            weight = sign * total_shed_slope * other[_RENTS, t]
            for j in range(intervals if weight != 0 else 0):
                slopes[t, j] -= weight * other[_RENTS, j]


@compiled(allocates=False)
def _keep(
    normals: Floats, edges: Floats, k: int, down: float, up: float, unit: float, reach: float
) -> int:
    """Keep kink `k`, whose quantity may fall by `down` or rise by `up`, if it is within reach.

    Its normal is already in `normals[k]`. One that is tiny beside `unit` is rounding, and is
    dropped. Returns the next free place.
    """
    length = 0.0
    for j in range(normals.shape[1]):
        length += normals[k, j] * normals[k, j]
    length = np.sqrt(length)
    if length <= 1e-12 * unit or min(down, up) >= reach * length:
        return k
    edges[k, RADIUS], edges[k, DOWN], edges[k, UP] = min(down, up) / length, down, up
    return k + 1


@compiled(allocates=False)
def list_kinks(
    terms: Floats, facts: Floats, prices: Floats, plan: Floats, marks: Marks, work: Floats,
    reach: float, normals: Floats, edges: Floats, k: int,
) -> int:  # fmt: skip
    """Append, from place `k`, each optimality condition that a move within `reach` could break.

    `work` is as `add_slopes` left it, having been 0 before. Returns the next free place.
    """
    intervals, total_shed = len(prices), 0.0
    levels, worths, other = work[_LEVELS], work[_WORTHS], work[_OTHER]
    for t in range(intervals):
        total_shed += plan[t, SHED]
        # Each flow has a kink where it meets a limit, or leaves the one that it is at.
        for part in range(LEVEL):
            if terms[t, WIDTH * part + SLOPE] == 0:
                continue
            factor = facts[STORED] if part == CHARGE else -facts[DRAWN] * (part == DISCHARGE)
            rationing = 1.0 if part == SHED else 0.0
            for j in range(intervals):
                normals[k, j] = factor * worths[t, j] - rationing * other[_RENTS, j]
            normals[k, t] += -1.0 if RAISE <= part <= CHARGE else 1.0
            gain, low, high = _margin(terms, facts, prices[t], plan, t, part)
            if not marks[t] >> part & 1:
                at_low = plan[t, part] <= terms[t, WIDTH * part + LOW]
                low, high = (-np.inf, low) if at_low else (high, np.inf)
            k = _keep(normals, edges, k, gain - low, high - gain, 1.0, reach)

        # A free level has one where it meets a limit or the target, and a held level where the
        # pressure that holds it falls to 0.
        low, high, level = terms[t, _LEVEL + LOW], terms[t, _LEVEL + HIGH], plan[t, LEVEL]
        if not marks[t] & HELD:
            if t == intervals - 1 and facts[PENALTY] > 0:
                if plan[t, CARRIED] > 0:
                    high = min(high, facts[FINAL])
                else:
                    low = max(low, facts[FINAL])
            for j in range(intervals):
                normals[k, j] = levels[t, j]
            k = _keep(normals, edges, k, level - low, high - level, other[_YIELD, t], reach)
        elif low < high:
            for j in range(intervals):
                normals[k, j] = facts[RETENTION] * worths[t + 1, j] - worths[t, j]
            pressure = _pressure(terms, plan, t)
            down, up = (pressure, np.inf) if pressure > 0 else (np.inf, -pressure)
            if pressure == 0:
                down, up = facts[PENALTY] - plan[t, CARRIED], plan[t, CARRIED]
            k = _keep(normals, edges, k, down, up, 1.0, reach)
    # The budget has one where its rent falls to 0, or where it is used up.
    if facts[BUDGET] < np.inf:
        rationed = marks[0] & RATIONED
        for j in range(intervals):
            normals[k, j] = other[_RENTS, j] if rationed else _slope(terms, marks, j, int(SHED))
        down, up = (plan[0, RENT], np.inf) if rationed else (np.inf, facts[BUDGET] - total_shed)
        k = _keep(normals, edges, k, down, up, 0.0, reach)
    return k
