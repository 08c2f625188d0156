"""Polynomial pieces that follow the inverse marginal cost of curved terms to 11 digits.

A curved term gives its marginal cost λ(x), but the kernels need the supply x(λ). No inversion is
needed for that: λ is evaluated at chosen values of x, and a polynomial is laid through the points
(λ, x). It is tested at further points between those, and a stretch that fails is halved.

The same points show whether a user's term is convex, and whether its marginal cost is the
derivative of its value. Both are checked here.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints
from formulations.common.errors import InputError
from formulations.problem.costs import Curves
from formulations.realtime.pricing.layout import DEGREE

TOLERANCE = 1e-11
"""The error allowed in x, as a share of its size."""
_MAX_SPANS = 4_000_000
_BLOCK = 2048
"""How many stretches are fitted at once."""
_FLAT = 1e-60
"""A marginal cost smaller than this counts as 0."""
# Chebyshev points: the even ones fix a polynomial, and the odd ones test it.
_NODES = (1 - np.cos(np.linspace(0, np.pi, 2 * DEGREE + 1))) / 2


class Spans(NamedTuple):
    """Stretches [x0, x1] of cost curves, along which the marginal cost rises from m0 to m1."""

    row: Ints
    x0: Floats
    x1: Floats
    m0: Floats
    m1: Floats
    coefficients: Floats
    """Of x, as a polynomial in (λ − m0) / (m1 − m0)."""

    def take(self, which: Ints | Bools) -> "Spans":
        return Spans(*(cast(Any, column)[which] for column in self))


def joined(parts: Sequence[Spans]) -> Spans:
    """The spans of all `parts`, in order."""
    return Spans._make(np.concatenate(column) for column in zip(*parts, strict=True))


def polynomial(coefficients: Floats, u: Floats) -> Floats:
    """Each row of `coefficients` (lowest power first) at the matching entry of u's last axis."""
    total = np.zeros_like(u)
    for coefficient in coefficients.T[::-1]:
        total *= u
        total += coefficient
    return total


def fit_spans(
    curves: Curves, row: Ints, x0: Floats, x1: Floats, size: Floats, name: Callable[[int], str]
) -> Spans:
    """Halve the finite stretches [x0, x1] of each `row` until a polynomial fits each.

    `size` is, for each row of `curves`, the least size of x to which the tolerance is applied.
    `name` names a row in errors.
    """

    def fit(row: Ints, x0: Floats, x1: Floats) -> tuple[Spans, Bools]:
        """The spans of the stretches that one polynomial fits, and which stretches those are."""
        # Arrays are node × span, since NumPy is slow along a short last axis.
        x = x0 + (x1 - x0) * _NODES[:, None]
        x[-1] = x1
        marginal = curves.marginal(row, x)
        marginal[-1] = np.where(x1 > x0, curves.marginal(row, x1, "left"), marginal[0])
        _check_rising(row, x.T, marginal.T, name)
        marginal[np.abs(marginal) < _FLAT] = 0.0
        allowed = TOLERANCE * np.maximum(size[row], np.maximum(np.abs(x0), np.abs(x1)))
        coefficients, good = _fit(x, marginal, allowed)
        return Spans(row, x0, x1, marginal[0], marginal[-1], coefficients).take(good), good

    done: list[Spans] = []
    while len(row):
        # Small blocks stay in the processor's cache, but each costs a call for every term apart.
        block = _BLOCK * len(row) // max(curves.array_work(len(row)), 1)
        parts = [slice(start, start + block) for start in range(0, len(row), block)]
        spans, fits = zip(*(fit(row[part], x0[part], x1[part]) for part in parts), strict=True)
        done += spans
        good = np.concatenate(fits)
        row, x0, x1 = row[~good], x0[~good], x1[~good]
        middle = (x0 + x1) / 2
        row = np.tile(row, 2)
        x0, x1 = np.append(x0, middle), np.append(middle, x1)
        if len(row) > _MAX_SPANS:
            raise InputError(
                f"{name(int(np.bincount(row).argmax()))}: the curved costs need more than "
                f"{_MAX_SPANS:,} pieces. Use fewer distinct ones, or a smoother marginal cost."
            )
    fitted = joined(done)
    _check_marginal_fits_value(curves, fitted, size, name)
    return fitted


def _fit(x: Floats, marginal: Floats, allowed: Floats) -> tuple[Floats, Bools]:
    """The coefficients for each span, and whether they give x to within `allowed`.

    `x` and `marginal` are node × span. A line is taken wherever that is close enough.
    """
    width, rise, gained = x[-1] - x[0], marginal[-1] - marginal[0], x - x[0]
    with np.errstate(all="ignore"):
        u = (marginal - marginal[0]) / rise
        # No fit can place x more finely than the rounding of the marginal cost does.
        allowed = allowed + width * 1e-13 * np.abs(marginal).max(axis=0) / rise
        straight = (rise <= 0) | (np.abs(u * width - gained).max(axis=0) <= allowed)
        coefficients = _interpolate(u[::2], gained[::2]).T
        error = np.abs(polynomial(coefficients, u) - gained).max(axis=0)
        # Where the prices bunch, a polynomial can pass every node and still swing in the gaps.
        gaps = np.diff(u[::2], axis=0)
        well_spread = (gaps.min(axis=0) > 1e-3) & (gaps.max(axis=0) < 0.35)
        good = straight | ((error <= allowed) & well_spread)
    coefficients[straight] = 0.0
    coefficients[straight, 1] = width[straight]
    coefficients[:, 0] = x[0]
    return coefficients, good


def _interpolate(u: Floats, y: Floats) -> Floats:
    """For each column, the polynomial through the points (u, y), by Björck and Pereyra's method."""
    coefficients = y.copy()
    for k in range(1, len(u)):
        coefficients[k:] = (coefficients[k:] - coefficients[k - 1 : -1]) / (u[k:] - u[:-k])
    for k in range(len(u) - 2, -1, -1):
        coefficients[k:-1] -= u[k] * coefficients[k + 1 :]
    return coefficients


def _check_rising(row: Ints, x: Floats, marginal: Floats, name: Callable[[int], str]) -> None:
    """Refuse a marginal cost (span × node) that is not finite, or that falls."""
    if not np.isfinite(marginal).all():
        span, node = np.argwhere(~np.isfinite(marginal))[0]
        raise InputError(
            f"{name(row[span])}: the marginal cost is {marginal[span, node]} at "
            f"{x[span, node]:.6g}. Set limits within which it is finite."
        )
    rounding = 1e-12 * np.abs(marginal).max(axis=1, keepdims=True)
    falls = np.diff(marginal) < -rounding
    if falls.any():
        span, node = np.argwhere(falls)[0]
        raise InputError(
            f"{name(row[span])}: the cost is not convex: its marginal cost falls between "
            f"{x[span, node]:.6g} and {x[span, node + 1]:.6g}. Only points can describe a cost "
            "that is not convex."
        )


def _check_marginal_fits_value(
    curves: Curves, spans: Spans, size: Floats, name: Callable[[int], str]
) -> None:
    """A user's `marginal` must integrate to their `value`: ∫ λ dx = [λ x] − ∫ x dλ."""
    row, x0, x1, m0, m1, coefficients = spans
    mean_gained = coefficients[:, 1:] @ (1 / np.arange(2, DEGREE + 2))
    integral = m1 * (x1 - x0) - (m1 - m0) * mean_gained
    before, after = curves.value(row, x0), curves.value(row, x1)
    reach = np.maximum(np.abs(x0), np.abs(x1)) + size[row]
    magnitude = np.abs(before) + np.abs(after) + (np.abs(m0) + np.abs(m1) + 1e9 * _FLAT) * reach
    # The row's total allows for a value that cancels near 0, as exp(x) − 1 − x does.
    rounding = 1e-13 * np.abs(curves.value(row, np.clip(size, curves.lower, curves.upper)[row]))
    wrong = ~(np.abs(after - before - integral) <= 1e-8 * magnitude + rounding)
    if wrong.any():
        span = wrong.argmax()
        raise InputError(
            f"{name(row[span])}: a term's marginal is not the derivative of its value: from "
            f"{x0[span]:.6g} to {x1[span]:.6g} the cost changes by {(after - before)[span]:.6g}, "
            f"but the marginal cost adds up to {integral[span]:.6g}. Correct one of the two."
        )
