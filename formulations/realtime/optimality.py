"""The real-time optimality conditions, checked on the true costs and not on their tables.

With convex costs a day is optimal if it balances, and if no party could gain at the day's price by
supplying a little more or less. The check does not read the supply table, so it also catches a
fault in that.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import in_threads
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.problem.scenarios import chunks
from formulations.realtime.pricing.decisions import (
    CONSTANT,
    LINEAR,
    NUDGE,
    QUADRATIC,
    largest_savings,
)


class QuadraticParts(NamedTuple):
    """What compiled code can read of some costs."""

    terms: Floats
    """For each row: the lower and upper limit, and the quadratic, linear and constant term."""
    complete: bool
    """Whether those give every cost within its limits."""

    @classmethod
    def of(cls, curves: Curves) -> "QuadraticParts":
        terms = np.column_stack(
            [curves.lower, curves.upper, curves.quadratic, curves.linear, np.zeros(len(curves))]
        )
        not_quadratic = (curves.shape >= 0) | curves.two_sided
        held = curves.lower == curves.upper
        # Whatever its form, the cost of a row that is held at one x is a constant.
        rows = np.flatnonzero(not_quadratic & held)
        terms[rows, QUADRATIC] = terms[rows, LINEAR] = 0.0
        terms[rows, CONSTANT] = curves.value(rows, curves.lower[rows])
        return cls(terms, complete=not (not_quadratic & ~held).any())


def quadratic_parts(problem: Problem) -> QuadraticParts:
    """The quadratic parts of `problem.parties`. Call it through `problem.derived`, which caches."""
    return QuadraticParts.of(problem.parties)


def small_blocks(curves: Curves, rows: Ints) -> Iterator[slice]:
    """Slices of the days, so small that NumPy's temporary arrays stay in the processor's cache.

    They are larger where each would cost many Python calls.
    """
    return chunks(len(rows), curves.array_work(32 * rows.shape[1]))


def real_time_residual(
    problem: Problem, rows: Ints, targets: Floats, prices: Floats, supplied: Floats
) -> float:
    """The largest relative imbalance, or gap between a party's marginal cost and the price.

    `rows` of `problem.parties` have `supplied` so much (day × party), where each day needed its
    entry of `targets`.
    """
    parties, scale = problem.parties, problem.quantity_scale
    rows = np.require(rows, np.int32, ["C", "W"])
    terms, complete = problem.derived(quadratic_parts)

    def check(rows: Ints, x: Floats, prices: Floats, totals: Floats, gaps: Floats) -> None:
        totals[:] = x.sum(axis=1)
        if complete:
            largest_savings(terms, scale, rows.view(np.uint32), x, prices, gaps)
            return
        for part in small_blocks(parties, rows):
            gaps[part] = _largest_savings(parties, scale, rows[part], x[part], prices[part])

    totals, gaps = np.zeros((2, len(targets)))
    in_threads(check, (), (rows, supplied, prices, totals, gaps), parties.array_work(rows.size))
    imbalance = np.abs(totals - targets) / np.maximum(scale, np.abs(targets))
    typical = float(np.abs(prices).mean()) + problem.small_price
    return float(max(imbalance.max(), (gaps / (np.abs(prices) + typical)).max()))


def _largest_savings(curves: Curves, scale: float, rows: Ints, x: Floats, prices: Floats) -> Floats:
    """`largest_savings` for any convex costs.

    The marginal cost at x bounds the saving in both directions, so it is read again, a nudge
    away, only where that bound is more than rounding.
    """
    rows = rows.astype(np.intp)
    gap = prices[:, None] - curves.marginal(rows, x)
    can_move = ((gap > 0) & (x < curves.upper[rows])) | ((gap < 0) & (x > curves.lower[rows]))
    suspects = np.flatnonzero(can_move & (np.abs(gap) > 1e-10 * np.abs(prices)[:, None]))
    day, row = suspects // rows.shape[1], rows.ravel()[suspects]
    x, sign = x.flat[suspects], np.sign(gap.flat[suspects])
    moved = x + sign * NUDGE * (np.abs(x) + 1e-3 * scale)
    inside = (curves.lower[row] < moved) & (moved < curves.upper[row])
    saving = sign * (prices[day] - curves.marginal(row, np.where(inside, moved, x)))
    largest = np.zeros(len(prices))
    np.fmax.at(largest, day[inside], saving[inside])
    return largest
