"""Every party's supply curve x(λ) and profit λx − c(x), as pieces that the kernels can read."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from formulations.common.arrays import Floats, Ints, offsets
from formulations.common.bisection import bisect
from formulations.feasibility import price_limits
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.realtime.pricing.fitting import (
    DEGREE,
    TOLERANCE,
    Spans,
    fit_spans,
    joined,
    polynomial,
)

# The columns of a piece. For START <= λ < END, x is a polynomial in (λ − ORIGIN) × SCALE, whose
# coefficients run from COEFFICIENT on. PROFIT is the profit at ORIGIN.
START, END, ORIGIN, SCALE, PROFIT, COEFFICIENT = range(6)

_REACH = 4.0 ** np.arange(-4, 16)
"""A curved cost with no limit is followed out to these multiples of a day's demand."""
_HIGHEST_PRICE = 1e60


class SupplyTable(NamedTuple):
    """Row r owns `pieces[first[r]:first[r + 1]]`. A step in its curve lies between two pieces."""

    pieces: Floats
    first: Ints
    floor: Floats
    """The price at which a row takes without end, or −∞."""
    cap: Floats
    """The price at which it gives without end, or ∞."""


def supply_table(problem: Problem) -> SupplyTable:
    """The table of `problem.parties`, built once for each problem."""
    return problem.derived(_tabulate_parties)


def _tabulate_parties(problem: Problem) -> SupplyTable:
    return tabulate(problem.parties, problem.quantity_scale, problem.describe)


def check_terms(problem: Problem) -> None:
    """Refuse a curved term that is not convex, or whose marginal is not its derivative.

    Tabulating a term is what tests it.
    """
    parties, scale = problem.parties, problem.quantity_scale
    if problem.generator.curved[0] and problem.generator.convex[0]:
        tabulate(problem.generator, scale, lambda _: "the generator")
    if problem.convex_in_real_time:
        supply_table(problem)
    elif len(rows := np.flatnonzero(parties.curved & parties.convex)):
        tabulate(parties.take(rows), scale, lambda row: problem.describe(int(rows[row])))


def tabulate(curves: Curves, scale: float, name: Callable[[int], str]) -> SupplyTable:
    """The table of convex `curves`. `scale` is a typical quantity; `name` names a row in errors."""
    size = np.minimum(curves.upper - curves.lower, 1e-3 * scale)
    spans = _spans(curves, scale, size, name)
    floor, cap = price_limits(curves)
    if curves.shapes:
        spans, floor, cap = _with_equal_prices_merged(spans, floor, cap)
    row, pieces = _pieces(curves, spans)
    first = offsets(np.bincount(row, minlength=len(curves)))
    pieces[first[:-1], START] = -np.inf
    _set_ends(pieces, first)
    if curves.curved.any():
        _align_boundaries(pieces, size[row])
        _set_ends(pieces, first)
    return SupplyTable(pieces, first, floor, cap)


def _spans(curves: Curves, scale: float, size: Floats, name: Callable[[int], str]) -> Spans:
    """The stretches between each row's knots, in order. Each has at least one finite end."""
    row, x0, x1 = _stretches(curves, scale)
    curved = curves.curved[row]
    coefficients = np.zeros((np.count_nonzero(~curved), DEGREE + 1 if curved.any() else 2))
    at, low, high = row[~curved], x0[~curved], x1[~curved]
    coefficients[:, 0], coefficients[:, 1] = low, high - low
    flat = curves.coefficients(at, low < 0)[0] == 0
    m0 = curves.marginal(at, np.where(flat & np.isinf(low), np.minimum(high, -1.0), low))
    m1 = np.where(flat, m0, curves.marginal(at, np.where(flat, 0.0, high), "left"))
    spans = Spans(at, low, high, m0, m1, coefficients)
    if curved.any():
        fitted = fit_spans(curves, row[curved], x0[curved], x1[curved], size, name)
        spans = joined([spans, fitted])
    return spans.take(np.lexsort((spans.x0, spans.row)))


def _stretches(curves: Curves, scale: float) -> tuple[Ints, Floats, Floats]:
    plain = np.flatnonzero(curves.shape < 0)
    lower, upper = curves.lower[plain], curves.upper[plain]
    split = (lower < 0) & (upper > 0) & (np.isinf(upper - lower) | curves.two_sided[plain])
    rows = [plain, plain[split]]
    starts = [lower, np.zeros(np.count_nonzero(split))]
    ends = [np.where(split, 0.0, upper), upper[split]]
    for row in np.flatnonzero(curves.shape >= 0).tolist():
        knots = _knots(curves, row, scale)
        rows.append(np.full(len(knots) - 1, row))
        starts.append(knots[:-1])
        ends.append(knots[1:])
    return np.concatenate(rows), np.concatenate(starts), np.concatenate(ends)


def _knots(curves: Curves, row: int, scale: float) -> Floats:
    lower, upper, shape = curves.lower[row], curves.upper[row], curves.shapes[curves.shape[row]]
    knots = np.append(shape.knots, [lower, upper])
    if shape.terms:
        knots = np.append(knots, 0.0)
        if upper - lower > scale:
            # From the point nearest 0, go outward for as long as the cost can be represented.
            knots = np.append(knots, np.clip(0, lower, upper) + scale * np.append(_REACH, -_REACH))
        knots = knots[np.isfinite(knots)]
    knots = np.unique(knots[(lower <= knots) & (knots <= upper)])
    if shape.terms:
        knots = _representable(shape.marginal, knots, float(np.clip(0, lower, upper)))
    return knots if len(knots) > 1 else np.array([knots[0], knots[0]])


def _representable(marginal: Callable[[Floats], Floats], knots: Floats, centre: float) -> Floats:
    """`knots`, each drawn in towards `centre` until its marginal cost is far from overflowing."""
    outer = knots
    with np.errstate(all="ignore"):
        for _ in range(400):
            beyond = np.abs(marginal(knots)) > _HIGHEST_PRICE
            if not beyond.any():
                break
            outer = np.where(beyond, knots, outer)
            knots = np.where(beyond, centre + 0.8 * (knots - centre), knots)
        # A barrier such as −log(limit − x) is still cheap one step in, where the knot would act as
        # a limit. Go back out to the last x that can be represented.
        cheap = (outer != knots) & (np.abs(marginal(knots)) < np.sqrt(_HIGHEST_PRICE))
    if cheap.any():
        outward = np.sign(outer[cheap] - knots[cheap])
        too_far = bisect(
            lambda x: ~(np.abs(marginal(outward * x)) > _HIGHEST_PRICE),
            outward * knots[cheap],
            outward * outer[cheap],
        )
        knots[cheap] = outward * np.nextafter(too_far, -np.inf)
    return np.unique(knots)


def _with_equal_prices_merged(
    spans: Spans, floor: Floats, cap: Floats
) -> tuple[Spans, Floats, Floats]:
    """Make steps that differ by rounding (a slope of 0.3/3, a linear cost of 0.1) a true tie."""
    flat = spans.m0 == spans.m1
    prices = np.unique(spans.m0[flat])
    if len(prices) < 2:
        return spans, floor, cap
    leads = np.append(True, np.diff(prices) > 1e-13 * np.abs(prices[1:]))
    merged = prices[leads][np.cumsum(leads) - 1]

    def merge(values: Floats) -> Floats:
        place = np.minimum(np.searchsorted(prices, values), len(prices) - 1)
        return np.where(prices[place] == values, merged[place], values)

    return spans._replace(m0=merge(spans.m0), m1=merge(spans.m1)), merge(floor), merge(cap)


def _pieces(curves: Curves, spans: Spans) -> tuple[Ints, Floats]:
    """For each span: rest at x0 (a row's first span only), rise to x1, and rest there."""
    row, x0, x1, m0, m1, coefficients = spans
    pieces = np.zeros((len(row), 3, COEFFICIENT + coefficients.shape[1]))
    pieces[:, :, START] = np.column_stack([np.full(len(row), -np.inf), m0, m1])
    pieces[:, :, SCALE] = 1.0
    pieces[:, 0, COEFFICIENT], pieces[:, 2, COEFFICIENT] = x0, x1

    rising, bounded = m1 > m0, np.isfinite(x1 - x0)
    ramp = pieces[:, 1]
    ramp[:, COEFFICIENT:] = coefficients
    ramp[:, ORIGIN] = np.where(np.isfinite(x0), m0, m1)
    ramp[:, COEFFICIENT] = np.where(np.isfinite(x0), x0, x1)
    ramp[rising & bounded, SCALE] = 1 / (m1 - m0)[rising & bounded]
    endless = rising & ~bounded
    ramp[endless, COEFFICIENT + 1] = 0.5 / curves.coefficients(row[endless], x0[endless] < 0)[0]

    leads = np.append(True, row[1:] != row[:-1])
    used = np.column_stack([leads & np.isfinite(x0), rising, np.isfinite(x1)])
    row, pieces = np.repeat(row, 3)[used.ravel()], pieces[used]
    empty = np.append((row[1:] == row[:-1]) & (pieces[1:, START] <= pieces[:-1, START]), False)
    row, pieces = row[~empty], pieces[~empty]
    x = pieces[:, COEFFICIENT]
    pieces[:, PROFIT] = pieces[:, ORIGIN] * x - curves.value(row, x)
    return row, pieces


def _set_ends(pieces: Floats, first: Ints) -> None:
    pieces[:-1, END] = pieces[1:, START]
    pieces[first[1:] - 1, END] = np.inf


def _align_boundaries(pieces: Floats, size: Floats) -> None:
    """Move a boundary to a round binary price where the pieces on both sides agree there.

    Different loads then share boundaries, so a day's total curve has few cells, however many loads.
    """
    width = pieces[:, END] - pieces[:, START]
    curved = np.count_nonzero(pieces[:, COEFFICIENT + 2 :], axis=1) > 0
    after = np.flatnonzero(curved[1:] & curved[:-1] & (pieces[1:, START] == pieces[:-1, END])) + 1
    after = after[np.minimum(width[after], width[after - 1]) > 0]
    grid = 2.0 ** np.floor(np.log2(np.minimum(width[after], width[after - 1]) / 4))
    price = np.round(pieces[after, START] / grid) * grid

    def supply(piece: Floats) -> Floats:
        u = (price - piece[:, ORIGIN]) * piece[:, SCALE]
        return polynomial(piece[:, COEFFICIENT:], u[:, None])[:, 0]

    left, right = supply(pieces[after - 1]), supply(pieces[after])
    agree = np.abs(left - right) <= 30 * TOLERANCE * np.maximum(size[after], np.abs(right))
    pieces[after[agree], START] = price[agree]
