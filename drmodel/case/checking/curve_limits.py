"""A table of costs with its figures checked, and its limits cut to its points and blocks."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from drmodel.case.values import first_unusable
from drmodel.common.errors import InputError
from formulations.common.arrays import Floats
from formulations.problem.costs import Curves
from formulations.problem.costs.curves import INCREASE_COLUMNS


def cut_to_limits(
    curves: Curves,
    describe: Callable[[int], str],
    keys: tuple[str, str],
    default_upper: Floats | None = None,
) -> Curves:
    """`curves` with its figures checked, and its limits cut to each row's points and blocks."""
    for key, column, infinite in (
        ("quadratic", curves.quadratic, 0.0),
        ("linear", curves.linear, 0.0),
        (keys[0], curves.lower, -np.inf),
        (keys[1], curves.upper, np.inf),
        ("block", curves.block, 0.0),
    ):
        if fault := first_unusable(column, key, infinite):
            raise InputError(f"{describe(fault[0])}: {fault[1]}")
    for key, column, why in (
        ("quadratic", curves.quadratic, ", so the cost is not convex"),
        ("block", curves.block, ""),
    ):
        if column.min(initial=0) < 0:
            row = int(np.argmax(column < 0))
            raise InputError(f"{describe(row)}: {key} is {column[row]:g}{why}. Make it 0 or more.")
    for index, shape in enumerate(curves.shapes):
        fault = first_unusable(np.ravel(shape.points), "a figure of points")
        if fault := fault or first_unusable(np.array([shape.constant]), "constant"):
            raise InputError(f"{describe(int(np.argmax(curves.shape == index)))}: {fault[1]}")
    curves = _with_checked_increases(curves, describe)
    lower, upper = narrowed_limits(curves)
    crossed = lower > upper
    if crossed.any():
        row = int(np.argmax(crossed))
        defaulted = default_upper is not None and default_upper[row] == curves.upper[row]
        raise InputError(f"{describe(row)}: {_why_crossed(curves, row, keys, defaulted)}")
    curves = replace(curves, lower=lower, upper=upper)
    if (bent := curves.bends_down_at_zero()).any():
        row = int(bent.argmax())
        raise InputError(
            f"{describe(row)}: the linear term of increase_cost is "
            f"{curves.increase_columns[1][row]:g}, so the load would gain by reducing and "
            f"consuming more at once. Make it at least {0 - curves.marginal(row, 0.0):g}, or write "
            "both sides as the points of cost."
        )
    return curves


def narrowed_limits(curves: Curves) -> tuple[Floats, Floats]:
    """Each row's limits, within the range of its points and at whole blocks."""
    lower, upper = curves.lower, curves.upper
    if curves.shapes:
        domain = np.array([*(shape.domain for shape in curves.shapes), (-np.inf, np.inf)])
        lower = np.maximum(lower, np.where(curves.two_sided, -np.inf, domain[curves.shape, 0]))
        upper = np.minimum(upper, domain[curves.shape, 1])
    if curves.block.any():
        lower, upper, whole = lower.copy(), upper.copy(), curves.block > 0
        size = curves.block[whole]
        # The allowance keeps three blocks of 0.1 within a limit of 0.3.
        with np.errstate(over="ignore"):
            lower[whole] = np.ceil(lower[whole] / size - 1e-9) * size + 0.0
            upper[whole] = np.floor(upper[whole] / size + 1e-9) * size
    return lower, upper


def _with_checked_increases(curves: Curves, describe: Callable[[int], str]) -> Curves:
    """`curves` with both increase columns or neither. One figure given makes the other 0."""
    given = (curves.increase_quadratic, curves.increase_linear)
    if all(column is None for column in given):
        return curves
    columns = np.array([np.full(len(curves), np.nan) if one is None else one for one in given])
    has = ~np.isnan(columns).all(axis=0)
    if not has.any():
        return replace(curves, increase_quadratic=None, increase_linear=None)
    columns[np.isnan(columns)] = 0.0
    for key, column in zip(INCREASE_COLUMNS, columns, strict=True):
        if fault := first_unusable(column, key):
            raise InputError(f"{describe(fault[0])}: {fault[1]}")
    if columns[0].min() < 0:
        raise InputError(
            f"{describe(int(columns[0].argmin()))}: increase_quadratic is {columns[0].min():g}, so "
            "the cost is not convex. Make it 0 or more."
        )
    unfit = [
        bool(shape.points) and not (shape.domain[0] == 0 and shape.convex_between(0, np.inf))
        for shape in curves.shapes
    ]
    if (wrong := has & np.array([*unfit, False])[curves.shape]).any():
        raise InputError(
            f"{describe(int(wrong.argmax()))}: beside an increase_cost, the points of cost must "
            "start at 0 and their slope must not fall. Or write both sides as the points of cost."
        )
    columns[:, ~has] = np.nan
    return replace(curves, increase_quadratic=columns[0], increase_linear=columns[1])


def _why_crossed(curves: Curves, row: int, keys: tuple[str, str], defaulted: bool) -> str:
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
