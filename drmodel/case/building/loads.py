"""From the parts of a case to the arrays of its problem."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from drmodel.case.building.stores import stored
from drmodel.case.checking.curve_limits import cut_to_limits
from drmodel.case.declaring.clock import Clock
from drmodel.case.declaring.parts import Load, LoadType, Store, Supplier
from drmodel.case.limits import MAX_CELLS, MAX_LOADS, check_size
from drmodel.case.values import (
    as_instance,
    as_name,
    as_number,
    first_unusable,
    per_interval,
    usable,
)
from drmodel.common.errors import InputError, located
from formulations.common.arrays import Floats, PerInterval, offsets, plain
from formulations.problem.costs import Cost, Curves
from formulations.problem.costs.curves import INCREASE_COLUMNS
from formulations.problem.coupled import Coupling, Stores, stack
from formulations.problem.fleet import Fleet

_TYPE_LIMITS = ("min_reduction", "max_reduction")
_COLUMNS = ("quadratic", "linear", "lower", "upper", "block", *INCREASE_COLUMNS)


def supplier_curves(supplier: Supplier, role: str, intervals: int | None = None) -> Curves:
    """The table of the "generator" or the "reserve": a row, or one for each interval."""
    as_instance(supplier, Supplier, role)
    with located(role):
        least = 0.0 if role == "generator" else -np.inf
        low = per_interval(least if supplier.min is None else supplier.min, "min", intervals)
        high = per_interval(np.inf if supplier.max is None else supplier.max, "max", intervals)
        if role != "generator" and supplier.schedule != "optimal":
            raise InputError("only the generator has a schedule. Remove it.")
        curves = cost_rows(supplier.cost, low, high, intervals)
    return checked_supplier(curves, role)


def cost_rows(cost: Cost, lower: Any, upper: Any, intervals: int | None) -> Curves:
    """One party's cost and limits as they were given, in a row for each interval."""
    quadratic, linear = _coefficients(as_instance(cost, Cost, "cost"), intervals)
    curves = Curves.of([_shape(cost)], 0.0, 0.0).take(np.zeros(intervals or 1, np.int64))
    columns: dict[str, Any] = {
        "quadratic": quadratic,
        "linear": linear,
        "lower": lower,
        "upper": upper,
    }
    columns = {key: np.atleast_1d(values) for key, values in columns.items()}
    return replace(curves, **columns)


def _coefficients(cost: Cost, intervals: int | None) -> tuple[PerInterval, PerInterval]:
    return per_interval(cost.quadratic, "quadratic", intervals), per_interval(
        cost.linear, "linear", intervals
    )


def _shape(cost: Cost) -> Cost:
    """What `Curves.of` needs of a cost whose coefficients may be lists."""
    listed = isinstance(cost.quadratic, tuple) or isinstance(cost.linear, tuple)
    return replace(cost, quadratic=0.0, linear=0.0) if listed else cost


def checked_supplier(curves: Curves, role: str) -> Curves:
    """The table of the "generator" or the "reserve", checked and cut to its points."""
    if role == "generator" and curves.lower[0] < 0:
        raise InputError(
            f"generator: min is {curves.lower[0]:g}, but a generator only supplies. Make it 0 or "
            "more."
        )

    def describe(row: int) -> str:
        return role if len(curves) == 1 else f"{role}, interval {row + 1}"

    return cut_to_limits(curves, describe, ("min", "max"))


def fleet_of(loads: Iterable[Load], clock: Clock | None = None) -> Fleet:
    """The bids as arrays, with every default filled in. `clock` is that of a horizon."""
    intervals = None if clock is None else clock.horizon.intervals
    chances, couplings = [], []
    names, counts, references, sizes, costs, rows, label = [], [], [], [], [], [], []
    labels: dict[str, int] = {}
    owners, swings = [], []
    for place, load in enumerate(loads, 1):
        as_instance(load, Load, f"load {place}")
        names.append(as_name(load.name, f"the name of load {place}"))
        with located(f'load "{load.name}"'):
            counts.append(_count(load.count))
            references.append(
                per_interval(load.reference_baseline, "reference_baseline", intervals)
            )
            owners.append("" if load.owner is None else as_name(load.owner, "owner"))
            swings.append(_swing(load.reference_swing, intervals))
            kinds = list(load.types) if isinstance(load.types, Iterable) else []
            if not kinds:
                raise InputError("types must be a list of one or more types.")
            type_names = [_type_name(kind, number) for number, kind in enumerate(kinds, 1)]
        for kind, name in zip(kinds, type_names, strict=True):
            label.append(labels.setdefault(name, len(labels)))
            with located(f'load "{load.name}", type "{name}"'):
                costs.append(_shape(as_instance(kind.cost, Cost, "cost")))
                chances.append(as_number(kind.probability, "probability"))
                figures, coupling = _figures(load, kind, clock)
            rows.append(figures)
            if intervals is not None:
                couplings.append(coupling)
                check_cells(len(rows), intervals)
        sizes.append(len(kinds))
    each = () if intervals is None else (intervals,)
    columns = np.array(rows, float).reshape(-1, 8, *each).swapaxes(0, 1).copy()
    curves = Curves.of(costs, 0.0, 0.0).take(np.arange(len(costs)).repeat(intervals or 1))
    named: dict[str, Any] = dict(zip(_COLUMNS, columns[1:].reshape(7, -1), strict=True))
    curves = replace(curves, **named)
    tied = None
    if intervals is not None:
        tied = stack([Coupling.none(0, intervals), *(one for one in couplings if one)])
    return within_limits(
        Fleet(
            bid_names=names,
            count=np.array(counts, np.int64),
            reference_baseline=np.array(references, float).reshape(-1, *each),
            edges=offsets(sizes),
            probability=np.array(chances, float),
            baseline=columns[0],
            curves=curves,
            label=np.array(label, np.int32),
            labels=list(labels),
            owners=owners if any(owners) else None,
            reference_swing=None if np.isnan(swings).all() else np.array(swings),
            coupling=tied,
        )
    )


def _type_name(kind: LoadType, number: int) -> str:
    as_instance(kind, LoadType, f"type {number}")
    return str(number) if kind.name is None else as_name(kind.name, f"the name of type {number}")


def check_cells(rows: int, intervals: int) -> None:
    """Refuse too many types for the horizon, before their figures fill the memory."""
    fix = "Use count for copies, or fewer types or intervals."
    check_size(rows * intervals, MAX_CELLS, "types times intervals or more", fix)


def _swing(value: Any, intervals: int | None) -> PerInterval:
    swing = per_interval(np.nan if value is None else value, "reference_swing", intervals)
    if value is not None and np.isnan(swing).any():
        raise InputError("reference_swing is nan. Give a finite number.")
    return swing


def default_min_reduction(baseline: Any, has_increase_cost: Any) -> Floats:
    """0, or for a type with an increase cost minus its baseline: its use can at most double."""
    return np.where(has_increase_cost, -np.abs(baseline), 0.0) + 0.0


def _count(value: Any) -> int:
    count = as_number(value, "count")
    if not (count >= 1 and count.is_integer()):
        raise InputError(f"count must be a whole number, 1 or more, not {value}.")
    check_size(count, MAX_LOADS, "copies", "Merge small loads into larger ones.")
    return int(count)


def _figures(
    load: Load, kind: LoadType, clock: Clock | None
) -> tuple[tuple[PerInterval, ...], Coupling | None]:
    """A type's baseline and `_COLUMNS`, and with a horizon what ties its intervals together."""
    intervals = None if clock is None else clock.horizon.intervals

    def inherited(key: str, default: Any) -> PerInterval:
        value = getattr(load if getattr(kind, key) is None else kind, key)
        return per_interval(default if value is None else value, key, intervals)

    most = baseline = per_interval(kind.baseline, "baseline", intervals)
    coupling, total = None, kind.max_total_reduction
    if clock is not None:
        store = Stores.of(len(baseline))
        if kind.store is not None:
            store, baseline, most = stored(kind.store, usable(baseline, "baseline"), clock)
            if not isinstance(kind.store, Store):
                most = np.maximum(most, 0) if kind.cost != Cost() else 0.0
        limit = np.inf if total is None else as_number(total, "max_total_reduction")
        coupling = Coupling(store, np.array([limit]))
    elif kind.store is not None or total is not None:
        raise InputError("a store or max_total_reduction ties intervals together. Add a [horizon].")
    more, least = kind.increase_cost, 0.0
    if more is not None:
        least = plain(default_min_reduction(baseline, True))
        if as_instance(more, Cost, "increase_cost").points or more.terms or more.constant:
            raise InputError(
                "increase_cost takes quadratic and linear only. For another shape, let cost cover "
                "both sides of 0, with a min_reduction below 0."
            )
    none = per_interval(np.nan, "", intervals)
    figures = (
        baseline,
        *_coefficients(kind.cost, intervals),
        inherited("min_reduction", least),
        inherited("max_reduction", most),
        inherited("block", 0.0),
        *((none, none) if more is None else _coefficients(more, intervals)),
    )
    return figures, coupling


def within_limits(fleet: Fleet, describe: Callable[[int], str] | None = None) -> Fleet:
    """`fleet` with its limits checked, and narrowed to each cost's points and to whole blocks."""
    describe, baseline = describe or fleet.describe_cell, fleet.baseline.reshape(-1)
    if fault := first_unusable(baseline, "baseline"):
        raise InputError(f"{describe(fault[0])}: {fault[1]}")
    return replace(fleet, curves=cut_to_limits(fleet.curves, describe, _TYPE_LIMITS, baseline))
