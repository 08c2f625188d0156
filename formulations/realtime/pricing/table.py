"""Every party's supply curve x(λ) and profit λx − c(x), as pieces that the kernels can read.

The table is built in three steps:

- Each row's range of x is cut into *stretches* at its *knots*: its limits, the points of its cost,
  and 0 where the cost may change form there.
- Each stretch becomes a *span*, which adds the marginal costs at its ends, and x as a polynomial in
  the price. That is a line for quadratic costs and points. A curved term is left to `fitting`.
- The spans become *pieces*, which cover every price. Where the marginal cost jumps, at a kink or a
  limit, a constant piece fills the gap. Where it is flat, x jumps from one piece to the next.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from formulations.common.arrays import Floats, Ints, offsets
from formulations.common.bisection import bisect
from formulations.feasibility import price_limits
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.realtime.pricing.fitting import TOLERANCE, Spans, fit_spans, joined, polynomial
from formulations.realtime.pricing.layout import (
    COEFFICIENT,
    DEGREE,
    END,
    FIRST_PIECE,
    LAST_USED,
    ORIGIN,
    PAST_LAST_PIECE,
    PROFIT,
    SCALE,
    START,
)

_REACH = 4.0 ** np.arange(-4, 16)
"""A curved cost with no limit is followed out to these multiples of a day's demand."""
_HIGHEST_PRICE = 1e60
"""A curved cost is followed no further than to this marginal cost, so that nothing overflows."""


class SupplyTable(NamedTuple):
    """Row r owns `pieces[first[r]:first[r + 1]]`. A step in its curve lies between two pieces."""

    pieces: Floats
    first: Ints
    floor: Floats
    """The price at which a row would consume any amount, or −∞."""
    cap: Floats
    """The price at which it would supply any amount, or ∞."""

    def new_index(self) -> Ints:
        """For each row: the piece to try first, which a kernel updates, and its range of pieces."""
        index = np.empty((len(self.floor), 3), np.uint32)
        index[:, LAST_USED] = index[:, FIRST_PIECE] = self.first[:-1]
        index[:, PAST_LAST_PIECE] = self.first[1:]
        return index


def supply_table(problem: Problem) -> SupplyTable:
    """The table of `problem.parties`, built once for each problem."""
    return problem.derived(_tabulate_parties)


def _tabulate_parties(problem: Problem) -> SupplyTable:
    return tabulate(problem.parties, problem.quantity_scale, problem.describe)


def check_terms(problem: Problem) -> None:
    """Refuse a curved term that is not convex, or whose marginal is not its derivative.

    Tabulating a term is what tests it.
    """

    def check(curves: Curves, describe: Callable[[int], str]) -> None:
        rows = np.flatnonzero(curves.curved & curves.convex)
        if len(rows):
            tabulate(curves.take(rows), problem.quantity_scale, lambda k: describe(int(rows[k])))

    check(problem.generators.curves, problem.generators.describe)
    if problem.convex_in_real_time:
        # The convex back end will want this very table, so no term is tabulated twice.
        supply_table(problem)
    else:
        check(problem.parties, problem.describe)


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
    straight_row, low, high = row[~curved], x0[~curved], x1[~curved]
    coefficients[:, 0], coefficients[:, 1] = low, high - low
    flat = curves.coefficients(straight_row, low < 0)[0] == 0
    # A linear cost is read at a finite x on its side of 0, since 0 × ∞ is not a number.
    m0 = curves.marginal(straight_row, np.where(flat & np.isinf(low), np.minimum(high, -1.0), low))
    m1 = np.where(flat, m0, curves.marginal(straight_row, np.where(flat, 0.0, high), "left"))
    spans = Spans(straight_row, low, high, m0, m1, coefficients)
    if curved.any():
        fitted = fit_spans(curves, row[curved], x0[curved], x1[curved], size, name)
        spans = joined([spans, fitted])
    return spans.take(np.lexsort((spans.x0, spans.row)))


def _stretches(curves: Curves, scale: float) -> tuple[Ints, Floats, Floats]:
    """The row, start and end of each stretch between two knots, in no particular order."""
    plain = np.flatnonzero(curves.quadratic_only)
    lower, upper = curves.lower[plain], curves.upper[plain]
    # A cut at 0 gives an endless range a finite end, and parts the two sides of a two-sided cost.
    split = (lower < 0) & (upper > 0) & (np.isinf(upper - lower) | curves.two_sided[plain])
    rows = [plain, plain[split]]
    starts = [lower, np.zeros(np.count_nonzero(split))]
    ends = [np.where(split, 0.0, upper), upper[split]]
    shaped = np.flatnonzero(~curves.quadratic_only)
    if len(shaped):
        row, knots = _knots(curves, shaped, scale)
        same_row = row[1:] == row[:-1]
        # A row that is held at one x has a single knot, and gets a stretch of no width.
        alone = ~(np.append(same_row, False) | np.append(False, same_row))
        rows += [row[1:][same_row], row[alone]]
        starts += [knots[:-1][same_row], knots[alone]]
        ends += [knots[1:][same_row], knots[alone]]
    return np.concatenate(rows), np.concatenate(starts), np.concatenate(ends)


def _knots(curves: Curves, shaped: Ints, scale: float) -> tuple[Ints, Floats]:
    """Each x at which one of the `shaped` rows' stretches ends, with its row, in order."""
    centre = np.clip(0, curves.lower, curves.upper)
    curved = shaped[curves.curved[shaped]]
    # From the point nearest 0, go outward for as long as the cost can be represented.
    wide = curved[curves.upper[curved] - curves.lower[curved] > scale]
    outward = centre[wide, None] + scale * np.append(_REACH, -_REACH)
    rows = [shaped, shaped, curved, np.repeat(wide, outward.shape[1])]
    candidates = [
        curves.lower[shaped],
        curves.upper[shaped],
        np.zeros(len(curved)),
        outward.ravel(),
    ]
    for shaped_row, shape in zip(shaped.tolist(), curves.shape[shaped].tolist(), strict=True):
        if curves.shapes[shape].points:
            candidates.append(curves.shapes[shape].knots)
            rows.append(np.full(len(candidates[-1]), shaped_row))
    row, knots = np.concatenate(rows), np.concatenate(candidates)
    # A curved cost ends at its last finite knot. Any other keeps an infinite limit, which a row
    # with points has if its increase cost lets it consume without end.
    usable = np.isfinite(knots) | ~curves.curved[row]
    inside = usable & (curves.lower[row] <= knots) & (knots <= curves.upper[row])
    row, knots = row[inside], knots[inside]
    on_curve = curves.curved[row]
    knots[on_curve] = _representable(curves, row[on_curve], knots[on_curve], centre[row[on_curve]])
    order = np.lexsort((knots, row))
    row, knots = row[order], knots[order]
    distinct = np.append(True, (row[1:] != row[:-1]) | (knots[1:] != knots[:-1]))
    return row[distinct], knots[distinct]


def _representable(curves: Curves, row: Ints, knots: Floats, centre: Floats) -> Floats:
    """`knots`, each drawn in towards `centre` until its marginal cost is far from overflowing."""
    outer, beyond = knots.copy(), np.arange(len(knots))
    with np.errstate(all="ignore"):
        for _ in range(400):
            beyond = beyond[np.abs(curves.marginal(row[beyond], knots[beyond])) > _HIGHEST_PRICE]
            if not len(beyond):
                break
            outer[beyond] = knots[beyond]
            knots[beyond] = centre[beyond] + 0.8 * (knots[beyond] - centre[beyond])
        # A barrier such as −log(limit − x) is still cheap one step in, where the knot would act as
        # a limit. Go back out to the last x that can be represented.
        cheap = np.flatnonzero(outer != knots)
        cheap = cheap[np.abs(curves.marginal(row[cheap], knots[cheap])) < np.sqrt(_HIGHEST_PRICE)]
    if len(cheap):
        outward = np.sign(outer[cheap] - knots[cheap])
        too_far = bisect(
            lambda x: ~(np.abs(curves.marginal(row[cheap], outward * x)) > _HIGHEST_PRICE),
            outward * knots[cheap],
            outward * outer[cheap],
        )
        knots[cheap] = outward * np.nextafter(too_far, -np.inf)
    return knots


def _with_equal_prices_merged(
    spans: Spans, floor: Floats, cap: Floats
) -> tuple[Spans, Floats, Floats]:
    """Make steps that differ by rounding (a slope of 0.3/3, a linear cost of 0.1) a true tie."""
    flat = spans.m0 == spans.m1
    prices = np.unique(spans.m0[flat])
    if len(prices) < 2:
        return spans, floor, cap
    starts_group = np.append(True, np.diff(prices) > 1e-13 * np.abs(prices[1:]))
    merged = prices[starts_group][np.cumsum(starts_group) - 1]

    def merge(values: Floats) -> Floats:
        place = np.minimum(np.searchsorted(prices, values), len(prices) - 1)
        return np.where(prices[place] == values, merged[place], values)

    return spans._replace(m0=merge(spans.m0), m1=merge(spans.m1)), merge(floor), merge(cap)


def _pieces(curves: Curves, spans: Spans) -> tuple[Ints, Floats]:
    """The pieces, and the row of each.

    A span gives up to three: constant at x0 (in a row's first span only), rising to x1, and
    constant at x1.
    """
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
    # Only a quadratic cost rises without end. Its supply has the slope 1 / (2 × quadratic).
    endless = rising & ~bounded
    ramp[endless, COEFFICIENT + 1] = 0.5 / curves.coefficients(row[endless], x0[endless] < 0)[0]

    first_of_row = np.append(True, row[1:] != row[:-1])
    used = np.column_stack([first_of_row & np.isfinite(x0), rising, np.isfinite(x1)])
    row, pieces = np.repeat(row, 3)[used.ravel()], pieces[used]
    # Starts must rise strictly, so that only one piece can hold a price.
    while True:
        empty = np.flatnonzero((row[1:] == row[:-1]) & (pieces[1:, START] <= pieces[:-1, START]))
        if not len(empty):
            break
        row, pieces = np.delete(row, empty), np.delete(pieces, empty, axis=0)
    x = pieces[:, COEFFICIENT]
    pieces[:, PROFIT] = pieces[:, ORIGIN] * x - curves.value(row, x)
    return row, pieces


def _set_ends(pieces: Floats, first: Ints) -> None:
    """End each piece where the next starts, and each row's last piece at infinity."""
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
        return polynomial(piece[:, COEFFICIENT:], u)

    left, right = supply(pieces[after - 1]), supply(pieces[after])
    agree = np.abs(left - right) <= 30 * TOLERANCE * np.maximum(size[after], np.abs(right))
    pieces[after[agree], START] = price[agree]
