"""Newton's method on one day's prices."""

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled
from formulations.realtime.coupled.kernels.layout import HIGH, LINEAR, LOW, QUADRATIC, SLOPE, Anchor
from formulations.realtime.coupled.kernels.sweeps import Scratch, sum_loads


@compiled(allocates=False)
def invert(shift: float, matrices: Floats, inverses: Floats) -> None:
    """The inverse of each positive semidefinite matrix plus `shift` × I, by Gauss-Jordan."""
    count = matrices.shape[1]
    for m in range(len(matrices)):
        out = inverses[m]
        for i in range(count):
            for j in range(count):
                out[i, j] = matrices[m, i, j]
            out[i, i] += shift + 1e-14 * abs(out[i, i])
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
    """Add fixed demand and the reserve's response. Returns their value, and if a limit binds."""
    value, limited = 0.0, False
    for t in range(len(prices)):
        free = (prices[t] - reserve[t, LINEAR]) * reserve[t, SLOPE]
        output = min(max(free, reserve[t, LOW]), reserve[t, HIGH])
        excess[t] += demand[t] - output
        value += (reserve[t, QUADRATIC] * output + reserve[t, LINEAR]) * output
        value += prices[t] * (demand[t] - output)
        if reserve[t, LOW] < output < reserve[t, HIGH]:
            slopes[t, t] += reserve[t, SLOPE]
        else:
            limited = True
    return value, limited


@compiled(allocates=False)
def find_prices(
    terms: Floats, facts: Floats, reserve: Floats, rows: Ints, copies: float, absent: int,
    anchor: Anchor, softness: float, tolerance: float, price_scale: float, steps: int,
    scratch: Scratch, vectors: Floats, inverse: Floats,
    days: Ints, demand: Floats, centres: Floats,
    found: Floats, excesses: Floats, slopes: Floats, values: Floats, gaps: Floats,
) -> None:  # fmt: skip
    """Move each day's prices, in `found`, until excess demand = softness × (prices − centre).

    That maximises the day's dual value less softness × |prices − centre|² / 2, which has one
    maximum even where nothing responds to a price. At most `steps` further prices are tried,
    and the other outputs describe the last. Each load counts `copies` times.
    """
    base, direction, residual, move = vectors[0], vectors[1], vectors[2], vectors[3]
    count = found.shape[1]
    for d in range(len(days)):
        prices, excess, hessian = found[d], excesses[d], slopes[d]
        step = low = high = first_slope = first_merit = 0.0
        tries = 0
        for left in range(steps, -1, -1):
            value, gaps[d] = sum_loads(
                terms, facts, rows[days[d]], absent, scratch, anchor, days[d], prices, move,
                excess, hessian,
            )  # fmt: skip
            if copies != 1:
                value *= copies
                for t in range(count):
                    excess[t] *= copies
                    for j in range(count):
                        hessian[t, j] *= copies
            more, limited = _add_reserve(reserve, demand[d], prices, excess, hessian)
            merit = values[d] = value + more
            worst = highest = slope = 0.0
            for t in range(count):
                offset = prices[t] - centres[d, t]
                residual[t] = excess[t] - softness * offset
                merit -= softness * offset * offset / 2
                worst, highest = max(worst, abs(residual[t])), max(highest, abs(prices[t]))
                slope += residual[t] * direction[t]
            if left == 0 or worst <= tolerance or not highest < 1e8 * price_scale:
                break

            rise, noise = merit - first_merit, 1e-13 * (abs(value) + abs(more))
            if slope >= 0:
                accepted = tries == 1 or slope <= 0.5 * first_slope
            else:
                accepted = rise >= 0.05 * step * first_slope + noise
                accepted |= -slope <= 0.1 * first_slope and rise >= -noise
            if tries == 0 or accepted or tries > 50:
                # Where the reserve is at a limit the slopes may be singular. Damping then keeps
                # the step near the size of the prices, and fades as the day comes into balance.
                damping = worst / (price_scale + highest) if limited else 0.0
                invert(softness + damping, slopes[d : d + 1], inverse)
                first_slope, first_merit, longest = 0.0, merit, 0.0
                for t in range(count):
                    total = 0.0
                    for j in range(count):
                        total += inverse[0, t, j] * residual[j]
                    base[t], direction[t] = prices[t], total
                    first_slope += total * residual[t]
                    longest = max(longest, abs(total))
                if longest <= 1e-15 * highest:
                    break
                step, low, high, tries = 1.0, 0.0, 1.0, 0
            else:
                low, high = (step, high) if slope > 0 else (low, step)
                curvature = 0.0
                for t in range(count):
                    curvature += softness * direction[t] * direction[t]
                    for j in range(count):
                        curvature += direction[t] * hessian[t, j] * direction[j]
                step += slope / curvature
                if not low < step < high or tries % 4 == 0:
                    step = (low + high) / 2 if low > 0 else high / 4
            tries += 1
            for t in range(count):
                prices[t] = base[t] + step * direction[t]
