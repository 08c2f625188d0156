"""Check rows of cost curves, and narrow each row's limits to what its cost allows.

A cost with points holds only within their range, and a reduction in blocks only at whole
multiples. Narrowing the limits once, here, lets every solver take them as they stand.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from drmodel.case.values import check_usable, first_unusable
from drmodel.common.errors import InputError
from formulations.common.arrays import Floats
from formulations.problem.costs import Curves
from formulations.problem.costs.curves import INCREASE_COLUMNS
from formulations.problem.fleet import Fleet

_BLOCK_ROUNDING = 1e-9
"""In blocks. It keeps three blocks of 0.1 within a limit of 0.3."""


def within_limits(fleet: Fleet, describe: Callable[[int], str] | None = None) -> Fleet:
    """`fleet` with its baselines and curves checked, and its limits narrowed.

    `describe` names a row of the curves in messages. By default it gives the load and the type.
    """
    describe = describe or fleet.describe_cell
    baseline = fleet.baseline.reshape(-1)
    check_usable(baseline, "baseline", describe)
    curves = cut_to_limits(fleet.curves, describe, ("min_reduction", "max_reduction"), baseline)
    return replace(fleet, curves=curves)


def cut_to_limits(
    curves: Curves,
    describe: Callable[[int], str],
    keys: tuple[str, str],
    default_upper: Floats | None = None,
) -> Curves:
    """`curves` with its figures checked, and its limits cut to each row's points and blocks.

    Args:
        curves: The rows to check.
        describe: Names a row in messages.
        keys: What the author calls the lower and the upper limit.
        default_upper: The baselines, if the upper limits default to them. A message then says so,
            since the author may never have written the limit.
    """
    _check_figures(curves, describe, keys)
    curves = _with_checked_increases(curves, describe)
    lower, upper = narrowed_limits(curves)
    crossed = lower > upper
    if crossed.any():
        row = int(np.argmax(crossed))
        defaulted = default_upper is not None and default_upper[row] == curves.upper[row]
        raise InputError(f"{describe(row)}: {_why_crossed(curves, row, keys, defaulted)}")
    curves = replace(curves, lower=lower, upper=upper)
    _check_convex_at_zero(curves, describe)
    return curves


def narrowed_limits(curves: Curves) -> tuple[Floats, Floats]:
    """Each row's limits, within the range of its points and at whole blocks."""
    lower, upper = curves.lower, curves.upper
    if curves.shapes:
        # A row without a shape has the index -1, which picks the unlimited range at the end.
        domain = np.array([*(shape.domain for shape in curves.shapes), (-np.inf, np.inf)])
        # With an increase cost, the points cover only reductions and set no lower limit.
        lower = np.maximum(lower, np.where(curves.two_sided, -np.inf, domain[curves.shape, 0]))
        upper = np.minimum(upper, domain[curves.shape, 1])
    if curves.block.any():
        lower, upper = lower.copy(), upper.copy()
        in_blocks = curves.block > 0
        size = curves.block[in_blocks]
        with np.errstate(over="ignore"):
            lower[in_blocks] = np.ceil(lower[in_blocks] / size - _BLOCK_ROUNDING) * size + 0.0
            upper[in_blocks] = np.floor(upper[in_blocks] / size + _BLOCK_ROUNDING) * size
    return lower, upper


def _check_figures(curves: Curves, describe: Callable[[int], str], keys: tuple[str, str]) -> None:
    """Refuse a number that is not usable, and a quadratic coefficient or a block below 0."""
    check_usable(curves.quadratic, "quadratic", describe)
    check_usable(curves.linear, "linear", describe)
    check_usable(curves.lower, keys[0], describe, infinite=-np.inf)
    check_usable(curves.upper, keys[1], describe, infinite=np.inf)
    check_usable(curves.block, "block", describe)
    for key, column, consequence in (
        ("quadratic", curves.quadratic, ", so the cost is not convex"),
        ("block", curves.block, ""),
    ):
        if column.min(initial=0) < 0:
            row = int(np.argmax(column < 0))
            raise InputError(
                f"{describe(row)}: {key} is {column[row]:g}{consequence}. Make it 0 or more."
            )
    for index, shape in enumerate(curves.shapes):
        for key, figures in (("a figure of points", shape.points), ("constant", shape.constant)):
            if fault := first_unusable(np.ravel(figures), key):
                first_row = int(np.argmax(curves.shape == index))
                raise InputError(f"{describe(first_row)}: {fault.message}")


def _with_checked_increases(curves: Curves, describe: Callable[[int], str]) -> Curves:
    """`curves` with both columns of increase costs, or neither.

    A row without an increase cost has NaN in both. If a row gives one figure, the other is 0.
    """
    given = (curves.increase_quadratic, curves.increase_linear)
    if all(column is None for column in given):
        return curves
    blank = np.full(len(curves), np.nan)
    columns = np.array([blank if column is None else column for column in given])
    has_increase_cost = ~np.isnan(columns).all(axis=0)
    if not has_increase_cost.any():
        return replace(curves, increase_quadratic=None, increase_linear=None)
    columns[np.isnan(columns)] = 0.0
    for key, column in zip(INCREASE_COLUMNS, columns, strict=True):
        check_usable(column, key, describe)
    quadratic, linear = columns
    if quadratic.min() < 0:
        raise InputError(
            f"{describe(int(quadratic.argmin()))}: increase_quadratic is {quadratic.min():g}, so "
            "the cost is not convex. Make it 0 or more."
        )
    unfit_points = [
        bool(shape.points) and not (shape.domain[0] == 0 and shape.convex_between(0, np.inf))
        for shape in curves.shapes
    ]
    # A row without a shape has the index -1, which picks the False at the end.
    wrong = has_increase_cost & np.array([*unfit_points, False])[curves.shape]
    if wrong.any():
        raise InputError(
            f"{describe(int(wrong.argmax()))}: beside an increase_cost, the points of cost must "
            "start at 0 and their slope must not fall. Or write both sides as the points of cost."
        )
    quadratic[~has_increase_cost] = linear[~has_increase_cost] = np.nan
    return replace(curves, increase_quadratic=quadratic, increase_linear=linear)


def _check_convex_at_zero(curves: Curves, describe: Callable[[int], str]) -> None:
    """Refuse a cost and an increase cost whose marginal costs at 0 add up to less than 0."""
    bends_down = curves.bends_down_at_zero()
    if bends_down.any():
        row = int(bends_down.argmax())
        raise InputError(
            f"{describe(row)}: the linear term of increase_cost is "
            f"{curves.increase_columns[1][row]:g}, so the load would gain by reducing and "
            f"consuming more at once. Make it at least {0 - curves.marginal(row, 0.0):g}, or write "
            "both sides as the points of cost."
        )


def _why_crossed(curves: Curves, row: int, keys: tuple[str, str], defaulted: bool) -> str:
    """Why no value is left to a row: its limits as given, its points or its block."""
    low, high = curves.lower[row], curves.upper[row]
    least = f"{keys[0]} ({low:.12g})"
    most = f"{keys[1]} ({high:.12g}{', the baseline' if defaulted else ''})"
    if low > high:
        return f"{least} is above {most}. Lower the first or raise the second."
    first, last = curves.cost(row).domain
    span = f"the points of its cost, which run from {first:.12g} to {last:.12g}"
    if max(low, first) > min(high, last):
        return f"nothing between {least} and {most} lies within {span}. Widen either range."
    within = f" and within {span}" if np.isfinite(first) else ""
    return (
        f"no whole multiple of block ({curves.block[row]:.12g}) lies between {least} and {most}"
        f"{within}. Change the block or the limits."
    )
