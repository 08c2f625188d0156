"""From the parts of a case to the arrays of its problem."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from drmodel.case.limits import MAX_LOADS, check_size
from drmodel.case.parts import Load, LoadType, Supplier
from drmodel.case.values import as_instance, as_name, as_number, first_unusable
from drmodel.common.errors import InputError, located
from formulations.common.arrays import Floats, offsets
from formulations.problem.costs import Cost, Curves
from formulations.problem.costs.curves import INCREASE_COLUMNS
from formulations.problem.fleet import Fleet

_TYPE_LIMITS = ("min_reduction", "max_reduction")


def supplier_curves(supplier: Supplier, role: str) -> Curves:
    """The one-row table of the "generator" or the "reserve"."""
    as_instance(supplier, Supplier, role)
    with located(role):
        least = 0.0 if role == "generator" else -np.inf
        low = least if supplier.min is None else as_number(supplier.min, "min")
        high = np.inf if supplier.max is None else as_number(supplier.max, "max")
        if role != "generator" and supplier.schedule != "optimal":
            raise InputError("only the generator has a schedule. Remove it.")
        cost = as_instance(supplier.cost, Cost, "cost")
    curves = replace(Curves.of([cost], low, high), lower=np.array([low]), upper=np.array([high]))
    return checked_supplier(curves, role)


def checked_supplier(curves: Curves, role: str) -> Curves:
    """The table of the "generator" or the "reserve", checked and cut to its points."""
    if role == "generator" and curves.lower[0] < 0:
        raise InputError(
            f"generator: min is {curves.lower[0]:g}, but a generator only supplies. Make it 0 or "
            "more."
        )
    return cut_to_limits(curves, lambda _: role, ("min", "max"))


def fleet_of(loads: Iterable[Load]) -> Fleet:
    """The bids as arrays, with every default filled in."""
    names, counts, references, sizes, costs, rows, label = [], [], [], [], [], [], []
    labels: dict[str, int] = {}
    owners, swings = [], []
    for place, load in enumerate(loads, 1):
        as_instance(load, Load, f"load {place}")
        names.append(as_name(load.name, f"the name of load {place}"))
        with located(f'load "{load.name}"'):
            counts.append(_count(load.count))
            references.append(as_number(load.reference_baseline, "reference_baseline"))
            owners.append("" if load.owner is None else as_name(load.owner, "owner"))
            swings.append(_swing(load.reference_swing))
            kinds = list(load.types) if isinstance(load.types, Iterable) else []
            if not kinds:
                raise InputError("types must be a list of one or more types.")
            type_names = [_type_name(kind, number) for number, kind in enumerate(kinds, 1)]
        for kind, name in zip(kinds, type_names, strict=True):
            label.append(labels.setdefault(name, len(labels)))
            with located(f'load "{load.name}", type "{name}"'):
                costs.append(as_instance(kind.cost, Cost, "cost"))
                rows.append(_figures(load, kind))
        sizes.append(len(kinds))
    columns = np.array(rows, float).reshape(-1, 7).T.copy()
    probability, baseline, lower, upper, block, more_quadratic, more_linear = columns
    curves = replace(Curves.of(costs, 0.0, 0.0), lower=lower, upper=upper, block=block)
    curves = replace(curves, increase_quadratic=more_quadratic, increase_linear=more_linear)
    return within_limits(
        Fleet(
            bid_names=names,
            count=np.array(counts, np.int64),
            reference_baseline=np.array(references, float),
            edges=offsets(sizes),
            probability=probability,
            baseline=baseline,
            curves=curves,
            label=np.array(label, np.int32),
            labels=list(labels),
            owners=owners if any(owners) else None,
            reference_swing=None if np.isnan(swings).all() else np.array(swings),
        )
    )


def _type_name(kind: LoadType, number: int) -> str:
    as_instance(kind, LoadType, f"type {number}")
    return str(number) if kind.name is None else as_name(kind.name, f"the name of type {number}")


def _swing(value: Any) -> float:
    if value is not None and np.isnan(as_number(value, "reference_swing")):
        raise InputError("reference_swing is nan. Give a finite number.")
    return np.nan if value is None else float(value)


def default_min_reduction(baseline: Any, has_increase_cost: Any) -> Floats:
    """0, or for a type with an increase cost minus its baseline: its use can at most double."""
    return np.where(has_increase_cost, -np.abs(baseline), 0.0) + 0.0


def _count(value: Any) -> int:
    count = as_number(value, "count")
    if not (count >= 1 and count.is_integer()):
        raise InputError(f"count must be a whole number, 1 or more, not {value}.")
    check_size(count, MAX_LOADS, "copies", "Merge small loads into larger ones.")
    return int(count)


def _figures(load: Load, kind: LoadType) -> tuple[float, ...]:
    def inherited(key: str, default: float) -> float:
        value = getattr(load if getattr(kind, key) is None else kind, key)
        return default if value is None else as_number(value, key)

    baseline = as_number(kind.baseline, "baseline")
    more, least = kind.increase_cost, 0.0
    if more is not None:
        least = float(default_min_reduction(baseline, True))
        if as_instance(more, Cost, "increase_cost").points or more.terms:
            raise InputError(
                "increase_cost takes quadratic and linear only. For another shape, let cost cover "
                "both sides of 0, with a min_reduction below 0."
            )
    return (
        as_number(kind.probability, "probability"),
        baseline,
        inherited("min_reduction", least),
        inherited("max_reduction", baseline),
        inherited("block", 0.0),
        *((np.nan, np.nan) if more is None else (more.quadratic, more.linear)),
    )


def within_limits(fleet: Fleet, describe: Callable[[int], str] | None = None) -> Fleet:
    """`fleet` with its limits checked, and narrowed to each cost's points and to whole blocks."""
    describe = describe or fleet.describe
    if fault := first_unusable(fleet.baseline, "baseline"):
        raise InputError(f"{describe(fault[0])}: {fault[1]}")
    return replace(
        fleet, curves=cut_to_limits(fleet.curves, describe, _TYPE_LIMITS, fleet.baseline)
    )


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
        if fault := first_unusable(np.ravel(shape.points), "a figure of points"):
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
