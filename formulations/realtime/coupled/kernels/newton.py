"""Newton's method on one day's prices.

A day's *dual value* at some prices is the least that its parties can pay in all, if each may trade
any amount at those prices. It is concave in the prices, and its gradient is the excess demand. So
the prices that balance the day are those that maximise it.

The value is quadratic between kinks, so a full Newton step is exact unless it passes one. A step
that passes kinks may overshoot, and is then shortened by a line search.

`layout` defines the kinks, and the tuples of arrays that these functions take.
"""

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled, helper
from formulations.realtime.coupled.kernels.layout import (
    HIGH,
    LINEAR,
    LOW,
    QUADRATIC,
    SLOPE,
    Anchor,
    Market,
    Scratch,
    Settings,
    Trial,
)
from formulations.realtime.coupled.kernels.sweeps import sum_loads

_RUNAWAY = 1e8
"""Prices this many times the typical one show that a day cannot be balanced."""
_MOST_TRIES = 50
"""The most points that one line search tries."""


@compiled(allocates=False)
def invert(shift: float, matrices: Floats, inverses: Floats) -> None:
    """The inverse of each positive semidefinite matrix plus `shift` × I, by Gauss-Jordan."""
    count = matrices.shape[1]
    for m in range(len(matrices)):
        out = inverses[m]
        for i in range(count):
            for j in range(count):
                out[i, j] = matrices[m, i, j]
            out[i, i] += shift + 1e-14 * abs(out[i, i])  # Rounding must not leave it singular.
        for k in range(count):
            pivot_row, scale = out[k], 1 / max(out[k, k], shift)
            pivot_row[k] = 1.0
            for j in range(count):
                pivot_row[j] *= scale
            for i in range(count):
                row, factor = out[i], out[i, k]
                if i != k and factor != 0:
                    row[k] = 0.0
                    for j in range(count):
                        row[j] -= factor * pivot_row[j]


@compiled(allocates=False)
def _add_reserve(
    reserve: Floats, demand: Floats, prices: Floats, excess: Floats, slopes: Floats
) -> tuple[float, bool]:
    """Add the fixed demand and the reserve's response to `excess` and `slopes`.

    Returns their part of the dual value, and whether the reserve is at a limit in any interval.
    """
    value, limited = 0.0, False
    for t in range(len(prices)):
        unlimited_output = (prices[t] - reserve[t, LINEAR]) * reserve[t, SLOPE]
        output = min(max(unlimited_output, reserve[t, LOW]), reserve[t, HIGH])
        excess[t] += demand[t] - output
        value += (reserve[t, QUADRATIC] * output + reserve[t, LINEAR]) * output
        value += prices[t] * (demand[t] - output)
        if reserve[t, LOW] < output < reserve[t, HIGH]:
            slopes[t, t] += reserve[t, SLOPE]
        else:
            limited = True
    return value, limited


@helper(inline=True)
def _ends_line_search(
    tries: int, step: float, slope: float, first_slope: float, rise: float, noise: float
) -> bool:
    """Whether the point at `step` along the line is good enough to begin a new line from.

    The shares below are loose, as is usual: they only rule out steps that make too little progress.

    Args:
        tries: How many points of this line have been tried. The first is the full Newton step.
        step: How far along the line this one lies.
        slope: The merit's slope along the line there. It is negative past the line's summit.
        first_slope: That slope at the line's start.
        rise: How much the merit has risen since the start.
        noise: How much of that may be rounding.
    """
    if slope >= 0:
        return tries == 1 or slope <= 0.5 * first_slope
    has_risen_enough = rise >= 0.05 * step * first_slope + noise
    is_near_summit = -slope <= 0.1 * first_slope and rise >= -noise
    return has_risen_enough or is_near_summit


@helper(inline=True)
def _curvature(hessian: Floats, softness: float, direction: Floats) -> float:
    """How fast the merit's slope falls along `direction`."""
    curvature = 0.0
    for t in range(len(direction)):
        curvature += softness * direction[t] * direction[t]
        for j in range(len(direction)):
            curvature += direction[t] * hessian[t, j] * direction[j]
    return curvature


@compiled(allocates=False)
def find_prices(
    market: Market,
    anchor: Anchor,
    settings: Settings,
    scratch: Scratch,
    vectors: Floats,
    inverse: Floats,
    days: Ints,
    demand: Floats,
    centres: Floats,
    trial: Trial,
) -> None:
    """Move each day's prices until excess demand = softness × (prices − centre).

    That maximises the *merit*: the day's dual value less softness × |prices − centre|² / 2. The
    merit has one maximum even where nothing responds to a price, so there is always a step to take.

    Nothing here reports a failure. The search also stops when it runs out of steps or the prices
    run away, and the caller judges each day by the excess in `trial`.

    Args:
        market: The parties.
        anchor: Responses at nearby prices, if any are known.
        settings: The softness, and when to stop.
        scratch: Room for solving one load.
        vectors: Room for four vectors (4 × interval), holding zeros.
        inverse: Room for one matrix (1 × interval × interval).
        days: The days of `market` and `anchor` to do. The arguments below have a line for each.
        demand: What the parties' responses must meet: the net demand and the loads' baselines,
            less the generators' dispatch.
        centres: The prices towards which the softness pulls.
        trial: Holds the prices to start from. It is filled in for the last prices tried.
    """
    terms, facts, reserve, rows, copies, absent = market
    softness, tolerance, price_scale, steps = settings
    all_prices, excesses, slopes, values, gaps = trial
    base, direction, residual, spare = vectors[0], vectors[1], vectors[2], vectors[3]
    intervals = all_prices.shape[1]
    for d in range(len(days)):
        prices, excess, hessian = all_prices[d], excesses[d], slopes[d]
        # The line search is at base + step × direction, and its step lies from `low` to `high`.
        # `first_merit` and `first_slope` are the merit at `base` and its slope along the line.
        step = low = high = first_slope = first_merit = 0.0
        tries = 0
        for steps_left in range(steps, -1, -1):
            loads_value, gaps[d] = sum_loads(
                terms, facts, rows[days[d]], absent, scratch, anchor, days[d], prices, spare,
                excess, hessian,
            )  # fmt: skip
            if copies != 1:
                loads_value *= copies
                for t in range(intervals):
                    excess[t] *= copies
                    for j in range(intervals):
                        hessian[t, j] *= copies
            reserve_value, limited = _add_reserve(reserve, demand[d], prices, excess, hessian)
            merit = values[d] = loads_value + reserve_value
            worst_miss = highest_price = slope = 0.0
            for t in range(intervals):
                offset = prices[t] - centres[d, t]
                residual[t] = excess[t] - softness * offset
                merit -= softness * offset * offset / 2
                worst_miss = max(worst_miss, abs(residual[t]))
                highest_price = max(highest_price, abs(prices[t]))
                slope += residual[t] * direction[t]
            has_run_away = not highest_price < _RUNAWAY * price_scale  # True of NaN, too.
            if steps_left == 0 or worst_miss <= tolerance or has_run_away:
                break

            rise = merit - first_merit
            noise = 1e-13 * (abs(loads_value) + abs(reserve_value))
            accepted = _ends_line_search(tries, step, slope, first_slope, rise, noise)
            if tries == 0 or accepted or tries > _MOST_TRIES:
                # Begin a new line from here, in the Newton direction.
                # Where the reserve is at a limit the slopes may be singular. Damping then keeps
                # the step near the size of the prices, and fades as the day comes into balance.
                damping = worst_miss / (price_scale + highest_price) if limited else 0.0
                invert(softness + damping, slopes[d : d + 1], inverse)
                first_slope, first_merit, longest = 0.0, merit, 0.0
                for t in range(intervals):
                    total = 0.0
                    for j in range(intervals):
                        total += inverse[0, t, j] * residual[j]
                    base[t], direction[t] = prices[t], total
                    first_slope += total * residual[t]
                    longest = max(longest, abs(total))
                if longest <= 1e-15 * highest_price:  # The step is lost in rounding.
                    break
                step, low, high, tries = 1.0, 0.0, 1.0, 0
            else:
                # Narrow the bracket, and take a Newton step along the line. If that leaves the
                # bracket, and on every fourth try, cut the bracket instead.
                low, high = (step, high) if slope > 0 else (low, step)
                step += slope / _curvature(hessian, softness, direction)
                if not low < step < high or tries % 4 == 0:
                    step = (low + high) / 2 if low > 0 else high / 4
            tries += 1
            for t in range(intervals):
                prices[t] = base[t] + step * direction[t]
