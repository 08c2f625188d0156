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
from formulations.problem.fleet import Fleet

_TYPE_LIMITS = ("min_reduction", "max_reduction")


def supplier_curves(supplier: Supplier, role: str) -> Curves:
    """The one-row table of the "generator" or the "reserve"."""
    as_instance(supplier, Supplier, role)
    with located(role):
        least = 0.0 if role == "generator" else -np.inf
        low = least if supplier.min is None else as_number(supplier.min, "min")
        high = np.inf if supplier.max is None else as_number(supplier.max, "max")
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
    return _cut_to_limits(curves, lambda _: role, ("min", "max"))


def fleet_of(loads: Iterable[Load]) -> Fleet:
    """The bids as arrays, with every default filled in."""
    names, counts, references, sizes, costs, rows, label = [], [], [], [], [], [], []
    labels: dict[str, int] = {}
    for place, load in enumerate(loads, 1):
        as_instance(load, Load, f"load {place}")
        names.append(as_name(load.name, f"the name of load {place}"))
        with located(f'load "{load.name}"'):
            counts.append(_count(load.count))
            references.append(as_number(load.reference_baseline, "reference_baseline"))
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
    probability, baseline, lower, upper, block = np.array(rows, float).reshape(-1, 5).T.copy()
    return within_limits(
        Fleet(
            bid_names=names,
            count=np.array(counts, np.int64),
            reference_baseline=np.array(references, float),
            edges=offsets(sizes),
            probability=probability,
            baseline=baseline,
            curves=replace(Curves.of(costs, 0.0, 0.0), lower=lower, upper=upper, block=block),
            label=np.array(label, np.int32),
            labels=list(labels),
        )
    )


def _type_name(kind: LoadType, number: int) -> str:
    as_instance(kind, LoadType, f"type {number}")
    return str(number) if kind.name is None else as_name(kind.name, f"the name of type {number}")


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
    return (
        as_number(kind.probability, "probability"),
        baseline,
        inherited("min_reduction", 0.0),
        inherited("max_reduction", baseline),
        inherited("block", 0.0),
    )


def within_limits(fleet: Fleet, describe: Callable[[int], str] | None = None) -> Fleet:
    """`fleet` with its limits checked, and narrowed to each cost's points and to whole blocks."""
    describe = describe or fleet.describe
    if fault := first_unusable(fleet.baseline, "baseline"):
        raise InputError(f"{describe(fault[0])}: {fault[1]}")
    return replace(
        fleet, curves=_cut_to_limits(fleet.curves, describe, _TYPE_LIMITS, fleet.baseline)
    )


def _cut_to_limits(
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
    lower, upper = curves.lower, curves.upper
    if curves.shapes:
        domain = np.array([*(shape.domain for shape in curves.shapes), (-np.inf, np.inf)])
        lower = np.maximum(lower, domain[curves.shape, 0])
        upper = np.minimum(upper, domain[curves.shape, 1])
    if curves.block.any():
        lower, upper, whole = lower.copy(), upper.copy(), curves.block > 0
        size = curves.block[whole]
        # The allowance keeps three blocks of 0.1 within a limit of 0.3.
        with np.errstate(over="ignore"):
            lower[whole] = np.ceil(lower[whole] / size - 1e-9) * size + 0.0
            upper[whole] = np.floor(upper[whole] / size + 1e-9) * size
    crossed = lower > upper
    if crossed.any():
        row = int(np.argmax(crossed))
        defaulted = default_upper is not None and default_upper[row] == curves.upper[row]
        raise InputError(f"{describe(row)}: {_why_crossed(curves, row, keys, defaulted)}")
    return replace(curves, lower=lower, upper=upper)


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
